//! The cell kernels in f32 SIMD: one cell in each lane.

use bytemuck::cast_slice_mut;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::lanes::{Tile, dot, put, take};
use super::records::{Covariance, Kriged, Neighbourhoods, POINT_HEADER, packed};

/// Cells that one task solves; a multiple of every lane count.
const TASK: usize = 256;

/// An answer for each cell and covariance.
pub fn krige(cells: &Neighbourhoods, covariances: &[Covariance]) -> Vec<Kriged> {
    let mut answers = vec![Kriged::default(); cells.units.len() * covariances.len()];
    let tasks = answers.par_chunks_mut(TASK * covariances.len()).enumerate();
    tasks.for_each(|(task, answers)| {
        Arch::new().dispatch(Krige {
            cells,
            covariances,
            first: task * TASK,
            answers,
        });
    });
    answers
}

struct Krige<'a> {
    cells: &'a Neighbourhoods<'a>,
    covariances: &'a [Covariance],
    first: usize,
    answers: &'a mut [Kriged],
}

impl WithSimd for Krige<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (cells, size, zero) = (self.cells, self.cells.size, simd.splat_f32s(0.0));
        let (width, settings) = (POINT_HEADER + cells.dimensions, self.covariances.len());
        let (mut points, mut distances) = (vec![zero; size * width], vec![zero; packed(size, 0)]);
        let (mut kernel, mut unit) = (Tile::new(simd, size, size + 2), [simd.splat_f32s(1.0)]);
        for (tile, answers) in self.answers.chunks_mut(S::F32_LANES * settings).enumerate() {
            for lane in 0..answers.len() / settings {
                let cell = self.first + tile * S::F32_LANES + lane;
                put::<S>(&mut unit, lane, &cells.units[cell..]);
                for (point, &index) in points.chunks_mut(width).zip(&cells.lists[cell * size..]) {
                    put::<S>(point, lane, cells.point(index));
                }
            }
            measure(simd, &points, width, &mut distances);
            for (setting, covariance) in self.covariances.iter().enumerate() {
                assemble(simd, &points, &distances, unit[0], covariance, &mut kernel);
                kernel.factor(size + 2);
                let answer = solve(simd, &kernel, &points[(size - 1) * width..], size - 1);
                for (lane, answers) in answers.chunks_mut(settings).enumerate() {
                    take::<S>(
                        &answer,
                        lane,
                        cast_slice_mut(&mut answers[setting..=setting]),
                    );
                }
            }
        }
    }
}

/// Four distances at a time, so that four sums are under way at once.
#[inline(always)]
fn measure<S: Simd>(simd: S, points: &[S::f32s], width: usize, distances: &mut [S::f32s]) {
    let place = |i: usize| &points[i * width + POINT_HEADER..][..width - POINT_HEADER];
    for i in 1..points.len() / width {
        for first in (0..i).step_by(4) {
            let others = [
                place(first),
                place(first + 1),
                place(first + 2),
                place(first + 3),
            ];
            let mut sums = [simd.splat_f32s(0.0); 4];
            for (k, &own) in place(i).iter().enumerate() {
                for (sum, other) in sums.iter_mut().zip(others) {
                    let step = simd.sub_f32s(own, other[k]);
                    *sum = simd.mul_add_e_f32s(step, step, *sum);
                }
            }
            for (distance, sum) in distances[packed(i, first)..packed(i, i)]
                .iter_mut()
                .zip(sums)
            {
                *distance = simd.sqrt_f32s(sum);
            }
        }
    }
}

/// The kernel, and below it the two rows of values.
#[inline(always)]
fn assemble<S: Simd>(
    simd: S,
    points: &[S::f32s],
    distances: &[S::f32s],
    unit: S::f32s,
    covariance: &Covariance,
    kernel: &mut Tile<S>,
) {
    let (size, one) = (kernel.row(0).len(), simd.splat_f32s(1.0));
    let width = points.len() / size;
    let scale = simd.div_f32s(simd.splat_f32s(covariance.reach.recip()), unit);
    for (i, point) in points.chunks_exact(width).enumerate() {
        let row = kernel.row_mut(i);
        for (entry, &distance) in row[..i].iter_mut().zip(&distances[packed(i, 0)..]) {
            let x = simd.mul_f32s(distance, scale);
            *entry = simd.div_f32s(
                simd.mul_add_e_f32s(simd.splat_f32s(covariance.smooth), x, one),
                exp(simd, x),
            );
        }
        row[i] = simd.mul_add_e_f32s(simd.splat_f32s(covariance.nugget), point[2], one);
        for value in 0..2 {
            kernel.row_mut(size + value)[i] =
                simd.sub_f32s(point[value], points[(size - 1) * width + value]);
        }
    }
}

/// exp(x) for x ≥ 0, as the eighth power of a series. Its reciprocal is off by at most 1e-6.
#[inline(always)]
fn exp<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // The cap keeps products of the reciprocals clear of subnormal numbers, which are slow.
    let eighth = simd.min_f32s(
        simd.mul_f32s(x, simd.splat_f32s(0.125)),
        simd.splat_f32s(4.0),
    );
    let mut sum = simd.splat_f32s(1.0 / 720.0);
    for factorial in [120.0, 24.0, 6.0, 2.0, 1.0, 1.0] {
        sum = simd.mul_add_e_f32s(sum, eighth, simd.splat_f32s(1.0 / factorial));
    }
    for _ in 0..3 {
        sum = simd.mul_f32s(sum, sum);
    }
    sum
}

/// The fields of [`Kriged`]. The cell's own row of L is L⁻¹k, and its pivot is the variance.
#[inline(always)]
fn solve<S: Simd>(simd: S, kernel: &Tile<S>, point: &[S::f32s], own: usize) -> [S::f32s; 5] {
    let (weights, inverse) = (&kernel.row(own)[..own], kernel.row(own)[own]);
    let (first, second) = (&kernel.row(own + 1)[..own], &kernel.row(own + 2)[..own]);
    [
        simd.add_f32s(point[0], dot(simd, weights, first)),
        simd.add_f32s(point[1], dot(simd, weights, second)),
        simd.div_f32s(simd.splat_f32s(1.0), simd.mul_f32s(inverse, inverse)),
        dot(simd, first, first),
        dot(simd, second, second),
    ]
}
