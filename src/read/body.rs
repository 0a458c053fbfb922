//! Walks the records below the header, and checks that each has the table's shape.

use std::sync::Mutex;

use super::fields::{Mark, Record, Separator, Splitter, unfinished_record};
use super::number::is_value;
use super::sample::Sample;
use super::text::{Block, LONGEST_LINE, Text};
use crate::error::Result;

/// How the records of a table are written, and where they start.
pub(super) struct Shape {
    separator: Separator,
    /// The line of the first record, which set the number of fields.
    first_line: u64,
    has_header: bool,
    /// A record has at least this many fields, and any beyond `most` are empty.
    pub least: usize,
    pub most: usize,
    /// How many columns on the left are empty.
    pub margin: usize,
    title_line: Option<u64>,
    top_line: u64,
    /// The number of comments among the data, and the line of the first.
    comments: Mutex<(u64, u64)>,
}

impl Shape {
    pub fn new(sample: &Sample, has_header: bool) -> Result<Self> {
        if let Some(line) = sample.title_line.filter(|_| !has_header) {
            return Err(sample.error(format!(
                "line {line} has fewer fields than this one; if it is a title, pass --skip-lines"
            )));
        }
        Ok(Self {
            separator: sample.separator,
            first_line: sample.first.line,
            has_header,
            least: sample.first.used(),
            most: sample.first.fields.len(),
            margin: sample.margin(),
            title_line: sample.title_line,
            top_line: sample.top_line,
            comments: Mutex::new((0, u64::MAX)),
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
        let start = if self.has_header {
            self.first_line + 1
        } else {
            self.top_line
        };
        let mut splitter = Splitter::new(block, self.separator);
        let mut record = Record::default();
        loop {
            match splitter.read(&mut record) {
                Ok(true) if record.line < start => {}
                Ok(true) if self.is_comment(&record) => self.count_comment(record.line),
                Ok(true) if !self.fits(&record) => {
                    return Err(block.error(record.line, self.ragged(&record)));
                }
                Ok(true) => visit(&mut record)
                    .map_err(|cause| block.error(record.line, cause + self.advice(&record)))?,
                Ok(false) => return Ok(()),
                Err(_) if record.line < self.first_line => drop(splitter.take_line()),
                Err(flaw) => return Err(block.error(record.line, flaw.cause())),
            }
        }
    }

    /// What has been skipped or assumed in reading `text` so far.
    pub fn notes(&self, text: &Text) -> impl Iterator<Item = String> + use<> {
        let title = self
            .title_line
            .map(|line| format!("skipped a title on line {line}"));
        let comments = self.comments.lock().map_or((0, 0), |comments| *comments);
        let comments = match comments {
            (0, _) => None,
            (1, line) => Some(format!("skipped a `#` comment on line {line}")),
            (count, line) => Some(format!(
                "skipped {count} `#` comments, the first on line {line}"
            )),
        };
        [text.note(), title, comments].into_iter().flatten()
    }

    #[inline]
    fn fits(&self, record: &Record) -> bool {
        let count = record.fields.len();
        count >= self.least && (count <= self.most || record.used() <= self.most)
    }

    #[inline]
    fn is_comment(&self, record: &Record) -> bool {
        match record.mark {
            Mark::None => false,
            Mark::Hash => !self.fits(record) || record.filled() == 1,
            Mark::Comment => true,
        }
    }

    fn count_comment(&self, line: u64) {
        if let Ok(mut comments) = self.comments.lock() {
            *comments = (comments.0 + 1, comments.1.min(line));
        }
    }

    /// A title that has as many fields as the table leaves the header among the data.
    fn advice(&self, record: &Record) -> &'static str {
        let is_near_top = (1..=3).contains(&record.line.saturating_sub(self.first_line));
        if is_near_top && !record.fields.iter().skip(1).any(|field| is_value(field)) {
            return "; if this line is the header, drop those above it with --skip-lines";
        }
        ""
    }

    fn ragged(&self, record: &Record) -> String {
        let (found, line) = (record.fields.len(), self.first_line);
        let (expected, advice) = if found < self.least {
            (self.least, "write a missing value as NA")
        } else {
            (
                self.most,
                "quote a field that holds the separator, or drop a title with --skip-lines",
            )
        };
        format!("expected {expected} fields as on line {line}, found {found}; {advice}")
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
