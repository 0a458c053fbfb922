//! What the two readers of wide text share: the names of the columns, and the shape of the lines.

use super::body::Shape;
use super::fields::{Record, Separator};
use super::header::set_units_aside;
use super::number::{is_number, is_value};
use super::options::LabelColumns;
use super::sample::Sample;
use crate::error::Result;
use crate::labels::{RowIds, find_headed, quote};

/// A table of any number of columns, which count from the first after the margin.
pub(super) struct Columnar {
    pub shape: Shape,
    /// Empty without a header.
    pub names: Vec<String>,
    pub row_ids: RowIds,
    /// In order.
    pub ignored: Vec<usize>,
    /// The header as it is written, if it has no field above the row names.
    pub short_header: Option<String>,
}

impl Columnar {
    /// Takes any units out of `sample`, and gives R's row names a column in it.
    pub fn new(
        sample: &mut Sample,
        has_header: bool,
        labels: &LabelColumns,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let short_header =
            (has_header && sample.lacks_corner()).then(|| sample.first.text.to_owned());
        if short_header.is_some() {
            let first = quote(sample.first.get(0));
            notes.push(format!(
                "the header is one field short, so {first} is taken as a column ID, as R reads it"
            ));
            sample.add_corner();
        }
        let margin = sample.margin();
        let used = sample
            .data(false)
            .filter(|record| record.fields.len() <= sample.first.fields.len());
        let width = used.map(Record::used).max().unwrap_or(0);
        let names = sample
            .names(has_header)
            .into_iter()
            .take(width)
            .skip(margin);
        let names = Vec::from_iter(names.map(str::to_owned));
        let (row_ids, ignored) =
            find_labels(&names, labels).map_err(|error| sample.locate(error))?;
        if has_header {
            let below = sample.rest.get(1..).unwrap_or_default();
            let has_numbers = |&column: &usize| {
                let mut cells = below.iter().map(|record| record.get(column));
                !mostly_words(cells.clone()) && cells.any(is_number)
            };
            let numeric = Vec::from_iter((margin..width).filter(has_numbers));
            set_units_aside(sample, &numeric, true);
        }
        let mut shape = Shape::new(sample, has_header)?;
        (shape.least, shape.most, shape.margin) = (width, width, margin);
        shape.takes_short_lines = sample.separator != Separator::Blanks || is_triangle(sample);
        Ok(Self {
            shape,
            names,
            row_ids,
            ignored,
            short_header,
        })
    }
}

/// The column of row IDs, and the ignored columns in order.
pub(super) fn find_labels(names: &[String], labels: &LabelColumns) -> Result<(RowIds, Vec<usize>)> {
    let names = Vec::from_iter(names.iter().map(String::as_str));
    let ignored = labels.ignore.iter().map(|name| find_headed(&names, name));
    let mut ignored: Vec<_> = ignored.collect::<Result<_>>()?;
    ignored.sort_unstable();
    ignored.dedup();
    Ok((RowIds::named(&names, labels.id.as_deref())?, ignored))
}

/// Whether `cells` have more words than numbers.
pub(super) fn mostly_words<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    cells.clone().filter(|cell| !is_value(cell)).count()
        > cells.filter(|cell| is_number(cell)).count()
}

/// Between blanks, an absent cell could be anywhere in its line, unless the lines shrink steadily.
fn is_triangle(sample: &Sample) -> bool {
    let rows = Vec::from_iter(
        sample
            .rest
            .iter()
            .take_while(|r| r.fields[1..].iter().all(|f| is_value(f))),
    );
    let shrinks = |pair: &&[&Record]| {
        pair[1].fields.len() < pair[0].fields.len()
            && pair[1].text.trim_end().len() < pair[0].text.trim_end().len()
    };
    let steps = rows
        .windows(2)
        .skip_while(|pair| pair[0].fields.len() == pair[1].fields.len());
    steps.clone().count() > 1 && steps.clone().all(|pair| shrinks(&pair))
}
