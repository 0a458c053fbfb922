//! The recipe for a list of cells: hold out, choose the scale, calibrate, refit.

use rayon::prelude::*;

use super::given::{Given, Observed, Split};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::check::{Answer, Blended, Calibration, HeldOut, Prediction, Signs, calibrate};
use crate::tables::data::{Entries, Profile, Unit, is_dense};
use crate::tables::factors::{Judge, Judged, Loadings, Predictor, Start, fit};
use crate::tables::kernels::Entry;
use crate::tables::loss::loss;
use crate::tables::settings::{FillOptions, ValueScale};

/// The SDs of columns with few values scatter widely, even if all have one unit.
const ALIKE: f64 = 4.0;
/// With more cells than `MANY`, the scales are compared with only `TRIAL_RANK` factors.
const MANY: usize = 1 << 15;
const TRIAL_RANK: usize = 3;
/// The sweeps that compare the scales, that fit a fold, and that take its fit to one of all cells.
const SWEEPS: [usize; 3] = [3, 12, 3];
/// The least that a fit takes one core for each observation.
const OBSERVATION_SECONDS: f64 = 1e-6;

/// The cells on one scale.
struct Scaled<'a> {
    given: &'a Given,
    profiles: &'a [Profile],
    limits: &'a [[f64; 2]],
    units: Vec<Unit>,
    entries: Vec<Entry>,
}

struct Fold<'a>(&'a Scaled<'a>, Split);

impl Judge for Fold<'_> {
    type Found = Vec<Prediction>;

    fn entries(&self) -> Entries<'_> {
        Entries::Listed(&self.1.0)
    }

    fn judge(&self, solver: &Solver, loadings: &Loadings) -> Result<(Vec<f64>, Self::Found)> {
        let Self(scaled, (cells, hidden)) = self;
        let predictor = Predictor::new(loadings.place(solver, cells)?, &loadings.columns);
        let predict = |&(column, index): &(usize, usize)| {
            let Entry {
                partner, weight, ..
            } = scaled.entries[index];
            Prediction {
                group: 0,
                least_half: 0.0,
                quarter: partner as usize % 4,
                blended: blended(
                    &predictor,
                    [partner as usize, column],
                    weight,
                    scaled.units[column],
                ),
                actual: scaled.given.cells[index].value,
                limits: scaled.limits[column],
                profile: scaled.profiles[column],
            }
        };
        let found = Vec::from_iter(hidden.iter().map(predict));
        let error = |cell: &Prediction| {
            cell.profile.error(
                cell.blended.unit.to_value(cell.blended.estimate),
                cell.actual,
            )
        };
        Ok((found.iter().map(error).collect(), found))
    }
}

impl Scaled<'_> {
    fn folds(&self, count: u8) -> Vec<Fold<'_>> {
        let fold = |fold| Fold(self, self.given.split(&self.entries, Some(fold)));
        (0..count).into_par_iter().map(fold).collect()
    }
}

pub struct ListModel {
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
    /// The lines that were left out for repeating an earlier one.
    pub copies: usize,
}

impl ListModel {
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
        let copies = given.remove_copies();
        let (count, is_observed) = (given.cells.len(), given.is_observed());
        solver
            .accelerator
            .expect(OBSERVATION_SECONDS * count as f64);
        let blunders = given.remove_blunders();
        let folds = given.draw_folds(options.seed);
        let profiles = given.profiles(|value| value);
        let limits = options.ends(profiles.iter().map(|own| (own.range[0], own.count)))?;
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
            Scaled {
                given: &given,
                profiles: &profiles,
                limits: &limits,
                entries: given.entries(&units),
                units,
            }
        };
        let mut tried = Vec::new();
        for scaled in scales.par_iter().map(scale).collect::<Vec<_>>() {
            let mut total = 0.0;
            if scales.len() > 1 {
                let rank = if count > MANY {
                    rank.min(TRIAL_RANK)
                } else {
                    rank
                };
                let trial = Judged::new(
                    solver,
                    &scaled.folds(folds),
                    |_| Start::Fresh { rank, seed },
                    SWEEPS[0],
                )?;
                total = trial.errors.into_iter().map(loss).sum();
            }
            tried.push((total, scaled));
        }
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        tried.truncate(1);
        let (_, scaled) = tried.swap_remove(0);
        let folds = scaled.folds(folds);
        let whole = Judged::new(solver, &folds, |_| Start::Fresh { rank, seed }, SWEEPS[1])?;
        let Judged { fits, found, .. } = whole.leanest(solver, &folds)?;
        let (calibration, misses) =
            calibrate(&Vec::from_iter(found.into_iter().flatten()), 1, level);
        drop(folds);
        let (cells, _) = given.split(&scaled.entries, None);
        let loadings = fit(
            solver,
            Entries::Listed(&cells),
            Start::From(&fits[0]),
            SWEEPS[2],
        )?;
        Ok(Self {
            predictor: Predictor::new(loadings.place(solver, &cells)?, &loadings.columns),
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
            held_out: HeldOut::of(misses.into_iter().flatten()),
            copies,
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
            let blended = blended(&self.predictor, cell, 1.0, self.units[cell[1]]);
            let answer = Answer::new(&blended, intervals.halves(0, &blended.signs));
            let mut answer = answer.within(self.limits[cell[1]]);
            if self.is_flat {
                (answer.std_error, answer.ends) = (f64::NAN, [f64::NAN; 2]);
            }
            answer
        }
    }
}

fn blended(predictor: &Predictor, [row, column]: [usize; 2], weight: f32, unit: Unit) -> Blended {
    let guess = predictor.guess(row, column, weight);
    let noise =
        (predictor.rows.precision(row) * predictor.columns.precision(column) * weight).recip();
    let [sd, beyond_noise] =
        [guess.variance, guess.variance / noise].map(|variance| f64::from(variance).ln() / 2.0);
    Blended {
        centre: guess.mean.into(),
        estimate: guess.mean.into(),
        signs: Signs::new(1.0, sd, beyond_noise, 0.0, 0.0, 0.0),
        unit,
        least_sd: 0.0,
    }
}
