//! What `matreg fill` says of a table: its summary, its warnings, and the places of its errors.

use indicatif::HumanCount;
use serde_json::json;

use super::by_column;
use super::filled::column_label;
use super::summary::Summary;
use super::terminal::{blunder_warning, counted};
use crate::api::Filled;
use crate::error::Error;
use crate::files::read::Grid;
use crate::labels::{Heading, Pairing, column_name, list_columns, list_counts};
use crate::options::Status;

pub fn unfilled_warning(grid: &Grid, is_complete: bool, filled: &Filled) -> Option<String> {
    let cells = filled.cells.iter().zip(&filled.estimates.status);
    let left = cells
        .filter_map(|(cell, &status)| (status != Status::Ok).then_some(cell.map(|at| at as usize)));
    let left = left.filter(|cell| is_complete || !grid.is_category(cell[1]));
    let first = grid.place(left.clone().next()?[0]);
    let counts = list_counts(&grid.names, left.map(|cell| grid.modelled[cell[1]]), 5)?;
    Some(format!(
        "gaps that are not estimable stay: {counts}; the first is on {first}"
    ))
}

pub fn long_table_warning(names: &[String]) -> Option<String> {
    let names = &Vec::from_iter(names.iter().map(String::as_str));
    Heading {
        names,
        ..Heading::default()
    }
    .find_both(Pairing::Cell.names())?;
    Some("this looks like a long table, with one cell on each line; `matreg impute --model factors` is for those".into())
}

/// Where a modelled cell is, as in "line 7, column `mass`".
fn place(grid: &Grid, [row, column]: [usize; 2]) -> String {
    format!(
        "{}, column {}",
        grid.place(row),
        column_name(&grid.names, grid.modelled[column])
    )
}

pub fn locate(error: Error, grid: &Grid) -> Error {
    let width = grid.modelled.len();
    match error.observation() {
        Some(at) => error.in_file(format_args!(
            "{}, {}",
            grid.name,
            place(grid, [at / width, at % width])
        )),
        None => error,
    }
}

/// The lines of the summary. It adds the same to the report, and warns of blunders.
pub fn describe(
    grid: &Grid,
    is_complete: bool,
    filled: &mut Filled,
    summary: &mut Summary,
) -> Vec<String> {
    let (fit, width) = (&filled.fit, grid.modelled.len());
    let is_wanted = |cell: &&[u32; 2]| is_complete || !grid.is_category(cell[1] as usize);
    let gaps = filled.cells.iter().filter(is_wanted).count();
    let done = filled.values.iter().filter(|value| !value.is_nan()).count();
    let share = match done == gaps {
        true => counted(gaps, "gap"),
        false => format!("{} of {}", HumanCount(done as u64), counted(gaps, "gap")),
    };
    let categories = grid.levels.iter().flatten().count();
    let columns = match (counted(width - categories, "numeric column"), categories) {
        (numeric, 0) => format!(" and {numeric}"),
        (numeric, 1) => format!(", {numeric} and 1 category"),
        (numeric, _) => format!(
            ", {numeric} and {} categories",
            HumanCount(categories as u64)
        ),
    };
    let mut lines = vec![format!(
        "filled {share} in {}{columns}, in {:.2} s",
        counted(grid.rows(), "row"),
        summary.elapsed()
    )];
    let is_left = |&at: &usize| {
        let cell = [at / width, at % width].map(|index| index as u32);
        grid.values[at].is_nan() && grid.is_category(at % width) && grid.is_gap(cell)
    };
    if categories > 0 && !is_complete {
        let left = (0..grid.values.len()).filter(is_left);
        let counts = list_counts(&grid.names, left.map(|at| grid.modelled[at % width]), 5);
        lines.extend(
            counts.map(|counts| {
                format!("gaps in categories stay, and --complete fills them: {counts}")
            }),
        );
    }
    let empty = [(fit.empty_rows, "row"), (fit.empty_columns, "column")]
        .into_iter()
        .filter(|empty| empty.0 > 0);
    let empty = Vec::from_iter(empty.map(|(count, noun)| counted(count, noun))).join(" and ");
    lines.extend(
        (!empty.is_empty() && done < gaps)
            .then(|| format!("left empty for having no value at all: {empty}")),
    );
    let passed = Vec::from_iter(
        (0..grid.names.len()).filter(|column| grid.modelled.binary_search(column).is_err()),
    );
    lines.extend((!passed.is_empty()).then(|| {
        format!(
            "passed through: {}",
            list_columns(&grid.names, passed.iter().copied())
        )
    }));
    let fit_lines = summary.describe_fit(fit);
    if !filled.cells.is_empty() {
        lines.extend(
            fit_lines
                .into_iter()
                .chain(by_column::lines(grid, &fit.columns)),
        );
    }

    let blunders = fit
        .blunders
        .iter()
        .map(|cell| cell.map(|index| index as usize));
    let value = |[row, column]: [usize; 2]| grid.values[row * width + column];
    filled.report.warnings.extend(blunder_warning(
        blunders
            .clone()
            .map(|cell| format!("{} ({:?})", place(grid, cell), value(cell))),
    ));
    let blunder = |cell @ [row, column]: [usize; 2]| {
        let line = grid.lines.as_ref().map(|lines| lines.of(row));
        json!({ "row": row + 1, "line": line, "column": column_label(grid, grid.modelled[column]), "value": value(cell) })
    };
    summary.extra.extend([
        ("rows".into(), json!(grid.rows())),
        ("numeric_columns".into(), json!(width - categories)),
        ("columns".into(), by_column::report(grid, &fit.columns)),
        (
            "passed_through".into(),
            passed
                .into_iter()
                .map(|position| column_label(grid, position))
                .collect(),
        ),
        ("blunders".into(), blunders.map(blunder).collect()),
    ]);
    lines
}
