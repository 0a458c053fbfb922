//! The series kernels of some windows, from their neighbours to their answers.

use rayon::prelude::*;

use super::timeline::Timeline;
use super::track::{LONGEST, Track, Window};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::factors::Guess;
use crate::tables::kernels::{BLANK, Lags, MEAN, Weighed};

/// Quiet stretches and rough ones differ. A cell's neighbours tell which it is in, beside so many
/// imagined ones that are as rough as usual.
const USUAL_NEIGHBOURS: f32 = 4.0;
/// A variogram up to this long is worked out whole.
const SHORT: usize = 2048;

/// A derivative by each parameter of a process, padded to whole SIMD vectors.
pub type Slopes = [f32; 16];

pub struct Kriged {
    /// Per cell, laid out as its offsets: the rows of its neighbours, the anchor first; and last their number.
    rows: Vec<u32>,
    lags: Lags,
    weighed: Weighed,
    /// What the variance of a guess is multiplied by.
    pub(super) scale: f32,
}

impl Kriged {
    /// Its kernels are yet to be solved.
    pub(super) fn new(track: &Track, windows: &[Window]) -> Self {
        Self::with_neighbours(track, windows, |window, list| {
            track.neighbours(window, list)
        })
    }

    /// The same with another way to find the `neighbours` of [`Track::neighbours`].
    pub(super) fn with_neighbours(
        track: &Track,
        windows: &[Window],
        neighbours: impl Fn(Window, &mut [u32]) -> usize + Sync,
    ) -> Self {
        let (timeline, size) = (track.timeline, track.timeline.size());
        let count = size * windows.len();
        let (mut rows, mut offsets, mut values) =
            (vec![0; count], vec![BLANK; count], vec![0.0; count]);
        let list =
            |(&window, rows, offsets, values): (&Window, &mut [u32], &mut [i32], &mut [f32])| {
                let count = neighbours(window, &mut rows[..size - 1]);
                let anchor = if count > 0 { rows[0] } else { window.row };
                let (tick, value) = (timeline.tick(anchor), track.values[anchor as usize]);
                let own = timeline.tick(window.row) - tick;
                let mut ends = [own.min(0), own.max(0)];
                for k in 1..count {
                    (offsets[k], values[k]) = (
                        timeline.tick(rows[k]) - tick,
                        track.values[rows[k] as usize] - value,
                    );
                    ends = [ends[0].min(offsets[k]), ends[1].max(offsets[k])];
                }
                // The anchor's own slot goes to the mean.
                (offsets[0], offsets[size - 1], rows[size - 1]) = (MEAN, own, count as u32);
                values[0] = if count > 0 { track.mean - value } else { 0.0 };
                ends[1] - ends[0]
            };
        let cells = (
            windows,
            rows.par_chunks_mut(size),
            offsets.par_chunks_mut(size),
            values.par_chunks_mut(size),
        );
        let longest = cells.into_par_iter().with_min_len(512).map(list).max();
        let variogram = vec![0.0; longest.unwrap_or(0) as usize + 2];
        Self {
            rows,
            scale: 1.0,
            lags: Lags {
                size,
                offsets,
                values,
                variogram,
            },
            weighed: Weighed {
                size,
                records: Vec::new(),
            },
        }
    }

    /// The length of the variogram. Its last entry is for the mean.
    pub(super) fn lags(&self) -> usize {
        self.lags.variogram.len()
    }

    /// The places of the variogram that the kernels may read.
    pub(super) fn lags_in_use(&self) -> Vec<usize> {
        let is_whole = self.lags() <= SHORT.max(8 * self.lags.cells());
        let mut is_used = vec![is_whole; self.lags()];
        for offsets in self
            .lags
            .offsets
            .chunks(self.lags.size)
            .take_while(|_| !is_whole)
        {
            let own = || offsets.iter().filter(|&&offset| offset != BLANK);
            own().for_each(|a| {
                own()
                    .chain([&0])
                    .for_each(|b| is_used[self.lags.place(a - b)] = true)
            });
        }
        (0..is_used.len()).filter(|&lag| is_used[lag]).collect()
    }

    pub(super) fn set_variogram(&mut self, variogram: impl Iterator<Item = (usize, f32)>) {
        variogram.for_each(|(lag, value)| self.lags.variogram[lag] = value);
    }

    /// Solves the kernels of `all` together, so that a device is waited for once.
    pub fn solve<'a>(solver: &Solver, all: impl IntoIterator<Item = &'a mut Self>) -> Result<()> {
        let all = Vec::from_iter(all);
        let weighed = solver.weigh(&Vec::from_iter(all.iter().map(|own| &own.lags)))?;
        (all.into_iter().zip(weighed)).for_each(|(own, weighed)| own.weighed = weighed);
        Ok(())
    }

    /// How many tracks to work on at once, with so many `cells` each.
    pub fn together(solver: &Solver, timeline: &Timeline, cells: usize) -> usize {
        let rows = timeline.stamps.len();
        let lags = (rows * timeline.ticks as usize).min(2 * LONGEST as usize);
        // A track has three numbers for each row, and a kernel five for each point.
        solver.together(3 * rows + 5 * timeline.size() * cells + size_of::<Slopes>() / 4 * lags)
    }

    /// The rows of a cell's neighbours, the anchor first.
    #[inline(always)]
    pub(super) fn neighbours(&self, cell: usize) -> &[u32] {
        let own = &self.rows[cell * self.lags.size..][..self.lags.size];
        &own[..own[own.len() - 1] as usize]
    }

    /// The weight of the mean, and then of each neighbour but the anchor, which has the rest.
    #[inline(always)]
    pub(super) fn weights(&self, cell: usize) -> &[f32] {
        self.weighed.of(cell)[0].0
    }

    /// The variance that the process leaves a cell.
    #[inline(always)]
    pub(super) fn variance(&self, cell: usize) -> f32 {
        self.weighed.of(cell)[0].1
    }

    /// How much rougher than the process a cell's neighbours are, and the variance of that by chance.
    #[inline]
    pub(super) fn roughness(&self, cell: usize) -> [f32; 2] {
        let count = self.neighbours(cell).len() as f32;
        let (squares, all) = (self.weighed.of(cell)[1].1, count + USUAL_NEIGHBOURS);
        [
            (squares + USUAL_NEIGHBOURS) / all,
            2.0 * count / (all * all),
        ]
    }

    /// Its variance allows for how rough the series is near the cell. None without a neighbour.
    pub fn guess(&self, track: &Track, cell: usize) -> Option<Guess> {
        let (neighbours, values) = (
            self.neighbours(cell),
            &self.lags.values[cell * self.lags.size..],
        );
        let shift: f32 = self
            .weights(cell)
            .iter()
            .zip(values)
            .map(|(weight, value)| weight * value)
            .sum();
        Some(Guess {
            mean: track.values[*neighbours.first()? as usize] + shift,
            variance: self.variance(cell) * self.roughness(cell)[0] * self.scale + 1e-12,
        })
    }

    /// How each parameter moves a cell's estimate, and its variance. With u the weights of the
    /// cell's error and α = K⁻¹y, those are −Σ (uₐαᵦ + uᵦαₐ) γ′ₐᵦ and −2 Σ uₐuᵦ γ′ₐᵦ over all pairs of points.
    #[inline(always)]
    pub(super) fn slopes(&self, cell: usize, by_lag: &[Slopes]) -> [Slopes; 2] {
        let (size, count) = (self.lags.size, self.neighbours(cell).len());
        let (offsets, [(weights, _), (alphas, _)]) =
            (&self.lags.offsets[cell * size..], self.weighed.of(cell));
        let mut points = [(0, 0.0, 0.0); 33];
        (0..count).for_each(|k| points[k] = (offsets[k], -weights[k], alphas[k]));
        points[count] = (
            0,
            weights.iter().sum::<f32>() - 1.0,
            -alphas.iter().sum::<f32>(),
        );
        points[count + 1] = (offsets[size - 1], 1.0, 0.0);
        let (mut sums, last) = ([Slopes::default(); 2], by_lag.len() - 1);
        for (a, own) in points[..count + 2].iter().enumerate() {
            let mut inner = [Slopes::default(); 2];
            for other in &points[..a] {
                let slopes = &by_lag[(own.0.abs_diff(other.0) as usize).min(last)];
                for k in 0..slopes.len() {
                    inner[0][k] += other.1 * slopes[k];
                    inner[1][k] += other.2 * slopes[k];
                }
            }
            for k in 0..sums[0].len() {
                sums[0][k] -= own.2 * inner[0][k] + own.1 * inner[1][k];
                sums[1][k] -= 2.0 * own.1 * inner[0][k];
            }
        }
        sums
    }
}
