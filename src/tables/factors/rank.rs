//! Drops the factors that only stand in for noise.
//!
//! The priors switch such factors off slowly, and in a dense table they take hundreds of sweeps,
//! since a column's noise and a factor of its own explain the values equally well. But the
//! true factors stand out by a *step* in their strengths, and held-out cells can judge a cut there.

use rayon::prelude::*;

use super::fit::{Loadings, Start, fit};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::Entries;
use crate::tables::loss::{Excess, fine_loss, loss};

/// The ratio of two strengths that makes a step. Those of noise lie closer together.
const STEP: f64 = 2.0;
/// A cut may cost this share of the loss, which is about half as much of the error.
const HARMLESS: f64 = 0.01;
/// The factors that stay have formed already, and only the noise has to settle.
const SWEEPS: usize = 4;

/// The cells that a fold leaves, and the errors of a fit at those that it holds out, in column SDs.
pub trait Judge: Sync {
    type Found: Send;
    fn entries(&self) -> Entries<'_>;
    fn judge(&self, solver: &Solver, loadings: &Loadings) -> Result<(Vec<f64>, Self::Found)>;
}

/// A fit for each fold, their errors at the held-out cells, and what else was found there.
pub struct Judged<J: Judge> {
    pub fits: Vec<Loadings>,
    pub errors: Vec<f64>,
    pub found: Vec<J::Found>,
}

impl<J: Judge> Judged<J> {
    pub fn new<'a>(
        solver: &Solver,
        folds: &[J],
        start: impl Fn(usize) -> Start<'a> + Sync,
        sweeps: usize,
    ) -> Result<Self> {
        let try_fold = |(index, fold): (usize, &J)| {
            let loadings = fit(solver, fold.entries(), start(index), sweeps)?;
            Ok((fold.judge(solver, &loadings)?, loadings))
        };
        let tried = folds.par_iter().enumerate().map(try_fold);
        let ((errors, found), fits): ((Vec<_>, _), _) = tried.collect::<Result<_>>()?;
        Ok(Self {
            fits,
            errors: errors.concat(),
            found,
        })
    }

    /// Cuts at the first step at which that is shown to do no harm.
    pub fn leanest(self, solver: &Solver, folds: &[J]) -> Result<Self> {
        for rank in steps(&self.fits[0]) {
            let cut = Vec::from_iter(self.fits.iter().map(|fit| fit.with_at_most(rank)));
            let rival = Self::new(solver, folds, |fold| Start::From(&cut[fold]), SWEEPS)?;
            let excess = |loss: fn(f64) -> f64| {
                let [simpler, richer] =
                    [&rival, &self].map(|fit| Vec::from_iter(fit.errors.iter().copied().map(loss)));
                Excess::of(&simpler, &richer)
            };
            // Weak factors show only in the small errors.
            if excess(loss).is_below(HARMLESS) && excess(fine_loss).is_below(HARMLESS / 2.0) {
                return rival.leanest(solver, folds);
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
