//! A table as the caller gives it.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::clock::Stamp;
use super::units::Profile;
use crate::error::{Error, Result};
use crate::tables::settings::{Kind, per_column};

/// Rows that stay in the cache while their columns are read in turn.
pub(super) const TASK: usize = 256;

/// Values row by row, with NaN for a gap. A column of text has nothing but NaN.
#[derive(Clone)]
pub struct Table<'a> {
    pub values: Cow<'a, [f64]>,
    pub columns: usize,
    pub kinds: Arc<[Kind]>,
    pub stamps: Cow<'a, [Stamp]>,
    /// Those of its limited cells.
    pub spans: Arc<[[f64; 2]]>,
}

impl<'a> Table<'a> {
    /// A column whose kind is not `declared` is whole if all its values are.
    pub fn new(values: &'a [f64], columns: usize, declared: &[(usize, Kind)]) -> Result<Self> {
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
        let mut table = Self {
            values: values.into(),
            columns,
            kinds: Arc::default(),
            spans: Arc::default(),
            stamps: Stamp::of_order(values.len() / columns).into(),
        };
        let declared = declared.iter().map(|&(column, kind)| (column, Some(kind)));
        let kind = |(column, declared): (usize, Option<Kind>)| match declared {
            Some(kind) => kind,
            None if table.column(column).any(|value| value.fract().abs() > 0.0) => Kind::Number,
            None => Kind::Whole,
        };
        let kinds = per_column("kinds", vec![None; columns], declared)?;
        table.kinds = Arc::from(
            kinds
                .into_par_iter()
                .enumerate()
                .map(kind)
                .collect::<Vec<_>>(),
        );
        table.blank(|kind| kind == Kind::Text);
        match table.values.iter().position(|value| value.is_infinite()) {
            Some(index) => Err(
                Error::input("the value is infinite; give a number or leave a gap")
                    .at_observation(index),
            ),
            None => Ok(table),
        }
    }

    /// Empties the columns of some kinds.
    pub fn blank(&mut self, is_meant: impl Fn(Kind) -> bool) {
        for column in (0..self.columns).filter(|&column| is_meant(self.kinds[column])) {
            let cells = self.values.to_mut().iter_mut().skip(column);
            cells
                .step_by(self.columns)
                .for_each(|cell| *cell = f64::NAN);
        }
    }

    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// The rows of each series.
    pub fn series(&self) -> impl Iterator<Item = Range<usize>> {
        Stamp::series(&self.stamps)
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.columns..][..self.columns]
    }

    pub fn at(&self, [row, column]: [u32; 2]) -> f64 {
        self.row(row as usize)[column as usize]
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = f64> {
        let rows = self.values.chunks_exact(self.columns);
        rows.map(move |row| row[column])
    }

    pub fn observed(&self, column: usize) -> Vec<f64> {
        // Every value is written and only some count, since a branch would be a coin toss.
        let (mut values, mut count) = (vec![0.0; self.rows()], 0);
        for row in self.values.chunks_exact(self.columns) {
            values[count] = row[column];
            count += usize::from(!row[column].is_nan());
        }
        values.truncate(count);
        values
    }

    pub fn profiles(&self) -> Vec<Profile> {
        let profile = |column| Profile::of(&self.observed(column));
        (0..self.columns).into_par_iter().map(profile).collect()
    }

    /// The cells whose values pass `test`, row by row.
    pub fn cells(&self, test: impl Fn(f64) -> bool + Sync) -> Vec<[u32; 2]> {
        let of_rows = |(task, values): (usize, &[f64])| {
            // Every cell is written and only some count, as in `observed`.
            let (mut cells, mut count) = (vec![[0; 2]; values.len()], 0);
            for (row, values) in (task * TASK..).zip(values.chunks_exact(self.columns)) {
                for (column, &value) in (0..).zip(values) {
                    cells[count] = [row as u32, column];
                    count += usize::from(test(value));
                }
            }
            cells[..count].to_vec()
        };
        let tasks = self.values.par_chunks(TASK * self.columns).enumerate();
        tasks.map(of_rows).collect::<Vec<_>>().concat()
    }

    /// This table with gaps in place of `cells`.
    pub fn without(&self, cells: &[[u32; 2]]) -> Table<'_> {
        let mut table = self.part(0..self.rows());
        table.hide(cells);
        table
    }

    pub fn hide(&mut self, cells: &[[u32; 2]]) {
        for &[row, column] in cells {
            self.values.to_mut()[row as usize * self.columns + column as usize] = f64::NAN;
        }
    }

    pub fn part(&self, rows: Range<usize>) -> Table<'_> {
        let values = &self.values[rows.start * self.columns..rows.end * self.columns];
        Table {
            values: values.into(),
            columns: self.columns,
            kinds: self.kinds.clone(),
            stamps: self.stamps[rows].into(),
            spans: self.spans.clone(),
        }
    }

    pub fn pick(&self, rows: impl Iterator<Item = usize> + Clone) -> Table<'static> {
        let stamps = Vec::from_iter(rows.clone().map(|row| self.stamps[row]));
        let mut values = Vec::with_capacity(stamps.len() * self.columns);
        rows.for_each(|row| values.extend_from_slice(self.row(row)));
        Table {
            values: values.into(),
            columns: self.columns,
            kinds: self.kinds.clone(),
            stamps: stamps.into(),
            spans: self.spans.clone(),
        }
    }
}
