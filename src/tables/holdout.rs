//! Chooses observed cells to hide and predict. They must look like the real gaps, or the intervals
//! that are calibrated on them will not hold: so rows borrow the gaps of other rows.

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use super::cells::Grid;

/// Folds are added until they hold out this many cells, which fixes a 95% quantile to about 0.5%.
pub const ENOUGH: usize = 2000;
pub const MOST_FOLDS: usize = 10;
/// A small table gets more folds, while all of them together have fewer cells than this.
const CHEAP_CELLS: usize = 80_000;

/// The cells of one fold. A larger share would leave a fit that is worse than the final one.
pub fn fold_size(observed: usize) -> usize {
    observed.div_ceil(10).min(20_000)
}

/// Per column, the rows that one fold hides, in order.
pub type Hidden = Vec<Vec<u32>>;

pub fn folds(grid: &Grid, seed: u64) -> Vec<Hidden> {
    let (mut random, mut folds, mut hidden) = (StdRng::seed_from_u64(seed), Vec::new(), 0);
    while folds.len() < MOST_FOLDS
        && (hidden < ENOUGH || folds.len() * grid.values.len() < CHEAP_CELLS)
    {
        let fold = fold(grid, &mut random);
        hidden += fold.iter().map(Vec::len).sum::<usize>();
        folds.push(fold);
    }
    folds
}

fn fold(grid: &Grid, random: &mut StdRng) -> Hidden {
    let (rows, columns) = (grid.rows, grid.columns());
    let mut gaps = vec![0; rows];
    grid.gaps()
        .iter()
        .flatten()
        .for_each(|&row| gaps[row as usize] += 1);
    let mut left = fold_size(grid.values.len() - gaps.iter().sum::<usize>());
    let loans = match run_length(grid) {
        Some(length) => stretches(rows, length, random),
        None => single_rows(&gaps, columns, random),
    };
    let mut hidden = vec![Vec::new(); columns];
    for (row, lender) in loans {
        let mut lent = |column| {
            lender.map_or_else(
                || random.random_bool(0.2),
                |lender| grid.at(lender, column).is_nan(),
            )
        };
        let chosen: Vec<usize> = (0..columns)
            .filter(|&column| !grid.at(row, column).is_nan() && lent(column))
            .collect();
        if left > 0 && gaps[row] + chosen.len() < columns {
            left = left.saturating_sub(chosen.len());
            chosen
                .iter()
                .for_each(|&column| hidden[column].push(row as u32));
        }
    }
    for (column, hidden) in hidden.iter_mut().enumerate() {
        hidden.sort_unstable();
        // A column must keep enough to be fitted.
        let observed = grid
            .column(column)
            .iter()
            .filter(|value| !value.is_nan())
            .count();
        hidden.truncate(2 * observed / 3);
    }
    hidden
}

/// The mean length of a run of gaps down a column, if gaps follow gaps far more often than by chance.
fn run_length(grid: &Grid) -> Option<usize> {
    let (mut gaps, mut followed, mut threshold) = (0, 0, 0.0);
    for rows in grid.gaps() {
        gaps += rows.len();
        followed += rows
            .windows(2)
            .filter(|pair| pair[0] + 1 == pair[1])
            .count();
        threshold += rows.len() as f64 * (1.0 + rows.len() as f64 / grid.rows as f64) / 2.0;
    }
    (followed as f64 > threshold).then(|| gaps / (gaps - followed))
}

/// A third of the rows, in stretches that hold several runs, each with another stretch to lend.
fn stretches(rows: usize, run: usize, random: &mut StdRng) -> Vec<(usize, Option<usize>)> {
    let count = (rows / (8 * run)).max(3);
    let (length, origin) = ((rows / count).max(1), random.random_range(0..rows));
    let mut chosen: Vec<usize> = (0..count / 3).map(|k| origin + 3 * k * length).collect();
    chosen.shuffle(random);
    let loans = |first: usize| {
        let shift = random.random_range(rows / 4..=3 * rows / 4);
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
