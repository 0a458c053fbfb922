//! Predicts observations from the others, and judges the errors.

use super::linear;
use super::structure::Structure;
use crate::api::network::{Network, Observations};
use crate::error::Result;
use crate::model::mix;
use crate::options::Status;
use crate::results::quantile;

/// Folds are added until this many observations have been held out, ...
const ENOUGH: f64 = 2000.0;
/// ... and one fold has about this many at most.
const MOST: f64 = 100_000.0;
/// Fewer predictions than this cannot show that a model fits.
const TOO_FEW: usize = 30;
/// A departure counts if it exceeds this many standard errors, and matters in practice too.
pub const SIGNIFICANT: f64 = 4.0;

#[derive(Default)]
pub struct Holdout {
    /// Actual and predicted values.
    pub points: Vec<(f64, f64)>,
    /// Root mean squares on the linear scale: ours, and that of the column means or the overall mean.
    pub error: f64,
    pub baseline_error: f64,
    /// Each error over its standard deviation, without the sign.
    scores: Vec<f64>,
    freedom: Option<f64>,
    level: f64,
    pub structure: Structure,
}

pub enum Verdict {
    Fits,
    TooFew,
    Poor(Vec<String>),
}

impl Verdict {
    pub fn word(&self) -> &'static str {
        match self {
            Self::Fits => "fits",
            Self::TooFew => "undecided",
            Self::Poor(_) => "poor",
        }
    }
}

/// `network` was made from all `observations`. Repeats of a pair are held out together.
pub fn hold_out(
    network: &Network,
    observations: &Observations,
    share: f64,
    seed: u64,
) -> Result<Holdout> {
    let used: Vec<usize> = network.graph().pooling.observations().collect();
    // Under correlated noise each prediction needs its weights, which costs far more.
    let most = if network.graph().pooling.noise.is_correlated() {
        ENOUGH
    } else {
        MOST
    };
    let share = share.min(most / used.len() as f64);
    let fold_of = |index: usize| {
        let [a, b] = observations.pairs[index];
        let [a, b] = if network.layout.is_matrix() {
            [a, b]
        } else {
            [a.min(b), a.max(b)]
        };
        (mix(mix(seed) ^ (u64::from(a) << 32 | u64::from(b))) as f64 / u64::MAX as f64 / share)
            as usize
    };
    let mut held = Holdout {
        level: network.pipeline.run.options.level,
        ..Holdout::default()
    };
    for fold in 0..((ENOUGH / used.len() as f64).min(1.0) / share - 1e-9).ceil() as usize {
        let (hidden, kept): (Vec<usize>, Vec<usize>) =
            used.iter().partition(|&&index| fold_of(index) == fold);
        if !hidden.is_empty() && !kept.is_empty() {
            held.add_fold(network, observations, &hidden, &kept)?;
        }
    }
    let count = held.points.len() as f64;
    (held.error, held.baseline_error) = (
        (held.error / count).sqrt(),
        (held.baseline_error / count).sqrt(),
    );
    Ok(held)
}

/// The mean on the linear scale of each column of a matrix, or else of everything.
fn means(
    network: &Network,
    observations: &Observations,
    kept: &[usize],
) -> impl Fn([u32; 2]) -> f64 + use<> {
    let is_matrix = network.layout.is_matrix();
    let group = move |pair: [u32; 2]| if is_matrix { pair[1] as usize } else { 0 };
    let mut sums = vec![(0.0, 0.0); network.layout.shape[1]];
    for &index in kept {
        let (sum, count) = &mut sums[group(observations.pairs[index])];
        (*sum, *count) = (
            *sum + linear(network, observations.values[index]),
            *count + 1.0,
        );
    }
    move |pair| sums[group(pair)].0 / sums[group(pair)].1
}

impl Holdout {
    fn add_fold(
        &mut self,
        whole: &Network,
        observations: &Observations,
        hidden: &[usize],
        kept: &[usize],
    ) -> Result<()> {
        let mut rest = observations.clone();
        hidden
            .iter()
            .for_each(|&index| rest.values[index] = f64::NAN);
        let mut network = Network::new(whole.layout.model, &rest, &whole.pipeline.run.options)?;
        drop(rest);
        let targets: Vec<_> = hidden
            .iter()
            .map(|&index| observations.pairs[index])
            .collect();
        let (estimates, mean) = (
            network.estimate(&targets)?,
            means(whole, observations, kept),
        );
        let (noise, sd) = (&whole.graph().pooling.noise, network.pipeline.scale.sds[0]);
        let mut predicted = Vec::new();
        for (slot, &index) in hidden
            .iter()
            .enumerate()
            .filter(|entry| estimates.status[entry.0] == Status::Ok)
        {
            let (actual, estimate) = (observations.values[index], estimates.estimate[slot]);
            let error = linear(whole, actual) - linear(whole, estimate);
            let variance = match noise.is_correlated() {
                true => {
                    sd * sd
                        * noise.variance_of(
                            network
                                .explain(targets[slot])?
                                .weights
                                .into_iter()
                                .chain([(index, -1.0)]),
                        )
                }
                false => sd * sd * noise.variance(index) + estimates.std_error[slot].powi(2),
            };
            self.points.push((actual, estimate));
            self.error += error * error;
            self.baseline_error += (linear(whole, actual) - mean(targets[slot])).powi(2);
            // Noise-free data leave only rounding to compare.
            if variance.sqrt() > 1e-12 * linear(whole, actual).abs() {
                self.scores.push(error.abs() / variance.sqrt());
                predicted.push((targets[slot], actual, variance.sqrt()));
            }
        }
        self.freedom = [self.freedom, network.pipeline.scale.freedom]
            .into_iter()
            .flatten()
            .filter(|&n| n > 0.0)
            .reduce(f64::min);
        if whole.layout.is_matrix() && !noise.is_correlated() && !predicted.is_empty() {
            self.structure.add(&mut network, &predicted)?;
        }
        Ok(())
    }

    /// The share of prediction intervals at `level` that held; NaN if there were none.
    pub fn coverage(&self, level: f64) -> f64 {
        let reach = quantile(level, self.freedom);
        self.scores.iter().filter(|&&score| score <= reach).count() as f64
            / self.scores.len() as f64
    }

    /// Levels, each with its coverage.
    pub fn calibration(&self) -> Vec<(f64, f64)> {
        let levels = (1..20).map(|step| f64::from(step) / 20.0).chain([0.99]);
        levels
            .map(|level| (level, self.coverage(level)))
            .filter(|point| !point.1.is_nan())
            .collect()
    }

    pub fn verdict(&self) -> Verdict {
        let (count, mut faults) = (self.scores.len() as f64, Vec::new());
        // The interval that was asked for, and the middle half, which shows heavy tails.
        for (level, matters) in [(self.level, 0.02), (0.5, 0.1)] {
            let (coverage, chance) = (
                self.coverage(level),
                SIGNIFICANT * (level * (1.0 - level) / count).sqrt(),
            );
            if (coverage - level).abs() > (chance + 1.0 / count).max(matters) {
                let width = if coverage < level { "narrow" } else { "wide" };
                faults.push(format!(
                    "{:.0}% intervals are too {width}: they held {:.1}%",
                    100.0 * level,
                    100.0 * coverage
                ));
            }
        }
        if self.structure.is_present() {
            faults.push("the residuals are not independent: rows and columns interact beyond one effect each".into());
        }
        match faults.is_empty() {
            false => Verdict::Poor(faults),
            true if self.scores.len() < TOO_FEW => Verdict::TooFew,
            true => Verdict::Fits,
        }
    }
}
