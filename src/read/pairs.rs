//! Streams the targets of a file, a window at a time.

use std::path::Path;

use super::body::{Shape, check_id};
use super::columns::target_ids;
use super::header::{has_digit, is_usual_name};
use super::labels::{Labels, Texts};
#[cfg(feature = "parquet")]
use super::parquet::ParquetPairs;
use super::sample::{Form, Sample};
use super::source::{Content, Source};
use super::table::{MOST_RECORDS, Table};
use super::text::Text;
use super::{Dialect, market};
use crate::error::{Error, Result};

/// Consecutive targets.
#[derive(Clone, Debug, Default)]
pub struct Pairs {
    /// The IDs of each side that occur in these targets.
    pub ids: [Labels; 2],
    /// For each target, an index into the IDs of each side.
    pub ends: [Vec<u32>; 2],
}

/// A targets file. Its memory use follows the size of the windows, not that of the file.
pub struct PairReader {
    /// `None` after the end.
    input: Option<Input>,
    /// The IDs of the latest block, and how many of its targets are handed out.
    block: [Texts; 2],
    served: usize,
    notes: Vec<String>,
}

enum Input {
    Text(Box<TextPairs>),
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetPairs>),
}

impl PairReader {
    /// Opens text or Parquet. The names and IDs in `observations` help to tell a header.
    pub fn open(path: &Path, dialect: &Dialect, observations: &Table) -> Result<Self> {
        Self::new(Source::open(path)?, dialect, observations)
    }

    /// As [`open`](Self::open), from memory.
    #[cfg(any(test, fuzzing))]
    pub fn from_bytes(
        name: &str,
        bytes: &[u8],
        dialect: &Dialect,
        observations: &Table,
    ) -> Result<Self> {
        let stream = Box::new(std::io::Cursor::new(bytes.to_vec()));
        Self::new(Source::new(name, stream, None)?, dialect, observations)
    }

    fn new(source: Source<'static>, dialect: &Dialect, observations: &Table) -> Result<Self> {
        let mut notes = Vec::new();
        let input = match source.content {
            #[cfg(feature = "parquet")]
            Content::Parquet(file) => {
                let pairs = ParquetPairs::new(file, observations, &mut notes)?;
                Some(Input::Parquet(Box::new(pairs)))
            }
            Content::Text(bytes) => {
                let text = Text::new(&source.name, bytes, dialect)?;
                let pairs = TextPairs::new(text, dialect, observations, &mut notes)?;
                pairs.map(|pairs| Input::Text(Box::new(pairs)))
            }
        };
        Ok(Self {
            input,
            block: Default::default(),
            served: 0,
            notes,
        })
    }

    /// The next `at_most` targets, or fewer at the end; `None` after that.
    pub fn next_window(&mut self, at_most: usize) -> Result<Option<Pairs>> {
        let at_most = at_most.clamp(1, MOST_RECORDS);
        let mut window = Pairs::default();
        while window.ends[0].len() < at_most && self.input.is_some() {
            let end = self.block[0]
                .len()
                .min(self.served + at_most - window.ends[0].len());
            for (side, ids) in self.block.iter().enumerate() {
                let ids: Vec<_> = (self.served..end).map(|i| ids.get(i)).collect();
                let lookup = window.ids[side].look_up(&ids);
                window.ids[side].admit(&lookup, &mut window.ends[side]);
            }
            self.served = end;
            if end == self.block[0].len() {
                self.read_block()?;
            }
        }
        Ok((!window.ends[0].is_empty()).then_some(window))
    }

    /// What was ignored or assumed. The list is complete after the last window.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn read_block(&mut self) -> Result<()> {
        let block = match &mut self.input {
            Some(Input::Text(pairs)) => pairs.next_block(&mut self.notes)?,
            #[cfg(feature = "parquet")]
            Some(Input::Parquet(pairs)) => pairs.next_block()?,
            None => None,
        };
        if block.is_none() {
            self.input = None;
        }
        (self.block, self.served) = (block.unwrap_or_default(), 0);
        Ok(())
    }
}

struct TextPairs {
    text: Text<'static>,
    shape: Shape,
    columns: [usize; 2],
}

impl TextPairs {
    /// `None` if there are no records.
    fn new(
        text: Text<'static>,
        dialect: &Dialect,
        observations: &Table,
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        if market::has_banner(text.head()) {
            let cause = "expected two columns of IDs, found Matrix Market";
            return Err(Error::input(cause).in_file(&text.head().file));
        }
        let Some(sample) = Sample::of(text.head(), dialect, Form::Pairs)? else {
            return Ok(None);
        };
        let has_header = dialect
            .header
            .unwrap_or_else(|| has_header(&sample, observations, notes));
        let names = sample.names(has_header);
        // R and pandas number the lines in a first column that has no name.
        let is_numbered = has_header && matches!(names[..], ["", _, _, ..]);
        let margin = sample.margin().max(usize::from(is_numbered));
        let columns =
            target_ids(&names, margin, observations, notes).map_err(|cause| sample.error(cause))?;
        let shape = Shape::new(&sample, has_header)?;
        Ok(Some(Self {
            text,
            shape,
            columns,
        }))
    }

    fn next_block(&mut self, notes: &mut Vec<String>) -> Result<Option<[Texts; 2]>> {
        let Some(block) = self.shape.next_block(&mut self.text)? else {
            notes.extend(self.shape.notes(&self.text));
            return Ok(None);
        };
        let mut ids = <[Texts; 2]>::default();
        self.shape.for_each_record(&block, |record| {
            for (ids, column) in ids.iter_mut().zip(self.columns) {
                check_id(record.get(column), column)?;
                ids.push(record.get(column));
            }
            Ok(())
        })?;
        Ok(Some(ids))
    }
}

/// In doubt the first record is a target: a header then shows up as an unknown ID, whereas a
/// target taken for a header would be lost.
fn has_header(sample: &Sample, observations: &Table, notes: &mut Vec<String>) -> bool {
    let Table {
        ids,
        id_names,
        corner,
        ..
    } = observations;
    let fields = sample.first.fields.iter().filter(|field| !field.is_empty());
    let is_known = |field: &str| ids.iter().any(|ids| ids.find(field).is_some());
    let is_name = |field: &str| {
        let matches = |name: &String| name.to_lowercase() == field.to_lowercase();
        is_usual_name(field) || id_names.iter().chain([corner]).any(matches)
    };
    let leading = || fields.clone().take(2);
    let known = leading().filter(|field| is_known(field)).count();
    let names = fields.clone().filter(|field| is_name(field)).count();
    if known > 0 || names > 0 {
        return known == 0 || known == 1 && leading().all(|field| is_name(field));
    }
    if leading().any(|field| has_digit(field)) {
        return false;
    }
    let stands_out = ids.iter().any(|ids| ids.iter().all(has_digit));
    let (role, option) = if stands_out {
        ("the header", "--no-header")
    } else {
        ("a target", "--header")
    };
    notes.push(format!(
        "line {} is taken as {role}; if it is not, pass {option}",
        sample.first.line
    ));
    stands_out
}
