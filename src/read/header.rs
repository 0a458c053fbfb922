//! Tells a header from data, and a wide table from a long one.

use std::collections::HashSet;

use super::columns::{Columns, noise_named};
use super::fields::Record;
use super::number::{is_missing, is_number, is_value};
use super::quote;
use super::sample::Sample;
use crate::error::Result;

/// Words that head the columns of long tables, and are seldom IDs.
const USUAL_NAMES: &str = "row column col from to first second source target user item movie \
                           userid itemid movieid id value val values rating count score";

const UNDECIDED: &str = "this line could be the header or data; pass --header or --no-header";

pub(super) fn is_usual_name(field: &str) -> bool {
    let field = field.trim_start_matches('#');
    let stem = field.strip_suffix("_id").unwrap_or(field);
    let matches = |name: &str| name.eq_ignore_ascii_case(stem);
    USUAL_NAMES.split(' ').any(matches) || noise_named(field).is_some()
}

pub(super) fn has_digit(field: &str) -> bool {
    field.bytes().any(|byte| byte.is_ascii_digit())
}

/// Whether the first record of a long table is its header. A close call adds to `notes`.
pub(super) fn detect(sample: &Sample, columns: &Columns, notes: &mut Vec<String>) -> Result<bool> {
    let Sample { first, rest, .. } = sample;
    let ids = columns.ids.map(|column| first.get(column));
    let ids_below = || {
        rest.iter()
            .flat_map(|r| columns.ids.map(|column| r.get(column)))
    };
    let recurs = ids_below().any(|id| ids.contains(&id));
    let are_words = !ids.into_iter().any(has_digit);
    let stand_out = are_words && !rest.is_empty() && ids_below().all(has_digit);
    let are_usual = ids.map(is_usual_name);
    let line = first.line;
    let taken_as_data = format!("line {line} is taken as data; if it is the header, pass --header");
    let mut cells = columns.numeric().map(|column| first.get(column));
    match cells.find(|cell| !is_value(cell)) {
        Some(word) if is_usual_name(word) || are_usual == [true; 2] || stand_out => Ok(true),
        Some(word) if recurs || is_spoilt_number(word) || ids.into_iter().any(is_number) => {
            let word = quote(word);
            Err(sample.error(format!(
                "{word} is not a number; if this line is the header, pass --header"
            )))
        }
        Some(_) => {
            if are_usual == [false; 2] {
                notes.push(format!("line {line} is taken as the header"));
            }
            Ok(true)
        }
        None if counts_columns(first) && !rest.is_empty() => {
            if !ids_below().any(is_number) {
                return Err(sample.error(UNDECIDED));
            }
            notes.push(taken_as_data);
            Ok(false)
        }
        None if recurs => Ok(false),
        None if are_usual == [true; 2] || stand_out && columns.values.is_empty() => Ok(true),
        None if stand_out && rest.len() > 2 => Err(sample.error(UNDECIDED)),
        None => {
            if are_words && (columns.values.is_empty() || rest.len() > 20) {
                notes.push(taken_as_data);
            }
            Ok(false)
        }
    }
}

/// Whether `record` is `0,1,2`, which is how pandas heads columns that have no names.
fn counts_columns(record: &Record) -> bool {
    (0..)
        .zip(&record.fields)
        .all(|(column, field)| field.parse() == Ok(column))
}

/// Whether `word` is more like `1O`, `$5` or `#DIV/0!` than like a name.
fn is_spoilt_number(word: &str) -> bool {
    let starts_as_name = word.starts_with(char::is_alphabetic);
    let has_letter = word.contains(char::is_alphabetic);
    !starts_as_name && (has_digit(word) || !has_letter || word.starts_with('#'))
}

/// Refuses a table whose first three columns are unlikely to be two IDs and a value.
pub(super) fn expect_long(sample: &Sample) -> Result<()> {
    let Sample { first, rest, .. } = sample;
    let lacks_corner = !rest.is_empty() && rest.iter().all(|r| r.used() == first.fields.len() + 1);
    let is_unnamed = first.get(0).is_empty() && rest.iter().any(|r| !r.get(0).is_empty());
    let advice = "pass --wide if this is a wide table, or pick columns with --columns 2,3,4 if \
                  the first only numbers the lines";
    if is_unnamed && first.filled() > 1 && !is_value(first.get(1)) {
        return Err(sample.error(format!("the first column has no name; {advice}")));
    }
    if lacks_corner && !is_value(first.get(first.used().saturating_sub(1))) {
        return Err(sample.error(format!(
            "the lines below have one more field than this; quote any field that holds the separator, or {advice}"
        )));
    }
    if looks_wide(first, rest) {
        return Err(sample.error(
            "this looks like a wide table; pass --wide, or --columns 1,2,3 to read it as a long one",
        ));
    }
    Ok(())
}

/// A wide table has a new ID on every line, and nothing but values after it.
fn looks_wide(first: &Record, rest: &[Record]) -> bool {
    let width = first.used();
    let is_named_long = first.fields.iter().skip(1).any(|name| is_usual_name(name));
    let mut seen = HashSet::from([first.get(0)]);
    if width < 3 || rest.is_empty() || is_named_long || !rest.iter().all(|r| seen.insert(r.get(0)))
    {
        return false;
    }
    let share_of_values = |columns: std::ops::Range<usize>| {
        let cells = rest
            .iter()
            .flat_map(|r| r.fields.iter().take(columns.end).skip(columns.start));
        let values = cells.clone().filter(|cell| is_value(cell)).count();
        values as f64 / cells.count() as f64
    };
    let second = || rest.iter().map(|record| record.get(1));
    let is_no_id = |cell: &str| is_missing(cell) || is_number(cell) && cell.contains(['.', ',']);
    // With three columns and whole numbers in the second, only a header of years shows it.
    let is_year = |cell: &str| {
        cell.parse()
            .is_ok_and(|year: u32| (1800..2200).contains(&year))
    };
    let has_years = is_year(first.get(1)) && is_year(first.get(2)) && !second().any(is_year);
    let is_suspect = width > 3 || has_years || second().any(is_no_id);
    is_suspect
        && second().any(|cell| is_number(cell) || cell.is_empty())
        && share_of_values(1..2) >= 0.5
        && share_of_values(1..width) >= 0.8
}
