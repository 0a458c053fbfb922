//! What a Matrix Market file holds.

use crate::files::read::lines::Lines;

/// A matrix as it was read. A vector has one column.
#[derive(Clone, Debug, Default)]
pub struct MatrixFile {
    /// The file, for messages.
    pub name: String,
    /// The declared number of rows, which the entries may not bear out.
    pub rows: usize,
    /// The declared number of columns.
    pub columns: usize,
    /// The line that declares them.
    pub size_line: u64,
    /// Row and column from 0, and the real part, which is 1 in a pattern. Stored entries come
    /// first, duplicates and zeros included, and then those that a symmetry implies.
    pub entries: Vec<(u32, u32, f64)>,
    /// The number of stored entries.
    pub stored: usize,
    /// An implied entry is the negative of the stored one.
    pub is_skew: bool,
    /// The imaginary part of each entry of a complex matrix.
    pub imaginary: Option<Vec<f64>>,
    /// The file gives positions without values.
    pub is_pattern: bool,
    /// Where each entry is in the file.
    pub lines: Lines,
}
