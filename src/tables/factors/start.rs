//! Row vectors to start from: the leading left singular vectors of the table with zeros for gaps.

use nalgebra::{DMatrix, DMatrixView};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::device::cholesky::{factor, invert};
use crate::device::prefetch::{AHEAD, prefetch_all};
use crate::device::simd::vectorised;
use crate::tables::data::{Cells, used};
use crate::tables::kernels::{Beliefs, Entry, Lines};

/// Rounds of subspace iteration. The sweeps do the rest.
const ROUNDS: usize = 3;
/// A fixed number, so that no sum depends on the threads.
const LINES_PER_TASK: usize = 1024;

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
    Beliefs::from_fn(rank + 1, cells.rows.count(), |row, belief| {
        let mean = down.column(row).map(f64::from).insert_row(0, 1.0);
        belief.set(mean.as_slice(), |_, _| 0.0, 1.0);
    })
}

/// Each line's sum of value times its partner's vector.
fn product(lines: &Lines, partners: &DMatrix<f32>) -> DMatrix<f32> {
    let rank = partners.nrows();
    let (mut sums, partners) = (DMatrix::zeros(rank, lines.count()), partners.as_slice());
    let vector = |entry: &Entry| &partners[entry.partner as usize * rank..][..rank];
    sums.as_mut_slice()
        .par_chunks_mut(rank.max(1))
        .enumerate()
        .for_each(|(line, sums)| {
            vectorised(
                #[inline(always)]
                || {
                    let first = lines.starts[line] as usize;
                    for (at, entry) in (first..).zip(lines.of(line)) {
                        if let Some(later) = lines.entries.get(at + AHEAD) {
                            prefetch_all(vector(later));
                        }
                        let terms = sums.iter_mut().zip(vector(entry));
                        terms.for_each(|(sum, term)| *sum += entry.value * term);
                    }
                },
            )
        });
    sums
}

/// Orthonormal rows with the same span. A row that adds nothing to it comes out near zero.
fn whitened(mut vectors: DMatrix<f32>) -> DMatrix<f32> {
    let rank = vectors.nrows();
    if rank == 0 {
        return vectors;
    }
    let widened =
        |chunk: &[f32]| DMatrixView::from_slice(chunk, rank, chunk.len() / rank).map(f64::from);
    let chunks = vectors
        .as_slice()
        .par_chunks(rank * LINES_PER_TASK)
        .map(widened);
    let grams: Vec<_> = chunks.map(|chunk| &chunk * chunk.transpose()).collect();
    let mut gram = grams
        .iter()
        .fold(DMatrix::zeros(rank, rank), |sum, gram| sum + gram);
    let ridge = 1e-12 * gram.trace() + 1e-30;
    gram.set_diagonal(&gram.diagonal().add_scalar(ridge));
    let lower = factor(gram);
    let whiten = lower.transpose() * invert(&lower);
    let chunks = vectors.as_mut_slice().par_chunks_mut(rank * LINES_PER_TASK);
    chunks.for_each(|chunk| {
        let white = (&whiten * widened(chunk)).cast();
        chunk.copy_from_slice(white.as_slice());
    });
    vectors
}
