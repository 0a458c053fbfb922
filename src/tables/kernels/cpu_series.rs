//! The series kernels in f32 SIMD: one cell in each lane.

use bytemuck::cast_slice_mut;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::lags::{BLANK, JITTER, Lags};
use super::lanes::{Tile, dot, put, take};

/// Cells that one task solves; a multiple of every lane count.
const TASK: usize = 128;
/// The points of the largest kernel, and the lanes of the widest vector.
const MOST_POINTS: usize = 32;
const MOST_LANES: usize = 16;

pub fn weigh(cells: &Lags) -> Vec<f32> {
    let mut records = vec![0.0; 2 * cells.offsets.len()];
    let tasks = records.par_chunks_mut(TASK * 2 * cells.size).enumerate();
    tasks.for_each(|(task, records)| {
        Arch::new().dispatch(Weigh {
            cells,
            first: task * TASK,
            records,
        });
    });
    records
}

struct Weigh<'a> {
    cells: &'a Lags,
    first: usize,
    records: &'a mut [f32],
}

impl WithSimd for Weigh<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (cells, size) = (self.cells, self.cells.size);
        let mut kernel = Tile::new(simd, size, size + 1);
        for (tile, records) in self.records.chunks_mut(S::F32_LANES * 2 * size).enumerate() {
            assemble(simd, cells, self.first + tile * S::F32_LANES, &mut kernel);
            kernel.factor(size + 1);
            solve(simd, &mut kernel, size - 1);
            for (lane, record) in records.chunks_mut(2 * size).enumerate() {
                let (weights, rest) = record.split_at_mut(size);
                take::<S>(kernel.row(size - 1), lane, weights);
                take::<S>(kernel.row(size), lane, rest);
            }
        }
    }
}

/// The kernels of the cells from `first` on, and below them the values.
#[inline(always)]
fn assemble<S: Simd>(simd: S, cells: &Lags, first: usize, kernel: &mut Tile<S>) {
    let (size, lanes, zero) = (cells.size, S::F32_LANES, simd.splat_f32s(0.0));
    // Point by point, and lane by lane.
    let mut offsets = [0; MOST_POINTS * MOST_LANES];
    for lane in 0..lanes {
        let start = size * (first + lane).min(cells.cells() - 1);
        let own = offsets
            .chunks_exact_mut(lanes)
            .zip(&cells.offsets[start..][..size]);
        own.for_each(|(point, &offset)| point[lane] = offset);
        put::<S>(kernel.row_mut(size), lane, &cells.values[start..]);
    }
    // Per point: the variogram at its offset, and 0 for a blank or else 1.
    let (mut near, mut is_real, mut lags) = ([zero; MOST_POINTS], [zero; MOST_POINTS], offsets);
    look_up(
        &cells.variogram,
        &offsets[..size * lanes],
        cast_slice_mut(&mut near),
    );
    let flags = cast_slice_mut::<_, f32>(&mut is_real)
        .iter_mut()
        .zip(&offsets);
    flags.for_each(|(flag, &offset)| *flag = f32::from(offset != BLANK));
    for (i, own) in offsets.chunks_exact(lanes).take(size).enumerate() {
        for (lags, other) in lags
            .chunks_exact_mut(lanes)
            .zip(offsets.chunks_exact(lanes))
            .take(i)
        {
            (0..lanes).for_each(|lane| lags[lane] = own[lane].wrapping_sub(other[lane]));
        }
        let row = kernel.row_mut(i);
        look_up(&cells.variogram, &lags[..i * lanes], cast_slice_mut(row));
        for (j, entry) in row[..i].iter_mut().enumerate() {
            let shared = simd.sub_f32s(simd.add_f32s(near[i], near[j]), *entry);
            *entry = simd.mul_f32s(shared, simd.mul_f32s(is_real[i], is_real[j]));
        }
        let variance = simd.mul_f32s(near[i], simd.splat_f32s(2.0 + 2.0 * JITTER));
        row[i] = simd.mul_add_e_f32s(
            variance,
            is_real[i],
            simd.sub_f32s(simd.splat_f32s(1.0), is_real[i]),
        );
    }
}

#[inline(always)]
fn look_up(variogram: &[f32], lags: &[i32], found: &mut [f32]) {
    let Some(last) = variogram.len().checked_sub(1) else {
        return;
    };
    for (found, lag) in found.iter_mut().zip(lags) {
        *found = variogram[(lag.unsigned_abs() as usize).min(last)];
    }
}

/// The cell's own row of L is L⁻¹k, and the next is L⁻¹y. Turns them into the two halves of a record.
#[inline(always)]
fn solve<S: Simd>(simd: S, kernel: &mut Tile<S>, own: usize) {
    let (inverse, forward) = (kernel.row(own)[own], &kernel.row(own + 1)[..own]);
    kernel.row_mut(own + 1)[own] = dot(simd, forward, forward);
    kernel.row_mut(own)[own] = simd.div_f32s(simd.splat_f32s(1.0), simd.mul_f32s(inverse, inverse));
    kernel.substitute_back(own, own);
    kernel.substitute_back(own, own + 1);
}
