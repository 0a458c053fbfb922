//! Reads a table of records from Parquet, where the types say which columns hold numbers, and gives
//! it back.

use rayon::prelude::*;

use super::table::{Fills, Grid, are_distinct, require_for_cells};
use crate::error::Result;
use crate::files::read::columns::Declared;
use crate::files::read::number::Numbers;
use crate::files::read::options::{Dialect, LabelColumns};
use crate::files::read::parquet::ParquetFile;
use crate::files::read::source::Source;
use crate::labels::{
    Census, Content, Finding, Roles, RowIds, as_selection, column_name, is_marked,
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
    let numbers = Numbers::without_sample(dialect, &names).map_err(|error| error.in_file(&name))?;
    let find = |at: usize| match are_numbers[at] {
        _ if declared.numeric.contains(&at) => Ok(Finding::Numbers),
        true if !declared.ignored.contains(&at) => find_keys(&file, &names, at, &numbers),
        true => Ok(Finding::Numbers),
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
        && file
            .texts(0)
            .is_ok_and(|ids| ids.iter().all(|id| !id.is_empty()) && are_distinct(ids.iter()))
    {
        contents[0] = Content::Labels;
    }
    let has_unnamed_first = names.first() == Some(&"");
    let Roles { id, modelled, .. } = Roles::choose(
        &contents,
        has_unnamed_first,
        declared.row_ids,
        &declared.ignored,
    );
    require_for_cells(file.rows().saturating_mul(modelled.len()))
        .map_err(|error| error.in_file(&name))?;
    let grid = Grid {
        values: file.numbers(&modelled, &numbers)?,
        row_ids: id
            .map(|position| Ok((position, file.texts(position)?)))
            .transpose()?,
        name,
        names: owned,
        modelled,
        texts: declared.texts,
        warnings,
        ..Grid::default()
    };
    let rows = grid
        .row_ids
        .as_ref()
        .map(|(_, ids)| ids.len() * grid.modelled.len());
    file.common_length(rows.into_iter().chain([grid.values.len()]))?;
    Ok((grid, file))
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
    let changed = Vec::from_iter((0..width).filter(|&column| !new[column].is_empty()));
    for &column in &changed {
        // A mark such as 99 stays where nothing is filled in for it.
        let is_filled = |row: &usize| new[column].binary_search_by_key(row, |fill| fill.0).is_ok();
        let marked = (0..grid.rows()).filter(|row| is_marked(grid.values[row * width + column]));
        let left = Vec::from_iter(marked.filter(|row| !is_filled(row)));
        if !left.is_empty() {
            let unmarked = Numbers::without_sample(&Dialect::default(), &[])?;
            let given = file.numbers(&[grid.modelled[column]], &unmarked)?;
            new[column].extend(left.into_iter().map(|row| (row, given[row])));
            new[column].sort_by_key(|cell| cell.0);
        }
    }
    let numbers = |k: usize, rows: std::ops::Range<usize>| {
        let column = changed[k];
        let mut numbers = Vec::from_iter(rows.clone().map(|row| grid.values[row * width + column]));
        let start = new[column].partition_point(|cell| cell.0 < rows.start);
        let within = new[column][start..]
            .iter()
            .take_while(|cell| cell.0 < rows.end);
        within.for_each(|&(row, value)| numbers[row - rows.start] = value);
        numbers
    };
    let positions = changed.iter().map(|&column| grid.modelled[column]);
    file.copy(&Vec::from_iter(positions), numbers, send)
}
