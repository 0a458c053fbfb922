//! The cells of a matrix as targets: listed row by row, or filled in where they are gaps.

use std::cmp::Ordering;

use super::columns::Pairing;
use super::ids::inverse;
use crate::error::Result;
use crate::memory;

/// Which cells of a matrix are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Cells {
    /// Those without an observation
    Missing,
    /// Those with one
    Observed,
    /// Both
    All,
}

/// Lists cells row by row, a window at a time.
///
/// Its methods take `observed`, which gives the distinct columns in which a row has observations.
pub struct CellList {
    which: Cells,
    /// The numbers of the rows and of the columns, in the order of the output.
    order: [Vec<u32>; 2],
    /// Per column number, its place in that order.
    places: Vec<u32>,
    next_row: usize,
    /// The columns of the latest row that have not been handed out, last first.
    waiting: Vec<u32>,
}

impl CellList {
    /// `order` has the numbers of all rows and of all columns, as they are to be listed.
    pub fn new(which: Cells, order: [Vec<u32>; 2]) -> Self {
        let places = inverse(&order[1]);
        Self {
            which,
            order,
            places,
            next_row: 0,
            waiting: Vec::new(),
        }
    }

    /// The length of the whole list.
    pub fn total<I: Iterator<Item = u32>>(&self, observed: impl Fn(u32) -> I) -> u64 {
        let [rows, columns] = &self.order;
        let all = rows.len() as u64 * columns.len() as u64;
        let observed = || rows.iter().map(|&row| observed(row).count() as u64).sum();
        match self.which {
            Cells::All => all,
            Cells::Observed => observed(),
            Cells::Missing => all - observed(),
        }
    }

    /// The whole list at once.
    ///
    /// # Errors
    /// If it would not fit in memory.
    pub fn all<I: Iterator<Item = u32>>(
        mut self,
        observed: impl Fn(u32) -> I,
    ) -> Result<Vec<[u32; 2]>> {
        require_for_list(self.total(&observed))?;
        Ok(self.next_window(usize::MAX, observed))
    }

    /// The next cells, at `most` so many; empty after the last.
    pub fn next_window<I: Iterator<Item = u32>>(
        &mut self,
        most: usize,
        observed: impl Fn(u32) -> I,
    ) -> Vec<[u32; 2]> {
        let mut window = Vec::new();
        while window.len() < most {
            if self.waiting.is_empty() {
                let Some(&row) = self.order[0].get(self.next_row) else {
                    break;
                };
                self.start_row(observed(row));
            }
            let row = self.order[0][self.next_row - 1];
            let kept = self.waiting.len().saturating_sub(most - window.len());
            window.extend(self.waiting.drain(kept..).rev().map(|column| [row, column]));
        }
        window
    }

    fn start_row(&mut self, observed: impl Iterator<Item = u32>) {
        const STRUCK_OUT: u32 = u32::MAX;
        let place = |column: u32| self.places[column as usize] as usize;
        let columns = &mut self.waiting;
        if self.which == Cells::Observed {
            columns.extend(observed);
            columns.sort_unstable_by_key(|&column| place(column));
        } else {
            columns.extend(&self.order[1]);
            for column in observed.filter(|_| self.which == Cells::Missing) {
                columns[place(column)] = STRUCK_OUT;
            }
            columns.retain(|&column| column != STRUCK_OUT);
        }
        columns.reverse();
        self.next_row += 1;
    }
}

/// Refuses a list of more cells than there is memory for, given that it doubles as it grows.
fn require_for_list(cells: u64) -> Result<()> {
    memory::require(24.0 * cells as f64, || format!("a list of {cells} cells"))
}

/// Puts estimates in the gaps of `cells`, and gives the positions of those gaps.
///
/// `cells` holds whole rows, one after another, and `numbers` has the numbers of these rows and of
/// all columns. A gap is NaN, or a zero that was skipped. `estimate` gives a value for each target,
/// which is NaN where there is none.
///
/// # Errors
/// That of `estimate`, or if the list of gaps would not fit in memory.
pub fn fill_rows(
    cells: &mut [f64],
    [rows, columns]: [&[u32]; 2],
    skips_zeros: bool,
    estimate: impl FnOnce(&[[u32; 2]]) -> Result<Vec<f64>>,
) -> Result<Vec<usize>> {
    let is_gap = |&at: &usize| cells[at].is_nan() || skips_zeros && cells[at] == 0.0;
    let gaps = (0..cells.len()).filter(is_gap);
    require_for_list(gaps.clone().count() as u64)?;
    let gaps = Vec::from_iter(gaps);
    let target = |at: &usize| [rows[at / columns.len()], columns[at % columns.len()]];
    let estimates = estimate(&Vec::from_iter(gaps.iter().map(target)))?;
    for (&at, estimate) in gaps.iter().zip(estimates) {
        cells[at] = estimate;
    }
    Ok(gaps)
}

/// Whether one triangle of a network's matrix merely repeats the other. Each of its edges is then
/// one observation, written twice. `values` has one for each pair, or none at all.
pub fn is_mirrored(pairs: &[[u32; 2]], values: &[f64], pairing: Pairing) -> bool {
    let sign = if pairing == Pairing::Difference {
        -1.0
    } else {
        1.0
    };
    let (mut above, mut below) = (Vec::new(), Vec::new());
    for (index, &[a, b]) in pairs.iter().enumerate() {
        // Adding 0 gives -0 the bits of 0.
        let bits = |sign: f64| {
            values
                .get(index)
                .filter(|value| !value.is_nan())
                .map(|value| (sign * value + 0.0).to_bits())
        };
        match a.cmp(&b) {
            Ordering::Less => above.push((a, b, bits(1.0))),
            Ordering::Greater => below.push((b, a, bits(sign))),
            Ordering::Equal => {}
        }
    }
    if pairing == Pairing::Cell || above.is_empty() || above.len() != below.len() {
        return false;
    }
    above.sort_unstable();
    below.sort_unstable();
    above == below
}
