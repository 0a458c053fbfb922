//! Tells a header from data, and a wide table from a long one.

use std::collections::HashSet;

use super::fields::{Record, Separator};
use super::number::{is_missing, is_number, is_value};
use super::sample::Sample;
use crate::error::Result;
use crate::labels::{Columns, is_usual_name, quote};

pub(super) const UNDECIDED: &str =
    "this line could be the header or data; pass --header or --no-header";

pub(super) fn has_digit(field: &str) -> bool {
    field.bytes().any(|byte| byte.is_ascii_digit())
}

pub(super) fn is_year(cell: &str) -> bool {
    cell.parse()
        .is_ok_and(|year: u32| (1800..2200).contains(&year))
}

/// Whether the first record of a long table is its header. A close call adds to `guesses`, or to
/// `notes` if the line has no value that could be lost.
pub(super) fn detect(
    sample: &Sample,
    columns: &Columns,
    notes: &mut Vec<String>,
    guesses: &mut Vec<String>,
) -> Result<bool> {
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
            guesses.push(taken_as_data);
            Ok(false)
        }
        None if recurs => Ok(false),
        None if are_usual == [true; 2] || stand_out && columns.values.is_empty() => Ok(true),
        None if stand_out && rest.len() > 2 => Err(sample.error(UNDECIDED)),
        None => {
            if are_words && (columns.values.is_empty() || rest.len() > 20) {
                guesses.push(taken_as_data);
            }
            Ok(false)
        }
    }
}

/// Whether `record` is `0,1,2`, which is how pandas heads columns that have no names.
pub(super) fn counts_columns(record: &Record) -> bool {
    (0..)
        .zip(&record.fields)
        .all(|(column, field)| field.parse() == Ok(column))
}

/// Whether `word` is more like `1O`, `$5` or `#DIV/0!` than like a name.
pub(super) fn is_spoilt_number(word: &str) -> bool {
    let starts_as_name = word.starts_with(char::is_alphabetic);
    let has_letter = word.contains(char::is_alphabetic);
    !starts_as_name && (has_digit(word) || !has_letter || word.starts_with('#'))
}

/// Whether a long table starts with R's row names, which have no field in the header.
pub(super) fn has_row_names(sample: &Sample) -> bool {
    let mut seen = HashSet::new();
    sample.lacks_corner()
        && !sample.first.fields.iter().any(|name| is_value(name))
        && sample.rest.iter().all(|record| seen.insert(record.get(0)))
}

/// Refuses a table whose first three columns after `margin` are unlikely to be two IDs and a value.
/// `has_row_names` says that R wrote the last column of the margin.
pub(super) fn expect_long(sample: &Sample, margin: usize, has_row_names: bool) -> Result<()> {
    let Sample { first, rest, .. } = sample;
    let picks = |from: usize| format!("--columns {},{},{}", from + 1, from + 2, from + 3);
    let doubt = |cause: &str, from: usize| {
        Err(sample.error(format!(
            "{cause}; pass --wide if this is a wide table, or {} to read it as a long one",
            picks(from)
        )))
    };
    if has_row_names {
        let is_id = |cell: &str| !is_missing(cell) && !is_fraction(cell);
        let has_ids = |r: &Record| is_id(r.get(margin)) && is_id(r.get(margin + 1));
        let is_numbered = rest.iter().all(|record| is_number(record.get(0)));
        let has_words = rest
            .iter()
            .any(|r| !is_value(r.get(margin)) || !is_value(r.get(margin + 1)));
        let is_named = is_usual_name(first.get(margin)) && is_usual_name(first.get(margin + 1));
        let mut seen = HashSet::new();
        let repeats = !rest.iter().all(|record| seen.insert(record.get(margin)));
        let is_long = has_words || is_named || is_numbered && repeats && rest.iter().all(has_ids);
        return if is_long {
            Ok(())
        } else {
            doubt("the header is one field short", margin)
        };
    }
    let is_unnamed = first.get(0).is_empty() && rest.iter().any(|r| !r.get(0).is_empty());
    if is_unnamed && first.filled() > 1 && !is_value(first.get(1)) {
        return doubt("the first column has no name", 1);
    }
    let ends_in_years = first.used() > 3 && (1..3).all(|k| is_year(first.get(first.used() - k)));
    if ends_in_years && !rest.iter().any(|record| is_value(record.get(2))) {
        return Err(sample.error("this looks like a wide table with several labels; pass --wide"));
    }
    if looks_wide(first, rest) {
        return doubt("this looks like a wide table", 0);
    }
    Ok(())
}

/// Whether the extra field of each line may be the second half of a number such as `1,5`.
pub(super) fn may_split_decimals(sample: &Sample) -> bool {
    let is_split = |record: &Record| match &record.fields[..] {
        [.., whole, fraction] => whole.parse::<i64>().is_ok() && fraction.parse::<u64>().is_ok(),
        _ => false,
    };
    let is_quoted = sample.first.text.starts_with('"');
    sample.separator == Separator::Byte(b',') && !is_quoted && sample.rest.iter().all(is_split)
}

fn is_fraction(cell: &str) -> bool {
    is_number(cell) && cell.contains(['.', ','])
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
    let is_no_id = |cell: &str| is_missing(cell) || is_fraction(cell);
    // With three columns and whole numbers in the second, only a header of years shows it.
    let has_years = is_year(first.get(1)) && is_year(first.get(2)) && !second().any(is_year);
    let is_suspect = width > 3 || has_years || second().any(is_no_id);
    is_suspect
        && second().any(|cell| is_number(cell) || cell.is_empty())
        && share_of_values(1..2) >= 0.5
        && share_of_values(1..width) >= 0.8
}
