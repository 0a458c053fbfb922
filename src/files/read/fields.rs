//! Splits a block into records, and records into fields.
//!
//! The `csv` crates cannot do this: they know neither `::` nor runs of blanks, and they read on
//! through a stray quote, which silently joins records.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memchr3, memrchr};

use super::text::Block;
use crate::error::{Error, Result};
use crate::labels::quote;

/// The limit on a quoted field, which keeps a stray quote from swallowing the file.
const LONGEST_QUOTED: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    /// One ASCII character.
    Byte(u8),
    DoubleColon,
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    pub fn byte(self) -> Option<u8> {
        match self {
            Self::Byte(byte) => Some(byte),
            _ => None,
        }
    }

    /// Appends it to a line.
    pub fn push_to(self, line: &mut String) {
        match self {
            Self::Byte(byte) => line.push(byte.into()),
            Self::DoubleColon => *line += "::",
            Self::Blanks => line.push(' '),
        }
    }

    pub fn from_name(name: &str) -> Result<Self> {
        match (name, name.as_bytes()) {
            ("::", _) => Ok(Self::DoubleColon),
            (" " | "space" | "whitespace", _) => Ok(Self::Blanks),
            ("\t" | "\\t" | "tab", _) => Ok(Self::Byte(b'\t')),
            ("comma", _) => Ok(Self::Byte(b',')),
            ("semicolon", _) => Ok(Self::Byte(b';')),
            (_, &[byte]) if !b"\"#\r\n".contains(&byte) => Ok(Self::Byte(byte)),
            _ => Err(Error::input(format!(
                "{} cannot be the separator; --separator takes one character, `::`, `tab` or `space`",
                quote(name)
            ))),
        }
    }
}

/// How a line starts.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Mark {
    #[default]
    None,
    /// `#` and then text: a comment, or an ID such as `#12`.
    Hash,
    /// `#` and then a space or another `#`. The fields are those of the text after it.
    Comment,
}

#[derive(Clone, Default)]
pub(super) struct Record<'a> {
    pub line: u64,
    pub mark: Mark,
    /// As it is written, without its line end.
    pub text: &'a str,
    /// Unquoted, and without the spaces around them.
    pub fields: Vec<Cow<'a, str>>,
}

impl Record<'_> {
    /// The field at `column`, which is empty beyond the last.
    pub fn get(&self, column: usize) -> &str {
        self.fields.get(column).map_or("", |field| field)
    }

    /// Whether the field at `column` is written in quotes.
    pub fn is_quoted(&self, column: usize) -> bool {
        self.fields.get(column).is_some_and(|field| match field {
            Cow::Borrowed(field) => {
                let start = field
                    .as_ptr()
                    .addr()
                    .wrapping_sub(self.text.as_ptr().addr());
                self.text
                    .get(..start)
                    .is_some_and(|before| before.ends_with('"'))
            }
            Cow::Owned(_) => true,
        })
    }

    /// The number of fields up to the last that is not empty.
    pub fn used(&self) -> usize {
        let last = self.fields.iter().rposition(|field| !field.is_empty());
        last.map_or(0, |last| last + 1)
    }

    /// The number of fields that are not empty.
    pub fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_empty()).count()
    }
}

/// A fault in the quoting of a record.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flaw {
    /// The text ends inside quotes.
    Unfinished,
    Unclosed,
    TextAfterQuote,
}

impl Flaw {
    pub fn cause(self) -> &'static str {
        match self {
            Self::Unfinished => "a quote is never closed",
            Self::Unclosed => "a quote is not closed within 1 MiB",
            Self::TextAfterQuote => {
                "text follows a closing quote; a quote is left open, or one in a field is not doubled"
            }
        }
    }
}

/// A place in text that ends with `\n`.
#[derive(Clone, Copy)]
pub(super) struct Splitter<'a> {
    rest: &'a str,
    line: u64,
    separator: Separator,
}

impl<'a> Splitter<'a> {
    pub fn new(block: &'a Block, separator: Separator) -> Self {
        let (rest, line) = (block.text.as_str(), block.line);
        Self {
            rest,
            line,
            separator,
        }
    }

    /// The number of bytes not yet read.
    pub fn remaining(&self) -> usize {
        self.rest.len()
    }

    /// Fills `record` with the next one that is not a blank line; false at the end. After a flaw,
    /// the splitter stands at the start of the faulty record.
    #[inline]
    pub fn read(&mut self, record: &mut Record<'a>) -> std::result::Result<bool, Flaw> {
        while !self.rest.is_empty() {
            let start = *self;
            record.line = self.line;
            record.mark = Mark::None;
            record.fields.clear();
            if self.bare_line(&mut record.fields) {
                record.text = self.passed(start.rest);
                return Ok(true);
            }
            record.fields.clear();
            // Joined files have byte-order marks inside, which must not hide a quote.
            self.rest = self.rest.trim_start_matches('\u{feff}');
            let text = self.rest;
            self.skip_padding();
            if self.rest.starts_with('#') {
                self.hashed_line(record);
            } else {
                self.split(&mut record.fields)
                    .inspect_err(|_| *self = start)?;
            }
            record.text = self.passed(text);
            if record.fields.len() > 1 || !trim(record.text).is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What has been read since `earlier` remained, without the last line end.
    #[inline]
    fn passed(&self, earlier: &'a str) -> &'a str {
        &earlier[..(earlier.len() - self.rest.len()).saturating_sub(1)]
    }

    /// Takes the next line as it is, with its end.
    pub fn take_line(&mut self) -> &'a str {
        self.line += 1;
        let end = memchr(b'\n', self.rest.as_bytes());
        self.take(end.map_or(self.rest.len(), |end| end + 1))
    }

    /// Takes the next line if it is not blank and no field is quoted or padded, as is usual in large
    /// files.
    #[inline]
    fn bare_line(&mut self, fields: &mut Vec<Cow<'a, str>>) -> bool {
        let (Separator::Byte(separator), false) = (self.separator, self.rest.starts_with('\n'))
        else {
            return false;
        };
        let (bytes, mut start) = (self.rest.as_bytes(), 0);
        while let Some(length) = find_end(separator, &bytes[start..])
            && let end = start + length
            && (length == 0 || matches!((bytes[start], bytes[end - 1]), (b'$'..=b'~', b'!'..=b'~')))
        {
            fields.push(Cow::Borrowed(&self.rest[start..end]));
            start = end + 1;
            if bytes[end] == b'\n' {
                self.take(start);
                self.line += 1;
                return true;
            }
        }
        false
    }

    /// A comment may hold any quotes, so they never reach beyond its line.
    #[cold]
    fn hashed_line(&mut self, record: &mut Record<'a>) {
        let line = self.take_line();
        let mut alone = Self {
            rest: line,
            ..*self
        };
        record.mark = Mark::Hash;
        let separated = |c| self.separator == Separator::Byte(b'\t') && c == '\t';
        if line[1..].starts_with(|c: char| c == '#' || c.is_whitespace() && !separated(c)) {
            record.mark = Mark::Comment;
            alone.rest = line.trim_start_matches(['#', ' ']);
        }
        if alone.split(&mut record.fields).is_err() {
            record.mark = Mark::Comment;
        }
    }

    #[inline]
    fn split(&mut self, fields: &mut Vec<Cow<'a, str>>) -> std::result::Result<(), Flaw> {
        loop {
            self.skip_padding();
            if self.rest.starts_with('"') {
                fields.push(self.quoted()?);
            } else {
                fields.push(Cow::Borrowed(self.plain()));
            }
            if !self.pass_separator() {
                return Ok(());
            }
        }
    }

    #[inline]
    fn plain(&mut self) -> &'a str {
        let bytes = self.rest.as_bytes();
        let end = match self.separator {
            Separator::Byte(byte) => find_end(byte, bytes),
            Separator::Blanks => memchr3(b' ', b'\t', b'\n', bytes),
            Separator::DoubleColon => memchr::memchr2_iter(b':', b'\n', bytes)
                .find(|&at| bytes[at] == b'\n' || bytes[at..].starts_with(b"::")),
        };
        trim(self.take(end.unwrap_or(bytes.len())))
    }

    fn quoted(&mut self) -> std::result::Result<Cow<'a, str>, Flaw> {
        let inside = &self.rest[1..];
        let searched = &inside.as_bytes()[..inside.len().min(LONGEST_QUOTED)];
        let mut quotes = memchr_iter(b'"', searched);
        let mut has_pairs = false;
        let end = loop {
            match quotes.next() {
                Some(at) if !inside[at + 1..].starts_with('"') => break at,
                Some(_) => has_pairs = quotes.next().is_some(),
                None if searched.len() < LONGEST_QUOTED => return Err(Flaw::Unfinished),
                None => return Err(Flaw::Unclosed),
            }
        };
        let field = &inside[..end];
        self.line += field.bytes().filter(|&byte| byte == b'\n').count() as u64;
        self.rest = &inside[end + 1..];
        match (self.plain(), has_pairs) {
            ("", false) => Ok(Cow::Borrowed(field)),
            ("", true) => Ok(Cow::Owned(field.replace("\"\"", "\""))),
            _ => Err(Flaw::TextAfterQuote),
        }
    }

    /// Steps over what ended a field; false if that was the end of the line.
    #[inline]
    fn pass_separator(&mut self) -> bool {
        let width = match self.separator {
            Separator::Byte(_) => 1,
            Separator::DoubleColon => 2,
            Separator::Blanks => {
                self.skip_padding();
                0
            }
        };
        if matches!(self.rest.as_bytes(), [] | [b'\n', ..]) {
            self.take(self.rest.len().min(1));
            self.line += 1;
            return false;
        }
        self.take(width);
        true
    }

    #[inline]
    fn skip_padding(&mut self) {
        while let [byte @ (b' ' | b'\t'), ..] = *self.rest.as_bytes()
            && self.separator != Separator::Byte(byte)
        {
            self.take(1);
        }
    }

    #[inline]
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }
}

/// The first `separator` or line end. Fields are too short to repay a call to `memchr`.
#[inline]
fn find_end(separator: u8, bytes: &[u8]) -> Option<usize> {
    const ONES: u128 = u128::MAX / 0xff;
    let Some(&start) = bytes.first_chunk() else {
        return bytes.iter().position(|&b| b == separator || b == b'\n');
    };
    // The lowest bit that is set marks the first match.
    let matches = |byte: u8| {
        let difference = u128::from_le_bytes(start) ^ (ONES * u128::from(byte));
        difference.wrapping_sub(ONES) & !difference & ONES << 7
    };
    match matches(separator) | matches(b'\n') {
        0 => memchr::memchr2(separator, b'\n', bytes),
        found => Some(found.trailing_zeros() as usize / 8),
    }
}

/// Removes spaces of every kind, and the byte-order marks left by joining files.
#[inline]
pub(super) fn trim(field: &str) -> &str {
    let is_visible = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    if is_visible(field.as_bytes().first()) && is_visible(field.as_bytes().last()) {
        return field;
    }
    field.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}

/// The offset of the last record of `block`, if it goes on in the next block.
pub(super) fn unfinished_record(block: &Block, separator: Separator) -> Option<usize> {
    let bytes = block.text.as_bytes();
    let last_quote = memrchr(b'"', bytes)?;
    // A quote straight after ordinary text neither opens a field nor is the second of a pair.
    if let Some(&before) = bytes[..last_quote].last()
        && !b"\n\t :\"".contains(&before)
        && separator != Separator::Byte(before)
    {
        return None;
    }
    let mut splitter = Splitter::new(block, separator);
    let mut record = Record::default();
    loop {
        match splitter.read(&mut record) {
            Ok(true) => {}
            Err(Flaw::Unfinished) => return Some(bytes.len() - splitter.remaining()),
            Ok(false) | Err(_) => return None,
        }
    }
}
