//! Reads numbers as people and spreadsheets write them.

use super::fields::{Separator, trim};
use crate::error::{Error, Result};
use crate::labels::{LIMITED, Marks, Missing, quote, split_limit};

/// Marks between thousands that can be nothing else.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// The decimal mark of a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Decimal {
    Point,
    Comma,
    /// Nothing shows it, but a point is customary. `1,234` is refused.
    PresumedPoint,
    /// Nothing shows it. Both `1,234` and `1.234` are refused.
    Unknown,
}

/// Why a cell is neither a number nor a gap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    Word,
    Infinite,
    OtherMark,
    Ambiguous,
}

/// How the numbers and the gaps of a file are written.
#[derive(Clone)]
pub(super) struct Numbers {
    pub decimal: Decimal,
    pub marks: Marks,
    /// Whether a cell such as `<0.5` is read.
    pub takes_limits: bool,
}

impl Decimal {
    /// The mark that was `given`, or else the one shown by the first cell with a single reading.
    pub fn detect<'a>(
        given: Option<char>,
        separator: Separator,
        mut cells: impl Iterator<Item = &'a str>,
    ) -> Result<Self> {
        let shown =
            |cell: &str| match readings(split_limit(cell).map_or(trim(cell), |limit| limit.1)) {
                (Some(_), None) if cell.contains(['.', ',']) => Some(Self::Point),
                (None, Some(_)) => Some(Self::Comma),
                _ => None,
            };
        // Semicolons are what spreadsheets write where the comma is the decimal mark.
        let unshown = match separator {
            Separator::Byte(b';') => Self::Unknown,
            _ => Self::PresumedPoint,
        };
        match given {
            Some('.') => Ok(Self::Point),
            Some(',') => Ok(Self::Comma),
            Some(_) => Err(Error::input("--decimal takes `.` or `,`")),
            None => Ok(cells.find_map(shown).unwrap_or(unshown)),
        }
    }

    /// The mark to write.
    pub fn mark(self) -> char {
        if self == Self::Comma { ',' } else { '.' }
    }

    /// A finite number.
    #[inline]
    pub fn read(self, cell: &str) -> std::result::Result<f64, Fault> {
        self.read_plain(cell)
            .map_or_else(|| self.read_with_care(trim(cell)), Ok)
    }

    /// The number, if it is written as programs write them.
    #[inline]
    fn read_plain(self, cell: &str) -> Option<f64> {
        let has_point = matches!(self, Self::Point | Self::PresumedPoint);
        let number = has_point.then(|| fast_float2::parse::<f64, _>(cell).ok())?;
        number.filter(|number| number.is_finite())
    }

    fn read_with_care(self, cell: &str) -> std::result::Result<f64, Fault> {
        let number = match self {
            Self::Point => read(cell, '.', ','),
            Self::Comma => read(cell, ',', '.'),
            Self::PresumedPoint if !cell.contains(',') => read(cell, '.', ','),
            Self::PresumedPoint | Self::Unknown => match readings(cell) {
                (Some(point), Some(comma)) if point == comma => Some(point),
                (Some(number), None) | (None, Some(number)) if self == Self::Unknown => {
                    Some(number)
                }
                _ => None,
            },
        };
        match number {
            Some(number) if number.is_finite() => Ok(number),
            Some(_) => Err(Fault::Infinite),
            None if !is_number(cell) => Err(Fault::Word),
            None if matches!(self, Self::Point | Self::Comma) => Err(Fault::OtherMark),
            None => Err(Fault::Ambiguous),
        }
    }
}

impl Numbers {
    /// For the odd number that a typed format holds as text.
    #[cfg(feature = "parquet")]
    pub fn without_sample(dialect: &super::options::Dialect, names: &[&str]) -> Result<Self> {
        Ok(Self {
            decimal: Decimal::detect(dialect.decimal, Separator::Blanks, std::iter::empty())?,
            marks: Marks::new(&dialect.missing, names)?,
            takes_limits: false,
        })
    }

    /// A finite number, or NaN for a gap.
    #[inline]
    pub fn read(&self, cell: &str, column: usize) -> std::result::Result<f64, Fault> {
        let missing = self.marks.of(column);
        let number = match self.decimal.read_plain(cell) {
            Some(number) => number,
            None => match (missing.gap(trim(cell)), split_limit(cell)) {
                (Some(gap), _) => gap,
                (_, Some((_, limit))) if self.takes_limits => {
                    self.decimal.read(limit).and(Ok(LIMITED))?
                }
                _ => self.decimal.read_with_care(trim(cell))?,
            },
        };
        Ok(missing.screen(number))
    }
}

impl Fault {
    /// The cause and the remedy for `cell`, without a place.
    #[cold]
    pub fn describe(self, cell: &str) -> String {
        let cause = match (self, flagged(cell)) {
            (Self::Word, Some([number, flag])) => &format!(
                "is not a number: {} follows {number}; remove it; \
                 if the whole cell marks a gap, name it with --missing",
                quote(flag)
            ),
            (Self::Word, None) if split_limit(cell).is_some_and(|limit| !is_number(limit.1)) => {
                "is not a number; if it marks a value below a detection limit, name it with --missing and the column with --below-limit of `matreg fill`"
            }
            (Self::Word, None) if split_limit(cell).is_some() => {
                "is a detection limit, which only `matreg fill` reads"
            }
            (Self::Word, None) => "is not a number; if it marks a gap, name it with --missing",
            (Self::Infinite, _) => "is infinite, or too large for a 64-bit float",
            (Self::OtherMark, _) => {
                "does not fit the decimal mark in use; --decimal sets it to `.` or `,`"
            }
            (Self::Ambiguous, _) => {
                "is ambiguous; set the decimal mark with --decimal . or --decimal ,"
            }
        };
        format!("{} {cause}", quote(cell))
    }
}

/// The number and the flag of a cell such as `121 p`.
fn flagged(cell: &str) -> Option<[&str; 2]> {
    let end = cell.find(|c: char| !c.is_ascii_digit() && !".,+-\u{2212} ".contains(c))?;
    let (number, flag) = (cell[..end].trim(), &cell[end..]);
    is_number(number).then_some([number, flag])
}

/// Whether `cell` marks a gap in any file.
pub(super) fn is_missing(cell: &str) -> bool {
    Missing::default().gap(cell).is_some()
}

/// Whether `cell` is a number with either decimal mark.
pub(super) fn is_number(cell: &str) -> bool {
    read(cell, '.', ',')
        .or_else(|| read(cell, ',', '.'))
        .is_some()
}

/// Whether `cell` could stand in a column of values.
pub(super) fn is_value(cell: &str) -> bool {
    is_missing(trim(cell)) || is_number(split_limit(cell).map_or(trim(cell), |limit| limit.1))
}

/// The value of `cell` with a decimal point, and with a decimal comma.
fn readings(cell: &str) -> (Option<f64>, Option<f64>) {
    (read(cell, '.', ','), read(cell, ',', '.'))
}

/// The value of `cell`, which may be infinite, if its marks are where they belong.
fn read(cell: &str, decimal: char, thousands: char) -> Option<f64> {
    let (sign, unsigned) = match cell.strip_prefix(['-', '\u{2212}']) {
        Some(unsigned) => (-1.0, unsigned),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    if unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity") {
        return Some(sign * f64::INFINITY);
    }
    let is_grouping = |c: char| c == thousands || GROUPING.contains(&c);
    let whole_end = unsigned.find(|c: char| !c.is_ascii_digit() && !is_grouping(c));
    let (whole, tail) = unsigned.split_at(whole_end.unwrap_or(unsigned.len()));
    let is_word = whole.is_empty() && !tail.starts_with(decimal);
    if is_word || tail.contains(thousands) || !is_well_grouped(whole.split(is_grouping)) {
        return None;
    }
    let mut plain = String::with_capacity(unsigned.len());
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    plain.extend(tail.chars().map(|c| match c {
        // Fortran writes the exponent of a double as `D+03`.
        'd' | 'D' if tail.contains(['+', '-']) => 'e',
        _ if c == decimal => '.',
        _ => c,
    }));
    let is_numeral = plain.starts_with(|c: char| c.is_ascii_digit() || c == '.');
    let number: f64 = fast_float2::parse(&plain).ok().filter(|_| is_numeral)?;
    Some(sign * number)
}

/// A single group, or up to three digits that do not start with 0 and then groups of three.
fn is_well_grouped<'a>(mut groups: impl Iterator<Item = &'a str>) -> bool {
    let first = groups.next().unwrap_or_default();
    let may_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
    groups.all(|group| may_lead && group.len() == 3)
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point, PresumedPoint, Unknown};

    #[test]
    fn numbers_are_read_by_their_decimal_mark() {
        for (decimal, cell, expected) in [
            (Point, "1,234", 1234.0),
            (Point, "-1,234,567.5", -1_234_567.5),
            (Point, "1'234.5", 1234.5),
            (Point, "\u{2212}.5", -0.5),
            (Point, "1.5D+02", 150.0),
            (Comma, "1,234", 1.234),
            (Comma, "1.234", 1234.0),
            (Comma, "+1\u{a0}234,5E-1", 123.45),
            (PresumedPoint, "1.234", 1.234),
            (Unknown, "0,234", 0.234),
            (Unknown, "1.25", 1.25),
            (Unknown, "12", 12.0),
        ] {
            assert_eq!(decimal.read(cell), Ok(expected), "{cell}");
        }
    }

    #[test]
    fn doubtful_numbers_are_refused_with_the_cause() {
        for (decimal, cell, cause) in [
            (Unknown, "1.234", "ambiguous"),
            (Unknown, "1,234", "ambiguous"),
            (PresumedPoint, "1,234", "ambiguous"),
            (PresumedPoint, "1,5", "--decimal"),
            (Point, "1,5", "--decimal"),
            (Comma, "1.5", "--decimal"),
            (Point, "1e999", "too large"),
            (Comma, "-Inf", "infinite"),
            (Point, "--1", "not a number"),
            (Point, "1 2", "not a number"),
            (Point, "12%", "not a number"),
            (Point, "3d6", "not a number"),
            (Point, "121 p", "`p` follows 121"),
        ] {
            let fault = decimal.read(cell).unwrap_err();
            assert!(fault.describe(cell).contains(cause), "{cell}");
        }
    }
}
