//! The columns of a table that the factors model, and their way into the model's units.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::cells::Grid;
use super::guesses::Guesses;
use super::knob;
use super::table::Table;
use super::units::{Profile, Unit};

/// A new value equals a constant that has been seen this often with a chance of 95% or more.
const CONSTANT_FROM: usize = 19;

/// One of the caller's columns that the factors model.
#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub index: usize,
    pub profile: Profile,
    pub unit: Unit,
}

impl Column {
    /// Keeps guesses inside the range, at an end where values pile up as they do against a limit.
    pub fn confine(&self, mut guesses: Guesses) -> Guesses {
        let Profile {
            count,
            range,
            at_ends,
            ..
        } = self.profile;
        let end = |k: usize, open: f32| {
            if at_ends[k] >= 3 + count / 100 {
                self.unit.to_model(range[k])
            } else {
                open
            }
        };
        let (low, high) = (end(0, f32::MIN), end(1, f32::MAX));
        guesses
            .iter_mut()
            .for_each(|guess| guess.mean = guess.mean.max(low).min(high));
        guesses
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
    let units = Unit::of_columns(
        &indexes.par_iter().map(on_scale).collect::<Vec<_>>(),
        knob("alike", 2.0).into(),
    );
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
