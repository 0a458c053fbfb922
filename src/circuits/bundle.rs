//! The best divisor on a neighbourhood, for a target that is tied down only from far away.
//!
//! Its first particular circuit is a long lever with huge coefficients, and runs past far more
//! general circuits than a kernel can hold. Conjugate gradients combine them all into one generator.

use super::elimination::{Elimination, entries};
use crate::model::{SparseSystem, SparseVector};

/// The iteration ends when λᵀA misses w by this share of w.
const MISS: f64 = 1e-12;
const ROUNDS_PER_COLUMN: usize = 16;

/// The rows of a neighbourhood over their standard deviations, with the columns by place.
pub struct Bundler<'a> {
    system: &'a SparseSystem,
    elimination: &'a Elimination,
    /// Per row, its number and its standard deviation.
    rows: Vec<(u32, f64)>,
    whitened: Vec<Vec<(usize, f64)>>,
    /// Per place, 1 / the squared norm of its column.
    scales: Vec<f64>,
}

impl<'a> Bundler<'a> {
    /// The columns of `rows` must have places.
    pub fn new(system: &'a SparseSystem, elimination: &'a Elimination, rows: &[u32]) -> Self {
        // Any weights give an unbiased generator, and extreme ones would stall the iteration.
        let sd = |row: u32| {
            (system.rows.whitening.variance(row as usize).sqrt() / system.rows.sd_unit)
                .clamp(1e-2, 1e2)
        };
        let rows: Vec<_> = rows.iter().map(|&row| (row, sd(row))).collect();
        let whiten = |&(row, sd): &(u32, f64)| {
            let entry = |(column, value)| {
                (
                    elimination.place(column),
                    value / (sd * system.units[column]),
                )
            };
            system.row(row).map(entry).collect::<Vec<_>>()
        };
        let whitened: Vec<_> = rows.iter().map(whiten).collect();
        let mut squares = vec![f64::MIN_POSITIVE; elimination.width()];
        whitened
            .iter()
            .flatten()
            .for_each(|&(place, value)| squares[place] += value * value);
        let scales = squares.into_iter().map(f64::recip).collect();
        Self {
            system,
            elimination,
            rows,
            whitened,
            scales,
        }
    }

    /// The λ of least variance with λᵀA = w, if the iteration finds it. Correlations are ignored.
    pub fn bundle(&self, w: &[(u32, f64)]) -> Option<SparseVector> {
        let mut rest = vec![0.0; self.scales.len()];
        for &(column, value) in w {
            rest[self.elimination.place(column as usize)] =
                value / self.system.units[column as usize];
        }
        let largest = |vector: &[f64]| vector.iter().fold(0.0, |most, value| value.abs().max(most));
        let (allowed, mut earlier) = (MISS * largest(&rest), f64::INFINITY);
        let (mut direction, mut weights) = (vec![0.0; rest.len()], vec![0.0; self.rows.len()]);
        for _ in 0..ROUNDS_PER_COLUMN * rest.len() {
            if largest(&rest) <= allowed {
                let lambda = self
                    .rows
                    .iter()
                    .zip(weights)
                    .map(|(&(row, sd), weight)| (row, weight / sd));
                let lambda: SparseVector = lambda.filter(|term| term.1 != 0.0).collect();
                return self
                    .elimination
                    .holds(self.system, &lambda, w)
                    .then_some(lambda);
            }
            let energy: f64 = rest
                .iter()
                .zip(&self.scales)
                .map(|(rest, scale)| rest * rest * scale)
                .sum();
            for ((direction, rest), scale) in direction.iter_mut().zip(&rest).zip(&self.scales) {
                *direction = rest * scale + energy / earlier * *direction;
            }
            let along = |row: &Vec<(usize, f64)>| {
                row.iter()
                    .map(|&(place, value)| value * direction[place])
                    .sum()
            };
            let image: Vec<f64> = self.whitened.iter().map(along).collect();
            let stride = energy / image.iter().map(|value| value * value).sum::<f64>();
            if !stride.is_finite() {
                break;
            }
            for ((row, weight), image) in self.whitened.iter().zip(&mut weights).zip(image) {
                *weight += stride * image;
                row.iter()
                    .for_each(|&(place, value)| rest[place] -= stride * image * value);
            }
            earlier = energy;
        }
        None
    }
}

/// The largest term of λᵀA over the largest entry of w.
pub fn leverage(system: &SparseSystem, lambda: &[(u32, f64)], w: &[(u32, f64)]) -> f64 {
    let size = |(column, value): (usize, f64)| value.abs() / system.units[column];
    let term =
        |&(row, weight): &(u32, f64)| weight.abs() * system.row(row).map(size).fold(0.0, f64::max);
    lambda.iter().map(term).fold(0.0, f64::max) / entries(w).map(size).fold(0.0, f64::max)
}
