//! The scale s of the noise, with Σ = s² · the noise as given.
//!
//! The weighted squared residuals of least squares are s² times a χ² variable. An unknown s is
//! estimated from them, and a known one is tested against them.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::error::{Error, ErrorKind, Result};
use crate::linear::model::Residuals;
use crate::linear::route::{Problem, Run};
use crate::options::{Interval, NoiseSd, Options};
use crate::results::quantile;

/// The chance that a right model is warned of, at most.
const FALSE_ALARM: f64 = 1e-3;
/// χ² must also exceed its degrees of freedom by this factor, which makes error bars a tenth too
/// short. With millions of observations, far smaller departures are significant and harmless.
const MATTERS: f64 = 1.25;

/// s, and what follows from it for intervals.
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
    /// s, unless it is to be estimated.
    pub fn known(options: &Options, is_absolute: bool, signals: usize) -> Result<Option<f64>> {
        match options.noise_sd {
            NoiseSd::Known(sd) => Ok(Some(sd)),
            NoiseSd::Auto if is_absolute || signals == 0 => Ok(Some(1.0)),
            NoiseSd::Estimate if signals == 0 => Err(Error::input(
                "the noise scale cannot be estimated without values; give option `noise_sd` a number",
            )),
            _ => Ok(None),
        }
    }

    pub fn new(run: &Run, problem: &mut impl Problem, units: Units) -> Result<Self> {
        let (sds, freedom) = match Self::known(&run.options, units.is_absolute, problem.signals())?
        {
            Some(sd) => {
                run.time("noise_scale", || test(run, problem, sd))?;
                (vec![sd; problem.signals().max(1)], None)
            }
            None => {
                let (sds, freedom) = run.time("noise_scale", || estimate(run, problem))?;
                (sds, Some(freedom))
            }
        };
        let new_variance = match run.options.interval {
            Interval::Prediction => problem.pooling().typical_variance(),
            Interval::Confidence => 0.0,
        };
        Ok(Self {
            sds,
            freedom,
            quantile: quantile(run.options.level, freedom),
            new_variance,
            components: 1 + usize::from(units.is_complex),
        })
    }

    /// The variance at a scale of 1 that gives every signal a standard error of at most `error`.
    pub fn variance_for(&self, error: f64) -> Option<f64> {
        let largest = self.sds.iter().copied().reduce(f64::max);
        let sd = largest.filter(|sd| !sd.is_nan())?;
        Some((error / sd).powi(2) / self.components as f64)
    }
}

/// Each signal's scale, and the degrees of freedom.
fn estimate(run: &Run, problem: &mut impl Problem) -> Result<(Vec<f64>, f64)> {
    let Residuals {
        squares,
        freedom,
        has_converged,
    } = problem.residuals(run)?;
    if !has_converged {
        run.log().warn(
            "the least-squares residuals did not converge, so the noise scale may be too large; give it with option `noise_sd`",
        );
    }
    if freedom == 0.0 {
        run.log().warn(
            "no observation is redundant, so the noise scale cannot be estimated and the errors are empty; \
             give the scale with option `noise_sd`",
        );
    }
    let sd = |squares: f64| {
        if freedom > 0.0 {
            (squares / freedom).sqrt()
        } else {
            f64::NAN
        }
    };
    Ok((squares.into_iter().map(sd).collect(), freedom))
}

/// Warns if the observations scatter more than the scale `sd` allows.
fn test(run: &Run, problem: &mut impl Problem, sd: f64) -> Result<()> {
    if problem.signals() == 0 {
        return Ok(());
    }
    match problem.sample_residuals(run, MATTERS * sd * sd) {
        Ok(residuals) => misfit(&residuals, sd)
            .iter()
            .for_each(|warning| run.log().warn(warning)),
        Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
        // Whatever stopped the test is for the targets to report, if it concerns them.
        Err(_) => {}
    }
    Ok(())
}

fn misfit(residuals: &Residuals, sd: f64) -> Option<String> {
    let (freedom, signals) = (residuals.freedom, residuals.squares.len() as f64);
    let squares = residuals.squares.iter().copied().fold(0.0, f64::max) / (sd * sd);
    let distribution = ChiSquared::new(freedom).ok()?;
    let is_poor = residuals.has_converged
        && squares > MATTERS * freedom
        && (squares.is_infinite() || distribution.sf(squares) < FALSE_ALARM / signals);
    let (factor, degrees) = (
        (squares / freedom).sqrt(),
        if freedom == 1.0 { "degree" } else { "degrees" },
    );
    is_poor.then(|| {
        format!(
            "the observations disagree more than their noise allows (χ² = {} on {freedom} {degrees} of freedom), \
             so the error bars may be {} times too short; `validate` looks for blunders, \
             and option `noise_sd = estimate` takes the scale of the noise from the data",
            short(squares),
            short(factor)
        )
    })
}

fn short(number: f64) -> String {
    match number {
        ..100.0 => format!("{number:.1}"),
        ..1e9 => format!("{number:.0}"),
        _ => format!("{number:.1e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_misfit_must_be_beyond_chance_and_matter() {
        // The tables put the 99.9% point at 16.27 for 3 degrees of freedom.
        for (squares, freedom, is_poor) in [
            (16.2, 3.0, false),
            (16.3, 3.0, true),
            (1.1e7, 1e7, false),
            (1.3e7, 1e7, true),
            (5.0, 0.0, false),
        ] {
            let residuals = Residuals {
                squares: vec![4.0 * squares],
                freedom,
                has_converged: true,
            };
            assert_eq!(
                misfit(&residuals, 2.0).is_some(),
                is_poor,
                "{squares} on {freedom}"
            );
        }
    }
}
