//! One cell of a table, whatever its format.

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
}

impl<'a> Cell<'a> {
    /// A cell of text.
    pub fn text(text: &'a str) -> Self {
        let kind = CellKind::Text;
        Self { text, kind }
    }

    /// A number, unless it is a code such as `007` or has more digits than a float keeps.
    pub(super) fn number_or_code(text: &'a str, number: Option<f64>) -> Self {
        let is_padded = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let is_long = |number: f64| number.abs() >= 2f64.powi(53) && text.parse::<i128>().is_ok();
        let number = number.filter(|&number| number.is_finite() && !is_padded && !is_long(number));
        let kind = number.map_or(CellKind::Text, CellKind::Number);
        Self { text, kind }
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
