//! Reads all columns of a Parquet file. It is held in memory, so that they decode in parallel.

use rayon::prelude::*;

use super::column::Column;
use super::file::ParquetFile;
use crate::error::Result;
use crate::files::read::cell::{Cell, CellKind};
use crate::files::read::number::Numbers;
use crate::files::read::source::Source;
use crate::labels::Texts;

impl ParquetFile {
    pub(crate) fn load(source: Source) -> Result<Self> {
        Self::open(Source {
            seekable: None,
            ..source
        })
    }

    /// The name of each column, and whether it holds numbers. Those of an index do not count.
    pub(crate) fn columns(&self) -> impl Iterator<Item = (&str, bool)> {
        let fields = self.fields.iter().enumerate();
        fields.map(|(at, field)| (field.name.as_str(), field.is_number && at >= self.index))
    }

    /// If a column may be a category, whether its type says that it is. An index only names rows.
    pub(crate) fn is_categorical(&self, position: usize) -> Option<bool> {
        let field = &self.fields[position];
        (position >= self.index && (field.is_categorical || field.is_wordy))
            .then_some(field.is_categorical)
    }

    /// A whole column as text.
    pub(crate) fn texts(&self, position: usize) -> Result<Texts> {
        let mut texts = Texts::default();
        self.while_texts(position, |batch| {
            texts.extend(batch.iter());
            true
        })?;
        Ok(texts)
    }

    /// Passes a column as text to `visit`, a batch at a time, for as long as that gives true.
    pub(crate) fn while_texts(
        &self,
        position: usize,
        mut visit: impl FnMut(&Texts) -> bool,
    ) -> Result<()> {
        let mut column = Column::new(self, position)?;
        loop {
            let batch = column.next_cells(self)?.0;
            if batch.is_empty() || !visit(&batch) {
                return Ok(());
            }
        }
    }

    /// The number of rows, if the footer is right.
    pub(crate) fn rows(&self) -> usize {
        let rows = self.reader.metadata().file_metadata().num_rows();
        rows.try_into().unwrap_or(0)
    }

    /// Whether a column holds floats.
    pub(crate) fn is_float(&self, position: usize) -> bool {
        self.fields[position].is_float
    }

    /// Whether some integer or decimal in a column would not read back the same from a double.
    pub(crate) fn is_finer_than_doubles(&self, position: usize) -> bool {
        let is_finer = |text: &str| {
            let short = if text.contains('.') {
                text.trim_end_matches('0').trim_end_matches('.')
            } else {
                text
            };
            short.len() > f64::DIGITS as usize
                && short
                    .parse()
                    .is_ok_and(|number: f64| number.to_string() != short)
        };
        !self.is_float(position)
            && self
                .texts(position)
                .is_ok_and(|texts| texts.iter().any(is_finer))
    }

    /// The numbers in the columns at `positions`, row by row.
    pub(crate) fn numbers(&self, positions: &[usize], numbers: &Numbers) -> Result<Vec<f64>> {
        let (mut columns, mut values) = (self.open_columns(positions.iter().copied())?, Vec::new());
        loop {
            let batches: Vec<_> = columns
                .par_iter_mut()
                .map(|column| column.next_numbers(self, numbers))
                .collect();
            let batches: Vec<_> = batches.into_iter().collect::<Result<_>>()?;
            match self.common_length(batches.iter().map(Vec::len))? {
                0 => return Ok(values),
                rows => {
                    (0..rows).for_each(|row| values.extend(batches.iter().map(|batch| batch[row])))
                }
            }
        }
    }

    /// Passes each row to `visit`. It refuses a column that no other format can hold.
    pub(crate) fn for_each_row(&self, mut visit: impl FnMut(&[Cell]) -> Result<()>) -> Result<()> {
        let mut columns = self.open_columns(0..self.fields.len())?;
        loop {
            let batches: Vec<_> = columns
                .par_iter_mut()
                .map(|column| column.next_cells(self))
                .collect();
            let batches: Vec<_> = batches.into_iter().collect::<Result<_>>()?;
            let rows = self.common_length(batches.iter().map(|batch| batch.0.len()))?;
            if rows == 0 {
                return Ok(());
            }
            let mut cells = Vec::new();
            for row in 0..rows {
                cells.clear();
                cells.extend(batches.iter().zip(&self.fields).map(
                    |((texts, kinds), field)| match (texts.get(row), kinds[row]) {
                        (text, CellKind::Text) if field.is_number => {
                            Cell::number_or_code(text, fast_float2::parse(text).ok())
                        }
                        (text, kind) => Cell { text, kind },
                    },
                ));
                visit(&cells)?;
            }
        }
    }

    fn open_columns(&self, positions: impl Iterator<Item = usize>) -> Result<Vec<Column>> {
        positions
            .map(|position| Column::new(self, position))
            .collect()
    }
}
