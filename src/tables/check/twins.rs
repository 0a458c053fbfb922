//! Finds rows that repeat each other in some columns, gaps included, as one subject's visits do.
//!
//! A real gap there has no *twin* that shows its value. So a held-out cell must not keep one either.

use std::hash::{DefaultHasher, Hash, Hasher};

use hashbrown::HashMap;
use rayon::prelude::*;

use crate::tables::data::Table;

/// The columns whose equal values suggest pairs of twins, and the pairs that are looked at.
const KEYS: usize = 8;
const PAIRS: usize = 1024;
/// Fewer sets of twins are more like the levels of a category.
const LEAST_SETS: usize = 10;

pub struct Twins {
    /// Per row, the first of its twins, which may be itself.
    pub leaders: Vec<u32>,
    /// Per column, whether twins have their gaps together.
    pub share_gaps: Vec<bool>,
}

/// One for all gaps.
fn bits(value: f64) -> u64 {
    if value.is_nan() { f64::NAN } else { value }.to_bits()
}

/// The rows of a column in the order of their values, and the chance that two cells are equal.
fn sorted(table: &Table, column: usize) -> (Vec<(u64, u32)>, f64) {
    let mut cells = Vec::from_iter(table.column(column).map(bits).zip(0..));
    cells.sort_unstable();
    let share = |run: &[(u64, u32)]| (run.len() as f64 / table.rows() as f64).powi(2);
    let chance = cells.chunk_by(|a, b| a.0 == b.0).map(share).sum();
    (cells, chance)
}

impl Twins {
    pub fn find(table: &Table) -> Option<Self> {
        let rows = table.rows();
        let thin = |pairs: Vec<[u32; 2]>| {
            let step = pairs.len().div_ceil(PAIRS).max(1);
            Vec::from_iter(pairs.into_iter().step_by(step))
        };
        let survey = |column: usize| {
            let (mut cells, chance) = sorted(table, column);
            cells.retain(|cell| cell.0 != bits(f64::NAN));
            let ties = cells.windows(2).filter(|pair| pair[0].0 == pair[1].0);
            let pairs = Vec::from_iter(ties.map(|pair| [pair[0].1, pair[1].1]));
            let (sets, is_key) = (cells.len() - pairs.len(), 3 * pairs.len() >= cells.len());
            let gaps = 1.0 - cells.len() as f64 / rows as f64;
            (
                [chance, gaps],
                (is_key && sets >= LEAST_SETS).then(|| (sets, thin(pairs))),
            )
        };
        let (chances, keys): (Vec<_>, Vec<_>) =
            (0..table.columns).into_par_iter().map(survey).unzip();
        let mut keys = Vec::from_iter(keys.into_iter().flatten());
        keys.sort_by_key(|key| std::cmp::Reverse(key.0));
        let adjacent = thin((1..rows as u32).map(|row| [row - 1, row]).collect());
        let candidates = keys
            .into_iter()
            .take(KEYS)
            .map(|key| key.1)
            .chain([adjacent]);

        // Per column: whether the pairs repeat it, and whether they share its gaps too.
        let judge = |pairs: Vec<[u32; 2]>| {
            let verdict = |(column, [chance, gaps]): (usize, &[f64; 2])| {
                let (mut equal, mut both, mut lacking) = (0.0, 0.0, 0.0);
                for pair in &pairs {
                    let [a, b] = pair.map(|row| table.row(row as usize)[column]);
                    equal += f64::from(bits(a) == bits(b));
                    both += 2.0 * f64::from(a.is_nan() && b.is_nan());
                    lacking += f64::from(a.is_nan()) + f64::from(b.is_nan());
                }
                let repeats = 2.0 * equal > (1.0 + chance) * pairs.len() as f64;
                let shares = repeats && *gaps < 1.0 && 2.0 * both > (1.0 + gaps) * lacking;
                [shares || repeats && *gaps == 0.0, shares]
            };
            Vec::from_iter(chances.iter().enumerate().map(verdict))
        };
        let shared = |verdicts: &Vec<[bool; 2]>| verdicts.iter().filter(|is| is[1]).count();
        let mut all = Vec::from_iter(candidates.map(judge));
        let most = all.iter().map(shared).max().filter(|&most| most > 0)?;
        // Pairs say nothing of the gaps in the column that found them, so those that do well are pooled.
        all.retain(|verdicts| 2 * shared(verdicts) >= most);
        let pooled = |column: usize| [0, 1].map(|k| all.iter().any(|own| own[column][k]));
        let best = Vec::from_iter((0..table.columns).map(pooled));

        let key = |row: usize| {
            let mut hasher = DefaultHasher::new();
            let repeated = table.row(row).iter().zip(&best).filter(|cell| cell.1[0]);
            repeated.for_each(|cell| bits(*cell.0).hash(&mut hasher));
            hasher.finish()
        };
        let (keys, mut sets) = (Vec::from_iter((0..rows).map(key)), HashMap::new());
        for (row, key) in (0..).zip(&keys) {
            sets.entry(key).or_insert((row, 0)).1 += 1;
        }
        let leader = |(row, key): (u32, &u64)| match sets[key] {
            (first, size) if size * LEAST_SETS <= rows => first,
            _ => row,
        };
        Some(Self {
            leaders: (0..).zip(&keys).map(leader).collect(),
            share_gaps: best.iter().map(|is| is[1]).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Forty subjects with three scattered visits. The first two columns are the subject's own.
    fn visits(is_gap: fn(usize) -> bool) -> Option<Twins> {
        let row = |row: usize| {
            let subject = (row % 40) as f64;
            let second = if is_gap(row) {
                f64::NAN
            } else {
                subject.sqrt()
            };
            [subject.sin(), second, (row as f64).cos()]
        };
        let values = Vec::from_iter((0..120).flat_map(row));
        Twins::find(&Table::new(&values, 3, &[]).unwrap())
    }

    #[test]
    fn twins_are_found_only_if_they_share_their_gaps() {
        let twins = visits(|row| row % 5 == 0).unwrap();
        assert_eq!(twins.share_gaps, [false, true, false]);
        assert!((0..120).all(|row| twins.leaders[row] as usize == row % 40));
        assert!(visits(|row| row % 7 == 0).is_none());
    }
}
