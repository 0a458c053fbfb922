//! The recipe for a table with gaps: hold out, choose the scale, guess, blend, calibrate, refit.

use rand::SeedableRng;
use rand::rngs::StdRng;
use rayon::prelude::*;

use super::blend::{self, Trial, Trusts};
use super::calibration::{Answer, Calibration, HeldOut, Prediction, calibrate};
use super::cells::{Grid, is_dense};
use super::columns::{Column, columns_on, grid_of};
use super::fit::{Loadings, Start, fit};
use super::guesses::{self, NO_GUESS, Sources, UNORDERED};
use super::predict::{Guessed, Predictor};
use super::settings::{FillOptions, RowOrder, ValueScale};
use super::table::Table;
use super::units::{Profile, loss};
use super::{holdout, knob};
use crate::backend::factors::{Beliefs, Kernels, assemble, solve};
use crate::error::{Error, Result};

/// A source of guesses is used if it lowers the held-out loss by this factor, which chance does not.
const WORTHWHILE: f64 = 0.98;
/// Fewer rows have no similar ones and no order.
const LEAST_ROWS: usize = 20;

fn hide(grid: &Grid, hidden: &[Vec<u32>]) -> Grid {
    let mut grid = grid.clone();
    for (values, rows) in grid.values.chunks_mut(grid.rows).zip(hidden) {
        rows.iter().for_each(|&row| values[row as usize] = f32::NAN);
    }
    grid
}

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
        kernels: &Kernels,
        table: &Table,
        options: &FillOptions,
        level: f64,
    ) -> Result<(Self, Vec<Fold>)> {
        let profiles: Vec<_> = (0..table.columns)
            .into_par_iter()
            .map(|index| Profile::of(&table.observed(index)))
            .collect();
        let limits: Vec<_> = profiles
            .iter()
            .map(|profile| options.bounds.limits(profile.range[0]))
            .collect();
        let scales = options.scales(profiles.iter().any(Profile::is_positive))?;
        let scales: Vec<_> = scales
            .iter()
            .map(|&logs| columns_on(table, &profiles, logs))
            .map(|columns| (grid_of(table, &columns), columns))
            .collect();
        let pattern = &scales[0].0;
        let observed = scales[0].1.iter().map(|column| column.profile.count).sum();
        let dense = is_dense(observed, pattern.rows, pattern.columns());
        let (most_rank, seed) = (options.most_rank(dense), options.seed);
        let (mut random, mut folds) = (StdRng::seed_from_u64(seed), Vec::<Vec<Vec<u32>>>::new());
        while folds.is_empty()
            || folds.len() < holdout::MOST_FOLDS
                && folds.iter().flatten().flatten().count()
                    < knob("enough", holdout::ENOUGH as f32) as usize
        {
            folds.push(holdout::fold(pattern, &mut random));
        }
        let actual = |column: &Column, row: u32| table.at([row, column.index as u32]);

        let try_scale = |(grid, columns): (Grid, Vec<Column>)| {
            let try_fold = |hidden: &Vec<Vec<u32>>| {
                let (loadings, rows) = fit(
                    kernels,
                    &hide(&grid, hidden).cells(),
                    Start::Fresh {
                        rank: most_rank,
                        seed,
                    },
                    knob("s1", 6.0) as usize,
                )?;
                let predictor = Predictor::new(rows, &loadings.columns);
                let losses = each(hidden).map(|(j, row)| {
                    loss(columns[j].error(
                        predictor.guess(row as usize, j, 1.0).mean.into(),
                        actual(&columns[j], row),
                    ))
                });
                Ok((losses.sum::<f64>(), loadings))
            };
            let (losses, fits): (Vec<f64>, Vec<Loadings>) =
                folds.par_iter().map(try_fold).collect::<Result<_>>()?;
            Ok((losses.iter().sum::<f64>(), grid, columns, fits))
        };
        let mut tried: Vec<_> = scales
            .into_par_iter()
            .map(try_scale)
            .collect::<Result<_>>()?;
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (_, grid, columns, fits) = tried.swap_remove(0);

        let has_neighbours = dense && grid.rows >= LEAST_ROWS;
        let mut sources = Sources {
            similar: has_neighbours && knob("similar", 1.0) > 0.0,
            order: has_neighbours && options.order != RowOrder::None,
        };
        let try_fold = |(hidden, start): (&Vec<Vec<u32>>, &Loadings)| {
            let rest = hide(&grid, hidden);
            let (loadings, rows) = fit(
                kernels,
                &rest.cells(),
                Start::From(start),
                knob("s2", 8.0) as usize,
            )?;
            let guessed = Guessed::new(rest, &Predictor::new(rows, &loadings.columns));
            Ok((
                guesses::guess(kernels, &guessed, &guessed, hidden, sources, most_rank)?,
                loadings,
            ))
        };
        let (guessed, fits): (Vec<_>, Vec<_>) = folds
            .par_iter()
            .zip(&fits)
            .map(try_fold)
            .collect::<Result<_>>()?;
        let (mut trials, mut places) = (
            vec![Vec::new(); columns.len()],
            vec![Vec::new(); columns.len()],
        );
        for (fold, (hidden, guessed)) in folds.iter().zip(guessed).enumerate() {
            for ((j, row), guesses) in each(hidden).zip(guessed.into_iter().flatten()) {
                let (column, modelled) = (&columns[j], f64::from(grid.at(row as usize, j)));
                let importance =
                    column.error(modelled + 1e-3, column.unit.to_value(modelled)) / 1e-3;
                trials[j].push(Trial {
                    guesses: column.confine(guesses),
                    actual: modelled,
                    importance,
                });
                places[j].push((fold, row));
            }
        }
        let trusts = choose_sources(&mut trials, &mut sources, options.order);

        let (mut predictions, mut losses) = (Vec::new(), vec![Fold::new(); folds.len()]);
        for (j, column) in columns.iter().enumerate() {
            for (trial, &(fold, row)) in trials[j].iter().zip(&places[j]) {
                let ((mean, signs), value) = (
                    blend::blend(&trial.guesses, &trusts[j]),
                    actual(column, row),
                );
                let (unit, profile, limits) = (column.unit, column.profile, limits[column.index]);
                predictions.push(Prediction {
                    group: j,
                    mean,
                    signs,
                    actual: (trial.actual, value),
                    unit,
                    limits,
                    profile,
                });
                losses[fold].push(([row, column.index as u32], loss(column.error(mean, value))));
            }
        }
        let ((calibration, held_out), refit) = rayon::join(
            || calibrate(&predictions, columns.len(), level),
            || {
                fit(
                    kernels,
                    &grid.cells(),
                    Start::From(&fits[0]),
                    knob("s3", 3.0) as usize,
                )
            },
        );
        let (loadings, rows) = refit?;
        let known = Guessed::new(grid, &Predictor::new(rows, &loadings.columns));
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
        kernels: &Kernels,
        table: &Table,
        gaps: &[[u32; 2]],
        level: f64,
    ) -> Result<Vec<Option<Answer>>> {
        let (grid, new) = (grid_of(table, &self.columns), &mut None);
        let bits = |grid| bytemuck::cast_slice::<f32, u32>(grid);
        let asked = match bits(&grid.values) == bits(&self.known.grid.values) {
            true => &self.known,
            false => new.insert(Guessed::placed(kernels, grid, &self.loadings)?),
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
        let guesses = guesses::guess(
            kernels,
            known,
            asked,
            &targets,
            self.sources,
            self.most_rank,
        )?;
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
    pub fn column_sums(&self, kernels: &Kernels, table: &Table) -> Result<Vec<f64>> {
        let (cells, mut sums) = (
            grid_of(table, &self.columns).cells(),
            self.loadings.columns.moments.clone(),
        );
        assemble(
            &cells.columns,
            &self.loadings.place(kernels, &cells)?,
            &mut sums,
        );
        let counts = (0..self.columns.len()).map(|j| cells.columns.of(j).len() as f64);
        Ok(sums.into_iter().map(f64::from).chain(counts).collect())
    }

    /// Solves the column kernels from the total of [`Self::column_sums`] over all rows.
    pub fn update(&mut self, kernels: &Kernels, sums: &[f64]) -> Result<()> {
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
        self.known = Guessed::placed(kernels, self.known.grid.clone(), &self.loadings)?;
        Ok(())
    }
}

/// Each column with each of its rows.
fn each(rows: &[Vec<u32>]) -> impl Iterator<Item = (usize, u32)> {
    rows.iter()
        .enumerate()
        .flat_map(|(column, rows)| rows.iter().map(move |&row| (column, row)))
}

/// Drops the sources that do not pay, from `trials` too, and returns the trusts in the rest.
fn choose_sources(
    trials: &mut Vec<Vec<Trial>>,
    sources: &mut Sources,
    order: RowOrder,
) -> Vec<Trusts> {
    let without = |trials: &[Vec<Trial>], dropped: &[usize]| {
        let mut trials = trials.to_vec();
        trials
            .iter_mut()
            .flatten()
            .for_each(|trial| dropped.iter().for_each(|&c| trial.guesses[c] = NO_GUESS));
        trials
    };
    let judge = |trials: &[Vec<Trial>]| {
        let trusts = blend::fit(trials);
        let column = |(trials, trusts): (&Vec<Trial>, &Trusts)| -> f64 {
            trials
                .iter()
                .map(|trial| {
                    loss((blend::blend(&trial.guesses, trusts).0 - trial.actual) * trial.importance)
                })
                .sum()
        };
        (trials.iter().zip(&trusts).map(column).sum::<f64>(), trusts)
    };
    let mut best = judge(trials);
    for (is_used, dropped, is_free) in [
        (
            &mut sources.order,
            &[UNORDERED, 4, 5, 6][..],
            order == RowOrder::Auto,
        ),
        (&mut sources.similar, &[1, 2, 4], true),
    ] {
        if *is_used && is_free {
            let fewer = without(trials, dropped);
            let rival = judge(&fewer);
            if best.0 >= f64::from(knob("worth", WORTHWHILE as f32)) * rival.0 {
                (*is_used, *trials, best) = (false, fewer, rival);
            }
        }
    }
    best.1
}
