//! What the held-out cells of a table decide: the scale, the rank, the sources of guesses, and their trusts.

use rayon::prelude::*;

use super::blend::{self, Trial, Trusts};
use super::cells::Grid;
use super::columns::Column;
use super::fit::{Loadings, Start, fit};
use super::guesses::{self, FROM_ORDER, FROM_SIMILAR, NO_GUESS, Sources};
use super::holdout::Hidden;
use super::predict::{Guessed, Predictor};
use super::rank::{self, Judged};
use super::table::Table;
use super::units::loss;
use crate::device::Solver;
use crate::error::Result;

/// The sweeps after which the scales are compared, and those that the better one gets on top.
const SWEEPS: [usize; 2] = [6, 5];
/// A sparse fit gets these on top instead, since its noise settles slowly.
const SPARSE_SWEEPS: usize = 8;
/// A source of guesses is used if it lowers the held-out loss by this factor, which chance does not.
const WORTHWHILE: f64 = 0.995;
/// The two halves take turns in so many stretches of rows, since errors in nearby rows go together.
const STRETCHES: usize = 16;

/// A table in the model's units on one scale, with a fit for each fold.
pub struct Attempt {
    pub grid: Grid,
    pub columns: Vec<Column>,
    pub fits: Vec<Loadings>,
}

/// Each column with each of its rows.
fn each(hidden: &Hidden) -> impl Iterator<Item = (usize, u32)> {
    hidden
        .iter()
        .enumerate()
        .flat_map(|(column, rows)| rows.iter().map(move |&row| (column, row)))
}

fn hide(grid: &Grid, hidden: &Hidden) -> Grid {
    let mut rest = grid.clone();
    each(hidden)
        .for_each(|(column, row)| rest.values[column * grid.rows + row as usize] = f32::NAN);
    rest
}

/// Judges the factors alone.
fn judge<'a>(
    solver: &Solver,
    (table, grid, columns): (&Table, &Grid, &[Column]),
    folds: &[Hidden],
    start: impl Fn(usize) -> Start<'a> + Sync,
    sweeps: usize,
) -> Result<Judged<()>> {
    let try_fold = |(fold, hidden): (usize, &Hidden)| {
        let (loadings, rows) = fit(solver, &hide(grid, hidden).cells(), start(fold), sweeps)?;
        let predictor = Predictor::new(rows, &loadings.columns);
        let cell = |(j, row): (usize, u32)| {
            let guess = predictor.guess(row as usize, j, 1.0);
            let actual = table.at([row, columns[j].index as u32]);
            columns[j].error(guess.mean.into(), actual)
        };
        Ok((Vec::from_iter(each(hidden).map(cell)), loadings))
    };
    let tried = folds.par_iter().enumerate().map(try_fold);
    let (errors, fits): (Vec<_>, _) = tried.collect::<Result<_>>()?;
    Ok(Judged::new(fits, &errors.concat(), ()))
}

impl Attempt {
    /// On the scale on which the factors do best after a few sweeps, and with no more than they need.
    pub fn best(
        solver: &Solver,
        table: &Table,
        scales: Vec<(Grid, Vec<Column>)>,
        folds: &[Hidden],
        start: Start,
    ) -> Result<Self> {
        let try_scale = |(grid, columns): (Grid, Vec<Column>)| {
            let judged = judge(
                solver,
                (table, &grid, &columns),
                folds,
                |_| start,
                SWEEPS[0],
            )?;
            Ok((judged, grid, columns))
        };
        let tried: Vec<_> = scales
            .into_par_iter()
            .map(try_scale)
            .collect::<Result<_>>()?;
        let best = tried
            .into_iter()
            .min_by(|a, b| a.0.loss.total_cmp(&b.0.loss));
        let (judged, grid, columns) = best.expect("there is a scale");
        let judge_cut = |cut: &[Loadings]| {
            let start = |fold| Start::From(&cut[fold]);
            judge(solver, (table, &grid, &columns), folds, start, rank::SWEEPS)
        };
        // So early, a sparse fit still follows its noise, and would lose to one with too few factors.
        let fits = match judged.fits[0].is_dense {
            true => judged.leanest(judge_cut)?.fits,
            false => judged.fits,
        };
        Ok(Self {
            grid,
            columns,
            fits,
        })
    }

    /// Finishes the fits, and returns each column's held-out cells with all their guesses.
    pub fn trials(
        &mut self,
        solver: &Solver,
        folds: &[Hidden],
        sources: Sources,
        rank: usize,
    ) -> Result<Vec<Vec<Trial>>> {
        let try_fold = |(hidden, loadings): (&Hidden, &mut Loadings)| {
            let rest = hide(&self.grid, hidden);
            let sweeps = if loadings.is_dense {
                SWEEPS[1]
            } else {
                SPARSE_SWEEPS
            };
            let rows;
            (*loadings, rows) = fit(solver, &rest.cells(), Start::From(loadings), sweeps)?;
            let guessed = Guessed::new(solver, rest, loadings, rows)?;
            guesses::guess(solver, [&guessed; 2], hidden, sources, rank)
        };
        let guessed: Vec<_> = folds
            .par_iter()
            .zip(&mut self.fits)
            .map(try_fold)
            .collect::<Result<_>>()?;
        let mut trials = vec![Vec::new(); self.columns.len()];
        for (fold, (hidden, guessed)) in folds.iter().zip(guessed).enumerate() {
            for ((j, row), guesses) in each(hidden).zip(guessed.into_iter().flatten()) {
                let (column, actual) = (&self.columns[j], f64::from(self.grid.at(row as usize, j)));
                trials[j].push(Trial {
                    guesses: column.confine(guesses),
                    actual,
                    importance: column.importance(actual),
                    row,
                    fold,
                    half: row as usize * STRETCHES / self.grid.rows % 2,
                });
            }
        }
        Ok(trials)
    }
}

/// Drops the sources that do not pay, from `trials` too. Returns each half's trusts in the rest.
pub fn choose_sources(
    trials: &mut Vec<Vec<Trial>>,
    sources: &mut Sources,
    keeps_order: bool,
) -> [Vec<Trusts>; 2] {
    let judge = |trials: &[Vec<Trial>]| {
        let trusts: [_; 2] = rayon::join(|| blend::fit(trials, 0), || blend::fit(trials, 1)).into();
        let cell = |j: usize, trial: &Trial| {
            let (mean, _) = blend::blend(&trial.guesses, &trusts[1 - trial.half][j]);
            loss((mean - trial.actual) * trial.importance)
        };
        let column =
            |(j, trials): (usize, &Vec<Trial>)| trials.iter().map(|trial| cell(j, trial)).sum();
        let losses: Vec<f64> = trials.par_iter().enumerate().map(column).collect();
        (losses.iter().sum::<f64>(), trusts)
    };
    let mut best = judge(trials);
    for (is_used, dropped, is_kept) in [
        (&mut sources.order, FROM_ORDER, keeps_order),
        (&mut sources.similar, FROM_SIMILAR, false),
    ] {
        if *is_used && !is_kept {
            let mut fewer = trials.clone();
            for trial in fewer.iter_mut().flatten() {
                dropped.iter().for_each(|&c| trial.guesses[c] = NO_GUESS);
            }
            let rival = judge(&fewer);
            if best.0 >= WORTHWHILE * rival.0 {
                (*is_used, *trials, best) = (false, fewer, rival);
            }
        }
    }
    best.1
}
