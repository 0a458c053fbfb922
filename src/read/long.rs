//! Reads a text table with one observation on each line.

use std::mem;

use super::body::{Shape, check_id};
use super::columns::{Columns, position};
use super::lines::Lines;
use super::number::Decimal;
use super::sample::{Form, Sample};
use super::table::{Piece, Table};
use super::text::{Block, Text, parse_in_parallel};
use super::{TableOptions, header, quote};
use crate::error::Result;

/// All that is needed to parse any block.
struct Layout {
    shape: Shape,
    columns: Columns,
    decimal: Decimal,
}

pub(super) fn read(mut text: Text, options: &TableOptions) -> Result<Table> {
    let form = if options.values_optional {
        Form::Pairs
    } else {
        Form::Long
    };
    let Some(sample) = Sample::of(text.head(), &options.dialect, form)? else {
        return Ok(Table::default());
    };
    let (layout, mut table) = Layout::detect(&sample, &text.head().file, options)?;
    parse_in_parallel(
        || layout.shape.next_block(&mut text),
        &mut table,
        |table, block| layout.parse(block, table),
        Table::append,
    )?;
    table.notes.extend(layout.shape.notes(&text));
    let hashed = table.ids[0]
        .iter()
        .find(|id| id.starts_with('#'))
        .map(quote);
    let note = |id| format!("{id} is read as an ID; a comment needs a space after its `#`");
    table.notes.extend(hashed.map(note));
    Ok(table)
}

impl Layout {
    /// The layout, and a table that awaits the records.
    fn detect(sample: &Sample, file: &str, options: &TableOptions) -> Result<(Self, Table)> {
        let choose = |has_header| {
            let columns = Columns::choose(&sample.names(has_header), sample.margin(), options);
            columns.map_err(|cause| sample.error(cause))
        };
        if options.columns.is_empty() && options.dialect.header != Some(false) {
            header::expect_long(sample)?;
        }
        let mut notes = Vec::new();
        let is_name = |wanted: &String| position(wanted, sample.first.fields.len()).is_none();
        let has_header = match options.dialect.header {
            Some(given) => given,
            None if options.columns.iter().any(is_name) => true,
            None => header::detect(sample, &choose(false)?, &mut notes)?,
        };
        let columns = choose(has_header)?;
        let records = sample.data(has_header);
        let cells = records.flat_map(|record| columns.numeric().map(|column| record.get(column)));
        let decimal = Decimal::detect(options.dialect.decimal, sample.separator, cells)?;
        let mut shape = Shape::new(sample, has_header)?;
        let needed = columns
            .numeric()
            .chain(columns.ids)
            .map(|column| column + 1);
        shape.least = needed.fold(shape.least, usize::max);
        let mut table = columns.empty_table(file, &sample.names(has_header));
        table.notes.extend(notes);
        Ok((
            Self {
                shape,
                columns,
                decimal,
            },
            table,
        ))
    }

    fn parse(&self, block: &Block, table: &Table) -> Result<Piece> {
        let capacity = block.text.len() / 16;
        let mut ids = [(); 2].map(|()| Vec::with_capacity(capacity));
        let (mut values, mut noise) = (Vec::with_capacity(capacity), Vec::new());
        let mut lines = Lines::default();
        self.shape.for_each_record(block, |record| {
            for &column in &self.columns.values {
                values.push(self.decimal.parse(record.get(column))?);
            }
            if let Some((_, column)) = self.columns.noise {
                noise.push(self.decimal.parse(record.get(column))?);
            }
            for (ids, column) in ids.iter_mut().zip(self.columns.ids) {
                check_id(record.get(column), column)?;
                ids.push(mem::take(&mut record.fields[column]));
            }
            lines.push(record.line);
            Ok(())
        })?;
        let ids = [0, 1].map(|side| table.ids[side].look_up(&ids[side]));
        Ok(Piece {
            ids,
            values,
            noise,
            lines,
        })
    }
}
