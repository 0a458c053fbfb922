//! How a coordinate moves in time, as a sum of parts: noise, its group's level, a smooth trend
//! (Matérn 3/2), a rough drift (exponential), and seasons that change slowly (periodic times exponential).

use std::f64::consts::PI;

use super::kriged::{Kriged, Slopes};
use super::track::{Track, Window};
use crate::device::Solver;
use crate::error::Result;

/// A part's own name stands for its variance. Lengths are in ticks, and a season's life in periods.
/// The last is no part of the covariance: it brings the guesses' variances to the size of their errors.
pub const PARAMETERS: [&str; COUNT + 1] = [
    "noise",
    "level",
    "trend",
    "trend-length",
    "drift",
    "drift-length",
    "season",
    "season-sharpness",
    "season-life",
    "long-season",
    "long-season-sharpness",
    "long-season-life",
    "scale",
];
pub(super) const COUNT: usize = 12;
/// The places of the parts' variances.
const VARIANCES: [usize; 6] = [0, 1, 2, 4, 6, 9];

/// From this correlation between consecutive changes on, a series starts out smooth.
const SMOOTH: f32 = 0.7;

/// The logarithms of the [`PARAMETERS`].
#[derive(Clone)]
pub struct Process(pub [f64; COUNT + 1]);

impl Process {
    /// Shares out the variance of a track, and that of its changes.
    pub(super) fn start(track: &Track) -> Self {
        let (mut count, mut sums) = (1e-9, [0.0; 3]);
        for ([a, b], ticks) in track.pairs() {
            let terms = [(a * a + b * b) / 2.0, (a - b).powi(2) / 2.0, ticks as f32];
            (count, sums) = (
                count + 1.0,
                [0, 1, 2].map(|k| sums[k] + f64::from(terms[k])),
            );
        }
        let (spread, step) = ((sums[0] / count).max(1e-6), (sums[2] / count).max(1.0));
        let change = (sums[1] / count).max(1e-7 * spread);
        // Lengths are in steps here, and at most a third of a series.
        let longest = 1.3 + 0.3 * count / (track.observed.len() as f64 - count).max(1.0);
        let drift = (0.3 * spread / change).clamp(1.0, longest);
        let trend = (3.0
            * (spread / change)
                .min(longest)
                .min(3.0 * (spread / change).sqrt()))
        .max(3.0);
        // Where changes follow each other closely, the trend makes them, and the fit would not find that from a rough start.
        let smooth =
            (f64::from(track.smoothness() - SMOOTH) / f64::from(1.0 - SMOOTH)).clamp(0.0, 1.0);
        let trend = trend
            * ((spread / change).sqrt().max(3.0) / trend)
                .min(1.0)
                .powf(smooth);
        let rough = 1.0 - 0.9 * smooth;
        let (variance, season) = (
            |of_change: f64| (of_change * change).min(0.5 * spread),
            change.min(0.2 * spread),
        );
        let sizes = [
            0.2 * rough * change,
            0.3 * spread,
            variance(0.5 * trend * trend),
            trend * step,
            variance(0.3 * rough * drift),
            drift * step,
            season,
            2.0,
            20.0,
            season,
            2.0,
            20.0,
            1.0,
        ];
        Self(sizes.map(f64::ln))
    }

    /// The variogram and its slopes at each of the `lags`. At the `last`, which is to the mean, it is half the variance.
    pub(super) fn variogram(
        &self,
        periods: &[f64],
        lags: &[usize],
        last: usize,
    ) -> impl Iterator<Item = (usize, f32, Slopes)> {
        let sizes = self.0.map(f64::exp);
        lags.iter().map(move |&place| {
            let mut slopes = Slopes::default().map(f64::from);
            let (lag, share) = if place < last {
                (place as f64, 1.0)
            } else {
                (1e15, 0.5)
            };
            (slopes[0], slopes[1]) = (sizes[0], f64::from(place == last) * sizes[1]);
            let (x, y) = ((lag / sizes[3]).min(50.0), (lag / sizes[5]).min(50.0));
            let [trend, drift] = [x, y].map(|x| (-x).exp());
            (slopes[2], slopes[3]) = (
                sizes[2] * (1.0 - (1.0 + x) * trend),
                -sizes[2] * x * x * trend,
            );
            (slopes[4], slopes[5]) = (sizes[4] * (1.0 - drift), -sizes[4] * y * drift);
            for (at, period) in [6, 9].into_iter().zip(periods) {
                let turns = lag / period;
                let (phase, age) = (
                    sizes[at + 1] * (PI * turns.fract()).sin().powi(2),
                    (turns / sizes[at + 2]).min(50.0),
                );
                let shared = sizes[at] * (-phase - age).exp();
                slopes[at..at + 3].copy_from_slice(&[
                    sizes[at] - shared,
                    shared * phase,
                    -shared * age,
                ]);
            }
            let total: f64 = VARIANCES.map(|at| slopes[at]).iter().sum();
            (
                place,
                (share * total) as f32,
                slopes.map(|slope| (share * slope) as f32),
            )
        })
    }

    /// The kernels of `windows`, solved.
    pub(super) fn krige(
        &self,
        solver: &Solver,
        track: &Track,
        windows: &[Window],
    ) -> Result<Kriged> {
        let mut kriged = self.pose(track, Kriged::new(track, windows));
        Kriged::solve(solver, [&mut kriged])?;
        Ok(kriged)
    }

    /// Gives the kernels its variogram. They are yet to be solved.
    pub(super) fn pose(&self, track: &Track, mut kriged: Kriged) -> Kriged {
        kriged.scale = self.0[COUNT].exp() as f32;
        let lags = kriged.lags_in_use();
        let variogram = self.variogram(&track.timeline.periods, &lags, kriged.lags() - 1);
        kriged.set_variogram(variogram.map(|(lag, value, _)| (lag, value)));
        kriged
    }

    /// Makes it as rough from value to value as the `track` is, with no scale on top.
    pub(super) fn match_steps(&mut self, track: &Track) {
        let (timeline, mut squares) = (track.timeline, Vec::new());
        let lags = Vec::from_iter(track.pairs().map(|([a, b], ticks)| {
            squares.push(f64::from(a - b).powi(2) / 2.0);
            ticks as usize * usize::from(timeline.ticks > 0)
        }));
        let expected = self.variogram(&timeline.periods, &lags, usize::MAX);
        let ratios = expected
            .zip(&squares)
            .map(|(own, square)| square / f64::from(own.1));
        let scale = ((ratios.sum::<f64>() + 1.0) / (lags.len() + 1) as f64).ln();
        VARIANCES.iter().for_each(|&at| self.0[at] += scale);
        self.0[COUNT] = 0.0;
    }
}
