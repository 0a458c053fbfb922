//! The width of an interval, in standard errors.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// From here on, a series gives Student's quantile more precisely than the inverse beta function.
const MANY_DEGREES: f64 = 2000.0;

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
