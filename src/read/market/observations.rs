//! A matrix as a table of observations.

use hashbrown::HashMap;

use super::MatrixFile;
use crate::error::{Error, Result};
use crate::read::{Table, TableOptions};

/// The limit on the rows and on the columns of a wide table, which lists even the empty ones.
const WIDEST: usize = 1_000_000;

impl MatrixFile {
    /// The entries as observations, whose IDs are the indexes from 1.
    pub(in crate::read) fn into_table(self, options: &TableOptions) -> Result<Table> {
        if let Some(cause) = self.objection_to_table(options) {
            return Err(Error::input(cause).in_file(&self.name));
        }
        let mut table = Table {
            lines: self.lines,
            ..Table::default()
        };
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
            if options.wide {
                (0..count as u32).for_each(|index| _ = intern(index));
            }
            let indexes = self
                .entries
                .iter()
                .map(|&(row, column, _)| [row, column][side]);
            table.ends[side] = indexes.map(intern).collect();
            if ids.len() < count {
                let empty = count - ids.len();
                table.notes.push(format!(
                    "left out for having no entries: {empty} of {count} {axis}"
                ));
            }
        }
        if !self.is_pattern {
            table.values = self.entries.iter().map(|&(_, _, value)| value).collect();
            table.value_names = vec!["value".to_owned()];
        }
        Ok(table)
    }

    fn objection_to_table(&self, options: &TableOptions) -> Option<String> {
        Some(if self.imaginary.is_some() {
            "the matrix is complex, and observations must be real".to_owned()
        } else if self.is_pattern && !options.values_optional {
            "a pattern has no values; --variance-only needs none".to_owned()
        } else if !options.columns.is_empty() {
            "Matrix Market has no columns for --columns to pick".to_owned()
        } else if options.wide && self.rows.max(self.columns) > WIDEST {
            format!("as a wide table, a matrix is limited to {WIDEST} rows and as many columns")
        } else {
            return None;
        })
    }
}
