//! Finds the separator, the title and the first record in the head of a table.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::fields::{Flaw, Mark, Record, Separator, Splitter};
use super::number::{Decimal, Numbers, is_number, is_value};
use super::options::Dialect;
use super::text::{Block, Text};
use crate::error::{Error, Result};
use crate::labels::{Marks, Missing, is_usual_name};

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
    /// Any number of columns, and lines that may end early.
    Wide,
}

/// The first records of a table.
pub(super) struct Sample<'a> {
    head: &'a Block,
    pub dialect: &'a Dialect,
    pub is_sheet: bool,
    pub separator: Separator,
    /// The first line that is neither a hint for spreadsheets nor skipped.
    pub top_line: u64,
    /// The first line of a title, which must have a header below it.
    pub title_line: Option<u64>,
    /// The comment straight above `first`, if it has as many fields.
    pub comment: Option<Record<'a>>,
    /// The header, or else the first data.
    pub first: Record<'a>,
    /// Its fields as written. In the records, the user's marks for a gap have become `NA`.
    written: Vec<Cow<'a, str>>,
    /// The rows of units or questions below the names, once they have been told from data.
    pub subheaders: Vec<Record<'a>>,
    /// The records after those, without comments.
    pub rest: Vec<Record<'a>>,
}

impl<'a> Sample<'a> {
    /// `None` if the table has no records.
    pub fn of(text: &'a Text, dialect: &'a Dialect, form: Form) -> Result<Option<Self>> {
        let (head, missing) = (text.head(), Missing::anywhere(&dialect.missing));
        let hint = separator_hint(head);
        let top_line = head.line + u64::from(hint.is_some());
        let records = |separator| records(head, separator).filter(move |r| r.line >= top_line);
        let separator = match (dialect.separator.as_deref(), hint) {
            _ if text.is_sheet => Separator::Byte(b'\t'),
            (Some(name), _) => Separator::from_name(name)?,
            (None, Some(name)) => {
                Separator::from_name(name).map_err(|error| error.at_line(&head.file, head.line))?
            }
            (None, None) => detect_separator(head, records, form)?,
        };
        let mut above: Vec<_> = records(separator).collect();
        let fields = above.iter_mut().flat_map(|record| &mut record.fields);
        for field in fields.filter(|field| !dialect.missing.is_empty() && !field.is_empty()) {
            if missing.gap(field).is_some() && !is_value(field) {
                *field = "NA".into();
            }
        }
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
            dialect,
            is_sheet: text.is_sheet,
            separator,
            top_line,
            title_line,
            comment,
            first,
            written: Vec::new(),
            subheaders: Vec::new(),
            rest,
        };
        sample.adopt_commented_header();
        let written = records(separator).find(|record| record.line == sample.first.line);
        sample.written = written.unwrap_or_default().fields;
        Ok(Some(sample))
    }

    /// How the numbers are written in a table with these `names`, judging by some of its `cells`.
    pub fn numbers<'c>(
        &self,
        names: &[impl AsRef<str>],
        cells: impl Iterator<Item = &'c str>,
    ) -> Result<Numbers> {
        let (cells, names) = (
            cells.filter(|_| !self.is_sheet),
            names.iter().map(AsRef::as_ref),
        );
        let marks = Marks::new(&self.dialect.missing, &Vec::from_iter(names));
        Ok(Numbers {
            decimal: Decimal::detect(self.dialect.decimal, self.separator, cells)?,
            marks: marks.map_err(|error| self.locate(error))?,
            takes_limits: false,
        })
    }

    /// The data in these `columns`, row by row.
    pub fn cells(
        &self,
        has_header: bool,
        columns: impl Iterator<Item = usize> + Clone,
    ) -> impl Iterator<Item = &str> + Clone {
        let records = self.data(has_header);
        records.flat_map(move |record| columns.clone().map(|column| record.get(column)))
    }

    /// Whether the header is one field short, as R writes it above row names.
    pub fn lacks_corner(&self) -> bool {
        let width = self.first.fields.len() + 1;
        let (is_wide, is_used) = (
            |r: &Record| r.fields.len() == width,
            |r: &Record| r.used() == width,
        );
        // Footnotes may follow the table.
        let table = self
            .rest
            .iter()
            .rposition(|record| record.fields.iter().any(|f| is_number(f)));
        let table = &self.rest[..table.map_or(self.rest.len(), |last| last + 1)];
        table.iter().all(is_wide) && table.iter().any(is_used)
    }

    /// Gives the row names a column without a name.
    pub fn add_corner(&mut self) {
        self.first.fields.insert(0, "".into());
        self.written.insert(0, "".into());
    }

    /// An error on a line of the head.
    pub fn error_at(&self, line: u64, cause: impl Into<String>) -> Error {
        self.head.error(line, cause)
    }

    /// Puts an error about the columns on the line of the first record.
    pub fn locate(&self, error: Error) -> Error {
        match self.first.fields.len() {
            ..3 if !self.is_sheet => self.error(format!(
                "{error}; if the separator was missed, pass --separator"
            )),
            _ => error.at_line(&self.head.file, self.first.line),
        }
    }

    /// An error on the line of the first record.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        self.error_at(self.first.line, cause)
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
        let name = |column: usize| match self.written.get(column) {
            Some(name) if has_header => name,
            _ => "",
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
    .filter(|record| record.mark != Mark::None || record.used() > 0)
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
    let ends_early = |record: &Record| {
        form == Form::Wide
            && record.fields[1..]
                .last()
                .is_some_and(|last| is_number(last))
            && record.fields.len() < voters[0].fields.len()
    };
    let agrees = |record: &&Record| {
        width > 1 && (record.fields.len() == width || ends_early(record)) && is_clean(record)
    };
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
    // R writes a vector as its name, and then numbered lines.
    if let (Form::Wide, 2, [name, first, ..]) = (form, width, records)
        && name.fields.len() == 1
        && first.text.starts_with("\"1\"")
    {
        return Some(0);
    }
    // Campbell's data loggers describe themselves on a line of their own, of any width.
    if records.len() > 1 && records[0].get(0) == "TOA5" {
        return Some(1);
    }
    // A spreadsheet pads its remarks to the width of the table.
    let mut used = Vec::from_iter(records.iter().take(VOTERS).map(Record::used));
    used.sort_unstable();
    let usually_used = used.get(used.len() * 3 / 4).copied().unwrap_or(0);
    let is_title = |record: &Record| {
        let has_number = record.fields.iter().any(|field| is_number(field));
        // R's short header never ends in a separator, as the World Bank's titles do.
        let ends_open = record.used() < record.fields.len() && record.fields.len() < width;
        let is_narrow = record.fields.len() + 1 < width
            || !has_number && (record.used() + 1 < usually_used || ends_open);
        match form {
            Form::Wide if is_narrow => true,
            Form::Wide if record.fields.len() == width && has_number => false,
            Form::Wide
                if record.fields.len() == width
                    && usually_used <= 2
                    && record.get(0).is_empty() =>
            {
                false
            }
            _ => record.filled() == 1 && record.used() < width,
        }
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
