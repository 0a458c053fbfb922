//! One cell of a table, whatever its format.

use std::fmt::Write;

use jiff::civil::{DateTime, datetime};

use crate::labels::is_code;

/// 1 January 1970, as workbooks count days.
pub const EPOCH_DAY: f64 = 25_569.0;
/// A workbook keeps nothing finer than a millisecond.
const FINEST_NANOS: i128 = 1_000_000;
const DAY_NANOS: f64 = 86_400e9;

/// A cell, as it goes from one format into another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell<'a> {
    /// As a text file would have it.
    pub text: &'a str,
    /// What else is known of it.
    pub kind: CellKind,
}

/// What a [`Cell`] holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CellKind {
    /// Text, which may be empty.
    Text,
    /// A number.
    Number(f64),
    /// True or false.
    Boolean(bool),
    /// Days since 30 December 1899, as workbooks count them.
    Date(f64),
    /// A number of days.
    Duration(f64),
    /// A time of day, as a share of the day.
    Clock(f64),
}

/// What goes into a gap.
#[derive(Clone, Debug)]
pub(crate) enum Fill {
    Number(f64),
    /// What its column has in this row. So a level keeps its spelling and its type in any format.
    Like(usize),
    /// A level that only a saved model has.
    Text(String),
}

impl Fill {
    /// The row that it copies.
    pub(super) fn source(&self) -> Option<usize> {
        match self {
            Self::Like(row) => Some(*row),
            _ => None,
        }
    }
}

impl CellKind {
    /// Text, unless a workbook can hold it. They count a 29 February 1900, so they start after that.
    pub(super) fn of_date(time: DateTime) -> Self {
        match Self::of_duration(
            time.duration_since(datetime(1899, 12, 30, 0, 0, 0, 0))
                .as_nanos(),
        ) {
            Self::Duration(days @ 61.0..) => Self::Date(days),
            _ => Self::Text,
        }
    }

    /// Likewise for a time of day.
    pub(super) fn of_clock(nanos: i128) -> Self {
        match Self::of_duration(nanos) {
            Self::Duration(days @ ..1.0) => Self::Clock(days),
            other => other,
        }
    }

    /// Text, unless a workbook can hold and show it.
    pub(super) fn of_duration(nanos: i128) -> Self {
        match nanos >= 0 && nanos % FINEST_NANOS == 0 {
            true => Self::Duration(nanos as f64 / DAY_NANOS),
            false => Self::Text,
        }
    }
}

impl<'a> Cell<'a> {
    /// A cell of text.
    pub fn text(text: &'a str) -> Self {
        let kind = CellKind::Text;
        Self { text, kind }
    }

    /// A number, unless it is a code such as `007` or has more digits than a float keeps.
    pub(super) fn number_or_code(text: &'a str, number: Option<f64>) -> Self {
        let number = number.filter(|&number| number.is_finite() && !is_code(text));
        let kind = number.map_or(CellKind::Text, CellKind::Number);
        Self { text, kind }
    }
}

/// Appends a span of time such as `36:00:01.370`, which spreadsheets and pandas both read.
pub(super) fn push_duration(text: &mut String, nanos: i128) {
    let (sign, size) = (if nanos < 0 { "-" } else { "" }, nanos.unsigned_abs());
    let (seconds, fraction) = (size / 1_000_000_000, size % 1_000_000_000);
    let _ = write!(
        text,
        "{sign}{:02}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    );
    if fraction > 0 {
        let _ = write!(
            text,
            ".{}",
            format!("{fraction:09}").trim_end_matches("000")
        );
    }
}

/// Appends the fewest digits that read back as `value`, with this decimal mark.
pub fn push_number(text: &mut String, value: f64, decimal: char) {
    let mut buffer = zmij::Buffer::new();
    let digits = buffer.format(value);
    match digits.split_once('.') {
        Some((whole, "0")) => text.push_str(whole),
        Some((whole, fraction)) => {
            text.push_str(whole);
            text.push(decimal);
            text.push_str(fraction);
        }
        None => text.push_str(digits),
    }
}
