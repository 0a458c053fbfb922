//! The columns of a table that the factors model, and their way into the model's units.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cells::Grid;
use super::guesses::Guesses;
use super::predict::Guess;

use super::table::Table;
use super::units::{Profile, Unit};

/// A new value equals a constant that has been seen this often with a chance of 95% or more.
const CONSTANT_FROM: usize = 19;
/// Columns whose spreads are within this factor share a unit.
const ALIKE: f64 = 2.0;
/// No guess lies further outside a column's range than this share of it.
const MARGIN: f32 = 0.25;

/// One of the caller's columns that the factors model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub index: usize,
    pub profile: Profile,
    pub unit: Unit,
}

impl Column {
    /// Keeps guesses near the range, and inside it at an end where values pile up as at a limit.
    pub fn confine(&self, guesses: Guesses) -> Guesses {
        let Profile {
            count,
            range,
            at_ends,
            ..
        } = self.profile;
        let [low, high] = range.map(|end| self.unit.to_model(end));
        let margins = at_ends.map(|piled| {
            if piled < 3 + count / 100 {
                MARGIN * (high - low)
            } else {
                0.0
            }
        });
        guesses.map(|guess| Guess {
            mean: guess.mean.max(low - margins[0]).min(high + margins[1]),
            ..guess
        })
    }

    /// The SDs of the column in one of the model's units, near `modelled`.
    pub fn importance(&self, modelled: f64) -> f64 {
        const STEP: f64 = 1e-3;
        self.error(modelled + STEP, self.unit.to_value(modelled)) / STEP
    }

    /// The error of an estimate in the model's units, in SDs of the column.
    pub fn error(&self, modelled: f64, actual: f64) -> f64 {
        let sd = if self.profile.sd > 0.0 {
            self.profile.sd
        } else {
            f64::INFINITY
        };
        self.unit.to_value(modelled) / sd - actual / sd
    }
}

/// The columns that need a model, with logarithms of the positive ones if `logs`.
pub fn columns_on(table: &Table, profiles: &[Profile], logs: bool) -> Vec<Column> {
    let varies = |&index: &usize| {
        profiles[index].sd > 0.0 || (1..CONSTANT_FROM).contains(&profiles[index].count)
    };
    let indexes: Vec<usize> = (0..table.columns).filter(varies).collect();
    let on_scale = |&index: &usize| match logs && profiles[index].is_positive() {
        true => (
            true,
            Profile::of(
                &table
                    .observed(index)
                    .into_iter()
                    .map(f64::ln)
                    .collect::<Vec<_>>(),
            ),
        ),
        false => (false, profiles[index]),
    };
    let units = Unit::of_columns(&indexes.par_iter().map(on_scale).collect::<Vec<_>>(), ALIKE);
    indexes
        .into_iter()
        .zip(units)
        .map(|(index, unit)| Column {
            index,
            profile: profiles[index],
            unit,
        })
        .collect()
}

pub fn grid_of(table: &Table, columns: &[Column]) -> Grid {
    let mut values = vec![0.0; table.rows() * columns.len()];
    values
        .par_chunks_mut(table.rows().max(1))
        .zip(columns)
        .for_each(|(values, column)| {
            values
                .iter_mut()
                .zip(table.column(column.index))
                .for_each(|(a, b)| *a = column.unit.to_model(b));
        });
    Grid {
        rows: table.rows(),
        values,
    }
}
