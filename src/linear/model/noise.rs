//! The caller's description of the noise, and its checks.

use super::{Matrix, Whitening, covariance};
use crate::error::{Error, Result};

/// Variances must lie within this factor of 1, so that their products stay finite.
pub const VARIANCE_RANGE: f64 = 1e100;

/// The noise of the observations, up to the scale [`Options::noise_sd`](crate::Options::noise_sd).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Noise {
    /// Independent, and the same for all.
    #[default]
    Equal,
    /// A variance per observation. One with variance 0 is exact.
    Variance(Vec<f64>),
    /// A standard deviation per observation.
    Sd(Vec<f64>),
    /// A precision per observation, up to a common scale. One with weight 0 counts for nothing.
    Weight(Vec<f64>),
    /// The full covariance, symmetric (or Hermitian) and positive semi-definite.
    Covariance(Matrix),
}

impl Noise {
    /// Whether the noise comes with its own scale.
    pub(crate) fn is_absolute(&self) -> bool {
        !matches!(self, Self::Equal | Self::Weight(_))
    }

    /// Whether an observation has the weight 0, and so counts for nothing.
    #[inline]
    pub(crate) fn is_weightless(&self, index: usize) -> bool {
        matches!(self, Self::Weight(weights) if weights.get(index) == Some(&0.0))
    }

    pub(crate) fn is_complex(&self) -> bool {
        matches!(self, Self::Covariance(matrix) if matrix.complex)
    }

    /// Checks the noise of the `count` observations for which `is_used` holds, and factors it.
    /// With `embed`, each is a complex number whose two parts share its variance.
    pub(crate) fn whitening(
        &self,
        count: usize,
        embed: bool,
        is_used: impl Fn(usize) -> bool,
    ) -> Result<Whitening> {
        let share: f64 = if embed { 0.5 } else { 1.0 };
        let (name, given, to_variance): (_, _, fn(f64) -> f64) = match self {
            Self::Equal => return Ok(Whitening::Equal(share.sqrt())),
            Self::Covariance(sigma) if sigma.shape() != (count, count) => {
                let (rows, columns) = sigma.shape();
                let cause = format!("it is {rows} x {columns}, but there are {count} observations");
                return Err(covariance::error(cause));
            }
            Self::Covariance(sigma) if sigma.complex && !embed => {
                return Err(covariance::error(
                    "it is complex, but the observations are real".into(),
                ));
            }
            Self::Covariance(sigma) => {
                let sigma = sigma.real_form(embed).map(|value| share * value);
                return Ok(covariance::factor(&sigma, 1 + usize::from(embed))?.into_whitening());
            }
            Self::Variance(given) => ("variance", given, |variance| variance),
            Self::Sd(given) => ("sd", given, |sd| sd * sd),
            Self::Weight(given) => ("weight", given, f64::recip),
        };
        if given.len() != count {
            let cause = format!(
                "{name} has {} entries, but there are {count} observations",
                given.len()
            );
            return Err(Error::input(cause));
        }
        let mut sds = Vec::with_capacity(count);
        for (index, &value) in given.iter().enumerate() {
            let variance = to_variance(value.abs());
            let fault = if !is_used(index) {
                None
            } else if value.is_nan() {
                Some(format!("the {name} is missing"))
            } else if value < 0.0 {
                Some(format!("the {name} {value} is negative"))
            } else {
                let extreme = value != 0.0 && variance.max(variance.recip()) > VARIANCE_RANGE;
                extreme.then(|| {
                    format!("the {name} {value:e} is beyond the range that can be computed with")
                })
            };
            if let Some(cause) = fault {
                return Err(Error::input(cause).at_observation(index));
            }
            sds.extend(std::iter::repeat_n(
                (share * variance).sqrt(),
                1 + usize::from(embed),
            ));
        }
        Ok(Whitening::of(sds))
    }
}
