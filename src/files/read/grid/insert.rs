//! Puts new rows into a grid and into the lines of its text, so that they are filled like any other.

use super::splice::KeptLines;
use super::table::{Grid, require_for_cells};
use crate::error::Result;
use crate::files::read::fields::{Record, Separator};
use crate::files::read::lines::Lines;
use crate::files::read::new_rows::{NewRow, NewRows};

impl Grid {
    /// Leaves the lines to the caller. A new row without an ID of its own is called `r7+1` and so on.
    pub(super) fn insert(&mut self, new: &NewRows) -> Result<()> {
        let (width, rows) = (self.modelled.len(), self.rows());
        let cells = (rows + new.rows.len()) * width;
        require_for_cells(cells).map_err(|error| error.in_file(&self.name))?;
        for cell in &mut self.spared {
            cell[0] = new.moved(cell[0] as usize) as u32;
        }
        for level in self.levels.iter_mut().flatten().flatten() {
            level.row = level.row.map(|row| new.moved(row));
        }
        self.totals = self.totals.map(|row| new.moved(row));
        let mut values = Vec::with_capacity(cells);
        for (row, (like, added)) in (0..).zip(new.among(0..rows)) {
            for (column, position) in self.modelled.iter().enumerate() {
                values.push(match added {
                    // No level stands for a new time.
                    Some(_) if *position == new.time && self.is_category(column) => {
                        self.spared.push([row, column as u32]);
                        f64::NAN
                    }
                    Some(added) if *position == new.time => added.number,
                    Some(_) if !new.copied.contains(position) => f64::NAN,
                    _ => self.values[like * width + column],
                });
            }
        }
        self.values = values;
        self.spared.sort_unstable();
        if let Some((position, ids)) = &mut self.row_ids {
            let id = |(row, (like, added)): (usize, (usize, Option<&NewRow>))| match added {
                Some(added) if *position == new.time => added.text.clone(),
                Some(_) if !new.copied.contains(position) => {
                    format!("{}+{}", ids.get(like), row.abs_diff(new.moved(like)))
                }
                _ => ids.get(like).to_owned(),
            };
            *ids = new.among(0..rows).enumerate().map(id).collect();
        }
        Ok(())
    }
}

impl KeptLines {
    /// Gives the lines that all rows are then on.
    pub fn insert(&mut self, new: &NewRows) -> Result<Lines> {
        // Per place: the old line that follows it, and the lines added down to there.
        let (mut shifts, mut shift, mut lines) = (Vec::new(), 0, Lines::default());
        let (mut first, separator) = (0, self.shape.separator);
        let count_lines = |text: &str| text.matches('\n').count() as u64;
        for (block, rows) in &mut self.blocks {
            let (mut text, mut copied, mut row) = (String::new(), 0, rows.start);
            let top = block.line + shift;
            self.shape.for_each_record(block, |record| {
                let added = new.beside(row..row + 1);
                row += 1;
                if !added.is_empty() {
                    let start = record.text.as_ptr().addr() - block.text.as_ptr().addr();
                    let (at, line) = match new.are_above {
                        true => (start, record.line),
                        false => (
                            start + record.text.len() + 1,
                            record.line + count_lines(record.text) + 1,
                        ),
                    };
                    let width = record.fields.len().max(self.shape.least);
                    let spell = |added| {
                        line_like(record, (new, added), self.shape.margin, width, separator)
                    };
                    let added = String::from_iter(added.iter().map(spell));
                    text.extend([&block.text[copied..at], &added]);
                    (copied, shift) = (at, shift + count_lines(&added));
                    shifts.push((line, shift));
                }
                Ok(())
            })?;
            (block.text, block.line) = (text + &block.text[copied..], top);
            *rows = first..first + rows.len() + new.beside(rows.clone()).len();
            self.shape.for_each_record(block, |record| {
                lines.push(record.line);
                first += 1;
                Ok(())
            })?;
            if first != rows.end {
                return Err(block.error(top, "below here, an added row would be read as a remark"));
            }
        }
        self.style
            .iter_mut()
            .for_each(|style| style.shift_lines(&shifts));
        Ok(lines)
    }
}

/// A line of `width` fields, with quotes where `record` has them.
fn line_like(
    record: &Record,
    (new, added): (&NewRows, &NewRow),
    margin: usize,
    width: usize,
    separator: Separator,
) -> String {
    let mut line = String::new();
    for field in 0..width {
        let cell = match field.wrapping_sub(margin) {
            position if position == new.time => &added.text,
            position if new.copied.contains(&position) => record.get(field),
            // Blanks cannot hold an empty field between them.
            _ if separator == Separator::Blanks => "NA",
            _ => "",
        };
        let splits = cell.contains(separator.byte().map_or(' ', char::from));
        match !cell.is_empty() && record.is_quoted(field) || splits {
            true => line.extend(["\"", &cell.replace('"', "\"\""), "\""]),
            false => line += cell,
        }
        if field + 1 < width {
            separator.push_to(&mut line);
        }
    }
    line + "\n"
}
