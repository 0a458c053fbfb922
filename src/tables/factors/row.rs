//! The limited cells of one row together, under the factors.
//!
//! The row's vector stays normal: expectation propagation replaces each span by a normal *site*
//! that gives its cell the right mean and variance.

use nalgebra::{DMatrix, DVector};

use super::cut::Cut;
use super::predict::Predictor;
use crate::tables::kernels::{symmetric, vector};

/// Sites hardly move after so many passes.
const PASSES: usize = 4;

struct Gap {
    /// The cell is the row's vector times this, which is its *signal*, plus noise.
    loading: DVector<f64>,
    noise: f64,
    span: [f64; 2],
    /// A precision of the signal, and that times a mean.
    site: [f64; 2],
}

pub struct Row {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    gaps: Vec<Gap>,
}

impl Row {
    /// Each of the `gaps` is a coordinate, with its span. They keep that order.
    pub fn new(predictor: &Predictor, row: usize, gaps: &[(usize, [f64; 2])]) -> Self {
        let gap = |&(column, span): &(usize, [f64; 2])| Gap {
            loading: vector(predictor.columns.mean(column)),
            noise: predictor.beyond_row(row, column).into(),
            span,
            site: [0.0; 2],
        };
        let mut own = Self {
            mean: vector(predictor.rows.mean(row)),
            covariance: symmetric(predictor.rows.size, predictor.rows.covariance(row)),
            gaps: gaps.iter().map(gap).collect(),
        };
        for k in (0..gaps.len()).cycle().take(PASSES * gaps.len()) {
            own.update(k, Cut::moments);
        }
        own
    }

    /// What is known of the k-th gap, with its SD times `stretch`.
    pub fn cut(&self, k: usize, stretch: f64) -> Cut {
        let (_, _, [mean, variance]) = self.signal(k);
        Cut::new(
            mean,
            (variance + self.gaps[k].noise) * stretch * stretch,
            self.gaps[k].span,
        )
    }

    /// A quantile of the k-th gap, which the others then take for its value.
    pub fn draw(&mut self, k: usize, share: f64) -> f64 {
        self.update(k, |cut| [cut.quantile(share), 0.0])
    }

    /// How the vector covaries with a gap's signal; and the signal's mean and variance, with its
    /// site and without.
    fn signal(&self, k: usize) -> (DVector<f64>, [f64; 2], [f64; 2]) {
        let Gap { loading, site, .. } = &self.gaps[k];
        let along = &self.covariance * loading;
        let (mean, variance) = (self.mean.dot(loading), along.dot(loading).max(1e-12));
        let alone = variance / (1.0 - site[0] * variance).max(1e-6);
        let without = [alone * (mean / variance - site[1]), alone];
        (along, [mean, variance], without)
    }

    /// Gives the k-th gap the mean and variance that `moments` takes from its cut. Returns that mean.
    fn update(&mut self, k: usize, moments: impl Fn(&Cut) -> [f64; 2]) -> f64 {
        let ((along, now, [mean, variance]), gap) = (self.signal(k), &mut self.gaps[k]);
        let total = variance + gap.noise;
        let ([value, spread], gain) = (moments(&Cut::new(mean, total, gap.span)), variance / total);
        let new_mean = mean + gain * (value - mean);
        let new_variance = gain * (gap.noise + gain * spread.min(total));
        gap.site = [
            new_variance.recip() - variance.recip(),
            new_mean / new_variance - mean / variance,
        ];
        self.mean.axpy((new_mean - now[0]) / now[1], &along, 1.0);
        let step = (new_variance - now[1]) / now[1].powi(2);
        self.covariance.ger(step, &along, &along, 1.0);
        value
    }
}
