//! The most memory that the factors take, and the least time, worked out before any work is done.
//!
//! Each figure counts what is alive at the peak, at the full rank. A test holds the sums against
//! real runs under a limit.

use rayon::prelude::*;

use super::check::{ENOUGH, MOST_FOLDS, fold_size};
use super::data::{MOST_CLASSES, PARTITION_ROWS, Table, is_dense};
use super::settings::{FillOptions, Kind};
use crate::tables::kernels::Beliefs;

/// Per observation in a fit: its entry by row and by column.
const ENTRY: f64 = 24.0;
/// Per cell of a table in a fit: its value, guess and completion, and the same along the order.
const CELL: f64 = 32.0;
/// Per row and thread: its point in the search for similar rows, and its place in the tree.
const POINT: f64 = 300.0;
/// Per gap of one partition: its guesses, its neighbours and its answer.
const GUESSED: f64 = 200.0;
/// Per gap of the whole table: its place and its results, with room for them to grow.
const RESULT: f64 = 70.0;
/// The seconds of one core: for each cell that is fitted, that is filled, and that one draw goes over.
const SECONDS: [f64; 3] = [1e-6, 6e-8, 1e-7];

/// The sizes of a job.
#[derive(Clone, Copy)]
pub struct Size {
    pub rows: usize,
    pub columns: usize,
    pub observed: usize,
}

impl Size {
    /// In coordinates, of which a category is given the most that it can have.
    pub fn of(table: &Table) -> Self {
        let widths = Vec::from_iter(table.kinds.iter().map(|kind| match kind {
            Kind::Category => MOST_CLASSES - 1,
            Kind::Angle => 2,
            _ => 1,
        }));
        let observed = |row: &[f64]| -> usize {
            let cells = row.iter().zip(&widths);
            cells
                .map(|(value, width)| width * usize::from(!value.is_nan()))
                .sum()
        };
        let rows = table.values.par_chunks(table.columns).with_min_len(1024);
        Self {
            rows: table.rows(),
            columns: widths.iter().sum(),
            observed: rows.map(observed).sum(),
        }
    }

    /// The bytes of the beliefs about one row or column.
    fn line(self, options: &FillOptions) -> f64 {
        let most = options.most_rank(is_dense(self.observed, self.rows, self.columns));
        let strides = Beliefs::strides((most + 1).min(self.rows).min(self.columns));
        4.0 * (strides[0] + strides[1]) as f64
    }

    fn one_fit(self, options: &FillOptions) -> f64 {
        self.line(options) * (self.rows + 3 * self.columns) as f64 + ENTRY * self.observed as f64
    }

    /// The fits that run at once: of each fold, on two scales.
    fn fits(self) -> f64 {
        let folds = ENOUGH
            .div_ceil(fold_size(self.observed).max(1))
            .min(MOST_FOLDS);
        (2 * folds).min(2 * rayon::current_num_threads()) as f64
    }

    /// The least that one core takes to fit a table of this size, unless it `is_fitted`, and to fill it.
    pub fn seconds(self, is_fitted: bool) -> f64 {
        let fitted = self.rows.min(PARTITION_ROWS) * usize::from(!is_fitted);
        (SECONDS[0] * fitted as f64 + SECONDS[1] * self.rows as f64) * self.columns as f64
    }

    /// The same for one draw of so many cells.
    pub fn seconds_to_draw(cells: usize) -> f64 {
        SECONDS[2] * cells as f64
    }

    /// To fit a list of cells.
    pub fn of_list(self, options: &FillOptions) -> f64 {
        self.fits() * self.one_fit(options) + 2.0 * ENTRY * self.observed as f64
    }

    /// To fit a table of this size, if it `is_fitted` yet or not, and to fill it.
    pub fn of_table(self, options: &FillOptions, is_fitted: bool) -> f64 {
        let rows = self.rows.min(PARTITION_ROWS);
        let part = Self {
            rows,
            observed: (self.observed as f64 * rows as f64 / self.rows.max(1) as f64) as usize,
            ..self
        };
        let gaps = |size: Self| (size.rows * size.columns - size.observed) as f64;
        let threads = rayon::current_num_threads().min(self.columns);
        let one = part.one_fit(options) + CELL * (rows * self.columns) as f64;
        let fitting = if is_fitted { 0.0 } else { part.fits() * one };
        let filling = 1.5 * one + GUESSED * gaps(part) + RESULT * gaps(self);
        fitting.max(filling) + POINT * (rows * threads) as f64
    }
}
