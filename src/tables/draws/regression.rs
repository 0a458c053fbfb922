//! Least squares for a few outputs at once, and draws of its coefficients.

use std::array::from_fn;
use std::borrow::Cow;

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::{ChiSquared, StandardNormal};

use super::scene::Scene;
use crate::device::cholesky::factor;
use crate::device::simd::vectorised;
use crate::tables::factors::Random;
use crate::tables::kernels::dots;

/// So many rows are summed in f32 and stay in the cache.
const BLOCK: usize = 1024;
/// The share of its diagonal that keeps the rounding of those sums from making a kernel indefinite.
const LEAST_RIDGE: f64 = 1e-6;

/// Columns of equal length.
pub type Columns = Vec<Vec<f32>>;

/// The rows that a regression is fitted to.
#[derive(Clone)]
pub struct Sample {
    pub rows: Vec<u32>,
    /// The correlation of a residual with the one before it in its series. Each row is fitted less
    /// this share of that one, as in Prais and Winsten's method.
    pub carry: f32,
    /// The share of the variance that is noise. It weighs a prior SD of 1 for each coefficient.
    pub noise: f64,
}

impl Sample {
    pub fn gather(&self, scene: &Scene, values: &[f32]) -> Vec<f32> {
        let mut own = Vec::from_iter(self.rows.iter().map(|&row| values[row as usize]));
        for at in (0..own.len()).rev().take_while(|_| self.carry > 0.0) {
            own[at] = match at > 0 && scene.are_akin(self.rows[at - 1], self.rows[at]) {
                true => own[at] - self.carry * own[at - 1],
                false => own[at] * (1.0 - self.carry.powi(2)).sqrt(),
            };
        }
        own
    }
}

/// The dot products of two sets of columns. If they `are_same`, at least the lower triangle.
fn products(left: &Columns, right: &Columns, are_same: bool) -> DMatrix<f64> {
    let mut sums = DMatrix::zeros(left.len() + 3, right.len() + 1);
    let rows = left[0].len();
    for block in (0..rows).step_by(BLOCK).map(|at| at..rows.min(at + BLOCK)) {
        let [left, right] =
            [left, right].map(|all| Vec::from_iter(all.iter().map(|own| &own[block.clone()])));
        for j in (0..right.len()).step_by(2) {
            for i in (j * usize::from(are_same)..left.len()).step_by(4) {
                let found = dots(
                    from_fn(|k| right[(j + k).min(right.len() - 1)]),
                    from_fn(|k| left[(i + k).min(left.len() - 1)]),
                );
                (0..8).for_each(|k| sums[(i + k % 4, j + k / 4)] += f64::from(found[k / 4][k % 4]));
            }
        }
    }
    sums.resize(left.len(), right.len(), 0.0)
}

/// Per output, the sum of the `terms` with their `coefficients`.
pub fn combined(terms: &[impl AsRef<[f32]>], coefficients: &DMatrix<f64>) -> Columns {
    let of_output = |output: usize| {
        let mut sums = vec![0.0; terms[0].as_ref().len()];
        for (k, term) in terms.iter().enumerate() {
            let (term, weight) = (term.as_ref(), coefficients[(k, output)] as f32);
            vectorised(
                #[inline(always)]
                || {
                    for (sum, value) in sums.iter_mut().zip(term) {
                        *sum += weight * value;
                    }
                },
            );
        }
        sums
    };
    (0..coefficients.ncols()).map(of_output).collect()
}

/// Terms in the rows of a sample, with the factor of their kernel.
pub struct Regression {
    terms: Columns,
    lower: DMatrix<f64>,
}

impl Regression {
    /// The first of the `terms` is the constant.
    pub fn new(scene: &Scene, sample: &Sample, terms: &[Cow<[f32]>]) -> Self {
        let terms = Columns::from_iter(terms.iter().map(|term| sample.gather(scene, term)));
        let mut kernel = products(&terms, &terms, true);
        for k in 0..terms.len() {
            kernel[(k, k)] +=
                LEAST_RIDGE * (kernel[(k, k)] + 1.0) + f64::from(k > 0) * sample.noise;
        }
        let lower = factor(kernel);
        Self { terms, lower }
    }

    /// The coefficients of some `outputs` in the sample's rows, one column for each.
    pub fn solve(&self, outputs: &Columns) -> DMatrix<f64> {
        let mut sums = products(&self.terms, outputs, false);
        self.lower.solve_lower_triangular_unchecked_mut(&mut sums);
        self.lower
            .tr_solve_lower_triangular_unchecked_mut(&mut sums);
        sums
    }

    /// Leaves the residuals in `outputs`, and returns their coefficients.
    pub fn take_out(&self, outputs: &mut Columns) -> DMatrix<f64> {
        let coefficients = self.solve(outputs);
        for (output, fitted) in outputs.iter_mut().zip(combined(&self.terms, &coefficients)) {
            (output.iter_mut().zip(fitted)).for_each(|(value, fitted)| *value -= fitted);
        }
        coefficients
    }

    /// A draw of how much larger the noise is than the residuals are.
    pub fn inflation(&self, random: &mut Random) -> f32 {
        let rows = self.terms[0].len() as f32;
        let freedom = (rows - self.terms.len() as f32).max(3.0);
        let squares = ChiSquared::new(freedom).expect("the freedom is positive");
        (rows.max(freedom) / random.sample::<f32, _>(squares)).sqrt()
    }

    /// A draw of the coefficients' error, by the wild bootstrap: each of the `residuals` gets a
    /// normal multiplier, which the rows of a group share. So the noise may be uneven.
    pub fn error(
        &self,
        (scene, sample): (&Scene, &Sample),
        mut residuals: Columns,
        random: &mut Random,
    ) -> DMatrix<f64> {
        let mut multiplier: f32 = 0.0;
        for (at, &row) in sample.rows.iter().enumerate() {
            if at == 0 || scene.groups == 0 || !scene.are_akin(sample.rows[at - 1], row) {
                multiplier = random.sample(StandardNormal);
            }
            residuals.iter_mut().for_each(|own| own[at] *= multiplier);
        }
        self.solve(&residuals)
    }
}
