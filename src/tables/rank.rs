//! Drops the factors that only stand in for noise.
//!
//! The priors switch such factors off slowly, and in a dense table they take hundreds of sweeps,
//! since a column's noise and a factor of its own explain the values equally well. But the
//! true factors stand out by a *step* in their strengths, and held-out cells can judge a cut there.

use super::fit::Loadings;
use super::units::loss;
use crate::error::Result;

/// The ratio of two strengths that makes a step. Those of noise lie closer together.
const STEP: f64 = 2.0;
/// The losses of two good fits differ by chance, by up to this share over the root of the cells.
const CHANCE: f64 = 0.5;
/// The factors that stay have formed already, and only the noise has to settle.
pub const SWEEPS: usize = 4;

/// A fit for each fold, their loss at the held-out cells, and what else was found there.
pub struct Judged<T> {
    pub fits: Vec<Loadings>,
    pub loss: f64,
    /// Of the errors' roots. Weak factors show in the many small errors, which a few large ones hide.
    fine_loss: f64,
    cells: usize,
    pub found: T,
}

impl<T> Judged<T> {
    /// The `errors` are in SDs of their columns.
    pub fn new(fits: Vec<Loadings>, errors: &[f64], found: T) -> Self {
        Self {
            fits,
            loss: errors.iter().copied().map(loss).sum(),
            fine_loss: errors.iter().map(|error| error.abs().sqrt()).sum(),
            cells: errors.len(),
            found,
        }
    }

    /// Cuts at the first step at which that does no harm. `judge` goes on from the cut fits.
    pub fn leanest(self, judge: impl Fn(&[Loadings]) -> Result<Self>) -> Result<Self> {
        for rank in steps(&self.fits[0]) {
            let cut = self.fits.iter().map(|fit| fit.with_at_most(rank));
            let rival = judge(&Vec::from_iter(cut))?;
            let slack = 1.0 + CHANCE / (self.cells as f64).sqrt();
            if rival.loss <= slack * self.loss && rival.fine_loss <= slack * self.fine_loss {
                return rival.leanest(judge);
            }
        }
        Ok(self)
    }
}

fn steps(loadings: &Loadings) -> Vec<usize> {
    let columns = &loadings.columns;
    // The precision that a whole row gives to factor k.
    let strength = |k: usize| {
        let share = |j| f64::from(columns.precision(j) * columns.mean(j)[k].powi(2));
        1.0 + (0..columns.count()).map(share).sum::<f64>()
    };
    let is_step = |&k: &usize| strength(k) >= STEP * strength(k + 1);
    (1..loadings.rank()).filter(is_step).collect()
}
