//! Rubin's rules, which join the analyses of several completed tables.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::error::{Error, Result};
use crate::options::Options;
use crate::results::quantile;

/// The share of the variance that the gaps add counts as no less than this in the degrees of
/// freedom, as in R's mice. They would otherwise be infinite for a term without gaps.
const LEAST_SHARE: f64 = 1e-4;

/// One term of an analysis, over all the draws.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pooled {
    /// The mean of its estimates.
    pub estimate: f64,
    /// From the variance within the draws and that between them.
    pub std_error: f64,
    /// The lower end of Student's interval.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
    /// Barnard and Rubin's degrees of freedom.
    pub df: f64,
    /// For the term being 0, on both sides.
    pub p_value: f64,
    /// The share of the information about it that the gaps have cost.
    pub missing_information: f64,
}

/// Pools the `estimates` of some terms and their `variances`, of which each draw gives one list.
/// `df` is the residual degrees of freedom of the analysis of a whole table; `None` stands for many.
///
/// ```
/// let pooled = matreg::pool(&[[1.0], [2.0], [3.0]], &[[1.0], [1.0], [1.0]], None, 0.95)?;
/// assert_eq!(pooled[0].estimate, 2.0);
/// assert!((pooled[0].std_error.powi(2) - (1.0 + 4.0 / 3.0)).abs() < 1e-12);
/// # Ok::<(), matreg::Error>(())
/// ```
///
/// # Errors
/// If there are fewer than two draws, the lists differ in length, or a number is out of its range.
pub fn pool(
    estimates: &[impl AsRef<[f64]>],
    variances: &[impl AsRef<[f64]>],
    df: Option<f64>,
    level: f64,
) -> Result<Vec<Pooled>> {
    Options {
        level,
        ..Options::default()
    }
    .check()?;
    let estimates = Vec::from_iter(estimates.iter().map(AsRef::as_ref));
    let variances = Vec::from_iter(variances.iter().map(AsRef::as_ref));
    if estimates.len() < 2 {
        return Err(Error::input(
            "pooling takes the results of two draws or more",
        ));
    }
    let (draws, terms) = (estimates.len() as f64, estimates[0].len());
    if variances.len() != estimates.len()
        || estimates
            .iter()
            .chain(&variances)
            .any(|own| own.len() != terms)
    {
        return Err(Error::input(
            "every draw must give an estimate and a variance for each of the same terms",
        ));
    }
    if df.is_some_and(|df| df.is_nan() || df <= 0.0) {
        return Err(Error::input("the degrees of freedom must be above zero"));
    }
    let pooled = |term: usize| {
        let is_wrong = |&k: &usize| {
            !(estimates[k][term] + variances[k][term]).is_finite() || variances[k][term] < 0.0
        };
        if let Some(draw) = (0..estimates.len()).find(is_wrong) {
            let (draw, term) = (draw + 1, term + 1);
            return Err(Error::input(format!(
                "in draw {draw}, term {term} needs a finite estimate and a finite variance of 0 or more"
            )));
        }
        let mean = |all: &[&[f64]]| all.iter().map(|own| own[term]).sum::<f64>() / draws;
        let estimate = mean(&estimates);
        let squares: f64 = estimates
            .iter()
            .map(|own| (own[term] - estimate).powi(2))
            .sum();
        let between = (1.0 + draws.recip()) * squares / (draws - 1.0);
        let total = mean(&variances) + between;
        let share = between / total.max(f64::MIN_POSITIVE);
        let of_whole = df
            .filter(|df| df.is_finite())
            .map(|df| (df + 1.0) / (df + 3.0) * df);
        let floored = share.max(LEAST_SHARE);
        let df = (floored.powi(2) / (draws - 1.0)
            + of_whole.map_or(0.0, |df| (df * (1.0 - floored)).recip()))
        .recip();
        let (std_error, student) = (total.sqrt(), StudentsT::new(0.0, 1.0, df));
        let (half, ratio) = (
            quantile(level, Some(df)) * std_error,
            estimate.abs() / std_error,
        );
        Ok(Pooled {
            estimate,
            std_error,
            lower: estimate - half,
            upper: estimate + half,
            df,
            p_value: student
                .ok()
                .filter(|_| !ratio.is_nan())
                .map_or(f64::NAN, |student| 2.0 * student.sf(ratio)),
            missing_information: share + (1.0 - share) * 2.0 / (df + 3.0),
        })
    };
    (0..terms).map(pooled).collect()
}
