//! Generalised least squares on one part of any system: min ‖U⁻¹(b − Ax)‖, by dense QR where the
//! part is small, singular or constrained, and else by sparse Cholesky of the normal equations.

use rayon::prelude::*;
use sprs::CsMat;

use super::cholesky::{self, Analysis, Cholesky};
use super::qr::{self, Qr};
use super::whitened::{Whitened, product};
use super::{Budget, Cost, SMALL_PART, Stored, add_multiple, dot};
use crate::context::Interrupt;
use crate::error::Result;
use crate::linear::model::{
    Residuals, SparseSystem, SparseVector, SystemPart, contradiction, line, stack,
};

/// A constraint may miss by this share of its row's standard deviation, since files round values.
const MISCLOSURE: f64 = 0.1;
/// It may also miss by this share of the numbers involved, which is what a solve can lose.
const ROUNDING: f64 = 1e-9;

enum Factor {
    Dense(Box<Qr>),
    /// Of the normal equations, with the columns scaled to unit norm by these factors.
    Sparse(Box<Cholesky>, Vec<f64>),
}

/// A solved part. Its targets number the columns from 0.
pub struct LeastSquares {
    whitened: Whitened,
    factor: Factor,
    bytes: f64,
    /// By signal and column.
    solutions: Vec<Vec<f64>>,
    pub residuals: Residuals,
}

impl Stored for LeastSquares {
    fn bytes(&self) -> f64 {
        self.bytes
    }
}

impl LeastSquares {
    /// Whether `auto` solves this part whole.
    pub fn is_small(part: &SystemPart, unknowns_per_column: f64, budget: Budget) -> bool {
        let is_few = part.columns.len() as f64 * unknowns_per_column <= SMALL_PART as f64;
        is_few && budget.allows(qr::cost(part.rows.len(), part.columns.len()))
    }

    /// Fails with [`TooLarge`](crate::ErrorKind::TooLarge) beyond `budget`.
    pub fn new(system: &SparseSystem, part: &SystemPart, budget: Budget) -> Result<Self> {
        let whitened = Whitened::new(system, part, budget)?;
        let dense = qr::cost(part.rows.len(), part.columns.len());
        let is_quick = part.columns.len() <= 2 * SMALL_PART && dense.flops <= Budget::CHEAP;
        let sparse = match is_quick && budget.allows(dense) || whitened.is_exact.contains(&true) {
            true => Err(budget.refusal(dense, part.columns.len())),
            false => normal_equations(&whitened.a, budget),
        };
        let (factor, cost) = match sparse {
            Err(_) if budget.allows(dense) => (
                Factor::Dense(Qr::new(&system.matrix_of(part), &whitened).into()),
                dense,
            ),
            outcome => outcome?,
        };
        let freedom = match &factor {
            Factor::Dense(qr) => qr.freedom(),
            Factor::Sparse(..) => part.rows.len().saturating_sub(part.columns.len()),
        };
        let residuals = Residuals {
            freedom: freedom as f64,
            ..Residuals::none(0)
        };
        let mut solved = Self {
            whitened,
            factor,
            bytes: cost.bytes,
            solutions: Vec::new(),
            residuals,
        };
        let fits = (0..system.rows.signals)
            .into_par_iter()
            .map(|signal| solved.fit(system, part, signal));
        (solved.solutions, solved.residuals.squares) =
            fits.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        Ok(solved)
    }

    /// A solution and its sum of squared residuals.
    fn fit(
        &self,
        system: &SparseSystem,
        part: &SystemPart,
        signal: usize,
    ) -> Result<(Vec<f64>, f64)> {
        let (a, b) = (&self.whitened.a, self.whitened.signal(system, part, signal));
        let (mut x, mut residual) = (vec![0.0; a.cols()], b.clone());
        // The second round solves for what rounding left.
        for _ in 0..2 {
            let step = match &self.factor {
                Factor::Dense(qr) => qr.solve(a, &residual),
                Factor::Sparse(cholesky, scales) => {
                    solve_normal(cholesky, scales, transposed_product(a, &residual))
                }
            };
            add_multiple(&mut x, 1.0, &step);
            residual = b
                .iter()
                .zip(product(a, &x))
                .map(|(b, fitted)| b - fitted)
                .collect();
        }
        let largest = x.iter().zip(&part.columns).fold(0.0, |most, (x, &column)| {
            (x * system.units[column as usize]).abs().max(most)
        });
        for (local, &row) in part
            .rows
            .iter()
            .enumerate()
            .filter(|row| self.whitened.is_exact[row.0])
        {
            let sd = system.rows.whitening.variance(row as usize).sqrt();
            let size = system.rows.values_of(row as usize)[signal].abs() + largest;
            if std::mem::take(&mut residual[local]).abs() > MISCLOSURE * sd + ROUNDING * size {
                return Err(contradiction().at_observation(row as usize));
            }
        }
        Ok((x, dot(&residual, &residual)))
    }

    pub fn estimate(&self, w: &[(u32, f64)], signal: usize) -> f64 {
        w.iter()
            .map(|&(column, weight)| weight * self.solutions[signal][column as usize])
            .sum()
    }

    /// The variance of each target; NaN for one that is not estimable.
    pub fn variances(
        &mut self,
        targets: &[SparseVector],
        interrupt: &Interrupt,
    ) -> Result<Vec<f64>> {
        match &mut self.factor {
            Factor::Dense(qr) => {
                let variance = |w: &SparseVector| {
                    if qr.is_estimable(w) {
                        qr.variance(w)
                    } else {
                        f64::NAN
                    }
                };
                Ok(targets.par_iter().map(variance).collect())
            }
            Factor::Sparse(cholesky, scales) => {
                let scale = |w: &SparseVector| {
                    w.iter()
                        .map(|&(k, weight)| (k, weight * scales[k as usize]))
                        .collect()
                };
                cholesky.variances(&targets.iter().map(scale).collect::<Vec<_>>(), interrupt)
            }
        }
    }

    /// The best estimator's weight on each of the part's rows, if the target is estimable.
    pub fn weights(&self, w: &[(u32, f64)]) -> Option<Vec<f64>> {
        let a = &self.whitened.a;
        let mut weights = match &self.factor {
            Factor::Dense(qr) => qr.is_estimable(w).then(|| qr.weights(a, w))?,
            Factor::Sparse(cholesky, scales) => {
                let mut dense = vec![0.0; a.cols()];
                w.iter()
                    .for_each(|&(k, weight)| dense[k as usize] += weight);
                product(a, &solve_normal(cholesky, scales, dense))
            }
        };
        self.whitened.restore(&mut weights);
        Some(weights)
    }
}

fn normal_equations(a: &CsMat<f64>, budget: Budget) -> Result<(Factor, Cost)> {
    let products: f64 = a
        .outer_iterator()
        .map(|row| (row.nnz() as f64).powi(2))
        .sum();
    budget.check(
        Cost {
            flops: products,
            bytes: 48.0 * products.min((a.cols() as f64).powi(2)),
        },
        a.cols(),
    )?;
    let mut scales = vec![0.0; a.cols()];
    a.iter()
        .for_each(|(value, (_, column))| scales[column] += value * value);
    scales
        .iter_mut()
        .for_each(|scale| *scale = scale.sqrt().recip());
    let scaled = stack(
        a.cols(),
        (0..a.rows()).map(|row| line(a, row).map(|(k, value)| (k, value * scales[k]))),
    );
    let normal = &scaled.transpose_view().to_csr() * &scaled;
    budget.check(cholesky::forecast(&normal), a.cols())?;
    let analysis = Analysis::new(&normal)?;
    let cost = analysis.cost;
    budget.check(cost, a.cols())?;
    let cholesky = Cholesky::new(analysis, &normal, |x| {
        transposed_product(&scaled, &product(&scaled, x))
    })?;
    Ok((Factor::Sparse(Box::new(cholesky), scales), cost))
}

fn solve_normal(cholesky: &Cholesky, scales: &[f64], mut vector: Vec<f64>) -> Vec<f64> {
    vector
        .iter_mut()
        .zip(scales)
        .for_each(|(value, scale)| *value *= scale);
    cholesky.solve(&mut vector);
    vector
        .iter()
        .zip(scales)
        .map(|(value, scale)| value * scale)
        .collect()
}

fn transposed_product(a: &CsMat<f64>, y: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; a.cols()];
    a.iter()
        .for_each(|(value, (row, column))| result[column] += value * y[row]);
    result
}
