//! The plain data that every source of circuits makes and every back end solves.
//!
//! A target's generators are the difference of two [`Half`]s, Λ = F_own − F_shared. The shared
//! halves form a *panel*, which a back end loads once and uses for many [`Batch`]es.

mod answers;
mod builder;
mod half;

pub use answers::{Answers, Route};
pub use builder::HalfBuilder;
pub use half::{Half, rank};

pub use crate::model::Term;
pub use crate::options::MAX_SIZE;

/// What all targets of a run have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Generators per target: the size of the kernel matrix.
    pub size: usize,
    /// How many leading generators are particular (λᵀA = w). The rest are general (λᵀA = 0).
    pub particular: usize,
    /// Columns of b.
    pub signals: usize,
}

/// One target, as its two halves.
#[repr(C)]
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Target {
    /// Index into the batch's halves.
    pub own: u32,
    /// Index into the panel.
    pub shared: u32,
}

/// Targets that are solved together. Those with the same own half are adjacent.
#[derive(Default)]
pub struct Batch {
    /// The halves that the targets do not take from the panel.
    pub halves: Vec<Half>,
    /// The targets.
    pub targets: Vec<Target>,
}

/// A back end's answers to a batch, in the units of its halves and without their offsets.
pub struct Solved {
    /// Per target; NaN where f32 could not settle the answer.
    pub variance: Vec<f64>,
    /// Per target and signal.
    pub estimate: Vec<f64>,
}

impl Solved {
    /// Room for the answers to `targets` targets, none of them settled yet.
    pub fn unsettled(targets: usize, signals: usize) -> Self {
        Self {
            variance: vec![f64::NAN; targets],
            estimate: vec![0.0; targets * signals],
        }
    }
}
