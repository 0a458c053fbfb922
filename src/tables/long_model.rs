//! The recipe for a list of cells: hold out, choose the scale, calibrate, refit.

use rayon::prelude::*;

use super::calibration::{Answer, Calibration, HeldOut, Prediction, Signs, calibrate};
use super::cells::is_dense;
use super::fit::{Start, fit};
use super::given::{Given, Observed, Split};
use super::predict::Predictor;
use super::rank::{self, Judged};
use super::settings::{FillOptions, ValueScale};
use super::units::{Profile, Unit};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::kernels::Entry;

/// The SDs of columns with few values scatter widely, even if all have one unit.
const ALIKE: f64 = 4.0;
/// With more cells than `MANY`, the scales are compared with only `TRIAL_RANK` factors.
const MANY: usize = 1 << 15;
const TRIAL_RANK: usize = 3;
/// The sweeps that compare the scales, that fit a fold, and that take its fit to one of all cells.
const SWEEPS: [usize; 3] = [3, 12, 3];

/// The cells on one scale, split for each fold.
struct Scaled {
    units: Vec<Unit>,
    entries: Vec<Entry>,
    splits: Vec<Split>,
}

pub struct LongModel {
    predictor: Predictor,
    units: Vec<Unit>,
    limits: Vec<[f64; 2]>,
    /// Whether each row, and each column, has a value.
    pub is_observed: [Vec<bool>; 2],
    /// Where each row starts among the `fitted_columns`.
    row_starts: Vec<u32>,
    fitted_columns: Vec<u32>,
    calibration: Calibration,
    pub held_out: HeldOut,
    /// See [`Profile::are_flat`].
    pub is_flat: bool,
    pub blunders: Vec<[u32; 2]>,
}

impl LongModel {
    /// `cells` gives each observation with its column.
    pub fn new(
        solver: &Solver,
        shape: [usize; 2],
        cells: impl Iterator<Item = (u32, Observed)> + Clone,
        in_value_units: bool,
        options: &FillOptions,
        level: f64,
    ) -> Result<Self> {
        let mut given = Given::new(shape, cells, in_value_units);
        let (count, is_observed) = (given.cells.len(), given.is_observed());
        let blunders = given.remove_blunders();
        let folds = given.draw_folds(options.seed);
        let profiles = given.profiles(|value| value);
        let limits = options.limits(&profiles)?;
        let [used_rows, used_columns] = is_observed
            .each_ref()
            .map(|side| side.iter().filter(|&&is| is).count());
        let (rank, seed) = (
            options.most_rank(is_dense(count, used_rows, used_columns)),
            options.seed,
        );
        let scales = options.scales(
            profiles
                .iter()
                .all(|profile| profile.count == 0 || profile.is_positive()),
        )?;

        let predict = |scaled: &Scaled, starts: &[Start], sweeps: usize| {
            let Scaled {
                units,
                entries,
                splits,
            } = scaled;
            let try_fold = |((cells, hidden), &start): (&Split, &Start)| {
                let (loadings, rows) = fit(solver, cells, start, sweeps)?;
                let predictor = Predictor::new(rows, &loadings.columns);
                let predict = |&(column, index): &(usize, usize)| {
                    let Entry {
                        partner,
                        value,
                        weight,
                    } = entries[index];
                    let (mean, signs) = signed(&predictor, [partner as usize, column], weight);
                    let actual = (value.into(), given.cells[index].value);
                    Prediction {
                        group: 0,
                        half: partner as usize % 2,
                        mean,
                        signs,
                        actual,
                        unit: units[column],
                        limits: limits[column],
                        profile: profiles[column],
                    }
                };
                Ok((hidden.iter().map(predict).collect::<Vec<_>>(), loadings))
            };
            let tried = splits.par_iter().zip(starts).map(try_fold);
            let (found, fits): (Vec<_>, _) = tried.collect::<Result<_>>()?;
            let found = Vec::from_iter(found.into_iter().flatten());
            let error = |cell: &Prediction| {
                (cell.unit.to_value(cell.mean) - cell.actual.1) / cell.profile.sd
            };
            let varied = found.iter().filter(|cell| cell.profile.sd > 0.0);
            let errors = Vec::from_iter(varied.map(error));
            Result::Ok(Judged::new(fits, &errors, found))
        };
        let fresh = |rank| vec![Start::Fresh { rank, seed }; folds.into()];
        let scale = |&logs: &bool| {
            let on_scale = if logs {
                given.profiles(f64::ln)
            } else {
                profiles.clone()
            };
            let units = Unit::of_columns(
                &on_scale
                    .into_iter()
                    .map(|profile| (logs, profile))
                    .collect::<Vec<_>>(),
                ALIKE,
            );
            let entries = given.entries(&units);
            let split = |fold| given.split(&entries, Some(fold));
            let splits = (0..folds).into_par_iter().map(split).collect();
            Scaled {
                units,
                entries,
                splits,
            }
        };
        let mut tried = Vec::new();
        for scaled in scales.par_iter().map(scale).collect::<Vec<_>>() {
            let mut total = 0.0;
            if scales.len() > 1 {
                let most = if count > MANY { TRIAL_RANK } else { rank };
                total = predict(&scaled, &fresh(rank.min(most)), SWEEPS[0])?.loss;
            }
            tried.push((total, scaled));
        }
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        tried.truncate(1);
        let (_, scaled) = tried.swap_remove(0);
        let whole = predict(&scaled, &fresh(rank), SWEEPS[1])?;
        let Judged { fits, found, .. } = whole.leanest(|cut| {
            let starts = Vec::from_iter(cut.iter().map(Start::From));
            predict(&scaled, &starts, rank::SWEEPS)
        })?;
        let (calibration, held_out) = calibrate(&found, 1, level);
        drop(scaled.splits);
        let (cells, _) = given.split(&scaled.entries, None);
        let (loadings, rows) = fit(solver, &cells, Start::From(&fits[0]), SWEEPS[2])?;
        Ok(Self {
            predictor: Predictor::new(rows, &loadings.columns),
            units: scaled.units,
            limits,
            is_observed,
            row_starts: cells.rows.starts,
            fitted_columns: cells
                .rows
                .entries
                .iter()
                .map(|entry| entry.partner)
                .collect(),
            calibration,
            held_out,
            is_flat: Profile::are_flat(&profiles),
            blunders,
        })
    }

    /// The columns of a row's cells that were fitted.
    pub fn fitted_columns(&self, row: usize) -> &[u32] {
        &self.fitted_columns[self.row_starts[row] as usize..self.row_starts[row + 1] as usize]
    }

    pub fn rank(&self) -> usize {
        self.predictor.rows.size - 1
    }

    pub fn scale(&self) -> ValueScale {
        if self.units.iter().any(|unit| unit.is_log) {
            ValueScale::Log
        } else {
            ValueScale::Linear
        }
    }

    /// A function that gives the answer for a new observation of a cell, of the median precision.
    pub fn answers(&self, level: f64) -> impl Fn([usize; 2]) -> Answer + Sync {
        let intervals = self.calibration.intervals(level);
        move |cell| {
            let (unit, limits) = (self.units[cell[1]], self.limits[cell[1]]);
            let mut answer = intervals.answer(0, signed(&self.predictor, cell, 1.0), unit, limits);
            if self.is_flat {
                (answer.std_error, answer.ends) = (f64::NAN, [f64::NAN; 2]);
            }
            answer
        }
    }
}

fn signed(predictor: &Predictor, [row, column]: [usize; 2], weight: f32) -> (f64, Signs) {
    let guess = predictor.guess(row, column, weight);
    let noise =
        (predictor.rows.precision(row) * predictor.columns.precision(column) * weight).recip();
    let [sd, beyond_noise] =
        [guess.variance, guess.variance / noise].map(|variance| f64::from(variance).ln() / 2.0);
    (guess.mean.into(), Signs::new(1.0, sd, beyond_noise, 0.0))
}
