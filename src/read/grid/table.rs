//! The numbers of a table, and those that are to go in its gaps.

use std::ops::Range;

use crate::labels::{Labels, Texts};
use crate::read::lines::Lines;

/// The numeric columns of a table, with the names of all.
#[derive(Debug, Default)]
pub struct Grid {
    /// The file, for messages.
    pub name: String,
    /// The header of every column; empty where there is none.
    pub names: Vec<String>,
    /// The positions of the columns that are modelled.
    pub modelled: Vec<usize>,
    /// Their cells, row by row; NaN for a gap, otherwise finite.
    pub values: Vec<f64>,
    /// The position of the column that names the rows, and its cells.
    pub row_ids: Option<(usize, Texts)>,
    /// The line of each row. Parquet has none.
    pub lines: Option<Lines>,
    /// What was skipped or assumed.
    pub notes: Vec<String>,
    /// What may well have been misunderstood.
    pub warnings: Vec<String>,
}

impl Grid {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.values.len() / self.modelled.len()
    }

    /// Where `row` is, as in "line 7".
    pub fn place(&self, row: usize) -> String {
        match &self.lines {
            Some(lines) => format!("line {}", lines.of(row)),
            None => format!("row {}", row + 1),
        }
    }
}

/// Numbers for the gaps of a [`Grid`].
#[derive(Clone, Copy)]
pub struct Fills<'a> {
    /// The row and the modelled column of each gap, row by row.
    pub cells: &'a [[u32; 2]],
    /// NaN leaves a gap as it is.
    pub values: &'a [f64],
}

impl<'a> Fills<'a> {
    /// The row, the modelled column and the number of each fill in `rows`.
    pub fn within(self, rows: Range<usize>) -> impl Iterator<Item = (usize, usize, f64)> + use<'a> {
        let [start, end] = [rows.start, rows.end]
            .map(|row| self.cells.partition_point(|cell| (cell[0] as usize) < row));
        let fills = self.cells[start..end].iter().zip(&self.values[start..end]);
        let fills = fills.filter(|fill| !fill.1.is_nan());
        fills.map(|(&[row, column], &value)| (row as usize, column as usize, value))
    }
}

pub(super) fn are_distinct<'a>(ids: impl Iterator<Item = &'a str>) -> bool {
    let mut seen = Labels::default();
    (0..).zip(ids).all(|(index, id)| seen.intern(id) == index)
}
