//! A table as it was read, from which a filled one is made: in its own format, or cell by cell.

use std::collections::BTreeSet;

use super::sheet;
use super::splice::KeptLines;
use super::table::{Fills, Grid};
use crate::error::{Error, Result};
use crate::files::read::cell::Cell;
use crate::files::read::new_rows::NewRows;
use crate::files::read::number::Decimal;
#[cfg(feature = "parquet")]
use crate::files::read::parquet::ParquetFile;
use crate::files::read::workbook::Sheet;
use crate::labels::{Texts, is_limited, split_limit};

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

    /// The cells of the columns at `positions`, as a text file would have them. Parquet has columns
    /// that cannot be spelt.
    pub fn columns(&self, grid: &Grid, positions: &[usize]) -> Vec<Result<Texts>> {
        let mut columns = vec![Texts::default(); positions.len()];
        let read = match &self.0 {
            _ if positions.is_empty() => Ok(()),
            Form::Text(lines) => lines.columns(positions).map(|all| columns = all),
            Form::Sheet(_, margin) => self.for_each_line(grid, |row, cells| {
                for (texts, at) in columns.iter_mut().zip(positions).filter(|_| row.is_some()) {
                    texts.push(cells.get(margin + at).map_or("", |cell| cell.text));
                }
                Ok(())
            }),
            #[cfg(feature = "parquet")]
            Form::Parquet(file) => {
                let column = |&at: &usize| {
                    let texts = file.texts(at)?;
                    file.common_length([texts.len(), grid.rows()])
                        .and(Ok(texts))
                };
                return positions.iter().map(column).collect();
            }
        };
        columns
            .into_iter()
            .map(|texts| read.clone().and(Ok(texts)))
            .collect()
    }

    /// The cells of `grid` that give a limit, each with whether its value lies below that, and the limit.
    pub fn limits(&self, grid: &Grid) -> Result<Vec<([u32; 2], bool, f64)>> {
        let width = grid.modelled.len();
        let cells =
            Vec::from_iter((0..grid.values.len()).filter(|&at| is_limited(grid.values[at])));
        let columns = Vec::from_iter(BTreeSet::from_iter(
            cells.iter().map(|at| grid.modelled[at % width]),
        ));
        let texts = self
            .columns(grid, &columns)
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        let decimal = match &self.0 {
            Form::Text(lines) => lines.numbers.decimal,
            _ => Decimal::Unknown,
        };
        let limit = |at: usize| {
            let texts = &texts[columns.binary_search(&grid.modelled[at % width]).ok()?];
            let (is_below, number) = split_limit(texts.get(at / width))?;
            let number = decimal.read(number).or(Decimal::Point.read(number)).ok()?;
            Some((
                [at / width, at % width].map(|index| index as u32),
                is_below,
                number,
            ))
        };
        let unread = |at: usize| {
            Error::input("the limit cannot be read").in_file(format_args!(
                "{}, {}",
                grid.name,
                grid.place(at / width)
            ))
        };
        cells
            .into_iter()
            .map(|at| limit(at).ok_or_else(|| unread(at)))
            .collect()
    }

    /// Puts `new` rows into it and into its `grid`, whose lines are then those of the longer table.
    pub fn insert(&mut self, grid: &mut Grid, new: &NewRows) -> Result<()> {
        match &mut self.0 {
            Form::Text(lines) => grid.lines = Some(lines.insert(new)?),
            Form::Sheet(sheet, margin) => sheet::insert(grid, sheet, *margin, new),
            #[cfg(feature = "parquet")]
            Form::Parquet(file) => *file = file.with_rows(new)?,
        }
        grid.insert(new)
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
