//! Global least squares with exact variances, one connected part at a time.
//!
//! A graph's part becomes [`Resistances`], by dense elimination ([`schur`]) or sparse Cholesky
//! ([`cholesky`]). Any other part becomes [`LeastSquares`], by [`qr`] or sparse Cholesky. Where
//! only residuals are wanted, [`graph_fit`] and [`iterative`] need no factorisation.

mod budget;
mod cholesky;
mod general;
pub mod graph_fit;
pub mod iterative;
mod qr;
mod resistances;
mod schur;
mod selected_inverse;
mod store;
mod whitened;

pub use budget::{Budget, Cost, Exactly, free_memory};
pub use general::LeastSquares;
pub use resistances::{Plan, Resistances};
pub use store::{Store, Stored};

/// Under `auto`, a part with at most this many unknowns is solved whole.
pub const SMALL_PART: usize = 1000;

/// All threads for a large matrix, and one for a small one.
fn threads_for(size: usize) -> faer::Par {
    if size < 256 {
        faer::Par::Seq
    } else {
        faer::Par::rayon(0)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_multiple(to: &mut [f64], factor: f64, other: &[f64]) {
    to.iter_mut().zip(other).for_each(|(a, b)| *a += factor * b);
}
