//! The scale of the noise, and the width of intervals.

use crate::error::{Error, Result};
use crate::model::Residuals;
use crate::options::{Interval, NoiseSd};
use crate::results::quantile;
use crate::route::{Problem, Run};

/// The factor s in Σ = s² · the noise as given, and what follows from it for intervals.
#[derive(Clone)]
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
    pub components: usize,
}

/// What the numbers given to a problem stand for.
#[derive(Clone, Copy)]
pub struct Units {
    /// The noise comes with its own scale, as variances do and weights do not.
    pub is_absolute: bool,
    /// Two rows make up one observation.
    pub is_complex: bool,
}

impl Scale {
    pub fn new(run: &Run, problem: &mut impl Problem, units: Units) -> Result<Self> {
        let signals = problem.signals();
        let known = match run.options.noise_sd {
            NoiseSd::Known(sd) => Some(sd),
            NoiseSd::Auto if units.is_absolute || signals == 0 => Some(1.0),
            NoiseSd::Estimate if signals == 0 => {
                return Err(Error::input(
                    "the noise scale cannot be estimated without values; give option `noise_sd` a number",
                ));
            }
            _ => None,
        };
        let (sds, freedom) = match known {
            Some(sd) => (vec![sd; signals.max(1)], None),
            None => {
                let Residuals { squares, freedom } =
                    run.time("noise_scale", || problem.residuals(run))?;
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
                 give the scale with option `noise_sd`",
            );
        }
        let is_prediction = run.options.interval == Interval::Prediction;
        Ok(Self {
            sds,
            freedom,
            quantile: quantile(run.options.level, freedom),
            new_variance: if is_prediction {
                problem.pooling().typical_variance()
            } else {
                0.0
            },
            components: 1 + usize::from(units.is_complex),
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
        Some((error / sd).powi(2) / self.components as f64)
    }
}
