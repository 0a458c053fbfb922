//! Fits processes by Fisher's scoring, on observed cells that are taken for gaps. Several tracks
//! take their steps together.

use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use super::kriged::{Kriged, Slopes};
use super::process::{COUNT, Process};
use super::track::{Track, Trials, Window};
use crate::device::Solver;
use crate::device::simd::vectorised;
use crate::error::Result;

type Logs = SVector<f64, COUNT>;

/// The cells on which a process is fitted.
pub const PROCESS_TRIALS: Trials = Trials {
    most: 512,
    together: 4096,
};
/// Steps of Fisher's scoring. The number is fixed, so that the result moves smoothly with the data.
const STEPS: usize = 7;
const LONGEST_STEP: f64 = 1.5;
/// The precision with which each logarithm is held at its start, and at its last value.
const RIDGE: f64 = 0.25;
const DAMPING: f64 = 2.0;
/// The fit is for small errors first. The likelihood of their variances counts so much beside that.
const VARIANCE_WEIGHT: f64 = 0.25;
/// Beyond so many typical errors the loss is linear, so that a few cells do not decide.
const LARGE_ERROR: f64 = 2.5;

/// So many imagined cells, whose errors are as large as expected, hold the scale of a short series.
const USUAL_CELLS: f64 = 10.0;

/// Each track's process, from so many `trials`. None if its timeline tells nothing.
pub fn processes(solver: &Solver, tracks: &[Track], trials: usize) -> Result<Vec<Option<Process>>> {
    let windows = |track: &Track| track.is_promising().then(|| track.trials(trials));
    let windows: Vec<_> = tracks.par_iter().map(windows).collect();
    let tried = tracks.iter().zip(&windows);
    let tried = Vec::from_iter(tried.filter_map(|(track, own)| Some((track, own.as_deref()?))));
    let mut fitted = fit(solver, &tried)?.into_iter();
    let next = |own: &Option<_>| Some(own.as_ref().and_then(|_| fitted.next())?.0);
    Ok(windows.iter().map(next).collect())
}

/// Per track, the process that best predicts its windows, and its errors there.
pub(super) fn fit(
    solver: &Solver,
    tracks: &[(&Track, &[Window])],
) -> Result<Vec<(Process, Vec<f64>)>> {
    let mut all: Vec<_> = tracks.par_iter().copied().map(Fitting::new).collect();
    for step in 0..=STEPS {
        all.par_iter_mut().for_each(|own| {
            if step > 0 {
                own.step();
            }
            own.pose();
        });
        Kriged::solve(solver, all.iter_mut().map(|own| &mut own.kriged))?;
    }
    Ok(all.into_iter().map(Fitting::finish).collect())
}

struct Fitting<'a> {
    track: &'a Track<'a>,
    windows: &'a [Window],
    start: Logs,
    process: Process,
    kriged: Kriged,
    /// The lags in use, and the variogram's slopes at all lags.
    lags: Vec<usize>,
    by_lag: Vec<Slopes>,
}

impl<'a> Fitting<'a> {
    fn new((track, windows): (&'a Track<'a>, &'a [Window])) -> Self {
        let (process, kriged) = (Process::start(track), Kriged::new(track, windows));
        Self {
            track,
            windows,
            start: Logs::from_column_slice(&process.0[..COUNT]),
            lags: kriged.lags_in_use(),
            by_lag: vec![Slopes::default(); kriged.lags()],
            process,
            kriged,
        }
    }

    fn pose(&mut self) {
        let (periods, last) = (&self.track.timeline.periods, self.kriged.lags() - 1);
        let variogram = self.process.variogram(periods, &self.lags, last);
        self.kriged
            .set_variogram(variogram.map(|(lag, value, slopes)| {
                self.by_lag[lag] = slopes;
                (lag, value)
            }));
    }

    fn errors(&self) -> Vec<f64> {
        let error = |(cell, window): (usize, &Window)| {
            let actual = self.track.values[window.row as usize];
            let guess = self.kriged.guess(self.track, cell);
            guess.map_or(0.0, |guess| f64::from(actual - guess.mean))
        };
        self.windows.iter().enumerate().map(error).collect()
    }

    fn step(&mut self) {
        let errors = self.errors();
        let (gram, cross) = vectorised(
            #[inline(always)]
            || normal_equations(&self.kriged, &self.by_lag, &errors),
        );
        // Trials of the same cell say little more than one.
        let ridge = RIDGE * (errors.len() as f64 / self.track.observed.len() as f64).max(1.0);
        let logs = Logs::from_column_slice(&self.process.0[..COUNT]);
        let factor = (gram + SMatrix::identity() * (ridge + DAMPING)).cholesky();
        let step = factor.map_or(Logs::zeros(), |factor| {
            factor.solve(&(cross + (self.start - logs) * ridge))
        });
        let moved = logs + step * (LONGEST_STEP / step.amax()).min(1.0);
        self.process.0[..COUNT].copy_from_slice(moved.as_slice());
    }

    /// Brings the variances to the size of the errors.
    fn finish(mut self) -> (Process, Vec<f64>) {
        let (errors, count) = (self.errors(), self.track.observed.len() as f64);
        let guesses = (0..errors.len()).filter_map(|cell| self.kriged.guess(self.track, cell));
        let expected: f64 = guesses.map(|guess| f64::from(guess.variance)).sum();
        let ratio = errors.iter().map(|error| error * error).sum::<f64>() / expected.max(1e-30);
        self.process.0[COUNT] = ((count * ratio + USUAL_CELLS) / (count + USUAL_CELLS)).ln();
        (self.process, errors)
    }
}

/// Each cell has two residuals: its error, and how far the square of that exceeds its variance.
#[inline(always)]
fn normal_equations(
    kriged: &Kriged,
    by_lag: &[Slopes],
    errors: &[f64],
) -> (SMatrix<f64, COUNT, COUNT>, Logs) {
    let squares: f64 = errors.iter().map(|error| error * error).sum();
    let typical = (squares / errors.len() as f64).sqrt().max(1e-7);
    let (mut gram, mut cross) = ([[0.0; COUNT]; COUNT], [0.0; COUNT]);
    for (cell, error) in errors.iter().enumerate() {
        let (variance, [of_mean, of_variance]) = (
            f64::from(kriged.variance(cell)),
            kriged.slopes(cell, by_lag),
        );
        let damping = (1.0 + (error / typical / LARGE_ERROR).powi(2))
            .sqrt()
            .sqrt()
            .recip()
            / typical;
        let (ratio, root) = (error * error / variance, (VARIANCE_WEIGHT / 2.0).sqrt());
        let excess = ratio / (1.0 + ratio / (2.0 * LARGE_ERROR).powi(2)) - 1.0;
        for (slopes, scale, residual) in [
            (of_mean, damping, error * damping),
            (of_variance, root / variance, root * excess),
        ] {
            let slopes: [f64; COUNT] = std::array::from_fn(|k| f64::from(slopes[k]) * scale);
            for (j, column) in gram.iter_mut().enumerate() {
                cross[j] += slopes[j] * residual;
                (0..COUNT).for_each(|i| column[i] += slopes[i] * slopes[j]);
            }
        }
    }
    (gram.into(), cross.into())
}
