//! A table written window by window, in the format that its file name asks for.

use std::path::Path;

use super::Destination;
use super::csv::CsvWriter;
#[cfg(feature = "parquet")]
use super::parquet::ParquetWriter;
use crate::error::Result;

/// One column of a window of rows.
#[derive(Clone, Copy, Debug)]
pub enum Column<'a> {
    /// Row `r` holds `labels[index[r]]`.
    Text {
        /// The texts, of which a window may use few.
        labels: &'a [&'a str],
        /// A position in `labels` for each row.
        index: &'a [u32],
    },
    /// NaN is an empty cell, or a null.
    Number(&'a [f64]),
    /// Counts and positions.
    Integer(&'a [u64]),
}

/// The type of a [`Column`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnKind {
    /// For [`Column::Text`].
    Text,
    /// For [`Column::Number`].
    Number,
    /// For [`Column::Integer`].
    Integer,
}

impl Column<'_> {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Text { index, .. } => index.len(),
            Self::Number(values) => values.len(),
            Self::Integer(values) => values.len(),
        }
    }

    fn kind(&self) -> ColumnKind {
        match self {
            Self::Text { .. } => ColumnKind::Text,
            Self::Number(_) => ColumnKind::Number,
            Self::Integer(_) => ColumnKind::Integer,
        }
    }
}

/// Writes Parquet for `.parquet`, gzipped CSV for `.gz`, and CSV otherwise.
pub struct TableWriter {
    kinds: Vec<ColumnKind>,
    format: Format,
}

enum Format {
    Csv(Box<CsvWriter>),
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetWriter>),
}

impl TableWriter {
    /// Opens the destination, but sends it nothing yet.
    ///
    /// With `escape_formulas`, CSV text that a spreadsheet would run gets a leading apostrophe.
    pub fn create(
        path: Option<&Path>,
        header: &[(String, ColumnKind)],
        escape_formulas: bool,
    ) -> Result<Self> {
        let (names, kinds): (Vec<_>, _) = header
            .iter()
            .map(|(name, kind)| (name.as_str(), *kind))
            .unzip();
        let csv = || Destination::open(path).map(|to| CsvWriter::new(to, &names, escape_formulas));
        let extension = path.and_then(Path::extension).unwrap_or_default();
        let format = match extension.to_ascii_lowercase().to_str() {
            #[cfg(feature = "parquet")]
            Some("parquet") => {
                Format::Parquet(ParquetWriter::new(Destination::open(path)?, header)?.into())
            }
            #[cfg(not(feature = "parquet"))]
            Some("parquet") => {
                let cause = "this build cannot write Parquet; write CSV, or build with `--features parquet`";
                return Err(crate::error::Error::input(cause));
            }
            Some("gz") => Format::Csv(csv()?.gzipped().into()),
            _ => Format::Csv(csv()?.into()),
        };
        Ok(Self { kinds, format })
    }

    /// Appends a window of rows, using the current rayon pool.
    ///
    /// # Panics
    ///
    /// If the columns differ in length, or in kind from the header.
    pub fn write(&mut self, columns: &[Column]) -> Result<()> {
        let rows = columns.first().map_or(0, Column::len);
        let shapes = columns.iter().map(|column| (column.kind(), column.len()));
        assert!(
            shapes.eq(self.kinds.iter().map(|&kind| (kind, rows))),
            "the columns must match the header and be equally long"
        );
        match &mut self.format {
            Format::Csv(writer) => writer.write(columns, rows),
            #[cfg(feature = "parquet")]
            Format::Parquet(writer) => writer.write(columns, rows),
        }
    }

    /// Completes the table and commits its destination.
    pub fn finish(self) -> Result<()> {
        match self.format {
            Format::Csv(writer) => writer.finish(),
            #[cfg(feature = "parquet")]
            Format::Parquet(writer) => writer.finish(),
        }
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
        let header = windows[0].map(|column| (format!("{:?}", column.kind()), column.kind()));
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
