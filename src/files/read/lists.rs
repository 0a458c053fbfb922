//! Reads the short lists that go with a problem: a plain vector, and the known nodes of a network.

use super::body::{Shape, check_id};
use super::fields::Record;
use super::header::is_spoilt_number;
use super::lines::Lines;
use super::market::MatrixFile;
use super::number::{Fault, Numbers, is_value};
use super::options::Dialect;
use super::sample::{Form, Sample};
use super::text::Text;
use crate::error::{Error, Result};
use crate::labels::{Labels, NoiseColumn, column_named, list_columns, quote};

/// Nodes whose values are known.
#[derive(Clone, Debug, Default)]
pub struct KnownNodes {
    /// The file, for messages.
    pub name: String,
    /// Their IDs, of which none comes twice.
    pub ids: Labels,
    /// The value of each.
    pub values: Vec<f64>,
    /// The standard deviation of each, which is 0 where it is exact.
    pub sds: Vec<f64>,
    /// Where each is in the file.
    pub lines: Lines,
}

/// A list, ready to be walked.
struct List {
    shape: Shape,
    /// Empty without a header. They count from the first column after the margin.
    names: Vec<String>,
    numbers: Numbers,
}

impl List {
    /// A word in one of the columns from `numeric` on makes the first record the header.
    fn of(text: &Text, dialect: &Dialect, numeric: usize) -> Result<Self> {
        let mut sample = Sample::of(text, dialect, Form::Wide)?
            .ok_or_else(|| Error::input("there are no values in it").in_file(&text.head().file))?;
        let is_name = |field: &str| !is_value(field) && !is_spoilt_number(field);
        let has_header = sample
            .first
            .fields
            .iter()
            .skip(sample.margin() + numeric)
            .any(|field| is_name(field));
        if has_header && sample.lacks_corner() {
            sample.add_corner();
        }
        let mut shape = Shape::new(&sample, has_header)?;
        let mut names = sample.names(has_header);
        names.truncate(sample.data(false).map(Record::used).max().unwrap_or(0));
        // R and pandas number the lines in a first column that has no name.
        if has_header && names.len() > shape.margin + numeric + 1 && names[shape.margin].is_empty()
        {
            shape.margin += 1;
        }
        Ok(Self {
            numbers: sample.numbers(
                &names,
                sample.cells(has_header, shape.margin + numeric..names.len()),
            )?,
            names: names
                .into_iter()
                .skip(shape.margin)
                .map(str::to_owned)
                .collect(),
            shape,
        })
    }

    fn walk(
        &self,
        text: &mut Text,
        mut visit: impl FnMut(&Record) -> std::result::Result<(), String>,
    ) -> Result<()> {
        while let Some(block) = self.shape.next_block(text)? {
            self.shape.for_each_record(&block, |record| visit(record))?;
        }
        Ok(())
    }

    /// The number in `column`, or `if_missing` for a gap.
    fn number(
        &self,
        record: &Record,
        column: usize,
        if_missing: Option<f64>,
    ) -> std::result::Result<f64, String> {
        let cell = record.get(self.shape.margin + column);
        let number = self
            .numbers
            .read(cell, self.shape.margin + column)
            .map_err(|fault| match fault {
                // No option describes a list.
                Fault::Ambiguous | Fault::OtherMark => format!(
                    "{} is ambiguous; write it as in a CSV file with commas between the fields, \
                 a decimal point and no mark between thousands",
                    quote(cell)
                ),
                _ => fault.describe(cell),
            })?;
        let number = if number.is_nan() {
            if_missing
        } else {
            Some(number)
        };
        number.ok_or_else(|| "the value is missing".to_owned())
    }
}

/// One number on each line, below an optional header.
pub(super) fn vector(mut text: Text) -> Result<MatrixFile> {
    let list = List::of(&text, &Dialect::default(), 0)?;
    let mut vector = MatrixFile {
        name: text.head().file.to_string(),
        columns: 1,
        size_line: 1,
        ..MatrixFile::default()
    };
    if list.names.len() != 1 {
        let cause = "expected one number on each line, or a Matrix Market banner";
        return Err(Error::input(cause).in_file(vector.name));
    }
    list.walk(&mut text, |record| {
        vector.entries.push((
            vector.entries.len() as u32,
            0,
            list.number(record, 0, None)?,
        ));
        vector.lines.push(record.line);
        Ok(())
    })?;
    (vector.rows, vector.stored) = (vector.entries.len(), vector.entries.len());
    Ok(vector)
}

/// `node,value` and an optional `sd`, by those names or else in that order.
pub(super) fn known_nodes(mut text: Text, dialect: &Dialect) -> Result<KnownNodes> {
    let list = List::of(&text, dialect, 1)?;
    let mut nodes = KnownNodes {
        name: text.head().file.to_string(),
        ..KnownNodes::default()
    };
    let (id, value, sd) = node_columns(&list.names).map_err(|error| error.in_file(&nodes.name))?;
    list.walk(&mut text, |record| {
        let node = record.get(list.shape.margin + id);
        check_id(node, list.shape.margin + id)?;
        if nodes.ids.intern(node) as usize != nodes.values.len() {
            return Err(format!(
                "the node {} is on an earlier line too",
                quote(node)
            ));
        }
        nodes.values.push(list.number(record, value, None)?);
        nodes
            .sds
            .push(sd.map_or(Ok(0.0), |sd| list.number(record, sd, Some(0.0)))?);
        nodes.lines.push(record.line);
        Ok(())
    })?;
    Ok(nodes)
}

/// Any further column is refused, since it could be an error under another name.
fn node_columns(names: &[String]) -> Result<(usize, usize, Option<usize>)> {
    let names = Vec::from_iter(names.iter().map(String::as_str));
    let named = ["node", "value", "sd"].map(|name| column_named(&names, name));
    let mut others = (0..names.len()).filter(|column| !named.contains(&Some(*column)));
    let [id, value] = [named[0], named[1]].map(|found| found.or_else(|| others.next()));
    let sd = named[2].or((names == [""; 3]).then_some(2));
    match (id, value, others.find(|&column| Some(column) != sd)) {
        (Some(id), Some(value), None) if NoiseColumn::named(names[value]).is_none() => {
            Ok((id, value, sd))
        }
        _ => Err(Error::input(format!(
            "expected the columns `node`, `value` and perhaps `sd`, found {}",
            list_columns(&names, 0..names.len())
        ))),
    }
}
