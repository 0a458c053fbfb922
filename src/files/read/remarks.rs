//! Lines of a table that are not data: how they are told, and how they are counted.

use super::fields::Record;
use super::number::is_number;

/// What statistical offices start a footnote with.
const KEYWORDS: [&str; 6] = [
    "source:",
    "sources:",
    "note:",
    "notes:",
    "footnote:",
    "footnotes:",
];
/// IDs are seldom this many words long.
const WORDS_OF_PROSE: usize = 5;

/// A line that is worth a note.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Oddity {
    Comment,
    Remark,
    Header,
    /// Data, which end early.
    Short,
}

/// Per [`Oddity`], the number of such lines and the first of them.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally([Option<(u64, u64)>; 4]);

impl Tally {
    pub fn count(&mut self, oddity: Oddity, line: u64) {
        self.0[oddity as usize].get_or_insert((0, line)).0 += 1;
    }

    pub fn add(&mut self, other: Self) {
        for (sum, (count, line)) in self
            .0
            .iter_mut()
            .zip(other.0)
            .filter_map(|(sum, more)| Some((sum, more?)))
        {
            let sum = sum.get_or_insert((0, line));
            *sum = (sum.0 + count, sum.1.min(line));
        }
    }

    /// The line that ends early, if just one does.
    pub fn only_short_line(self) -> Option<u64> {
        let (count, line) = self.0[Oddity::Short as usize]?;
        (count == 1).then_some(line)
    }

    /// The lines that were skipped.
    pub fn notes(self) -> impl Iterator<Item = String> {
        let nouns = ["`#` comment", "remark", "repeated header"].into_iter();
        (nouns.zip(self.0))
            .filter_map(|(noun, found)| Some(format!("skipped {}", lines(noun, found?))))
    }

    /// A short line may have lost any of its cells, and not just the last.
    pub fn warning(self) -> Option<String> {
        let lines = lines("short line", self.0[Oddity::Short as usize]?);
        Some(format!("took the absent cells as gaps in {lines}"))
    }
}

fn lines(noun: &str, (count, line): (u64, u64)) -> String {
    match count {
        1 => format!("a {noun} on line {line}"),
        _ => format!("{count} {noun}s, the first on line {line}"),
    }
}

/// Whether `record` is a footnote or the like. One that holds a number needs a keyword, so that no
/// value is lost on a guess.
///
/// `fits`: it has as many fields as the table. `may_be_empty_row`: the table may have rows with an
/// ID and no value.
pub(super) fn is_remark(record: &Record, fits: bool, may_be_empty_row: bool) -> bool {
    let Some(first) = record.fields.iter().find(|field| !field.is_empty()) else {
        return false;
    };
    let starts_with = |word: &&str| {
        first
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    let has_keyword = KEYWORDS.iter().any(starts_with);
    match (record.filled(), fits) {
        (1, true) if may_be_empty_row => has_keyword,
        (1, _) => has_keyword || is_prose(first),
        (_, true) => false,
        (_, false) => {
            // In prose, a space follows whatever has cut it into fields.
            let is_spaced = record.fields.len() <= record.text.split(' ').count()
                && record
                    .text
                    .split([',', ';'])
                    .skip(1)
                    .all(|part| part.starts_with(' '))
                && !record.text.contains(['\t', '|']);
            let has_number = || record.fields.iter().any(|field| is_number(field));
            has_keyword || is_spaced && is_prose(record.text) && !has_number()
        }
    }
}

fn is_prose(text: &str) -> bool {
    let words = text.split_whitespace().count();
    let is_marked = text.starts_with(['*', '(', '[', '\u{2020}', '\u{a9}'])
        || text.ends_with(['.', ':'])
        || text.contains(": ");
    words >= WORDS_OF_PROSE || words > 1 && is_marked
}
