//! The rows that a regular series lacks.

use crate::error::Result;
use crate::tables::{FillOptions, Panel, Table};

/// The steps that the series of a table lack between their first and their last.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lacking {
    /// The column of the time, as [`FillOptions::time`] numbers it.
    pub time: usize,
    /// The columns of the group, likewise.
    pub group: Vec<usize>,
    /// For each step: the row of its group that is the last before it in time, and its own time in
    /// the units of that column. They are in the order of those rows, and then of their times.
    pub rows: Vec<(usize, f64)>,
}

/// Finds the time and the group as [`fill`](crate::fill) does, and lists the steps without a row.
/// Add a row for each, with its time and its group, and `fill` gives it the rest.
///
/// # Errors
/// As for `fill`; and if the table has no time, or its steps are uneven.
pub fn lacking_rows(values: &[f64], columns: usize, settings: &FillOptions) -> Result<Lacking> {
    settings.check()?;
    let table = Table::new(values, columns, &settings.kinds)?;
    let panel = Panel::find(&table, settings)?;
    let (time, rows) = panel.lacking_rows()?;
    Ok(Lacking {
        time,
        group: panel.clock.group,
        rows,
    })
}
