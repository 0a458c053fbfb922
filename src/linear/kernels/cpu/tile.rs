//! The `assemble`, `factor` and `solve` stages on a tile: one kernel in each SIMD lane.
//!
//! Everything here is inlined into the function that `pulp` compiles per instruction set.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;

use super::gram::Gram;
use super::record::{RecordMap, place};
use crate::linear::batch::{Border, MAX_SIZE, Shape, Solved};
use crate::linear::kernels::precision::{LEAST_PIVOT, TOLERANCE, narrow_border};

/// One kernel per lane, and the vectors that solving it needs.
pub struct Tile<'a, S: Simd> {
    pub simd: S,
    map: &'a RecordMap,
    /// A record whose norms are squared. `factor` overwrites K with L.
    pub record: Vec<S::f32s>,
    /// 1 / Lⱼⱼ, or 0 for a generator that is not used.
    inverse: Vec<S::f32s>,
    alpha: Vec<S::f32s>,
    least_pivot: S::f32s,
    /// The variance (negative if unsettled), then an estimate per signal.
    answers: Vec<S::f32s>,
}

impl<'a, S: Simd> Tile<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, map: &'a RecordMap) -> Self {
        let zero = Zeroable::zeroed();
        Self {
            simd,
            map,
            record: vec![zero; map.record],
            inverse: vec![zero; map.padded],
            alpha: vec![zero; map.padded],
            least_pivot: zero,
            answers: vec![zero; 1 + map.shape.signals],
        }
    }

    /// K = G_own + G_shared − X − Xᵀ in every lane. Leaves `overlap` zero for its next use.
    #[inline(always)]
    pub fn assemble(&mut self, own: &Gram, shared: &[S::f32s], overlap: &mut [S::f32s]) {
        let (
            simd,
            &RecordMap {
                triangle, padded, ..
            },
        ) = (self.simd, self.map);
        // Entries (i, j) and (j, i) of X share a place, so only the diagonal needs doubling.
        for g in 0..padded {
            let diagonal = &mut overlap[place(g, g)];
            *diagonal = simd.add_f32s(*diagonal, *diagonal);
        }
        let sums = self.record.iter_mut().zip(&own.0).zip(shared);
        for (((sum, &own), &shared), overlap) in sums.zip(&mut overlap[..triangle]) {
            *sum = simd.sub_f32s(simd.add_f32s(simd.splat_f32s(own), shared), *overlap);
            *overlap = Zeroable::zeroed();
        }
        let [norms, reach, y] = self.map.figures();
        for at in (triangle..norms).chain(reach..y) {
            self.record[at] = simd.add_f32s(simd.splat_f32s(own.0[at]), shared[at]);
        }
        let squares = self.record[norms..reach].iter_mut().zip(&own.0[norms..]);
        for ((square, &own), &shared) in squares.zip(&shared[norms..]) {
            *square = simd.mul_add_e_f32s(shared, shared, simd.splat_f32s(own * own));
        }
        let values = self.record[y..].iter_mut().zip(&own.0[y..]);
        for ((value, &own), &shared) in values.zip(&shared[y..]) {
            *value = simd.sub_f32s(simd.splat_f32s(own), shared);
        }
    }

    /// The same for one lane, but for the overlap.
    #[inline(always)]
    pub fn assemble_lane(&mut self, lane: usize, own: &Gram, shared: &Gram) {
        let [norms, reach, y] = self.map.figures();
        let floats: &mut [f32] = cast_slice_mut(&mut self.record);
        let mut fill = |from: usize, to: usize, combine: fn(f32, f32) -> f32| {
            let vectors = floats[from * S::F32_LANES..].chunks_exact_mut(S::F32_LANES);
            for ((vector, &a), &b) in vectors.zip(&own.0[from..to]).zip(&shared.0[from..to]) {
                vector[lane] = combine(a, b);
            }
        };
        fill(0, norms, |a, b| a + b);
        fill(norms, reach, |a, b| a * a + b * b);
        fill(reach, y, |a, b| a + b);
        fill(y, self.map.record, |a, b| a - b);
    }

    /// Takes one product of X, and its mirror image in Xᵀ, from one lane's kernel.
    #[inline(always)]
    pub fn subtract_overlap(&mut self, lane: usize, g: usize, h: usize, product: f32) {
        let floats: &mut [f32] = cast_slice_mut(&mut self.record);
        let at = usize::from(self.map.either_way[g][h]);
        floats[at * S::F32_LANES + lane] -= if g == h { 2.0 * product } else { product };
    }

    /// Fills one lane's row of K for the border's generator, which neither half has.
    #[inline(always)]
    pub fn border(&mut self, lane: usize, border: &Border, products: &[f64; MAX_SIZE]) {
        let (map, d) = (self.map, self.map.shape.bordered());
        let ([squares, reach, y], [norm, largest]) = (map.figures(), narrow_border(border));
        let floats: &mut [f32] = cast_slice_mut(&mut self.record);
        let mut set = |at: usize, value: f32| floats[at * S::F32_LANES + lane] = value;
        for (&at, &product) in map.either_way[d].iter().zip(&products[..map.shape.size]) {
            set(at.into(), product as f32);
        }
        set(place(d, d), norm * norm);
        set(squares + d, norm * norm);
        set(reach + d, largest);
        for (at, &value) in (y + d * border.y.len()..).zip(&border.y) {
            set(at, value as f32);
        }
    }

    /// K = LLᵀ from the left, four rows of two columns at a time, which sixteen registers can hold.
    #[inline(always)]
    pub fn factor(&mut self) {
        let (simd, padded) = (self.simd, self.map.padded);
        self.least_pivot = simd.splat_f32s(1.0);
        for top in (0..padded).step_by(4) {
            self.factor_columns::<0>(top);
            self.factor_columns::<2>(top);
        }
    }

    /// Columns `C` and `C` + 1 of the diagonal block at `top`, and all below them.
    #[inline(always)]
    fn factor_columns<const C: usize>(&mut self, top: usize) {
        let (simd, j) = (self.simd, top + C);
        let mut columns = self.reduced_columns::<C>(top, top);
        let first = self.invert_pivot(j, columns[0][C]);
        let link = simd.mul_f32s(columns[0][C + 1], first);
        let second = self.invert_pivot(
            j + 1,
            simd.negate_mul_add_e_f32s(link, link, columns[1][C + 1]),
        );
        (self.inverse[j], self.inverse[j + 1]) = (first, second);
        for i in (top..self.map.padded).step_by(4) {
            if i > top {
                columns = self.reduced_columns::<C>(i, top);
            }
            let [left, right] = &mut columns;
            scale(simd, left, first);
            subtract_multiple(simd, right, left, link);
            scale(simd, right, second);
            self.record[place(i, j)..][..8].copy_from_slice(columns.as_flattened());
        }
    }

    /// Those two columns in the strip at row i, less what the finished columns explain.
    #[inline(always)]
    fn reduced_columns<const C: usize>(&self, i: usize, top: usize) -> [[S::f32s; 4]; 2] {
        let j = top + C;
        let (rows, _) = self.record[place(i, 0)..][..4 * j + 8].as_chunks::<4>();
        let (pivots, _) = self.record[place(top, 0)..][..4 * j].as_chunks::<4>();
        let mut columns = [rows[j], rows[j + 1]];
        for (left, right) in rows.iter().zip(pivots) {
            subtract_multiple(self.simd, &mut columns[0], left, right[C]);
            subtract_multiple(self.simd, &mut columns[1], left, right[C + 1]);
        }
        columns
    }

    /// 1 / √pivot, or 0 for a pivot that is too small, which `least_pivot` remembers.
    #[inline(always)]
    fn invert_pivot(&mut self, g: usize, pivot: S::f32s) -> S::f32s {
        let simd = self.simd;
        let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
        let square = self.record[self.map.triangle + 1 + g];
        let present = simd.greater_than_f32s(square, zero);
        // An empty general generator is padding. An empty particular one is an exact answer.
        let if_empty = if g < self.map.shape.particular {
            zero
        } else {
            one
        };
        let share = simd.select_f32s(present, simd.div_f32s(pivot, square), if_empty);
        let usable = simd.greater_than_f32s(share, simd.splat_f32s(LEAST_PIVOT));
        self.least_pivot = simd.min_f32s(self.least_pivot, simd.select_f32s(usable, share, zero));
        // The next pivot waits for this, and so the root and the quotient are taken side by side.
        let inverse = simd.mul_f32s(simd.sqrt_f32s(pivot), simd.div_f32s(one, pivot));
        simd.select_f32s(simd.and_m32s(usable, present), inverse, zero)
    }

    /// α = K⁻¹u / uᵀK⁻¹u, where u marks the particular generators, and the answers from it.
    #[inline(always)]
    pub fn solve(&mut self) {
        let (simd, map) = (self.simd, self.map);
        let Shape { size, signals, .. } = map.shape;
        let zero = simd.splat_f32s(0.0);
        let variance = simd.div_f32s(simd.splat_f32s(1.0), self.substitute_forward());
        self.substitute_back(variance);
        self.answers.fill(zero);
        self.answers[0] = simd.select_f32s(self.settled(variance), variance, simd.splat_f32s(-1.0));
        let y = &self.record[map.triangle + 1 + 2 * map.padded..];
        for (g, &alpha) in self.alpha[..size].iter().enumerate() {
            for (estimate, &y) in self.answers[1..].iter_mut().zip(&y[g * signals..]) {
                *estimate = simd.mul_add_e_f32s(alpha, y, *estimate);
            }
        }
    }

    /// z = L⁻¹u, a strip at a time, so that four sums are under way at once. Returns zᵀz.
    #[inline(always)]
    fn substitute_forward(&mut self) -> S::f32s {
        let (simd, particular) = (self.simd, self.map.shape.particular);
        let mut precision = simd.splat_f32s(0.0);
        for i in (0..self.map.padded).step_by(4) {
            let (strip, _) = self.record[place(i, 0)..][..4 * i + 16].as_chunks::<4>();
            let mut sums = [Zeroable::zeroed(); 4];
            for (row, sum) in sums.iter_mut().enumerate() {
                *sum = simd.splat_f32s(f32::from(i + row < particular));
            }
            for (column, &z) in strip.iter().zip(&self.alpha[..i]) {
                subtract_multiple(simd, &mut sums, column, z);
            }
            for row in 0..4 {
                let z = simd.mul_f32s(sums[row], self.inverse[i + row]);
                subtract_multiple(simd, &mut sums, &strip[i + row], z);
                precision = simd.mul_add_e_f32s(z, z, precision);
                self.alpha[i + row] = z;
            }
        }
        precision
    }

    /// α = L⁻ᵀz · variance.
    #[inline(always)]
    fn substitute_back(&mut self, variance: S::f32s) {
        let simd = self.simd;
        for i in (0..self.map.padded).step_by(4).rev() {
            let (strip, _) = self.record[place(i, 0)..][..4 * i + 16].as_chunks::<4>();
            let mut solved = [variance; 4];
            for row in (0..4).rev() {
                let rest = subtract_products(
                    simd,
                    self.alpha[i + row],
                    &strip[i + row][row + 1..],
                    &solved[row + 1..],
                );
                solved[row] = simd.mul_f32s(rest, self.inverse[i + row]);
                self.alpha[i + row] = simd.mul_f32s(solved[row], variance);
            }
            for (column, z) in strip.iter().zip(&mut self.alpha[..i]) {
                *z = subtract_products(simd, *z, column, &solved);
            }
        }
    }

    /// The rule of [`crate::linear::kernels::precision`].
    #[inline(always)]
    fn settled(&self, variance: S::f32s) -> S::m32s {
        let (simd, map) = (self.simd, self.map);
        let zero = simd.splat_f32s(0.0);
        let (squares, reach) = self.record[map.triangle + 1..].split_at(map.padded);
        let (mut a, mut r) = (zero, zero);
        for ((&alpha, &square), &reach) in
            self.alpha[..map.shape.size].iter().zip(squares).zip(reach)
        {
            a = simd.mul_add_e_f32s(simd.abs_f32s(alpha), simd.sqrt_f32s(square), a);
            let share = simd.div_f32s(simd.mul_f32s(reach, reach), square);
            r = simd.add_f32s(
                r,
                simd.select_f32s(simd.greater_than_f32s(square, zero), share, zero),
            );
        }
        let a = simd.div_f32s(a, simd.sqrt_f32s(variance));
        let growth = simd.mul_f32s(a, simd.add_f32s(a, simd.sqrt_f32s(r)));
        let error = simd.mul_f32s(self.record[map.triangle], growth);
        simd.less_than_f32s(
            error,
            simd.mul_f32s(simd.splat_f32s(TOLERANCE), self.least_pivot),
        )
    }

    /// Copies one lane's answer to target `index` of `solved`, if it is settled.
    #[inline(always)]
    pub fn read(&self, lane: usize, solved: &mut Solved, index: usize) {
        let floats: &[f32] = cast_slice(&self.answers);
        if floats[lane] > 0.0 {
            let estimates = floats[S::F32_LANES..].chunks_exact(S::F32_LANES);
            solved.set(index, floats[lane], estimates.map(|vector| vector[lane]));
        }
    }
}

#[inline(always)]
fn subtract_multiple<S: Simd>(
    simd: S,
    from: &mut [S::f32s; 4],
    column: &[S::f32s; 4],
    by: S::f32s,
) {
    for (entry, &other) in from.iter_mut().zip(column) {
        *entry = simd.negate_mul_add_e_f32s(other, by, *entry);
    }
}

#[inline(always)]
fn subtract_products<S: Simd>(
    simd: S,
    mut from: S::f32s,
    left: &[S::f32s],
    right: &[S::f32s],
) -> S::f32s {
    for (&left, &right) in left.iter().zip(right) {
        from = simd.negate_mul_add_e_f32s(left, right, from);
    }
    from
}

#[inline(always)]
fn scale<S: Simd>(simd: S, column: &mut [S::f32s; 4], by: S::f32s) {
    for entry in column {
        *entry = simd.mul_f32s(*entry, by);
    }
}
