//! The scale of the noise, and the width of intervals.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::Run;
use crate::error::{Error, Result};
use crate::model::Residuals;
use crate::options::{Interval, NoiseSd};

/// From here on, a series gives Student's quantile more precisely than the inverse beta function.
const MANY_DEGREES: f64 = 2000.0;

#[derive(Clone, Default)]
pub struct Scale {
    /// Per signal, or a single one without signals. NaN if the data cannot tell.
    pub sds: Vec<f64>,
    /// Of an estimated scale.
    pub freedom: Option<f64>,
    /// The interval's half width in standard deviations.
    pub quantile: f64,
    /// What a new observation adds to the variance that the interval covers.
    pub new_variance: f64,
    /// Real numbers per result: 2 if it is complex.
    pub components: f64,
}

/// What a problem says about its noise.
pub struct Evidence<F> {
    pub is_absolute: bool,
    pub signals: usize,
    pub is_complex: bool,
    /// The median variance of the observations.
    pub typical_variance: f64,
    /// Called only if the scale is to be estimated.
    pub residuals: F,
}

impl Scale {
    pub fn new<F: FnOnce() -> Result<Residuals>>(run: &Run, evidence: Evidence<F>) -> Result<Self> {
        let known = match run.options.noise_sd {
            NoiseSd::Known(sd) => Some(sd),
            NoiseSd::Auto if evidence.is_absolute || evidence.signals == 0 => Some(1.0),
            NoiseSd::Estimate if evidence.signals == 0 => {
                return Err(Error::input(
                    "the noise scale cannot be estimated without values; give --noise-sd a number",
                ));
            }
            _ => None,
        };
        let (sds, freedom) = match known {
            Some(sd) => (vec![sd; evidence.signals.max(1)], None),
            None => {
                let Residuals { squares, freedom } = run.time("noise_scale", evidence.residuals)?;
                let sd = |squares: f64| {
                    if freedom > 0.0 {
                        (squares / freedom).sqrt()
                    } else {
                        f64::NAN
                    }
                };
                (squares.into_iter().map(sd).collect(), Some(freedom))
            }
        };
        if freedom == Some(0.0) {
            run.log().warn(
                "no observation is redundant, so the noise scale cannot be estimated and the errors are empty; \
                 give the scale with --noise-sd",
            );
        }
        let is_prediction = run.options.interval == Interval::Prediction;
        Ok(Self {
            sds,
            freedom,
            quantile: quantile(run.options.level, freedom),
            new_variance: if is_prediction {
                evidence.typical_variance
            } else {
                0.0
            },
            components: if evidence.is_complex { 2.0 } else { 1.0 },
        })
    }

    /// The variance at a scale of 1 that gives every signal a standard error of at most `error`.
    pub fn variance_for(&self, error: f64) -> Option<f64> {
        let sd = self
            .sds
            .iter()
            .copied()
            .reduce(f64::max)
            .filter(|sd| !sd.is_nan())?;
        Some((error / sd).powi(2) / self.components)
    }
}

/// The x for which −x to x holds the share `level` of a normal or a Student variable.
pub fn quantile(level: f64, freedom: Option<f64>) -> f64 {
    let tail = (1.0 - level) / 2.0;
    let z = -Normal::standard().inverse_cdf(tail);
    match freedom {
        None => z,
        Some(n) if n >= MANY_DEGREES => {
            let square = z * z;
            let terms = [
                (square + 1.0) / 4.0,
                ((5.0 * square + 16.0) * square + 3.0) / 96.0,
            ];
            z * (1.0 + (terms[0] + terms[1] / n) / n)
        }
        Some(n) => StudentsT::new(0.0, 1.0, n).map_or(f64::NAN, |t| -t.inverse_cdf(tail)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables_on_both_sides_of_the_switch() {
        for (level, freedom, expected) in [
            (0.95, None, 1.959_964),
            (0.95, Some(1.0), 12.706_205),
            (0.95, Some(3.0), 3.182_446),
            (0.99, Some(30.0), 2.749_996),
            (0.95, Some(1000.0), 1.962_339),
            (0.95, Some(2000.0), 1.961_151),
            (0.5, Some(1e9), 0.674_490),
        ] {
            assert!(
                (quantile(level, freedom) - expected).abs() < 1e-6,
                "{level} {freedom:?}"
            );
        }
    }
}
