//! Variational Bayes for the factors: a *sweep* solves the kernel of every row, then of every
//! column, and each side's prior then becomes the spread of its own vectors.
//!
//! Learning both priors has the effect of whitening the row factors after each sweep, which is what
//! lets few sweeps suffice, and it shrinks to zero the factors that the data do not support.

use nalgebra::{DMatrix, DVector};

use super::start;
use crate::device::Solver;
use crate::device::cholesky::{factor, invert};
use crate::error::Result;
use crate::tables::data::{Cells, Entries, is_dense};
use crate::tables::kernels::{
    Beliefs, Placing, Prior, Sweeper, Totals, packed, symmetric, triangle, vector,
};

/// The noise starts low: from a high noise, factors are switched off before they have formed.
const FIRST_NOISE: f64 = 0.01;
/// For the same reason, the columns' prior starts this much wider, and by this factor less each sweep.
const FIRST_SLACK: f64 = 0.1;
const TIGHTENING: f64 = 0.3;
/// A fit has converged once a sweep changes the noise by less than this share.
const SETTLED: f64 = 0.01;
/// A row's first coordinate is the constant 1, which a prior this narrow holds in place.
const CONSTANT_VARIANCE: f64 = 1e-16;
/// A factor is off once the data explain less than this share of its variance across the rows.
const LEAST_SHARE: f64 = 0.01;
/// A column's noise is at least this share of the variance that the other columns leave to it.
const LEAST_NOISE_SHARE: f64 = 0.01;
/// Imagined entries that draw a line's noise toward that of its side, in dense and sparse tables.
const NOISE_COUNTS: [f32; 2] = [2.0, 10.0];
/// So many hold a noise fixed. In a dense table, a noise for each row did not help.
const FIXED_NOISE: f32 = 1e9;

/// The distribution of the vectors of one side.
#[derive(Clone)]
pub struct Normal {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

impl Normal {
    fn standard(size: usize) -> Self {
        Self {
            mean: DVector::zeros(size),
            covariance: DMatrix::identity(size, size),
        }
    }

    fn of(totals: &Totals, size: usize, lines: usize) -> Self {
        let mean = DVector::from_column_slice(&totals.moments[1..=size]) / lines as f64;
        let mut second = symmetric(size, &totals.moments[1 + size..]) / lines as f64;
        // The totals come from f32, whose rounding must not make the covariance indefinite.
        second.set_diagonal(&second.diagonal().map(|square| square * (1.0 + 2e-6) + 1e-9));
        Self {
            covariance: second - &mean * mean.transpose(),
            mean,
        }
    }

    fn with_constant(mut self) -> Self {
        self.covariance.row_mut(0).fill(0.0);
        self.covariance.column_mut(0).fill(0.0);
        (self.mean[0], self.covariance[0]) = (1.0, CONSTANT_VARIANCE);
        self
    }

    fn prior(&self, noise: f64, noise_count: f32) -> Prior {
        let precision = invert(&factor(self.covariance.clone()));
        Prior {
            pull: (&precision * &self.mean)
                .iter()
                .map(|&pull| pull as f32)
                .collect(),
            precision: triangle(self.mean.len())
                .map(|at| precision[at] as f32)
                .collect(),
            noise: noise as f32,
            noise_count,
        }
    }
}

/// All that a fit knows but the rows: enough to place any row, or to go on sweeping.
#[derive(Clone)]
pub struct Loadings {
    pub columns: Beliefs,
    pub column_prior: Normal,
    /// The noise variance of a typical column.
    pub noise: f64,
    pub is_dense: bool,
}

impl Loadings {
    pub fn rank(&self) -> usize {
        self.columns.size - 1
    }

    pub fn prior(&self) -> Prior {
        self.column_prior
            .prior(self.noise, NOISE_COUNTS[usize::from(!self.is_dense)])
    }

    fn row_prior(&self, rows: &Normal) -> Prior {
        rows.prior(
            1.0,
            if self.is_dense {
                FIXED_NOISE
            } else {
                NOISE_COUNTS[1]
            },
        )
    }

    fn learn(&mut self, totals: &Totals, lines: usize) {
        let size = self.column_prior.mean.len();
        self.column_prior = Normal::of(totals, size, lines);
        // Columns' means lie far apart, and a chance link with their loadings would mislead.
        for k in 1..size {
            self.column_prior.covariance[(0, k)] = 0.0;
            self.column_prior.covariance[(k, 0)] = 0.0;
        }
        let tail = &totals.spreads[packed(size, 0)..];
        // The columns of a dense table may differ in noise by orders of magnitude.
        self.noise = if self.is_dense {
            (-tail[1] / lines as f64).exp()
        } else {
            tail[2] / tail[3]
        }
        .max(1e-9);
    }

    /// Turns to new row vectors v, where the old ones are `basis` · v.
    fn rebase(&mut self, basis: &DMatrix<f64>) {
        let (old, turned) = (&self.columns, basis.transpose());
        self.columns = Beliefs::from_fn(basis.ncols(), old.count(), |column, belief| {
            let mean = &turned * vector(old.mean(column));
            let covariance = &turned * symmetric(old.size, old.covariance(column)) * basis;
            let precision = old.precision(column).into();
            belief.set(mean.as_slice(), |i, j| covariance[(i, j)], precision);
        });
        self.column_prior = Normal {
            mean: &turned * &self.column_prior.mean,
            covariance: &turned * &self.column_prior.covariance * basis,
        };
    }

    /// A factor of a column's own explains its values as well as noise does, and can drive that
    /// noise to nothing: a Heywood case. No guess gains by it, but the rows' kernels become too
    /// ill-conditioned for f32. The row factors must be white.
    fn keep_some_noise(&mut self) {
        let (old, rank) = (&self.columns, self.rank());
        let scaled = DMatrix::from_fn(rank, old.count(), |k, column| {
            f64::from(old.mean(column)[1 + k]) * f64::from(old.precision(column)).sqrt()
        });
        let covariance = invert(&factor(
            &scaled * scaled.transpose() + DMatrix::identity(rank, rank),
        ));
        self.columns = Beliefs::from_fn(old.size, old.count(), |column, belief| {
            let share = 1.0
                - scaled
                    .column(column)
                    .dot(&(&covariance * scaled.column(column)));
            belief.set(
                vector(old.mean(column)).as_slice(),
                |i, j| old.covariance(column)[packed(i, j)].into(),
                f64::from(old.precision(column)) * (share / LEAST_NOISE_SHARE).min(1.0),
            );
        });
    }

    /// With only the best known factors. What the others explained becomes noise.
    pub fn with_at_most(&self, rank: usize) -> Self {
        let (old, size) = (&self.columns, self.columns.size.min(rank + 1));
        let mut cut = self.clone();
        cut.columns = Beliefs::from_fn(old.size, old.count(), |column, belief| {
            let mean = vector(old.mean(column));
            let dropped = mean.rows_range(size..).norm_squared();
            belief.set(
                mean.as_slice(),
                |i, j| old.covariance(column)[packed(i, j)].into(),
                (f64::from(old.precision(column)).recip() + dropped).recip(),
            );
        });
        cut.rebase(&DMatrix::identity(old.size, size));
        cut
    }

    pub fn placing(&self) -> Placing<'_> {
        Placing {
            columns: &self.columns,
            prior: self.row_prior(&Normal::standard(self.columns.size).with_constant()),
            passes: 1 + usize::from(!self.is_dense),
        }
    }

    /// The beliefs about the rows of `cells`. Each depends on its own entries alone.
    pub fn place(&self, solver: &Solver, cells: &Cells) -> Result<Beliefs> {
        solver.place(cells, &self.placing())
    }
}

/// Where a fit begins.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    /// From singular vectors, with at most this rank.
    Fresh { rank: usize, seed: u64 },
    /// From a fit to nearly the same cells.
    From(&'a Loadings),
}

/// Runs at most `sweeps` sweeps. In the result, the row factors are white and none is off.
pub fn fit(solver: &Solver, entries: Entries, start: Start, sweeps: usize) -> Result<Loadings> {
    let counts = entries.counts();
    let (mut loadings, mut sweeper, mut slack) = match start {
        Start::From(earlier) => {
            let mut sweeper = Sweeper::new(solver, entries, earlier.columns.size)?;
            sweeper.restart(&earlier.columns)?;
            (earlier.clone(), sweeper, 0.0)
        }
        Start::Fresh { rank, seed } => {
            let rank = rank.min(counts[0].min(counts[1]).saturating_sub(1));
            let mut loadings = Loadings {
                columns: Beliefs::blank(rank + 1, 0),
                column_prior: Normal::standard(rank + 1),
                noise: FIRST_NOISE,
                is_dense: is_dense(counts[2], counts[0], counts[1]),
            };
            let mut sweeper = Sweeper::new(solver, entries, rank + 1)?;
            let rows = start::rows(&mut sweeper, [rank, entries.shape()[1], counts[0]], seed)?;
            loadings.learn(&sweeper.begin(&rows, &loadings.prior())?, counts[1]);
            (loadings, sweeper, FIRST_SLACK)
        }
    };
    let mut rows = Normal::standard(loadings.columns.size).with_constant();
    for left in (0..sweeps).rev() {
        let noise = loadings.noise;
        slack *= TIGHTENING;
        let spread = &mut loadings.column_prior.covariance;
        spread.set_diagonal(&spread.diagonal().add_scalar(slack));
        let size = loadings.columns.size;
        let [totals, of_columns] =
            sweeper.sweep([&loadings.row_prior(&rows), &loadings.prior()])?;
        rows = Normal::of(&totals, size, counts[0]).with_constant();
        loadings.learn(&of_columns, counts[1]);
        let basis = white_basis(&rows, symmetric(size, &totals.spreads) / counts[0] as f64);
        // While the prior tightens, the noise turns round, and would seem to have settled.
        let is_last = left == 0 || slack == 0.0 && (loadings.noise / noise).ln().abs() < SETTLED;
        // A change of basis fetches the columns from the device, so it must save a fair share.
        if is_last || 4 * Beliefs::strides(basis.ncols())[0] <= 3 * Beliefs::strides(size)[0] {
            loadings.columns = sweeper.take()?;
            loadings.rebase(&basis);
            if is_last {
                break;
            }
            rows = Normal::standard(basis.ncols()).with_constant();
            sweeper.restart(&loadings.columns)?;
        }
    }
    if loadings.is_dense {
        loadings.keep_some_noise();
    }
    Ok(loadings)
}

/// The basis in which the row factors are white, best known first, without those that are off.
/// `doubt` is the mean covariance of a single row.
fn white_basis(rows: &Normal, doubt: DMatrix<f64>) -> DMatrix<f64> {
    let rank = rows.mean.len() - 1;
    let mut basis = vec![rows.mean.clone()];
    if rank > 0 {
        let lower = factor(rows.covariance.view((1, 1), (rank, rank)).into());
        let whiten = lower.transpose() * invert(&lower);
        let eigen =
            (&whiten * doubt.view((1, 1), (rank, rank)) * whiten.transpose()).symmetric_eigen();
        let mut kept: Vec<usize> = (0..rank)
            .filter(|&k| eigen.eigenvalues[k] < 1.0 - LEAST_SHARE)
            .collect();
        kept.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        basis.extend(
            kept.iter()
                .map(|&k| (&lower * eigen.eigenvectors.column(k)).insert_row(0, 0.0)),
        );
    }
    DMatrix::from_columns(&basis)
}
