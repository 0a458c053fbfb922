//! `matreg fill`: a table goes in, and the same table comes out with its gaps filled.

use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::HumanCount;
use serde_json::json;

use crate::api::{self, FillModel, FillOptions, Filled, Kind, RowOrder, ValueScale};
use crate::cli::args::{DialectArguments, FactorArguments, Machine, Outputs, word};
use crate::cli::by_column;
use crate::cli::filled::{FilledWriter, column_label, column_labels};
use crate::cli::gap_lists::GapLists;
use crate::cli::rounding::rounded_fills;
use crate::cli::summary::Summary;
use crate::cli::terminal::{blunder_warning, counted};
use crate::error::{Error, Result};
use crate::files::plot::{self, FilledColumn, FilledTable};
use crate::files::read::{self, Fills, Grid, LabelColumns, Source};
use crate::files::write::{Format, Output};
use crate::labels::{
    Heading, Pairing, Texts, column_name, find_columns, list_columns, list_counts, quote,
};
use crate::options::{Options, Status};

#[derive(Args)]
pub struct Fill {
    /// Text, a workbook or Parquet, with one record on each line; `-` is standard input
    table: PathBuf,
    /// Fill categories too, and give each gap a value that its column could hold, such as a whole number
    #[arg(long)]
    complete: bool,
    /// Also write a line for each gap among numbers, with its estimate, standard error and interval
    #[arg(long, value_name = "FILE")]
    errors: Option<PathBuf>,
    /// Also write the likely levels of each gap in a category, with their probabilities
    #[arg(long, value_name = "FILE")]
    probabilities: Option<PathBuf>,
    /// Draw the table before and after, and the fills beside the observed values, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The column that names the rows in --errors, or `none` to number them [default: the first,
    /// if it has no header or holds distinct text; else one of distinct whole numbers called ID or the like]
    #[arg(long, value_name = "COLUMN")]
    id: Option<String>,
    /// Change only these columns, though all are read; in any list of columns, `*` is a wildcard
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    only: Vec<String>,
    /// Columns that are neither read nor changed
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Take these columns for `number`, `whole`, `category`, `angle` (in degrees) or `text`,
    /// whatever they look like; may be repeated
    #[arg(long, value_name = "COLUMN=KIND")]
    kind: Vec<String>,
    /// `auto` takes the one that predicts held-out cells best
    #[arg(long, default_value = "auto", value_parser = word::<FillModel>(FillModel::WORDS))]
    model: FillModel,
    /// Chooses the cells that are held out
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    factors: FactorArguments,
    /// Whether rows that stand close together are alike, as in a time series
    #[arg(long, default_value = "auto", value_parser = word::<RowOrder>(RowOrder::WORDS), help_heading = "The model of several factors")]
    order: RowOrder,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    dialect: DialectArguments,
    #[command(flatten)]
    pub machine: Machine,
}

impl Fill {
    pub fn run(&self) -> Result<()> {
        let options = Options {
            level: self.outputs.level,
            ..self.machine.options()
        };
        options.check()?;
        let others = [
            self.errors.as_deref().map(Output::Table),
            self.probabilities.as_deref().map(Output::Table),
            self.plot.as_deref().map(Output::Plot),
        ];
        let mut summary = Summary::new(&self.outputs, &[Some(&self.table)], &others)?;
        let is_standard = |path: &Path| path == Path::new("-");
        let is_taken = self.outputs.output.as_deref().is_none_or(is_standard);
        let clash = match [&self.errors, &self.probabilities]
            .map(|path| path.as_deref().is_some_and(is_standard))
        {
            [true, _] if is_taken => Some(["the table", "-o", "--errors"]),
            [_, true] if is_taken => Some(["the table", "-o", "--probabilities"]),
            [true, true] => Some(["the list of errors", "--errors", "--probabilities"]),
            _ => None,
        };
        if let Some([first, own, other]) = clash {
            return Err(Error::input(format!(
                "{first} goes to standard output; name a file for it with {own}, or for {other}"
            )));
        }

        summary.progress.stage("reading");
        let labels = LabelColumns {
            id: self.id.clone(),
            ignore: self.ignore.clone(),
            kinds: self.kind.clone(),
        };
        let (mut grid, original) = summary.time("read", || {
            read::grid(Source::open(&self.table)?, &self.dialect.dialect(), &labels)
        })?;
        let (width, how) = (grid.modelled.len(), self.settings(&grid)?);
        let categories = grid.levels.iter().flatten().count();
        if how.complete || how.probabilities {
            grid.warnings.append(&mut grid.level_doubts);
        } else if categories == width {
            let cause = grid.lack_of_numbers() + "; --complete fills its categories";
            return Err(Error::input(cause).in_file(&grid.name));
        }
        grid.warnings.extend((how.probabilities && categories == 0).then(|| {
            "no column is a category, so --probabilities lists nothing; --kind COLUMN=category makes one".into()
        }));
        summary.notes.append(&mut grid.notes);
        summary.notes.append(&mut grid.level_doubts);
        summary.warnings.extend(
            grid.warnings
                .drain(..)
                .chain(long_table_warning(&grid.names)),
        );
        let writer = FilledWriter::new(&grid, &original, &self.outputs)?;
        if let Some(path) = &self.errors {
            let cells = grid.values.iter().zip(grid.levels.iter().cycle());
            let gaps = cells
                .filter(|(value, levels)| value.is_nan() && levels.is_none())
                .count();
            Format::of(Some(path))?.check_size(gaps as u64 + 1, 1)?;
        }

        summary.progress.stage("filling");
        let mut filled = api::fill_where(&grid.values, width, &how, &options, &|cell| {
            grid.is_gap(cell)
        })
        .map_err(|error| locate(error, &grid))?;
        summary.count(&filled.estimates);

        summary.progress.stage("writing");
        let lists = || GapLists::new(&grid, self.outputs.escape_formulas);
        if let Some(path) = &self.probabilities {
            summary.time("write", || {
                lists().probabilities(path, &filled.probabilities)
            })?;
        }
        if let Some(path) = &self.errors {
            summary.time("write", || lists().errors(path, &filled))?;
        }
        if let Some(path) = &self.plot {
            summary.time("plot", || draw(path, &grid, &filled))?;
        }
        let fills = Fills {
            cells: &filled.cells,
            values: &rounded_fills(&filled.values, &filled.estimates),
            keeps_integers: self.complete,
        };
        summary.warnings.extend(writer.losses(fills));
        summary
            .warnings
            .extend(unfilled_warning(&grid, self.complete, &filled));
        summary.time("write", || writer.write(fills))?;
        let lines = describe(&grid, self.complete, &mut filled, &mut summary);
        summary.end(filled.report, lines, options.backend)
    }

    fn settings(&self, grid: &Grid) -> Result<FillOptions> {
        let names = Vec::from_iter(grid.names.iter().map(String::as_str));
        let find = |wanted: &str, takes_categories: bool| {
            let found = find_columns(&names, wanted).map_err(|error| error.in_file(&grid.name))?;
            let read = found
                .iter()
                .filter_map(|at| grid.modelled.binary_search(at).ok());
            let (taken, categories): (Vec<_>, Vec<_>) =
                read.partition(|&column| takes_categories || !grid.is_category(column));
            let cause = match (&taken[..], &categories[..]) {
                ([_, ..], _) => return Ok(taken),
                (_, [_, ..]) => "is a category, which has no bounds",
                _ if takes_categories => "names no column of numbers or category that is read",
                _ => "names no column of numbers that is read",
            };
            Err(Error::input(format!("{} {cause}", quote(wanted))).in_file(&grid.name))
        };
        let only = self.only.iter().map(|name| find(name, true));
        let kind = |(column, &position): (usize, &usize)| match &grid.kinds[position] {
            _ if grid.is_category(column) => Some(Ok((column, Kind::Category))),
            word => Some(word.as_ref()?.parse().map(|kind| (column, kind))),
        };
        Ok(FillOptions {
            model: self.model,
            order: self.order,
            only: Some(only.collect::<Result<Vec<_>>>()?.concat()).filter(|only| !only.is_empty()),
            kinds: grid
                .modelled
                .iter()
                .enumerate()
                .filter_map(kind)
                .collect::<Result<_>>()?,
            complete: self.complete,
            probabilities: self.probabilities.is_some(),
            names: column_labels(grid).iter().map(String::from).collect(),
            ..self.factors.options(self.seed, |name| find(name, false))?
        })
    }
}

fn unfilled_warning(grid: &Grid, is_complete: bool, filled: &Filled) -> Option<String> {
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

fn long_table_warning(names: &[String]) -> Option<String> {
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

fn locate(error: Error, grid: &Grid) -> Error {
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

/// Draws `grid` before and after it was `filled`.
pub fn draw(path: &Path, grid: &Grid, filled: &Filled) -> Result<()> {
    let numbers = || (1..=grid.rows()).map(|row| row.to_string()).collect();
    let rows: Texts = grid
        .row_ids
        .as_ref()
        .map_or_else(numbers, |(_, ids)| ids.clone());
    let names = column_labels(grid);
    let column = |(at, name): (usize, _)| {
        let (levels, fit) = (&grid.levels[at], filled.fit.columns.get(at));
        let tested = fit.filter(|fit| fit.held_out_cells > 0);
        FilledColumn {
            name,
            levels: levels
                .as_ref()
                .map(|all| all.iter().map(|level| &level.text[..]).collect()),
            is_log: fit.is_some_and(|fit| fit.scale == ValueScale::Log),
            verdict: match (tested.map(by_column::figures), levels) {
                (None, _) => "too few values to test".into(),
                (Some([error, mode, _]), Some(_)) => format!("held out: {error}; the mode: {mode}"),
                (Some([error, mean, held]), None) => {
                    format!("error {error}; of the mean {mean}; {held} held")
                }
            },
        }
    };
    let table = FilledTable {
        values: &grid.values,
        row_names: &Vec::from_iter(rows.iter()),
        columns: &Vec::from_iter(names.iter().enumerate().map(column)),
        cells: &filled.cells,
        fills: &filled.values,
        std_errors: &filled.estimates.std_error,
    };
    plot::fill(path, &table)
}

/// The lines of the summary. It adds the same to the report, and warns of blunders.
fn describe(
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
