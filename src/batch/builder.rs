//! From the terms of generators to a half.

use super::half::{CANCELLED, Half, rank};
use super::shape::Shape;
use crate::model::{Rows, Term, Whitening};

/// A bijection that spreads any set of indexes evenly (Fibonacci hashing).
#[inline]
pub fn scramble(source: u32) -> u32 {
    source.wrapping_mul(0x9E37_79B1)
}

/// Turns terms into halves. It keeps its working memory from one half to the next.
#[derive(Default)]
pub struct HalfBuilder {
    whitened: Vec<(u64, f64)>,
    sorted: Vec<(u64, f64)>,
    bucket_ends: Vec<u32>,
    values: Vec<f64>,
}

impl HalfBuilder {
    /// The half with these terms, in any order. Repeated terms add up.
    pub fn build(&mut self, terms: &[Term], rows: &Rows, shape: Shape) -> Half {
        self.whiten(terms, rows);
        self.sort();
        let mut half = self.add_up();
        (half.y, half.offset) = self.apply(terms, rows, shape);
        half
    }

    /// Adds up the sorted entries that share a rank.
    fn add_up(&mut self) -> Half {
        let sums = &mut self.whitened;
        let (mut count, mut rank, mut sum, mut magnitude) = (0, u64::MAX, 0.0f64, 0.0);
        // Running sums overwrite each other in place, which needs no branch.
        for &(next, weight) in &self.sorted {
            let is_new = next != rank;
            count += usize::from(is_new & (sum.abs() > CANCELLED * magnitude));
            let kept = f64::from(u8::from(!is_new));
            (rank, sum, magnitude) = (next, kept * sum + weight, kept * magnitude + weight.abs());
            sums[count] = (rank, sum);
        }
        let sums = &sums[..count + usize::from(sum.abs() > CANCELLED * magnitude)];
        Half {
            keys: sums.iter().map(|entry| (entry.0 >> 8) as u32).collect(),
            generators: sums.iter().map(|entry| entry.0 as u8).collect(),
            weights: sums.iter().map(|entry| entry.1).collect(),
            ..Half::default()
        }
    }

    fn whiten(&mut self, terms: &[Term], rows: &Rows) {
        let per_unit = rows.sd_unit.recip();
        let entry = |term: &Term, source: u32, exposure: f64| {
            let rank = rank(scramble(source), term.generator.into());
            (rank, term.coefficient * exposure * per_unit)
        };
        let whitened = &mut self.whitened;
        whitened.clear();
        match &rows.whitening {
            Whitening::Equal(sd) => whitened.extend(terms.iter().map(|t| entry(t, t.row, *sd))),
            Whitening::Independent(sd) => {
                whitened.extend(terms.iter().map(|t| entry(t, t.row, sd[t.row as usize])));
            }
            Whitening::Correlated(_) => {
                for term in terms {
                    let push = |source, exposure| whitened.push(entry(term, source, exposure));
                    rows.whitening.for_each_source(term.row as usize, push);
                }
            }
        }
    }

    /// F b in each signal's unit, split into its first generator's value and the rest.
    fn apply(&mut self, terms: &[Term], rows: &Rows, shape: Shape) -> (Vec<f64>, Vec<f64>) {
        let signals = shape.signals;
        let mut y = vec![0.0; shape.size * signals];
        if signals == 1 {
            // The values are fetched in a loop of their own, where the cache misses overlap.
            self.values.clear();
            self.values
                .extend(terms.iter().map(|term| rows.values[term.row as usize]));
            for (term, value) in terms.iter().zip(&self.values) {
                y[usize::from(term.generator)] += term.coefficient * value;
            }
        } else {
            for term in terms {
                let sums = &mut y[usize::from(term.generator) * signals..][..signals];
                for (sum, value) in sums.iter_mut().zip(rows.values_of(term.row as usize)) {
                    *sum += term.coefficient * value;
                }
            }
        }
        for (y, unit) in y.iter_mut().zip(rows.value_units.iter().cycle()) {
            *y /= unit;
        }
        let offset = y[..signals].to_vec();
        let particular = &mut y[..shape.particular * signals];
        for (y, offset) in particular.iter_mut().zip(offset.iter().cycle()) {
            *y -= offset;
        }
        (y, offset)
    }

    /// A bucket sort: linear, since the keys are spread evenly.
    fn sort(&mut self) {
        let bits = (2 * self.whitened.len()).max(2).ilog2().min(24);
        let bucket = |rank: u64| (rank >> (40 - bits)) as usize;
        self.bucket_ends.clear();
        self.bucket_ends.resize(1 << bits, 0);
        for &(rank, _) in &self.whitened {
            self.bucket_ends[bucket(rank)] += 1;
        }
        let (mut total, mut fullest) = (0, 0);
        for end in &mut self.bucket_ends {
            fullest = fullest.max(*end);
            total += std::mem::replace(end, total);
        }
        self.sorted.resize(self.whitened.len(), (0, 0.0));
        for &entry in &self.whitened {
            let end = &mut self.bucket_ends[bucket(entry.0)];
            self.sorted[*end as usize] = entry;
            *end += 1;
        }
        if fullest > 256 {
            self.sorted.sort_by_key(|entry| entry.0);
        } else {
            insertion_sort(&mut self.sorted);
        }
    }
}

fn insertion_sort(entries: &mut [(u64, f64)]) {
    for next in 1..entries.len() {
        let (entry, mut place) = (entries[next], next);
        while place > 0 && entries[place - 1].0 > entry.0 {
            entries[place] = entries[place - 1];
            place -= 1;
        }
        entries[place] = entry;
    }
}
