//! The `gram` stage: what a half contributes to every kernel that it is part of.

use std::array::from_fn;
use std::ops::Range;

use super::record::{RecordMap, place};
use crate::linear::batch::{Half, MAX_SIZE};
use crate::linear::kernels::precision::narrow;

/// A source in more than one of this many generators is cheaper to add as a full vector.
const DENSE_FROM: usize = 3;

/// G = FΣFᵀ and the half's narrowed figures, as one record.
pub struct Gram(pub Vec<f32>);

impl Gram {
    #[inline(always)]
    pub fn new(half: &Half, map: &RecordMap) -> Self {
        let mut sums = vec![0.0; map.triangle];
        // Most sources are in one generator only, and add to nothing but the diagonal.
        let mut dense = Vec::with_capacity(MAX_SIZE * map.padded);
        for_each_repeat(
            &half.keys,
            #[inline(always)]
            |entries| {
                let (start, generators) = (entries.start, &half.generators[entries.clone()]);
                if DENSE_FROM * generators.len() > map.padded {
                    let first = dense.len();
                    dense.resize(first + map.padded, 0.0);
                    let set = |&g: &u8, weight| dense[first + usize::from(g)] = weight;
                    half.weights.zip(start, generators.iter(), set);
                } else {
                    add_sparse(&mut sums, half, entries);
                }
            },
        );
        add_dense(&mut sums, &dense, map.padded);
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

/// Calls `visit` with each run of two or more equal keys.
#[inline(always)]
fn for_each_repeat(keys: &[u32], mut visit: impl FnMut(Range<usize>)) {
    let (mut start, mut was_equal) = (0, 0);
    for first in (0..keys.len()).step_by(32) {
        let bit = |(k, (a, b)): (usize, (&u32, &u32))| u32::from(a == b) << k;
        let equal: u32 = match keys[first..].first_chunk::<33>() {
            Some(keys) => keys.iter().zip(&keys[1..]).enumerate().map(bit).sum(),
            None => keys[first..]
                .iter()
                .zip(&keys[first + 1..])
                .enumerate()
                .map(bit)
                .sum(),
        };
        let mut changes = equal ^ (equal << 1 | std::mem::replace(&mut was_equal, equal >> 31));
        while changes != 0 {
            let k = changes.trailing_zeros() as usize;
            match equal >> k & 1 {
                1 => start = first + k,
                _ => visit(start..first + k + 1),
            }
            changes &= changes - 1;
        }
    }
}

/// Adds one source's products below the diagonal.
#[inline(always)]
fn add_sparse(sums: &mut [f64], half: &Half, entries: Range<usize>) {
    let generator = |entry: usize| usize::from(half.generators[entry]);
    for left in entries.start + 1..entries.end {
        for right in entries.start..left {
            sums[place(generator(left), generator(right))] +=
                half.weights.get(left) * half.weights.get(right);
        }
    }
}

/// Adds the sources that many generators share, such as a node's own edges, a 4 × 4 block at a time.
#[inline(always)]
fn add_dense(sums: &mut [f64], sources: &[f64], padded: usize) {
    let (sources, strips) = (sources.as_chunks::<4>().0, padded / 4);
    for i in 0..strips {
        for j in 0..=i {
            let mut block = [[0.0; 4]; 4];
            for source in sources.chunks_exact(strips) {
                let (rows, columns) = (source[i], source[j]);
                block = from_fn(|c| from_fn(|r| block[c][r] + rows[r] * columns[c]));
            }
            let sums = sums[place(4 * i, 4 * j)..].iter_mut();
            sums.zip(block.as_flattened())
                .for_each(|(sum, term)| *sum += term);
        }
    }
}
