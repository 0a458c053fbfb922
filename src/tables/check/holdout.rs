//! Chooses observed cells to hide and predict. They must look like the real gaps, or the intervals
//! that are calibrated on them will not hold: so rows borrow the gaps of other rows.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::runs::Runs;
use super::twins::Twins;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Clock, Coding, Encoded, Encoding, Entries, Table, run_length};
use crate::tables::factors::{Judge, Loadings};
use crate::tables::series::Window;

/// Folds are added until they hold out this many cells, which fixes a 95% quantile to about 0.5%.
pub const ENOUGH: usize = 2000;
pub const MOST_FOLDS: usize = 10;
/// A small table gets more folds, while all of them together have fewer cells than this.
const CHEAP_CELLS: usize = 30_000;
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
    /// Per column, the hidden cells that stand for the first or last of a series.
    pub ends: Vec<Vec<Window>>,
}

impl Fold<'_> {
    /// Saves the guesses at categories that are not `wanted`, and at cells that are limited in the
    /// `given` table, whose values are only draws. They stay hidden.
    pub fn spare(&mut self, wanted: &[bool], given: &Table) {
        for (index, rows) in self.held_out.iter_mut().enumerate() {
            if self.encoding.columns[index].levels().is_some() && !wanted[index] {
                rows.clear();
            }
            rows.retain(|&row| given.span(given.at([row, index as u32])).is_none());
        }
    }
}

impl Judge for Fold<'_> {
    type Found = ();

    fn entries(&self) -> Entries<'_> {
        Entries::Grid(&self.rest.grid)
    }

    fn judge(&self, solver: &Solver, loadings: &Loadings) -> Result<(Vec<f64>, ())> {
        let mut placed = self.held_out.concat();
        placed.sort_unstable();
        placed.dedup();
        let guesses = solver.predict(&self.rest.grid.pick(&placed), &loadings.placing())?;
        let ((table, encoding, encoded), mut errors) = (self.whole, Vec::new());
        for (index, (column, rows)) in self.encoding.columns.iter().zip(&self.held_out).enumerate()
        {
            for coordinate in column.coordinates.clone() {
                errors.extend(rows.iter().map(|&row| {
                    let at = placed.partition_point(|&own| own < row);
                    let mean = guesses[at * encoding.coordinates() + coordinate].mean;
                    let (row, profile) = (row as usize, encoding.columns[index].profile);
                    match column.coding {
                        Coding::Number(unit) => {
                            profile.error(unit.to_value(mean.into()), table.row(row)[index])
                        }
                        _ => f64::from(mean - encoded.grid.at(row, coordinate)),
                    }
                }));
            }
        }
        Ok((errors, ()))
    }
}

/// The folds of a table, and the quarter of each row. Runs of gaps in `unordered` columns are not copied.
pub fn folds<'a>(
    whole @ (table, encoding, _): (&'a Table<'a>, &'a Encoding, &'a Encoded),
    (clock, unordered): (&Clock, &[usize]),
    wanted: &[bool],
    seed: u64,
) -> (Vec<Fold<'a>>, Vec<u8>) {
    let read =
        Vec::from_iter((0..table.columns).filter(|&index| encoding.columns[index].is_read()));
    let runs = || {
        let has_runs =
            clock.has_keys() || read.len() == 1 || run_length(table, unordered).is_some();
        let columns = read
            .iter()
            .copied()
            .filter(|column| !unordered.contains(column));
        has_runs.then(|| Runs::of(table, columns)).flatten()
    };
    let (twins, runs) = rayon::join(|| Twins::find(table), runs);
    let size = fold_size(
        read.iter()
            .map(|&index| encoding.columns[index].profile.count)
            .sum(),
    );
    let (mut random, mut folds, mut count) = (StdRng::seed_from_u64(seed), Vec::new(), 0);
    let mut is_taken = vec![false; table.values.len()];
    while folds.len() < MOST_FOLDS
        && (count < ENOUGH || folds.len() * table.rows() * encoding.coordinates() < CHEAP_CELLS)
    {
        let mut ends = runs
            .as_ref()
            .map_or(Vec::new(), |runs| runs.copy(size, &mut random));
        let mut held_out = match runs {
            Some(_) => ends
                .iter()
                .map(|own| own.iter().map(|cell| cell.row).collect())
                .collect(),
            None => hide(table, &read, size, &mut random),
        };
        ends.iter_mut()
            .for_each(|own| own.retain(|cell| cell.reach != [1, 1]));
        // A column without gaps has none to copy, but new rows may have some there.
        for &column in read.iter().filter(|&&column| wanted[column]) {
            if held_out[column].is_empty() && encoding.columns[column].profile.count == table.rows()
            {
                let chance = (size as f64 / (read.len() * table.rows()) as f64).min(1.0);
                held_out[column]
                    .extend((0..table.rows() as u32).filter(|_| random.random_bool(chance)));
            }
        }
        let mut cells = Vec::new();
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
            ends,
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

/// Per column, the rows that one fold hides, in order: `left` cells in the columns that are `read`.
fn hide(table: &Table, read: &[usize], mut left: usize, random: &mut StdRng) -> Vec<Vec<u32>> {
    let (rows, is_gap) = (table.rows(), |row: usize, column: usize| {
        table.row(row)[column].is_nan()
    });
    let gaps = |row: usize| read.iter().filter(|&&column| is_gap(row, column)).count();
    let gaps = Vec::from_iter((0..rows).map(gaps));
    let loans = single_rows(&gaps, read.len(), random);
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
