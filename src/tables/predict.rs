//! What the factors alone say of a cell.

use rayon::prelude::*;

use super::cells::Grid;
use super::fit::Loadings;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::kernels::{Beliefs, dot, packed, triangle};

/// A cell's *freedom* is 1 less its leverage. In f32 it is off by some 1e-7 times the cell's noise
/// precision, so it is trusted only above this times that precision.
const TRUSTED_FREEDOM: f32 = 1e-4;
/// It is never trusted below the first of these, and always above the second.
const LEAST_FREEDOM: f32 = 1e-3;
const AMPLE_FREEDOM: f32 = 0.25;
/// The leverage on the column's vector is only a first-order correction, so it is kept small.
const COLUMN_FREEDOM: f32 = 0.5;

/// An estimate of a cell, with its uncalibrated variance.
#[derive(Clone, Copy, Default)]
pub struct Guess {
    pub mean: f32,
    pub variance: f32,
}

pub struct Predictor {
    pub rows: Beliefs,
    pub columns: Beliefs,
    /// Per column: the triangles of E[w]E[w]ᵀ and Cov[w], doubled off the diagonal, so that a dot
    /// product with a row's triangle is a trace.
    probes: Vec<f32>,
}

impl Predictor {
    pub fn new(rows: Beliefs, columns: &Beliefs) -> Self {
        let probes = (0..columns.count())
            .into_par_iter()
            .flat_map_iter(|column| {
                let (mean, twice) = (
                    columns.mean(column),
                    |(i, j)| if i == j { 1.0 } else { 2.0 },
                );
                let outer =
                    triangle(columns.size).map(move |(i, j)| twice((i, j)) * mean[i] * mean[j]);
                outer.chain(
                    triangle(columns.size)
                        .zip(columns.covariance(column))
                        .map(move |(at, entry)| twice(at) * entry),
                )
            });
        Self {
            rows,
            columns: columns.clone(),
            probes: probes.collect(),
        }
    }

    /// The mean, and the variance due to the row's vector, the column's vector and the noise.
    fn parts(&self, row: usize, column: usize) -> (f32, [f32; 3]) {
        let count = packed(self.rows.size, 0);
        let (outer, covariance) = self.probes[2 * count * column..][..2 * count].split_at(count);
        let noise = (self.rows.precision(row) * self.columns.precision(column)).recip();
        let variances = [
            dot(self.rows.covariance(row), outer),
            dot(self.rows.second_moment(row), covariance),
            noise,
        ];
        (
            dot(self.rows.mean(row), self.columns.mean(column)),
            variances.map(|variance| variance.max(0.0)),
        )
    }

    /// A new observation of a cell, whose noise precision is `weight` times the usual.
    pub fn guess(&self, row: usize, column: usize, weight: f32) -> Guess {
        let (mean, [of_row, of_column, noise]) = self.parts(row, column);
        Guess {
            mean,
            variance: of_row + of_column + noise / weight,
        }
    }

    /// An observed cell, as it would have been guessed had it been a gap. `None` if it all but
    /// fixes its row's vector, since the result would be mostly magnified rounding.
    fn guess_without(&self, row: usize, column: usize, value: f32) -> Option<Guess> {
        let (mean, [of_row, of_column, noise]) = self.parts(row, column);
        let [row, column] = [of_row, of_column].map(|variance| 1.0 - variance / noise);
        let freedom = row * column.max(COLUMN_FREEDOM);
        (row > (TRUSTED_FREEDOM / noise).clamp(LEAST_FREEDOM, AMPLE_FREEDOM)).then(|| Guess {
            mean: value - (value - mean) / freedom,
            variance: noise / freedom,
        })
    }
}

const UNKNOWN: Guess = Guess {
    mean: f32::NAN,
    variance: f32::NAN,
};

/// Guesses at a column in some `rows`, which are placed again without it.
fn guesses_as_gaps(
    solver: &Solver,
    grid: &Grid,
    loadings: &Loadings,
    column: usize,
    rows: &[usize],
) -> Result<Vec<Guess>> {
    let cell = |j: usize, row: usize| {
        if j == column {
            f32::NAN
        } else {
            grid.at(row, j)
        }
    };
    let values = (0..grid.columns()).flat_map(|j| rows.iter().map(move |&row| cell(j, row)));
    let rest = Grid {
        rows: rows.len(),
        values: values.collect(),
    };
    let predictor = Predictor::new(loadings.place(solver, &rest.cells())?, &loadings.columns);
    Ok((0..rows.len())
        .map(|row| predictor.guess(row, column, 1.0))
        .collect())
}

/// A table, with a guess at every cell that does not use the cell's own value.
#[derive(Clone)]
pub struct Guessed {
    pub grid: Grid,
    /// Row by row.
    guesses: Vec<Guess>,
    /// The value of each cell, or else its guess. Row by row too.
    completed: Vec<f32>,
}

impl Guessed {
    /// `rows` are the beliefs about the rows of `grid` under `loadings`.
    pub fn new(solver: &Solver, grid: Grid, loadings: &Loadings, rows: Beliefs) -> Result<Self> {
        let (predictor, width) = (Predictor::new(rows, &loadings.columns), grid.columns());
        let cell = |at: usize| match (grid.at(at / width, at % width), at / width, at % width) {
            (value, row, column) if value.is_nan() => predictor.guess(row, column, 1.0),
            (value, row, column) => predictor
                .guess_without(row, column, value)
                .unwrap_or(UNKNOWN),
        };
        let mut guesses: Vec<_> = (0..grid.values.len()).into_par_iter().map(cell).collect();
        drop(predictor);
        let mut unknown = vec![Vec::new(); width];
        for at in (0..guesses.len()).filter(|&at| guesses[at].mean.is_nan()) {
            unknown[at % width].push(at / width);
        }
        for (column, rows) in unknown.iter().enumerate().filter(|rows| !rows.1.is_empty()) {
            for (row, guess) in rows
                .iter()
                .zip(guesses_as_gaps(solver, &grid, loadings, column, rows)?)
            {
                guesses[row * width + column] = guess;
            }
        }
        let complete = |(row, guesses): (usize, &[Guess])| {
            let values = (0..guesses.len()).map(|column| grid.at(row, column));
            Vec::from_iter(
                values
                    .zip(guesses)
                    .map(|(value, guess)| if value.is_nan() { guess.mean } else { value }),
            )
        };
        let rows = guesses.par_chunks(grid.columns().max(1)).enumerate();
        let completed = rows.flat_map_iter(complete).collect();
        Ok(Self {
            grid,
            guesses,
            completed,
        })
    }

    /// Guesses at rows that `loadings` need not have been fitted to.
    pub fn placed(solver: &Solver, grid: Grid, loadings: &Loadings) -> Result<Self> {
        let rows = loadings.place(solver, &grid.cells())?;
        Self::new(solver, grid, loadings, rows)
    }

    pub fn guess(&self, row: usize, column: usize) -> Guess {
        self.guesses[row * self.grid.columns() + column]
    }

    /// A row, with guesses in its gaps.
    pub fn completed(&self, row: usize) -> &[f32] {
        let columns = self.grid.columns();
        &self.completed[row * columns..][..columns]
    }

    /// Each value of a column less its guess; NaN in the gaps.
    pub fn residuals(&self, column: usize) -> Vec<f32> {
        let values = self.grid.column(column).iter().enumerate();
        values
            .map(|(row, value)| value - self.guess(row, column).mean)
            .collect()
    }
}
