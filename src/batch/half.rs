//! A sparse stack of generators, whitened so that its kernel is a plain Gram matrix.

use super::Shape;
use crate::model::{Rows, Whitening};

/// A sum of whitened terms this far below their magnitudes is rounding, not noise.
const CANCELLED: f64 = 1e-12;

/// One coefficient of one generator, on a row of the system.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    /// The row of A and b.
    pub row: u32,
    /// The generator that it belongs to.
    pub generator: u8,
    /// The generator's coefficient on that row.
    pub coefficient: f64,
}

impl Term {
    /// A term of generator `generator`.
    pub fn new(row: u32, generator: usize, coefficient: f64) -> Self {
        Self {
            row,
            generator: generator as u8,
            coefficient,
        }
    }
}

/// The matrix F U, where Σ = U Uᵀ, and the vector F b.
///
/// The entries are sorted by key, then by generator. A key is a scrambled column of U, so keys are
/// spread evenly and their leading bits serve as a hash.
#[derive(Clone, Debug, Default)]
pub struct Half {
    /// Per entry, the source of noise.
    pub keys: Vec<u32>,
    /// Per entry, the generator.
    pub generators: Vec<u8>,
    /// Per entry, the generator's exposure to that source.
    pub weights: Vec<f64>,
    /// F b by generator and signal, less `offset` on the particular generators.
    pub y: Vec<f64>,
    /// Per signal, a rough answer that stays in f64, so that f32 sees only small numbers.
    pub offset: Vec<f64>,
}

impl Half {
    /// The half with no entries.
    pub fn empty(shape: Shape) -> Self {
        Self {
            y: vec![0.0; shape.size * shape.signals],
            offset: vec![0.0; shape.signals],
            ..Self::default()
        }
    }

    /// An upper bound on what the half and its Gram matrix occupy, on the host or on a device.
    pub fn bytes(&self, shape: Shape) -> usize {
        let size = shape.size.next_power_of_two().max(8);
        13 * self.keys.len() + 2 * size * (size + 5) + 8 * size * shape.signals + 128
    }

    /// The entries as (key, generator, weight).
    pub fn entries(&self) -> impl Iterator<Item = (u32, usize, f64)> + '_ {
        let columns = self.keys.iter().zip(&self.generators).zip(&self.weights);
        columns.map(|((&key, &generator), &weight)| (key, generator.into(), weight))
    }

    /// Calls `visit` with the generators and weights of each source of noise in turn.
    #[inline(always)]
    pub fn for_each_source(&self, mut visit: impl FnMut(&[u8], &[f64])) {
        let mut start = 0;
        for run in self.keys.chunk_by(|a, b| a == b) {
            let end = start + run.len();
            visit(&self.generators[start..end], &self.weights[start..end]);
            start = end;
        }
    }

    /// The explicit difference Λ = F_self − F_other.
    pub fn minus(&self, other: &Self) -> Self {
        let subtract = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
        let mut result = Self::with_capacity(self.keys.len() + other.keys.len());
        result.y = subtract(&self.y, &other.y);
        result.offset = subtract(&self.offset, &other.offset);
        let (mut i, mut j) = (0, 0);
        while i < self.keys.len() || j < other.keys.len() {
            let (left, right) = (self.rank_at(i), other.rank_at(j));
            let a = if left <= right { self.weights[i] } else { 0.0 };
            let b = if right <= left { other.weights[j] } else { 0.0 };
            result.push(left.min(right), a - b, a.abs() + b.abs());
            i += usize::from(left <= right);
            j += usize::from(right <= left);
        }
        result
    }

    /// Replaces the last generator, a particular one, by the only generator of `single`.
    pub fn with_last_generator(&self, shape: Shape, single: &Self) -> Self {
        let last = shape.size - 1;
        let mut result = Self::with_capacity(self.keys.len() + single.keys.len());
        let mut added = single.entries().peekable();
        for (key, generator, weight) in self.entries().filter(|entry| entry.1 != last) {
            while let Some((key, _, weight)) = added.next_if(|entry| entry.0 < key) {
                result.push(rank(key, last), weight, 0.0);
            }
            result.push(rank(key, generator), weight, 0.0);
        }
        added.for_each(|(key, _, weight)| result.push(rank(key, last), weight, 0.0));
        result.offset.clone_from(&self.offset);
        result.y.extend(&self.y[..last * shape.signals]);
        let shifted = single.offset.iter().zip(&self.offset).map(|(y, o)| y - o);
        result.y.extend(shifted);
        result
    }

    fn with_capacity(entries: usize) -> Self {
        Self {
            keys: Vec::with_capacity(entries),
            generators: Vec::with_capacity(entries),
            weights: Vec::with_capacity(entries),
            ..Self::default()
        }
    }

    fn rank_at(&self, index: usize) -> u64 {
        let key = self.keys.get(index);
        key.map_or(u64::MAX, |&key| rank(key, self.generators[index].into()))
    }

    /// Appends `weight`, a sum of terms whose magnitudes add up to `magnitude`, unless it cancelled.
    #[inline]
    fn push(&mut self, rank: u64, weight: f64, magnitude: f64) {
        if weight.abs() > CANCELLED * magnitude {
            self.keys.push((rank >> 8) as u32);
            self.generators.push(rank as u8);
            self.weights.push(weight);
        }
    }
}

/// An entry's place in the order of a half.
fn rank(key: u32, generator: usize) -> u64 {
    u64::from(key) << 8 | generator as u64
}

/// A bijection that spreads any set of indexes evenly (Fibonacci hashing).
fn scramble(source: u32) -> u32 {
    source.wrapping_mul(0x9E37_79B1)
}

/// Turns terms into halves. It keeps its working memory from one half to the next.
#[derive(Default)]
pub struct HalfBuilder {
    whitened: Vec<(u64, f64)>,
    sorted: Vec<(u64, f64)>,
    bucket_ends: Vec<u32>,
}

impl HalfBuilder {
    /// The half with these terms, in any order. Repeated terms add up.
    pub fn build(&mut self, terms: &[Term], rows: &Rows, shape: Shape) -> Half {
        self.whiten(terms, rows);
        self.sort();
        let distinct = self.sorted.windows(2).filter(|w| w[0].0 != w[1].0).count();
        let mut half = Half::with_capacity(distinct + 1);
        for run in self.sorted.chunk_by(|a, b| a.0 == b.0) {
            let add = |(sum, size), term: &(u64, f64)| (sum + term.1, size + term.1.abs());
            let (weight, magnitude) = run.iter().fold((0.0, 0.0), add);
            half.push(run[0].0, weight, magnitude);
        }
        (half.y, half.offset) = apply(terms, rows, shape);
        half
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

/// F b in each signal's unit, split into its first generator's value and the rest.
fn apply(terms: &[Term], rows: &Rows, shape: Shape) -> (Vec<f64>, Vec<f64>) {
    let signals = shape.signals;
    let mut y = vec![0.0; shape.size * signals];
    if signals == 1 {
        for term in terms {
            y[usize::from(term.generator)] += term.coefficient * rows.values[term.row as usize];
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
