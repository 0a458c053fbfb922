//! A table as the caller gives it.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::units::Profile;
use crate::error::{Error, Result};

/// Rows that are modelled together. More would improve no loading by a noticeable share of the noise.
pub const PARTITION_ROWS: usize = 1 << 15;
/// A sample is made of this many stretches of consecutive rows, so that it shows their order.
const STRETCHES: usize = 16;
/// A sample has at least this many values of each column that has them.
const LEAST_SAMPLED: usize = 1000;

/// Values row by row, with NaN for a gap.
#[derive(Clone)]
pub struct Table<'a> {
    pub values: Cow<'a, [f64]>,
    pub columns: usize,
}

impl<'a> Table<'a> {
    pub fn new(values: &'a [f64], columns: usize) -> Result<Self> {
        if columns == 0 || !values.len().is_multiple_of(columns) {
            return Err(Error::input(format!(
                "{} values do not make rows of {columns} columns",
                values.len()
            )));
        }
        if values.len() > u32::MAX as usize {
            return Err(Error::input(format!(
                "{} cells are over the limit of {}",
                values.len(),
                u32::MAX
            )));
        }
        match values
            .par_iter()
            .position_first(|value| value.is_infinite())
        {
            Some(index) => Err(
                Error::input("the value is infinite; give a number or leave a gap")
                    .at_observation(index),
            ),
            None => Ok(Self {
                values: values.into(),
                columns,
            }),
        }
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.columns..][..self.columns]
    }

    pub fn at(&self, [row, column]: [u32; 2]) -> f64 {
        self.row(row as usize)[column as usize]
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = f64> {
        self.values
            .iter()
            .skip(column)
            .step_by(self.columns)
            .copied()
    }

    pub fn observed(&self, column: usize) -> Vec<f64> {
        self.column(column)
            .filter(|value| !value.is_nan())
            .collect()
    }

    pub fn profiles(&self) -> Vec<Profile> {
        let profile = |column| Profile::of(&self.observed(column));
        (0..self.columns).into_par_iter().map(profile).collect()
    }

    /// The cells whose values pass `test`, row by row.
    pub fn cells(&self, test: fn(f64) -> bool) -> Vec<[u32; 2]> {
        let of_row = |row| {
            (0..)
                .zip(self.row(row))
                .filter(|cell| test(*cell.1))
                .map(move |cell| [row as u32, cell.0])
        };
        (0..self.rows())
            .into_par_iter()
            .flat_map_iter(of_row)
            .collect()
    }

    /// This table with gaps in place of `cells`.
    pub fn without(&self, cells: &[[u32; 2]]) -> Table<'_> {
        let mut table = self.part(0..self.rows());
        for &[row, column] in cells {
            table.values.to_mut()[row as usize * self.columns + column as usize] = f64::NAN;
        }
        table
    }

    pub fn part(&self, rows: Range<usize>) -> Table<'_> {
        let values = &self.values[rows.start * self.columns..rows.end * self.columns];
        Table {
            values: values.into(),
            columns: self.columns,
        }
    }

    /// Ranges of rows, of nearly equal length, that are filled one at a time.
    pub fn partitions(&self) -> Vec<Range<usize>> {
        let (rows, count) = (self.rows(), self.rows().div_ceil(PARTITION_ROWS));
        (0..count)
            .map(|k| k * rows / count..(k + 1) * rows / count)
            .collect()
    }

    /// The rows that a model is fitted to: all of a single partition, and else a sample that has
    /// the extremes and enough values of every column.
    pub fn sample(&self) -> Table<'_> {
        let rows = self.rows();
        if rows <= PARTITION_ROWS {
            return self.part(0..rows);
        }
        let period = rows.div_ceil(STRETCHES);
        let mut taken: Vec<bool> = (0..rows)
            .map(|row| row % period < PARTITION_ROWS / STRETCHES)
            .collect();
        let mut seen = vec![(0, (f64::INFINITY, 0), (f64::NEG_INFINITY, 0)); self.columns];
        for (row, taken) in taken.iter_mut().enumerate() {
            for (&value, (count, least, most)) in self.row(row).iter().zip(&mut seen) {
                *count += usize::from(!value.is_nan());
                *taken |= *count <= LEAST_SAMPLED && !value.is_nan();
                if value < least.0 {
                    *least = (value, row);
                }
                if value > most.0 {
                    *most = (value, row);
                }
            }
        }
        seen.iter()
            .for_each(|(_, least, most)| (taken[least.1], taken[most.1]) = (true, true));
        let values = (0..rows)
            .filter(|&row| taken[row])
            .flat_map(|row| self.row(row))
            .copied()
            .collect();
        Table {
            values,
            columns: self.columns,
        }
    }
}
