//! A sparse stack of generators, whitened so that its kernel is a plain Gram matrix.

use super::shape::Shape;
use super::weights::Weights;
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
    pub weights: Weights,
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

    /// What the half and its Gram matrix occupy on the host.
    pub fn bytes(&self, shape: Shape) -> usize {
        let size = shape.size.next_multiple_of(4);
        let figures = 2 * size * (size + 8) + 12 * size * shape.signals + size_of::<Self>();
        5 * self.keys.len() + self.weights.bytes() + figures
    }

    /// The entries as (key, generator, weight).
    pub fn entries(&self) -> impl Iterator<Item = (u32, usize, f64)> + '_ {
        let columns = self.keys.iter().zip(&self.generators).enumerate();
        columns.map(|(at, (&key, &generator))| (key, generator.into(), self.weights.get(at)))
    }

    /// The entries on one source of noise, as (generator, weight).
    #[inline]
    pub fn on_source(&self, key: u32) -> impl Iterator<Item = (usize, f64)> + '_ {
        let first = self.keys.partition_point(|&other| other < key);
        let run = (first..self.keys.len()).take_while(move |&at| self.keys[at] == key);
        run.map(|at| (self.generators[at].into(), self.weights.get(at)))
    }

    /// The squared norm of each generator.
    #[inline(always)]
    pub fn squares(&self) -> [f64; MAX_SIZE] {
        self.weights.squares(&self.generators)
    }

    /// Calls `visit` with the generators and weights of each source of noise in turn.
    #[inline(always)]
    pub fn for_each_source(&self, mut visit: impl FnMut(&[u8], &[f64])) {
        let (mut start, mut weights) = (0, [0.0; MAX_SIZE]);
        for run in self.keys.chunk_by(|a, b| a == b) {
            let weights = &mut weights[..run.len()];
            self.weights
                .zip(start, weights.iter_mut(), |to, weight| *to = weight);
            visit(&self.generators[start..][..run.len()], weights);
            start += run.len();
        }
    }

    /// The explicit difference Λ = F_self − F_other.
    pub fn minus(&self, other: &Self) -> Self {
        self.plus(-1.0, other)
    }

    /// F_self + `factor` · F_other, without the entries that cancel.
    pub(super) fn plus(&self, factor: f64, other: &Self) -> Self {
        let add = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a + factor * b).collect();
        let most = self.keys.len() + other.keys.len();
        let mut keys = Vec::with_capacity(most);
        let (mut generators, mut weights) = (Vec::with_capacity(most), Vec::with_capacity(most));
        let (mut i, mut j) = (0, 0);
        while i < self.keys.len() || j < other.keys.len() {
            let (left, right) = (self.rank_at(i), other.rank_at(j));
            let a = if left <= right {
                self.weights.get(i)
            } else {
                0.0
            };
            let b = if right <= left {
                factor * other.weights.get(j)
            } else {
                0.0
            };
            if (a + b).abs() > CANCELLED * (a.abs() + b.abs()) {
                keys.push((left.min(right) >> 8) as u32);
                generators.push(left.min(right) as u8);
                weights.push(a + b);
            }
            i += usize::from(left <= right);
            j += usize::from(right <= left);
        }
        Self {
            keys,
            generators,
            weights: Weights::Long(weights),
            y: add(&self.y, &other.y),
            offset: add(&self.offset, &other.offset),
        }
    }

    fn rank_at(&self, index: usize) -> u64 {
        let key = self.keys.get(index);
        key.map_or(u64::MAX, |&key| rank(key, self.generators[index].into()))
    }
}

/// An entry's place in the order of a half.
pub fn rank(key: u32, generator: usize) -> u64 {
    u64::from(key) << 8 | generator as u64
}
