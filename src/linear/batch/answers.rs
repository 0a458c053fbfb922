//! Answers on the linear scale, put back in the order of the targets.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

/// How a target was answered, or why it was not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// No method has answered yet.
    NotFound,
    UnknownId,
    NotEstimable,
    /// The target is zero whatever x is.
    Trivial,
    Exact,
    /// Circuits from a neighbourhood of the target.
    Near,
    /// Circuits from two halves, up the spanning forests.
    Far,
    /// Circuits from disjoint blocks of a low-rank matrix.
    Blocks,
}

impl Route {
    const ALL: [Self; 8] = [
        Self::NotFound,
        Self::UnknownId,
        Self::NotEstimable,
        Self::Trivial,
        Self::Exact,
        Self::Near,
        Self::Far,
        Self::Blocks,
    ];

    /// Whether more circuits might lower the variance.
    pub fn is_local(self) -> bool {
        matches!(self, Self::Near | Self::Far | Self::Blocks)
    }

    pub fn is_answered(self) -> bool {
        !matches!(self, Self::NotFound | Self::UnknownId | Self::NotEstimable)
    }
}

/// A slot per target. Threads fill different slots, so relaxed atomics serve as plain cells.
pub struct Answers {
    signals: usize,
    routes: Vec<AtomicU8>,
    /// Per slot, the variance at a noise scale of 1 and then an estimate per signal.
    numbers: Vec<AtomicU64>,
}

impl Answers {
    pub fn new(targets: usize, signals: usize) -> Self {
        Self {
            signals,
            routes: bytemuck::zeroed_vec(targets),
            numbers: bytemuck::zeroed_vec(targets * (1 + signals)),
        }
    }

    pub fn len(&self) -> usize {
        self.routes.len()
    }

    pub fn signals(&self) -> usize {
        self.signals
    }

    #[inline]
    pub fn set(
        &self,
        slot: u32,
        route: Route,
        variance: f64,
        estimates: impl Iterator<Item = f64>,
    ) {
        self.mark(slot, route);
        let cells = self.cells(slot);
        cells[0].store(variance.to_bits(), Relaxed);
        for (cell, estimate) in cells[1..].iter().zip(estimates) {
            cell.store(estimate.to_bits(), Relaxed);
        }
    }

    /// Sets only the route. The numbers of a new slot are zero.
    #[inline]
    pub fn mark(&self, slot: u32, route: Route) {
        self.routes[slot as usize].store(route as u8, Relaxed);
    }

    /// Adds `amount` to one estimate.
    #[inline]
    pub fn shift(&self, slot: u32, signal: usize, amount: f64) {
        let shifted = self.estimate(slot, signal) + amount;
        self.cells(slot)[1 + signal].store(shifted.to_bits(), Relaxed);
    }

    /// Copies an answer from `other`, for a target `factor` times as large.
    pub fn copy(&self, slot: u32, other: &Self, from: u32, factor: f64) {
        let estimates = (0..self.signals).map(|signal| factor * other.estimate(from, signal));
        self.set(
            slot,
            other.route(from),
            factor * factor * other.variance(from),
            estimates,
        );
    }

    #[inline]
    pub fn route(&self, slot: u32) -> Route {
        Route::ALL[usize::from(self.routes[slot as usize].load(Relaxed)) % Route::ALL.len()]
    }

    #[inline]
    pub fn variance(&self, slot: u32) -> f64 {
        f64::from_bits(self.cells(slot)[0].load(Relaxed))
    }

    #[inline]
    pub fn estimate(&self, slot: u32, signal: usize) -> f64 {
        f64::from_bits(self.cells(slot)[1 + signal].load(Relaxed))
    }

    #[inline]
    fn cells(&self, slot: u32) -> &[AtomicU64] {
        &self.numbers[slot as usize * (1 + self.signals)..][..1 + self.signals]
    }
}
