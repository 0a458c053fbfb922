//! Writes the table of `matreg fill`, in its own format or in the one that `-o` names.

use super::args::Outputs;
use super::terminal::{counted, loss_warning};
use crate::error::Result;
use crate::files::read::{Cell, CellKind, Fills, Grid, Original, push_number};
use crate::files::write::{
    self, Column, ColumnKind, Destination, Format, Sheet, TINT, TableWriter, push_field,
};
use crate::labels::{Missing, Texts, list_columns};

/// The rows of a Parquet row group.
const GROUP_ROWS: usize = 1 << 18;
/// 1 January 1970, as workbooks count days.
const EPOCH_DAY: f64 = 25_569.0;

/// A table that is on its way out.
pub struct FilledWriter<'a> {
    grid: &'a Grid,
    original: &'a Original,
    outputs: &'a Outputs,
    format: Format,
    /// `None` where the file is copied, and not written cell by cell.
    survey: Option<Survey>,
}

/// What the cells of a table hold.
struct Survey {
    /// Per column, the kind that all its values share, or else text.
    kinds: Vec<ColumnKind>,
    /// The lines that are neither data nor the names, nor empty.
    other_lines: usize,
    /// Per modelled column, the first cell of each level.
    levels: Vec<Vec<(String, CellKind)>>,
}

impl<'a> FilledWriter<'a> {
    /// Refuses a format that cannot hold the table.
    pub fn new(grid: &'a Grid, original: &'a Original, outputs: &'a Outputs) -> Result<Self> {
        let format = Format::of(outputs.output.as_deref())?;
        format.check_size(grid.rows() as u64 + 1, grid.names.len())?;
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
            survey: (!is_copy).then(|| Survey::of(grid, original)).transpose()?,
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
            if self.format == Format::Parquet && survey.other_lines > 0 {
                lost.push(counted(survey.other_lines, "line") + " of titles, units or remarks");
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
        loss_warning(&lost, original.is_xlsx())
    }

    pub fn write(&self, fills: Fills) -> Result<()> {
        let Some(Survey { kinds, .. }) = &self.survey else {
            let mut destination = Destination::open(self.outputs.output.as_deref())?;
            (self.original).copy(self.grid, fills, TINT, |bytes| destination.send(bytes))?;
            return destination.commit();
        };
        match self.format {
            Format::Csv | Format::Text => {
                self.delimited(fills, self.original.separator().unwrap_or(b','))
            }
            Format::Tsv => self.delimited(fills, b'\t'),
            Format::Xlsx => self.sheet(fills, kinds),
            Format::Parquet => self.columns(fills, kinds),
        }
    }

    /// Passes on each line: whether it is data, and its cells, each with whether it is a fill.
    /// A number that is one has no text yet.
    fn for_each_line(
        &self,
        fills: Fills,
        mut visit: impl FnMut(bool, &[(Cell, bool)]) -> Result<()>,
    ) -> Result<()> {
        let (grid, margin) = (self.grid, self.original.margin());
        let mut fills = fills.within(0..grid.rows()).peekable();
        self.original.for_each_line(grid, |row, cells| {
            let mut cells = Vec::from_iter(cells.iter().map(|&cell| (cell, false)));
            if let Some(row) = row {
                cells.resize(
                    cells.len().max(margin + grid.names.len()),
                    (Cell::text(""), false),
                );
                let values = &grid.values[row * grid.modelled.len()..];
                let numeric = grid.modelled.iter().zip(values).zip(&grid.levels);
                for ((&position, &value), _) in numeric.filter(|cell| cell.1.is_none()) {
                    // What was read as a number is one, however it is spelt. A mark of the user's
                    // stays what it is.
                    let cell = &mut cells[margin + position].0;
                    if cell.kind == CellKind::Text && (!value.is_nan() || is_plain_gap(cell)) {
                        cell.kind = CellKind::Number(value);
                    }
                }
            }
            while let Some((_, column, value)) = fills.next_if(|fill| Some(fill.0) == row) {
                let (text, kind) = match (&self.survey, grid.is_category(column)) {
                    (Some(survey), true) => {
                        let (text, kind) = &survey.levels[column][value as usize];
                        (text.as_str(), *kind)
                    }
                    _ => ("", CellKind::Number(value)),
                };
                cells[margin + grid.modelled[column]] = (Cell { text, kind }, true);
            }
            visit(row.is_some(), &cells)
        })
    }

    fn delimited(&self, fills: Fills, separator: u8) -> Result<()> {
        let mut destination = Destination::open(self.outputs.output.as_deref())?;
        let (mut line, mut number) = (Vec::new(), String::new());
        self.for_each_line(fills, |_, cells| {
            line.clear();
            for (at, &(cell, is_fill)) in cells.iter().enumerate() {
                number.clear();
                let text = match (cell.text, cell.kind) {
                    ("", CellKind::Number(value)) if is_fill => {
                        push_number(&mut number, value, self.original.decimal());
                        &number
                    }
                    (text, _) => text,
                };
                line.extend((at > 0).then_some(separator));
                let escapes = self.outputs.escape_formulas && cell.kind == CellKind::Text;
                push_field(&mut line, text.as_bytes(), separator, escapes);
            }
            line.push(b'\n');
            destination.send(&line)
        })?;
        destination.commit()
    }

    fn sheet(&self, fills: Fills, kinds: &[ColumnKind]) -> Result<()> {
        let (name, margin) = (self.original.sheet_name(), self.original.margin());
        let mut sheet = Sheet::create(self.outputs.output.as_deref(), name.unwrap_or("filled"))?;
        // Among codes, `10001` and `2E5` are codes too. A workbook's cells have kinds of their own.
        let is_code = |at: usize| {
            name.is_none() && kinds.get(at.wrapping_sub(margin)) == Some(&ColumnKind::TextOrNull)
        };
        self.for_each_line(fills, |is_data, cells| {
            let is_header =
                !is_data && has_names(self.grid, cells.iter().skip(margin).map(|cell| &cell.0));
            let convert = |(at, &(Cell { text, kind }, fill)): (usize, &(_, _))| match (fill, kind)
            {
                (true, CellKind::Number(value)) if !is_code(at) => write::Cell::Filled(value),
                (true, CellKind::Number(_) | CellKind::Text) => write::Cell::FilledText(text),
                (true, CellKind::Boolean(truth)) => write::Cell::FilledBoolean(truth),
                (_, CellKind::Number(_)) if is_data && is_code(at) => write::Cell::Text(text),
                (_, CellKind::Number(value)) => write::Cell::Number(value),
                (_, CellKind::Boolean(truth)) => write::Cell::Boolean(truth),
                (_, CellKind::Date(days)) => write::Cell::Date(days),
                (_, CellKind::Duration(days)) => write::Cell::Duration(days),
                (_, CellKind::Clock(days)) => write::Cell::Clock(days),
                (_, CellKind::Text) if text.is_empty() => write::Cell::Empty,
                (_, CellKind::Text) if is_header => write::Cell::Heading(text),
                (_, CellKind::Text) => write::Cell::Text(text),
            };
            sheet.push_row(cells.iter().enumerate().map(convert))
        })?;
        sheet.finish()
    }

    fn columns(&self, fills: Fills, kinds: &[ColumnKind]) -> Result<()> {
        let (grid, margin) = (self.grid, self.original.margin());
        let mut columns = vec![(Vec::new(), Texts::default()); kinds.len()];
        self.for_each_line(fills, |is_data, cells| {
            let cells = cells.iter().skip(margin).filter(|_| is_data);
            for (((numbers, texts), &kind), (cell, _)) in columns.iter_mut().zip(kinds).zip(cells) {
                match kind {
                    ColumnKind::TextOrNull => texts.push(cell.text),
                    _ => numbers.push(as_column(cell).1),
                }
            }
            Ok(())
        })?;
        let header = Vec::from_iter((0..kinds.len()).map(|at| (column_label(grid, at), kinds[at])));
        let mut writer = TableWriter::create(self.outputs.output.as_deref(), &header, false)?;
        let labels = Vec::from_iter(columns.iter().map(|column| Vec::from_iter(column.1.iter())));
        for first in (0..grid.rows()).step_by(GROUP_ROWS) {
            let rows = first..grid.rows().min(first + GROUP_ROWS);
            let index = &Vec::from_iter(rows.clone().map(|row| row as u32));
            let column = |at: usize| match kinds[at] {
                ColumnKind::TextOrNull => Column::Text {
                    labels: &labels[at],
                    index,
                },
                _ => Column::Number(&columns[at].0[rows.clone()]),
            };
            writer.write(&Vec::from_iter((0..kinds.len()).map(column)))?;
        }
        writer.finish()
    }
}

impl Survey {
    fn of(grid: &Grid, original: &Original) -> Result<Self> {
        let (mut kinds, mut other_lines) = (vec![None; grid.names.len()], 0);
        let (width, mut levels) = (grid.modelled.len(), vec![Vec::new(); grid.modelled.len()]);
        original.for_each_line(grid, |row, cells| {
            let is_filled = cells.iter().any(|cell| !cell.text.is_empty());
            let cells = cells.iter().skip(original.margin());
            other_lines +=
                usize::from(row.is_none() && is_filled && !has_names(grid, cells.clone()));
            let Some(row) = row else { return Ok(()) };
            for (at, (kind, cell)) in kinds.iter_mut().zip(cells).enumerate() {
                let mut is_level = false;
                if let Ok(column) = grid.modelled.binary_search(&at)
                    && let Some(all) = &grid.levels[column]
                {
                    is_level = !grid.values[row * width + column].is_nan();
                    if all
                        .get(levels[column].len())
                        .is_some_and(|next| next.row == row)
                    {
                        levels[column].push((cell.text.to_owned(), cell.kind));
                    }
                }
                let own = as_column(cell).0;
                if own != ColumnKind::TextOrNull || is_level || !is_plain_gap(cell) {
                    *kind = kind.map_or(Some(own), |kind| {
                        Some(if kind == own {
                            own
                        } else {
                            ColumnKind::TextOrNull
                        })
                    });
                }
            }
            Ok(())
        })?;
        let kind = |(at, kind): (usize, Option<_>)| match kind {
            _ if grid
                .modelled
                .binary_search(&at)
                .is_ok_and(|column| !grid.is_category(column)) =>
            {
                ColumnKind::Number
            }
            Some(kind) if grid.kinds[at].as_deref() != Some("text") => kind,
            _ => ColumnKind::TextOrNull,
        };
        let kinds = kinds.into_iter().enumerate().map(kind).collect();
        Ok(Self {
            kinds,
            other_lines,
            levels,
        })
    }
}

/// The kind of column that can hold `cell`, and its number there.
fn as_column(cell: &Cell) -> (ColumnKind, f64) {
    match cell.kind {
        CellKind::Number(value) => (ColumnKind::Number, value),
        CellKind::Boolean(truth) => (ColumnKind::Boolean, f64::from(truth)),
        CellKind::Date(days) => (
            ColumnKind::Timestamp,
            ((days - EPOCH_DAY) * 86_400e3).round(),
        ),
        // Parquet has no type for durations, which a workbook may mix with times of day.
        CellKind::Text | CellKind::Duration(_) | CellKind::Clock(_) => {
            (ColumnKind::TextOrNull, f64::NAN)
        }
    }
}

fn is_plain_gap(cell: &Cell) -> bool {
    Missing::default().gap(cell.text.trim()).is_some()
}

fn has_names<'a>(grid: &Grid, cells: impl Iterator<Item = &'a Cell<'a>>) -> bool {
    cells
        .take(grid.names.len())
        .map(|cell| cell.text)
        .eq(&grid.names)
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
