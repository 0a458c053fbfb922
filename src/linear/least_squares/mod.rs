//! Global least squares, min (b − Ax)ᵀΣ⁻¹(b − Ax), one connected part at a time.
//!
//! | A part of | With a factorisation, and exact variances | By [`conjugate`] gradients |
//! |---|---|---|
//! | a graph | [`Resistances`], on [`schur`] or [`cholesky`] | [`Laplacian`], with variances from [`Probes`] |
//! | any system | [`LeastSquares`], on [`qr`] or [`cholesky`] | [`iterative`], for the residuals alone |
//!
//! A factorisation's [`Cost`] is checked against a [`Budget`] before anything large is allocated.

mod budget;
mod cholesky;
pub mod conjugate;
mod forecast;
mod fronts;
mod general;
pub mod iterative;
mod laplacian;
mod probes;
mod qr;
mod resistances;
mod schur;
mod selected_inverse;
mod store;
mod whitened;

pub use budget::{Budget, Cost, Exactly};
pub use forecast::Forecast;
pub use general::LeastSquares;
pub use laplacian::{Laplacian, Until, exact_clusters};
pub use probes::Probes;
pub use resistances::{Plan, Resistances};
pub use store::{Store, Stored};

/// Under `auto`, a part with at most this many unknowns is solved whole: its dense factorisation
/// takes a few hundredths of a second.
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

#[cfg(test)]
mod tests;
