//! The numbers and the levels of a table, and those that are to go in its gaps.

use std::ops::Range;

use crate::error::Result;
use crate::files::read::cell::Fill;
use crate::files::read::lines::Lines;
use crate::labels::{Labels, Marks, Texts, is_total};
use crate::memory;

/// A published total may fall this far short of the sum of its rounded parts.
const TOTAL_ROUNDING: f64 = 0.98;

/// One of the values of a category.
#[derive(Clone, Debug)]
pub struct Level {
    /// As a text file has it, without its quotes.
    pub text: String,
    /// The first row that has it. None has a level that a saved model brings.
    pub row: Option<usize>,
    /// Whether it is in quotes there.
    pub is_quoted: bool,
}

/// The numeric columns and the categories of a table, with the names of all columns.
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
    /// Per modelled column, its levels if it is a category. Its values then count them from 0, in
    /// the order in which they appear.
    pub levels: Vec<Option<Vec<Level>>>,
    /// The cells that are NaN there and yet no gaps, such as formulas. They are row by row.
    pub spared: Vec<[u32; 2]>,
    /// Per column, the word for the kind that the user has declared.
    pub kinds: Vec<Option<String>>,
    /// The positions of the columns that the user has set aside.
    pub ignored: Vec<usize>,
    /// The spellings of a gap.
    pub marks: Marks,
    /// The row of totals, if the last is one.
    pub totals: Option<usize>,
    /// The position of the column that names the rows, and its cells.
    pub row_ids: Option<(usize, Texts)>,
    /// The line of each row. Parquet has none.
    pub lines: Option<Lines>,
    /// What was skipped.
    pub notes: Vec<String>,
    /// What may well have been misunderstood.
    pub warnings: Vec<String>,
    /// The same, where it matters little unless categories are filled.
    pub level_doubts: Vec<String>,
}

impl Grid {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.values.len() / self.modelled.len()
    }

    /// Whether a modelled column is a category.
    pub fn is_category(&self, column: usize) -> bool {
        self.levels[column].is_some()
    }

    /// The level that `value` stands for in a modelled column, if that is a category.
    pub fn level(&self, column: usize, value: f64) -> Option<&Level> {
        Some(&self.levels[column].as_ref()?[value as usize])
    }

    pub(super) fn fill(&self, column: usize, value: f64) -> Fill {
        let fill = |level: &Level| {
            level
                .row
                .map_or_else(|| Fill::Text(level.text.clone()), Fill::Like)
        };
        self.level(column, value).map_or(Fill::Number(value), fill)
    }

    /// The complaint about a table without numbers, with what may be the cause.
    pub fn lack_of_numbers(&self) -> String {
        let lack = "it has no column of numbers";
        match self.names.len() {
            _ if !self.warnings.is_empty() => format!("{lack}: {}", self.warnings.join("; ")),
            1 => format!("{lack}; if the separator was missed, pass --separator"),
            _ => lack.into(),
        }
    }

    /// Whether a cell without a value is one to fill.
    pub fn is_gap(&self, cell: [u32; 2]) -> bool {
        self.spared.binary_search(&cell).is_err()
    }

    /// Leaves the last row out of the fit if it is called a total, and is no less than the sum of
    /// each column. It then has no gaps either. Says whether it has.
    pub(super) fn spare_totals(&mut self) -> bool {
        let (width, last) = (self.modelled.len(), self.rows() - 1);
        // A panel has no IDs, and starts with its group.
        let first = Some(self.values[last * width]).filter(|code| !code.is_nan());
        let group = first.and_then(|code| Some(&self.level(0, code)?.text[..]));
        let id = self.row_ids.as_ref().map(|ids| ids.1.get(last)).or(group);
        let Some(id) = id.filter(|id| is_total(id)).map(str::to_owned) else {
            return false;
        };
        let (above, totals) = self.values.split_at_mut(last * width);
        let is_short = |column: usize| {
            let values = above.iter().skip(column).step_by(width);
            let sum: f64 = values.filter(|value| !value.is_nan()).sum();
            self.levels[column].is_none() && totals[column].abs() < TOTAL_ROUNDING * sum.abs()
        };
        if last < 2 || (0..width).any(is_short) {
            return false;
        }
        totals.fill(f64::NAN);
        self.totals = Some(last);
        self.spared.retain(|cell| (cell[0] as usize) < last);
        (self.spared).extend((0..width).map(|column| [last as u32, column as u32]));
        self.warnings.push(format!(
            "`{id}` is taken for a row of totals, which stays as it is and is not fitted; remove it or work it out again"
        ));
        true
    }

    /// Where `row` is, as in "line 7".
    pub fn place(&self, row: usize) -> String {
        match &self.lines {
            Some(lines) => format!("line {}", lines.of(row)),
            None => format!("row {}", row + 1),
        }
    }
}

/// Values for the gaps of a [`Grid`].
#[derive(Clone, Copy)]
pub struct Fills<'a> {
    /// The row and the modelled column of each gap, row by row.
    pub cells: &'a [[u32; 2]],
    /// NaN leaves a gap as it is.
    pub values: &'a [f64],
    /// A column of integers stays one, if it can hold its fills.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    pub keeps_integers: bool,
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

pub(super) fn require_for_cells(cells: usize) -> Result<()> {
    memory::require(8.0 * cells as f64, || {
        format!("holding its {cells} numbers")
    })
}

pub(super) fn are_distinct<'a>(ids: impl Iterator<Item = &'a str>) -> bool {
    let mut seen = Labels::default();
    (0..).zip(ids).all(|(index, id)| seen.intern(id) == index)
}
