//! Tells *subheaders* from data: the rows below the names in which data loggers give units, and
//! survey tools their questions.

use std::collections::HashSet;

use super::fields::Record;
use super::header::{has_digit, is_spoilt_number};
use super::number::{is_missing, is_number};
use super::sample::Sample;

/// More need `--header-rows`.
const MOST: usize = 3;

/// Which rows of words a reader takes for subheaders. Each level takes those of the one before.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Leniency {
    /// Those without IDs, in brackets, or of sentences.
    Long,
    /// Those of known units.
    Wide,
    /// Those of different words. `fill` keeps them in place, so a wrong guess loses nothing.
    Kept,
}

/// The records below any that might be subheaders.
pub(super) fn surely_data<'s, 'a>(sample: &'s Sample<'a>) -> &'s [Record<'a>] {
    let has_no_number = |record: &&Record| !record.fields.iter().any(|field| is_number(field));
    let doubtful = sample.rest.iter().take(MOST).take_while(has_no_number);
    sample
        .rest
        .get(doubtful.count().max(1)..)
        .unwrap_or_default()
}

/// Takes the subheaders out of the records of `sample`, judging by its `numeric` columns. In doubt
/// a row stays, and its first word is then an error. Gives the warning about a row that is taken
/// for something else than units.
pub(super) fn set_aside(
    sample: &mut Sample,
    numeric: &[usize],
    leniency: Leniency,
) -> Option<String> {
    if let Some(rows) = sample.dialect.header_rows {
        let count = rows.saturating_sub(1).min(sample.rest.len());
        sample.subheaders.extend(sample.rest.drain(..count));
        return None;
    }
    let mut guessed = None;
    while sample.subheaders.len() < MOST
        && let Some(is_sure) = judge(sample, numeric, leniency)
    {
        let record = sample.rest.remove(0);
        guessed = guessed.or((!is_sure).then_some(record.line));
        sample.subheaders.push(record);
    }
    let (line, names) = (guessed?, sample.first.line);
    Some(format!(
        "line {line} is taken as part of the header, with the names on line {names}; \
         --header-rows and --skip-lines settle it"
    ))
}

/// `None` unless the next record is a subheader, and then whether it surely holds units.
fn judge(sample: &Sample, numeric: &[usize], leniency: Leniency) -> Option<bool> {
    let (record, below) = sample.rest.split_first()?;
    let cells = numeric.iter().map(|&column| record.get(column));
    let words: HashSet<&str> = cells.filter(|cell| !is_missing(cell)).collect();
    let recurs = |other: &Record| {
        let mut cells = numeric.iter().map(|&column| other.get(column));
        other.text != record.text && cells.any(|cell| words.contains(cell))
    };
    let is_heading = |word: &&str| is_sentence(word) || !is_number(word) && !is_spoilt_unit(word);
    if words.is_empty()
        || below.is_empty()
        || !words.iter().all(is_heading)
        || below.iter().any(recurs)
    {
        return None;
    }
    let is_bracketed =
        |text: &&str| text.starts_with(['(', '[', '{']) && text.ends_with([')', ']', '}']);
    let is_no_id = |id: &str| ["", "-", "unit", "units"].contains(&&*id.to_lowercase());
    let labels = (0..record.fields.len()).filter(|column| !numeric.contains(column));
    let labels = Vec::from_iter(labels.map(|column| record.get(column)));
    let has_no_ids = !labels.is_empty() && labels.into_iter().all(is_no_id);
    let are_most = |is_it: fn(&str) -> bool| {
        2 * words.iter().filter(|word| is_it(word)).count() >= words.len()
    };
    let are_units = leniency >= Leniency::Wide && are_most(is_known_unit) && !are_most(is_sentence);
    if has_no_ids || are_units || words.iter().all(is_bracketed) {
        return Some(true);
    }
    // A single word is more likely a mark for a gap.
    let are_different = words.len() > 1 || !sample.subheaders.is_empty();
    let may_be = match leniency {
        Leniency::Long => words.iter().all(|word| word.ends_with('?')),
        Leniency::Wide => are_most(is_sentence) && are_different,
        Leniency::Kept => are_different || words.iter().all(|word| word.ends_with('?')),
    };
    may_be.then_some(false)
}

fn is_sentence(text: &str) -> bool {
    text.contains(char::is_alphabetic) && (text.ends_with('?') || text.split(' ').count() > 2)
}

/// This tells units from the true header below a title that is as wide as the table.
fn is_known_unit(word: &str) -> bool {
    const UNITS: &str = "mg g kg t kt mm cm m km m2 m3 ha ms s min h days years ml l k degc deg pa \
                         hpa kpa bar ppm ppb w kw kwh v hz usd eur percent count";
    let has_sign = word.contains(['%', '\u{b0}', '\u{b5}', '\u{b2}', '^', '$', '\u{20ac}']);
    let is_listed = |part: &str| UNITS.split(' ').any(|unit| unit.eq_ignore_ascii_case(part));
    has_sign || word.split(['/', ' ']).any(is_listed)
}

/// Whether `word` is more like `121 p` or `<0.5` than like `m2`, `%` or `1/s`.
fn is_spoilt_unit(word: &str) -> bool {
    has_digit(word) && is_spoilt_number(word) && !word.contains(['/', '^', '(', '[', '{'])
}
