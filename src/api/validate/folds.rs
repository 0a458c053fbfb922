//! Splits observations into *folds*, of which one at a time is held out.

use super::validation::ValidateOptions;
use crate::api::network::Observations;
use crate::linear::model::mix;

/// Folds are added until this many observations have been held out, which measures a coverage of
/// 95% to within a point.
pub const ENOUGH: f64 = 2000.0;
/// More than this many in one fold would take longer, and tell no more.
pub const MOST: f64 = 100_000.0;
/// Each fold fits all observations again. This many observations over all fits take some seconds.
const FITTED: f64 = 2e7;
/// As many folds as the default share can need are always allowed.
pub const USUAL_FOLDS: f64 = 10.0;
/// Even a small fit can take a twentieth of a second, so this many take some seconds too.
pub const MOST_FOLDS: f64 = 200.0;

/// The folds of the observations that count. Repeats of a pair share a fold.
pub struct Folds<'a> {
    observations: &'a Observations,
    used: Vec<usize>,
    /// Whether a pair and its reverse are different observations.
    is_matrix: bool,
    share: f64,
    count: usize,
    seed: u64,
    /// Says so if the share that was asked for would have needed too many folds.
    pub note: Option<String>,
}

impl<'a> Folds<'a> {
    /// A fold gets about `most` of the `used` observations at most, and there are at most
    /// `most_folds`.
    pub fn new(
        observations: &'a Observations,
        used: Vec<usize>,
        is_matrix: bool,
        (most, most_folds): (f64, f64),
        options: &ValidateOptions,
    ) -> Self {
        let total = used.len() as f64;
        let (wanted, asked) = ((ENOUGH / total).min(1.0), options.holdout.min(most / total));
        let share = asked.max(wanted / (FITTED / total).clamp(USUAL_FOLDS, most_folds));
        let raised = || {
            format!(
                "option `holdout` was raised to {share:.1e}, since a smaller share needs too many fits"
            )
        };
        Self {
            observations,
            used,
            is_matrix,
            share,
            count: (wanted / share - 1e-9).ceil() as usize,
            seed: mix(options.seed),
            note: (share > asked).then(raised),
        }
    }

    /// The indexes that each fold hides, and those that it keeps.
    pub fn iter(&self) -> impl Iterator<Item = (Vec<usize>, Vec<usize>)> {
        let split = |fold| {
            self.used
                .iter()
                .partition(|&&index| self.fold_of(index) == fold)
        };
        (0..self.count)
            .map(split)
            .filter(|(hidden, kept): &(Vec<_>, Vec<_>)| !hidden.is_empty() && !kept.is_empty())
    }

    /// The observations with the `hidden` ones left out, and the pairs of those.
    pub fn hide(&self, hidden: &[usize]) -> (Observations, Vec<[u32; 2]>) {
        let mut rest = self.observations.clone();
        hidden
            .iter()
            .for_each(|&index| rest.values[index] = f64::NAN);
        (
            rest,
            hidden
                .iter()
                .map(|&index| self.observations.pairs[index])
                .collect(),
        )
    }

    /// The mean of `value` over the `kept` observations in a pair's column, or else over all.
    pub fn baseline(
        &self,
        kept: &[usize],
        value: impl Fn(usize) -> f64,
    ) -> impl Fn([u32; 2]) -> f64 {
        let group = |pair: [u32; 2]| if self.is_matrix { pair[1] as usize } else { 0 };
        let groups = self
            .used
            .iter()
            .map(|&index| group(self.observations.pairs[index]) + 1);
        let mut sums = vec![(0.0, 0.0); groups.max().unwrap_or(0)];
        for &index in kept {
            let (sum, count) = &mut sums[group(self.observations.pairs[index])];
            (*sum, *count) = (*sum + value(index), *count + 1.0);
        }
        move |pair| sums[group(pair)].0 / sums[group(pair)].1
    }

    fn fold_of(&self, index: usize) -> usize {
        let [a, b] = self.observations.pairs[index];
        let [a, b] = if self.is_matrix {
            [a, b]
        } else {
            [a.min(b), a.max(b)]
        };
        let draw = mix(self.seed ^ (u64::from(a) << 32 | u64::from(b)));
        (draw as f64 / u64::MAX as f64 / self.share) as usize
    }
}
