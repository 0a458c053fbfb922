//! Files to records with their positions. `docs/formats.md` says what is accepted.
//!
//! 1. [`source`] undoes compression and tells the format. [`encoding`] makes UTF-8 of text, and
//!    [`workbook`] sets a sheet out as text.
//! 2. [`text`] cuts that into blocks of whole lines, and [`fields`] cuts those into records.
//! 3. [`sample`], [`header`], [`subheaders`] and [`columns`] work out the layout from the first block.
//! 4. [`long`], [`wide`], [`grid`](mod@grid), [`pairs`] or [`lists`] reads the rest through
//!    [`body`]. Matrix Market and Parquet have folders of their own.
//!
//! Where a file has two readings, the reader stops and names the option that settles it. Where one
//! is far likelier it takes that, with a warning, or with a note if no result could change.

mod body;
mod cell;
mod columns;
mod encoding;
mod fields;
mod grid;
mod header;
mod lines;
mod lists;
mod long;
mod market;
mod new_rows;
mod number;
mod options;
mod pairs;
#[cfg(feature = "parquet")]
mod parquet;
mod remarks;
mod sample;
mod source;
mod stream;
mod style;
mod subheaders;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod wide;
mod workbook;

use crate::error::{Error, Result};
pub use cell::{Cell, CellKind, EPOCH_DAY, push_number};
pub use grid::{Fills, Grid, Level, Original, grid};
pub use lists::KnownNodes;
pub use market::MatrixFile;
pub use new_rows::{NewRow, NewRows};
use options::without_dialect_advice;
pub use options::{Dialect, LabelColumns, TableOptions};
pub use pairs::{KnownIds, PairReader};
pub use source::Source;
pub use table::{Mirror, Table};

/// Reads observations from text, a workbook, Parquet or Matrix Market.
pub fn table(source: Source, options: &TableOptions) -> Result<Table> {
    options.check()?;
    let name = source.name.clone();
    let mut table = match source.format {
        #[cfg(feature = "parquet")]
        source::Format::Parquet => parquet::table(source, options)?,
        source::Format::Workbook => {
            let sheet = workbook::Sheet::read(&name, source.stream, &options.dialect)?;
            Table {
                extras: sheet.extras(),
                ..text_table(sheet.text(&name, &options.dialect)?, options)?
            }
        }
        _ => text_table(source.into_text(&options.dialect)?, options)?,
    };
    if table.ends[0].is_empty() {
        return Err(Error::input("there are no observations in it").in_file(name));
    }
    table.review_marks(options.wide.is_some());
    Ok(Table { name, ..table })
}

fn text_table(text: text::Text, options: &TableOptions) -> Result<Table> {
    match &options.wide {
        _ if market::has_banner(text.head()) => market::read(text)?.into_table(options),
        Some(labels) => wide::read(text, &options.dialect, labels),
        None => long::read(text, options),
    }
}

/// Whether `panic` comes from a library whose panics the readers catch, and report as damage.
pub fn is_caught(panic: &std::panic::PanicHookInfo) -> bool {
    let file = panic.location().map_or("", |place| place.file());
    file.contains("parquet-") || file.contains("calamine-")
}

/// Reads a matrix or a vector in any Matrix Market form.
pub fn matrix(source: Source) -> Result<MatrixFile> {
    let text = source.into_text(&Dialect::default());
    market::read(text.map_err(without_dialect_advice)?)
}

/// As [`matrix`], or else a vector with one number on each line.
pub fn matrix_or_vector(source: Source) -> Result<MatrixFile> {
    let text = source.into_text(&Dialect::default());
    match text.map_err(without_dialect_advice)? {
        text if market::has_banner(text.head()) => market::read(text),
        text => lists::vector(text).map_err(without_dialect_advice),
    }
}

/// Reads `node,value` with an optional `sd`.
pub fn known_nodes(source: Source, dialect: &Dialect) -> Result<KnownNodes> {
    let nodes = source
        .into_text(dialect)
        .and_then(|text| lists::known_nodes(text, dialect));
    nodes.map_err(without_dialect_advice)
}
