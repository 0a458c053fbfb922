//! From the terms of generators F to a half: F U, sorted by key, and F b.

use super::half::{CANCELLED, Half};
use super::shape::Shape;
use super::weights::Weights;
use crate::model::{Rows, Term, Whitening};
use crate::simd::{collected, vectorised};

/// An entry is sorted as one number: its key, its generator, and its place among the unsorted.
const PLACE_BITS: u32 = 26;
const PLACE: u64 = (1 << PLACE_BITS) - 1;
/// From this many entries on, their buckets cannot be counted in 16 bits.
const MOST_DEALT: usize = 1 << 16;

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
    /// The same, for the sum of the sizes of the terms in a weight.
    magnitudes: Vec<f64>,
    buckets: Vec<u64>,
    dealt: Vec<u64>,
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
        vectorised(
            #[inline(always)]
            || self.whiten(terms, rows),
        );
        if self.items.len() > 1 << bits && terms.len() > 1 {
            let (first, second) = terms.split_at(terms.len() / 2);
            let [first, second] = [first, second].map(|terms| self.entries(terms, rows, bits));
            return first.plus(1.0, &second);
        }
        vectorised(
            #[inline(always)]
            || {
                self.deal();
                self.add_up()
            },
        )
    }

    #[inline(always)]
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

    /// Sorts the items nearly: by the leading bits of their keys, into so many buckets that few share one.
    #[inline(always)]
    fn deal(&mut self) {
        let count = self.items.len();
        if count >= MOST_DEALT {
            self.items.sort_unstable();
            return self.dealt.clone_from(&self.items);
        }
        let bits = (3 * count).max(4).ilog2();
        let bucket = |item: u64| (item >> (64 - bits)) as usize;
        self.buckets.clear();
        self.buckets.resize(1 << (bits - 2), 0);
        let counts: &mut [u16] = bytemuck::cast_slice_mut(&mut self.buckets);
        self.items
            .iter()
            .for_each(|&item| counts[bucket(item)] += 1);
        // A product adds up four counts at once.
        const ONES: u64 = 0x0001_0001_0001_0001;
        let mut before = 0;
        for four in &mut self.buckets {
            let ends = four.wrapping_mul(ONES);
            *four = ends - *four + before * ONES;
            before += ends >> 48;
        }
        self.dealt.resize(count, 0);
        let (starts, dealt): (&mut [u16], _) = (
            bytemuck::cast_slice_mut(&mut self.buckets),
            &mut self.dealt[..],
        );
        for &item in &self.items {
            let start = &mut starts[bucket(item)];
            let place = std::mem::replace(start, *start + 1);
            dealt[usize::from(place)] = item;
        }
    }

    /// Ends the sort by insertion, adds up the entries that share key and generator, and drops those that cancel.
    #[inline(always)]
    fn add_up(&mut self) -> Half {
        let (items, weights) = (&mut self.dealt[..], &mut self.weights[..]);
        self.magnitudes.clear();
        self.magnitudes
            .extend(weights.iter().map(|weight| weight.abs()));
        let (magnitudes, place) = (&mut self.magnitudes[..], |item: u64| {
            (item & PLACE) as usize
        });
        let (mut count, mut has_zeros) = (
            0,
            weights
                .iter()
                .fold(false, |any, &weight| any | (weight == 0.0)),
        );
        let mut last = 0;
        for next in 0..items.len() {
            let item = items[next];
            if item > last {
                (items[count], count, last) = (item, count + 1, item | PLACE);
                continue;
            }
            let mut at = count;
            while at > 0 && items[at - 1] > item | PLACE {
                at -= 1;
            }
            if at > 0 && items[at - 1] | PLACE == item | PLACE {
                let (sum, term) = (place(items[at - 1]), place(item));
                weights[sum] += weights[term];
                magnitudes[sum] += magnitudes[term];
                has_zeros |= weights[sum].abs() <= CANCELLED * magnitudes[sum];
            } else {
                count += 1;
                items[at..count]
                    .iter_mut()
                    .fold(item, |moved, slot| std::mem::replace(slot, moved));
                last |= PLACE;
            }
        }
        self.dealt.truncate(count);
        if has_zeros {
            self.dealt
                .retain(|&item| weights[place(item)].abs() > CANCELLED * magnitudes[place(item)]);
        }
        let (items, sums) = (self.dealt.iter(), &mut magnitudes[..self.dealt.len()]);
        sums.iter_mut()
            .zip(items.clone())
            .for_each(|(sum, &item)| *sum = weights[place(item)]);
        Half {
            keys: collected(&self.dealt, |item| (item >> 32) as u32),
            generators: collected(&self.dealt, |item| (item as u32 >> PLACE_BITS) as u8),
            weights: Weights::new(sums),
            ..Half::default()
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
