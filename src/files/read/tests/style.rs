//! Writes records in a random one of the ways in which files reach us.

use std::io::Write;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

pub(super) fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

#[derive(Clone)]
pub(super) enum Cell {
    Text(String),
    Value(Option<f64>),
}

#[derive(Debug)]
pub(super) struct Style {
    separator: &'static str,
    decimal: &'static str,
    thousands: &'static str,
    missing: &'static str,
    padding: &'static str,
    line_end: &'static str,
    encoding: &'static str,
    compression: &'static str,
    title: &'static str,
    quotes_all: bool,
    has_clutter: bool,
}

/// A file, and the line on which each record starts.
pub(super) struct Written {
    pub text: String,
    pub bytes: Vec<u8>,
    pub lines: Vec<u64>,
}

impl Style {
    pub fn random(rng: &mut StdRng, has_header: bool) -> Self {
        let (decimal, other) = pick(rng, &[(".", ","), (",", ".")]);
        let titles = ["", "", "Results", "Survey of 2024", "Sales, by region"];
        Self {
            separator: pick(rng, &[",", "\t", ";", " ", "::", "|"]),
            decimal,
            thousands: pick(rng, &["", "", other, "\u{a0}", "'"]),
            missing: pick(rng, &["", "NA", "NaN", "nan", "null", "NULL", "N/A"]),
            padding: pick(rng, &["", "", " ", "  "]),
            line_end: pick(rng, &["\n", "\r\n", "\r"]),
            encoding: pick(
                rng,
                &[
                    "utf-8",
                    "utf-8",
                    "utf-8-bom",
                    "utf-16le",
                    "utf-16be",
                    "windows-1252",
                ],
            ),
            compression: pick(rng, &["", "", "", "", "gzip", "bzip2"]),
            title: if has_header { pick(rng, &titles) } else { "" },
            quotes_all: rng.random_bool(0.2),
            has_clutter: rng.random_bool(0.4),
        }
    }

    pub fn write(&self, rng: &mut StdRng, records: &[Vec<Cell>]) -> Written {
        let (mut text, mut lines) = (String::new(), Vec::new());
        // A title that splits into as many fields as a header has may be one.
        let fields = self.title.split(self.separator).count();
        if !self.title.is_empty() && (fields == 1 || fields + 1 < records[0].len()) {
            text += &format!("{}\n", self.title);
        }
        for record in records {
            if self.has_clutter && rng.random_bool(0.2) {
                text += pick(
                    rng,
                    &["\n", "  \n", "# a \"remark, of; sorts\n", "## 1,2,3\n"],
                );
            }
            lines.push(1 + text.matches('\n').count() as u64);
            let fields: Vec<_> = record.iter().map(|cell| self.field(cell)).collect();
            text += &(fields.join(self.separator) + "\n");
        }
        if rng.random_bool(0.3) {
            text.pop();
        }
        let bytes = self.compress(self.encode(&text.replace('\n', self.line_end)));
        Written { text, bytes, lines }
    }

    fn field(&self, cell: &Cell) -> String {
        let mut text = match cell {
            Cell::Text(text) => text.clone(),
            Cell::Value(Some(value)) => self.number(*value),
            Cell::Value(None) => self.missing.to_owned(),
        };
        let is_fragile = text.contains(self.separator)
            || text.contains(['"', '\n', '#'])
            || text.is_empty() && self.separator == " ";
        if self.quotes_all || is_fragile {
            text = format!("\"{}\"", text.replace('"', "\"\""));
        }
        format!("{0}{text}{0}", self.padding)
    }

    fn number(&self, value: f64) -> String {
        let digits = value.abs().to_string();
        let mut text = digits.replace('.', self.decimal);
        let whole = digits.find('.').unwrap_or(digits.len());
        for place in (1..whole)
            .rev()
            .filter(|place| (whole - place).is_multiple_of(3))
        {
            text.insert_str(place, self.thousands);
        }
        format!("{}{text}", if value < 0.0 { "-" } else { "" })
    }

    fn encode(&self, text: &str) -> Vec<u8> {
        let marked = format!("\u{feff}{text}");
        match self.encoding {
            "utf-8-bom" => marked.into_bytes(),
            "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf-16be" => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            "windows-1252" => encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
            _ => text.into(),
        }
    }

    fn compress(&self, bytes: Vec<u8>) -> Vec<u8> {
        match self.compression {
            "gzip" => gzip(&bytes),
            "bzip2" => {
                let mut encoder =
                    bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
                encoder.write_all(&bytes).unwrap();
                encoder.finish().unwrap()
            }
            _ => bytes,
        }
    }
}

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
