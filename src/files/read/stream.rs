//! Bytes that are read once, from the first to the last.

use std::io::{self, Cursor, Read};

use crate::error::{Error, Result};

pub(super) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// Enough to tell a format by its magic, and UTF-16 by its zeros.
const PEEKED_BYTES: u64 = 256;

/// The first bytes of `stream`, and a stream that still starts with them.
pub(super) fn peek<'a>(name: &str, mut stream: Stream<'a>) -> Result<(Vec<u8>, Stream<'a>)> {
    let start = read_all(name, stream.by_ref().take(PEEKED_BYTES))?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

pub(super) fn read_all(name: &str, mut stream: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = stream.read_to_end(&mut bytes);
    read.map(|_| bytes)
        .map_err(|error| unreadable(name, &error))
}

pub(super) fn unreadable(name: &str, error: &io::Error) -> Error {
    let cause = match error.kind() {
        io::ErrorKind::UnexpectedEof => "the compressed data are cut short".to_owned(),
        _ => format!("cannot read it: {error}"),
    };
    Error::input(cause).in_file(name)
}
