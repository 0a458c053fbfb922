//! Weighs the guesses at a number: each gets a weight in proportion to exp(trust) / variance^power.
//! The trusts and the power are fitted to held-out cells, for all columns and for each.

use arrayvec::ArrayVec;

use super::calibration::{Blended, Signs};
use super::regression::{self, Coefficients};
use super::trial::{Evidence, Trial};
use crate::tables::data::{Coding, Column, Unit};
use crate::tables::guesses::{FLOOR, GUESSES, Guesses, Name, Plan};

/// A column's trusts, and the rest, depart from the others' as if so many cells had shown no departure.
const RIDGES: [f64; 2] = [4.0, 4.0];
/// Beyond so many typical errors the loss is linear, so that a few cells do not decide the trusts.
const LARGE_ERROR: f64 = 3.0;
/// Few rows have a larger misfit by chance. Below it a misfit tells little, and above it much.
const USUAL_MISFIT: f64 = 1.5;

/// The trust in each guess by [`Name`], then [`POWER`] and [`LIFT`].
pub type Trusts = Coefficients<{ GUESSES + 2 }>;
pub const POWER: usize = GUESSES;
/// A mean of logarithms is that of a median. The estimate lies this many variances above it.
pub const LIFT: usize = GUESSES + 1;

/// A guess that was made.
#[derive(Clone, Copy)]
struct Made {
    name: usize,
    mean: f64,
    variance: f64,
    /// The logarithm of its variance over the factors'.
    log: f64,
    /// What one unit of [`LIFT`] adds to it.
    lift: f64,
}

#[inline(always)]
fn made(guesses: &Guesses, plan: Plan, unit: Unit) -> ArrayVec<Made, GUESSES> {
    let plain = guesses[Name::Factors as usize].variance;
    let one = |name: usize| {
        let variance = f64::from(guesses[name].variance);
        let is_of_logs = unit.is_log
            && !Name::MEANS_OF_VALUES
                .iter()
                .any(|&own| own as usize == name);
        Made {
            name,
            mean: guesses[name].mean.into(),
            variance,
            log: (guesses[name].variance / plain).ln().into(),
            // With a very large variance, a mean would be no typical value.
            lift: f64::from(is_of_logs) * (variance * unit.scale).min(unit.scale.recip()),
        }
    };
    let mut made = ArrayVec::new();
    for name in (0..GUESSES).filter(|&name| plan.0[name] && guesses[name].variance.is_finite()) {
        made.push(one(name));
    }
    made
}

/// The weight of each of the guesses, in their order.
#[inline(always)]
fn weigh(made: &[Made], trusts: &Trusts) -> [f64; GUESSES] {
    let mut weights = [0.0; GUESSES];
    if made.len() == 1 {
        weights[0] = 1.0;
        return weights;
    }
    for (weight, guess) in weights.iter_mut().zip(made) {
        *weight = ((trusts[guess.name] - trusts[POWER] * guess.log).clamp(-50.0, 50.0) as f32)
            .exp()
            .into();
    }
    let share = weights.iter().sum::<f64>().recip();
    weights.map(|weight| weight * share)
}

fn mean(made: &[Made], weights: &[f64], of: impl Fn(&Made) -> f64) -> f64 {
    made.iter()
        .zip(weights)
        .map(|(guess, weight)| weight * of(guess))
        .sum()
}

/// One coordinate of a held-out cell. Its error counts in units of `sd`.
struct Target {
    made: Vec<Made>,
    unit: Unit,
    actual: f64,
    sd: f64,
}

impl Target {
    fn of<'a>(trial: &'a Trial, plan: Plan) -> impl Iterator<Item = Self> + 'a {
        let (unit, actual, sd) = match trial.evidence.column.coding {
            Coding::Number(unit) => (unit, [trial.actual; 2], trial.profile.sd),
            Coding::Angle => (Unit::PLAIN, Column::on_circle(trial.actual), 1.0),
            _ => (Unit::PLAIN, [0.0; 2], 0.0),
        };
        let coordinates = trial
            .evidence
            .guesses
            .iter()
            .zip(actual)
            .filter(move |_| sd > 0.0);
        coordinates.map(move |(guesses, actual)| Self {
            made: made(guesses, plan, unit).to_vec(),
            unit,
            actual,
            sd,
        })
    }

    /// The value less its estimate, and how each trust lowers that.
    fn linearise(&self, trusts: &Trusts) -> (f64, Trusts) {
        let (weights, mut gradient) = (weigh(&self.made, trusts), Trusts::zeros());
        let lifted = |guess: &Made| guess.mean + trusts[LIFT] * guess.lift;
        let modelled = mean(&self.made, &weights, lifted);
        for (guess, weight) in self.made.iter().zip(weights) {
            gradient[guess.name] = weight * (lifted(guess) - modelled);
            gradient[POWER] -= gradient[guess.name] * guess.log;
            gradient[LIFT] += weight * guess.lift;
        }
        let estimate = self.unit.to_value(modelled);
        let slope = self.unit.slope(estimate) / self.sd;
        (self.actual / self.sd - estimate / self.sd, gradient * slope)
    }
}

/// The errors at a held-out cell, in SDs of its column.
pub fn errors<'a>(
    trial: &'a Trial,
    plan: Plan,
    trusts: &'a Trusts,
) -> impl Iterator<Item = f64> + 'a {
    Target::of(trial, plan).map(|target| target.linearise(trusts).0)
}

/// The trusts of each column, from one half of the trials.
pub fn fit(trials: &[Vec<Trial>], plan: Plan, half: usize) -> Vec<Trusts> {
    let (mut start, mut ridge) = (Trusts::zeros(), Trusts::repeat(RIDGES[0]));
    (start[POWER], start[LIFT]) = (1.0, 0.5);
    (ridge[POWER], ridge[LIFT]) = (RIDGES[1], RIDGES[1]);
    let targets = Vec::from_iter(trials.iter().map(|trials| {
        let own = trials.iter().filter(|trial| trial.half() == half);
        Vec::from_iter(own.flat_map(|trial| Target::of(trial, plan)))
    }));
    let all = targets.iter().flatten();
    let squares: f64 = all
        .clone()
        .map(|target| target.linearise(&start).0.powi(2))
        .sum();
    let typical = (squares / all.count() as f64).sqrt().max(1e-12);
    regression::fit(&targets, start, ridge, |target, trusts, sums| {
        let (error, gradient) = target.linearise(trusts);
        let damping = (error / typical / LARGE_ERROR).hypot(1.0).sqrt().recip() / typical;
        sums.add(error * damping, gradient * damping);
    })
}

/// How the guesses' variances make the model's own.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub enum Pooling {
    /// They may differ by many powers of ten, so that a plain mean would turn on the least weights.
    Geometric,
    /// Stored models that do not name another were calibrated with this.
    #[default]
    Arithmetic,
}

/// The estimate of a number or an angle, and the signs of its error.
pub fn blend(evidence: Evidence, (plan, pooling): (Plan, Pooling), trusts: &Trusts) -> Blended {
    let misfit = f64::from(evidence.misfit);
    let excess = (misfit / USUAL_MISFIT).max(1.0).ln();
    let of = |guesses: &Guesses, unit: Unit| {
        let made = made(guesses, plan, unit);
        let weights = weigh(&made, trusts);
        let centre = mean(&made, &weights, |guess| guess.mean);
        let plain = f64::from(guesses[Name::Factors as usize].variance);
        let square = |guess: &Made| (guess.mean - centre).powi(2);
        let (variance, apart) = match pooling {
            Pooling::Geometric => {
                let variance = plain * mean(&made, &weights, |guess| guess.log).exp();
                (
                    variance,
                    mean(&made, &weights, |guess| {
                        square(guess) / guess.variance.max(variance)
                    }),
                )
            }
            Pooling::Arithmetic => {
                let variance = mean(&made, &weights, |guess| guess.variance);
                (variance, mean(&made, &weights, square) / variance)
            }
        };
        let ratios = [variance, plain / variance, 1.0 + 10.0 * apart];
        let [sd, gain, disagreement] = ratios.map(|ratio| ratio.ln() / 2.0);
        Blended {
            centre,
            estimate: centre + trusts[LIFT] * mean(&made, &weights, |guess| guess.lift),
            signs: Signs::new(1.0, sd, gain, disagreement, misfit.ln(), excess),
            unit,
            least_sd: match guesses[FLOOR] {
                floor if floor.variance.is_finite() => f64::from(floor.variance)
                    .sqrt()
                    .hypot(centre - f64::from(floor.mean)),
                _ => 0.0,
            },
        }
    };
    if let Coding::Number(unit) = evidence.column.coding {
        return of(&evidence.guesses[0], unit);
    }
    let [cosine, sine] = [0, 1].map(|k| of(&evidence.guesses[k], Unit::PLAIN));
    let mut signs = (cosine.signs + sine.signs) / 2.0;
    // Near the middle of the circle, a small error turns the angle far.
    signs[1] -= cosine.centre.hypot(sine.centre).max(signs[1].exp()).ln();
    let radians = sine
        .centre
        .atan2(cosine.centre)
        .rem_euclid(std::f64::consts::TAU);
    Blended {
        centre: radians,
        estimate: radians,
        signs,
        unit: Unit::RADIAN,
        least_sd: cosine.least_sd,
    }
}
