//! What decoding takes from a text file, kept so that the file can be written back as it was.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::memchr2_iter;

/// The encoding and the line ends of a file.
pub(super) struct Style {
    pub encoding: &'static Encoding,
    pub has_byte_order_mark: bool,
    /// The lines that were skipped at the top.
    pub skipped: String,
    /// From each of these lines on, lines end like this. Above the first they end in LF.
    ends: Vec<(u64, &'static str)>,
}

impl Style {
    pub fn new(encoding: &'static Encoding, has_byte_order_mark: bool) -> Self {
        Self {
            encoding,
            has_byte_order_mark,
            skipped: String::new(),
            ends: Vec::new(),
        }
    }

    /// Takes note of how the lines in `bytes` end, the first of which is `line`.
    pub fn note_ends(&mut self, bytes: &[u8], mut line: u64) {
        for at in memchr2_iter(b'\n', b'\r', bytes) {
            let end = match (bytes[..at].last(), &bytes[at..]) {
                (_, [b'\r', b'\n', ..]) => "\r\n",
                (_, [b'\r', ..]) => "\r",
                (Some(b'\r'), _) => continue,
                _ => "\n",
            };
            self.note_end(line, end);
            line += 1;
        }
    }

    pub fn note_end(&mut self, line: u64, end: &'static str) {
        if self.ends.last().map_or("\n", |last| last.1) != end {
            self.ends.push((line, end));
        }
    }

    /// Makes room for new lines. `shifts` has, in order, each old line that follows some, and their
    /// number down to there. A last line without an end hands that on to the new last.
    pub fn shift_lines(&mut self, shifts: &[(u64, u64)]) {
        for (line, end) in &mut self.ends {
            let above = shifts.partition_point(|shift| shift.0 < *line || end.is_empty());
            *line += shifts[..above].last().map_or(0, |shift| shift.1);
        }
    }

    /// The bytes of the file for `text`, which starts at `line` and ends its lines in LF.
    pub fn restore(&self, mut text: String, line: u64) -> Vec<u8> {
        if !self.ends.is_empty() {
            let end_of = |line| {
                let started = self.ends.partition_point(|end| end.0 <= line);
                self.ends[..started].last().map_or("\n", |last| last.1)
            };
            let lines = text.split_terminator('\n').zip(line..);
            text = lines
                .flat_map(|(text, line)| [text, end_of(line)])
                .collect();
        }
        self.encode(text)
    }

    /// The bytes above the first line that was read.
    pub fn preamble(&self) -> Vec<u8> {
        let mark = String::from_iter(self.has_byte_order_mark.then_some('\u{feff}'));
        [self.encode(mark), self.restore(self.skipped.clone(), 1)].concat()
    }

    fn encode(&self, text: String) -> Vec<u8> {
        match self.encoding {
            utf8 if utf8 == UTF_8 => text.into_bytes(),
            little if little == UTF_16LE => {
                text.encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            big if big == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            other => Cow::into_owned(other.encode(&text).0),
        }
    }
}
