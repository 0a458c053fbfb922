//! Finds the separator, the title and the first record in the head of a table.

use std::cmp::Reverse;

use super::Dialect;
use super::fields::{Flaw, Mark, Record, Separator, Splitter};
use super::header::is_usual_name;
use super::number::{is_number, is_value};
use super::text::Block;
use crate::error::{Error, Result};

/// In order of precedence: each is less likely than the next to occur inside a field.
const SEPARATORS: [Separator; 6] = [
    Separator::Byte(b'\t'),
    Separator::DoubleColon,
    Separator::Byte(b';'),
    Separator::Byte(b','),
    Separator::Byte(b'|'),
    Separator::Blanks,
];
/// How many records vote on the separator and on the number of fields.
const VOTERS: usize = 100;

/// What a reader expects of a table.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Two IDs and at least one value.
    Long,
    /// Two IDs, and perhaps more.
    Pairs,
    Wide,
}

/// The first records of a table.
pub(super) struct Sample<'a> {
    head: &'a Block,
    pub separator: Separator,
    /// The first line that is neither a hint for spreadsheets nor skipped.
    pub top_line: u64,
    /// The first line of a title, which must have a header below it.
    pub title_line: Option<u64>,
    /// The comment straight above `first`, if it has as many fields.
    pub comment: Option<Record<'a>>,
    /// The header, or else the first data.
    pub first: Record<'a>,
    /// The records after it, without comments.
    pub rest: Vec<Record<'a>>,
}

impl<'a> Sample<'a> {
    /// `None` if the table has no records.
    pub fn of(head: &'a Block, dialect: &Dialect, form: Form) -> Result<Option<Self>> {
        let hint = separator_hint(head);
        let top_line = head.line + u64::from(hint.is_some());
        let records = |separator| records(head, separator).filter(move |r| r.line >= top_line);
        let separator = match (dialect.separator.as_deref(), hint) {
            (Some(name), _) => Separator::from_name(name)?,
            (None, Some(name)) => {
                Separator::from_name(name).map_err(|error| error.at_line(&head.file, head.line))?
            }
            (None, None) => detect_separator(head, records, form)?,
        };
        let mut above: Vec<_> = records(separator).collect();
        let width = usual_width(&voters(above.iter().cloned()));
        let Some(start) = first_record(&above, width, form) else {
            return check_quotes(head, separator).map(|()| None);
        };
        let mut rest = above.split_off(start);
        let first = rest.remove(0);
        rest.retain(|record| may_be_data(record, width));
        let title = above
            .iter()
            .find(|record| record.mark == Mark::None || may_be_data(record, width));
        let title_line = title.map(|record| record.line);
        let comment = above
            .pop()
            .filter(|r| r.mark == Mark::Comment && r.used() == width);
        let mut sample = Self {
            head,
            separator,
            top_line,
            title_line,
            comment,
            first,
            rest,
        };
        sample.adopt_commented_header();
        Ok(Some(sample))
    }

    /// An error on the line of the first record.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        self.head.error(self.first.line, cause)
    }

    /// The records that are data.
    pub fn data(&self, has_header: bool) -> impl Iterator<Item = &Record<'a>> + Clone {
        (!has_header)
            .then_some(&self.first)
            .into_iter()
            .chain(&self.rest)
    }

    /// The number of empty columns on the left, as in a table that starts at cell B2.
    pub fn margin(&self) -> usize {
        let indent = |record: &Record| record.fields.iter().take_while(|f| f.is_empty()).count();
        self.data(false).map(indent).min().unwrap_or(0)
    }

    /// The name of each column, which is empty without a header.
    pub fn names(&self, has_header: bool) -> Vec<&str> {
        let used = self.data(false).map(Record::used).max().unwrap_or(0);
        let name = |column| {
            if has_header {
                self.first.get(column)
            } else {
                ""
            }
        };
        (0..used.max(3).min(self.first.fields.len()))
            .map(name)
            .collect()
    }

    /// NumPy and gnuplot put the header in a comment, and it may name a column of noise.
    fn adopt_commented_header(&mut self) {
        let is_data =
            usual_names(&self.first) == 0 && self.first.fields.iter().any(|f| is_number(f));
        if let Some(header) = self.comment.take_if(|c| is_data && usual_names(c) >= 2) {
            self.rest
                .insert(0, std::mem::replace(&mut self.first, header));
        }
    }
}

fn detect_separator<'a, I: Iterator<Item = Record<'a>>>(
    head: &Block,
    records: impl Fn(Separator) -> I,
    form: Form,
) -> Result<Separator> {
    let fit = |separator| fit(records(separator), form);
    let best = SEPARATORS
        .into_iter()
        .min_by_key(|&separator| Reverse(fit(separator)));
    let best = best.unwrap_or(Separator::Blanks);
    // Blanks include tabs, so they win if they split a title into the right number of words.
    let tab = Separator::Byte(b'\t');
    if best == Separator::Blanks && fit(tab).0 {
        let voters = voters(records(tab));
        let (title, table) =
            voters.split_at(voters.iter().take_while(|r| r.fields.len() == 1).count());
        let is_header = |r: &Record| {
            r.get(0)
                .split(' ')
                .filter(|word| is_usual_name(word))
                .count()
                >= 2
        };
        let is_even = table
            .windows(2)
            .all(|pair| pair[0].fields.len() == pair[1].fields.len());
        if !title.is_empty() && !title.iter().any(is_header) && is_even {
            return Ok(tab);
        }
    }
    // Every comma of `a x 1,5 0,5` may be a decimal mark.
    if best == Separator::Byte(b',') && fit(best) == fit(Separator::Blanks) {
        let has_values = |r: &Record| {
            let (ids, values) = r.fields.split_at(r.fields.len().min(2));
            !values.is_empty()
                && values.iter().all(|field| is_number(field))
                && !ids.iter().any(|id| id.contains(',') && !is_number(id))
        };
        let voters = voters(records(Separator::Blanks));
        if let Some(first) = voters.first().filter(|_| voters.iter().all(has_values)) {
            let cause = "commas or spaces could separate these fields; pass --separator , or --separator space";
            return Err(head.error(first.line, cause));
        }
    }
    Ok(best)
}

/// Refuses a quote that is left open, which would make a file look empty.
fn check_quotes(head: &Block, separator: Separator) -> Result<()> {
    let (mut splitter, mut record) = (Splitter::new(head, separator), Record::default());
    while splitter
        .read(&mut record)
        .map_err(|flaw| head.error(record.line, flaw.cause()))?
    {}
    Ok(())
}

fn usual_names(record: &Record) -> usize {
    record
        .fields
        .iter()
        .filter(|field| is_usual_name(field))
        .count()
}

/// Excel's first line `sep=;`.
fn separator_hint(head: &Block) -> Option<&str> {
    let line = head.text.lines().next()?.trim_matches('"');
    line.strip_prefix("sep=").filter(|hint| hint.len() == 1)
}

/// A line with faulty quotes counts as one field here. If it is data, its reader reports it.
fn records(head: &Block, separator: Separator) -> impl Iterator<Item = Record<'_>> {
    let mut splitter = Splitter::new(head, separator);
    std::iter::from_fn(move || {
        let mut record = Record::default();
        match splitter.read(&mut record) {
            Ok(true) => {}
            Ok(false) => return None,
            Err(Flaw::TextAfterQuote) => record.fields = vec![splitter.take_line().into()],
            Err(Flaw::Unfinished | Flaw::Unclosed) => return None,
        }
        Some(record)
    })
}

/// The first records, leaving out those that start with `#` unless there are no others.
fn voters<'a>(records: impl Iterator<Item = Record<'a>>) -> Vec<Record<'a>> {
    let (mut plain, mut hashed) = (Vec::new(), Vec::new());
    for record in records {
        match record.mark {
            Mark::None => plain.push(record),
            Mark::Hash if hashed.len() < VOTERS => hashed.push(record),
            _ => {}
        }
        if plain.len() == VOTERS {
            break;
        }
    }
    if plain.is_empty() { hashed } else { plain }
}

/// The most common number of fields, leaving out titles where there is anything else.
fn usual_width(voters: &[Record]) -> usize {
    let widths = || voters.iter().map(|record| record.fields.len());
    let votes = |width| widths().filter(|&other| other == width).count();
    widths()
        .max_by_key(|&width| (width > 1, votes(width), width))
        .unwrap_or(0)
}

/// How well a separator does: whether it gives enough fields, and for what share of the records.
fn fit<'a>(records: impl Iterator<Item = Record<'a>>, form: Form) -> (bool, usize) {
    let voters = voters(records);
    let width = usual_width(&voters);
    // Splitting `a, x, 1` or `a , x , 1` at its spaces leaves the true separator behind.
    let is_clean = |record: &Record| {
        let is_left = |mark| record.get(0).ends_with(mark) || record.get(1).starts_with(mark);
        ![",", ";", "|", "::"].into_iter().any(is_left)
    };
    let agrees = |record: &&Record| width > 1 && record.fields.len() == width && is_clean(record);
    let share = 100 * voters.iter().filter(agrees).count() / voters.len().max(1);
    let needed = if form == Form::Long { 3 } else { 2 };
    (width >= needed && share >= 50, share)
}

fn may_be_data(record: &Record, width: usize) -> bool {
    match record.mark {
        Mark::None => true,
        Mark::Hash => record.fields.len() == width && record.filled() > 1,
        Mark::Comment => false,
    }
}

/// The index of the first record below any title and comments.
fn first_record(records: &[Record], width: usize, form: Form) -> Option<usize> {
    let is_title = |record: &Record| {
        let is_narrow = form == Form::Wide && record.fields.len() + 1 < width;
        is_narrow || record.filled() == 1 && record.used() < width
    };
    let is_candidate = |record: &Record| may_be_data(record, width) && !is_title(record);
    let candidate = records.iter().position(is_candidate);
    // A title with separators in it is told by the full line of names below it.
    let is_full = |record: &Record| record.mark == Mark::None && record.used() >= width;
    let is_names =
        |record: &Record| width > 2 && !record.fields[1..width].iter().any(|f| is_value(f));
    let names = records
        .iter()
        .position(is_full)
        .filter(|&i| is_names(&records[i]))
        .filter(|&i| form != Form::Pairs || usual_names(&records[i]) > 0);
    // A title may have as many fields as the table, but not the names of its columns.
    let names = names.map(|upper| {
        let lower = (upper + 1..records.len()).find(|&i| records[i].mark == Mark::None);
        let is_header = |&i: &usize| {
            is_full(&records[i]) && is_names(&records[i]) && usual_names(&records[i]) >= 2
        };
        let may_be_title = form == Form::Long && usual_names(&records[upper]) < 2;
        lower
            .filter(|lower| may_be_title && is_header(lower))
            .unwrap_or(upper)
    });
    let any = || records.iter().position(|record| record.mark == Mark::None);
    names.or(candidate).or_else(any)
}
