//! Weighs the guesses at a gap: guess c gets a weight in proportion to exp(trust_c) / variance_c^power.
//! The trusts and the power are fitted to held-out cells, for all columns and for each.

use super::calibration::Signs;
use super::guesses::{GUESSES, Guesses};
use super::regression::{self, Coefficients};

/// A column's trusts, and its power, depart from the others' as if so many cells had shown no departure.
const RIDGES: [f64; 2] = [2.0, 4.0];
/// Beyond so many typical errors the loss is linear, so that a few cells do not decide the trusts.
const LARGE_ERROR: f64 = 3.0;

/// The trust of each guess, then the power.
pub type Trusts = Coefficients<{ GUESSES + 1 }>;

/// A held-out cell.
#[derive(Clone)]
pub struct Trial {
    pub guesses: Guesses,
    pub actual: f64,
    /// Turns an error in the model's units into one in SDs of the column.
    pub importance: f64,
    pub row: u32,
    pub fold: usize,
    /// 0 or 1. What is fitted to one half of the cells is judged on the other.
    pub half: usize,
}

/// The guesses that were made, and the logarithms of their variances.
struct Prepared {
    means: [f64; GUESSES],
    logs: [Option<f64>; GUESSES],
}

impl Prepared {
    fn new(guesses: &Guesses) -> Self {
        Self {
            means: guesses.map(|guess| guess.mean.into()),
            logs: guesses.map(|guess| {
                guess
                    .variance
                    .is_finite()
                    .then(|| (guess.variance / guesses[0].variance).ln().into())
            }),
        }
    }

    fn weigh(&self, trusts: &Trusts) -> ([f64; GUESSES], f64) {
        let weight = |c: usize| {
            self.logs[c].map_or(0.0, |log| {
                ((trusts[c] - trusts[GUESSES] * log).clamp(-50.0, 50.0) as f32)
                    .exp()
                    .into()
            })
        };
        let weights: [f64; GUESSES] = std::array::from_fn(weight);
        let total: f64 = weights.iter().sum();
        let weights = weights.map(|weight| weight / total);
        (
            weights,
            weights
                .iter()
                .zip(&self.means)
                .map(|(weight, mean)| weight * mean)
                .sum(),
        )
    }
}

/// The trusts of each column, from one half of the trials.
pub fn fit(trials: &[Vec<Trial>], half: usize) -> Vec<Trusts> {
    let mut start = Trusts::zeros();
    start[GUESSES] = 1.0;
    let prepare = |trial: &Trial| {
        (
            Prepared::new(&trial.guesses),
            trial.actual,
            trial.importance,
        )
    };
    let cells: Vec<Vec<_>> = trials
        .iter()
        .map(|trials| {
            trials
                .iter()
                .filter(|trial| trial.half == half)
                .map(prepare)
                .collect()
        })
        .collect();
    let squares = cells.iter().flatten().map(|(guesses, actual, importance)| {
        ((actual - guesses.weigh(&start).1) * importance).powi(2)
    });
    let typical = (squares.sum::<f64>() / cells.iter().flatten().count() as f64)
        .sqrt()
        .max(1e-12);
    let mut ridge = Trusts::repeat(RIDGES[0]);
    ridge[GUESSES] = RIDGES[1];
    regression::fit(
        &cells,
        start,
        ridge,
        |(guesses, actual, importance), trusts| {
            let (weights, mean) = guesses.weigh(trusts);
            let mut gradient = Trusts::zeros();
            for c in 0..GUESSES {
                gradient[c] = weights[c] * (guesses.means[c] - mean);
                gradient[GUESSES] -= gradient[c] * guesses.logs[c].unwrap_or(0.0);
            }

            let error = (actual - mean) * importance / typical;
            let damping = (error / LARGE_ERROR).hypot(1.0).sqrt().recip();
            (error * damping, gradient * (importance / typical * damping))
        },
    )
}

/// The estimate, and the signs of its error.
pub fn blend(guesses: &Guesses, trusts: &Trusts) -> (f64, Signs) {
    let (weights, mean) = Prepared::new(guesses).weigh(trusts);
    let (mut variance, mut disagreement) = (0.0, 0.0);
    for (guess, weight) in guesses.iter().zip(weights).filter(|pair| pair.1 > 0.0) {
        variance += weight * f64::from(guess.variance);
        disagreement += weight * (f64::from(guess.mean) - mean).powi(2);
    }
    let shares = [
        variance,
        f64::from(guesses[0].variance) / variance,
        1.0 + 10.0 * disagreement / variance,
    ];
    (
        mean,
        Signs::new(
            1.0,
            shares[0].ln() / 2.0,
            shares[1].ln() / 2.0,
            shares[2].ln() / 2.0,
        ),
    )
}
