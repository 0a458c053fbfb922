//! Reads all columns of a Parquet file. It is held in memory, so that they decode in parallel.

use rayon::prelude::*;

use super::column::Column;
use super::file::ParquetFile;
use crate::error::Result;
use crate::labels::Texts;
use crate::read::cell::Cell;
use crate::read::number::Numbers;
use crate::read::source::Source;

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

    /// A whole column as text.
    pub(crate) fn texts(&self, position: usize) -> Result<Texts> {
        let (mut column, mut texts) = (Column::new(self, position)?, Texts::default());
        loop {
            match column.next_texts(self)? {
                batch if batch.is_empty() => return Ok(texts),
                batch => texts.extend(batch.iter()),
            }
        }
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

    /// Refuses a file with a column that no other format can hold.
    pub(crate) fn expect_flat(&self) -> Result<()> {
        self.open_columns(0..self.fields.len()).map(drop)
    }

    /// Passes each row to `visit`.
    pub(crate) fn for_each_row(&self, mut visit: impl FnMut(&[Cell]) -> Result<()>) -> Result<()> {
        let mut columns = self.open_columns(0..self.fields.len())?;
        loop {
            let batches: Vec<_> = columns
                .par_iter_mut()
                .map(|column| column.next_texts(self))
                .collect();
            let batches: Vec<_> = batches.into_iter().collect::<Result<_>>()?;
            let rows = self.common_length(batches.iter().map(Texts::len))?;
            if rows == 0 {
                return Ok(());
            }
            let mut cells = Vec::new();
            for row in 0..rows {
                cells.clear();
                cells.extend(batches.iter().zip(&self.fields).map(|(batch, field)| {
                    let text = batch.get(row);
                    Cell::number_or_code(
                        text,
                        field
                            .is_number
                            .then(|| fast_float2::parse(text).ok())
                            .flatten(),
                    )
                }));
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
