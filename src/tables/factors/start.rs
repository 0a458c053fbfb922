//! Row vectors to start from: the leading left singular vectors of the table with zeros for gaps.

use nalgebra::{DMatrix, DMatrixView};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::device::cholesky::{factor, invert};
use crate::error::Result;
use crate::tables::kernels::{Side, Sweeper};

/// Rounds of subspace iteration. The sweeps do the rest.
const ROUNDS: usize = 3;
/// A fixed number, so that no sum depends on the threads.
const LINES_PER_TASK: usize = 1024;

/// A column for each row, which starts with the constant. So many rows are `used`.
pub fn rows(
    sweeper: &mut Sweeper,
    [rank, columns, used]: [usize; 3],
    seed: u64,
) -> Result<DMatrix<f32>> {
    let mut random = StdRng::seed_from_u64(seed);
    let across = DMatrix::from_fn(rank, columns, |_, _| random.random_range(-1.0..1.0));
    let mut down = whitened(sweeper.project(Side::Rows, &across)?);
    for _ in 1..ROUNDS {
        let across = whitened(sweeper.project(Side::Columns, &down)?);
        down = whitened(sweeper.project(Side::Rows, &across)?);
    }
    Ok((down * (used as f32).sqrt()).insert_row(0, 1.0))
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
