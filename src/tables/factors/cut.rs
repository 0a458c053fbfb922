//! A normal distribution that is cut off outside a span.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::{erfc, erfc_inv};

/// A span that lies more SDs away shows that the SD is too small, and widens it.
const FURTHEST: f64 = 5.0;

pub struct Cut {
    mean: f64,
    /// Negative if the span is mirrored into the lower tail, whose small masses keep their digits.
    sd: f64,
    /// The ends in SDs from the mean, and the mass below each.
    ends: [f64; 2],
    masses: [f64; 2],
}

impl Cut {
    pub fn new(mean: f64, variance: f64, [low, high]: [f64; 2]) -> Self {
        let away = (low - mean).max(mean - high);
        let sd = variance.sqrt().max(away / FURTHEST).max(1e-9);
        let (sd, span) = match low.midpoint(high) > mean {
            true => (-sd, [high, low]),
            false => (sd, [low, high]),
        };
        let ends = span.map(|end| ((end - mean) / sd).clamp(-40.0, 40.0));
        Self {
            mean,
            sd,
            ends,
            masses: ends.map(|end| erfc(-end / SQRT_2) / 2.0),
        }
    }

    /// The mean and the variance.
    pub fn moments(&self) -> [f64; 2] {
        let ([a, b], mass) = (self.ends, (self.masses[1] - self.masses[0]).max(1e-300));
        let [at_a, at_b] = [a, b].map(|end| (-end * end / 2.0).exp() / TAU.sqrt() / mass);
        let shift = (at_a - at_b).clamp(a, b);
        let share = 1.0 + a * at_a - b * at_b - shift * shift;
        let share = share.min((b - a).powi(2) / 12.0).clamp(0.0, 1.0);
        [self.mean + self.sd * shift, self.sd * self.sd * share]
    }

    pub fn quantile(&self, share: f64) -> f64 {
        let share = if self.sd < 0.0 { 1.0 - share } else { share };
        let mass = self.masses[0] + share * (self.masses[1] - self.masses[0]);
        let place = -SQRT_2 * erfc_inv(2.0 * mass);
        self.mean + self.sd * place.clamp(self.ends[0], self.ends[1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_and_quantiles_are_those_of_the_density() {
        for span in [[-1e6, 0.5], [8.0, 1e6], [-2.0, 0.0], [-1e6, 1e6]] {
            let grid = (0..400_000).map(|k| (f64::from(k) + 0.5) * 1e-4 - 20.0);
            let inside = Vec::from_iter(grid.filter(|x| (span[0]..span[1]).contains(x)));
            let sum = |of: &dyn Fn(f64) -> f64| -> f64 {
                let term = |&x: &f64| of(x) * (-(x - 1.0).powi(2) / 8.0).exp();
                inside.iter().map(term).sum()
            };
            let (cut, mass) = (Cut::new(1.0, 4.0, span), sum(&|_| 1.0));
            let [mean, variance] = cut.moments();
            assert!((mean - sum(&|x| x) / mass).abs() < 1e-6);
            assert!((variance - sum(&|x| (x - mean).powi(2)) / mass).abs() < 1e-6);
            let fifth = cut.quantile(0.2);
            assert!((sum(&|x| f64::from(x < fifth)) / mass - 0.2).abs() < 1e-3);
        }
    }
}
