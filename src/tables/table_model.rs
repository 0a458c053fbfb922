//! The recipe for a table with gaps: hold out, choose the scale, guess, blend, calibrate, refit.

use rayon::prelude::*;

use super::blend::{self, Trusts};
use super::calibration::{Answer, Calibration, HeldOut, Prediction, calibrate};
use super::cells::is_dense;
use super::columns::{Column, columns_on, grid_of};
use super::fit::{Loadings, Start, fit};
use super::guesses::{self, Sources};
use super::predict::Guessed;
use super::settings::{FillOptions, RowOrder, ValueScale};
use super::table::Table;
use super::trials::{Attempt, choose_sources};
use super::units::{Profile, loss};
use super::{holdout, order};
use crate::device::Solver;
use crate::error::{Error, Result};
use crate::tables::kernels::{Beliefs, assemble, solve};

/// Fewer rows have no similar ones and no order.
const LEAST_ROWS: usize = 20;
/// The sweeps that take a fold's fit to one of all the cells.
const LAST_SWEEPS: usize = 3;

#[derive(Clone)]
pub struct TableModel {
    /// Of all the caller's columns. Those that are not in `columns` are constant or empty.
    pub profiles: Vec<Profile>,
    pub limits: Vec<[f64; 2]>,
    pub columns: Vec<Column>,
    pub loadings: Loadings,
    pub most_rank: usize,
    pub sources: Sources,
    pub trusts: Vec<Trusts>,
    pub calibration: Calibration,
    pub held_out: HeldOut,
    /// The rows that were fitted, among which similar ones are sought.
    pub known: Guessed,
}

/// The held-out cells of one fold, each with the loss there.
pub type Fold = Vec<([u32; 2], f64)>;

impl TableModel {
    pub fn new(
        solver: &Solver,
        table: &Table,
        options: &FillOptions,
        level: f64,
    ) -> Result<(Self, Vec<Fold>)> {
        let profiles = table.profiles();
        let limits = options.limits(&profiles)?;
        let on_scale = |&logs: &bool| {
            let columns = columns_on(table, &profiles, logs);
            (grid_of(table, &columns), columns)
        };
        let scales: Vec<_> = options
            .scales(profiles.iter().any(Profile::is_positive))?
            .par_iter()
            .map(on_scale)
            .collect();
        let (pattern, observed) = (
            &scales[0].0,
            scales[0].1.iter().map(|column| column.profile.count).sum(),
        );
        let dense = is_dense(observed, pattern.rows, pattern.columns());
        let (most_rank, seed) = (options.most_rank(dense), options.seed);
        let folds = holdout::folds(pattern, seed);

        let start = Start::Fresh {
            rank: most_rank,
            seed,
        };
        let mut best = Attempt::best(solver, table, scales, &folds, start)?;

        let similar = dense && table.rows() >= LEAST_ROWS;
        let mut sources = Sources {
            similar,
            order: similar && options.order != RowOrder::None,
        };
        let mut trials = best.trials(solver, &folds, sources, most_rank)?;
        let Attempt {
            grid,
            columns,
            fits,
        } = best;
        let judge = || {
            // A few long runs of held-out cells can miss an order that thousands of single ones show.
            let is_evident = |j| order::is_evident(grid.column(j));
            let keeps_order = options.order == RowOrder::Rows || (0..columns.len()).any(is_evident);
            let trusts = choose_sources(&mut trials, &mut sources, keeps_order);
            let (mut predictions, mut losses) = (Vec::new(), vec![Fold::new(); folds.len()]);
            for (group, (column, trials)) in columns.iter().zip(&trials).enumerate() {
                for trial in trials {
                    let (mean, signs) =
                        blend::blend(&trial.guesses, &trusts[1 - trial.half][group]);
                    let cell = [trial.row, column.index as u32];
                    losses[trial.fold].push((cell, loss(column.error(mean, table.at(cell)))));
                    predictions.push(Prediction {
                        group,
                        half: trial.half,
                        mean,
                        signs,
                        actual: (trial.actual, table.at(cell)),
                        unit: column.unit,
                        limits: limits[column.index],
                        profile: column.profile,
                    });
                }
            }
            let trusts = trusts[0]
                .iter()
                .zip(&trusts[1])
                .map(|(a, b)| (a + b) / 2.0)
                .collect();
            (
                trusts,
                calibrate(&predictions, columns.len(), level),
                losses,
            )
        };
        let refit = || fit(solver, &grid.cells(), Start::From(&fits[0]), LAST_SWEEPS);
        let ((trusts, (calibration, held_out), losses), refit) = rayon::join(judge, refit);
        let (loadings, rows) = refit?;
        let known = Guessed::new(solver, grid, &loadings, rows)?;
        Ok((
            Self {
                profiles,
                limits,
                columns,
                loadings,
                most_rank,
                sources,
                trusts,
                calibration,
                held_out,
                known,
            },
            losses,
        ))
    }

    pub fn scale(&self) -> ValueScale {
        if self.columns.iter().any(|column| column.unit.is_log) {
            ValueScale::Log
        } else {
            ValueScale::Linear
        }
    }

    /// The answer at each of `gaps`, which are in the order of the rows. None in an empty column.
    pub fn fill(
        &self,
        solver: &Solver,
        table: &Table,
        gaps: &[[u32; 2]],
        level: f64,
    ) -> Result<Vec<Option<Answer>>> {
        let (grid, new) = (grid_of(table, &self.columns), &mut None);
        let bits = |grid| bytemuck::cast_slice::<f32, u32>(grid);
        let asked = match bits(&grid.values) == bits(&self.known.grid.values) {
            true => &self.known,
            false => new.insert(Guessed::placed(solver, grid, &self.loadings)?),
        };
        // Where the order counts, similar rows must come from the same stretch of the table.
        let known = if self.sources.order && 4 * asked.grid.rows >= self.known.grid.rows {
            asked
        } else {
            &self.known
        };
        let mut slots = vec![None; table.columns];
        self.columns
            .iter()
            .enumerate()
            .for_each(|(j, column)| slots[column.index] = Some(j));
        let mut targets = vec![Vec::new(); self.columns.len()];
        let place = |&[row, index]: &[u32; 2]| {
            let j = slots[index as usize]?;
            targets[j].push(row);
            Some((j, targets[j].len() - 1))
        };
        let places: Vec<_> = gaps.iter().map(place).collect();
        let guess = |known, targets: &[Vec<u32>], sources| {
            guesses::guess(solver, [known, asked], targets, sources, self.most_rank)
        };
        // A stretch may hardly have a column, which then finds its similar rows among those fitted.
        let mut strays = vec![Vec::new(); targets.len()];
        for j in (0..targets.len()).filter(|_| !std::ptr::eq(known, &self.known)) {
            let observed = known.grid.column(j).iter().filter(|value| !value.is_nan());
            if observed.take(LEAST_ROWS).count() < LEAST_ROWS {
                std::mem::swap(&mut strays[j], &mut targets[j]);
            }
        }
        let mut guesses = guess(known, &targets, self.sources)?;
        if strays.iter().any(|rows| !rows.is_empty()) {
            let order = false;
            let more = guess(
                &self.known,
                &strays,
                Sources {
                    order,
                    ..self.sources
                },
            )?;
            (guesses.iter_mut().zip(more)).for_each(|(guesses, more)| guesses.extend(more));
        }
        let intervals = self.calibration.intervals(level);
        let answer = |(&[_, index], place): (&[u32; 2], Option<(usize, usize)>)| {
            let (profile, limits) = (self.profiles[index as usize], self.limits[index as usize]);
            let Some((j, k)) = place else {
                let estimate = profile.range[0].clamp(limits[0], limits[1]);
                return (profile.count > 0).then_some(Answer {
                    estimate,
                    std_error: 0.0,
                    ends: [estimate; 2],
                });
            };
            let blended = blend::blend(&self.columns[j].confine(guesses[j][k]), &self.trusts[j]);
            Some(intervals.answer(j, blended, self.columns[j].unit, limits))
        };
        Ok(gaps.par_iter().zip(places).map(answer).collect())
    }

    /// What the rows of `table` add to each column's kernel, followed by each column's count.
    pub fn column_sums(&self, solver: &Solver, table: &Table) -> Result<Vec<f64>> {
        let mut sums = self.loadings.columns.moments.clone();
        if table.rows() == 0 {
            return Ok(vec![0.0; sums.len() + self.columns.len()]);
        }
        let cells = grid_of(table, &self.columns).cells();
        assemble(
            &cells.columns,
            &self.loadings.place(solver, &cells)?,
            &mut sums,
        );
        let counts = (0..self.columns.len()).map(|j| cells.columns.of(j).len() as f64);
        Ok(sums.into_iter().map(f64::from).chain(counts).collect())
    }

    /// Solves the column kernels from the total of [`Self::column_sums`] over all rows.
    pub fn update(&mut self, solver: &Solver, sums: &[f64]) -> Result<()> {
        let (prior, count) = (self.loadings.prior(), self.columns.len());
        let expected = count * (1 + Beliefs::strides(self.loadings.columns.size)[0]);
        if sums.len() != expected || sums.iter().any(|sum| !sum.is_finite()) {
            return Err(Error::input(format!(
                "the column sums must be {expected} finite numbers, as this model gave them"
            )));
        }
        let (sums, counts) = sums.split_at(expected - count);
        self.loadings.columns.moments = sums.iter().map(|&sum| sum as f32).collect();
        solve(&prior, &|j| counts[j] as usize, &mut self.loadings.columns);
        self.known = Guessed::placed(solver, self.known.grid.clone(), &self.loadings)?;
        Ok(())
    }
}
