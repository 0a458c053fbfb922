//! From the terms of generators F to a half: F U, sorted by key, and F b.

use super::half::{CANCELLED, Half};
use super::shape::Shape;
use super::weights::Weights;
use crate::model::{Rows, Term, Whitening};

/// An entry is sorted as one number: its key, its generator, and its place among the unsorted.
const PLACE_BITS: u32 = 26;
/// Each of the two passes of the radix sort takes this many of a key's leading bits. That leaves
/// few ties among the thousands of keys of a usual half.
const DIGIT_BITS: u32 = 9;
/// Outside this range of entries, a comparison sort is faster.
const RADIX_SORTED: std::ops::Range<usize> = 48..1 << 16;

/// A bijection that spreads any set of indexes evenly (Fibonacci hashing).
#[inline]
pub fn scramble(source: u32) -> u32 {
    source.wrapping_mul(0x9E37_79B1)
}

/// Turns terms into halves. It keeps its working memory from one half to the next.
#[derive(Default)]
pub struct HalfBuilder {
    /// Per unsorted entry.
    weights: Vec<f64>,
    items: Vec<u64>,
    spare: Vec<u64>,
    sums: Vec<f64>,
}

impl HalfBuilder {
    /// The half with these terms, in any order. Repeated terms add up.
    pub fn build(&mut self, terms: &[Term], rows: &Rows, shape: Shape) -> Half {
        let signals = shape.signals;
        let mut y = vec![0.0; shape.size * signals];
        for term in terms {
            let sums = &mut y[usize::from(term.generator) * signals..][..signals];
            for (sum, value) in sums.iter_mut().zip(rows.values_of(term.row as usize)) {
                *sum += term.coefficient * value;
            }
        }
        self.build_with_values(terms, y, rows, shape)
    }

    /// The same where `y` = F b is known, by generator and signal.
    pub fn build_with_values(
        &mut self,
        terms: &[Term],
        mut y: Vec<f64>,
        rows: &Rows,
        shape: Shape,
    ) -> Half {
        for (y, unit) in y.iter_mut().zip(rows.value_units.iter().cycle()) {
            *y /= unit;
        }
        let offset = y[..shape.signals].to_vec();
        let particular = &mut y[..shape.particular * shape.signals];
        for (y, offset) in particular.iter_mut().zip(offset.iter().cycle()) {
            *y -= offset;
        }
        Half {
            y,
            offset,
            ..self.entries(terms, rows, PLACE_BITS)
        }
    }

    /// A half with nothing but its entries. Terms with more than 2^`bits` are taken in two parts.
    fn entries(&mut self, terms: &[Term], rows: &Rows, bits: u32) -> Half {
        self.whiten(terms, rows);
        if self.items.len() > 1 << bits && terms.len() > 1 {
            let (first, second) = terms.split_at(terms.len() / 2);
            let [first, second] = [first, second].map(|terms| self.entries(terms, rows, bits));
            return first.plus(1.0, &second);
        }
        self.sort();
        self.add_up()
    }

    fn whiten(&mut self, terms: &[Term], rows: &Rows) {
        let Self { items, weights, .. } = self;
        let item = |term: &Term, source: u32, place: usize| {
            let tag = u32::from(term.generator) << PLACE_BITS | place as u32;
            u64::from(scramble(source)) << 32 | u64::from(tag)
        };
        items.clear();
        weights.clear();
        match &rows.whitening {
            Whitening::Equal(sd) => {
                let sd = sd / rows.sd_unit;
                weights.extend(terms.iter().map(|term| term.coefficient * sd));
            }
            Whitening::Independent(sds) => {
                let per_unit = rows.sd_unit.recip();
                let weight = |term: &Term| term.coefficient * sds[term.row as usize] * per_unit;
                weights.extend(terms.iter().map(weight));
            }
            correlated => {
                for term in terms {
                    correlated.for_each_source(term.row as usize, |source, exposure| {
                        items.push(item(term, source, items.len()));
                        weights.push(term.coefficient * exposure / rows.sd_unit);
                    });
                }
                return;
            }
        }
        let numbered = terms.iter().enumerate();
        items.extend(numbered.map(|(place, term)| item(term, term.row, place)));
    }

    /// Two passes of a radix sort, which has no branch to guess, and insertion for the few ties.
    fn sort(&mut self) {
        if !RADIX_SORTED.contains(&self.items.len()) {
            return self.items.sort_unstable();
        }
        let digit = |item: u64, pass: u32| {
            (item >> (64 - (2 - pass) * DIGIT_BITS)) as usize % (1 << DIGIT_BITS)
        };
        let mut starts = [[0u16; 1 << DIGIT_BITS]; 2];
        for &item in &self.items {
            starts[0][digit(item, 0)] += 1;
            starts[1][digit(item, 1)] += 1;
        }
        for starts in &mut starts {
            starts
                .iter_mut()
                .fold(0, |sum, count| sum + std::mem::replace(count, sum));
        }
        let (count, items) = (self.items.len(), &mut self.items[..]);
        self.spare.resize(self.spare.len().max(count), 0);
        let spare = &mut self.spare[..count];
        let mut deal = |from: &[u64], to: &mut [u64], pass: u32| {
            for &item in from {
                let start = &mut starts[pass as usize][digit(item, pass)];
                to[usize::from(*start)] = item;
                *start += 1;
            }
        };
        deal(items, spare, 0);
        deal(spare, items, 1);
        insertion_sort(items);
    }

    /// Adds up the sorted entries that share key and generator, and drops those that cancel.
    fn add_up(&mut self) -> Half {
        let (items, weights) = (&mut self.items[..], &self.weights[..]);
        self.sums.resize(self.sums.len().max(items.len()), 0.0);
        let sums = &mut self.sums[..items.len()];
        let weight = |item: u64| weights[item as usize % (1 << PLACE_BITS)];
        let (mut count, mut next) = (0, 0);
        while let Some(&item) = items.get(next) {
            let (mut sum, mut magnitude) = (weight(item), weight(item).abs());
            next += 1;
            while let Some(&same) = items
                .get(next)
                .filter(|&other| (other ^ item) >> PLACE_BITS == 0)
            {
                (sum, magnitude) = (sum + weight(same), magnitude + weight(same).abs());
                next += 1;
            }
            if sum.abs() > CANCELLED * magnitude {
                (items[count], sums[count]) = (item, sum);
                count += 1;
            }
        }
        let items = items[..count].iter();
        Half {
            keys: items.clone().map(|item| (item >> 32) as u32).collect(),
            generators: items
                .map(|&item| (item as u32 >> PLACE_BITS) as u8)
                .collect(),
            weights: Weights::new(&sums[..count]),
            ..Half::default()
        }
    }
}

fn insertion_sort(items: &mut [u64]) {
    for next in 1..items.len() {
        if items[next - 1] > items[next] {
            let (item, mut place) = (items[next], next);
            while place > 0 && items[place - 1] > item {
                items[place] = items[place - 1];
                place -= 1;
            }
            items[place] = item;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::model::mix;

    const ROWS: usize = 3000;

    fn terms(count: usize) -> Vec<Term> {
        let term = |at: usize| {
            let bits = mix(at as u64) as usize;
            let coefficient = [1.0, -1.0, 0.25, -0.25][(bits >> 20) % 4];
            Term::new(
                (bits % ROWS.min(count)) as u32,
                (bits >> 30) % 5,
                coefficient,
            )
        };
        (0..count).map(term).collect()
    }

    fn rows() -> Rows {
        let values = (0..ROWS).map(|row| row as f64).collect();
        let sds = (0..ROWS).map(|row| [0.5, 1.0, 2.0][row % 3]).collect();
        Rows::new(ROWS, 1, values, Whitening::Independent(sds))
    }

    /// The sizes reach both sorts, and the coefficients add up without rounding.
    #[test]
    fn a_half_is_the_sum_of_its_terms_in_order_and_without_zeros() {
        let (rows, mut builder) = (rows(), HalfBuilder::default());
        let shape = Shape {
            size: 5,
            particular: 2,
            signals: 1,
        };
        for count in [0, 1, 47, 48, 2000, 65_535, 65_536] {
            let (terms, mut sums, mut y) = (terms(count), BTreeMap::new(), [0.0; 5]);
            for term in &terms {
                let (g, sd) = (
                    usize::from(term.generator),
                    [0.5, 1.0, 2.0][term.row as usize % 3],
                );
                *sums.entry((scramble(term.row), g)).or_insert(0.0) += term.coefficient * sd;
                y[g] += term.coefficient * f64::from(term.row);
            }
            let expected = sums.into_iter().filter(|entry| entry.1 != 0.0);
            let half = builder.build(&terms, &rows, shape);
            assert!(
                half.entries()
                    .eq(expected.map(|((key, g), sum)| (key, g, sum))),
                "{count}"
            );
            assert_eq!(half.offset, [y[0]]);
            assert_eq!(half.y, [0.0, y[1] - y[0], y[2], y[3], y[4]]);
        }
    }

    #[test]
    fn more_entries_than_have_places_give_the_same_half() {
        let (terms, rows, mut builder) = (terms(1000), rows(), HalfBuilder::default());
        let [whole, parts] = [PLACE_BITS, 6].map(|bits| builder.entries(&terms, &rows, bits));
        assert!(whole.entries().eq(parts.entries()));
    }
}
