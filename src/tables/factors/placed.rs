//! A table under the factors: a guess at every cell, from the rest of its row.

use rayon::prelude::*;

use super::fit::Loadings;
use super::predict::{Guess, Predictor};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Encoded, Grid};
use crate::tables::kernels::Beliefs;

/// A row's misfit starts from this many imagined cells that fit as usual.
const USUAL_CELLS: f32 = 2.0;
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
pub struct Placed {
    pub table: Encoded,
    /// Row by row.
    guesses: Vec<Guess>,
    /// The value of each cell, or else its guess. Row by row too.
    completed: Vec<f32>,
}

impl Placed {
    /// `rows` are the beliefs about the rows of `table` under `loadings`.
    pub fn of(solver: &Solver, table: Encoded, loadings: &Loadings, rows: Beliefs) -> Result<Self> {
        let grid = &table.grid;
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
                .zip(guesses_as_gaps(solver, grid, loadings, column, rows)?)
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
            table,
            guesses,
            completed,
        })
    }

    /// Guesses at rows that `loadings` need not have been fitted to.
    pub fn new(solver: &Solver, table: Encoded, loadings: &Loadings) -> Result<Self> {
        let rows = loadings.place(solver, &table.grid.cells())?;
        Self::of(solver, table, loadings, rows)
    }

    pub fn guess(&self, row: usize, column: usize) -> Guess {
        self.guesses[row * self.table.grid.columns() + column]
    }

    /// A row, with guesses in its gaps.
    pub fn completed(&self, row: usize) -> &[f32] {
        let columns = self.table.grid.columns();
        &self.completed[row * columns..][..columns]
    }

    /// Each value of a column less its guess; NaN in the gaps.
    pub fn residuals(&self, column: usize) -> Vec<f32> {
        let values = self.table.grid.column(column).iter().enumerate();
        values
            .map(|(row, value)| value - self.guess(row, column).mean)
            .collect()
    }

    /// How far each row's values lie from their guesses, where 1 is as far as the factors expect.
    pub fn misfits(&self) -> Vec<f32> {
        let rows = (0..self.table.grid.rows).into_par_iter();
        rows.map(|row| self.misfit(row)).collect()
    }

    fn misfit(&self, row: usize) -> f32 {
        let (mut squares, mut count) = (USUAL_CELLS, USUAL_CELLS);
        for (column, value) in self.completed(row).iter().enumerate() {
            let Guess { mean, variance } = self.guess(row, column);
            squares += (value - mean).powi(2) / variance;
            count += f32::from(*value != mean);
        }
        (squares / count).sqrt()
    }
}
