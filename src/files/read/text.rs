//! Cuts a stream into blocks of whole lines, and parses blocks in parallel.

use std::io::{Cursor, Read};
use std::mem;
use std::sync::Arc;

use memchr::{memchr, memchr_iter, memrchr2};
use rayon::prelude::*;

use super::encoding::{self, Charset};
use super::options::Dialect;
use super::stream::{Stream, unreadable};
use super::style::Style;
use crate::error::{Error, Result};
use crate::memory;

/// Small enough to stay in cache. Tests and fuzzers need block ends within short inputs.
const BLOCK_BYTES: usize = if cfg!(any(test, fuzzing)) {
    128
} else {
    256 << 10
};
/// The limit on the length of a line, and of a record that spans lines.
pub(super) const LONGEST_LINE: usize = 64 << 20;
/// The head holds at least this many lines besides comments, unless they are very long.
const HEAD_LINES: usize = 32;
/// Beyond this size a few lines will do, since their fields take far more memory than their text.
const HEAD_BYTES: usize = 1 << 20;
const FEW_LINES: usize = 4;
/// Enough that threads seldom wait for the last block of a round.
const BLOCKS_PER_THREAD: usize = 8;
/// After so many bytes there must be room for as many more, with all that is made of them.
const CHECKED_BYTES: usize = 16 << 20;
const BYTES_PER_BYTE: usize = 6;

/// Whole lines, each ended by `\n`.
#[derive(Clone, Default)]
pub(super) struct Block {
    pub file: Arc<str>,
    /// The number of the first line.
    pub line: u64,
    pub text: String,
}

impl Block {
    /// Removes and returns the lines from byte `offset` on.
    pub fn split_off(&mut self, offset: usize) -> Self {
        let text = self.text.split_off(offset);
        let (file, line) = (
            self.file.clone(),
            self.line + count_lines(self.text.as_bytes()),
        );
        Self { file, line, text }
    }

    pub fn error(&self, line: u64, cause: impl Into<String>) -> Error {
        Error::input(cause).at_line(&self.file, line)
    }

    pub fn too_long(&self, line: u64) -> Error {
        let limit = LONGEST_LINE >> 20;
        self.error(
            line,
            format!("the line is longer than the limit of {limit} MiB"),
        )
    }
}

/// A text file that is read once, from top to bottom.
pub(super) struct Text<'a> {
    /// `None` after the end.
    stream: Option<Stream<'a>>,
    charset: Charset,
    /// Lines that are decoded but not yet handed out.
    pending: Block,
    /// The start of the line after those, and its number.
    partial: Vec<u8>,
    next_line: u64,
    /// The last line has no end of its own.
    ends_open: bool,
    /// The lines are the rows of a workbook's sheet.
    pub is_sheet: bool,
    /// What the sheet's cells do not show.
    sheet_warning: Option<String>,
    /// Only for a file that is to be written back.
    style: Option<Style>,
}

impl<'a> Text<'a> {
    /// Drops the lines that `dialect` skips, and reads the head.
    pub fn new(name: &str, stream: Stream<'a>, dialect: &Dialect) -> Result<Self> {
        Self::open(name, stream, dialect, false)
    }

    /// As [`new`](Self::new), and takes note of what [`into_style`](Self::into_style) gives.
    pub fn with_style(name: &str, stream: Stream<'a>, dialect: &Dialect) -> Result<Self> {
        Self::open(name, stream, dialect, true)
    }

    /// The rows of a sheet, as `lines` of tab-separated fields.
    pub fn of_sheet(
        name: &str,
        lines: String,
        sheet_warning: Option<String>,
        dialect: &Dialect,
    ) -> Result<Self> {
        let dialect = Dialect {
            skip_lines: dialect.skip_lines,
            ..Dialect::default()
        };
        let text = Self::new(name, Box::new(Cursor::new(lines)), &dialect)?;
        Ok(Self {
            is_sheet: true,
            sheet_warning,
            ..text
        })
    }

    fn open(name: &str, stream: Stream<'a>, dialect: &Dialect, keeps_style: bool) -> Result<Self> {
        let (stream, charset, style) = encoding::open(name, stream, dialect.encoding.as_deref())?;
        let mut text = Self {
            stream: Some(stream),
            charset,
            pending: Block {
                file: name.into(),
                line: 1,
                text: String::new(),
            },
            partial: Vec::new(),
            next_line: 1,
            ends_open: false,
            is_sheet: false,
            sheet_warning: None,
            style: keeps_style.then_some(style),
        };
        text.skip_lines(dialect.skip_lines.unwrap_or(0))?;
        text.read_head()?;
        Ok(text)
    }

    /// The first lines, from which the layout is detected. The first block includes them.
    pub fn head(&self) -> &Block {
        &self.pending
    }

    /// Drops the lines of the head that come before `line`.
    pub fn start_at(&mut self, line: u64) {
        let count = line.saturating_sub(self.pending.line) as usize;
        let dropped = self.pending.text.split_inclusive('\n').take(count);
        let offset = dropped.map(str::len).sum();
        if let Some(style) = &mut self.style {
            style.skipped += &self.pending.text[..offset];
        }
        self.pending = self.pending.split_off(offset);
    }

    /// The next lines, or `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<Block>> {
        self.read_more()?;
        let rest = self.pending.split_off(self.pending.text.len());
        let block = mem::replace(&mut self.pending, rest);
        Ok((!block.text.is_empty()).then_some(block))
    }

    /// Returns the tail of the latest block, to start the next one.
    pub fn put_back(&mut self, tail: Block) {
        self.pending = tail;
    }

    pub fn is_at_end(&self) -> bool {
        self.stream.is_none()
    }

    /// The last line, if it has no end, as in a file that was cut off.
    pub fn open_line(&self) -> Option<u64> {
        self.ends_open.then(|| self.next_line - 1)
    }

    /// How the file was written, once all of it has been read.
    pub fn into_style(self) -> Option<Style> {
        let open_line = self.open_line();
        let mut style = self.style?;
        if self.charset == Charset::Windows1252 {
            style.encoding = encoding_rs::WINDOWS_1252;
        }
        if let Some(line) = open_line {
            style.note_end(line, "");
        }
        Some(style)
    }

    /// What has been assumed in making text of the file, if anything.
    pub fn warning(&self) -> Option<String> {
        let guess = "not UTF-8, so read as Windows-1252; --encoding names another code page";
        let guess = (self.charset == Charset::Windows1252).then(|| guess.to_owned());
        guess.or(self.sheet_warning.clone())
    }

    fn skip_lines(&mut self, count: usize) -> Result<()> {
        let first = (count as u64).saturating_add(1);
        while self.pending.line < first && !self.is_at_end() {
            self.read_more()?;
            self.start_at(first);
        }
        Ok(())
    }

    fn read_head(&mut self) -> Result<()> {
        let has_content = |line: &&str| !line.trim().is_empty() && !line.starts_with('#');
        let (mut seen, mut lines) = (0, 0);
        let wanted = |seen| {
            if seen < HEAD_BYTES {
                HEAD_LINES
            } else {
                FEW_LINES
            }
        };
        while lines < wanted(seen) && seen < LONGEST_LINE && !self.is_at_end() {
            self.read_more()?;
            let fresh = self.pending.text[seen..].lines();
            lines += fresh.filter(has_content).take(HEAD_LINES).count();
            seen = self.pending.text.len();
        }
        Ok(())
    }

    /// Adds at least one line to `pending`, unless the stream has ended.
    fn read_more(&mut self) -> Result<()> {
        let mut bytes = self.read_whole_lines()?;
        if let Some(style) = &mut self.style {
            style.note_ends(&bytes, self.next_line);
        }
        unify_line_ends(&mut bytes);
        let text = self.charset.decode(bytes).map_err(|(bytes, offset)| {
            let line = self.next_line + count_lines(&bytes[..offset]);
            let cause = "these bytes are not text in the expected encoding; unless the file is \
                         damaged, name the right one with --encoding, such as windows-1251";
            self.pending.error(line, cause)
        })?;
        self.next_line += count_lines(text.as_bytes());
        if self.pending.text.is_empty() {
            self.pending.text = text;
        } else {
            self.pending.text += &text;
        }
        Ok(())
    }

    fn read_whole_lines(&mut self) -> Result<Vec<u8>> {
        let mut bytes = mem::take(&mut self.partial);
        while let Some(stream) = &mut self.stream {
            let searched = bytes.len().saturating_sub(1);
            bytes.reserve(BLOCK_BYTES);
            let read = stream.take(BLOCK_BYTES as u64).read_to_end(&mut bytes);
            if read.map_err(|error| unreadable(&self.pending.file, &error))? < BLOCK_BYTES {
                self.stream = None;
                // DOS tools end a file with Ctrl-Z.
                bytes.pop_if(|last| *last == 0x1a);
                self.ends_open = !matches!(bytes.last(), None | Some(b'\n' | b'\r'));
                bytes.extend(self.ends_open.then_some(b'\n'));
                break;
            }
            // The last byte may be the first half of a CRLF.
            let settled = bytes.strip_suffix(b"\r").unwrap_or(&bytes);
            if let Some(end) = memrchr2(b'\n', b'\r', &settled[searched..]) {
                self.partial = bytes.split_off(searched + end + 1);
                break;
            }
            if bytes.len() > LONGEST_LINE {
                return Err(self.pending.too_long(self.next_line));
            }
        }
        Ok(bytes)
    }
}

fn count_lines(bytes: &[u8]) -> u64 {
    memchr_iter(b'\n', bytes).count() as u64
}

/// Turns CRLF and a lone CR into LF.
fn unify_line_ends(bytes: &mut Vec<u8>) {
    if memchr(b'\r', bytes).is_none() {
        return;
    }
    let mut unified = Vec::with_capacity(bytes.len());
    let mut start = 0;
    for end in memchr_iter(b'\r', bytes) {
        unified.extend(&bytes[start..end]);
        unified.extend((bytes.get(end + 1) != Some(&b'\n')).then_some(b'\n'));
        start = end + 1;
    }
    unified.extend(&bytes[start..]);
    *bytes = unified;
}

/// Parses blocks on the current thread pool, a round at a time, while the next round is read.
///
/// `parse` sees `whole` as it was before the round, and `merge` gets the pieces in file order. So
/// neither the result nor the first error depends on the number of threads.
pub(super) fn parse_in_parallel<W: Send + Sync, P: Send>(
    mut next_block: impl FnMut() -> Result<Option<Block>> + Send,
    whole: &mut W,
    parse: impl Fn(&W, Block) -> Result<P> + Sync,
    merge: impl Fn(&mut W, Vec<P>) -> Result<()> + Sync,
) -> Result<()> {
    let mut unchecked = 0;
    let mut next_block = || {
        let block = next_block()?;
        unchecked += block.as_ref().map_or(0, |block| block.text.len());
        if let Some(block) = block.as_ref().filter(|_| unchecked > CHECKED_BYTES) {
            let bytes = (BYTES_PER_BYTE * mem::take(&mut unchecked)) as f64;
            let room = memory::require(bytes, || "reading on".into());
            room.map_err(|error| error.at_line(&block.file, block.line))?;
        }
        Ok(block)
    };
    let mut read_round = || {
        let mut round = Vec::new();
        while round.len() < BLOCKS_PER_THREAD * rayon::current_num_threads()
            && round.last().is_none_or(Result::is_ok)
            && let Some(block) = next_block().transpose()
        {
            round.push(block);
        }
        round
    };
    let mut digest = |round: Vec<Result<Block>>| {
        let pieces: Vec<_> = round.into_par_iter().map(|b| parse(whole, b?)).collect();
        let mut sound = Vec::new();
        let outcome = pieces
            .into_iter()
            .try_for_each(|p| p.map(|p| sound.push(p)));
        merge(whole, sound).and(outcome)
    };
    let mut round = read_round();
    while round.last().is_some_and(Result::is_ok) {
        let (outcome, next) = rayon::join(|| digest(round), &mut read_round);
        outcome?;
        round = next;
    }
    digest(round)
}
