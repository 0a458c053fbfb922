//! The kernels in plain f64, against which the others are tested.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::design::{Bootstrap, Design};
use super::grid::Grid;
use super::lags::{BLANK, JITTER, Lags};
use super::records::{
    Belief, Beliefs, Covariance, Guess, Kriged, Lines, MOST_PRECISION, Neighbourhoods,
    POINT_HEADER, Prior, packed, triangle,
};
use crate::device::cholesky::{factor, invert};

pub fn vector(values: &[f32]) -> DVector<f64> {
    DVector::from_iterator(values.len(), values.iter().map(|&value| value.into()))
}

/// The symmetric matrix that has the given lower triangle.
pub fn symmetric<T: Copy + Into<f64>>(size: usize, triangle: &[T]) -> DMatrix<f64> {
    DMatrix::from_fn(size, size, |i, j| {
        triangle[packed(i.max(j), i.min(j))].into()
    })
}

pub fn update(lines: &Lines, partners: &Beliefs, prior: &Prior, beliefs: &mut Beliefs) {
    let (size, [a, b]) = (beliefs.size, Beliefs::strides(beliefs.size));
    let records = (
        beliefs.moments.par_chunks_mut(a),
        beliefs.spreads.par_chunks_mut(b),
    );
    records
        .into_par_iter()
        .enumerate()
        .for_each(|(line, (moments, spread))| {
            let (squares, cross, gram) = assemble(lines, line, partners);
            let precision = f64::from(prior.precision_or(moments[0]));
            let covariance = invert(&factor(
                &gram * precision + symmetric(size, &prior.precision),
            ));
            let mean = &covariance * (&cross * precision + vector(&prior.pull));
            let second = &covariance + &mean * mean.transpose();
            let squares = (squares - 2.0 * mean.dot(&cross) + gram.dot(&second)).max(0.0);
            let (count, imagined) = (lines.of(line).len() as f64, f64::from(prior.noise_count));
            let precision = ((count + imagined) / (squares + imagined * f64::from(prior.noise)))
                .min(MOST_PRECISION.into());
            let belief = Belief {
                size,
                moments,
                spreads: spread,
            };
            belief.set(mean.as_slice(), |i, j| covariance[(i, j)], precision);
            spread[b - 3..]
                .copy_from_slice(&[precision.ln(), squares, count].map(|value| value as f32));
        });
}

fn assemble(lines: &Lines, line: usize, partners: &Beliefs) -> (f64, DVector<f64>, DMatrix<f64>) {
    let size = partners.size;
    let (mut squares, mut cross, mut gram) =
        (0.0, DVector::zeros(size), vec![0.0; packed(size, 0)]);
    for entry in lines.of(line) {
        let (partner, value) = (entry.partner as usize, f64::from(entry.value));
        let weight = f64::from(entry.weight) * f64::from(partners.precision(partner));
        let (mean, covariance) = (partners.mean(partner), partners.covariance(partner));
        squares += weight * value * value;
        for (i, &own) in mean.iter().enumerate() {
            cross[i] += weight * value * f64::from(own);
            let row = gram[packed(i, 0)..][..=i]
                .iter_mut()
                .zip(&covariance[packed(i, 0)..]);
            for ((sum, &covariance), &other) in row.zip(mean) {
                *sum += weight * (f64::from(covariance) + f64::from(own) * f64::from(other));
            }
        }
    }
    (squares, cross, symmetric(size, &gram))
}

/// A guess at every cell, row by row.
pub fn predict(grid: &Grid, rows: &Beliefs, columns: &Beliefs) -> Vec<Guess> {
    let cell = |at: usize| {
        let (row, column) = (at / columns.count(), at % columns.count());
        let (loading, mut variances) = (vector(columns.mean(column)), [0.0; 2]);
        let own = rows.covariance(row).iter().zip(rows.second_moment(row));
        let terms = triangle(rows.size).zip(own).zip(columns.covariance(column));
        for (((i, j), (&covariance, &second)), &doubt) in terms {
            let times = if i == j { 1.0 } else { 2.0 };
            variances[0] += times * f64::from(covariance) * loading[i] * loading[j];
            variances[1] += times * f64::from(second) * f64::from(doubt);
        }
        let noise = (rows.precision(row) * columns.precision(column)).recip();
        Guess::without(
            grid.at(row, column),
            vector(rows.mean(row)).dot(&loading) as f32,
            [variances[0] as f32, variances[1] as f32, noise],
        )
    };
    (0..grid.values.len()).into_par_iter().map(cell).collect()
}

pub fn weigh(cells: &Lags) -> Vec<f32> {
    let (own, apart) = (cells.size - 1, |lag: i32| {
        f64::from(cells.variogram[cells.place(lag)])
    });
    let lists = cells
        .offsets
        .par_chunks(cells.size)
        .zip(cells.values.par_chunks(cells.size));
    let records = lists.flat_map_iter(|(offsets, values)| {
        let kernel = DMatrix::from_fn(cells.size, cells.size, |i, j| {
            match [offsets[i], offsets[j]] {
                [BLANK, _] | [_, BLANK] => f64::from(i == j),
                [a, _] if i == j => 2.0 * (1.0 + f64::from(JITTER)) * apart(a),
                [a, b] => apart(a) + apart(b) - apart(a - b),
            }
        });
        let lower = factor(kernel.view((0, 0), (own, own)).into());
        let solve = |right: DVector<f64>| {
            let forward = lower.solve_lower_triangular_unchecked(&right);
            (
                lower.tr_solve_lower_triangular_unchecked(&forward),
                forward.norm_squared(),
            )
        };
        let (weights, explained) = solve(kernel.column(own).rows(0, own).into());
        let (alphas, squares) = solve(vector(&values[..own]));
        let ends = [kernel[(own, own)] - explained, squares];
        let record = weights
            .iter()
            .chain(&ends[..1])
            .chain(&alphas)
            .chain(&ends[1..]);
        Vec::from_iter(record.map(|&number| number as f32))
    });
    records.collect()
}

pub fn krige(cells: &Neighbourhoods, covariances: &[Covariance]) -> Vec<Kriged> {
    let own = cells.size - 1;
    let lists = cells.lists.par_chunks(cells.size).zip(&cells.units);
    let answers = lists.flat_map_iter(|(list, &unit)| {
        let point = |i: usize| cells.point(list[i]);
        let distances = DMatrix::from_fn(cells.size, cells.size, |i, j| {
            let places = point(i).iter().zip(point(j)).skip(POINT_HEADER);
            places
                .map(|(&a, &b)| (f64::from(a) - f64::from(b)).powi(2))
                .sum::<f64>()
                .sqrt()
        });
        covariances.iter().map(move |covariance| {
            let [reach, nugget, smooth] = [
                covariance.reach * unit,
                covariance.nugget,
                covariance.smooth,
            ]
            .map(f64::from);
            let kernel = distances.map_with_location(|i, j, distance| match i == j {
                true => 1.0 + nugget * f64::from(point(i)[2]),
                false => (1.0 + smooth * distance / reach) * (-distance / reach).exp(),
            });
            let inverse = invert(&factor(kernel.view((0, 0), (own, own)).into()));
            let shared = kernel.view((0, own), (own, 1));
            let weights = &inverse * shared;
            let values = [0, 1].map(|k| {
                DVector::from_fn(own, |i, _| {
                    f64::from(point(i)[k]) - f64::from(point(own)[k])
                })
            });
            Kriged {
                means: [0, 1].map(|k| point(own)[k] + weights.dot(&values[k]) as f32),
                variance: (kernel[(own, own)] - weights.dot(&shared)) as f32,
                squares: values.map(|values| values.dot(&(&inverse * &values)) as f32),
            }
        })
    });
    answers.collect()
}

/// The first `count` columns of a design, in all rows.
fn matrix(design: &Design, count: usize) -> DMatrix<f64> {
    DMatrix::from_columns(&Vec::from_iter(
        design.values(count).into_iter().map(vector),
    ))
}

/// The first `count` columns as they are fitted.
fn gathered(design: &Design, count: usize) -> DMatrix<f64> {
    let (all, sample) = (matrix(design, count), design.sample);
    let carry = f64::from(sample.carry);
    DMatrix::from_fn(sample.rows.len(), count, |at, column| {
        let value = |at: usize| all[(sample.rows[at] as usize, column)];
        match sample.follows(at) {
            true => value(at) - carry * value(at - 1),
            false => value(at) * (1.0 - carry * carry).sqrt(),
        }
    })
}

pub fn correlate(design: &Design) -> DMatrix<f64> {
    let all = gathered(design, design.columns.len());
    all.tr_mul(&all)
}

pub fn project(design: &Design, vectors: &[f32]) -> DMatrix<f64> {
    let vectors = Vec::from_iter(vectors.chunks(design.sample.rows.len()).map(vector));
    gathered(design, design.terms).tr_mul(&DMatrix::from_columns(&vectors))
}

pub fn perturb(design: &Design, bootstrap: &Bootstrap) -> DMatrix<f64> {
    let all = gathered(design, design.columns.len());
    let (terms, outputs) = all.columns_range_pair(..design.terms, design.terms..);
    let coefficients = Vec::from_iter(bootstrap.coefficients.chunks(design.terms).map(vector));
    let mut residuals = outputs - terms * DMatrix::from_columns(&coefficients);
    for ((at, mut row), &start) in (0..)
        .zip(residuals.row_iter_mut())
        .zip(&design.sample.starts)
    {
        row *= f64::from(bootstrap.multiplier(at, start));
    }
    terms.tr_mul(&residuals)
}

pub fn combine(design: &Design, coefficients: &[f32]) -> Vec<f32> {
    let terms = matrix(design, design.terms);
    let outputs = coefficients
        .chunks(design.terms)
        .map(|own| &terms * vector(own));
    outputs
        .flat_map(|sums| Vec::from_iter(sums.iter().map(|&sum| sum as f32)))
        .collect()
}
