//! Reads a table as people keep it, one record on each line, so that it can be given back with
//! its gaps filled.

mod commas;
mod heading;
mod insert;
mod levels;
mod original;
#[cfg(feature = "parquet")]
mod parquet;
mod sheet;
mod splice;
mod table;
mod text;

use super::options::{Dialect, LabelColumns};
use super::source::{Format, Source};
use super::text::Text;
use super::workbook::Sheet;
use crate::error::{Error, Result};
use crate::labels::{as_selection, is_marked, mark_warning, marked_note, total_warning};
pub use original::Original;
pub use table::{Fills, Grid, Level};

/// Reads text, a workbook or Parquet.
pub fn grid(source: Source, dialect: &Dialect, labels: &LabelColumns) -> Result<(Grid, Original)> {
    let name = source.name.clone();
    let (mut grid, original) = match source.format {
        #[cfg(feature = "parquet")]
        Format::Parquet => parquet::read(source, dialect, labels)
            .map(|(grid, file)| (grid, Original::parquet(file)))?,
        Format::Workbook => {
            let sheet = Sheet::read(&name, source.stream, dialect)?;
            let (mut grid, lines) = text::read(sheet.text(&name, dialect)?, dialect, labels)?;
            sheet::spare_formulas(&mut grid, &sheet, lines.shape.margin);
            (grid, Original::sheet(sheet, &lines))
        }
        format => {
            let text = match format {
                Format::Text => Text::with_style(&name, source.stream, dialect)?,
                _ => source.into_text(dialect)?,
            };
            text::read(text, dialect, labels).map(|(grid, lines)| (grid, Original::text(lines)))?
        }
    };
    if grid.values.is_empty() {
        return Err(match grid.modelled[..] {
            [] => Error::input(grid.lack_of_numbers()),
            _ => Error::input("there are no rows in it"),
        }
        .in_file(name));
    }
    if original.is_parquet() || !grid.spare_totals() {
        let ids = grid.row_ids.iter().flat_map(|ids| ids.1.iter());
        grid.warnings.extend(ids.filter_map(total_warning));
    }
    let (width, names) = (grid.modelled.len(), grid.names.iter().map(String::as_str));
    let names = Vec::from_iter(names);
    let marked = (0..grid.values.len()).filter(|&at| is_marked(grid.values[at]));
    (grid.notes).extend(marked_note(
        &names,
        marked.map(|at| grid.modelled[at % width]),
    ));
    let selection = |column: usize| Some(as_selection(&names, grid.modelled[column]));
    (grid.warnings).extend(mark_warning(
        &grid.values,
        width,
        |at| at % width,
        selection,
    ));
    Ok((grid, original))
}
