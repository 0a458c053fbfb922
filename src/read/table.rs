//! Observations as they were read.

use std::collections::BTreeSet;

use super::labels::{Labels, Lookup};
use super::lines::Lines;
use crate::error::{Error, Result};

/// The limit on records, which keeps every index within 32 bits.
pub(super) const MOST_RECORDS: usize = 2_000_000_000;

/// What a column of noise holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoiseColumn {
    /// The variance.
    Variance,
    /// The standard deviation.
    Sd,
    /// The inverse of the variance, up to a common scale.
    Weight,
}

/// Records of two IDs and their values.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// The file, for messages.
    pub name: String,
    /// The IDs of each side. A wide table lists all its rows and columns, in order.
    pub ids: [Labels; 2],
    /// For each record, an index into the IDs of each side.
    pub ends: [Vec<u32>; 2],
    /// One for each of `value_names` in each record; NaN if missing, otherwise finite. A wide
    /// table has no records for its missing cells.
    pub values: Vec<f64>,
    /// The names of the value columns; empty if there are none.
    pub value_names: Vec<String>,
    /// The headers of the two ID columns; empty strings if there are none.
    pub id_names: [String; 2],
    /// The noise of each record as written; NaN if missing.
    pub noise: Option<(NoiseColumn, Vec<f64>)>,
    /// Where each record is in the file.
    pub lines: Lines,
    /// The top left cell of a wide table.
    pub corner: String,
    /// What was ignored or assumed, for the summary.
    pub notes: Vec<String>,
}

/// Consecutive records of a long table, parsed apart from the others.
pub(super) struct Piece {
    pub ids: [Lookup; 2],
    pub values: Vec<f64>,
    pub noise: Vec<f64>,
    pub lines: Lines,
}

impl Table {
    /// Adds `pieces` in order, with a thread for each side and one for the numbers.
    pub(super) fn append(&mut self, pieces: &[Piece]) -> Result<()> {
        rayon::scope(|scope| {
            for (side, (ids, ends)) in self.ids.iter_mut().zip(&mut self.ends).enumerate() {
                scope.spawn(move |_| pieces.iter().for_each(|p| ids.admit(&p.ids[side], ends)));
            }
            for piece in pieces {
                self.values.extend(&piece.values);
                self.lines.append(&piece.lines);
                if let Some((_, noise)) = &mut self.noise {
                    noise.extend(&piece.noise);
                }
            }
        });
        self.check_size()
    }

    /// A spreadsheet's totals pass for observations, but they only repeat the others.
    pub fn warn_of_totals(&self) -> impl Iterator<Item = String> {
        ["Total", "Totals", "Grand Total", "Grand total", "Sum"]
            .into_iter()
            .flat_map(|name| [name.to_owned(), name.to_lowercase(), name.to_uppercase()])
            .collect::<BTreeSet<_>>()
            .into_iter()
            .filter(|id| self.ids.iter().any(|ids| ids.find(id).is_some()))
            .map(|id| format!("`{id}` is read as an ID; remove it if it adds up the others"))
    }

    pub(super) fn check_size(&self) -> Result<()> {
        if self.ends[0].len().max(self.ids[0].len()) > MOST_RECORDS {
            let cause = format!("it has more records than the limit of {MOST_RECORDS}");
            return Err(Error::input(cause).in_file(&self.name));
        }
        Ok(())
    }
}
