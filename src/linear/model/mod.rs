//! Checked data: from what the caller gave to rows, their noise, and the graph that they form.
//!
//! After pooling, the rows satisfy b = Ax + Uε, with ε independent and of one variance. [`Rows`]
//! holds b and U, and A is a [`Graph`] or a [`SparseSystem`]. Later stages rely on the checks here.

pub mod covariance;
mod foreign;
mod graph;
mod matrix;
mod noise;
mod parts;
mod pooling;
mod rough;
mod rows;
pub mod signs;
mod sparse_system;
mod ties;

pub use foreign::{AsMatrix, RightHandSide};
pub use graph::{Edges, Graph, Link};
pub use matrix::Matrix;
pub use noise::{Noise, VARIANCE_RANGE};
pub use parts::{Part, Parts};
pub use pooling::{Member, Pooling, Residuals, contradiction};
pub use rough::{rough_solution, subtract_rough_solution};
pub use rows::{Rows, Term, Whitening};
pub use sparse_system::{SparseSystem, SparseVector, SystemPart, line, merge, stack};
pub use ties::Ties;

/// Rows are numbered in 31 bits, and so are unknowns, which a double cover doubles.
pub const MAX_COUNT: usize = i32::MAX as usize;
/// The most columns of b. Each target holds a number for each, so more would crowd out the targets.
pub const MAX_SIGNALS: usize = 1024;
/// Values beyond this could overflow when they are weighted and squared.
pub const MAX_VALUE: f64 = 1e100;

/// A well-mixed hash (the finaliser of SplitMix64). All our "random" choices come from it, so that
/// they depend on nothing but their arguments.
#[inline]
pub fn mix(mut x: u64) -> u64 {
    x = x.wrapping_add(0x9E37_79B9_7F4A_7C15);
    x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

/// 1 or −1, as by the toss of a coin.
pub fn random_sign(x: u64) -> f64 {
    if mix(x).is_multiple_of(2) { 1.0 } else { -1.0 }
}

#[cfg(test)]
pub mod tests;
