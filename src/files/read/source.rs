//! Opens an input, undoes its compression and tells its format by its first bytes.

use std::fs::File;
use std::io;
use std::path::Path;

use bzip2::read::MultiBzDecoder;
use flate2::read::MultiGzDecoder;

use super::options::Dialect;
use super::stream::{Stream, peek, unreadable};
use super::text::Text;
use super::workbook::Sheet;
use crate::error::{Error, Result};

/// Formats that are mistaken for ours, by their first bytes.
const FOREIGN: [(&[u8], &str); 5] = [
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"\xff\xfe\0\0", "UTF-32"),
    (b"\0\0\xfe\xff", "UTF-32"),
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Text,
    Workbook,
    Parquet,
}

/// An open input.
pub struct Source<'a> {
    pub(super) name: String,
    pub(super) format: Format,
    pub(super) stream: Stream<'a>,
    /// The file behind `stream`, if it allows random access.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    pub(super) seekable: Option<File>,
}

impl<'a> Source<'a> {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input", Box::new(io::stdin()), None);
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        let seekable = path.is_file().then(|| file.try_clone().ok()).flatten();
        Self::new(&name, Box::new(file), seekable)
    }

    /// `name` stands for the bytes in messages.
    pub fn from_bytes(name: &str, bytes: &'a [u8]) -> Result<Self> {
        Self::new(name, Box::new(bytes), None)
    }

    pub(super) fn new(name: &str, stream: Stream<'a>, seekable: Option<File>) -> Result<Self> {
        let (magic, stream) = peek(name, stream)?;
        let ((magic, stream), seekable) = match magic[..] {
            [0x1f, 0x8b, ..] => (peek(name, Box::new(MultiGzDecoder::new(stream)))?, None),
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
                (peek(name, Box::new(MultiBzDecoder::new(stream)))?, None)
            }
            _ => ((magic, stream), seekable),
        };
        if let Some((_, format)) = FOREIGN.iter().find(|(start, _)| magic.starts_with(start)) {
            let cause =
                format!("it is {format}, which cannot be read; unpack it or save it as CSV");
            return Err(Error::input(cause).in_file(name));
        }
        let format = match magic[..] {
            // A control byte follows the magic, which sets it apart from a gene called PAR1.
            [b'P', b'A', b'R', b'1', 0x15 | 0x19, ..] => Format::Parquet,
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => Format::Workbook,
            _ => Format::Text,
        };
        Ok(Self {
            name: name.to_owned(),
            format,
            stream,
            seekable,
        })
    }

    /// The lines of a text file, or the rows of a workbook's sheet as lines.
    pub(super) fn into_text(self, dialect: &Dialect) -> Result<Text<'a>> {
        let Self { name, stream, .. } = self;
        match self.format {
            Format::Text => Text::new(&name, stream, dialect),
            Format::Workbook => Sheet::read(&name, stream, dialect)?.text(&name, dialect),
            Format::Parquet => {
                let cause = match cfg!(feature = "parquet") {
                    true => "expected text, found Parquet",
                    false => "it is Parquet, and this build lacks the feature `parquet`",
                };
                Err(Error::input(cause).in_file(name))
            }
        }
    }
}
