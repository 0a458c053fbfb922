//! What a regression of the draws reads: a table that changes, some of its columns, and some rows.
//!
//! With X the *terms* of a [`Design`] in its sample, the stage `correlate` finds XᵀX, `project` finds
//! Xᵀv, and `perturb` the same where v is the residuals under a [`Bootstrap`]. `combine` finds Xb in
//! all rows. The small kernel between them is solved in f64.

use std::ops::{Deref, Range};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::grid::Grid;
use crate::device::{Buffer, Gpu};

/// So many rows are summed in f32 and stay in the cache.
pub const BLOCK: usize = 1024;
/// The number of the column that is 1 in every row.
const ONES: u32 = u32::MAX;

/// A grid without gaps. A device keeps its copy, and is sent only the columns that have changed.
pub struct State {
    grid: Grid,
    ones: Vec<f32>,
    /// That copy, and per column whether it is up to date.
    on_device: Mutex<(Buffer, Vec<bool>)>,
}

impl State {
    pub fn new(grid: Grid) -> Self {
        let on_device = Mutex::new((Buffer::default(), vec![false; grid.columns()]));
        Self {
            ones: vec![1.0; grid.rows],
            grid,
            on_device,
        }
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
    /// Per row, the place here at which its series starts. A later one *follows* the one before it.
    pub(super) starts: Vec<u32>,
    /// The correlation of a residual with the one that it follows. Each row is fitted less this
    /// share of that one, as in Prais and Winsten's method.
    pub carry: f32,
    /// The rows with their starts, on a device.
    pub(super) on_device: OnceLock<Buffer>,
}

impl Sample {
    /// With no carry. Two rows of one series `are_akin`.
    pub fn new(rows: Vec<u32>, are_akin: impl Fn(u32, u32) -> bool) -> Self {
        let mut starts = Vec::with_capacity(rows.len());
        for series in rows.chunk_by(|&a, &b| are_akin(a, b)) {
            starts.resize(starts.len() + series.len(), starts.len() as u32);
        }
        Self {
            rows,
            starts,
            carry: 0.0,
            on_device: OnceLock::new(),
        }
    }

    pub(super) fn follows(&self, at: usize) -> bool {
        self.starts[at] as usize != at
    }

    /// A column as it is fitted.
    pub fn gather(&self, values: &[f32]) -> Vec<f32> {
        let mut own = Vec::from_iter(self.rows.iter().map(|&row| values[row as usize]));
        self.carry_over(values, 0, &mut own);
        own
    }

    /// Takes the carry off a column's `own` values in the sample, from the place `first` on.
    pub(super) fn carry_over(&self, values: &[f32], first: usize, own: &mut [f32]) {
        for (at, own) in (first..).zip(own).take_while(|_| self.carry > 0.0) {
            *own = match self.follows(at) {
                true => *own - self.carry * values[self.rows[at - 1] as usize],
                // This gives the first row of a series the variance of the others.
                false => *own * (1.0 - self.carry.powi(2)).sqrt(),
            };
        }
    }
}

/// Where a term has its values.
pub enum Source {
    /// In this column of the state.
    State(usize),
    Ones,
    Own(Vec<f32>),
}

/// The columns of one regression: its terms, and then its outputs.
pub struct Design<'a> {
    pub state: &'a State,
    pub sample: &'a Sample,
    pub terms: usize,
    /// Each is one of the state's; of `further`, whose numbers follow those; or [`ONES`].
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
            Source::Ones => ONES as usize,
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

    pub(super) fn outputs(&self) -> usize {
        self.columns.len() - self.terms
    }

    /// The values of the first `count` columns, in all rows.
    pub(super) fn values(&self, count: usize) -> Vec<&[f32]> {
        let rows = self.state.rows;
        let values = |&column: &u32| match (column as usize).checked_sub(self.state.columns()) {
            _ if column == ONES => &self.state.ones,
            Some(further) => &self.further[further * rows..][..rows],
            None => self.state.column(column as usize),
        };
        self.columns[..count].iter().map(values).collect()
    }

    /// Of all its stages, which go to one back end so that the state is sent there only if it pays.
    pub(super) fn multiplications(&self) -> usize {
        let width = self.columns.len();
        width * (self.sample.rows.len() * width / 2 + 3 * self.state.rows * self.outputs())
    }
}

/// One draw of the wild bootstrap: a random multiplier for each residual.
pub struct Bootstrap {
    /// Output by output, those that leave the residuals.
    pub coefficients: Vec<f32>,
    pub seed: u32,
    /// The rows of a series share their multiplier.
    pub has_groups: bool,
}

impl Bootstrap {
    /// The sum of the four bytes of a hash, with mean 0 and variance 1. That is nearly normal, and
    /// the same on every back end.
    #[inline(always)]
    pub(super) fn multiplier(&self, at: u32, start: u32) -> f32 {
        let key = if self.has_groups { start } else { at };
        let mut bits = key.wrapping_mul(0x9e37_79b9).wrapping_add(self.seed);
        bits = (bits ^ bits >> 16).wrapping_mul(0x7feb_352d);
        bits = (bits ^ bits >> 15).wrapping_mul(0x846c_a68b);
        bits ^= bits >> 16;
        let pairs = (bits & 0x00ff_00ff) + (bits >> 8 & 0x00ff_00ff);
        (((pairs & 0xffff) + (pairs >> 16)) as i32 - 510) as f32 / 147.8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gathered_row_is_less_a_share_of_the_one_that_it_follows() {
        let mut sample = Sample::new(vec![0, 2, 3, 5, 6], |a, b| a / 4 == b / 4);
        sample.carry = 0.6;
        let gathered = sample.gather(&[1.0, 9.0, 2.0, 4.0, 9.0, 5.0, 7.0]);
        let expected = [0.8, 2.0 - 0.6, 4.0 - 0.6 * 2.0, 0.8 * 5.0, 7.0 - 0.6 * 5.0];
        let misses = gathered.iter().zip(expected).map(|(a, b)| (a - b).abs());
        assert!(misses.sum::<f32>() < 1e-5, "{gathered:?}");
    }

    #[test]
    fn multipliers_are_standard_and_unrelated_across_rows_and_seeds() {
        let multiplier = |seed: u32, at: u32| {
            let bootstrap = Bootstrap {
                coefficients: Vec::new(),
                seed,
                has_groups: false,
            };
            f64::from(bootstrap.multiplier(at, 0))
        };
        let mean = |of: &dyn Fn(u32) -> f64| (0..1_000_000).map(of).sum::<f64>() / 1e6;
        assert!(mean(&|at| multiplier(7, at)).abs() < 0.005);
        assert!((mean(&|at| multiplier(7, at).powi(2)) - 1.0).abs() < 0.005);
        assert!(mean(&|at| multiplier(7, at) * multiplier(7, at + 1)).abs() < 0.005);
        assert!(mean(&|at| multiplier(7, at) * multiplier(8, at)).abs() < 0.005);
    }
}
