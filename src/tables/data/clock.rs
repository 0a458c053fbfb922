//! When each row was measured, and of whom.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A row's group, and its time in *ticks*. The rows of a table are sorted by their stamps, and
/// those of one group are a *series*.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stamp {
    pub group: u32,
    pub tick: i32,
}

impl Stamp {
    /// One series, with a tick for each row.
    pub fn of_order(rows: usize) -> Vec<Self> {
        (0..rows as i32)
            .map(|tick| Self { group: 0, tick })
            .collect()
    }

    /// The rows of each series.
    pub fn series(stamps: &[Self]) -> impl Iterator<Item = Range<usize>> {
        let runs = stamps.chunk_by(|a, b| a.group == b.group);
        runs.scan(0, |end, run| {
            Some(std::mem::replace(end, *end + run.len())..*end)
        })
    }
}

/// What gives the rows their stamps. Without a time, a tick is a row's place in its group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Clock {
    /// The columns or keys of the time and of the group.
    pub time: Option<usize>,
    pub group: Vec<usize>,
    /// The usual step, in the units of the time.
    pub step: f64,
    /// The ticks of a step: 1 if all steps are whole, and 0 if a group's rows have no order.
    pub ticks: u32,
    /// In steps, the shortest first. Before they are judged, those that the calendar suggests.
    pub periods: Vec<f64>,
    /// Where times run across the table instead: its columns with their ticks, in order.
    pub across: Vec<(usize, i32)>,
}

impl Default for Clock {
    /// The order of the rows.
    fn default() -> Self {
        Self {
            time: None,
            group: Vec::new(),
            step: 1.0,
            ticks: 1,
            periods: Vec::new(),
            across: Vec::new(),
        }
    }
}

impl Clock {
    /// Whether the stamps rest on more than the order of the rows.
    pub fn has_keys(&self) -> bool {
        self.time.is_some() || !self.group.is_empty()
    }

    /// The same, or times run across the table.
    pub fn has_times(&self) -> bool {
        self.has_keys() || !self.across.is_empty()
    }

    /// Whether a column gives the time or the group.
    pub fn has_key(&self, column: usize) -> bool {
        self.time == Some(column) || self.group.contains(&column)
    }
}
