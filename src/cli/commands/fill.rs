//! `matreg fill`: a table goes in, and the same table comes out with its gaps filled.

use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::HumanCount;
use serde_json::json;

use crate::api::{self, FillModel, FillOptions, Filled, RowOrder};
use crate::cli::args::{DialectArguments, FactorArguments, Machine, Outputs, word};
use crate::cli::filled::{FilledWriter, column_label};
use crate::cli::results::Header;
use crate::cli::rounding::rounded_fills;
use crate::cli::summary::Summary;
use crate::cli::terminal::{blunder_warning, counted};
use crate::error::{Error, Result};
use crate::files::plot::{self, FilledTable};
use crate::files::read::{self, Fills, Grid, LabelColumns, Source};
use crate::files::write::{Column, ColumnKind, Format, Output, TableWriter};
use crate::labels::{
    Heading, Pairing, Texts, column_name, find_columns, list_columns, list_counts, quote,
};
use crate::options::{Options, Status};

/// The lines of `--errors` that are made ready at a time.
const ERRORS_WINDOW: usize = 1 << 18;

#[derive(Args)]
pub struct Fill {
    /// Text, a workbook or Parquet, with one record on each line; `-` is standard input
    table: PathBuf,
    /// Also write a line for each gap, with its estimate, standard error and interval
    #[arg(long, value_name = "FILE")]
    errors: Option<PathBuf>,
    /// Draw the table before and after, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The column that names the rows in --errors, or `none` to number them [default: the first,
    /// if it has no header or holds distinct text]
    #[arg(long, value_name = "COLUMN")]
    id: Option<String>,
    /// Change only these columns, though all are read; in any list of columns, `*` is a wildcard
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    only: Vec<String>,
    /// Columns that are neither read nor changed
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Take these columns for `number` or `text`, whatever they look like; may be repeated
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
            self.plot.as_deref().map(Output::Plot),
        ];
        let mut summary = Summary::new(&self.outputs, &[Some(&self.table)], &others)?;
        let is_standard = |path: &Path| path == Path::new("-");
        if self.errors.as_deref().is_some_and(is_standard)
            && self.outputs.output.as_deref().is_none_or(is_standard)
        {
            return Err(Error::input(
                "the table goes to standard output; name a file for it with -o, or for --errors",
            ));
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
        summary.notes.append(&mut grid.notes);
        summary.warnings.extend(
            grid.warnings
                .drain(..)
                .chain(long_table_warning(&grid.names)),
        );
        let writer = FilledWriter::new(&grid, &original, &self.outputs)?;
        if let Some(path) = &self.errors {
            let gaps = grid.values.iter().filter(|value| value.is_nan()).count();
            Format::of(Some(path))?.check_size(gaps as u64 + 1, 1)?;
        }

        summary.progress.stage("filling");
        let (width, how) = (grid.modelled.len(), self.settings(&grid)?);
        let mut filled = api::fill_where(&grid.values, width, &how, &options, &|cell| {
            grid.is_gap(cell)
        })
        .map_err(|error| locate(error, &grid))?;
        summary.count(&filled.estimates);

        summary.progress.stage("writing");
        if let Some(path) = &self.errors {
            summary.time("write", || {
                write_errors(path, &grid, &filled, self.outputs.escape_formulas)
            })?;
        }
        if let Some(path) = &self.plot {
            summary.time("plot", || draw(path, &grid, &filled, options.level))?;
        }
        let fills = Fills {
            cells: &filled.cells,
            values: &rounded_fills(&filled.estimates),
        };
        summary.warnings.extend(writer.losses(fills));
        summary.warnings.extend(unfilled_warning(&grid, &filled));
        summary.time("write", || writer.write(fills))?;
        let lines = describe(&grid, &mut filled, &mut summary);
        summary.end(filled.report, lines, options.backend)
    }

    fn settings(&self, grid: &Grid) -> Result<FillOptions> {
        let names = Vec::from_iter(grid.names.iter().map(String::as_str));
        let find = |wanted: &str| {
            let found = find_columns(&names, wanted).map_err(|error| error.in_file(&grid.name))?;
            let modelled = found
                .iter()
                .filter_map(|at| grid.modelled.binary_search(at).ok());
            let modelled = Some(Vec::from_iter(modelled)).filter(|found| !found.is_empty());
            let cause = || format!("{} names no column of numbers that is read", quote(wanted));
            modelled.ok_or_else(|| Error::input(cause()).in_file(&grid.name))
        };
        let only = self.only.iter().map(|name| find(name));
        Ok(FillOptions {
            model: self.model,
            order: self.order,
            only: Some(only.collect::<Result<Vec<_>>>()?.concat()).filter(|only| !only.is_empty()),
            ..self.factors.options(self.seed, find)?
        })
    }
}

fn unfilled_warning(grid: &Grid, filled: &Filled) -> Option<String> {
    let cells = filled.cells.iter().zip(&filled.estimates.status);
    let left = cells
        .filter_map(|(cell, &status)| (status != Status::Ok).then_some(cell.map(|at| at as usize)));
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

fn write_errors(path: &Path, grid: &Grid, filled: &Filled, escape_formulas: bool) -> Result<()> {
    let ids = grid
        .row_ids
        .as_ref()
        .map(|(_, ids)| Vec::from_iter(ids.iter()));
    let header = Header {
        ids: vec![
            (
                "row",
                if ids.is_some() {
                    ColumnKind::Text
                } else {
                    ColumnKind::Integer
                },
            ),
            ("column", ColumnKind::Text),
        ],
        error: "std_error",
        signals: &[],
        is_complex: false,
    };
    let mut writer = TableWriter::create(Some(path), &header.columns(), escape_formulas)?;
    let names = column_labels(grid);
    let (names, estimates) = (Vec::from_iter(names.iter()), &filled.estimates);
    for (first, cells) in (0..)
        .step_by(ERRORS_WINDOW)
        .zip(filled.cells.chunks(ERRORS_WINDOW))
    {
        let gaps = first..first + cells.len();
        let (rows, columns): (Vec<u32>, Vec<u32>) =
            cells.iter().map(|&[row, column]| (row, column)).unzip();
        let numbers = Vec::from_iter(rows.iter().map(|&row| u64::from(row) + 1));
        let statuses = Vec::from_iter(
            estimates.status[gaps.clone()]
                .iter()
                .map(|&status| status as u32),
        );
        let mut window = vec![
            ids.as_ref()
                .map_or(Column::Integer(&numbers), |labels| Column::Text {
                    labels,
                    index: &rows,
                }),
            Column::Text {
                labels: &names,
                index: &columns,
            },
        ];
        let results = [
            &estimates.estimate,
            &estimates.std_error,
            &estimates.lower,
            &estimates.upper,
        ];
        window.extend(results.map(|column| Column::Number(&column[gaps.clone()])));
        window.push(Column::Text {
            labels: Status::WORDS,
            index: &statuses,
        });
        writer.write(&window)?;
    }
    writer.finish()
}

fn column_labels(grid: &Grid) -> Texts {
    grid.modelled
        .iter()
        .map(|&position| column_label(grid, position))
        .collect()
}

/// Draws `grid` before and after it was `filled`.
pub fn draw(path: &Path, grid: &Grid, filled: &Filled, level: f64) -> Result<()> {
    let numbers = || (1..=grid.rows()).map(|row| row.to_string()).collect();
    let rows: Texts = grid
        .row_ids
        .as_ref()
        .map_or_else(numbers, |(_, ids)| ids.clone());
    let columns = column_labels(grid);
    let table = FilledTable {
        values: &grid.values,
        row_names: &Vec::from_iter(rows.iter()),
        column_names: &Vec::from_iter(columns.iter()),
        cells: &filled.cells,
        estimates: &filled.estimates,
        level,
        in_order: filled.fit.order == RowOrder::Rows,
    };
    plot::fill(path, &table)
}

/// The lines of the summary. It adds the same to the report, and warns of blunders.
fn describe(grid: &Grid, filled: &mut Filled, summary: &mut Summary) -> Vec<String> {
    let (fit, width) = (&filled.fit, grid.modelled.len());
    let (gaps, done) = (
        counted(filled.cells.len(), "gap"),
        summary.with_status(Status::Ok),
    );
    let share = if done == filled.cells.len() as u64 {
        gaps
    } else {
        format!("{} of {gaps}", HumanCount(done))
    };
    let mut lines = vec![format!(
        "filled {share} in {} and {}, in {:.2} s",
        counted(grid.rows(), "row"),
        counted(width, "numeric column"),
        summary.elapsed()
    )];
    let empty = [(fit.empty_rows, "row"), (fit.empty_columns, "column")]
        .into_iter()
        .filter(|empty| empty.0 > 0);
    let empty = Vec::from_iter(empty.map(|(count, noun)| counted(count, noun))).join(" and ");
    lines.extend(
        (!empty.is_empty() && done < filled.cells.len() as u64)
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
    lines.extend(fit_lines.into_iter().filter(|_| !filled.cells.is_empty()));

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
        ("columns".into(), json!(width)),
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
