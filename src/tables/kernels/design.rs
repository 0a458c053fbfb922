//! What a regression of the draws reads: a table that changes, some of its columns, and some rows.
//!
//! With X the *terms* of a [`Design`], the stage `correlate` finds XᵀX over the sample, `project`
//! finds Xᵀv over all rows, and `combine` finds Xb. The small kernel between them is solved in f64.

use std::ops::{Deref, Range};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::grid::Grid;
use crate::device::{Buffer, Gpu};

/// So many rows are summed in f32 and stay in the cache.
pub const BLOCK: usize = 1024;

/// A grid without gaps. A device keeps its copy, and is sent only the columns that have changed.
pub struct State {
    grid: Grid,
    /// That copy, and per column whether it is up to date.
    on_device: Mutex<(Buffer, Vec<bool>)>,
}

impl State {
    pub fn new(grid: Grid) -> Self {
        let on_device = Mutex::new((Buffer::default(), vec![false; grid.columns()]));
        Self { grid, on_device }
    }

    #[inline]
    pub fn set(&mut self, row: usize, column: usize, value: f32) {
        let copy = self.on_device.get_mut();
        copy.unwrap_or_else(PoisonError::into_inner).1[column] = false;
        self.grid.values[column * self.grid.rows + row] = value;
    }

    pub(super) fn uploaded(&self, gpu: Gpu) -> Buffer {
        let copy = self.on_device.lock();
        let (buffer, are_current) = &mut *copy.unwrap_or_else(PoisonError::into_inner);
        gpu.reserve(buffer, size_of_val(&self.values[..]));
        for (column, is_current) in are_current.iter_mut().enumerate() {
            if !std::mem::replace(is_current, true) {
                gpu.write(buffer, column * self.rows, self.column(column));
            }
        }
        buffer.clone()
    }
}

impl Deref for State {
    type Target = Grid;

    fn deref(&self) -> &Grid {
        &self.grid
    }
}

/// The rows that a regression is fitted to.
pub struct Sample {
    pub rows: Vec<u32>,
    /// Per row, whether the one before it here is of the same series.
    pub follows: Vec<bool>,
    /// The correlation of a residual with the one that it follows. Each row is fitted less this
    /// share of that one, as in Prais and Winsten's method.
    pub carry: f32,
}

impl Sample {
    /// With no carry. Two rows of one series `are_akin`.
    pub fn new(rows: Vec<u32>, are_akin: impl Fn(u32, u32) -> bool) -> Self {
        let follows = |at: usize| at > 0 && are_akin(rows[at - 1], rows[at]);
        Self {
            follows: (0..rows.len()).map(follows).collect(),
            rows,
            carry: 0.0,
        }
    }

    /// A column as it is fitted.
    pub fn gather(&self, values: &[f32]) -> Vec<f32> {
        let mut own = vec![0.0; self.rows.len()];
        self.gather_into([values], 0, &mut own);
        own
    }

    /// As much of that as fills `own`, from the place `first` on, for some columns in turn.
    pub(super) fn gather_into<const N: usize>(
        &self,
        columns: [&[f32]; N],
        first: usize,
        own: &mut [f32],
    ) {
        let (rows, length) = (&self.rows[first..][..own.len() / N], columns[0].len());
        let columns = columns.map(|values| &values[..length]);
        for (at, &row) in rows.iter().enumerate() {
            (0..N).for_each(|k| own[k * rows.len() + at] = columns[k][row as usize]);
        }
        for (k, values) in columns.iter().enumerate().filter(|_| self.carry > 0.0) {
            for (at, own) in (first..).zip(&mut own[k * rows.len()..][..rows.len()]) {
                *own = match self.follows[at] {
                    true => *own - self.carry * values[self.rows[at - 1] as usize],
                    false => *own * self.first_scale(),
                };
            }
        }
    }

    /// The transpose of [`Self::gather`]: a column's dot product with what this adds to `values` is
    /// that of the gathered column with `own`.
    pub fn spread(&self, own: &[f32], values: &mut [f32]) {
        let first_scale = self.first_scale();
        for (at, (&own, &row)) in own.iter().zip(&self.rows).enumerate() {
            if self.carry > 0.0 && self.follows[at] {
                values[self.rows[at - 1] as usize] -= self.carry * own;
                values[row as usize] += own;
            } else {
                values[row as usize] += own * first_scale;
            }
        }
    }

    /// It gives the first row of a series the variance of the others.
    fn first_scale(&self) -> f32 {
        (1.0 - self.carry.powi(2)).sqrt()
    }
}

/// Where a term has its values.
pub enum Source {
    /// In this column of the state.
    State(usize),
    Own(Vec<f32>),
}

/// The columns of one regression: its terms, and then its outputs.
pub struct Design<'a> {
    pub state: &'a State,
    pub sample: &'a Sample,
    pub terms: usize,
    /// Each is one of the state's, or else of `further`, whose numbers follow those.
    pub(super) columns: Vec<u32>,
    pub(super) further: Vec<f32>,
    /// `further`, on a device.
    pub(super) on_device: OnceLock<Buffer>,
}

impl<'a> Design<'a> {
    /// The `outputs` are columns of the state.
    pub fn new(
        (state, sample): (&'a State, &'a Sample),
        terms: impl IntoIterator<Item = Source>,
        outputs: Range<usize>,
    ) -> Self {
        let mut further = Vec::new();
        let number = |term| match term {
            Source::State(column) => column,
            Source::Own(values) => {
                further.extend(values);
                state.columns() + further.len() / state.rows - 1
            }
        };
        let all = terms.into_iter().map(number).chain(outputs.clone());
        let columns = Vec::from_iter(all.map(|column| column as u32));
        Self {
            state,
            sample,
            terms: columns.len() - outputs.len(),
            columns,
            further,
            on_device: OnceLock::new(),
        }
    }

    /// The values of the first `count` columns, in all rows.
    pub(super) fn values(&self, count: usize) -> Vec<&[f32]> {
        let rows = self.state.rows;
        let values = |&column: &u32| match (column as usize).checked_sub(self.state.columns()) {
            Some(further) => &self.further[further * rows..][..rows],
            None => self.state.column(column as usize),
        };
        self.columns[..count].iter().map(values).collect()
    }

    /// Of all its stages, which go to one back end so that the state is sent there only if it pays.
    pub(super) fn multiplications(&self) -> usize {
        let width = self.columns.len();
        width * (self.sample.rows.len() * width / 2 + 3 * self.state.rows * (width - self.terms))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spreading_is_the_transpose_of_gathering() {
        let mut sample = Sample::new(vec![0, 2, 3, 5, 6], |a, b| a / 4 == b / 4);
        sample.carry = 0.6;
        let (values, own) = (
            [1.0, 9.0, 2.0, 4.0, 9.0, 5.0, 7.0],
            [3.0, -1.0, 2.0, 5.0, 4.0],
        );
        let (gathered, mut spread) = (sample.gather(&values), [0.0; 7]);
        sample.spread(&own, &mut spread);
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        // 0.8 · 1, 2 − 0.6 · 1, 4 − 0.6 · 2, 0.8 · 5 and 7 − 0.6 · 5, each times its `own`.
        for product in [dot(&gathered, &own), dot(&values, &spread)] {
            assert!((product - 42.6).abs() < 1e-4, "{product}");
        }
    }
}
