//! The recipe for a list of cells: hold out, choose the scale, calibrate, refit.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::blunders::Fence;
use super::calibration::{Answer, Calibration, HeldOut, Prediction, Signs, calibrate};
use super::cells::{Cells, group, is_dense};
use super::fit::{Loadings, Start, fit};
use super::predict::Predictor;
use super::settings::{FillOptions, ValueScale};
use super::units::{Profile, Unit, loss};
use super::{holdout, knob};
use crate::backend::factors::{Entry, Kernels, Lines};
use crate::error::Result;

/// The SDs of columns with few values scatter widely, even if all have one unit.
const ALIKE: f64 = 4.0;
/// The scale is chosen with so few factors, where the data are too many to fit twice.
const TRIAL_RANK: usize = 3;
const MANY: usize = 1 << 15;
/// No observation weighs more than this many typical ones, as an exact one would.
const HEAVIEST: f64 = 1e4;

#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Observed {
    pub row: u32,
    /// Up to a common factor.
    pub precision: f32,
    pub value: f64,
}

pub struct LongModel {
    predictor: Predictor,
    units: Vec<Unit>,
    limits: Vec<[f64; 2]>,
    /// Whether each row, and each column, has a value.
    pub is_observed: [Vec<bool>; 2],
    /// The cells that were fitted.
    pub by_row: Lines,
    calibration: Calibration,
    pub held_out: HeldOut,
    pub blunders: Vec<[u32; 2]>,
}

/// The observations, column by column, and the fold in which each is held out.
struct Given {
    rows: usize,
    starts: Vec<u32>,
    cells: Vec<Observed>,
    folds: Vec<u8>,
    /// Whether the precisions are those of the values, and so differ from those of their logarithms.
    in_value_units: bool,
}

impl Given {
    fn column(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }

    fn profiles(&self, transform: fn(f64) -> f64) -> Vec<Profile> {
        let values = |column| {
            self.cells[self.column(column)]
                .iter()
                .map(|cell| transform(cell.value))
                .filter(|value| !value.is_nan())
        };
        (0..self.starts.len() - 1)
            .into_par_iter()
            .map(|column| Profile::of(&values(column).collect::<Vec<_>>()))
            .collect()
    }

    /// An entry for each cell, with a median weight of 1.
    fn entries(&self, units: &[Unit]) -> Vec<Entry> {
        let precision = |cell: &Observed, unit: Unit| {
            let slope = if unit.is_log && self.in_value_units {
                cell.value
            } else {
                1.0
            };
            f64::from(cell.precision)
                * (slope / unit.scale).powi(2 * i32::from(self.in_value_units))
        };
        let column = |column: usize| {
            self.cells[self.column(column)]
                .iter()
                .map(move |cell| (cell, units[column]))
        };
        let all = (0..units.len())
            .flat_map(column)
            .step_by(self.cells.len().div_ceil(MANY).max(1));
        let mut sample: Vec<f64> = all
            .map(|(cell, unit)| precision(cell, unit))
            .filter(|precision| precision.is_normal())
            .collect();
        sample.sort_unstable_by(f64::total_cmp);
        let typical = sample.get(sample.len() / 2).copied().unwrap_or(1.0);
        let entry = |(cell, unit): (&Observed, Unit)| Entry {
            partner: cell.row,
            value: unit.to_model(cell.value),
            weight: (precision(cell, unit) / typical).clamp(HEAVIEST.powi(-2), HEAVIEST) as f32,
        };
        (0..units.len())
            .into_par_iter()
            .flat_map_iter(column)
            .map(entry)
            .collect()
    }

    /// The cells outside a fold, and the column and index of those inside it.
    fn split(&self, entries: &[Entry], fold: Option<u8>) -> (Cells, Vec<(usize, usize)>) {
        let (mut lines, mut hidden) = (
            Lines {
                starts: vec![0],
                entries: Vec::with_capacity(entries.len()),
            },
            Vec::new(),
        );
        for column in 0..self.starts.len() - 1 {
            for index in self
                .column(column)
                .filter(|&index| !entries[index].value.is_nan())
            {
                match Some(self.folds[index]) == fold {
                    true => hidden.push((column, index)),
                    false => lines.entries.push(entries[index]),
                }
            }
            lines.starts.push(lines.entries.len() as u32);
        }
        let cells = Cells::from_columns(self.rows, lines);
        hidden.retain(|&(column, index)| {
            !cells.columns.of(column).is_empty()
                && !cells.rows.of(entries[index].partner as usize).is_empty()
        });
        (cells, hidden)
    }
}

impl LongModel {
    /// `cells` gives each observation with its column.
    pub fn new(
        kernels: &Kernels,
        [rows, columns]: [usize; 2],
        cells: impl Iterator<Item = (u32, Observed)> + Clone,
        in_value_units: bool,
        options: &FillOptions,
        level: f64,
    ) -> Result<Self> {
        let (starts, cells) = group(columns, cells);
        let count = cells.len();
        let mut given = Given {
            rows,
            starts,
            folds: Vec::with_capacity(count),
            cells,
            in_value_units,
        };
        let mut is_observed = [
            vec![false; rows],
            (0..columns)
                .map(|column| !given.column(column).is_empty())
                .collect(),
        ];
        given
            .cells
            .iter()
            .for_each(|cell| is_observed[0][cell.row as usize] = true);
        let blunders = given.remove_blunders();
        let folds = given.draw_folds(options.seed);
        let profiles = given.profiles(|value| value);
        let limits: Vec<_> = profiles
            .iter()
            .map(|profile| options.bounds.limits(profile.range[0]))
            .collect();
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

        let predict = |units: &[Unit], entries: &[Entry], rank: usize, sweeps: usize| {
            let try_fold = |fold| {
                let (cells, hidden) = given.split(entries, Some(fold));
                let (loadings, rows) = fit(kernels, &cells, Start::Fresh { rank, seed }, sweeps)?;
                let predictor = Predictor::new(rows, &loadings.columns);
                let predict = |(column, index): (usize, usize)| {
                    let Entry {
                        partner,
                        value,
                        weight,
                    } = entries[index];
                    let (mean, signs) = signed(&predictor, [partner as usize, column], weight);
                    let actual = (value.into(), given.cells[index].value);
                    Prediction {
                        group: 0,
                        mean,
                        signs,
                        actual,
                        unit: units[column],
                        limits: limits[column],
                        profile: profiles[column],
                    }
                };
                Ok((
                    hidden.into_iter().map(predict).collect::<Vec<_>>(),
                    loadings,
                ))
            };
            (0..folds)
                .into_par_iter()
                .map(try_fold)
                .collect::<Result<(Vec<_>, Vec<Loadings>)>>()
        };
        let mut tried = Vec::new();
        for &logs in scales {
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
            let (entries, mut total) = (given.entries(&units), 0.0);
            if scales.len() > 1 {
                let (cells, _) = predict(
                    &units,
                    &entries,
                    if count > MANY {
                        rank.min(TRIAL_RANK)
                    } else {
                        rank
                    },
                    3,
                )?;
                let error = |cell: &Prediction| {
                    (cell.unit.to_value(cell.mean) - cell.actual.1) / cell.profile.sd
                };
                total = cells
                    .iter()
                    .flatten()
                    .filter(|cell| cell.profile.sd > 0.0)
                    .map(|cell| loss(error(cell)))
                    .sum();
            }
            tried.push((total, units, entries));
        }
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        tried.truncate(1);
        let (_, units, entries) = tried.swap_remove(0);
        let (predictions, fits) = predict(&units, &entries, rank, knob("l1", 12.0) as usize)?;
        let (calibration, held_out) = calibrate(
            &predictions.into_iter().flatten().collect::<Vec<_>>(),
            1,
            level,
        );
        let (cells, _) = given.split(&entries, None);
        let (loadings, rows) = fit(
            kernels,
            &cells,
            Start::From(&fits[0]),
            knob("l2", 3.0) as usize,
        )?;
        Ok(Self {
            predictor: Predictor::new(rows, &loadings.columns),
            units,
            limits,
            is_observed,
            by_row: cells.rows,
            calibration,
            held_out,
            blunders,
        })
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
            intervals.answer(
                0,
                signed(&self.predictor, cell, 1.0),
                self.units[cell[1]],
                self.limits[cell[1]],
            )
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

impl Given {
    /// Turns blunders into NaN. A short column may look wild by chance, so all share one fence.
    fn remove_blunders(&mut self) -> Vec<[u32; 2]> {
        let sample = self
            .cells
            .iter()
            .step_by(self.cells.len().div_ceil(32 * MANY).max(1));
        let (fence, mut blunders) = (
            Fence::around(sample.map(|cell| cell.value).collect()),
            Vec::new(),
        );
        for column in 0..self.starts.len() - 1 {
            let range = self.column(column);
            let cells = &mut self.cells[range];
            // A column that is far out as a whole only has another unit.
            if 2 * cells
                .iter()
                .filter(|cell| fence.excludes(cell.value))
                .count()
                <= cells.len()
            {
                for cell in cells.iter_mut().filter(|cell| fence.excludes(cell.value)) {
                    blunders.push([cell.row, column as u32]);
                    cell.value = f64::NAN;
                }
            }
        }
        blunders
    }

    /// Gives every cell a fold, with the repeats of a cell in the same one. Returns how many to use.
    fn draw_folds(&mut self, seed: u64) -> u8 {
        let (count, mut random) = (self.cells.len(), StdRng::seed_from_u64(seed));
        let size = holdout::fold_size(count).max(1);
        let mut draw = |count: usize| {
            (0..count)
                .map(|_| random.random::<u32>() | 1)
                .collect::<Vec<u32>>()
        };
        let (of_rows, of_columns) = (draw(self.rows), draw(self.starts.len() - 1));
        for (column, of_column) in of_columns.into_iter().enumerate() {
            let share = |cell: &Observed| {
                f64::from(of_column.wrapping_mul(of_rows[cell.row as usize])) / f64::from(u32::MAX)
            };
            let range = self.column(column);
            self.folds.extend(
                self.cells[range]
                    .iter()
                    .map(|cell| (share(cell) * count as f64 / size as f64) as u8),
            );
        }
        holdout::ENOUGH.div_ceil(size).min(holdout::MOST_FOLDS) as u8
    }
}
