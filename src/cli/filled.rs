//! Writes the table of `matreg fill`, in its own format or in the one that `-o` names.

use super::args::Outputs;
use super::cells::{Line, Survey, Visit, as_column};
use super::delimited::Delimited;
use super::terminal::{counted, loss_warning};
use crate::error::Result;
use crate::files::read::{Cell, CellKind, Fills, Grid, Original};
use crate::files::write::{
    self, Column, ColumnKind, Destination, Format, Sheet, TINT, TableWriter,
};
use crate::labels::{Texts, is_limited, list_columns};

/// The rows of a Parquet row group.
const GROUP_ROWS: usize = 1 << 18;

/// The columns in front of a stack of tables: the number of the table, and that of the row.
pub const STACK_COLUMNS: [&str; 2] = [".imp", ".id"];

/// A table that is on its way out.
pub struct FilledWriter<'a> {
    grid: &'a Grid,
    original: &'a Original,
    outputs: &'a Outputs,
    format: Format,
    is_stack: bool,
    /// `None` where the file is copied, and not written cell by cell.
    survey: Option<Survey<'a>>,
}

impl<'a> FilledWriter<'a> {
    /// Refuses a format that cannot hold the table, or a `stack` of so many.
    pub fn new(
        grid: &'a Grid,
        original: &'a Original,
        outputs: &'a Outputs,
        stack: Option<usize>,
    ) -> Result<Self> {
        let format = Format::of(outputs.output.as_deref())?;
        let rows = (grid.rows() as u64).saturating_mul(stack.unwrap_or(1) as u64);
        format.check_size(
            rows.saturating_add(1),
            grid.names.len() + stack.map_or(0, |_| STACK_COLUMNS.len()),
        )?;
        let keeps_lines = original.is_text() && !outputs.escape_formulas;
        let is_copy = match format {
            Format::Csv | Format::Text => keeps_lines,
            Format::Tsv => keeps_lines && original.separator() == Some(b'\t'),
            Format::Parquet => original.is_parquet(),
            Format::Xlsx => original.is_xlsx(),
        };
        Ok(Self {
            grid,
            original,
            outputs,
            format,
            is_stack: stack.is_some(),
            survey: (!is_copy || stack.is_some())
                .then(|| Survey::of(grid, original))
                .transpose()?,
        })
    }

    /// The warning about what the output cannot keep.
    pub fn losses(&self, fills: Fills) -> Option<String> {
        let (grid, original) = (self.grid, self.original);
        let (mut lost, mut is_changed) =
            (Vec::new(), vec![self.survey.is_some(); grid.modelled.len()]);
        if let Some(survey) = &self.survey {
            lost = original.extras();
            if self.format == Format::Xlsx && original.sheet_name().is_some() {
                lost.push("formatting".into());
            }
            if (self.format == Format::Parquet || self.is_stack) && survey.other_lines > 0 {
                lost.push(counted(survey.other_lines, "line") + " of titles, units or remarks");
            }
            let width = grid.modelled.len();
            let is_left = |at: usize| {
                is_limited(grid.values[at])
                    && fills
                        .cells
                        .binary_search(&[at / width, at % width].map(|k| k as u32))
                        .is_err()
            };
            if self.format == Format::Parquet && (0..grid.values.len()).any(is_left) {
                lost.push("the limits in columns that are not filled".into());
            }
        }
        if original.is_parquet() && matches!(self.format, Format::Parquet | Format::Xlsx) {
            fills
                .within(0..grid.rows())
                .for_each(|fill| is_changed[fill.1] = true);
            let changed = (0..is_changed.len())
                .filter(|&column| is_changed[column] && !grid.is_category(column));
            let changed = changed.map(|column| grid.modelled[column]);
            let rounded = list_columns(
                &grid.names,
                changed.filter(|&at| original.is_finer_than_doubles(at)),
            );
            lost.extend(
                (!rounded.is_empty()).then(|| format!("digits beyond the 15th in {rounded}")),
            );
        }
        loss_warning(&lost, original.is_xlsx() && !self.is_stack)
    }

    pub fn write(&self, fills: Fills) -> Result<()> {
        let Some(survey) = &self.survey else {
            let mut destination = Destination::open(self.outputs.output.as_deref())?;
            (self.original).copy(self.grid, fills, TINT, |bytes| destination.send(bytes))?;
            return destination.commit();
        };
        self.send(&self.header(survey), self.original.margin(), |visit| {
            survey.for_each_line(fills, visit)
        })
    }

    /// Writes the table once for each of the `draws` of the cells of `fills`. If it comes
    /// `with_original`, that is first, with those cells as plain gaps.
    pub fn stack(
        &self,
        fills: Fills,
        draws: impl Iterator<Item = Result<Vec<f64>>>,
        with_original: bool,
    ) -> Result<()> {
        let survey = self
            .survey
            .as_ref()
            .expect("a stack is written cell by cell");
        let front = STACK_COLUMNS.map(|name| (name.to_owned(), ColumnKind::Integer));
        let header = [&front[..], &self.header(survey)].concat();
        let names = Vec::from_iter(header.iter().map(|own| (Cell::text(&own.0), false)));
        if let Some(mut text) = self.delimited() {
            let original = with_original.then(|| (0, Ok(vec![f64::NAN; fills.values.len()])));
            let mut destination = Destination::open(self.outputs.output.as_deref())?;
            text.send(&names, &mut destination)?;
            let tables = original.into_iter().chain((1..).zip(draws));
            text.send_stack((survey, fills), tables, &mut destination)?;
            return destination.commit();
        }
        let original = with_original.then(|| (0, Ok(fills.values.to_vec())));
        self.send(&header, 0, |visit| {
            visit(Line::Names, &names)?;
            for (number, values) in original.into_iter().chain((1..).zip(draws)) {
                let (values, mut row) = (&values?, 0);
                survey.for_each_line(Fills { values, ..fills }, &mut |line, cells| {
                    if line != Line::Data {
                        return Ok(());
                    }
                    row += 1;
                    let numbers: [usize; 2] = [number, row];
                    let texts = numbers.map(|number| number.to_string());
                    let front = [0, 1].map(|k| {
                        (
                            Cell {
                                text: &texts[k],
                                kind: CellKind::Number(numbers[k] as f64),
                            },
                            false,
                        )
                    });
                    let own =
                        survey
                            .columns_of(cells)
                            .iter()
                            .map(|&cell| match cell.1 && number == 0 {
                                true => (Cell::text(""), false),
                                false => cell,
                            });
                    visit(line, &Vec::from_iter(front.into_iter().chain(own)))
                })?;
            }
            Ok(())
        })
    }

    fn header(&self, survey: &Survey) -> Vec<(String, ColumnKind)> {
        let labels = (0..survey.kinds.len()).map(|at| column_label(self.grid, at));
        labels.zip(survey.kinds.iter().copied()).collect()
    }

    /// Writes `lines`, whose columns have this `header` after a `margin` of empty ones.
    fn send(
        &self,
        header: &[(String, ColumnKind)],
        margin: usize,
        lines: impl FnOnce(Visit) -> Result<()>,
    ) -> Result<()> {
        match (self.delimited(), self.format) {
            (Some(mut text), _) => {
                let mut destination = Destination::open(self.outputs.output.as_deref())?;
                lines(&mut |_, cells| text.send(cells, &mut destination))?;
                destination.commit()
            }
            (None, Format::Xlsx) => self.sheet(header, margin, lines),
            (None, _) => self.columns(header, margin, lines),
        }
    }

    /// If the format is text.
    fn delimited(&self) -> Option<Delimited> {
        let separator = match self.format {
            Format::Csv | Format::Text => self.original.separator().unwrap_or(b','),
            Format::Tsv => b'\t',
            Format::Xlsx | Format::Parquet => return None,
        };
        Some(Delimited::new(
            separator,
            self.original.decimal(),
            self.outputs.escape_formulas,
        ))
    }

    fn sheet(
        &self,
        header: &[(String, ColumnKind)],
        margin: usize,
        lines: impl FnOnce(Visit) -> Result<()>,
    ) -> Result<()> {
        let name = self.original.sheet_name();
        let mut sheet = Sheet::create(self.outputs.output.as_deref(), name.unwrap_or("filled"))?;
        // Among codes, `10001` and `2E5` are codes too. A workbook's cells have kinds of their own.
        let is_code = |at: usize| {
            let column = header.get(at.wrapping_sub(margin));
            name.is_none() && column.is_some_and(|own| own.1 == ColumnKind::TextOrNull)
        };
        lines(&mut |line, cells| {
            let convert = |(at, &(Cell { text, kind }, fill)): (usize, &(_, _))| match (fill, kind)
            {
                (true, CellKind::Number(value)) if !is_code(at) => write::Cell::Filled(value),
                (true, CellKind::Number(_) | CellKind::Text) => write::Cell::FilledText(text),
                (true, CellKind::Boolean(truth)) => write::Cell::FilledBoolean(truth),
                (_, CellKind::Number(_)) if line == Line::Data && is_code(at) => {
                    write::Cell::Text(text)
                }
                (_, CellKind::Number(value)) => write::Cell::Number(value),
                (_, CellKind::Boolean(truth)) => write::Cell::Boolean(truth),
                (_, CellKind::Date(days)) => write::Cell::Date(days),
                (_, CellKind::Duration(days)) => write::Cell::Duration(days),
                (_, CellKind::Clock(days)) => write::Cell::Clock(days),
                (_, CellKind::Text) if text.is_empty() => write::Cell::Empty,
                (_, CellKind::Text) if line == Line::Names => write::Cell::Heading(text),
                (_, CellKind::Text) => write::Cell::Text(text),
            };
            sheet.push_row(cells.iter().enumerate().map(convert))
        })?;
        sheet.finish()
    }

    fn columns(
        &self,
        header: &[(String, ColumnKind)],
        margin: usize,
        lines: impl FnOnce(Visit) -> Result<()>,
    ) -> Result<()> {
        let mut writer = TableWriter::create(self.outputs.output.as_deref(), header, false)?;
        let empty = vec![(Vec::new(), Vec::new(), Texts::default()); header.len()];
        let mut flush = |columns: &[(Vec<f64>, Vec<u64>, Texts)], rows: usize| {
            let labels =
                Vec::from_iter(columns.iter().map(|column| Vec::from_iter(column.2.iter())));
            let index = &Vec::from_iter(0..rows as u32);
            let column = |at: usize| match header[at].1 {
                ColumnKind::TextOrNull => Column::Text {
                    labels: &labels[at],
                    index,
                },
                ColumnKind::Integer => Column::Integer(&columns[at].1),
                _ => Column::Number(&columns[at].0),
            };
            writer.write(&Vec::from_iter((0..header.len()).map(column)))
        };
        let (mut columns, mut rows) = (empty.clone(), 0);
        lines(&mut |line, cells| {
            if line != Line::Data {
                return Ok(());
            }
            if rows == GROUP_ROWS {
                flush(
                    &std::mem::replace(&mut columns, empty.clone()),
                    std::mem::take(&mut rows),
                )?;
            }
            rows += 1;
            for (((numbers, counts, texts), own), (cell, _)) in
                columns.iter_mut().zip(header).zip(&cells[margin..])
            {
                match own.1 {
                    ColumnKind::TextOrNull => texts.push(cell.text),
                    ColumnKind::Integer => counts.push(as_column(cell).1 as u64),
                    _ => numbers.push(as_column(cell).1),
                }
            }
            Ok(())
        })?;
        flush(&columns, rows)?;
        writer.finish()
    }
}

/// The header of the column at `position`, or else its number from 1.
pub fn column_label(grid: &Grid, position: usize) -> String {
    match grid.names[position].as_str() {
        "" => (position + 1).to_string(),
        name => name.to_owned(),
    }
}

/// Those of the modelled columns.
pub fn column_labels(grid: &Grid) -> Texts {
    grid.modelled
        .iter()
        .map(|&position| column_label(grid, position))
        .collect()
}
