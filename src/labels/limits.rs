//! Cells such as `<0.5`, which give a detection limit in place of a value.

use super::selection::rules;
use super::words::quote;

/// The NaN that a reader gives for such a cell, whose text then tells the limit.
pub const LIMITED: f64 = f64::from_bits(0x7ff8_0000_6c69_6d74);

/// Whether `value` is [`LIMITED`].
pub fn is_limited(value: f64) -> bool {
    value.to_bits() == LIMITED.to_bits()
}

/// If `cell` starts as a limit does: whether the value lies below it, and the rest of the cell.
pub fn split_limit(cell: &str) -> Option<(bool, &str)> {
    let cell = cell.trim();
    let rest = cell.strip_prefix(['<', '>', '\u{2264}', '\u{2265}'])?;
    let is_below = cell.starts_with(['<', '\u{2264}']);
    Some((
        is_below,
        rest.strip_prefix('=').unwrap_or(rest).trim_start(),
    ))
}

/// About the first mark in some `--missing` options that looks like a limit.
pub fn limit_warning(options: &[impl AsRef<str>]) -> Option<String> {
    let marks = options.iter().flat_map(|option| rules(option.as_ref()));
    let mark = marks.flat_map(|rule| rule.values).find(|mark| {
        split_limit(mark).is_some_and(|(_, rest)| !rest.ends_with('>') && !rest.is_empty())
    })?;
    let remedy = match split_limit(mark)?.1.parse::<f64>() {
        Ok(_) => "take it out of option `missing` to have them filled beyond it",
        Err(_) => "option `below_limit` fills the gaps of a column below its least value",
    };
    Some(format!(
        "{} looks like a detection limit, but its cells are taken for plain gaps, whose fills will mostly lie on the wrong side of it; {remedy}",
        quote(mark)
    ))
}
