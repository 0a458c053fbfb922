//! What a back end is given, and what it gives back.

use super::border::Border;
use super::half::Half;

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
    /// One for each target, or none at all.
    pub borders: Vec<Border>,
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

    /// Settles target `index` with an answer in f32.
    #[inline(always)]
    pub fn set(
        &mut self,
        index: usize,
        variance: f32,
        estimates: impl ExactSizeIterator<Item = f32>,
    ) {
        self.variance[index] = variance.into();
        let wide = &mut self.estimate[index * estimates.len()..];
        for (wide, estimate) in wide.iter_mut().zip(estimates) {
            *wide = estimate.into();
        }
    }
}
