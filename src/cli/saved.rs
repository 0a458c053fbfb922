//! `--save` and `--load`: a fitted model in a file, and a table that is filled by one.

use std::path::{Path, PathBuf};

use clap::Args;

use super::panel::Wanted;
use crate::api::{Choice, FillModel, FillOptions, Filled, Imputer};
use crate::error::{Error, ErrorKind, Result};
use crate::files::read::{Grid, Level};
use crate::files::write::Destination;
use crate::labels::match_names;
use crate::options::Options;

#[derive(Args)]
#[command(next_help_heading = "A model for new rows")]
pub struct SavedArguments {
    /// Also write the fitted model, which holds rows of the table
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Fill by a saved model without fitting again; columns are matched by name
    #[arg(long, value_name = "FILE", conflicts_with_all = [
        "save", "draws", "kind", "below_limit", "model", "seed", "rank", "scale", "bounds", "order",
        "time", "group", "period", "add_rows",
    ])]
    pub load: Option<PathBuf>,
}

impl SavedArguments {
    pub fn check(&self, model: FillModel) -> Result<()> {
        match self.save.is_none() || matches!(model, FillModel::Auto | FillModel::Factors) {
            true => Ok(()),
            false => Err(Error::input(format!(
                "--save writes a model of factors, and cannot go with --model {model}"
            ))),
        }
    }
}

pub fn open(path: &Path) -> Result<Imputer> {
    let unread = |error| Error::new(ErrorKind::Io, format!("cannot read it: {error}"));
    let opened = std::fs::read(path)
        .map_err(unread)
        .and_then(|bytes| Imputer::from_bytes(&bytes));
    opened.map_err(|error| error.in_file(path.display()))
}

/// Fits a model that can fill any column of `grid`, whether that has gaps there or not.
pub fn save(path: &Path, grid: &Grid, how: &FillOptions, options: &Options) -> Result<()> {
    let how = FillOptions {
        only: None,
        ..how.clone()
    };
    let imputer = Imputer::new(&grid.values, grid.modelled.len(), &how, options)?;
    Destination::save(Some(path), &imputer.to_bytes())
}

/// The name and the kind of each column of a model.
pub fn known(model: &Imputer) -> Vec<(String, &'static str)> {
    let kinds = model
        .fit()
        .columns
        .iter()
        .map(|column| column.kind.as_str());
    model.names().into_iter().zip(kinds).collect()
}

/// Asks for the time and the group of a model, as far as `grid` has them.
pub fn want_keys(model: &Imputer, grid: &Grid, wanted: &mut Wanted) {
    let keys = model.keys().into_iter().map(|key| key.0);
    let names = Vec::from_iter(model.names().into_iter().chain(keys));
    let find = |&column: &usize| match_names(&[names.get(column)?], &grid.names)[0];
    wanted.time = model
        .fit()
        .time
        .as_ref()
        .and_then(find)
        .map_or(Choice::None, Choice::Given);
    wanted.group = Choice::Given(model.fit().group.iter().filter_map(find).collect());
}

/// Fills `grid`, and gives it the levels that only the `model` has, as far as the fills use them.
pub fn fill(
    model: &Imputer,
    grid: &mut Grid,
    how: &FillOptions,
    options: &Options,
) -> Result<Filled> {
    let mut filled =
        model.fill_by_name_where(&grid.values, how, options, &|cell| grid.is_gap(cell))?;
    let columns = match_names(&how.names, &model.names());
    let counts = Vec::from_iter(
        grid.levels
            .iter()
            .map(|own| own.as_ref().map_or(0, Vec::len)),
    );
    let fills = filled.cells.iter().copied().zip(&mut filled.values);
    let likely = filled
        .probabilities
        .iter_mut()
        .map(|own| (own.cell, &mut own.level));
    for (cell, code) in fills.chain(likely) {
        let at = cell[1] as usize;
        let (Some(levels), Some(column)) = (&mut grid.levels[at], columns[at]) else {
            continue;
        };
        if *code >= counts[at] as f64 {
            let text = model
                .levels(column)
                .get(*code as usize - counts[at])
                .ok_or_else(|| {
                    Error::input(format!(
                        "the model does not know what the levels of column `{}` are called",
                        how.names[at]
                    ))
                })?;
            let known = levels[counts[at]..]
                .iter()
                .position(|level| level.text == *text);
            *code = known.map_or(levels.len(), |known| counts[at] + known) as f64;
            levels.extend(known.is_none().then(|| Level {
                text: text.clone(),
                row: None,
                is_quoted: text.contains([',', ';', '|', '"', ' ', '\t', '\n', '\r']),
            }));
        }
    }
    Ok(filled)
}
