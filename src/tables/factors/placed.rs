//! A table under the factors: a guess at every cell, from the rest of its row.

use rayon::prelude::*;

use super::fit::Loadings;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Encoded, Grid, PARTITION_ROWS, Stamp};
use crate::tables::kernels::{Guess, Placing};

/// A row's misfit starts from this many imagined cells that fit as usual.
const USUAL_CELLS: f32 = 2.0;
/// The rows on either side of one that make its stretch.
const STRETCH: usize = 8;
/// Rows that stay in the cache while they are turned from columns.
const TASK: usize = 64;

/// Mends the `guesses` that their cells' own values leave unknown, by placing each row again without one.
fn guess_as_gaps(
    solver: &Solver,
    (grid, placing): (&Grid, &Placing),
    guesses: &mut [Guess],
) -> Result<()> {
    let width = grid.columns();
    let unknown = Vec::from_iter((0..guesses.len()).filter(|&at| guesses[at].variance == 0.0));
    for cells in unknown.chunks(PARTITION_ROWS) {
        let mut rest = grid.pick(&Vec::from_iter(cells.iter().map(|at| (at / width) as u32)));
        for (row, at) in cells.iter().enumerate() {
            rest.values[at % width * cells.len() + row] = f32::NAN;
        }
        for (&at, row) in cells
            .iter()
            .zip(solver.predict(&rest, placing)?.chunks(width))
        {
            guesses[at] = row[at % width];
        }
    }
    Ok(())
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
    /// The `loadings` need not have been fitted to these rows.
    pub fn new(solver: &Solver, mut table: Encoded, loadings: &Loadings) -> Result<Self> {
        let (grid, placing) = (&table.grid, loadings.placing());
        let (mut guesses, width) = (solver.predict(grid, &placing)?, grid.columns().max(1));
        guess_as_gaps(solver, (grid, &placing), &mut guesses)?;
        let mut completed = vec![0.0; guesses.len()];
        let tasks = (
            completed.par_chunks_mut(TASK * width),
            guesses.par_chunks(TASK * width),
        );
        let tasks = tasks.into_par_iter().enumerate();
        tasks.for_each(|(task, (completed, guesses))| {
            for (k, column) in grid.values.chunks(grid.rows).enumerate() {
                let rows = completed
                    .chunks_exact_mut(width)
                    .zip(guesses.chunks_exact(width));
                for ((row, guesses), &value) in rows.zip(&column[task * TASK..]) {
                    row[k] =
                        std::hint::select_unpredictable(value.is_nan(), guesses[k].mean, value);
                }
            }
        });
        // It may outlive the run, and its device.
        table.grid.on_device.take();
        Ok(Self {
            table,
            guesses,
            completed,
        })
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
    /// A row with few values hardly shows that. So if the rows `are_ordered`, one in a stretch that
    /// fits badly is taken to fit no better than the stretch.
    pub fn misfits(&self, are_ordered: bool) -> Vec<f32> {
        let rows = (0..self.table.grid.rows).into_par_iter();
        let mut misfits: Vec<f32> = rows
            .with_min_len(TASK)
            .map(|row| self.misfit(row))
            .collect();
        for rows in Stamp::series(&self.table.stamps).filter(|_| are_ordered) {
            let logs = Vec::from_iter(misfits[rows.clone()].iter().map(|misfit| misfit.ln()));
            for (at, misfit) in misfits[rows].iter_mut().enumerate() {
                let near = &logs[at.saturating_sub(STRETCH)..logs.len().min(at + STRETCH + 1)];
                let usual = (near.iter().sum::<f32>() / (2 * STRETCH + 1) as f32).exp();
                // It fades out below 1.5, which stretches seldom reach by chance.
                *misfit = misfit.max(usual.min(3.0 * (usual - 1.0)));
            }
        }
        misfits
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
