//! Opens an input, undoes its compression and tells its format by its first bytes.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use bzip2::read::MultiBzDecoder;
use flate2::read::MultiGzDecoder;

#[cfg(feature = "parquet")]
use super::parquet::ParquetFile;
use crate::error::{Error, Result};

pub(super) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// Formats that are mistaken for ours, by their first bytes.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a zip archive or a workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"\xff\xfe\0\0", "UTF-32"),
    (b"\0\0\xfe\xff", "UTF-32"),
];

/// An open input.
pub(super) struct Source<'a> {
    pub name: String,
    pub content: Content<'a>,
}

pub(super) enum Content<'a> {
    Text(Stream<'a>),
    #[cfg(feature = "parquet")]
    Parquet(ParquetFile),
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

    pub fn from_bytes(name: &str, bytes: &'a [u8]) -> Result<Self> {
        Self::new(name, Box::new(bytes), None)
    }

    /// `seekable` is the file behind `stream`, if it allows random access.
    pub fn new(name: &str, stream: Stream<'a>, seekable: Option<File>) -> Result<Self> {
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
        // A control byte follows the magic, which sets it apart from a gene called PAR1.
        let content = match magic[..] {
            [b'P', b'A', b'R', b'1', 0x15 | 0x19, ..] => parquet(name, stream, seekable)?,
            _ => Content::Text(stream),
        };
        let name = name.to_owned();
        Ok(Self { name, content })
    }
}

#[cfg(feature = "parquet")]
fn parquet<'a>(name: &str, stream: Stream, seekable: Option<File>) -> Result<Content<'a>> {
    ParquetFile::open(name, stream, seekable).map(Content::Parquet)
}

#[cfg(not(feature = "parquet"))]
fn parquet<'a>(name: &str, _: Stream, _: Option<File>) -> Result<Content<'a>> {
    Err(Error::input("it is Parquet, and this build lacks the feature `parquet`").in_file(name))
}

/// The first bytes of `stream`, and a stream that still starts with them.
pub(super) fn peek<'a>(name: &str, mut stream: Stream<'a>) -> Result<(Vec<u8>, Stream<'a>)> {
    let mut start = Vec::new();
    let read = stream.by_ref().take(256).read_to_end(&mut start);
    read.map_err(|error| unreadable(name, &error))?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

pub(super) fn unreadable(name: &str, error: &io::Error) -> Error {
    let cause = match error.kind() {
        io::ErrorKind::UnexpectedEof => "the compressed data are cut short".to_owned(),
        _ => format!("cannot read it: {error}"),
    };
    Error::input(cause).in_file(name)
}
