//! The best divisor on a neighbourhood, for a target that is tied down only from far away.
//!
//! Its first particular circuit is a long lever with huge coefficients, and runs past far more
//! general circuits than a kernel can hold. Conjugate gradients combine them all into one generator.

use super::elimination::{Elimination, entries};
use crate::context::Interrupt;
use crate::linear::least_squares::conjugate::{Quadratic, Round, conjugate_gradients};
use crate::linear::model::{SparseSystem, SparseVector};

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
        let (allowed, rounds) = (MISS * largest(&rest), ROUNDS_PER_COLUMN * rest.len());
        let mut flow = Flow {
            bundler: self,
            rest,
            weights: vec![0.0; self.rows.len()],
            image: Vec::new(),
            allowed,
        };
        conjugate_gradients(&mut flow, rounds, &Interrupt::default()).ok()?;
        let weights = self.rows.iter().zip(flow.weights);
        let lambda = weights.map(|(&(row, sd), weight)| (row, weight / sd));
        let lambda: SparseVector = lambda.filter(|term| term.1 != 0.0).collect();
        (largest(&flow.rest) <= allowed && self.elimination.holds(self.system, &lambda, w))
            .then_some(lambda)
    }
}

fn largest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// Solves AᵀAy = w on the whitened rows, and keeps only the weights Ay.
struct Flow<'a> {
    bundler: &'a Bundler<'a>,
    /// w − Aᵀ · weights.
    rest: Vec<f64>,
    weights: Vec<f64>,
    /// Ap.
    image: Vec<f64>,
    allowed: f64,
}

impl Quadratic<1> for Flow<'_> {
    fn descent(&mut self, descent: &mut Vec<[f64; 1]>) -> [f64; 1] {
        let entries = self.rest.iter().zip(&self.bundler.scales);
        descent.clear();
        descent.extend(entries.clone().map(|(rest, scale)| [rest * scale]));
        [entries.map(|(rest, scale)| rest * rest * scale).sum()]
    }

    fn curvature(&mut self, p: &[[f64; 1]]) -> [f64; 1] {
        let along =
            |row: &Vec<(usize, f64)>| row.iter().map(|&(place, value)| value * p[place][0]).sum();
        self.image = self.bundler.whitened.iter().map(along).collect();
        [self.image.iter().map(|value| value * value).sum()]
    }

    fn is_done(&mut self, [round]: [Round; 1]) -> bool {
        largest(&self.rest) <= self.allowed || !round.gain.is_normal()
    }

    fn advance(&mut self, [stride]: [f64; 1], _: &[[f64; 1]]) {
        for ((row, weight), image) in self
            .bundler
            .whitened
            .iter()
            .zip(&mut self.weights)
            .zip(&self.image)
        {
            *weight += stride * image;
            row.iter()
                .for_each(|&(place, value)| self.rest[place] -= stride * image * value);
        }
    }
}

/// The largest term of λᵀA over the largest entry of w.
pub fn leverage(system: &SparseSystem, lambda: &[(u32, f64)], w: &[(u32, f64)]) -> f64 {
    let size = |(column, value): (usize, f64)| value.abs() / system.units[column];
    let term =
        |&(row, weight): &(u32, f64)| weight.abs() * system.row(row).map(size).fold(0.0, f64::max);
    lambda.iter().map(term).fold(0.0, f64::max) / entries(w).map(size).fold(0.0, f64::max)
}
