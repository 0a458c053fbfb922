//! The `gram` stage: what a half contributes to every kernel that it is part of.

use super::record::{RecordMap, place};
use crate::backend::precision::narrow;
use crate::batch::{Half, MAX_SIZE};

/// A source in more than one of this many generators is cheaper to add as a full vector.
const DENSE_FROM: usize = 3;

/// G = FΣFᵀ and the half's narrowed figures, as one record.
pub struct Gram(pub Vec<f32>);

impl Gram {
    #[inline(always)]
    pub fn new(half: &Half, map: &RecordMap) -> Self {
        let mut sums = vec![0.0; map.triangle];
        // Most sources are in one generator only, and add to nothing but the diagonal.
        let (keys, mut end, mut weights) = (&half.keys, 0, [0.0; MAX_SIZE]);
        while let Some(alone) = keys[end..].windows(2).position(|pair| pair[0] == pair[1]) {
            let start = end + alone;
            end = start
                + keys[start..]
                    .iter()
                    .take_while(|&&key| key == keys[start])
                    .count();
            let (generators, weights) = (&half.generators[start..end], &mut weights[..end - start]);
            half.weights
                .zip(start, weights.iter_mut(), |to, weight| *to = weight);
            match DENSE_FROM * generators.len() > map.padded {
                true => add_dense(&mut sums, generators, weights, map.padded),
                false => add_sparse(&mut sums, generators, weights),
            }
        }
        let squares = &half.squares()[..map.shape.size];
        for (g, &square) in squares.iter().enumerate() {
            sums[place(g, g)] = square;
        }
        let mut record = Vec::with_capacity(map.record);
        record.extend(sums.iter().map(|&sum| sum as f32));
        record.resize(map.record, 0.0);
        let figures = &mut record[map.triangle + 1..];
        record[map.triangle] = narrow(half, squares, map.padded, figures);
        Self(record)
    }
}

/// Adds one source's products below the diagonal.
#[inline(always)]
fn add_sparse(sums: &mut [f64], generators: &[u8], weights: &[f64]) {
    for (index, (&i, left)) in generators.iter().zip(weights).enumerate().skip(1) {
        let row = &mut sums[place(i.into(), 0)..];
        for (&j, right) in generators[..index].iter().zip(weights) {
            row[4 * usize::from(j)] += left * right;
        }
    }
}

/// Adds a source that many generators share, such as a node's own edge, four rows at a time.
#[inline(always)]
fn add_dense(sums: &mut [f64], generators: &[u8], weights: &[f64], padded: usize) {
    let mut dense = [0.0; MAX_SIZE];
    for (&generator, &weight) in generators.iter().zip(weights) {
        dense[usize::from(generator)] = weight;
    }
    for (strip, rows) in dense[..padded].as_chunks::<4>().0.iter().enumerate() {
        let (columns, _) = sums[place(4 * strip, 0)..].as_chunks_mut::<4>();
        for (column, right) in columns.iter_mut().zip(&dense[..4 * strip + 4]) {
            for row in 0..4 {
                column[row] += rows[row] * right;
            }
        }
    }
}
