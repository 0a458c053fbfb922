//! The `gram` stage: what a half contributes to every kernel that it is part of.

use super::tile::Layout;
use crate::backend::precision::Narrowed;
use crate::batch::{Half, MAX_SIZE};

/// G = FΣFᵀ and the half's narrowed figures, as one record in the order of [`Layout`].
pub struct Gram(pub Vec<f32>);

impl Gram {
    pub fn new(half: &Half, layout: &Layout) -> Self {
        let mut sums = vec![0.0; layout.slots];
        half.for_each_source(|generators, weights| {
            if generators.len() > layout.padded / 2 {
                return add_dense(&mut sums, generators, weights, layout.padded);
            }
            for (index, (&i, left)) in generators.iter().zip(weights).enumerate() {
                let row = &mut sums[Layout::slot(i.into(), 0)..];
                for (&j, right) in generators[..=index].iter().zip(weights) {
                    row[4 * usize::from(j)] += left * right;
                }
            }
        });
        let diagonal = (0..layout.shape.size).map(|g| sums[Layout::slot(g, g)]);
        let squares: Vec<f64> = diagonal.collect();
        let narrowed = Narrowed::new(half, &squares, layout.shape, layout.padded);
        let mut record = Vec::with_capacity(layout.record);
        record.extend(sums.iter().map(|&sum| sum as f32));
        record.push(narrowed.roundoff);
        record.extend(narrowed.numbers);
        Self(record)
    }
}

/// Adds a source that most generators share, such as a node's own edge, four rows at a time.
fn add_dense(sums: &mut [f64], generators: &[u8], weights: &[f64], padded: usize) {
    let mut dense = [0.0; MAX_SIZE];
    for (&generator, &weight) in generators.iter().zip(weights) {
        dense[usize::from(generator)] = weight;
    }
    for (strip, rows) in dense[..padded].as_chunks::<4>().0.iter().enumerate() {
        let (columns, _) = sums[Layout::slot(4 * strip, 0)..].as_chunks_mut::<4>();
        for (column, right) in columns.iter_mut().zip(&dense[..4 * strip + 4]) {
            *column = std::array::from_fn(|row| column[row] + rows[row] * right);
        }
    }
}
