//! Reads a text table that is laid out as a matrix, as observations of its cells.

use super::body::check_id;
use super::columns::{Columnar, mostly_words};
use super::fields::Record;
use super::number::{Numbers, is_number, is_value};
use super::options::{Dialect, LabelColumns};
use super::sample::{Form, Sample};
use super::subheaders::Leniency;
use super::table::{LabelColumn, Table};
use super::text::{Block, Text, parse_in_parallel};
use crate::error::{Error, Result};
use crate::labels::{
    Labels, RowIds, Texts, as_selection, column_name, ids_look_measured, is_code, is_marked,
    list_columns, quote,
};

const NUMBER_THE_ROWS: &str = "--id names the column of row IDs, and --id none numbers the rows";

/// All that is needed to parse any block. Columns count from the table's first.
struct Parser {
    columnar: Columnar,
    id: Option<usize>,
    values: Vec<usize>,
    numbers: Numbers,
}

struct Row {
    id: Option<String>,
    line: u64,
    /// The column and the value of each cell that is present, or is a gap by the user's marks.
    cells: Vec<(u32, f64)>,
    ignored: Texts,
}

pub(super) fn read(mut text: Text, dialect: &Dialect, labels: &LabelColumns) -> Result<Table> {
    let Some(sample) = Sample::of(&text, dialect, Form::Wide)? else {
        return Ok(Table::default());
    };
    let (parser, mut table) = Parser::detect(sample, dialect, labels)?;
    table.name = text.head().file.to_string();
    let shape = &parser.columnar.shape;
    parse_in_parallel(
        || shape.next_block(&mut text),
        &mut table,
        |_, block| parser.parse(&block),
        |table, pieces| {
            pieces
                .iter()
                .flatten()
                .try_for_each(|row| add_row(table, row))
        },
    )?;
    shape.finish(&text, &mut table.notes, &mut table.warnings)?;
    Ok(table)
}

impl Parser {
    /// The parser, and a table that has its columns and awaits the rows.
    fn detect(
        mut sample: Sample,
        dialect: &Dialect,
        labels: &LabelColumns,
    ) -> Result<(Self, Table)> {
        let has_header = dialect.header.unwrap_or(true);
        let mut table = Table::default();
        let guesses = &mut table.warnings;
        let mut columnar = Columnar::new(&mut sample, has_header, labels, Leniency::Wide, guesses)?;
        let ignored = &mut columnar.declared.ignored;
        let id = match columnar.declared.row_ids {
            RowIds::Auto => (0..columnar.names.len()).find(|column| !ignored.contains(column)),
            RowIds::Numbers => None,
            RowIds::Column(column) => Some(column),
        };
        ignored.retain(|&column| Some(column) != id);
        columnar.shape.takes_bare_ids = id.is_some();
        columnar.shape.takes_empty_lines = id.is_none();
        let is_label = |column: &usize| Some(*column) == id || ignored.contains(column);
        let (others, values): (Vec<_>, Vec<_>) = (0..columnar.names.len()).partition(is_label);
        let label = |position: usize| LabelColumn {
            position,
            name: columnar.names[position].clone(),
            cells: (Some(position) != id).then(Texts::default),
        };
        table.labels = others.into_iter().map(label).collect();
        table.id_names[0] = id.map(|id| columnar.names[id].clone()).unwrap_or_default();
        table.is_matrix = true;
        table.value_names = vec!["value".to_owned()];
        (table.header, table.value_columns) = (columnar.names.clone(), values.clone());

        let margin = columnar.shape.margin;
        let cells = sample.cells(has_header, values.iter().map(|column| margin + column));
        let numbers = sample.numbers(&columnar.names, cells)?;
        let parser = Self {
            columnar,
            id,
            values,
            numbers,
        };
        table.ids[1] = parser
            .column_ids(has_header)
            .map_err(|error| sample.locate(error))?;
        if dialect.header.is_none() {
            table.warnings.extend(doubt_header(&sample, &table.ids[1])?);
        }
        parser.refuse_text_columns(&sample, has_header)?;
        table.warnings.extend(parser.doubt_ids(&sample, has_header));
        table
            .warnings
            .extend(parser.doubt_codes(&sample, has_header));
        Ok((parser, table))
    }

    /// The IDs in the header, or numbers from 1 if there is none.
    fn column_ids(&self, has_header: bool) -> Result<Labels> {
        if self.values.is_empty() {
            return Err(Error::input(
                "expected columns for a row ID and its values, found 1",
            ));
        }
        let mut ids = Labels::default();
        for (index, &column) in self.values.iter().enumerate() {
            let number = (index + 1).to_string();
            let id = if has_header {
                &self.columnar.names[column]
            } else {
                &number
            };
            check_id(id, column).map_err(Error::input)?;
            if ids.intern(id) as usize != index {
                return Err(Error::input(format!(
                    "the header has the column ID {} twice",
                    quote(id)
                )));
            }
        }
        Ok(ids)
    }

    /// Names all columns of text at once, with the option that leaves them out.
    fn refuse_text_columns(&self, sample: &Sample, has_header: bool) -> Result<()> {
        let (shape, ignored) = (&self.columnar.shape, &self.columnar.declared.ignored);
        let has_words = |&column: &usize| {
            let mut cells = sample
                .data(has_header)
                .map(|record| record.get(shape.margin + column));
            mostly_words(cells.clone()) && !cells.any(is_number)
        };
        let texts = Vec::from_iter(self.values.iter().copied().filter(has_words));
        let first_word = |record: &Record| {
            let cell = record.get(shape.margin + texts.first()?);
            let fault = self.numbers.read(cell, texts[0]).err()?;
            Some((record.line, fault.describe(cell) + &shape.advice(record)))
        };
        let Some((line, cause)) = sample.data(has_header).find_map(first_word) else {
            return Ok(());
        };
        let names = self.columnar.names();
        let ignore = Vec::from_iter(
            ignored
                .iter()
                .chain(&texts)
                .map(|&at| as_selection(&names, at)),
        );
        Err(sample.error_at(line, format!(
            "in column {}, {cause}; to leave out the text in {}, pass --ignore {}; --id names the column of row IDs",
            column_name(&names, texts[0]),
            list_columns(&names, texts.iter().copied()),
            ignore.join(",")
        )))
    }

    /// A table without a column of labels loses its first column of values to the IDs.
    fn doubt_ids(&self, sample: &Sample, has_header: bool) -> Option<String> {
        let id = self
            .id
            .filter(|_| self.columnar.declared.row_ids == RowIds::Auto)?;
        let Columnar { names, shape, .. } = &self.columnar;
        let records = sample.data(has_header).filter(|record| record.filled() > 1);
        let numbers =
            records.map(|record| self.numbers.read(record.get(shape.margin + id), id).ok());
        let numbers: Vec<f64> = numbers.collect::<Option<_>>()?;
        let name = column_name(names, id);
        ids_look_measured(if has_header { &names[id] } else { &name }, &numbers).then(|| {
            format!(
                "column {name} is taken for the row IDs, though it looks like values; \
                 pass --id none to number the rows, or --id {} if it is right",
                as_selection(&self.columnar.names(), id)
            )
        })
    }

    /// Every column of a matrix is read as values, even one of postcodes.
    fn doubt_codes(&self, sample: &Sample, has_header: bool) -> Option<String> {
        let code = |&column: &usize| {
            let mut cells = sample.cells(
                has_header,
                [self.columnar.shape.margin + column].into_iter(),
            );
            Some((column, cells.find(|cell| is_code(cell))?))
        };
        let (column, code) = self.values.iter().find_map(code)?;
        let names = self.columnar.names();
        Some(format!(
            "column {} is read as values, though it holds codes such as {}; --ignore {} leaves it alone",
            column_name(&names, column),
            quote(code),
            as_selection(&names, column)
        ))
    }

    fn parse(&self, block: &Block) -> Result<Vec<Row>> {
        let Columnar { names, shape, .. } = &self.columnar;
        let ignored = &self.columnar.declared.ignored;
        let mut rows = Vec::new();
        shape.for_each_record(block, |record| {
            let cell = |column: usize| record.get(shape.margin + column);
            if let Some(id) = self.id {
                check_id(cell(id), shape.margin + id)
                    .map_err(|cause| format!("{cause}; {NUMBER_THE_ROWS}"))?;
            }
            let mut row = Row {
                id: self.id.map(|id| cell(id).to_owned()),
                line: record.line,
                cells: Vec::new(),
                ignored: Texts::default(),
            };
            for (index, &column) in (0..).zip(&self.values) {
                let value = self.numbers.read(cell(column), column).map_err(|fault| {
                    format!(
                        "in column {}, {}",
                        column_name(names, column),
                        fault.describe(cell(column))
                    )
                })?;
                row.cells
                    .extend((!value.is_nan() || is_marked(value)).then_some((index, value)));
            }
            row.ignored
                .extend(ignored.iter().map(|&column| cell(column)));
            rows.push(row);
            Ok(())
        })?;
        Ok(rows)
    }
}

/// Numbers can be column IDs, but they can also be a row of values that has no header above it.
fn doubt_header(sample: &Sample, ids: &Labels) -> Result<Option<String>> {
    if !ids.iter().all(is_value) {
        return Ok(None);
    }
    let is_measured = |name: &str| !is_number(name) || name.contains(['.', ',']);
    if sample.comment.is_some() || ids.iter().any(is_measured) && !sample.first.get(0).is_empty() {
        return Err(sample.error(
            "this line could be column IDs or values; pass --header, or --no-header to number the columns",
        ));
    }
    Ok(Some(format!(
        "the numbers on line {} are taken as column IDs; --header confirms it",
        sample.first.line
    )))
}

fn add_row(table: &mut Table, row: &Row) -> Result<()> {
    let index = table.ids[0].len() as u32;
    let id = row
        .id
        .as_deref()
        .map_or_else(|| (index + 1).to_string().into(), std::borrow::Cow::from);
    if table.ids[0].intern(&id) != index {
        let cause = format!(
            "the row ID {} is on an earlier line too; {NUMBER_THE_ROWS}",
            quote(&id)
        );
        return Err(Error::input(cause).at_line(&table.name, row.line));
    }
    for &(column, value) in &row.cells {
        if value.is_nan() {
            table.marked.push(column);
            continue;
        }
        table.ends[0].push(index);
        table.ends[1].push(column);
        table.values.push(value);
        table.lines.push(row.line);
    }
    let ignored = table
        .labels
        .iter_mut()
        .filter_map(|column| column.cells.as_mut());
    ignored
        .zip(row.ignored.iter())
        .for_each(|(cells, cell)| cells.push(cell));
    table.check_size()
}
