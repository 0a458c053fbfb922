//! Judges the predictions of observations that were held out.

use super::validation::{Suspect, Validation, Verdict};
use crate::results::{Report, quantile};

/// Fewer predictions than this cannot show that a model fits.
const TOO_FEW: usize = 30;
/// A departure counts if it exceeds this many standard errors, and matters in practice too.
pub const SIGNIFICANT: f64 = 4.0;
/// Intervals that should hold 95% of the time serve well enough at 93% or 97%.
pub const COVERAGE_MATTERS: f64 = 0.02;
/// The chance that any observation is called a blunder when the model holds.
const FALSE_ALARM: f64 = 0.01;

/// The predictions of all folds so far.
#[derive(Default)]
pub struct Predictions {
    points: Vec<(f64, f64)>,
    /// Sums of squared errors: ours, and the baseline's.
    squares: [f64; 2],
    /// Each error over its standard deviation, without the sign.
    pub scores: Vec<f64>,
    /// The fewest degrees of freedom behind a fold's noise scale.
    pub freedom: Option<f64>,
}

impl Predictions {
    /// Adds the actual and the predicted value, with our error and the baseline's.
    pub fn add(&mut self, point: (f64, f64), errors: [f64; 2]) {
        self.points.push(point);
        self.squares = [0, 1].map(|k| self.squares[k] + errors[k].powi(2));
    }

    /// The share of prediction intervals at `level` that held; NaN if there were none.
    fn coverage(&self, level: f64) -> f64 {
        let reach = quantile(level, self.freedom);
        self.scores.iter().filter(|&&score| score <= reach).count() as f64
            / self.scores.len() as f64
    }

    /// A fault if the coverage misses `level` by more than chance, and by more than `matters`.
    pub fn coverage_fault(&self, level: f64, matters: f64) -> Option<String> {
        let (coverage, count) = (self.coverage(level), self.scores.len() as f64);
        let chance = SIGNIFICANT * (level * (1.0 - level) / count).sqrt() + 1.0 / count;
        let width = if coverage < level { "narrow" } else { "wide" };
        ((coverage - level).abs() > chance.max(matters)).then(|| {
            format!(
                "{:.0}% intervals are too {width}: they held {:.1}%",
                100.0 * level,
                100.0 * coverage
            )
        })
    }

    pub fn into_validation(
        self,
        level: f64,
        faults: Vec<String>,
        suspects: Vec<Suspect>,
        report: Report,
    ) -> Validation {
        let [rmse, baseline_rmse] = self
            .squares
            .map(|sum| (sum / self.points.len() as f64).sqrt());
        let levels = (1..20).map(|step| f64::from(step) / 20.0).chain([0.99]);
        let calibration = levels.map(|level| (level, self.coverage(level)));
        Validation {
            verdict: match faults.is_empty() {
                false => Verdict::Poor,
                true if self.scores.len() < TOO_FEW => Verdict::Undecided,
                true => Verdict::Fits,
            },
            faults,
            advice: None,
            rmse,
            baseline_rmse,
            coverage: self.coverage(level),
            calibration: calibration.filter(|point| !point.1.is_nan()).collect(),
            second_factor: None,
            points: self.points,
            suspects,
            report,
        }
    }
}

/// The |z| beyond which one of `count` observations is called a blunder.
pub fn blunder_limit(count: usize) -> f64 {
    quantile(1.0 - FALSE_ALARM / count as f64, None)
}

/// The `count` with the largest |z|, worst first.
pub fn worst(mut suspects: Vec<Suspect>, count: usize) -> Vec<Suspect> {
    suspects.sort_by(|a, b| {
        b.z.abs()
            .total_cmp(&a.z.abs())
            .then(a.observation.cmp(&b.observation))
    });
    suspects.truncate(count);
    suspects
}
