//! A sparse stack of generators, whitened so that its kernel is a plain Gram matrix.

use super::shape::Shape;
use crate::options::MAX_SIZE;

/// A sum of whitened terms this far below their magnitudes is rounding, not noise.
pub(super) const CANCELLED: f64 = 1e-12;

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
        13 * self.keys.len() + 2 * size * (size + 8) + 8 * size * shape.signals + 128
    }

    /// The entries as (key, generator, weight).
    pub fn entries(&self) -> impl Iterator<Item = (u32, usize, f64)> + '_ {
        let columns = self.keys.iter().zip(&self.generators).zip(&self.weights);
        columns.map(|((&key, &generator), &weight)| (key, generator.into(), weight))
    }

    /// The entries on one source of noise, as (generator, weight).
    #[inline]
    pub fn on_source(&self, key: u32) -> impl Iterator<Item = (usize, f64)> + '_ {
        let first = self.keys.partition_point(|&other| other < key);
        let run = (first..self.keys.len()).take_while(move |&at| self.keys[at] == key);
        run.map(|at| (self.generators[at].into(), self.weights[at]))
    }

    /// The squared norm of each generator.
    #[inline(always)]
    pub fn squares(&self) -> [f64; MAX_SIZE] {
        let mut squares = [0.0; MAX_SIZE];
        for (&generator, weight) in self.generators.iter().zip(&self.weights) {
            squares[usize::from(generator) % MAX_SIZE] += weight * weight;
        }
        squares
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
pub fn rank(key: u32, generator: usize) -> u64 {
    u64::from(key) << 8 | generator as u64
}
