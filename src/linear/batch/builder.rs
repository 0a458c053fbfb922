//! From the terms of generators F to a half: F U, sorted by key, and F b.

use super::half::{CANCELLED, Half};
use super::items::{Items, LOAD_BITS, item, load};
use super::shape::Shape;
use super::weights::Weights;
use crate::device::simd::{collected, vectorised};
use crate::linear::model::{Rows, Term, Whitening};

/// A bijection that spreads any set of indexes evenly (Fibonacci hashing).
#[inline]
pub fn scramble(source: u32) -> u32 {
    source.wrapping_mul(0x9E37_79B1)
}

/// Turns terms into halves. It keeps its working memory from one half to the next.
#[derive(Default)]
pub struct HalfBuilder {
    items: Items,
    /// By the places that items carry: a weight, and the sum of the sizes of its terms.
    weights: Vec<f64>,
    magnitudes: Vec<f64>,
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
            ..self.entries(terms, rows, LOAD_BITS)
        }
    }

    /// A half with nothing but its entries. Terms with more than 2^`bits` are taken in two parts.
    fn entries(&mut self, terms: &[Term], rows: &Rows, bits: u32) -> Half {
        let is_even = matches!(rows.whitening, Whitening::Equal(sd) if sd == rows.sd_unit);
        if is_even
            && let Some(half) = vectorised(
                #[inline(always)]
                || self.add_up_short(terms),
            )
        {
            return half;
        }
        vectorised(
            #[inline(always)]
            || self.whiten(terms, rows),
        );
        if self.weights.len() > 1 << bits && terms.len() > 1 {
            let (first, second) = terms.split_at(terms.len() / 2);
            let [first, second] = [first, second].map(|terms| self.entries(terms, rows, bits));
            return first.plus(1.0, &second);
        }
        vectorised(
            #[inline(always)]
            || self.add_up(),
        )
    }

    /// Where all terms and sums are [short](Weights::Short), each item can carry its own weight.
    #[inline(always)]
    fn add_up_short(&mut self, terms: &[Term]) -> Option<Half> {
        let (mut all_fit, mut has_zeros) = (true, false);
        self.items.list.resize(terms.len(), 0);
        for (to, term) in self.items.list.iter_mut().zip(terms) {
            let (short, fits) = Weights::shortened(term.coefficient);
            (all_fit, has_zeros) = (all_fit & fits, has_zeros | (short == 0));
            *to = item(scramble(term.row), term.generator, (short as u16).into());
        }
        all_fit.then_some(())?;
        self.items.sort(|a, b| {
            let (sum, overflows) = (a as i16).overflowing_add(b as i16);
            (all_fit, has_zeros) = (all_fit & !overflows, has_zeros | (sum == 0));
            (sum as u16).into()
        });
        all_fit.then_some(())?;
        if has_zeros {
            self.items.list.retain(|&item| load(item) != 0);
        }
        let weights = collected(&self.items.list, |item| load(item) as i16);
        Some(self.items.half(Weights::Short(weights)))
    }

    #[inline(always)]
    fn whiten(&mut self, terms: &[Term], rows: &Rows) {
        let (items, weights) = (&mut self.items.list, &mut self.weights);
        let item =
            |term: &Term, source: u32, place: usize| item(scramble(source), term.generator, place);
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

    /// Adds up the whitened terms that share key and generator, and drops those that cancel.
    #[inline(always)]
    fn add_up(&mut self) -> Half {
        let weights = &mut self.weights[..];
        self.magnitudes.clear();
        self.magnitudes
            .extend(weights.iter().map(|weight| weight.abs()));
        let magnitudes = &mut self.magnitudes[..];
        let mut has_zeros = weights.iter().fold(false, |any, &w| any | (w == 0.0));
        self.items.sort(|sum, term| {
            weights[sum] += weights[term];
            magnitudes[sum] += magnitudes[term];
            has_zeros |= weights[sum].abs() <= CANCELLED * magnitudes[sum];
            sum
        });
        if has_zeros {
            let counts = |place: usize| weights[place].abs() > CANCELLED * magnitudes[place];
            self.items.list.retain(|&item| counts(load(item)));
        }
        let sums = collected(&self.items.list, |item| weights[load(item)]);
        self.items.half(Weights::Long(sums))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::linear::model::mix;

    const ROWS: usize = 3000;

    fn terms(count: usize, scale: f64) -> Vec<Term> {
        let term = |at: usize| {
            let bits = mix(at as u64) as usize;
            let coefficient = scale * [1.0, -1.0, 0.25, -0.25][(bits >> 20) % 4];
            Term::new(
                (bits % ROWS.min(count)) as u32,
                (bits >> 30) % 5,
                coefficient,
            )
        };
        (0..count).map(term).collect()
    }

    const UNEVEN: [f64; 3] = [0.5, 1.0, 2.0];

    fn rows(sds: [f64; 3]) -> Rows {
        let values = (0..ROWS).map(|row| row as f64).collect();
        let noise = match sds == UNEVEN {
            true => Whitening::Independent((0..ROWS).map(|row| sds[row % 3]).collect()),
            false => Whitening::Equal(sds[0]),
        };
        Rows::new(ROWS, 1, values, noise)
    }

    /// The counts reach both sorts, and the coefficients add up without rounding. Under even noise
    /// the scales give short sums, short terms whose sums are not, and terms that are not.
    #[test]
    fn a_half_is_the_sum_of_its_terms_in_order_and_without_zeros() {
        let mut builder = HalfBuilder::default();
        let shape = Shape {
            size: 5,
            particular: 2,
            signals: 1,
        };
        let even = [1.0 / 64.0, 1.0, 0.5f64.powi(20)].map(|scale| ([1.0; 3], scale));
        let cases = even.into_iter().chain([(UNEVEN, 1.0)]);
        for ((sds, scale), count) in
            cases.flat_map(|case| [0, 1, 47, 2000, 65_535, 65_536].map(|n| (case, n)))
        {
            let (terms, rows) = (terms(count, scale), rows(sds));
            let (mut sums, mut y) = (BTreeMap::new(), [0.0; 5]);
            for term in &terms {
                let (g, sd) = (usize::from(term.generator), sds[term.row as usize % 3]);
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
        let (terms, rows, mut builder) = (terms(1000, 1.0), rows(UNEVEN), HalfBuilder::default());
        let [whole, parts] = [LOAD_BITS, 6].map(|bits| builder.entries(&terms, &rows, bits));
        assert!(whole.entries().eq(parts.entries()));
    }
}
