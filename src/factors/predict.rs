//! What the factors alone say of a cell.

use rayon::prelude::*;

use super::cells::Grid;
use super::fit::Loadings;
use crate::backend::Solver;
use crate::backend::factors::{Beliefs, dot, packed, triangle};
use crate::error::Result;

/// A cell that all but fixes its own row's vector has a leverage near 1, known only this well.
const LEAST_FREEDOM: f32 = 1e-3;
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

    /// An observed cell, as it would have been guessed had it been a gap.
    fn guess_without(&self, row: usize, column: usize, value: f32) -> Guess {
        let (mean, [of_row, of_column, noise]) = self.parts(row, column);
        let [row, column] = [of_row, of_column].map(|variance| 1.0 - variance / noise);
        let freedom = (row.max(0.0) * column.max(COLUMN_FREEDOM)).max(LEAST_FREEDOM);
        Guess {
            mean: value - (value - mean) / freedom,
            variance: noise / freedom,
        }
    }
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
    pub fn new(grid: Grid, predictor: &Predictor) -> Self {
        let range = |column| {
            grid.column(column)
                .iter()
                .fold([f32::MAX, f32::MIN], |ends, &value| {
                    [ends[0].min(value), ends[1].max(value)]
                })
        };
        let ranges: Vec<_> = (0..grid.columns()).into_par_iter().map(range).collect();
        let mut guesses = vec![Guess::default(); grid.values.len()];
        guesses
            .par_chunks_mut(grid.columns().max(1))
            .enumerate()
            .for_each(|(row, guesses)| {
                for (column, guess) in guesses.iter_mut().enumerate() {
                    *guess = match grid.at(row, column) {
                        value if value.is_nan() => predictor.guess(row, column, 1.0),
                        value => {
                            // Near a leverage of 1, the guess is mostly magnified rounding.
                            let guess = predictor.guess_without(row, column, value);
                            Guess {
                                mean: guess.mean.clamp(ranges[column][0], ranges[column][1]),
                                ..guess
                            }
                        }
                    };
                }
            });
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
        Self {
            grid,
            guesses,
            completed,
        }
    }

    /// Guesses at rows that `loadings` need not have been fitted to.
    pub fn placed(solver: &Solver, grid: Grid, loadings: &Loadings) -> Result<Self> {
        let rows = loadings.place(solver, &grid.cells())?;
        Ok(Self::new(grid, &Predictor::new(rows, &loadings.columns)))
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
