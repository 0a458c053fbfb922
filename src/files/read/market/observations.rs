//! A matrix as a table of observations.

use hashbrown::HashMap;

use super::matrix::MatrixFile;
use crate::error::{Error, Result};
use crate::files::read::options::TableOptions;
use crate::files::read::table::{LabelColumn, Mirror, Table};
use crate::labels::{Marks, Pairing};

/// The limit on the rows and on the columns of a wide table, which lists even the empty ones.
const WIDEST: usize = 1_000_000;

impl MatrixFile {
    /// The entries as observations, whose IDs are the indexes from 1.
    pub(crate) fn into_table(mut self, options: &TableOptions) -> Result<Table> {
        if let Some(cause) = self.objection_to_table(options) {
            return Err(Error::input(cause).in_file(&self.name));
        }
        let mut table = Table::default();
        if self.entries.len() > self.stored {
            self.count_mirrors_once(options.pairing, &mut table);
        }
        table.is_matrix = true;
        table.lines = self.lines;
        table.labels = vec![LabelColumn::default()];
        for (side, (axis, count)) in [("rows", self.rows), ("columns", self.columns)]
            .into_iter()
            .enumerate()
        {
            let ids = &mut table.ids[side];
            let mut known = HashMap::new();
            let mut intern = |index: u32| {
                *known
                    .entry(index)
                    .or_insert_with(|| ids.intern(&(index + 1).to_string()))
            };
            if options.wide.is_some() {
                (0..count as u32).for_each(|index| _ = intern(index));
            }
            let indexes = self
                .entries
                .iter()
                .map(|&(row, column, _)| [row, column][side]);
            table.ends[side] = indexes.map(intern).collect();
            if ids.len() < count && options.pairing == Pairing::Cell {
                let empty = count - ids.len();
                table.notes.push(format!(
                    "left out for having no entries: {empty} of {count} {axis}"
                ));
            }
        }
        if !self.is_pattern {
            let marks = Marks::new(&options.dialect.missing, &["value"]);
            let marks = marks.map_err(|error| error.in_file(&self.name))?;
            table.values = self
                .entries
                .iter()
                .map(|entry| marks.of(0).screen(entry.2))
                .collect();
            table.value_names = vec!["value".to_owned()];
        }
        Ok(table)
    }

    /// An entry and its mirror image are one observation. In a network they are the same edge too,
    /// so the image goes. In a matrix it is another cell, which keeps its link to the original.
    fn count_mirrors_once(&mut self, pairing: Pairing, table: &mut Table) {
        let sign = if self.is_skew { -1.0 } else { 1.0 };
        let originals = (0..self.stored).filter(|&at| self.entries[at].0 != self.entries[at].1);
        if pairing == Pairing::Cell {
            table.mirrors = originals.map(|of| Mirror { of, sign }).collect();
        }
        self.entries.truncate(self.stored + table.mirrors.len());
        table
            .notes
            .push("an entry and its mirror image count as one observation".into());
    }

    fn objection_to_table(&self, options: &TableOptions) -> Option<String> {
        Some(if self.imaginary.is_some() {
            "the matrix is complex, and observations must be real".to_owned()
        } else if self.is_pattern && !options.values_optional {
            "a pattern has no values; --variance-only needs none".to_owned()
        } else if !options.columns.is_empty()
            || options.noise.is_some()
            || options
                .wide
                .as_ref()
                .is_some_and(|wide| wide.id.is_some() || !wide.ignore.is_empty())
        {
            "Matrix Market has no named columns for --columns or another option to pick".to_owned()
        } else if options.wide.is_some() && self.rows.max(self.columns) > WIDEST {
            format!("as a wide table, a matrix is limited to {WIDEST} rows and as many columns")
        } else {
            return None;
        })
    }
}
