//! A table as it was read, from which a filled one is made: in its own format, or cell by cell.

use super::sheet;
use super::splice::KeptLines;
use super::table::{Fills, Grid};
use crate::error::{Error, Result};
use crate::files::read::cell::Cell;
#[cfg(feature = "parquet")]
use crate::files::read::parquet::ParquetFile;
use crate::files::read::workbook::Sheet;

/// All that a [`Grid`] leaves out of its table.
pub struct Original(Form);

enum Form {
    Text(Box<KeptLines>),
    /// With the number of empty columns on the left.
    Sheet(Box<Sheet>, usize),
    #[cfg(feature = "parquet")]
    Parquet(ParquetFile),
}

impl Original {
    pub(super) fn text(lines: KeptLines) -> Self {
        Self(Form::Text(lines.into()))
    }

    pub(super) fn sheet(sheet: Sheet, lines: &KeptLines) -> Self {
        Self(Form::Sheet(sheet.into(), lines.shape.margin))
    }

    #[cfg(feature = "parquet")]
    pub(super) fn parquet(file: ParquetFile) -> Self {
        Self(Form::Parquet(file))
    }

    /// Whether it is a text file.
    pub fn is_text(&self) -> bool {
        matches!(self.0, Form::Text(_))
    }

    /// The character between its fields, if it is a text file that has one.
    pub fn separator(&self) -> Option<u8> {
        match &self.0 {
            Form::Text(lines) => lines.shape.separator.byte(),
            _ => None,
        }
    }

    /// Whether it is a Parquet file.
    pub fn is_parquet(&self) -> bool {
        !matches!(self.0, Form::Text(_) | Form::Sheet(..))
    }

    /// Whether it is a workbook that [`copy`](Self::copy) takes.
    pub fn is_xlsx(&self) -> bool {
        matches!(&self.0, Form::Sheet(sheet, _) if sheet.can_be_patched())
    }

    /// What a workbook holds besides the values of its sheet.
    pub fn extras(&self) -> Vec<String> {
        match &self.0 {
            Form::Sheet(sheet, _) => sheet.extras(),
            _ => Vec::new(),
        }
    }

    /// Whether a column of Parquet has digits that it would lose as one of doubles.
    #[cfg_attr(not(feature = "parquet"), allow(unused_variables))]
    pub fn is_finer_than_doubles(&self, position: usize) -> bool {
        match &self.0 {
            #[cfg(feature = "parquet")]
            Form::Parquet(file) => file.is_finer_than_doubles(position),
            _ => false,
        }
    }

    /// The name of its sheet, if it is from a workbook.
    pub fn sheet_name(&self) -> Option<&str> {
        match &self.0 {
            Form::Sheet(sheet, _) => Some(&sheet.name),
            _ => None,
        }
    }

    /// The decimal mark in the text of its cells.
    pub fn decimal(&self) -> char {
        match &self.0 {
            Form::Text(lines) => lines.numbers.decimal.mark(),
            _ => '.',
        }
    }

    /// How many empty columns stand to the left of the grid's first.
    pub fn margin(&self) -> usize {
        match &self.0 {
            Form::Text(lines) => lines.shape.margin,
            Form::Sheet(_, margin) => *margin,
            #[cfg(feature = "parquet")]
            Form::Parquet(_) => 0,
        }
    }

    /// Sends the file again in pieces, with `fills` in its gaps, on a `tint` if it is a workbook.
    /// Only for text, Parquet and xlsx.
    pub fn copy(
        &self,
        grid: &Grid,
        fills: Fills,
        tint: u32,
        mut send: impl FnMut(&[u8]) -> Result<()> + Send,
    ) -> Result<()> {
        match &self.0 {
            Form::Text(lines) => lines.splice(grid, fills, send),
            #[cfg(feature = "parquet")]
            Form::Parquet(file) => super::parquet::copy(file, grid, fills, send),
            Form::Sheet(sheet, margin) => {
                let file = sheet.patched(&sheet::patch(grid, fills, *margin, tint));
                send(&file.map_err(|cause| Error::input(cause).in_file(&grid.name))?)
            }
        }
    }

    /// Passes the cells of every line to `visit`, with the row of `grid` that it is, if it is one.
    pub fn for_each_line(
        &self,
        grid: &Grid,
        mut visit: impl FnMut(Option<usize>, &[Cell]) -> Result<()>,
    ) -> Result<()> {
        let mut rows = (0..grid.rows()).peekable();
        let mut row_on = |line| {
            rows.next_if(|&row| {
                grid.lines
                    .as_ref()
                    .is_none_or(|lines| lines.of(row) == line)
            })
        };
        match &self.0 {
            Form::Text(lines) => lines.for_each_line(|line, cells| visit(row_on(line), cells)),
            Form::Sheet(sheet, _) => sheet.for_each_row(|line, cells| visit(row_on(line), cells)),
            #[cfg(feature = "parquet")]
            Form::Parquet(file) => {
                visit(
                    None,
                    &Vec::from_iter(grid.names.iter().map(|name| Cell::text(name))),
                )?;
                file.for_each_row(|cells| visit(row_on(0), cells))
            }
        }
    }
}
