//! The stages of a [`Design`] with SIMD. Each reads its columns from memory once, block by
//! block, and four at a time, which keeps more reads under way.

use std::array::from_fn;
use std::ops::Range;

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};

use super::design::{BLOCK, Bootstrap, Design};
use crate::device::simd::vectorised;

fn blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows)
        .step_by(BLOCK)
        .map(move |at| at..rows.min(at + BLOCK))
}

/// So many `items` from the `first` on. Beyond the last, that repeats.
fn some<T: Copy, const N: usize>(items: &[T], first: usize) -> [T; N] {
    from_fn(|k| items[(first + k).min(items.len() - 1)])
}

/// Gives `visit` each block of places in the sample, with the design's columns as they are fitted there.
fn for_each_block(design: &Design, mut visit: impl FnMut(Range<usize>, &[&[f32]])) {
    let (width, sample) = (design.columns.len(), design.sample);
    let columns = design.values(width);
    let mut gathered = vec![0.0; width.next_multiple_of(4) * BLOCK.min(sample.rows.len())];
    for block in blocks(sample.rows.len()) {
        for (k, own) in (0..width)
            .step_by(4)
            .zip(gathered.chunks_mut(4 * block.len()))
        {
            gather(&sample.rows[block.clone()], some(&columns, k), own);
        }
        let each = gathered.chunks_mut(block.len()).zip(&columns);
        each.for_each(|(own, values)| sample.carry_over(values, block.start, own));
        let own = Vec::from_iter(gathered.chunks(block.len()).take(width));
        visit(block, &own);
    }
}

/// Fills `own` with some `rows` of each of the `columns` in turn.
fn gather(rows: &[u32], columns: [&[f32]; 4], own: &mut [f32]) {
    let [a, b, c, d] = columns.map(|values| &values[..columns[0].len()]);
    let mut parts = own.chunks_mut(rows.len());
    let [w, x, y, z] = from_fn(|_| parts.next().unwrap_or_default());
    for ((((&row, w), x), y), z) in rows.iter().zip(w).zip(x).zip(y).zip(z) {
        let row = row as usize;
        [*w, *x, *y, *z] = [a[row], b[row], c[row], d[row]];
    }
}

pub fn correlate(design: &Design) -> DMatrix<f64> {
    let mut sums = DMatrix::zeros(design.columns.len(), design.columns.len());
    for_each_block(design, |_, own| add_products(&mut sums, [own, own], true));
    sums
}

pub fn project(design: &Design, vectors: &[f32]) -> DMatrix<f64> {
    let rows = design.sample.rows.len();
    let mut sums = DMatrix::zeros(design.terms, vectors.len() / rows);
    for_each_block(design, |block, own| {
        let right = Vec::from_iter(vectors.chunks(rows).map(|own| &own[block.clone()]));
        add_products(&mut sums, [&own[..design.terms], &right], false);
    });
    sums
}

pub fn perturb(design: &Design, bootstrap: &Bootstrap) -> DMatrix<f64> {
    let mut sums = DMatrix::zeros(design.terms, design.outputs());
    for_each_block(design, |block, own| {
        let (terms, outputs) = own.split_at(design.terms);
        let mut vectors = vec![0.0; outputs.len() * block.len()];
        let each =
            (vectors.chunks_mut(block.len())).zip(bootstrap.coefficients.chunks(terms.len()));
        for ((vector, coefficients), output) in each.zip(outputs) {
            add_terms(vector, (terms, 0), coefficients);
            let cells = vector.iter_mut().zip(*output);
            let cells = cells.zip(&design.sample.starts[block.clone()]);
            vectorised(
                #[inline(always)]
                || {
                    for (k, ((mean, value), &start)) in cells.enumerate() {
                        let at = (block.start + k) as u32;
                        *mean = (value - *mean) * bootstrap.multiplier(at, start);
                    }
                },
            );
        }
        let right = Vec::from_iter(vectors.chunks(block.len()));
        add_products(&mut sums, [terms, &right], false);
    });
    sums
}

pub fn combine(design: &Design, coefficients: &[f32]) -> Vec<f32> {
    let (terms, rows) = (design.values(design.terms), design.state.rows);
    let mut all = vec![0.0; coefficients.len() / terms.len() * rows];
    for block in blocks(rows) {
        for (sums, own) in all.chunks_mut(rows).zip(coefficients.chunks(terms.len())) {
            add_terms(&mut sums[block.clone()], (&terms, block.start), own);
        }
    }
    all
}

/// Adds the `terms` from their place `first` on, each times its coefficient.
fn add_terms(sums: &mut [f32], (terms, first): (&[&[f32]], usize), coefficients: &[f32]) {
    for (terms, own) in terms.chunks(4).zip(coefficients.chunks(4)) {
        let weights: [f32; 4] = from_fn(|k| own.get(k).copied().unwrap_or(0.0));
        let terms: [&[f32]; 4] = some(terms, 0);
        vectorised(
            #[inline(always)]
            || {
                let [a, b, c, d] = terms.map(|term| &term[first..]);
                for (sum, ((a, b), (c, d))) in
                    sums.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)))
                {
                    *sum += weights[0] * a + weights[1] * b + weights[2] * c + weights[3] * d;
                }
            },
        );
    }
}

/// Adds the dot products of two sets of columns. If they `are_same`, at least the lower triangle.
fn add_products(sums: &mut DMatrix<f64>, [left, right]: [&[&[f32]]; 2], are_same: bool) {
    for j in (0..right.len()).step_by(2) {
        for i in (j * usize::from(are_same)..left.len()).step_by(4) {
            let found = dots(some(right, j), some(left, i));
            for (j, found) in (j..right.len()).zip(found) {
                (i..left.len())
                    .zip(found)
                    .for_each(|(i, sum)| sums[(i, j)] += f64::from(sum));
            }
        }
    }
}

/// The dot products of two columns with four, all of one length, each of which is read once.
fn dots(left: [&[f32]; 2], right: [&[f32]; 4]) -> [[f32; 4]; 2] {
    struct Dots<'a>([&'a [f32]; 2], [&'a [f32]; 4]);
    impl WithSimd for Dots<'_> {
        type Output = [[f32; 4]; 2];

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            let (Self(left, right), mut sums) = (self, [[simd.splat_f32s(0.0); 4]; 2]);
            let whole = left[0].len() / S::F32_LANES;
            let vectors = |column| &S::as_simd_f32s(column).0[..whole];
            let rows = [vectors(left[0]), vectors(left[1])];
            let columns = [
                vectors(right[0]),
                vectors(right[1]),
                vectors(right[2]),
                vectors(right[3]),
            ];
            for at in 0..whole {
                for k in 0..8 {
                    let sum = &mut sums[k / 4][k % 4];
                    *sum = simd.mul_add_e_f32s(rows[k / 4][at], columns[k % 4][at], *sum);
                }
            }
            let mut all = [[0.0; 4]; 2];
            for k in 0..8 {
                let rest = left[k / 4]
                    .iter()
                    .zip(right[k % 4])
                    .skip(whole * S::F32_LANES);
                all[k / 4][k % 4] = simd.reduce_sum_f32s(sums[k / 4][k % 4])
                    + rest.map(|(a, b)| a * b).sum::<f32>();
            }
            all
        }
    }
    Arch::new().dispatch(Dots(left, right))
}
