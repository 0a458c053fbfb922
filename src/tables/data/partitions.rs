//! The parts in which a large table is filled.

use std::ops::Range;

use super::clock::Clock;
use super::table::Table;

/// Rows that are modelled together. More would improve no loading by a noticeable share of the noise.
pub const PARTITION_ROWS: usize = 1 << 15;
/// A cell's neighbours lie within so many rows of its gap's edge, and so many periods.
const MARGIN: usize = 256;
const PERIODS: f64 = 6.0;

pub struct Partition {
    /// The rows whose gaps it fills.
    pub own: Range<usize>,
    /// Those, and the rows of the same series in which their neighbours lie.
    pub read: Range<usize>,
}

impl Table<'_> {
    /// Of nearly equal length. Without a `clock`, each reads only its own rows.
    pub fn partitions(&self, clock: Option<&Clock>) -> Vec<Partition> {
        let (rows, count) = (self.rows(), self.rows().div_ceil(PARTITION_ROWS));
        let partition = |k: usize| {
            let own = k * rows / count..(k + 1) * rows / count;
            let before = self.margin(own.start, (0..own.start).rev(), clock);
            let read = own.start - before..own.end + self.margin(own.end - 1, own.end..rows, clock);
            Partition { own, read }
        };
        (0..count).map(partition).collect()
    }

    /// How many of the rows `beyond` an `edge` must be read.
    fn margin(
        &self,
        edge: usize,
        beyond: impl Iterator<Item = usize> + Clone,
        clock: Option<&Clock>,
    ) -> usize {
        let Some(clock) = clock else {
            return 0;
        };
        let series = beyond
            .take(PARTITION_ROWS)
            .take_while(|&row| self.stamps[row].group == self.stamps[edge].group);
        let first_value = |column: usize| {
            series
                .clone()
                .position(|row| !self.row(row)[column].is_nan())
        };
        let furthest = (0..self.columns).filter_map(first_value).max().unwrap_or(0);
        let seasons = clock.periods.last().map_or(0.0, |period| PERIODS * period);
        series.take(furthest + MARGIN + seasons as usize).count()
    }
}
