//! Walks the records below the header, and checks that each has the table's shape.

use std::sync::Mutex;

use super::fields::{Mark, Record, Separator, Splitter, unfinished_record};
use super::number::{is_missing, is_value};
use super::remarks::{Oddity, Tally, is_remark};
use super::sample::Sample;
use super::text::{Block, LONGEST_LINE, Text};
use crate::error::Result;

const COMMENT_OUT: &str = "if the line is not data, start it with `# `";

/// How the records of a table are written, and where they start.
pub(super) struct Shape {
    pub separator: Separator,
    /// The line of the first record, which set the number of fields.
    first_line: u64,
    /// No line above this one is data.
    start: u64,
    /// The rows of the header as written, which a file made of several repeats.
    headers: Vec<String>,
    /// A whole record has at least this many fields, and any beyond `most` are empty.
    pub least: usize,
    pub most: usize,
    /// How many columns on the left are empty.
    pub margin: usize,
    /// A line with fewer fields is data all the same.
    pub takes_short_lines: bool,
    /// A line with an ID and no value is data.
    pub takes_bare_ids: bool,
    /// A line of empty fields is data.
    pub takes_empty_lines: bool,
    notes: Vec<String>,
    tally: Mutex<Tally>,
}

enum Kind {
    Data,
    Blank,
    Odd(Oddity),
    Ragged,
}

impl Shape {
    pub fn new(sample: &Sample, has_header: bool) -> Result<Self> {
        if let Some(line) = sample.title_line.filter(|_| !has_header) {
            return Err(sample.error(format!(
                "line {line} has fewer fields than this one; if it is a title, remove it; \
                 --skip-lines drops lines from the top"
            )));
        }
        let (first, subheaders) = (&sample.first, &sample.subheaders);
        // A header of numbers cannot be told from data that equal it.
        let has_words = has_header && !first.fields.iter().all(|field| is_value(field));
        let headers = has_words.then_some(first).into_iter().chain(subheaders);
        let title = sample.title_line.map(|line| match first.line - line {
            1 => format!("skipped a title on line {line}"),
            _ => format!(
                "skipped a title on line {line}, and all down to the header on line {}",
                first.line
            ),
        });
        let skipped_units = subheaders
            .iter()
            .map(|row| format!("skipped the further header or units on line {}", row.line));
        Ok(Self {
            separator: sample.separator,
            first_line: first.line,
            start: match has_header {
                true => subheaders.last().unwrap_or(first).line + 1,
                false => sample.top_line,
            },
            headers: headers.map(|record| record.text.to_owned()).collect(),
            least: first.used(),
            most: first.fields.len(),
            margin: sample.margin(),
            takes_short_lines: false,
            takes_bare_ids: false,
            takes_empty_lines: false,
            notes: title.into_iter().chain(skipped_units).collect(),
            tally: Mutex::default(),
        })
    }

    /// The next block of whole records.
    pub fn next_block(&self, text: &mut Text) -> Result<Option<Block>> {
        while let Some(mut block) = text.next_block()? {
            if !text.is_at_end()
                && let Some(offset) = unfinished_record(&block, self.separator)
            {
                let tail = block.split_off(offset);
                if tail.text.len() > LONGEST_LINE {
                    return Err(tail.too_long(tail.line));
                }
                text.put_back(tail);
            }
            if !block.text.is_empty() {
                return Ok(Some(block));
            }
        }
        Ok(None)
    }

    /// Passes each data record of `block` to `visit`, whose error is a cause without a place.
    #[inline]
    pub fn for_each_record<'a>(
        &self,
        block: &'a Block,
        mut visit: impl FnMut(&mut Record<'a>) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let mut splitter = Splitter::new(block, self.separator);
        let (mut record, mut tally) = (Record::default(), Tally::default());
        loop {
            match splitter.read(&mut record) {
                Ok(true) if record.line >= self.start => {}
                Ok(true) => continue,
                Ok(false) => break,
                Err(_) if record.line < self.first_line => {
                    splitter.take_line();
                    continue;
                }
                Err(flaw) => return Err(block.error(record.line, flaw.cause())),
            }
            match self.kind(&record) {
                Kind::Data => {}
                Kind::Blank => continue,
                Kind::Odd(Oddity::Short) => tally.count(Oddity::Short, record.line),
                Kind::Odd(oddity) => {
                    tally.count(oddity, record.line);
                    continue;
                }
                Kind::Ragged => return Err(block.error(record.line, self.ragged(&record))),
            }
            visit(&mut record)
                .map_err(|cause| block.error(record.line, cause + &self.advice(&record)))?;
        }
        if let Ok(mut sum) = self.tally.lock() {
            sum.add(tally);
        }
        Ok(())
    }

    /// Once all of `text` has been walked, adds what was skipped to `notes`, and to `warnings` the
    /// guesses that change the result.
    pub fn finish(
        &self,
        text: &Text,
        notes: &mut Vec<String>,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let tally = self.tally.lock().map(|tally| *tally).unwrap_or_default();
        if let Some(line) = text
            .open_line()
            .filter(|&line| tally.only_short_line() == Some(line))
        {
            let cause = "the file seems cut off: its last line alone is short, and has no line \
                         end; if it is whole, end the line";
            return Err(text.head().error(line, cause));
        }
        notes.extend(self.notes.iter().cloned().chain(tally.notes()));
        warnings.extend(text.warning().into_iter().chain(tally.warning()));
        Ok(())
    }

    /// Further remedies for a fault in a line without values. A title that has as many fields as
    /// the table leaves the header among the data.
    pub fn advice(&self, record: &Record) -> String {
        let is_near_top = (1..=3).contains(&record.line.saturating_sub(self.first_line));
        let mut cells = record.fields.iter().skip(self.margin + 1);
        if !is_near_top || cells.len() == 0 || cells.any(|cell| is_value(cell)) {
            return String::new();
        }
        format!(
            "; if this line is the header, drop those above it with --skip-lines; \
             if the header goes on to it, give its number of rows with --header-rows; {COMMENT_OUT}"
        )
    }

    #[inline]
    fn kind(&self, record: &Record) -> Kind {
        if self.headers.iter().any(|header| header == record.text) {
            return Kind::Odd(Oddity::Header);
        }
        let count = record.fields.len();
        let fits = count >= self.least && (count <= self.most || record.used() <= self.most);
        if fits && record.mark == Mark::None && !record.get(self.margin + 1).is_empty() {
            return Kind::Data;
        }
        self.unusual_kind(record, fits)
    }

    fn unusual_kind(&self, record: &Record, fits: bool) -> Kind {
        let is_comment = match record.mark {
            Mark::None => false,
            Mark::Hash => !is_missing(record.get(0)) && (!fits || record.filled() == 1),
            Mark::Comment => true,
        };
        if is_comment {
            Kind::Odd(Oddity::Comment)
        } else if record.used() == 0 && !self.takes_empty_lines {
            Kind::Blank
        } else if is_remark(record, fits, self.takes_bare_ids) {
            Kind::Odd(Oddity::Remark)
        } else if fits {
            Kind::Data
        } else if self.takes_short_lines && record.fields.len() < self.least {
            Kind::Odd(Oddity::Short)
        } else {
            Kind::Ragged
        }
    }

    fn ragged(&self, record: &Record) -> String {
        let (found, line) = (record.fields.len(), self.first_line);
        let (expected, advice) = match found < self.least {
            true => (self.least, "write a missing value as NA"),
            false => (
                self.most,
                "quote any field that holds the separator; drop a title with --skip-lines",
            ),
        };
        format!(
            "expected {expected} fields as on line {line}, found {found}; {advice}; {COMMENT_OUT}"
        )
    }
}

/// Refuses an empty ID.
#[inline]
pub(super) fn check_id(id: &str, column: usize) -> std::result::Result<(), String> {
    if id.is_empty() {
        return Err(format!("the ID in column {} is empty", column + 1));
    }
    Ok(())
}
