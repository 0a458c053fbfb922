//! Reads a text table that is laid out as a matrix.

use super::body::{Shape, check_id};
use super::labels::Labels;
use super::number::{Decimal, is_number, is_value};
use super::sample::{Form, Sample};
use super::table::Table;
use super::text::{Block, Text, parse_in_parallel};
use super::{Dialect, quote};
use crate::error::{Error, Result};

/// All that is needed to parse any block.
struct Layout {
    shape: Shape,
    decimal: Decimal,
}

struct Row {
    id: String,
    line: u64,
    /// The column and the value of each cell that is present.
    cells: Vec<(u32, f64)>,
}

pub(super) fn read(mut text: Text, dialect: &Dialect) -> Result<Table> {
    let Some(sample) = Sample::of(text.head(), dialect, Form::Wide)? else {
        return Ok(Table::default());
    };
    let (layout, mut table) = Layout::detect(&sample, dialect)?;
    table.name = text.head().file.to_string();
    parse_in_parallel(
        || layout.shape.next_block(&mut text),
        &mut table,
        |table, block| layout.parse(block, &table.ids[1]),
        |table, pieces| {
            pieces
                .iter()
                .flatten()
                .try_for_each(|row| add_row(table, row))
        },
    )?;
    table.notes.extend(layout.shape.notes(&text));
    Ok(table)
}

impl Layout {
    /// The layout, and a table that has its columns and awaits the rows.
    fn detect(sample: &Sample, dialect: &Dialect) -> Result<(Self, Table)> {
        let has_header = dialect.header.unwrap_or(true);
        let mut shape = Shape::new(sample, has_header)?;
        let mut names = sample.names(has_header);
        if has_header {
            names.truncate(sample.first.used());
        }
        // R writes no cell above the row IDs.
        let is_longer = |width| width == sample.first.fields.len() + 1;
        let lacks_corner = has_header
            && sample.rest.iter().all(|r| is_longer(r.fields.len()))
            && sample.rest.iter().any(|r| is_longer(r.used()));
        if lacks_corner {
            names.insert(0, "");
        }
        let [corner, columns @ ..] = &names[shape.margin.min(names.len())..] else {
            return Err(sample.error("the header is empty"));
        };
        (shape.least, shape.most) = (names.len(), names.len());
        let mut table = Table {
            ids: [
                Labels::default(),
                column_ids(columns, has_header).map_err(|cause| sample.error(cause))?,
            ],
            value_names: vec!["value".to_owned()],
            corner: (*corner).to_owned(),
            ..Table::default()
        };
        if lacks_corner {
            let first = quote(sample.first.get(0));
            table.notes.push(format!(
                "the header is one field short, so {first} is taken as a column ID"
            ));
        }
        if dialect.header.is_none() {
            table.notes.extend(doubt_header(sample, columns)?);
        }
        let rows = sample.data(has_header);
        let cells =
            rows.flat_map(|row| row.fields.iter().skip(shape.margin + 1).map(|cell| &**cell));
        let decimal = Decimal::detect(dialect.decimal, sample.separator, cells)?;
        Ok((Self { shape, decimal }, table))
    }

    fn parse(&self, block: &Block, columns: &Labels) -> Result<Vec<Row>> {
        let margin = self.shape.margin;
        let mut rows = Vec::new();
        self.shape.for_each_record(block, |record| {
            check_id(record.get(margin), margin)?;
            let mut cells = Vec::new();
            for (column, cell) in (0..columns.len() as u32).zip(&record.fields[margin + 1..]) {
                let in_column =
                    |cause| format!("in column {}, {cause}", quote(columns.get(column)));
                let value = self.decimal.parse(cell).map_err(in_column)?;
                cells.extend((!value.is_nan()).then_some((column, value)));
            }
            let (id, line) = (record.get(margin).to_owned(), record.line);
            rows.push(Row { id, line, cells });
            Ok(())
        })?;
        Ok(rows)
    }
}

/// The IDs in the header, or numbers from 1 if there is none.
fn column_ids(names: &[&str], has_header: bool) -> std::result::Result<Labels, String> {
    if names.is_empty() {
        return Err(super::columns::too_few(1, "a row ID and its values"));
    }
    let mut ids = Labels::default();
    for (column, &name) in names.iter().enumerate() {
        let number = (column + 1).to_string();
        let id = if has_header { name } else { &number };
        check_id(id, column + 1)?;
        if ids.intern(id) as usize != column {
            return Err(format!("the header has the column ID {} twice", quote(id)));
        }
    }
    Ok(ids)
}

/// Numbers can be column IDs, but they can also be a row of values that has no header above it.
fn doubt_header(sample: &Sample, names: &[&str]) -> Result<Option<String>> {
    if !names.iter().all(|name| is_value(name)) {
        return Ok(None);
    }
    let is_measured = |name: &&str| !is_number(name) || name.contains(['.', ',']);
    if sample.comment.is_some() || names.iter().any(is_measured) && !sample.first.get(0).is_empty()
    {
        return Err(sample.error(
            "this line could be column IDs or values; pass --header, or --no-header to number the columns",
        ));
    }
    Ok(Some(format!(
        "the numbers on line {} are taken as column IDs",
        sample.first.line
    )))
}

fn add_row(table: &mut Table, row: &Row) -> Result<()> {
    let index = table.ids[0].len() as u32;
    if table.ids[0].intern(&row.id) != index {
        let cause = format!("the row ID {} is on an earlier line too", quote(&row.id));
        return Err(Error::input(cause).at_line(&table.name, row.line));
    }
    for &(column, value) in &row.cells {
        table.ends[0].push(index);
        table.ends[1].push(column);
        table.values.push(value);
        table.lines.push(row.line);
    }
    table.check_size()
}
