//! Reads a table of records from Parquet, where the types say which columns hold numbers, and gives
//! it back.

use rayon::prelude::*;

use super::levels::{Tally, categories};
use super::table::{Fills, Grid, are_distinct, require_for_cells};
use crate::error::Result;
use crate::files::read::columns::Declared;
use crate::files::read::number::Numbers;
use crate::files::read::options::{Dialect, LabelColumns};
use crate::files::read::parquet::{Change, ParquetFile};
use crate::files::read::source::Source;
use crate::labels::{
    Census, Content, Finding, Habit, Roles, RowIds, as_selection, column_name, is_limited,
    is_marked, names_rows,
};

/// From here on, a double no longer holds every integer.
const INEXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

pub(super) fn read(
    source: Source,
    dialect: &Dialect,
    labels: &LabelColumns,
) -> Result<(Grid, ParquetFile)> {
    let name = source.name.clone();
    let file = ParquetFile::load(source)?;
    let (names, are_numbers): (Vec<_>, Vec<_>) = file.columns().unzip();
    let owned = Vec::from_iter(names.iter().map(|&name| name.to_owned()));
    let declared = Declared::new(&owned, labels).map_err(|error| error.in_file(&name))?;
    let mut numbers =
        Numbers::without_sample(dialect, &names).map_err(|error| error.in_file(&name))?;
    numbers.takes_limits = true;
    let find = |at: usize| match are_numbers[at] {
        _ if declared.numeric.contains(&at) => Ok(Finding::Numbers),
        _ if declared.categories.contains(&at) => Ok(Finding::Words(None)),
        true if !declared.ignored.contains(&at) => find_keys(&file, &names, at, &numbers),
        true => Ok(Finding::Numbers),
        // A column with limits can only be stored as text.
        false if !declared.ignored.contains(&at) && has_limits(&file, at, &numbers) => {
            Ok(Finding::Numbers)
        }
        false => Ok(Finding::Words(None)),
    };
    let findings: Vec<_> = (0..names.len()).into_par_iter().map(find).collect();
    let (mut contents, mut warnings) = (Vec::new(), Vec::new());
    for (at, finding) in findings.into_iter().enumerate() {
        let finding: Finding = finding?;
        contents.push(if finding == Finding::Numbers {
            Content::Numbers
        } else {
            Content::Other
        });
        if let Finding::Codes(Some(doubt)) = finding {
            warnings.push(format!("column {} {doubt}", column_name(&names, at)));
        }
    }
    if declared.row_ids == RowIds::Auto
        && contents.first() == Some(&Content::Other)
        && !declared.categories.contains(&0)
        && file
            .texts(0)
            .is_ok_and(|ids| ids.iter().all(|id| !id.is_empty()) && are_distinct(ids.iter()))
    {
        contents[0] = Content::Labels;
    }
    let count = |at: usize| {
        let is_declared = declared.categories.contains(&at);
        let is_certain = is_declared.then_some(true).or(file.is_categorical(at))?;
        let is_free = contents[at] != Content::Labels && !declared.numeric.contains(&at);
        let mut tally = Tally::new(at, file.rows(), is_certain);
        let counted = (is_free && !declared.ignored.contains(&at)).then(|| {
            file.while_texts(at, |texts| {
                tally.add(texts, |_| false);
                tally.may_be_category()
            })
        })?;
        // Bytes that are no text pass through.
        (counted.is_ok() || is_declared).then(|| counted.map(|()| tally))
    };
    let tallies: Vec<_> = (0..names.len()).into_par_iter().filter_map(count).collect();
    let habit = Habit {
        has_blanks: true,
        ..Habit::default()
    };
    let categories = categories(
        tallies.into_iter().collect::<Result<_>>()?,
        &habit,
        &numbers.marks,
    );
    for category in &categories {
        contents[category.position] = Content::Category;
    }
    let is_key = |&at: &usize| {
        declared.may_be_id(at, names[at]) && file.texts(at).is_ok_and(|ids| names_rows(ids.iter()))
    };
    let numbered = Vec::from_iter((0..names.len()).filter(is_key));
    let is_numeric = Vec::from_iter(contents.iter().map(|&content| content == Content::Numbers));
    let Roles { id, modelled, .. } =
        declared.roles(contents, names.first() == Some(&""), &numbered);
    require_for_cells(file.rows().saturating_mul(modelled.len()))
        .map_err(|error| error.in_file(&name))?;
    let numeric = Vec::from_iter(modelled.iter().copied().filter(|&at| is_numeric[at]));
    let mut values = file.numbers(&numeric, &numbers)?;
    if numeric.len() < modelled.len() {
        let rows = categories.iter().map(|category| category.indexes.len());
        let rows = file.common_length(rows.chain(values.len().checked_div(numeric.len())))?;
        let (mut given, cells) = (values.into_iter(), (0..rows).flat_map(|_| &modelled));
        let cell = |&at: &usize| {
            is_numeric[at]
                .then(|| given.next())
                .flatten()
                .unwrap_or(f64::NAN)
        };
        values = cells.map(cell).collect();
    }
    let mut grid = Grid {
        values,
        row_ids: id
            .map(|position| Ok((position, file.texts(position)?)))
            .transpose()?,
        name,
        names: owned,
        modelled,
        kinds: declared.kinds,
        ignored: declared.ignored,
        marks: numbers.marks,
        warnings,
        ..Grid::default()
    };
    let rows = grid
        .row_ids
        .as_ref()
        .map(|(_, ids)| ids.len() * grid.modelled.len());
    file.common_length(rows.into_iter().chain([grid.values.len()]))?;
    grid.take_categories(categories);
    Ok((grid, file))
}

/// Whether a column of text holds numbers and limits, and nothing else.
fn has_limits(file: &ParquetFile, at: usize, numbers: &Numbers) -> bool {
    let is_text = file.is_categorical(at) == Some(false);
    let values = is_text.then(|| file.numbers(&[at], numbers).ok()).flatten();
    values.is_some_and(|all| {
        all.iter().any(|&value| is_limited(value)) && all.iter().any(|value| !value.is_nan())
    })
}

/// Whether a column of numbers holds keys, which a double would round.
fn find_keys(file: &ParquetFile, names: &[&str], at: usize, numbers: &Numbers) -> Result<Finding> {
    let mut census = Census::default();
    if !file.is_float(at) {
        let values = file.numbers(&[at], numbers)?;
        if values.iter().any(|value| value.abs() >= INEXACT) {
            let texts = file.texts(at)?;
            texts
                .iter()
                .zip(values)
                .for_each(|(text, value)| census.count_value(text, value));
        }
    }
    Ok(census.finding(names[at], || as_selection(names, at)))
}

/// Sends `file` again in pieces, with `fills` in its gaps.
pub(super) fn copy(
    file: &ParquetFile,
    grid: &Grid,
    fills: Fills,
    send: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let width = grid.modelled.len();
    let mut new = vec![Vec::new(); width];
    (fills.within(0..grid.rows())).for_each(|(row, column, value)| new[column].push((row, value)));
    let mut changed = Vec::new();
    for (column, mut new) in new.into_iter().enumerate().filter(|new| !new.1.is_empty()) {
        let position = grid.modelled[column];
        let are_integers =
            fills.keeps_integers && new.iter().all(|fill| file.holds_integer(position, fill.1));
        if are_integers || grid.is_category(column) {
            let cells = new
                .into_iter()
                .map(|(row, value)| (row, grid.fill(column, value)));
            changed.push((position, Change::Cells(cells.collect())));
            continue;
        }
        // A mark such as 99 stays where nothing is filled in for it.
        let is_filled = |row: &usize| new.binary_search_by_key(row, |fill| fill.0).is_ok();
        let marked = (0..grid.rows()).filter(|row| is_marked(grid.values[row * width + column]));
        let left = Vec::from_iter(marked.filter(|row| !is_filled(row)));
        if !left.is_empty() {
            let unmarked = Numbers::without_sample(&Dialect::default(), &[])?;
            let given = file.numbers(&[position], &unmarked)?;
            new.extend(left.into_iter().map(|row| (row, given[row])));
            new.sort_by_key(|cell| cell.0);
        }
        let numbers = move |rows: std::ops::Range<usize>| {
            let mut numbers =
                Vec::from_iter(rows.clone().map(|row| grid.values[row * width + column]));
            let start = new.partition_point(|cell| cell.0 < rows.start);
            let within = new[start..].iter().take_while(|cell| cell.0 < rows.end);
            within.for_each(|&(row, value)| numbers[row - rows.start] = value);
            numbers
        };
        changed.push((position, Change::Floats(Box::new(numbers))));
    }
    file.copy(&changed, send)
}
