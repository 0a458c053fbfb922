//! The long tables of `matreg fill`, whose lines start with the row and the column of a gap.

use std::path::Path;

use super::filled::column_labels;
use super::results::Header;
use crate::api::{Filled, Probability};
use crate::error::Result;
use crate::files::read::Grid;
use crate::files::write::{Column, ColumnKind, TableWriter};
use crate::labels::Texts;
use crate::options::Status;

/// The lines that are made ready at a time.
const WINDOW: usize = 1 << 18;

/// Writes such tables about one grid.
pub struct GapLists<'a> {
    grid: &'a Grid,
    ids: Option<Vec<&'a str>>,
    names: Texts,
    escape_formulas: bool,
}

impl<'a> GapLists<'a> {
    pub fn new(grid: &'a Grid, escape_formulas: bool) -> Self {
        Self {
            grid,
            ids: grid.row_ids.as_ref().map(|ids| ids.1.iter().collect()),
            names: column_labels(grid),
            escape_formulas,
        }
    }

    /// `--errors`: the gaps of numeric columns.
    pub fn errors(&self, path: &Path, filled: &Filled) -> Result<()> {
        let header = Header {
            ids: self.header().into(),
            error: "std_error",
            signals: &[],
            is_complex: false,
        };
        let mut writer = TableWriter::create(Some(path), &header.columns(), self.escape_formulas)?;
        let (cells, estimates) = (&filled.cells, &filled.estimates);
        let mut gaps =
            (0..cells.len()).filter(|&gap| !self.grid.is_category(cells[gap][1] as usize));
        while let window = Vec::from_iter(gaps.by_ref().take(WINDOW))
            && !window.is_empty()
        {
            let numbers = [
                &estimates.estimate,
                &estimates.std_error,
                &estimates.lower,
                &estimates.upper,
            ];
            let numbers = numbers.map(|all| Vec::from_iter(window.iter().map(|&gap| all[gap])));
            let index = &Vec::from_iter(window.iter().map(|&gap| estimates.status[gap] as u32));
            let mut rest = Vec::from_iter(numbers.iter().map(|numbers| Column::Number(numbers)));
            rest.push(Column::Text {
                labels: Status::WORDS,
                index,
            });
            self.write(&mut writer, window.iter().map(|&gap| cells[gap]), &rest)?;
        }
        writer.finish()
    }

    /// `--probabilities`: the likely levels of each gap in a category.
    pub fn probabilities(&self, path: &Path, lines: &[Probability]) -> Result<()> {
        let own = [
            ("value", ColumnKind::Text),
            ("probability", ColumnKind::Number),
        ];
        let header = self.header().into_iter().chain(own);
        let header = Vec::from_iter(header.map(|(name, kind)| (name.to_owned(), kind)));
        let mut writer = TableWriter::create(Some(path), &header, self.escape_formulas)?;
        writer.expect_rows(lines.len() as u64)?;
        let (mut labels, mut starts) = (Vec::new(), Vec::new());
        for levels in &self.grid.levels {
            starts.push(labels.len() as u32);
            labels.extend(levels.iter().flatten().map(|level| level.text.as_str()));
        }
        for lines in lines.chunks(WINDOW) {
            let level = |line: &Probability| starts[line.cell[1] as usize] + line.level as u32;
            let index = &Vec::from_iter(lines.iter().map(level));
            let shares = Vec::from_iter(lines.iter().map(|line| line.probability));
            let rest = [
                Column::Text {
                    labels: &labels,
                    index,
                },
                Column::Number(&shares),
            ];
            self.write(&mut writer, lines.iter().map(|line| line.cell), &rest)?;
        }
        writer.finish()
    }

    fn header(&self) -> [(&'static str, ColumnKind); 2] {
        let row = self
            .ids
            .as_ref()
            .map_or(ColumnKind::Integer, |_| ColumnKind::Text);
        [("row", row), ("column", ColumnKind::Text)]
    }

    fn write(
        &self,
        writer: &mut TableWriter,
        cells: impl Iterator<Item = [u32; 2]>,
        rest: &[Column],
    ) -> Result<()> {
        let (rows, columns): (Vec<u32>, Vec<u32>) = cells.map(<(_, _)>::from).unzip();
        let numbers = Vec::from_iter(rows.iter().map(|&row| u64::from(row) + 1));
        let row = match &self.ids {
            Some(labels) => Column::Text {
                labels,
                index: &rows,
            },
            None => Column::Integer(&numbers),
        };
        let labels = &Vec::from_iter(self.names.iter());
        writer.write(
            &[
                &[
                    row,
                    Column::Text {
                        labels,
                        index: &columns,
                    },
                ],
                rest,
            ]
            .concat(),
        )
    }
}
