//! Streams the targets of a file, a window at a time.

use super::body::{Shape, check_id};
use super::header::has_digit;
use super::market;
use super::options::{Dialect, without_dialect_advice};
#[cfg(feature = "parquet")]
use super::parquet::ParquetPairs;
use super::sample::{Form, Sample};
use super::source::Source;
use super::table::MOST_RECORDS;
use super::text::Text;
use crate::error::{Error, Result};
use crate::labels::{Heading, Labels, Pairing, TargetColumns, Texts, is_usual_name};

/// Consecutive targets.
#[derive(Clone, Debug, Default)]
pub struct Pairs {
    /// The IDs of each side that occur in these targets.
    pub ids: [Labels; 2],
    /// For each target, an index into the IDs of each side.
    pub ends: [Vec<u32>; 2],
}

/// What the observations that go with some targets call their two sides, and the IDs on each.
#[derive(Clone, Copy)]
pub struct KnownIds<'a> {
    /// As [`Table::id_names`](super::Table::id_names).
    pub id_names: &'a [String; 2],
    /// A network may give all its nodes for both.
    pub ids: [&'a Labels; 2],
}

/// A targets file. Its memory use follows the size of the windows, not that of the file.
pub struct PairReader<'a> {
    /// `None` after the end.
    input: Option<Input<'a>>,
    /// The IDs of the latest block, and how many of its targets are handed out.
    block: [Texts; 2],
    served: usize,
    /// What was ignored or assumed. The list is complete after the last window.
    pub notes: Vec<String>,
    /// What may well have been misunderstood.
    pub warnings: Vec<String>,
}

enum Input<'a> {
    Text(Box<TextPairs<'a>>),
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetPairs>),
}

impl<'a> PairReader<'a> {
    /// Opens text, a workbook or Parquet. The names and IDs in `observations` help to tell a header.
    pub fn open(
        source: Source<'a>,
        dialect: &Dialect,
        pairing: Pairing,
        observations: KnownIds,
    ) -> Result<Self> {
        let observed = observations.id_names.each_ref().map(String::as_str);
        let choose = |heading: Heading| TargetColumns::choose(heading, pairing, observed);
        let opened = match source.format {
            #[cfg(feature = "parquet")]
            super::source::Format::Parquet => ParquetPairs::new(source, choose)
                .map(|(pairs, columns)| Some((Input::Parquet(pairs.into()), columns))),
            _ => TextPairs::open(source, dialect, observations, pairing, choose),
        };
        let (input, columns) = opened.map_err(without_dialect_advice)?.unzip();
        let (notes, warnings) = columns
            .map(|columns| (columns.notes, Vec::from_iter(columns.warning)))
            .unwrap_or_default();
        Ok(Self {
            input,
            block: Default::default(),
            served: 0,
            notes,
            warnings,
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
                self.read_block().map_err(without_dialect_advice)?;
            }
        }
        Ok((!window.ends[0].is_empty()).then_some(window))
    }

    fn read_block(&mut self) -> Result<()> {
        let block = match &mut self.input {
            Some(Input::Text(pairs)) => pairs.next_block(&mut self.notes, &mut self.warnings)?,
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

struct TextPairs<'a> {
    text: Text<'a>,
    shape: Shape,
    columns: [usize; 2],
}

impl<'a> TextPairs<'a> {
    /// `None` if there are no records.
    fn open(
        source: Source<'a>,
        dialect: &Dialect,
        observations: KnownIds,
        pairing: Pairing,
        choose: impl Fn(Heading) -> Result<TargetColumns>,
    ) -> Result<Option<(Input<'a>, TargetColumns)>> {
        let text = source.into_text(dialect)?;
        if market::has_banner(text.head()) {
            let cause = "expected two columns of IDs, found Matrix Market";
            return Err(Error::input(cause).in_file(&text.head().file));
        }
        let Some(mut sample) = Sample::of(&text, dialect, Form::Pairs)? else {
            return Ok(None);
        };
        let (has_header, guess) = has_header(&sample, observations, pairing);
        if has_header && sample.lacks_corner() {
            sample.add_corner();
        }
        let names = &sample.names(has_header);
        // R and pandas number the lines in a first column that has no name.
        let is_numbered = has_header && matches!(names[..], ["", _, _, ..]);
        let margin = sample.margin().max(usize::from(is_numbered));
        let mut chosen = choose(Heading {
            names,
            margin,
            index: 0,
        })
        .map_err(|error| sample.locate(error))?;
        chosen.warning = chosen.warning.or(guess);
        let (shape, columns) = (Shape::new(&sample, has_header)?, chosen.ids);
        Ok(Some((
            Input::Text(Box::new(Self {
                text,
                shape,
                columns,
            })),
            chosen,
        )))
    }

    fn next_block(
        &mut self,
        notes: &mut Vec<String>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<[Texts; 2]>> {
        let Some(block) = self.shape.next_block(&mut self.text)? else {
            self.shape.finish(&self.text, notes, warnings)?;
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

/// Whether the first record is the header, with a warning if that is a close call.
///
/// In doubt it is a target: a header then shows up as an unknown ID, whereas a target taken for a
/// header would be lost.
fn has_header(sample: &Sample, observations: KnownIds, pairing: Pairing) -> (bool, Option<String>) {
    let KnownIds { ids, id_names } = observations;
    let fields = sample.first.fields.iter().filter(|field| !field.is_empty());
    let is_known = |field: &str| ids.iter().any(|ids| ids.find(field).is_some());
    let is_name = |field: &str| {
        let matches = |name: &String| name.to_lowercase() == field.to_lowercase();
        is_usual_name(field) || id_names.iter().any(matches)
    };
    let leading = || fields.clone().take(2);
    let known = leading().filter(|field| is_known(field)).count();
    let names = fields.clone().filter(|field| is_name(field)).count();
    if known > 0 || names > 0 {
        return (
            known == 0 || known == 1 && leading().all(|field| is_name(field)),
            None,
        );
    }
    if leading().any(|field| has_digit(field)) {
        return (false, None);
    }
    let stands_out = sample.lacks_corner() || ids.iter().any(|ids| ids.iter().all(has_digit));
    let (line, [first, second]) = (sample.first.line, pairing.names());
    let note = match stands_out {
        true => "the header; if it is a target, put a header above it with the names",
        false => "a target; if it is the header, give the ID columns the names",
    };
    (
        stands_out,
        Some(format!(
            "line {line} is taken as {note} `{first}` and `{second}`"
        )),
    )
}
