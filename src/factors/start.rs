//! Row vectors to start from: the leading left singular vectors of the table with zeros for gaps.

use nalgebra::DMatrix;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::cells::{Cells, used};
use crate::backend::factors::{Beliefs, Lines, factor, invert};

/// Rounds of subspace iteration. The sweeps do the rest.
const ROUNDS: usize = 3;

pub fn rows(cells: &Cells, rank: usize, seed: u64) -> Beliefs {
    let mut random = StdRng::seed_from_u64(seed);
    let mut across = DMatrix::from_fn(rank, cells.columns.count(), |_, _| {
        random.random_range(-1.0..1.0)
    });
    for _ in 1..ROUNDS {
        across = whitened(product(
            &cells.columns,
            &whitened(product(&cells.rows, &across)),
        ));
    }
    let down = whitened(product(&cells.rows, &across)) * (used(&cells.rows) as f32).sqrt();
    let (mut beliefs, mut mean) = (
        Beliefs::blank(rank + 1, cells.rows.count()),
        vec![1.0; rank + 1],
    );
    for (row, factors) in down.column_iter().enumerate() {
        mean[1..]
            .iter_mut()
            .zip(&factors)
            .for_each(|(a, &b)| *a = b.into());
        beliefs.set(row, &mean, |_, _| 0.0, 1.0);
    }
    beliefs
}

/// Each line's sum of value times its partner's vector.
fn product(lines: &Lines, partners: &DMatrix<f32>) -> DMatrix<f32> {
    let rank = partners.nrows();
    let mut sums = DMatrix::zeros(rank, lines.count());
    sums.as_mut_slice()
        .par_chunks_mut(rank.max(1))
        .enumerate()
        .for_each(|(line, sums)| {
            for entry in lines.of(line) {
                let partner = &partners.as_slice()[entry.partner as usize * rank..][..rank];
                sums.iter_mut()
                    .zip(partner)
                    .for_each(|(sum, term)| *sum += entry.value * term);
            }
        });
    sums
}

/// Orthonormal rows with the same span. A row that adds nothing to it comes out near zero.
fn whitened(vectors: DMatrix<f32>) -> DMatrix<f32> {
    let vectors = vectors.cast::<f64>();
    let mut gram = &vectors * vectors.transpose();
    let ridge = 1e-12 * gram.trace() + 1e-30;
    gram.set_diagonal(&gram.diagonal().add_scalar(ridge));
    let lower = factor(gram);
    (lower.transpose() * invert(&lower) * vectors).cast()
}
