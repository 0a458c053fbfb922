//! Chooses observed cells to hide and predict. They must look like the real gaps, or the intervals
//! that are calibrated on them will not hold: so rows borrow the gaps of other rows.

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::twins::Twins;
use crate::error::Result;
use crate::tables::data::{Cells, Coding, Encoded, Encoding, Table, run_length};
use crate::tables::factors::{Judge, Predictor};

/// Folds are added until they hold out this many cells, which fixes a 95% quantile to about 0.5%.
pub const ENOUGH: usize = 2000;
pub const MOST_FOLDS: usize = 10;
/// A small table gets more folds, while all of them together have fewer cells than this.
const CHEAP_CELLS: usize = 80_000;
/// The quarters take turns in so many stretches of rows, since errors in nearby rows go together.
const STRETCHES: usize = 16;

/// The cells of one fold. A larger share would leave a fit that is worse than the final one.
pub fn fold_size(observed: usize) -> usize {
    observed.div_ceil(10).min(20_000)
}

/// A table with some cells hidden. Nothing in it has seen them, not even a column's mean.
pub struct Fold<'a> {
    whole: (&'a Table<'a>, &'a Encoding, &'a Encoded),
    pub encoding: Encoding,
    pub rest: Encoded,
    /// Per column, the rows of the hidden cells that no earlier fold has had, in order.
    pub held_out: Vec<Vec<u32>>,
}

impl Fold<'_> {
    /// Saves the guesses at categories that are not `wanted`. Their cells stay hidden.
    pub fn spare_categories(&mut self, wanted: &[bool]) {
        for (index, rows) in self.held_out.iter_mut().enumerate() {
            if self.encoding.columns[index].levels().is_some() && !wanted[index] {
                rows.clear();
            }
        }
    }
}

impl Judge for Fold<'_> {
    type Found = ();

    fn with_cells<T>(&self, work: impl FnOnce(&Cells) -> Result<T>) -> Result<T> {
        work(&self.rest.grid.cells())
    }

    fn judge(&self, predictor: Predictor) -> (Vec<f64>, ()) {
        let ((table, encoding, encoded), mut errors) = (self.whole, Vec::new());
        for (index, (column, rows)) in self.encoding.columns.iter().zip(&self.held_out).enumerate()
        {
            for coordinate in column.coordinates.clone() {
                errors.extend(rows.iter().map(|&row| {
                    let (row, profile) = (row as usize, encoding.columns[index].profile);
                    let mean = predictor.guess(row, coordinate, 1.0).mean;
                    match column.coding {
                        Coding::Number(unit) => {
                            profile.error(unit.to_value(mean.into()), table.row(row)[index])
                        }
                        _ => f64::from(mean - encoded.grid.at(row, coordinate)),
                    }
                }));
            }
        }
        (errors, ())
    }
}

/// The folds of a table, and the quarter of each row. Runs of gaps in `unordered` columns are not copied.
pub fn folds<'a>(
    whole @ (table, encoding, _): (&'a Table<'a>, &'a Encoding, &'a Encoded),
    unordered: &[usize],
    seed: u64,
) -> (Vec<Fold<'a>>, Vec<u8>) {
    let read =
        Vec::from_iter((0..table.columns).filter(|&index| encoding.columns[index].is_read()));
    let (twins, run) = rayon::join(|| Twins::find(table), || run_length(table, unordered));
    let (mut random, mut folds, mut count) = (StdRng::seed_from_u64(seed), Vec::new(), 0);
    let mut is_taken = vec![false; table.values.len()];
    while folds.len() < MOST_FOLDS
        && (count < ENOUGH || folds.len() * table.rows() * encoding.coordinates() < CHEAP_CELLS)
    {
        let (mut held_out, mut cells) = (hide(table, &read, run, &mut random), Vec::new());
        for (column, rows) in held_out.iter_mut().enumerate() {
            let twins = twins.as_ref().filter(|twins| twins.share_gaps[column]);
            if let Some(Twins { leaders, .. }) = twins {
                let follows = |&row: &u32| {
                    rows.binary_search(&leaders[row as usize]).is_ok()
                        && !table.at([row, column as u32]).is_nan()
                };
                *rows = (0..table.rows() as u32).filter(follows).collect();
            }
            // A column must keep enough to be fitted.
            rows.truncate(2 * encoding.columns[column].profile.count / 3);
            cells.extend(rows.iter().map(|&row| [row, column as u32]));
            rows.retain(|&row| {
                !std::mem::replace(&mut is_taken[row as usize * table.columns + column], true)
            });
            rows.retain(|&row| twins.is_none_or(|twins| twins.leaders[row as usize] == row));
            count += rows.len();
        }
        let rest = table.without(&cells);
        let own = encoding.with_logs(&rest, |index| encoding.columns[index].is_log());
        folds.push(Fold {
            whole,
            rest: own.encode(&rest),
            encoding: own,
            held_out,
        });
    }
    let quarter = |row: usize| {
        let leader = twins
            .as_ref()
            .map_or(row, |twins| twins.leaders[row] as usize);
        (leader * STRETCHES / table.rows() % 4) as u8
    };
    (folds, (0..table.rows()).map(quarter).collect())
}

/// Per column, the rows that one fold hides, in order. Only the columns that are `read` count.
fn hide(table: &Table, read: &[usize], run: Option<usize>, random: &mut StdRng) -> Vec<Vec<u32>> {
    let (rows, is_gap) = (table.rows(), |row: usize, column: usize| {
        table.row(row)[column].is_nan()
    });
    let gaps = |row: usize| read.iter().filter(|&&column| is_gap(row, column)).count();
    let gaps = Vec::from_iter((0..rows).map(gaps));
    let mut left = fold_size(rows * read.len() - gaps.iter().sum::<usize>());
    let loans = match run {
        Some(length) => stretches(&gaps, length, random),
        None => single_rows(&gaps, read.len(), random),
    };
    let mut hidden = vec![Vec::new(); table.columns];
    for (row, lender) in loans {
        let mut lent = |column| {
            lender.map_or_else(|| random.random_bool(0.2), |lender| is_gap(lender, column))
        };
        let chosen = Vec::from_iter(
            read.iter()
                .filter(|&&column| !is_gap(row, column) && lent(column)),
        );
        if left > 0 && gaps[row] + chosen.len() < read.len() {
            left = left.saturating_sub(chosen.len());
            chosen
                .iter()
                .for_each(|&&column| hidden[column].push(row as u32));
        }
    }
    hidden.iter_mut().for_each(|rows| rows.sort_unstable());
    hidden
}

/// A third of the rows, in stretches that hold several runs, each with another stretch to lend.
fn stretches(gaps: &[usize], run: usize, random: &mut StdRng) -> Vec<(usize, Option<usize>)> {
    let rows = gaps.len();
    let count = (rows / (8 * run)).max(3);
    let (length, origin) = ((rows / count).max(1), random.random_range(0..rows));
    let mut chosen: Vec<usize> = (0..count / 3).map(|k| origin + 3 * k * length).collect();
    chosen.shuffle(random);
    let loans = |first: usize| {
        // Where runs are rare, most stretches would have nothing to lend.
        let lends =
            |shift: &usize| (first..first + length).any(|row| gaps[(row + shift) % rows] > 0);
        let shifts = (0..MOST_FOLDS).map(|_| random.random_range(rows / 4..=3 * rows / 4));
        let shift = shifts.into_iter().find(lends).unwrap_or(rows / 2);
        (first..first + length).map(move |row| (row % rows, Some((row + shift) % rows)))
    };
    chosen.into_iter().flat_map(loans).collect()
}

/// A quarter of the rows, from among the fullest, each with a row that has gaps if there is one.
///
/// Each row draws its own lots, so a change to one cell leaves nearly all the loans as they were.
fn single_rows(gaps: &[usize], columns: usize, random: &mut StdRng) -> Vec<(usize, Option<usize>)> {
    let lots = Vec::from_iter(gaps.iter().map(|_| random.random::<[u32; 4]>()));
    let mut rows: Vec<usize> = (0..gaps.len()).filter(|&row| gaps[row] < columns).collect();
    let mut lenders = Vec::from_iter(rows.iter().copied().filter(|&row| gaps[row] > 0));
    let count = rows.len();
    rows.sort_unstable_by_key(|&row| (gaps[row], lots[row][0]));
    rows.truncate(count.div_ceil(2).max(count - lenders.len()));
    rows.sort_unstable_by_key(|&row| lots[row][1]);
    rows.truncate(count.div_ceil(4));
    lenders.sort_unstable_by_key(|&row| lots[row][2]);
    let loan = |row: usize| {
        let next = lenders.partition_point(|&lender| lots[lender][2] < lots[row][3]);
        (row, lenders.get(next).or(lenders.first()).copied())
    };
    rows.into_iter().map(loan).collect()
}
