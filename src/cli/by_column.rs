//! How well each column of `matreg fill` was predicted, for the summary and the report.

use indicatif::HumanCount;
use serde_json::{Value, json};

use super::filled::column_label;
use super::terminal::rounded;
use crate::api::{ColumnFit, Kind, ValueScale};
use crate::files::read::Grid;
use crate::labels::column_name;

/// Up to this many columns are all listed. Of more, only the worst few that have gaps.
const MOST_LISTED: usize = 12;
const WORST: usize = 6;

pub fn report(grid: &Grid, fits: &[ColumnFit]) -> Value {
    let entry = |(&position, fit): (&usize, &ColumnFit)| {
        json!({
            "name": column_label(grid, position),
            "kind": fit.kind.as_str(),
            "scale": fit.scale.as_str(),
            "gaps": fit.gaps,
            "held_out_cells": fit.held_out_cells,
            "held_out_error": fit.held_out_error,
            "baseline_error": fit.baseline_error,
            "held_out_coverage": fit.held_out_coverage,
        })
    };
    grid.modelled.iter().zip(fits).map(entry).collect()
}

/// The held-out error, that of the mean or the mode, and the share held.
pub fn figures(fit: &ColumnFit) -> [String; 3] {
    let share = |share: f64| format!("{:.0}%", 100.0 * share);
    let error = |error: f64| match fit.kind {
        _ if error.is_nan() => "-".into(),
        Kind::Category => share(error) + " wrong",
        _ => rounded(error, 3),
    };
    let held = Some(fit.held_out_coverage).filter(|held| !held.is_nan());
    [
        error(fit.held_out_error),
        error(fit.baseline_error),
        held.map_or("-".into(), share),
    ]
}

/// The lines of a table with a row for each column.
pub fn lines(grid: &Grid, fits: &[ColumnFit]) -> Vec<String> {
    let (mut listed, mut lines) = (Vec::from_iter(0..fits.len()), Vec::new());
    if fits.len() > MOST_LISTED {
        // An untested column is the least to be trusted, and one without any error the most.
        let badness = |&column: &usize| match fits[column].held_out_error {
            error if error.is_nan() => f64::INFINITY,
            0.0 => 0.0,
            error => error / fits[column].baseline_error,
        };
        listed.retain(|&column| fits[column].gaps > 0);
        listed.sort_by(|a, b| badness(b).total_cmp(&badness(a)));
        let which = if listed.len() > WORST {
            "the worst"
        } else {
            "all"
        };
        lines.push(format!(
            "{which} of the columns with gaps; --report has every column:"
        ));
        listed.truncate(WORST);
    }
    let heads = [
        "column",
        "kind",
        "gaps",
        "held-out error",
        "of mean or mode",
        "held",
    ];
    let row = |&column: &usize| {
        let (fit, name) = (
            &fits[column],
            column_name(&grid.names, grid.modelled[column]),
        );
        let scale = if fit.scale == ValueScale::Log {
            ", log"
        } else {
            ""
        };
        let [error, baseline, held] = figures(fit);
        let gaps = HumanCount(fit.gaps as u64).to_string();
        [
            name,
            format!("{}{scale}", fit.kind),
            gaps,
            error,
            baseline,
            held,
        ]
    };
    let rows = Vec::from_iter(
        [heads.map(String::from)]
            .into_iter()
            .chain(listed.iter().map(row)),
    );
    let width = |at: usize| {
        rows.iter()
            .map(|row| row[at].chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &[String; 6]| {
        let cell = |(at, text)| match (at, width(at)) {
            (..2, width) => format!("  {text:<width$}"),
            (_, width) => format!("  {text:>width$}"),
        };
        row.iter().enumerate().map(cell).collect()
    };
    lines.extend(rows.iter().map(line));
    lines.retain(|_| !listed.is_empty());
    lines
}
