//! A table as it was read, from which a filled one is made: in its own format, or cell by cell.

use super::splice::KeptLines;
use super::table::{Fills, Grid};
use crate::error::Result;
use crate::read::cell::Cell;
#[cfg(feature = "parquet")]
use crate::read::parquet::ParquetFile;
use crate::read::workbook::Sheet;

/// All that a [`Grid`] leaves out of its table.
pub struct Original(Form);

enum Form {
    Text(Box<KeptLines>),
    /// With the number of empty columns on the left.
    Sheet(Sheet, usize),
    #[cfg(feature = "parquet")]
    Parquet(ParquetFile),
}

impl Original {
    pub(super) fn text(lines: KeptLines) -> Self {
        Self(Form::Text(lines.into()))
    }

    pub(super) fn sheet(sheet: Sheet, lines: &KeptLines) -> Self {
        Self(Form::Sheet(sheet, lines.shape.margin))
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

    /// Sends the file again in pieces, with `fills` in its gaps. Only for text and Parquet.
    pub fn copy(
        &self,
        grid: &Grid,
        fills: Fills,
        send: impl FnMut(&[u8]) -> Result<()> + Send,
    ) -> Result<()> {
        match &self.0 {
            Form::Text(lines) => lines.splice(grid, fills, send),
            #[cfg(feature = "parquet")]
            Form::Parquet(file) => {
                let mut filled = vec![Vec::new(); grid.modelled.len()];
                fills
                    .within(0..grid.rows())
                    .for_each(|(row, column, value)| filled[column].push((row, value)));
                let changed =
                    Vec::from_iter((0..filled.len()).filter(|&column| !filled[column].is_empty()));
                let numbers = |k: usize, rows: std::ops::Range<usize>| {
                    let (column, width) = (changed[k], filled.len());
                    let mut numbers =
                        Vec::from_iter(rows.clone().map(|row| grid.values[row * width + column]));
                    let start = filled[column].partition_point(|fill| fill.0 < rows.start);
                    let within = filled[column][start..]
                        .iter()
                        .take_while(|fill| fill.0 < rows.end);
                    within.for_each(|&(row, value)| numbers[row - rows.start] = value);
                    numbers
                };
                file.copy(
                    &Vec::from_iter(changed.iter().map(|&column| grid.modelled[column])),
                    numbers,
                    send,
                )
            }
            _ => unreachable!("a sheet is given back cell by cell"),
        }
    }

    /// Refuses a table that [`for_each_line`](Self::for_each_line) cannot go through.
    pub fn expect_cells(&self) -> Result<()> {
        #[cfg(feature = "parquet")]
        if let Form::Parquet(file) = &self.0 {
            return file.expect_flat();
        }
        Ok(())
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
