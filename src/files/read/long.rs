//! Reads a text table with one observation on each line.

use std::mem;

use super::body::{Shape, check_id};
use super::header;
use super::lines::Lines;
use super::number::Numbers;
use super::options::TableOptions;
use super::sample::{Form, Sample};
use super::subheaders::{self, Leniency};
use super::table::{Piece, Table, choose_columns};
use super::text::{Block, Text, parse_in_parallel};
use crate::error::Result;
use crate::labels::{Columns, Heading, column_name, find_column, quote};

/// All that is needed to parse any block.
struct Parser {
    shape: Shape,
    columns: Columns,
    names: Vec<String>,
    numbers: Numbers,
}

pub(super) fn read(mut text: Text, options: &TableOptions) -> Result<Table> {
    let form = if options.values_optional {
        Form::Pairs
    } else {
        Form::Long
    };
    let Some(sample) = Sample::of(&text, &options.dialect, form)? else {
        return Ok(Table::default());
    };
    let (parser, mut table) = Parser::detect(sample, &text.head().file, options)?;
    parse_in_parallel(
        || parser.shape.next_block(&mut text),
        &mut table,
        |table, block| parser.parse(&block, table),
        |table, pieces| table.append(&pieces),
    )?;
    (parser.shape).finish(&text, &mut table.notes, &mut table.warnings)?;
    let hashed = table.ids[0].iter().find(|id| id.starts_with('#'));
    let guess = |id| format!("{id} is read as an ID; a comment needs a space after its `#`");
    table.warnings.extend(hashed.map(quote).map(guess));
    Ok(table)
}

impl Parser {
    /// The parser, and a table that awaits the records.
    fn detect(mut sample: Sample, file: &str, options: &TableOptions) -> Result<(Self, Table)> {
        let (mut notes, mut guesses) = (Vec::new(), Vec::new());
        let (has_header, columns) = find_columns(&mut sample, options, &mut notes, &mut guesses)?;
        if has_header {
            let numeric = Vec::from_iter(columns.numeric());
            guesses.extend(subheaders::set_aside(&mut sample, &numeric, Leniency::Long));
        }
        let names = sample.names(has_header);
        let numbers = sample.numbers(&names, sample.cells(has_header, columns.numeric()))?;
        let mut shape = Shape::new(&sample, has_header)?;
        let needed = columns
            .numeric()
            .chain(columns.ids)
            .map(|column| column + 1);
        shape.least = needed.fold(shape.least, usize::max);
        let mut table = Table::with_columns(file, &names, &columns);
        table.notes.extend(notes);
        table.warnings.extend(guesses);
        let names = names.into_iter().map(str::to_owned).collect();
        Ok((
            Self {
                shape,
                columns,
                names,
                numbers,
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
                values.push(self.number(record.get(column), column)?);
            }
            if let Some((_, column)) = self.columns.noise {
                noise.push(self.number(record.get(column), column)?);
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

    #[inline]
    fn number(&self, cell: &str, column: usize) -> std::result::Result<f64, String> {
        self.numbers.read(cell, column).map_err(|fault| {
            format!(
                "in column {}, {}",
                column_name(&self.names, column),
                fault.describe(cell)
            )
        })
    }
}

/// Whether there is a header, and which column holds what.
fn find_columns(
    sample: &mut Sample,
    options: &TableOptions,
    notes: &mut Vec<String>,
    guesses: &mut Vec<String>,
) -> Result<(bool, Columns)> {
    let (given, is_picked) = (options.dialect.header, !options.columns.is_empty());
    let has_row_names = given != Some(false)
        && header::has_row_names(sample)
        && (is_picked || !header::may_split_decimals(sample));
    if has_row_names {
        sample.add_corner();
        guesses.push(
            "the header is one field short, so each line starts with a row name, as R writes it"
                .into(),
        );
    }
    let margin = if has_row_names { 1 } else { sample.margin() };
    let [numbered, named] = [false, true].map(|has_header| sample.names(has_header));
    let heading = |names| Heading {
        names,
        margin,
        index: 0,
    };
    let choose =
        |names| choose_columns(heading(names), options).map_err(|error| sample.locate(error));
    let has_own_names = heading(&named).find_both(options.pairing.names()).is_some();
    if !is_picked && !has_own_names && given != Some(false) {
        header::expect_long(sample, margin, has_row_names)?;
    }
    let mut wanted = options
        .columns
        .iter()
        .chain(options.noise.iter().map(|noise| &noise.1));
    let has_header = match given {
        Some(given) => given,
        None if has_row_names || wanted.any(|wanted| find_column(&numbered, wanted).is_err()) => {
            true
        }
        None if has_own_names
            && !sample
                .first
                .fields
                .iter()
                .any(|name| name.parse::<f64>().is_ok()) =>
        {
            true
        }
        None => header::detect(sample, &choose(&numbered)?, notes, guesses)?,
    };
    Ok((
        has_header,
        choose(if has_header { &named } else { &numbered })?,
    ))
}
