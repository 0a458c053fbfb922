//! Says what was taken for the time, the group and the season.

use serde_json::{Value, json};

use super::keys::{Keys, value};
use crate::api::{FillOptions, Filled, Fit};
use crate::cli::filled::column_label;
use crate::cli::summary::Summary;
use crate::cli::terminal::counted;
use crate::files::read::Grid;
use crate::labels::{column_name, list_columns};
use crate::options::Status;

/// The line of the summary, if anything was taken. It adds the same to the report.
pub fn describe(grid: &Grid, keys: &Keys, fit: &Fit, summary: &mut Summary) -> Option<String> {
    let label = |&column: &usize| column_label(grid, keys.positions[column]);
    let labels = |columns: &[usize]| {
        (!columns.is_empty()).then(|| Vec::from_iter(columns.iter().map(label)))
    };
    let number = |&period: &f64| {
        if period.fract() == 0.0 {
            json!(period as u64)
        } else {
            json!(period)
        }
    };
    let periods: Vec<Value> = fit.periods.iter().map(number).collect();
    let entries = [
        ("time", json!(fit.time.as_ref().map(label))),
        ("group", json!(labels(&fit.group))),
        ("period", json!(periods.first())),
        ("periods", json!(periods)),
        ("times_across", json!(labels(&fit.times_across))),
        ("indicator", json!(fit.indicator.as_ref().map(label))),
    ];
    summary
        .extra
        .extend(entries.map(|(key, value)| (key.into(), value)));

    let name = |column: usize| column_name(&grid.names, keys.positions[column]);
    let group = list_columns(
        &grid.names,
        fit.group.iter().map(|&column| keys.positions[column]),
    );
    let lengths = Vec::from_iter(
        fit.periods
            .iter()
            .map(|period| ((period * 100.0).round() / 100.0).to_string()),
    );
    let across = fit.times_across.first().zip(fit.times_across.last());
    let parts = [
        fit.time.map(|time| format!("time: {}", name(time))),
        across.map(|(&first, &last)| {
            format!(
                "time: across the columns, from {} to {}",
                name(first),
                name(last)
            )
        }),
        (!group.is_empty()).then(|| format!("group: {group}")),
        fit.indicator
            .map(|column| format!("each level of {} is a quantity of its own", name(column))),
        (!lengths.is_empty()).then(|| format!("season: {} steps", lengths.join(" and "))),
    ];
    Some(Vec::from_iter(parts.into_iter().flatten()).join("; ")).filter(|line| !line.is_empty())
}

/// The line about the gaps that `--max-gap` has left, if it has left any.
pub fn too_long(grid: &Grid, how: &FillOptions, filled: &Filled) -> Option<String> {
    let (most, fit) = (how.max_gap?, &filled.fit);
    let has_time = |row: usize| match fit.time {
        _ if fit.empty_rows == 0 => true,
        Some(time) => !value(grid, how, row, time).is_nan(),
        None => (0..grid.modelled.len()).any(|column| !value(grid, how, row, column).is_nan()),
    };
    let has_values = Vec::from_iter(
        (0..grid.modelled.len())
            .map(|column| (0..grid.rows()).any(|row| !value(grid, how, row, column).is_nan())),
    );
    let is_in_run = |(cell, status): &(&[u32; 2], &Status)| {
        **status == Status::NotEstimable
            && has_values[cell[1] as usize]
            && has_time(cell[0] as usize)
    };
    let count = filled
        .cells
        .iter()
        .zip(&filled.estimates.status)
        .filter(is_in_run)
        .count();
    (count > 0).then(|| {
        format!(
            "left empty by --max-gap, in runs of more than {}: {}",
            counted(most, "step"),
            counted(count, "gap")
        )
    })
}
