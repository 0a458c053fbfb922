//! Rounds fills to the digits that mean something.

use rayon::prelude::*;

use crate::Estimates;

/// A fill is rounded to no coarser than this share of its standard error.
const ROUNDING: f64 = 0.01;
/// Further digits are the rounding of the fit itself, and would turn an exact 6 into 5.999...
const MOST_DIGITS: i32 = 13;

/// The `values` of some `estimates`, without the digits that their errors make meaningless. Whole
/// ones stay whole.
pub fn rounded_fills(values: &[f64], estimates: &Estimates) -> Vec<f64> {
    let Estimates {
        std_error,
        lower,
        upper,
        ..
    } = estimates;
    let fills = (values, std_error, lower, upper).into_par_iter();
    fills
        .map(|(&value, &error, &lower, &upper)| round_fill(value, error, lower..=upper))
        .collect()
}

/// It stays within `interval`, and so within any bounds, and keeps all digits before the point.
fn round_fill(value: f64, error: f64, interval: std::ops::RangeInclusive<f64>) -> f64 {
    if !value.is_normal() {
        return value;
    }
    let magnitude = value.abs().log10().floor() as i32;
    let finest = MOST_DIGITS - 1 - magnitude;
    let is_exact = error.is_nan() || error < value.abs() * 10f64.powi(1 - MOST_DIGITS);
    if is_exact {
        return round_to(value, finest, magnitude);
    }
    let coarsest = (-(ROUNDING * error).log10())
        .ceil()
        .max(finest.min(0).into()) as i32;
    let mut candidates =
        (coarsest..=finest.max(coarsest)).map(|decimals| round_to(value, decimals, magnitude));
    candidates
        .find(|rounded| interval.contains(rounded))
        .unwrap_or(value)
}

fn round_to(value: f64, decimals: i32, magnitude: i32) -> f64 {
    // Up to here a power of ten is exact, so the quotient is the float nearest to the decimal.
    if (0..=22).contains(&decimals) {
        let unit = 10f64.powi(decimals);
        return (value * unit).round() / unit + 0.0;
    }
    let digits = (decimals + magnitude).max(0) as usize;
    format!("{value:.digits$e}").parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::round_fill;

    #[test]
    fn a_fill_keeps_a_hundredth_of_its_error_and_stays_in_its_interval() {
        let anywhere = || f64::MIN..=f64::MAX;
        assert_eq!(round_fill(7.65487, 0.5, anywhere()), 7.655);
        assert_eq!(round_fill(123_456.7, 90_000.0, anywhere()), 123_457.0);
        assert_eq!(round_fill(5.999_999_999_999_998, 1e-15, anywhere()), 6.0);
        assert_eq!(round_fill(1.234_567e-30, 2e-32, anywhere()), 1.2346e-30);
        assert_eq!(round_fill(0.1234, 10.0, 0.1234..=20.0), 0.1234);
        assert!(round_fill(-1e-5, 1.0, anywhere()).is_sign_positive());
        for power in -300..300 {
            let value = std::f64::consts::E * 10f64.powi(power);
            for error in [1e-9, 1e-4, 0.3, 50.0].map(|share| share * value) {
                assert!((round_fill(value, error, anywhere()) - value).abs() <= error / 199.0);
            }
        }
    }
}
