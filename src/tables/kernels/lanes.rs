//! The `factor` and `invert` stages on a tile: one kernel in each SIMD lane.
//!
//! Everything here is inlined into the function that `pulp` compiles per instruction set.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::records::packed;
use crate::device::cholesky::LEAST_PIVOT;

/// Copies `record` into one lane of `vectors`.
#[inline(always)]
pub fn put<S: Simd>(vectors: &mut [S::f32s], lane: usize, record: &[f32]) {
    let floats: &mut [f32] = cast_slice_mut(vectors);
    for (vector, &value) in floats.chunks_exact_mut(S::F32_LANES).zip(record) {
        vector[lane % S::F32_LANES] = value;
    }
}

/// Copies one lane of `vectors` into `record`.
#[inline(always)]
pub fn take<S: Simd>(vectors: &[S::f32s], lane: usize, record: &mut [f32]) {
    let floats: &[f32] = cast_slice(vectors);
    for (vector, value) in floats.chunks_exact(S::F32_LANES).zip(record) {
        *value = vector[lane % S::F32_LANES];
    }
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, left: &[S::f32s], right: &[S::f32s]) -> S::f32s {
    let mut sum = simd.splat_f32s(0.0);
    for (&left, &right) in left.iter().zip(right) {
        sum = simd.mul_add_e_f32s(left, right, sum);
    }
    sum
}

/// Four dot products with one left side, so that four sums are under way at once.
#[inline(always)]
fn dots<S: Simd>(simd: S, left: &[S::f32s], rights: [&[S::f32s]; 4]) -> [S::f32s; 4] {
    let count = left.len();
    let [a, b, c, d] = rights;
    let (a, b, c, d) = (&a[..count], &b[..count], &c[..count], &d[..count]);
    let mut sums = [simd.splat_f32s(0.0); 4];
    for k in 0..count {
        sums[0] = simd.mul_add_e_f32s(left[k], a[k], sums[0]);
        sums[1] = simd.mul_add_e_f32s(left[k], b[k], sums[1]);
        sums[2] = simd.mul_add_e_f32s(left[k], c[k], sums[2]);
        sums[3] = simd.mul_add_e_f32s(left[k], d[k], sums[3]);
    }
    sums
}

/// A matrix of `size` columns per lane, with rows to spare for loops that take four at a time.
pub struct Tile<S: Simd> {
    simd: S,
    size: usize,
    entries: Vec<S::f32s>,
}

impl<S: Simd> Tile<S> {
    #[inline(always)]
    pub fn new(simd: S, size: usize, rows: usize) -> Self {
        let entries = vec![simd.splat_f32s(0.0); (size | 1) * (rows + 4)];
        Self {
            simd,
            size,
            entries,
        }
    }

    /// The stride is odd, so that a column spreads over all cache sets.
    #[inline(always)]
    pub fn row(&self, i: usize) -> &[S::f32s] {
        &self.entries[i * (self.size | 1)..][..self.size]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [S::f32s] {
        &mut self.entries[i * (self.size | 1)..][..self.size]
    }

    #[inline(always)]
    fn four_rows(&self, i: usize, from: usize) -> [&[S::f32s]; 4] {
        [
            &self.row(i)[from..],
            &self.row(i + 1)[from..],
            &self.row(i + 2)[from..],
            &self.row(i + 3)[from..],
        ]
    }

    /// Overwrites the lower triangle of K with L, where K = LLᵀ, but its diagonal with 1 / Lⱼⱼ.
    /// Each further row b, up to `rows`, becomes L⁻¹b.
    #[inline(always)]
    pub fn factor(&mut self, rows: usize) {
        let simd = self.simd;
        for j in 0..self.size {
            let mut inverse = simd.splat_f32s(0.0);
            for first in (j..rows).step_by(4) {
                let sums = dots(simd, &self.row(j)[..j], self.four_rows(first, 0));
                if first == j {
                    let diagonal = self.row(j)[j];
                    let least = simd.mul_f32s(diagonal, simd.splat_f32s(LEAST_PIVOT));
                    let pivot = simd.max_f32s(simd.sub_f32s(diagonal, sums[0]), least);
                    inverse = simd.div_f32s(simd.splat_f32s(1.0), simd.sqrt_f32s(pivot));
                }
                for (i, sum) in (first..rows).zip(sums) {
                    let entry = &mut self.row_mut(i)[j];
                    *entry = simd.mul_f32s(simd.sub_f32s(*entry, sum), inverse);
                }
            }
            self.row_mut(j)[j] = inverse;
        }
    }

    /// After `factor`: overwrites the first `count` entries b of a later `row` with L⁻ᵀb.
    #[inline(always)]
    pub fn substitute_back(&mut self, count: usize, row: usize) {
        let (simd, stride) = (self.simd, self.size | 1);
        let (lower, rest) = self.entries.split_at_mut(row * stride);
        for j in (0..count).rev() {
            let (own, (earlier, entry)) = (&lower[j * stride..][..=j], rest.split_at_mut(j));
            entry[0] = simd.mul_f32s(entry[0], own[j]);
            let less = simd.neg_f32s(entry[0]);
            for (entry, &factor) in earlier.iter_mut().zip(own) {
                *entry = simd.mul_add_e_f32s(less, factor, *entry);
            }
        }
    }

    /// After `factor`: writes L⁻ᵀ to `upper`, which is zero below its diagonal, and K⁻¹ to `inverse`.
    #[inline(always)]
    pub fn invert(&self, upper: &mut Self, inverse: &mut [S::f32s]) {
        let simd = self.simd;
        for i in 0..self.size {
            let diagonal = self.row(i)[i];
            for first in (0..i).step_by(4) {
                let sums = dots(simd, &self.row(i)[first..i], upper.four_rows(first, first));
                for (j, sum) in (first..i).zip(sums) {
                    upper.row_mut(j)[i] = simd.neg_f32s(simd.mul_f32s(sum, diagonal));
                }
            }
            upper.row_mut(i)[i] = diagonal;
        }
        for i in 0..self.size {
            for first in (0..=i).step_by(4) {
                let sums = dots(simd, &upper.row(i)[i..], upper.four_rows(first, i));
                for (j, sum) in (first..i + 1).zip(sums) {
                    inverse[packed(i, j)] = sum;
                }
            }
        }
    }
}
