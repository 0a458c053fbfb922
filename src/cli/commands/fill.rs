//! `matreg fill`: a table goes in, and the same table comes out with its gaps filled.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::json;

use crate::api::{
    self, FillModel, FillOptions, Filled, Imputer, Kind, Limit, RowOrder, ValueScale,
};
use crate::cli::account::{describe, locate, long_table_warning, unfilled_warning};
use crate::cli::args::{DialectArguments, FactorArguments, Machine, Outputs, word};
use crate::cli::by_column;
use crate::cli::filled::{FilledWriter, STACK_COLUMNS, column_labels};
use crate::cli::gap_lists::GapLists;
use crate::cli::panel::{self, Keys, PanelArguments};
use crate::cli::rounding::rounded_fills;
use crate::cli::saved::{self, SavedArguments};
use crate::cli::summary::Summary;
use crate::cli::terminal::counted;
use crate::error::{Error, Result};
use crate::files::plot::{self, FilledColumn, FilledTable, Series};
use crate::files::read::{self, Fills, Grid, LabelColumns, Original, Source};
use crate::files::write::{Format, Output};
use crate::labels::{Texts, find_columns, limit_warning, quote};
use crate::options::Options;

#[derive(Args)]
pub struct Fill {
    /// Text, a workbook or Parquet, with one record on each line; `-` is standard input
    table: PathBuf,
    /// Fill categories too, and give each gap a value that its column could hold, such as a whole number
    #[arg(long)]
    complete: bool,
    /// Write M completed tables for multiple imputation, one below the other, with the columns
    /// `.imp` and `.id` in front; implies --complete
    #[arg(long, value_name = "M")]
    draws: Option<usize>,
    /// Put the table as given first, with `.imp` 0, as R's `mice::as.mids` wants it
    #[arg(long, requires = "draws")]
    with_original: bool,
    /// Every gap in these columns lies below a detection limit, which is the column's least value
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        conflicts_with = "add_rows"
    )]
    below_limit: Vec<String>,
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
    /// Chooses the cells that are held out, and the draws
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    factors: FactorArguments,
    /// Whether rows that stand close together are alike; `none` also ends the search for a time
    #[arg(long, default_value = "auto", value_parser = word::<RowOrder>(RowOrder::WORDS), help_heading = "The model of several factors")]
    order: RowOrder,
    #[command(flatten)]
    panel: PanelArguments,
    #[command(flatten)]
    saved: SavedArguments,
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
            self.saved.save.as_deref().map(Output::Model),
        ];
        let mut summary = Summary::new(
            &self.outputs,
            &[Some(&self.table), self.saved.load.as_deref()],
            &others,
        )?;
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
        let model = self.saved.load.as_deref().map(saved::open).transpose()?;
        let labels = LabelColumns {
            known: model.as_ref().map_or(Vec::new(), saved::known),
            id: self.id.clone(),
            ignore: self.ignore.clone(),
            kinds: self.kind.clone(),
        };
        let (mut grid, mut original) = summary.time("read", || {
            read::grid(Source::open(&self.table)?, &self.dialect.dialect(), &labels)
        })?;
        let (width, mut how) = (grid.modelled.len(), self.settings(&grid)?);
        self.saved.check(how.model)?;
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
        summary.warnings.append(&mut grid.warnings);
        let (keys, added) = summary.time("read", || {
            self.read_keys(&mut grid, &mut original, &mut how, model.as_ref())
        })?;
        summary.warnings.extend_from_slice(&keys.warnings);
        if self.below_limit.is_empty() {
            summary
                .warnings
                .extend(limit_warning(&self.dialect.dialect().missing));
        }
        let limit = |(cell, is_below, value)| Limit {
            cell,
            value,
            is_below,
        };
        how.limits = original.limits(&grid)?.into_iter().map(limit).collect();
        let explain =
            |error, grid: &Grid| self.panel.with_doubts(locate(error, grid), &keys.warnings);
        // A saved model may bring levels, which the writer must know.
        let loaded = model.map(|model| saved::fill(&model, &mut grid, &how, &options));
        let loaded = loaded.transpose().map_err(|error| explain(error, &grid))?;
        let writer = FilledWriter::new(&grid, &original, &self.outputs, self.stack(&grid)?)?;
        if let Some(path) = &self.errors {
            let cells = grid.values.iter().zip(grid.levels.iter().cycle());
            let gaps = cells
                .filter(|(value, levels)| value.is_nan() && levels.is_none())
                .count();
            Format::of(Some(path))?.check_size(gaps as u64 + 1, 1)?;
        }

        summary.progress.stage("filling");
        let is_gap = &|cell| grid.is_gap(cell);
        let draws = self
            .draws
            .map(|count| api::draw_where((&grid.values, width), count, &how, &options, is_gap));
        let mut draws = draws.transpose().map_err(|error| explain(error, &grid))?;
        let mut filled = match loaded.or_else(|| Some(draws.as_ref()?.filled().clone())) {
            Some(filled) => filled,
            None => api::fill_where(&grid.values, width, &how, &options, is_gap)
                .map_err(|error| explain(error, &grid))?,
        };
        if let Some(path) = &self.saved.save {
            summary.time("save", || saved::save(path, &grid, &how, &options))?;
        }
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
            summary.time("plot", || {
                draw(
                    path,
                    &grid,
                    &filled,
                    &panel::series((&grid, &original), &keys, &how, &filled)?,
                )
            })?;
        }
        let fills = Fills {
            cells: &filled.cells,
            values: &rounded_fills(&filled.values, &filled.estimates),
            keeps_integers: how.complete,
        };
        summary.warnings.extend(writer.losses(fills));
        summary
            .warnings
            .extend(unfilled_warning(&grid, how.complete, &filled));
        match &mut draws {
            Some(draws) => {
                summary.progress.stage("drawing");
                let (started, mut drawing) = (Instant::now(), Duration::ZERO);
                let timed = std::iter::from_fn(|| {
                    let (started, draw) = (Instant::now(), draws.next());
                    drawing += started.elapsed();
                    draw
                });
                writer.stack(fills, timed, self.with_original)?;
                summary.add_time("write", started.elapsed() - drawing);
                filled.report = draws.report();
            }
            None => summary.time("write", || writer.write(fills))?,
        }
        summary
            .warnings
            .extend(long_table_warning(&grid.names).filter(|_| filled.fit.indicator.is_none()));
        let mut lines = describe(&grid, how.complete, &mut filled, &mut summary);
        summary.extra.insert("added_rows".into(), json!(added));
        let added = self.panel.add_rows.then(|| match added {
            0 => "no row was added, since no series lacks a step".into(),
            _ => format!(
                "added {}; lines and rows are counted as in the output",
                counted(added, "row")
            ),
        });
        summary.extra.insert("draws".into(), json!(self.draws));
        let drawn = self.draws.map(|count| {
            format!("wrote {}, to be analysed one by one and pooled; the figures below are those of the single best fill", counted(count, "draw"))
        });
        let taken = panel::describe(&grid, &keys, &filled.fit, &mut summary);
        lines.splice(
            1..1,
            [drawn, added, taken, panel::too_long(&grid, &how, &filled)]
                .into_iter()
                .flatten(),
        );
        summary.end(filled.report, lines, options.backend)
    }

    /// The number of tables that are written one below the other, if they are.
    fn stack(&self, grid: &Grid) -> Result<Option<usize>> {
        let taken = grid
            .names
            .iter()
            .find(|name| STACK_COLUMNS.contains(&name.as_str()));
        match (self.draws, taken) {
            (Some(_), Some(name)) => Err(Error::input(format!(
                "--draws adds a column {}, which it has already; rename that",
                quote(name)
            ))
            .in_file(&grid.name)),
            (draws, _) => Ok(draws.map(|count| count.saturating_add(self.with_original.into()))),
        }
    }

    /// Gives `how` its keys, after adding any rows, which it counts.
    fn read_keys(
        &self,
        grid: &mut Grid,
        original: &mut Original,
        how: &mut FillOptions,
        model: Option<&Imputer>,
    ) -> Result<(Keys, usize)> {
        let mut wanted = self.panel.wanted(grid)?;
        model.inspect(|model| saved::want_keys(model, grid, &mut wanted));
        let keys = Keys::read(grid, original, &wanted, how)?;
        if !self.panel.add_rows {
            return Ok((keys, 0));
        }
        let added = panel::add_rows((grid, original), &keys, &mut wanted, how);
        let added =
            added.map_err(|error| self.panel.with_doubts(locate(error, grid), &keys.warnings))?;
        Ok((Keys::read(grid, original, &wanted, how)?, added))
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
                (_, [_, ..]) => "is a category, which has no bounds or limits",
                _ if takes_categories => "names no column of numbers or category that is read",
                _ => "names no column of numbers that is read",
            };
            Err(Error::input(format!("{} {cause}", quote(wanted))).in_file(&grid.name))
        };
        let only = self.only.iter().map(|name| find(name, true));
        let below_limit = self.below_limit.iter().map(|name| find(name, false));
        let levels = grid
            .levels
            .iter()
            .enumerate()
            .filter_map(|(column, levels)| {
                Some((
                    column,
                    levels
                        .as_ref()?
                        .iter()
                        .map(|level| level.text.clone())
                        .collect(),
                ))
            });
        let kind = |(column, &position): (usize, &usize)| match &grid.kinds[position] {
            _ if grid.is_category(column) => Some(Ok((column, Kind::Category))),
            word => Some(word.as_ref()?.parse().map(|kind| (column, kind))),
        };
        Ok(FillOptions {
            model: self.model,
            order: self.order,
            period: self.panel.period.clone().unwrap_or_default(),
            max_gap: self.panel.max_gap,
            only: Some(only.collect::<Result<Vec<_>>>()?.concat()).filter(|only| !only.is_empty()),
            kinds: grid
                .modelled
                .iter()
                .enumerate()
                .filter_map(kind)
                .collect::<Result<_>>()?,
            below_limit: below_limit.collect::<Result<Vec<_>>>()?.concat(),
            levels: levels.collect(),
            complete: self.complete || self.draws.is_some(),
            probabilities: self.probabilities.is_some(),
            names: column_labels(grid).iter().map(String::from).collect(),
            ..self.factors.options(self.seed, |name| find(name, false))?
        })
    }
}

/// Draws `grid` before and after it was `filled`.
pub fn draw(path: &Path, grid: &Grid, filled: &Filled, series: &[Series]) -> Result<()> {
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
        series,
    };
    plot::fill(path, &table)
}
