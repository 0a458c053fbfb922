//! Finds elements in the XML parts of a workbook, and changes some while every other byte stays.

use std::io::{Cursor, Read};

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

/// The error is a cause without a place.
pub type Outcome<T> = Result<T, String>;

pub type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// The text of one part.
pub fn part(archive: &mut Archive, name: &str) -> Outcome<String> {
    let mut text = String::new();
    let mut part = archive.by_name(name).map_err(damaged)?;
    part.read_to_string(&mut text).map_err(damaged)?;
    Ok(text)
}

pub fn damaged(cause: impl std::fmt::Display) -> String {
    format!("it is damaged: {cause}").replace(char::is_control, " ")
}

/// An element, as slices of its source.
pub struct Element<'a> {
    pub whole: &'a str,
    pub inner: &'a str,
    start: BytesStart<'a>,
}

/// The outermost elements that have one of these `names`, whatever their prefix.
pub fn elements<'a>(source: &'a str, names: &[&str]) -> Outcome<Vec<Element<'a>>> {
    let source = source.trim_start_matches('\u{feff}');
    let (mut reader, mut found) = (quick_xml::Reader::from_str(source), Vec::new());
    let is_wanted = |start: &BytesStart| names.contains(&start.local_name().as_ref());
    loop {
        let first = reader.buffer_position();
        let (inner, start) = match reader.read_event().map_err(damaged)? {
            Event::Start(start) if is_wanted(&start) => {
                (reader.read_to_end(start.name()).map_err(damaged)?, start)
            }
            Event::Empty(start) if is_wanted(&start) => (first..first, start),
            Event::Eof => return Ok(found),
            _ => continue,
        };
        let slices = [first..reader.buffer_position(), inner];
        let [whole, inner] = slices.map(|range| &source[range.start as usize..range.end as usize]);
        found.push(Element {
            whole,
            inner,
            start,
        });
    }
}

/// The first element with this `name`.
pub fn element<'a>(source: &'a str, name: &str) -> Outcome<Option<Element<'a>>> {
    Ok(elements(source, &[name])?.into_iter().next())
}

impl Element<'_> {
    pub fn is(&self, name: &str) -> bool {
        self.start.local_name().as_ref() == name
    }

    /// The value of an attribute, whatever its prefix.
    pub fn get(&self, name: &str) -> Option<String> {
        let mut attributes = self.start.attributes().flatten();
        let found = attributes.find(|found| found.key.local_name().as_ref() == name)?;
        Some(unescape(&found.value).ok()?.into_owned())
    }

    pub fn number(&self, name: &str) -> Option<u32> {
        self.get(name)?.parse().ok()
    }

    /// What a new element beside or in it must have before its name, such as `x:`.
    pub fn prefix(&self) -> &str {
        let name = self.start.name().into_inner();
        &name[..name.find(':').map_or(0, |colon| colon + 1)]
    }

    /// A copy with other contents and some other attributes, of which an empty one is removed.
    pub fn with(&self, changes: &[(&str, &str)], inner: &str) -> String {
        let name = self.start.name().into_inner();
        let mut text = format!("<{name}");
        let mut add = |key: &str, value: &str| {
            text.extend([" ", key, "=\"", &value.replace('"', "&quot;"), "\""]);
        };
        for old in self.start.attributes().flatten() {
            if changes.iter().all(|change| change.0 != old.key.as_ref()) {
                add(old.key.as_ref(), &old.value);
            }
        }
        let new = changes.iter().filter(|change| !change.1.is_empty());
        new.for_each(|(key, value)| add(key, value));
        text + &format!(">{inner}</{name}>")
    }
}

/// `source` with new text in place of some of its slices, which come in order.
pub fn replaced(source: &str, changes: &[(&str, String)]) -> String {
    let (mut text, mut copied) = (String::with_capacity(source.len()), 0);
    for (old, new) in changes {
        let start = old.as_ptr().addr() - source.as_ptr().addr();
        text.extend([&source[copied..start], new]);
        copied = start + old.len();
    }
    text + &source[copied..]
}
