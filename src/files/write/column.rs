//! The columns of a window of rows, as every format takes them.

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
    /// Numbers, of which a workbook tints those that were not observed.
    Filled {
        /// As for [`Column::Number`].
        values: &'a [f64],
        /// One for each value.
        is_filled: &'a [bool],
    },
    /// Counts and positions.
    Integer(&'a [u64]),
}

/// The type of a [`Column`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnKind {
    /// For [`Column::Text`].
    Text,
    /// For [`Column::Number`] and [`Column::Filled`].
    Number,
    /// For [`Column::Integer`].
    Integer,
    /// For [`Column::Text`] in Parquet, where an empty text is then a null.
    TextOrNull,
    /// For [`Column::Number`] in Parquet: 0 or 1.
    Boolean,
    /// For [`Column::Number`] in Parquet: milliseconds since 1970, in no zone.
    Timestamp,
}

impl Column<'_> {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Text { index, .. } => index.len(),
            Self::Number(values) | Self::Filled { values, .. } => values.len(),
            Self::Integer(values) => values.len(),
        }
    }

    pub(super) fn suits(&self, kind: ColumnKind) -> bool {
        use ColumnKind::{Boolean, Integer, Number, Text, TextOrNull, Timestamp};
        match self {
            Self::Text { .. } => matches!(kind, Text | TextOrNull),
            Self::Number(_) | Self::Filled { .. } => matches!(kind, Number | Boolean | Timestamp),
            Self::Integer(_) => kind == Integer,
        }
    }
}
