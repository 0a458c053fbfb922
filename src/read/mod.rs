//! Files to records with their positions. `docs/formats.md` says what is accepted.
//!
//! Text passes through these stages:
//!
//! 1. [`source`] undoes compression, and [`encoding`] makes UTF-8 of the bytes.
//! 2. [`text`] cuts that into blocks of whole lines, and [`fields`] cuts those into records.
//! 3. [`sample`], [`header`] and [`columns`] work out the layout from the first block.
//! 4. [`long`], [`wide`], [`pairs`] or [`market`] reads the rest, the first two through [`body`].
//!
//! Where a file has two readings, the reader stops and names the option that settles it, or
//! leaves a note if the wrong choice could not change a number.

mod body;
mod columns;
mod encoding;
mod fields;
mod header;
mod labels;
mod lines;
mod long;
mod market;
mod number;
mod numerals;
mod pairs;
#[cfg(feature = "parquet")]
mod parquet;
mod sample;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod wide;

use std::path::Path;

use crate::error::{Error, Result};
pub use labels::Labels;
pub use market::MatrixFile;
pub use pairs::PairReader;
use source::{Content, Source};
pub use table::{NoiseColumn, Table};
use text::Text;

/// How a text file is written. Whatever is `None` is detected.
#[derive(Clone, Debug, Default)]
pub struct Dialect {
    /// One ASCII character, `::`, `tab` or `space`.
    pub separator: Option<String>,
    /// The decimal mark: `.` or `,`.
    pub decimal: Option<char>,
    /// The name of an encoding, such as `windows-1251`.
    pub encoding: Option<String>,
    /// Whether the first record names the columns.
    pub header: Option<bool>,
    /// How many lines to drop from the top.
    pub skip_lines: Option<usize>,
}

/// How to find the observations in a table.
#[derive(Clone, Debug, Default)]
pub struct TableOptions {
    /// How the file is written, if it is text.
    pub dialect: Dialect,
    /// Two ID columns and then the value columns, by name or by number from 1.
    pub columns: Vec<String>,
    /// The table is a matrix, with column IDs above and row IDs on the left.
    pub wide: bool,
    /// The value column may be absent.
    pub values_optional: bool,
}

/// Reads observations from text, Parquet or Matrix Market. The path `-` is standard input.
pub fn table(path: &Path, options: &TableOptions) -> Result<Table> {
    table_from(Source::open(path)?, options)
}

/// Reads observations from memory. `name` stands for them in messages.
pub fn table_from_bytes(name: &str, bytes: &[u8], options: &TableOptions) -> Result<Table> {
    table_from(Source::from_bytes(name, bytes)?, options)
}

/// Reads a matrix or a vector in any Matrix Market form.
pub fn matrix_market(path: &Path) -> Result<MatrixFile> {
    matrix_from(Source::open(path)?)
}

/// As [`matrix_market`], from memory.
#[cfg(any(test, fuzzing))]
pub fn matrix_market_from_bytes(name: &str, bytes: &[u8]) -> Result<MatrixFile> {
    matrix_from(Source::from_bytes(name, bytes)?)
}

fn table_from(Source { name, content }: Source, options: &TableOptions) -> Result<Table> {
    if options.wide && !options.columns.is_empty() {
        return Err(Error::input("--columns is for long tables, not for --wide"));
    }
    let table = match content {
        #[cfg(feature = "parquet")]
        Content::Parquet(file) => parquet::table(file, options)?,
        Content::Text(bytes) => {
            let text = Text::new(&name, bytes, &options.dialect)?;
            if market::has_banner(text.head()) {
                market::read(text)?.into_table(options)?
            } else if options.wide {
                wide::read(text, &options.dialect)?
            } else {
                long::read(text, options)?
            }
        }
    };
    if table.ends[0].is_empty() {
        return Err(Error::input("there are no observations in it").in_file(name));
    }
    Ok(Table { name, ..table })
}

fn matrix_from(Source { name, content }: Source) -> Result<MatrixFile> {
    match content {
        #[cfg(feature = "parquet")]
        Content::Parquet(_) => {
            Err(Error::input("expected Matrix Market, found Parquet").in_file(name))
        }
        Content::Text(bytes) => market::read(Text::new(&name, bytes, &Dialect::default())?),
    }
}

/// Text from a file as a message shows it: short, and safe for a terminal.
fn quote(text: &str) -> String {
    const LONGEST: usize = 40;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let start: String = text.chars().take(LONGEST).map(printable).collect();
    let is_cut = text.chars().nth(LONGEST).is_some();
    format!("`{start}{}`", if is_cut { "..." } else { "" })
}
