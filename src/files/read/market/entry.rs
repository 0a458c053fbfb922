//! The data lines of a Matrix Market file.

use super::banner::{Banner, Field, Size};
use crate::error::Result;
use crate::files::read::number::{Decimal, Fault};
use crate::files::read::text::Block;
use crate::labels::quote;

/// One line of data. In an array, its position follows from the entries before it.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
    pub real: f64,
    pub imaginary: f64,
    pub line: u64,
}

/// Whether `line` is a comment or blank.
pub(super) fn is_comment(line: &str) -> bool {
    matches!(line.trim_ascii_start().as_bytes(), [] | [b'%', ..])
}

pub(super) fn parse_block(block: &Block, banner: Banner, size: Size) -> Result<Vec<Entry>> {
    let lines = (block.line..).zip(block.text.lines());
    let parse = |(line, text)| {
        parse_entry(text, line, banner, size).map_err(|cause| block.error(line, cause))
    };
    lines
        .filter(|(_, text)| !is_comment(text))
        .map(parse)
        .collect()
}

fn parse_entry(
    text: &str,
    line: u64,
    banner: Banner,
    size: Size,
) -> std::result::Result<Entry, String> {
    let mut words = text.split_ascii_whitespace();
    let mut next = |what| {
        words
            .next()
            .ok_or_else(|| format!("the line ends before its {what}"))
    };
    let mut entry = Entry {
        row: 0,
        column: 0,
        real: 1.0,
        imaginary: 0.0,
        line,
    };
    if !banner.is_array {
        entry.row = index(next("row")?, "row", size.rows)?;
        if !banner.is_vector {
            entry.column = index(next("column")?, "column", size.columns)?;
        }
    }
    if banner.field != Field::Pattern {
        entry.real = number(next("value")?)?;
    }
    if banner.field == Field::Complex {
        entry.imaginary = number(next("imaginary part")?)?;
    }
    match words.next() {
        Some(extra) => Err(format!(
            "{} is more than the banner declares for an entry",
            quote(extra)
        )),
        None => Ok(entry),
    }
}

fn index(word: &str, axis: &str, count: usize) -> std::result::Result<u32, String> {
    match word.parse::<u32>() {
        Ok(index) if (1..=count).contains(&(index as usize)) => Ok(index - 1),
        _ => Err(format!(
            "expected a {axis} from 1 to {count}, found {}",
            quote(word)
        )),
    }
}

fn number(word: &str) -> std::result::Result<f64, String> {
    Decimal::PresumedPoint
        .read(word)
        .map_err(|fault| match fault {
            Fault::Infinite => fault.describe(word),
            _ => format!("{} is not a number", quote(word)),
        })
}
