//! Makes UTF-8 of text in any encoding.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::stream::{Stream, peek};
use super::style::Style;
use crate::error::{Error, Result};
use crate::labels::quote;

/// What is known of the bytes that [`open`] delivers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Charset {
    /// Nothing was declared, and all has been ASCII so far.
    Undecided,
    Utf8,
    /// Not UTF-8, but it passes for a western European language.
    Windows1252,
}

/// Applies the byte-order mark of `stream`, or else the encoding called `label`.
pub(super) fn open<'a>(
    name: &str,
    stream: Stream<'a>,
    label: Option<&str>,
) -> Result<(Stream<'a>, Charset, Style)> {
    let (start, stream) = peek(name, stream)?;
    let named = label.map(by_label).transpose()?;
    let marked = Encoding::for_bom(&start).map(|(encoding, _)| encoding);
    let Some(encoding) = marked.or(named).or_else(|| unmarked_utf16(&start)) else {
        return Ok((stream, Charset::Undecided, Style::new(UTF_8, false)));
    };
    let transcoder = Transcoder {
        source: BufReader::new(stream),
        decoder: Some(encoding.new_decoder_with_bom_removal()),
        decoded: Cursor::default(),
    };
    let style = Style::new(encoding, marked.is_some());
    Ok((Box::new(transcoder), Charset::Utf8, style))
}

fn by_label(label: &str) -> Result<&'static Encoding> {
    let label = label.to_ascii_lowercase();
    let standard = match label.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "utf-8-sig" => UTF_8.name(),
        other => other,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        let examples = "utf-8, utf-16le, windows-1250 or shift_jis";
        let label = quote(&label);
        Error::input(format!(
            "--encoding {label} is unknown; use a name such as {examples}"
        ))
    })
}

/// Separators and digits in UTF-16 have a zero byte, always on the same side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side| {
        start
            .iter()
            .skip(side)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    let stray = 1 + start.len() / 16;
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > 4 * even + stray => Some(UTF_16LE),
        (even, odd) if even > 4 * odd + stray => Some(UTF_16BE),
        _ => None,
    }
}

impl Charset {
    /// Decodes the next whole lines of a file, or gives the offset of a byte that is not text.
    pub fn decode(&mut self, bytes: Vec<u8>) -> std::result::Result<String, (Vec<u8>, usize)> {
        if let Some(zero) = memchr::memchr(0, &bytes) {
            return Err((bytes, zero));
        }
        if *self == Self::Windows1252 {
            return Ok(WINDOWS_1252
                .decode_without_bom_handling(&bytes)
                .0
                .into_owned());
        }
        let error = match String::from_utf8(bytes) {
            Ok(text) => {
                if !text.is_ascii() {
                    *self = Self::Utf8;
                }
                return Ok(text);
            }
            Err(error) => error,
        };
        let offset = error.utf8_error().valid_up_to();
        let bytes = error.into_bytes();
        if *self == Self::Undecided && looks_western(&bytes) {
            *self = Self::Windows1252;
            return self.decode(bytes);
        }
        Err((bytes, offset))
    }
}

/// Accented letters stand among plain ones, whereas other scripts fill whole words. Any valid
/// UTF-8 beyond ASCII shows a damaged or mixed file instead.
fn looks_western(bytes: &[u8]) -> bool {
    let short = |run: &[u8]| run.len() <= 2;
    bytes.split(u8::is_ascii).all(short) && bytes.utf8_chunks().all(|c| c.valid().is_ascii())
}

/// A stream of UTF-8, in which a zero byte marks malformed input so that its line can be named.
struct Transcoder<'a> {
    source: BufReader<Stream<'a>>,
    /// `None` after the end.
    decoder: Option<Decoder>,
    decoded: Cursor<Vec<u8>>,
}

impl Read for Transcoder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else {
                break;
            };
            let input = self.source.fill_buf()?;
            let is_last = input.is_empty();
            let mut output = vec![0; 3 * input.len() + 16];
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(input, &mut output, is_last);
            self.source.consume(read);
            output.truncate(written);
            let is_malformed = matches!(result, DecoderResult::Malformed(..));
            output.extend(is_malformed.then_some(0));
            self.decoded = Cursor::new(output);
            if is_last || is_malformed {
                self.decoder = None;
            }
        }
        self.decoded.read(buffer)
    }
}
