//! What the caller observed, and how that becomes the edges of a graph.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::model::{MAX_COUNT, MAX_SIGNALS, MAX_VALUE, Noise, signs};
use crate::options::{Model, Zeros};
use crate::route::UNKNOWN;

/// Values observed on pairs: cells of a matrix, or edges of a network. A pair may repeat.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observations {
    /// `[row, column]`, `[from, to]` or `[first, second]`, numbered from 0. Memory follows the
    /// largest number, so number them densely.
    pub pairs: Vec<[u32; 2]>,
    /// `signals` values for each pair in turn. A pair whose values are NaN is left out.
    pub values: Vec<f64>,
    /// The number of values per pair. With 0, only standard errors are computed.
    pub signals: usize,
    /// The noise of each pair.
    pub noise: Noise,
    /// The numbers of rows and columns, or twice that of nodes. By default, as few as the pairs
    /// need. A target beyond them is an unknown ID.
    pub shape: Option<[usize; 2]>,
}

impl Observations {
    /// One value for each pair, all with the same noise.
    pub fn new(pairs: Vec<[u32; 2]>, values: Vec<f64>) -> Self {
        Self {
            pairs,
            values,
            signals: 1,
            noise: Noise::Equal,
            shape: None,
        }
    }

    /// Pairs without values, for planning measurements.
    pub fn pattern(pairs: Vec<[u32; 2]>) -> Self {
        Self {
            signals: 0,
            ..Self::new(pairs, Vec::new())
        }
    }

    fn values_of(&self, index: usize) -> &[f64] {
        &self.values[index * self.signals..][..self.signals]
    }
}

/// Which nodes of the graph a pair joins.
#[derive(Clone, Copy)]
pub struct Layout {
    pub model: Model,
    pub shape: [usize; 2],
}

impl Layout {
    pub fn new(model: Model, observations: &Observations) -> Result<Self> {
        let counts = observations
            .pairs
            .par_iter()
            .map(|pair| pair.map(|index| index as usize + 1));
        let needed = counts.reduce(|| [0, 0], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
        let mut layout = Self {
            model,
            shape: observations.shape.unwrap_or(needed),
        };
        if !layout.is_matrix() {
            layout.shape = [layout.shape[0].max(layout.shape[1]); 2];
        }
        let [rows, columns] = layout.shape;
        if needed[0] > rows || needed[1] > columns {
            let index = observations
                .pairs
                .iter()
                .position(|&pair| layout.ends(pair).contains(&UNKNOWN));
            return Err(
                Error::input(format!("the pair is outside the shape {rows} x {columns}"))
                    .at_observation(index.unwrap_or(0)),
            );
        }
        let most = (MAX_COUNT / 2).min((1 << 26) + 16 * observations.pairs.len());
        if rows.max(columns) > most || observations.pairs.len() > MAX_COUNT {
            let cause = format!(
                "{} pairs in a shape of {rows} x {columns} are over the limit of {most} a side",
                observations.pairs.len()
            );
            return Err(Error::input(format!("{cause}; number the IDs densely")));
        }
        Ok(layout)
    }

    pub fn is_matrix(self) -> bool {
        matches!(self.model, Model::Multiplicative | Model::Additive)
    }

    pub fn nodes(self) -> usize {
        if self.model == Model::Potentials {
            self.shape[0]
        } else {
            self.shape[0] + self.shape[1]
        }
    }

    /// `[from, to]`. A column's node holds its negated effect.
    #[inline]
    pub fn ends(self, [a, b]: [u32; 2]) -> [u32; 2] {
        match self.model {
            _ if a as usize >= self.shape[0] || b as usize >= self.shape[1] => [UNKNOWN; 2],
            Model::Multiplicative | Model::Additive => [self.shape[0] as u32 + b, a],
            Model::Potentials => [a, b],
            Model::Sums => [2 * b + 1, 2 * a],
        }
    }
}

/// What becomes of an observation.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Used,
    Missing,
    Weightless,
    Zero,
    PartlyMissing,
    Huge,
}

/// Observations that have passed their checks.
pub struct Checked<'a> {
    pub fates: Vec<Fate>,
    /// On the linear scale.
    pub values: Cow<'a, [f64]>,
    /// Per signal and node, whether its factor is negative. Empty for a signal without any.
    pub negative: Vec<Vec<bool>>,
}

impl<'a> Checked<'a> {
    pub fn new(observations: &'a Observations, layout: Layout, zeros: Zeros) -> Result<Self> {
        let Observations {
            pairs,
            values,
            signals,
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
        let takes_logs = layout.model == Model::Multiplicative;
        let fates: Vec<Fate> = (0..pairs.len())
            .into_par_iter()
            .map(|index| fate(observations, index, takes_logs))
            .collect();
        let mut checked = Self {
            fates,
            values: values.into(),
            negative: Vec::new(),
        };
        checked.refuse_faults(observations, zeros)?;
        if takes_logs {
            checked.negative = (0..*signals)
                .map(|signal| checked.signs(observations, layout, signal))
                .collect::<Result<_>>()?;
            checked.values = values
                .par_iter()
                .map(|value| value.abs().ln())
                .collect::<Vec<_>>()
                .into();
        }
        Ok(checked)
    }

    pub fn count(&self, fate: Fate) -> usize {
        self.fates.iter().filter(|&&other| other == fate).count()
    }

    fn refuse_faults(&self, observations: &Observations, zeros: Zeros) -> Result<()> {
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
                let value = observations.values_of(index).iter().fold(0.0, |a: f64, &b| if b.abs() > a.abs() { b } else { a });
                format!("{value:e} is not a finite number of at most {MAX_VALUE:e}")
            }
            _ => "some values are missing and others are not; signals must share one pattern, so run them apart".into(),
        };
        Err(Error::input(cause).at_observation(index))
    }

    fn signs(
        &self,
        observations: &Observations,
        layout: Layout,
        signal: usize,
    ) -> Result<Vec<bool>> {
        let value = |index: usize| observations.values_of(index)[signal];
        let used = (0..self.fates.len()).filter(|&index| self.fates[index] == Fate::Used);
        if !used.clone().any(|index| value(index) < 0.0) {
            return Ok(Vec::new());
        }
        signs::negative_nodes(
            layout.nodes(),
            used.map(|index| (index, layout.ends(observations.pairs[index]), value(index))),
        )
    }
}

#[inline]
fn fate(observations: &Observations, index: usize, takes_logs: bool) -> Fate {
    let values = observations.values_of(index);
    let most = if takes_logs { f64::MAX } else { MAX_VALUE };
    if matches!(&observations.noise, Noise::Weight(weights) if weights.get(index) == Some(&0.0)) {
        Fate::Weightless
    } else if values.iter().any(|value| value.is_nan()) {
        if values.iter().all(|value| value.is_nan()) {
            Fate::Missing
        } else {
            Fate::PartlyMissing
        }
    } else if values.iter().any(|value| value.abs() > most) {
        Fate::Huge
    } else if takes_logs && values.contains(&0.0) {
        Fate::Zero
    } else {
        Fate::Used
    }
}
