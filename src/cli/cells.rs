//! A filled table cell by cell, for output that is no copy of the file.

use crate::error::Result;
use crate::files::read::{Cell, CellKind, EPOCH_DAY, Fills, Grid, Original};
use crate::files::write::ColumnKind;
use crate::labels::Missing;

/// What a line is.
#[derive(Clone, Copy, PartialEq)]
pub enum Line {
    Names,
    Data,
    Other,
}

/// Takes a line with its cells, each with whether it is a fill.
pub type Visit<'v> = &'v mut dyn FnMut(Line, &[(Cell, bool)]) -> Result<()>;

/// What the cells of a table hold.
pub struct Survey<'a> {
    grid: &'a Grid,
    original: &'a Original,
    /// Per column, the kind that all its values share, or else text.
    pub kinds: Vec<ColumnKind>,
    /// The lines that are neither data nor the names, nor empty.
    pub other_lines: usize,
    /// Per modelled column, the first cell of each level.
    levels: Vec<Vec<(String, CellKind)>>,
}

impl<'a> Survey<'a> {
    pub fn of(grid: &'a Grid, original: &'a Original) -> Result<Self> {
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
                        .is_some_and(|next| next.row == Some(row))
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
        for (column, own) in levels.iter_mut().enumerate() {
            for level in grid.levels[column].iter().flatten().skip(own.len()) {
                own.push((level.text.clone(), CellKind::Text));
                kinds[grid.modelled[column]] = Some(ColumnKind::TextOrNull);
            }
        }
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
            grid,
            original,
            kinds,
            other_lines,
            levels,
        })
    }

    /// Of the `cells` of a row, those that are in the table's columns.
    pub fn columns_of<'c, T>(&self, cells: &'c [T]) -> &'c [T] {
        &cells[self.original.margin()..][..self.grid.names.len()]
    }

    /// A fill in a modelled column. A number has no text yet.
    pub fn cell(&self, column: usize, value: f64) -> Cell<'_> {
        let (text, kind) = match self.grid.is_category(column) && !value.is_nan() {
            true => {
                let (text, kind) = &self.levels[column][value as usize];
                (text.as_str(), *kind)
            }
            false => ("", CellKind::Number(value)),
        };
        Cell { text, kind }
    }

    /// Passes on each line: its role, and its cells, each with whether it is a fill.
    pub fn for_each_line(&self, fills: Fills, visit: Visit) -> Result<()> {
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
                cells[margin + grid.modelled[column]] = (self.cell(column, value), true);
            }
            let line = match row {
                Some(_) => Line::Data,
                None if has_names(grid, cells.iter().skip(margin).map(|cell| &cell.0)) => {
                    Line::Names
                }
                None => Line::Other,
            };
            visit(line, &cells)
        })
    }
}

/// The kind of column that can hold `cell`, and its number there.
pub fn as_column(cell: &Cell) -> (ColumnKind, f64) {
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
