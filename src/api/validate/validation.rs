//! What is asked of a validation, and what it finds.

use crate::error::{Error, Result};
use crate::options::words;
use crate::results::Report;

/// The settings of [`validate`](crate::validate). Start from the default and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ValidateOptions {
    /// The share of the observations to hold out at a time, above 0 and at most 0.5.
    pub holdout: f64,
    /// Chooses the observations that are held out.
    pub seed: u64,
    /// How many suspects to list.
    pub top: usize,
}

impl Default for ValidateOptions {
    fn default() -> Self {
        Self {
            holdout: 0.1,
            seed: 1,
            top: 10,
        }
    }
}

impl ValidateOptions {
    pub(super) fn check(&self, signals: usize) -> Result<()> {
        if !(self.holdout > 0.0 && self.holdout <= 0.5) {
            let cause = format!(
                "option `holdout` must be above 0 and at most 0.5, not {}",
                self.holdout
            );
            return Err(Error::input(cause));
        }
        match signals {
            1 => Ok(()),
            _ => Err(Error::input(format!(
                "validate needs one column of values, not {signals}"
            ))),
        }
    }
}

words! {
    /// Whether the error bars can be relied on.
    Verdict {
        /// No fault was found.
        Fits = "fits",
        /// Too few observations could be checked.
        Undecided = "undecided",
        /// They cannot. [`Validation::faults`] says why.
        Poor = "poor",
    }
}

/// How well a model predicts observations that it has not seen.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// Whether the error bars can be relied on.
    pub verdict: Verdict,
    /// The reasons for a poor verdict.
    pub faults: Vec<String>,
    /// What to try after a poor verdict.
    pub advice: Option<String>,
    /// The actual and the predicted value of each observation that was held out.
    pub points: Vec<(f64, f64)>,
    /// Their root mean square error, on the log scale under the multiplicative model.
    pub rmse: f64,
    /// The same for the means of a matrix's columns, or else the overall mean.
    pub baseline_rmse: f64,
    /// The share of prediction intervals that held, at [`Options::level`](crate::Options::level).
    /// NaN if there were none.
    pub coverage: f64,
    /// Other levels, each with its coverage.
    pub calibration: Vec<(f64, f64)>,
    /// For a matrix of rank one, the share of the errors' variance that a second factor explains.
    pub second_factor: Option<f64>,
    /// The observations that disagree most with the rest, worst first.
    pub suspects: Vec<Suspect>,
    /// The report of the fit to all observations.
    pub report: Report,
}

/// An observation that disagrees with the rest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Suspect {
    /// Its index.
    pub observation: usize,
    /// Its value, as predicted from the others.
    pub predicted: f64,
    /// Its miss, in standard deviations.
    pub z: f64,
    /// Whether chance alone is unlikely to give a miss this large among so many observations.
    pub is_blunder: bool,
}
