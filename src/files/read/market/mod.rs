//! Reads Matrix Market files.

mod banner;
mod entry;
mod matrix;
mod observations;

use super::text::{Block, Text, parse_in_parallel};
use crate::error::{Error, Result};
use banner::{Banner, Field, Size, Symmetry};
use entry::{Entry, is_comment, parse_block};
pub use matrix::MatrixFile;

pub(super) fn has_banner(head: &Block) -> bool {
    let first = head.text.lines().find(|line| !line.trim().is_empty());
    first.and_then(banner::declarations).is_some()
}

pub(super) fn read(mut text: Text) -> Result<MatrixFile> {
    let name = text.head().file.to_string();
    let (banner, size, size_line) = read_preamble(&mut text)?;
    let mut matrix = MatrixFile {
        name,
        rows: size.rows,
        columns: size.columns,
        size_line,
        stored: size.stored,
        is_skew: banner.symmetry == Symmetry::Skew,
        imaginary: (banner.field == Field::Complex).then(Vec::new),
        is_pattern: banner.field == Field::Pattern,
        ..MatrixFile::default()
    };
    parse_in_parallel(
        || text.next_block(),
        &mut matrix,
        |_, block| parse_block(&block, banner, size),
        |matrix, pieces: Vec<Vec<Entry>>| {
            pieces
                .iter()
                .flatten()
                .try_for_each(|&entry| matrix.store(entry, banner, size))
        },
    )?;
    let (declared, found) = (size.stored, matrix.entries.len());
    if found < declared {
        return Err(matrix.error(
            size_line,
            format!("{declared} entries are declared, but the file ends after {found}"),
        ));
    }
    matrix.expand(banner)?;
    Ok(matrix)
}

/// Reads up to the size line, and gives its number too.
fn read_preamble(text: &mut Text) -> Result<(Banner, Size, u64)> {
    let mut banner = None;
    while let Some(block) = text.next_block()? {
        for (number, line) in (block.line..).zip(block.text.lines()) {
            let at_line = |cause| block.error(number, cause);
            match banner {
                _ if line.trim().is_empty() => {}
                None => banner = Some(Banner::parse(line).map_err(at_line)?),
                Some(_) if is_comment(line) => {}
                Some(banner) => {
                    let size = banner.parse_size(line).map_err(at_line)?;
                    text.put_back(block);
                    text.start_at(number + 1);
                    return Ok((banner, size, number));
                }
            }
        }
    }
    let cause = "expected a Matrix Market banner and a size line, but the file ends";
    Err(Error::input(cause).in_file(&text.head().file))
}

impl MatrixFile {
    fn store(&mut self, mut entry: Entry, banner: Banner, size: Size) -> Result<()> {
        if self.entries.len() == size.stored {
            let (line, count) = (self.size_line, size.stored);
            return Err(self.error(
                entry.line,
                format!("line {line} declares only {count} entries"),
            ));
        }
        if banner.is_array {
            (entry.row, entry.column) = match self.entries.last() {
                None => (banner.top_row(0), 0),
                Some(&(row, column, _)) if row as usize + 1 < self.rows => (row + 1, column),
                Some(&(_, column, _)) => (banner.top_row(column + 1), column + 1),
            };
        }
        let fault = match banner.symmetry {
            _ if entry.row != entry.column => None,
            Symmetry::Skew if entry.real != 0.0 || entry.imaginary != 0.0 => {
                Some("the diagonal of a skew-symmetric matrix must be zero")
            }
            Symmetry::Hermitian if entry.imaginary != 0.0 => {
                Some("the diagonal of a Hermitian matrix must be real")
            }
            _ => None,
        };
        self.push(entry);
        fault.map_or(Ok(()), |cause| Err(self.error(entry.line, cause)))
    }

    /// Adds the entries that the symmetry implies.
    fn expand(&mut self, banner: Banner) -> Result<()> {
        let (real_sign, imaginary_sign) = match banner.symmetry {
            Symmetry::General => return Ok(()),
            Symmetry::Symmetric => (1.0, 1.0),
            Symmetry::Skew => (-1.0, -1.0),
            Symmetry::Hermitian => (1.0, -1.0),
        };
        let mut is_lower = None;
        for index in 0..self.entries.len() {
            let (row, column, real) = self.entries[index];
            if row == column {
                continue;
            }
            let line = self.lines.of(index);
            // Mirroring a matrix that was written out in full would double it.
            if *is_lower.get_or_insert(row > column) != (row > column) {
                return Err(self.error(
                    line,
                    "both triangles have entries; store one, or declare the matrix `general`",
                ));
            }
            let imaginary = self.imaginary.as_ref().map_or(0.0, |parts| parts[index]);
            self.push(Entry {
                row: column,
                column: row,
                real: real_sign * real,
                imaginary: imaginary_sign * imaginary,
                line,
            });
        }
        if banner.is_array && banner.symmetry == Symmetry::Skew {
            let line = self.size_line;
            for row in 0..self.rows as u32 {
                self.push(Entry {
                    row,
                    column: row,
                    real: 0.0,
                    imaginary: 0.0,
                    line,
                });
            }
        }
        Ok(())
    }

    fn push(&mut self, entry: Entry) {
        self.entries.push((entry.row, entry.column, entry.real));
        self.lines.push(entry.line);
        if let Some(parts) = &mut self.imaginary {
            parts.push(entry.imaginary);
        }
    }

    fn error(&self, line: u64, cause: impl Into<String>) -> Error {
        Error::input(cause).at_line(&self.name, line)
    }
}
