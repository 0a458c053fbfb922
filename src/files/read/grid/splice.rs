//! Gives the lines of a text table back, with its gaps filled and every other byte as it was.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::table::{Fills, Grid, Level};
use crate::error::Result;
use crate::files::read::body::Shape;
use crate::files::read::cell::{Cell, push_number};
use crate::files::read::fields::{Record, Separator, Splitter};
use crate::files::read::number::Numbers;
use crate::files::read::style::Style;
use crate::files::read::text::Block;
use crate::labels::Texts;

/// Blocks are worked on in parallel, so many at a time: a few megabytes of text.
pub(super) const BLOCKS_AT_ONCE: usize = 32;

/// All lines of a table.
pub(super) struct KeptLines {
    /// Each with the rows that it holds.
    pub blocks: Vec<(Block, Range<usize>)>,
    pub shape: Shape,
    /// Cell by cell, it gets the empty field that it lacks.
    pub short_header: Option<String>,
    pub numbers: Numbers,
    /// `None` for the rows of a sheet.
    pub style: Option<Style>,
}

impl KeptLines {
    /// Sends the file in pieces.
    pub fn splice(
        &self,
        grid: &Grid,
        fills: Fills,
        mut send: impl FnMut(&[u8]) -> Result<()> + Send,
    ) -> Result<()> {
        let style = self.style.as_ref().expect("a text file has a style");
        let mut ready = vec![style.preamble()];
        let mut send_all = |pieces: &[Vec<u8>]| pieces.iter().try_for_each(|piece| send(piece));
        for blocks in self.blocks.chunks(BLOCKS_AT_ONCE) {
            let splice = |(block, rows): &(Block, Range<usize>)| {
                let text = self.splice_block(block, rows.clone(), grid, fills)?;
                Ok(style.restore(text, block.line))
            };
            let (sent, next) = rayon::join(
                || send_all(&ready),
                || blocks.par_iter().map(splice).collect::<Result<_>>(),
            );
            ready = sent.and(next)?;
        }
        send_all(&ready)
    }

    fn splice_block(
        &self,
        block: &Block,
        rows: Range<usize>,
        grid: &Grid,
        fills: Fills,
    ) -> Result<String> {
        let (mut row, mut fills) = (rows.start, fills.within(rows).peekable());
        let mut splice = Splice {
            source: &block.text,
            copied: 0,
            text: String::with_capacity(block.text.len() * 3 / 2),
            decimal: self.numbers.decimal.mark(),
            separator: self.shape.separator,
        };
        self.shape.for_each_record(block, |record| {
            let mut fields = record.fields.len();
            while let Some((_, column, value)) = fills.next_if(|fill| fill.0 == row) {
                splice.put(
                    record,
                    self.shape.margin + grid.modelled[column],
                    value,
                    grid.level(column, value),
                    &mut fields,
                );
            }
            if fields > record.fields.len() {
                splice.extend_line(&mut fields, self.shape.least);
            }
            row += 1;
            Ok(())
        })?;
        Ok(splice.text + &block.text[splice.copied..])
    }

    /// The cells of the columns at `positions`.
    pub fn columns(&self, positions: &[usize]) -> Result<Vec<Texts>> {
        let split = |(block, _): &(Block, _)| {
            let mut columns = vec![Texts::default(); positions.len()];
            self.shape.for_each_record(block, |record| {
                for (texts, position) in columns.iter_mut().zip(positions) {
                    texts.push(record.get(self.shape.margin + position));
                }
                Ok(())
            })?;
            Ok(columns)
        };
        let mut columns = vec![Texts::default(); positions.len()];
        for blocks in self.blocks.chunks(BLOCKS_AT_ONCE) {
            for more in blocks.par_iter().map(split).collect::<Result<Vec<_>>>()? {
                (columns.iter_mut().zip(more)).for_each(|(texts, more)| texts.extend(more.iter()));
            }
        }
        Ok(columns)
    }

    /// Passes each line that is not blank to `visit`, with its number.
    pub fn for_each_line(&self, mut visit: impl FnMut(u64, &[Cell]) -> Result<()>) -> Result<()> {
        for (block, _) in &self.blocks {
            let (mut splitter, mut record) = (
                Splitter::new(block, self.shape.separator),
                Record::default(),
            );
            loop {
                match splitter.read(&mut record) {
                    Ok(false) => break,
                    Ok(true) if record.text.trim_start().starts_with("# ") => {
                        visit(record.line, &[Cell::text(record.text)])?
                    }
                    Ok(true) => {
                        if self.short_header.as_deref() == Some(record.text) {
                            record.fields.insert(0, "".into());
                        }
                        let cells = record.fields.iter().map(|text| {
                            Cell::number_or_code(text, self.numbers.decimal.read(text).ok())
                        });
                        visit(record.line, &Vec::from_iter(cells))?;
                    }
                    Err(_) => visit(record.line, &[Cell::text(splitter.take_line().trim_end())])?,
                }
            }
        }
        Ok(())
    }
}

/// A copy of `source` in the making.
struct Splice<'a> {
    source: &'a str,
    /// How many bytes of it have been dealt with.
    copied: usize,
    text: String,
    decimal: char,
    separator: Separator,
}

impl Splice<'_> {
    /// Puts `value`, or the `level` that it stands for, in `column`, which lies beyond any that was filled before. The line has `fields`
    /// fields so far.
    fn put(
        &mut self,
        record: &Record,
        column: usize,
        value: f64,
        level: Option<&Level>,
        fields: &mut usize,
    ) {
        match record.fields.get(column) {
            Some(Cow::Borrowed(gap)) => self.skip(gap),
            // A mark with a quote in it has no place in the source to go by.
            Some(Cow::Owned(_)) => return,
            None => {
                self.skip(&record.text[record.text.len()..]);
                self.extend_line(fields, column + 1);
            }
        }
        let is_quoted = self.text.ends_with('"');
        let splits = self.separator == Separator::Byte(self.decimal as u8);
        let needs_quotes = !is_quoted && level.map_or(splits, |level| level.is_quoted);
        self.text.extend(needs_quotes.then_some('"'));
        match level {
            Some(level) if is_quoted || needs_quotes => {
                self.text += &level.text.replace('"', "\"\"")
            }
            Some(level) => self.text += &level.text,
            None => push_number(&mut self.text, value, self.decimal),
        }
        self.text.extend(needs_quotes.then_some('"'));
    }

    /// Copies up to `part`, which is a slice of the source, and leaves that out.
    fn skip(&mut self, part: &str) {
        let start = part.as_ptr().addr() - self.source.as_ptr().addr();
        self.text += &self.source[self.copied..start];
        self.copied = start + part.len();
    }

    fn extend_line(&mut self, fields: &mut usize, wanted: usize) {
        while *fields < wanted {
            self.separator.push_to(&mut self.text);
            *fields += 1;
            // Blanks cannot hold an empty field between them.
            let is_passed = *fields < wanted && self.separator == Separator::Blanks;
            self.text += if is_passed { "NA" } else { "" };
        }
    }
}
