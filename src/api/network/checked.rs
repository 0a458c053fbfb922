//! Checks observations, and turns them into the edges of a graph on the scale where the model is linear.

use std::borrow::Cow;
use std::mem::{replace, take};

use rayon::prelude::*;

use super::noise_units::to_log_scale;
use super::observations::{Fixed, Numbering, Observations};
use crate::error::{Error, Result};
use crate::linear::model::{Edges, MAX_SIGNALS, MAX_VALUE, Whitening, signs};
use crate::options::{Model, NoiseUnits, Options, Zeros};

/// What becomes of an observation.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Used,
    Missing,
    Weightless,
    Zero,
    PartlyMissing,
    Huge,
}

/// Observations that have passed their checks.
pub struct Checked<'a> {
    observations: &'a Observations,
    pub numbering: Numbering,
    fates: Vec<Fate>,
    /// On the linear scale. Like `noise`, it goes on with the fixed nodes.
    values: Cow<'a, [f64]>,
    noise: Whitening,
    /// The edges from the ground, a node beyond all others, to the fixed nodes.
    fixed: Vec<[u32; 2]>,
    /// Per signal and node, whether its factor is negative. Empty for a signal without any.
    pub negative: Vec<Vec<bool>>,
}

impl<'a> Checked<'a> {
    pub fn new(model: Model, observations: &'a Observations, options: &Options) -> Result<Self> {
        let numbering = Numbering::new(model, observations)?;
        let Observations {
            pairs,
            values,
            signals,
            noise,
            ..
        } = observations;
        if *signals > MAX_SIGNALS {
            return Err(Error::input(format!(
                "{signals} value columns are over the limit of {MAX_SIGNALS}"
            )));
        }
        if values.len() != pairs.len() * signals {
            return Err(Error::input(format!(
                "there are {} values for {} pairs of {signals} each",
                values.len(),
                pairs.len()
            )));
        }
        let takes_logs = model == Model::Multiplicative;
        let bars_zeros = takes_logs || numbering.is_matrix() && options.zeros == Zeros::Skip;
        let fate = |index| fate(observations, index, takes_logs, bars_zeros);
        let mut checked = Self {
            observations,
            numbering,
            fates: (0..pairs.len()).into_par_iter().map(fate).collect(),
            values: values.into(),
            noise: Whitening::Equal(1.0),
            fixed: Vec::new(),
            negative: Vec::new(),
        };
        checked.refuse_faults(options.zeros)?;
        if takes_logs {
            checked.negative = (0..*signals)
                .map(|signal| checked.signs(signal))
                .collect::<Result<_>>()?;
            checked.values = Cow::Owned(values.par_iter().map(|value| value.abs().ln()).collect());
        }
        let is_used = |index: usize| checked.fates[index] == Fate::Used;
        checked.noise = noise.whitening(pairs.len(), false, is_used)?;
        if takes_logs && options.noise_units == Some(NoiseUnits::Value) {
            checked.noise = to_log_scale(checked.noise, values, *signals, is_used)?;
        }
        Ok(checked)
    }

    /// Adds an observation of each fixed node against the ground.
    pub fn add_fixed(&mut self, fixed: &[Fixed]) -> Result<()> {
        let (ground, count) = (self.numbering.nodes() as u32, self.fates.len());
        if let Some(index) = fixed.iter().position(|fixed| fixed.node >= ground) {
            let cause =
                format!("the fixed node is not among the {ground} nodes of the observations");
            return Err(Error::input(cause).at_observation(count + index));
        }
        if !fixed.is_empty() {
            self.fixed = fixed.iter().map(|fixed| [ground, fixed.node]).collect();
            let values = fixed.iter().map(|fixed| fixed.value);
            self.values
                .to_mut()
                .extend(values.filter(|_| self.observations.signals > 0));
            self.noise = self
                .noise
                .extended(count, fixed.iter().map(|fixed| fixed.sd));
        }
        Ok(())
    }

    /// Gives up the values and the noise to `build`.
    pub fn with_edges<T>(&mut self, build: impl FnOnce(Edges) -> T) -> T {
        let (values, noise) = (
            take(&mut self.values),
            replace(&mut self.noise, Whitening::Equal(1.0)),
        );
        let ends = |index: usize| match self.fates.get(index) {
            Some(Fate::Used) => Some(self.numbering.ends(self.observations.pairs[index])),
            Some(_) => None,
            None => Some(self.fixed[index - self.fates.len()]),
        };
        build(Edges {
            nodes: self.numbering.nodes() + usize::from(!self.fixed.is_empty()),
            mirrored: self.numbering.model == Model::Sums,
            observations: self.fates.len() + self.fixed.len(),
            ends: &ends,
            values: &values,
            signals: self.observations.signals,
            noise,
        })
    }

    /// How many observations were left out, and why.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        let reasons = [
            (Fate::Missing, "have no value"),
            (Fate::Weightless, "have weight 0"),
            (Fate::Zero, "are zeros"),
        ];
        reasons.into_iter().filter_map(|(fate, reason)| {
            let count = self.count(fate);
            (count > 0).then(|| format!("observations left out because they {reason}: {count}"))
        })
    }

    fn count(&self, fate: Fate) -> usize {
        self.fates.iter().filter(|&&other| other == fate).count()
    }

    fn refuse_faults(&self, zeros: Zeros) -> Result<()> {
        let is_fault = |fate: &Fate| {
            matches!(fate, Fate::PartlyMissing | Fate::Huge)
                || *fate == Fate::Zero && zeros == Zeros::Refuse
        };
        let Some(index) = self.fates.iter().position(is_fault) else {
            return match self.fates.contains(&Fate::Used) {
                true => Ok(()),
                false => Err(Error::input(
                    "there is no observation with a value that counts",
                )),
            };
        };
        let cause = match self.fates[index] {
            Fate::Zero => format!(
                "a value of 0 has no logarithm, which the multiplicative model needs ({} such in all); \
                 leave them out with option `zeros = skip`, or use option `model = additive`",
                self.count(Fate::Zero)
            ),
            Fate::Huge => {
                let values = self.observations.values_of(index).iter();
                let value = values.fold(0.0, |a: f64, &b| if b.abs() > a.abs() { b } else { a });
                format!("{value:e} is not a finite number of at most {MAX_VALUE:e}")
            }
            _ => "some values are missing and others are not; signals must share one pattern, so run them apart".into(),
        };
        Err(Error::input(cause).at_observation(index))
    }

    fn signs(&self, signal: usize) -> Result<Vec<bool>> {
        let (observations, numbering) = (self.observations, self.numbering);
        let value = |index: usize| observations.values_of(index)[signal];
        let used = (0..self.fates.len()).filter(|&index| self.fates[index] == Fate::Used);
        if !used.clone().any(|index| value(index) < 0.0) {
            return Ok(Vec::new());
        }
        signs::negative_nodes(
            numbering.nodes(),
            used.map(|index| {
                (
                    index,
                    numbering.ends(observations.pairs[index]),
                    value(index),
                )
            }),
        )
    }
}

#[inline]
fn fate(observations: &Observations, index: usize, takes_logs: bool, bars_zeros: bool) -> Fate {
    let values = observations.values_of(index);
    let most = if takes_logs { f64::MAX } else { MAX_VALUE };
    if observations.noise.is_weightless(index) {
        Fate::Weightless
    } else if values.iter().any(|value| value.is_nan()) {
        if values.iter().all(|value| value.is_nan()) {
            Fate::Missing
        } else {
            Fate::PartlyMissing
        }
    } else if values.iter().any(|value| value.abs() > most) {
        Fate::Huge
    } else if bars_zeros && values.contains(&0.0) {
        Fate::Zero
    } else {
        Fate::Used
    }
}
