//! A table written window by window, in the format that its file name asks for.

use std::path::Path;

use super::column::{Column, ColumnKind};
use super::csv::CsvWriter;
use super::name::Format;
#[cfg(feature = "parquet")]
use super::parquet::ParquetWriter;
use super::sheet::{Cell, Sheet};
use crate::error::Result;

/// Writes a header and rows in the [`Format`] of its path.
pub struct TableWriter {
    kinds: Vec<ColumnKind>,
    writer: Writer,
}

enum Writer {
    Csv(Box<CsvWriter>),
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetWriter>),
    Sheet(Box<Sheet>),
}

impl TableWriter {
    /// Opens the destination, but sends it nothing yet.
    ///
    /// With `escape_formulas`, delimited text that a spreadsheet would run gets a leading apostrophe.
    pub fn create(
        path: Option<&Path>,
        header: &[(String, ColumnKind)],
        escape_formulas: bool,
    ) -> Result<Self> {
        let (names, kinds): (Vec<_>, _) = header
            .iter()
            .map(|(name, kind)| (name.as_str(), *kind))
            .unzip();
        let delimited = |separator| CsvWriter::create(path, &names, separator, escape_formulas);
        let writer = match Format::of(path)? {
            Format::Csv | Format::Text => Writer::Csv(delimited(b',')?.into()),
            Format::Tsv => Writer::Csv(delimited(b'\t')?.into()),
            #[cfg(feature = "parquet")]
            Format::Parquet => Writer::Parquet(ParquetWriter::create(path, header)?.into()),
            #[cfg(not(feature = "parquet"))]
            Format::Parquet => unreachable!("`Format::of` refuses what this build cannot write"),
            Format::Xlsx => {
                let mut sheet = Sheet::create(path, "results")?;
                sheet.push_row(names.iter().copied().map(Cell::Heading))?;
                Writer::Sheet(sheet.into())
            }
        };
        Ok(Self { kinds, writer })
    }

    /// Refuses at once a number of rows that the format cannot hold.
    pub fn expect_rows(&self, rows: u64) -> Result<()> {
        match &self.writer {
            Writer::Sheet(_) => Format::Xlsx.check_size(rows.saturating_add(1), self.kinds.len()),
            _ => Ok(()),
        }
    }

    /// Appends a window of rows, using the current rayon pool.
    ///
    /// # Panics
    ///
    /// If the columns differ in length, or in kind from the header.
    pub fn write(&mut self, columns: &[Column]) -> Result<()> {
        let rows = columns.first().map_or(0, Column::len);
        let fits = |(column, &kind): (&Column, _)| column.suits(kind) && column.len() == rows;
        assert!(
            columns.len() == self.kinds.len() && columns.iter().zip(&self.kinds).all(fits),
            "the columns must match the header and be equally long"
        );
        match &mut self.writer {
            Writer::Csv(writer) => writer.write(columns, rows),
            #[cfg(feature = "parquet")]
            Writer::Parquet(writer) => writer.write(columns, rows),
            Writer::Sheet(sheet) => (0..rows)
                .try_for_each(|row| sheet.push_row(columns.iter().map(|column| cell(column, row)))),
        }
    }

    /// Completes the table and commits its destination.
    pub fn finish(self) -> Result<()> {
        match self.writer {
            Writer::Csv(writer) => writer.finish(),
            #[cfg(feature = "parquet")]
            Writer::Parquet(writer) => writer.finish(),
            Writer::Sheet(sheet) => sheet.finish(),
        }
    }
}

fn cell<'a>(column: &Column<'a>, row: usize) -> Cell<'a> {
    match column {
        Column::Text { labels, index } => Cell::Text(labels[index[row] as usize]),
        Column::Filled { values, is_filled } if is_filled[row] => Cell::Filled(values[row]),
        Column::Number(values) | Column::Filled { values, .. } => Cell::Number(values[row]),
        Column::Integer(values) => Cell::Number(values[row] as f64),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;
    use std::io::Read;

    /// The bytes of a table of `windows`, written on three threads.
    fn written(name: &str, header: &[(String, ColumnKind)], windows: &[&[Column]]) -> Vec<u8> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let mut table = TableWriter::create(Some(&path), header, false).unwrap();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(3)
            .build()
            .unwrap();
        pool.install(|| windows.iter().try_for_each(|window| table.write(window)))
            .unwrap();
        assert!(!path.exists());
        table.finish().unwrap();
        fs::read(path).unwrap()
    }

    /// Checks both kinds of CSV, the gzipped one with a reader that takes a single member.
    fn assert_csv(header: &[(String, ColumnKind)], windows: &[&[Column]], expected: &str) {
        assert!(written("table.csv", header, windows) == expected.as_bytes());
        let (packed, mut unpacked) = (written("table.csv.GZ", header, windows), String::new());
        flate2::read::GzDecoder::new(&packed[..])
            .read_to_string(&mut unpacked)
            .unwrap();
        assert!(unpacked == expected);
    }

    #[test]
    fn rows_keep_their_order_across_chunks_waves_and_windows() {
        let rows = 300_000;
        let integers: Vec<u64> = (0..rows as u64).collect();
        let numbers: Vec<f64> = (0..rows).map(|row| row as f64 / 7.0).collect();
        let index: Vec<u32> = (0..rows).map(|row| row as u32 % 2).collect();
        let windows = [0..10, 10..10, 10..rows - 1, rows - 1..rows].map(|rows| {
            let text = Column::Text {
                labels: &["a", "b,c"],
                index: &index[rows.clone()],
            };
            [
                Column::Integer(&integers[rows.clone()]),
                text,
                Column::Number(&numbers[rows]),
            ]
        });
        let header = [ColumnKind::Integer, ColumnKind::Text, ColumnKind::Number];
        let header = header.map(|kind| (format!("{kind:?}"), kind));
        let line = |row| format!("{row},{},{}\n", ["a", "\"b,c\""][row % 2], row as f64 / 7.0);
        let expected = format!(
            "Integer,Text,Number\n{}",
            String::from_iter((0..rows).map(line))
        );
        assert_csv(
            &header,
            &windows.each_ref().map(|window| &window[..]),
            &expected,
        );
    }

    #[test]
    fn a_row_may_be_longer_than_a_chunk() {
        let width = 20_000;
        let header = vec![("x".to_owned(), ColumnKind::Number); width];
        let window = vec![Column::Number(&[1.5, f64::NAN]); width];
        let expected = ["x", "1.5", ""].map(|cell| vec![cell; width].join(",") + "\n");
        assert_csv(&header, &[&window], &expected.concat());
    }

    #[test]
    fn a_table_without_rows_has_its_header() {
        let header = ["#", "a,b"].map(|name| (name.to_owned(), ColumnKind::Text));
        assert_csv(&header, &[], "\"#\",\"a,b\"\n");
    }
}
