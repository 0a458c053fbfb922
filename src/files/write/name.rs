//! What a file's name promises: a format by its extension, and perhaps a packing by one more.
//!
//! A name that promises nothing, such as `out` or `run.1`, is free for any text.

use std::path::Path;

use crate::error::{Error, Result};

/// Extensions of formats and packings, whether we write them or not. Plain text under one of these
/// would mislead the next program to open it.
const KNOWN: &str = "\
    csv tsv tab psv parquet parq pq arrow feather ipc orc avro json jsonl ndjson yaml yml toml xml \
    html htm tex xlsx xlsm xlsb xls ods numbers docx pdf png svg jpg jpeg gif mtx npy npz mat h5 \
    hdf5 nc pkl pickle rds rda rdata dta sav sas7bdat db sqlite duckdb \
    gz gzip bz2 bzip2 xz lzma zst zstd lz4 br z zip 7z rar tar tgz";

/// The most rows and columns that a sheet of an xlsx workbook has.
const SHEET_SIZE: (u64, usize) = (1 << 20, 1 << 14);

/// How a table is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Comma-separated text.
    Csv,
    /// Tab-separated text.
    Tsv,
    /// Delimited text whose separator the name leaves open.
    Text,
    /// Apache Parquet.
    Parquet,
    /// An Excel workbook of one sheet.
    Xlsx,
}

impl Format {
    /// The format that `path` asks for. `None` is standard output.
    pub fn of(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else {
            return Ok(Self::Text);
        };
        let cause = match split(path).0.as_str() {
            "csv" => return Ok(Self::Csv),
            "tsv" | "tab" => return Ok(Self::Tsv),
            "xlsx" => return Ok(Self::Xlsx),
            "parquet" | "parq" | "pq" if cfg!(feature = "parquet") => return Ok(Self::Parquet),
            "parquet" | "parq" | "pq" => {
                "this build cannot write Parquet; write CSV, or build with `--features parquet`"
                    .into()
            }
            other if is_known(other) => format!(
                "a table cannot be written as .{other}; \
                 end the name in .csv, .tsv, .parquet or .xlsx, or in .csv.gz or .csv.bz2"
            ),
            _ => return Ok(Self::Text),
        };
        Err(Error::input(cause).in_file(path.display()))
    }

    /// Refuses a table that this format cannot hold. A header counts among the `rows`.
    pub fn check_size(self, rows: u64, columns: usize) -> Result<()> {
        let (limit, what) = match self {
            Self::Xlsx if rows > SHEET_SIZE.0 => ("1,048,576", "rows"),
            Self::Xlsx if columns > SHEET_SIZE.1 => ("16,384", "columns"),
            _ => return Ok(()),
        };
        Err(Error::input(format!(
            "the table has more than the {limit} {what} of a workbook's sheet; write .csv or .parquet"
        )))
    }
}

/// How a picture is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlotFormat {
    /// Pixels.
    Png,
    /// Vector graphics.
    Svg,
}

impl PlotFormat {
    /// The format that `path` asks for.
    pub fn of(path: &Path) -> Result<Self> {
        match split(path).0.as_str() {
            "png" => Ok(Self::Png),
            "svg" => Ok(Self::Svg),
            _ => {
                Err(Error::input("the name of a plot must end in .png or .svg")
                    .in_file(path.display()))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Packing {
    None,
    Gzip,
    Bzip2,
}

impl Packing {
    pub(super) fn of(path: Option<&Path>) -> Self {
        path.map_or(Self::None, |path| split(path).1)
    }
}

/// Refuses a name for text of this `kind`, whose extension is `own`, if it promises another format.
pub(super) fn check_text(path: &Path, own: &str, kind: &str) -> Result<()> {
    match split(path).0 {
        other if other != own && is_known(&other) => {
            let cause = format!("this output is {kind}, not .{other}; end its name in .{own}");
            Err(Error::input(cause).in_file(path.display()))
        }
        _ => Ok(()),
    }
}

/// A saved model is the same file in every language, and so is never packed.
pub(super) fn check_model(path: &Path) -> Result<()> {
    match split(path).1 {
        Packing::None => check_text(path, "matreg", "a model"),
        _ => Err(
            Error::input("a model is not packed; end its name in .matreg").in_file(path.display()),
        ),
    }
}

/// The extension that stands for the contents, in lower case, and the packing that follows it.
fn split(path: &Path) -> (String, Packing) {
    let extension = |path: &Path| {
        path.extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase()
    };
    let packing = match extension(path).as_str() {
        "gz" | "gzip" => Packing::Gzip,
        "bz2" | "bzip2" => Packing::Bzip2,
        other => return (other.to_owned(), Packing::None),
    };
    (extension(&path.with_extension("")), packing)
}

fn is_known(extension: &str) -> bool {
    KNOWN.split(' ').any(|known| known == extension)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_a_format_and_a_packing_in_any_letter_case() {
        for (name, format, packing) in [
            ("x.csv", Format::Csv, Packing::None),
            ("a.b/x.TSV.Gz", Format::Tsv, Packing::Gzip),
            ("x.xlsx.csv.bz2", Format::Csv, Packing::Bzip2),
            ("x.gz", Format::Text, Packing::Gzip),
            ("x.xlsx", Format::Xlsx, Packing::None),
            ("run.1", Format::Text, Packing::None),
            ("a.zip/xlsx", Format::Text, Packing::None),
            ("-", Format::Text, Packing::None),
        ] {
            let path = Some(Path::new(name));
            assert_eq!(
                (Format::of(path).unwrap(), Packing::of(path)),
                (format, packing),
                "{name}"
            );
        }
    }

    #[test]
    fn a_sheet_holds_excels_size_and_no_more() {
        Format::Xlsx.check_size(1_048_576, 16_384).unwrap();
        assert!(Format::Xlsx.check_size(1_048_577, 1).is_err());
        assert!(Format::Xlsx.check_size(1, 16_385).is_err());
        Format::Csv.check_size(u64::MAX, usize::MAX).unwrap();
    }
}
