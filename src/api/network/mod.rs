//! Matrices, networks and sums: the problems whose observations are pairs.

mod checked;
mod names;
mod nodes;
mod noise_units;
mod observations;

use rayon::prelude::*;

use crate::context::Threads;
use crate::error::Result;
use crate::linear::model::{Graph, Noise};
use crate::linear::pipeline::{Pipeline, Units};
use crate::linear::route::{GraphProblem, Run};
use crate::memory;
use crate::options::{Model, Options};
use crate::results::{Estimates, Report};
use checked::Checked;
pub use names::Names;
pub use nodes::fixed_nodes;
pub(crate) use observations::Numbering;
pub use observations::{Fixed, Observations};

/// What preparing takes for each observation, beside its values.
const OBSERVATION_BYTES: f64 = 80.0;

pub(crate) const EQUAL_VALUES: &str = "equal values tell nothing of what else a cell might hold, \
    or of an estimate's error; if a value only records that something happened, add zeros where it did not";

/// Refuses more targets than there is memory for, with their results.
pub(crate) fn require_for_targets(targets: usize, signals: usize) -> Result<()> {
    let bytes = targets as f64 * (40.0 + 48.0 * signals as f64);
    memory::require(bytes, || format!("answering {targets} targets at once"))
}

/// Observations on pairs, prepared for any number of targets. See the [crate page](crate).
///
/// Forests and factorisations are built when a target first needs them, and then kept.
pub struct Network {
    pub(crate) pipeline: Pipeline<GraphProblem>,
    pub(crate) numbering: Numbering,
    /// Per signal and node, whether its factor is negative. Empty unless the model takes logarithms.
    negative: Vec<Vec<bool>>,
}

/// The observations behind one estimate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The result, as [`Network::estimate`] gives it.
    pub result: Estimates,
    /// Indexes of observations with their weights, largest first. The estimate is the weighted sum
    /// of their values; under the multiplicative model that holds for the logarithms.
    pub weights: Vec<(usize, f64)>,
    /// The standard deviation of each of those observations, at the first signal's noise scale.
    pub sds: Vec<f64>,
}

impl Network {
    /// Checks the observations, pools repeated ones and finds the scale of the noise.
    ///
    /// # Errors
    /// If the observations or the options are wrong, or the back end that they ask for is missing.
    pub fn new(model: Model, observations: &Observations, options: &Options) -> Result<Self> {
        Self::with_fixed(model, observations, &[], options)
    }

    fn with_fixed(
        model: Model,
        observations: &Observations,
        fixed: &[Fixed],
        options: &Options,
    ) -> Result<Self> {
        let run = Run::new(options)?;
        run.context.threads.clone().install(|| {
            let count = observations.pairs.len();
            let bytes = count as f64 * (OBSERVATION_BYTES + 16.0 * observations.signals as f64);
            memory::require(bytes, || format!("a network of {count} observations"))?;
            let (checked, problem) = run.time("graph", || {
                let mut checked = Checked::new(model, observations, options)?;
                checked.add_fixed(fixed)?;
                let mut problem = checked.with_edges(GraphProblem::new)?;
                // Most nodes are far from every fixed one, where circuits are weak.
                if !fixed.is_empty() {
                    problem.prefer_exact();
                }
                Ok((checked, problem))
            })?;
            checked.notes().for_each(|note| run.log().note(&note));
            let units = Units {
                is_absolute: observations.noise.is_absolute(),
                is_complex: false,
            };
            let network = Self {
                pipeline: Pipeline::new(run, problem, units)?,
                numbering: checked.numbering,
                negative: checked.negative,
            };
            network.check_noise_units(observations);
            network.check_spread(observations);
            Ok(network)
        })
    }

    /// A matrix of equal values seems to have no noise at all.
    fn check_spread(&self, observations: &Observations) {
        let Pipeline { run, scale, .. } = &self.pipeline;
        let is_matrix = matches!(
            self.numbering.model,
            Model::Additive | Model::Multiplicative
        );
        if is_matrix && scale.freedom.is_some_and(|freedom| freedom > 0.0) {
            let mut values = self.used().map(|index| observations.values_of(index));
            if values
                .next()
                .is_some_and(|first| values.all(|other| other == first))
            {
                run.log()
                    .warn(&format!("all values are the same, and {EQUAL_VALUES}"));
            }
        }
    }

    fn check_noise_units(&self, observations: &Observations) {
        let Pipeline { run, scale, .. } = &self.pipeline;
        let is_given = match observations.noise {
            // Whoever derives a covariance knows its scale; a column of errors comes with the file.
            Noise::Covariance(_) => false,
            ref noise => noise.is_absolute() || scale.freedom.is_none(),
        };
        if self.numbering.model == Model::Multiplicative
            && run.options.noise_units.is_none()
            && is_given
            && observations.signals > 0
        {
            let sd_and_value = |index| {
                (
                    self.sd(index),
                    observations.values[index * observations.signals],
                )
            };
            if let Some(warning) = noise_units::warning(self.used(), sd_and_value) {
                run.log().warn(&warning);
            }
        }
    }

    /// Estimates `targets`, which are pairs like those observed. Beyond rounding, an answer does
    /// not depend on the other targets, so a long list can be fed in pieces.
    ///
    /// # Errors
    /// If the device fails under [`Backend::Gpu`](crate::Backend::Gpu), if
    /// [`Method::Exact`](crate::Method::Exact) needs too much memory, or on an interrupt.
    pub fn estimate(&mut self, targets: &[[u32; 2]]) -> Result<Estimates> {
        self.threads().install(|| {
            require_for_targets(targets.len(), self.pipeline.scale.sds.len())?;
            let ends = self.pipeline.run.time("batch", || self.ends(targets));
            let mut estimates = self.pipeline.estimate(&ends)?;
            let is_negative = |negative: &[bool], slot: usize| {
                let [from, to] = ends[slot].map(|node| negative.get(node as usize));
                from != to
            };
            self.pipeline
                .run
                .time("intervals", || self.finish(&mut estimates, is_negative));
            Ok(estimates)
        })
    }

    /// Estimates one target, and says which observations the estimate rests on.
    ///
    /// # Errors
    /// As for [`Self::estimate`].
    pub fn explain(&mut self, target: [u32; 2]) -> Result<Explanation> {
        let result = self.estimate(&[target])?;
        let ends = self.numbering.ends(target);
        let mut estimators = self
            .pipeline
            .install(|pipeline| pipeline.weights(&[ends]))?;
        let mut weights = estimators.remove(0).observations;
        weights.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()).then(a.0.cmp(&b.0)));
        // What rounding left of flows that cancel is no evidence.
        let floor = weights
            .first()
            .map_or(0.0, |largest| 1e-15 * largest.1.abs());
        weights.retain(|entry| entry.1.abs() > floor);
        let sds = weights.iter().map(|entry| self.sd(entry.0)).collect();
        Ok(Explanation {
            result,
            weights,
            sds,
        })
    }

    /// What has been done so far.
    pub fn report(&self) -> Report {
        self.pipeline.report()
    }

    /// The distinct columns in which a row of a matrix has an observation that counts, ascending.
    #[doc(hidden)]
    pub fn observed_columns(&self, row: u32) -> impl Iterator<Item = u32> {
        let (graph, rows) = (self.graph(), self.numbering.shape[0] as u32);
        let repeats = graph.neighbours[graph.arcs(row)].chunk_by(|a, b| a == b);
        repeats.map(move |run| run[0] - rows)
    }

    /// Whether a row (`side` 0) or a column (1) of a matrix has an observation that counts.
    #[doc(hidden)]
    pub fn is_observed(&self, side: usize, number: u32) -> bool {
        self.graph()
            .degree((side * self.numbering.shape[0]) as u32 + number)
            > 0
    }

    /// The indexes of the observations that count.
    #[doc(hidden)]
    pub fn used(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.graph().pooling.observations()
    }

    /// Says that the targets will set every node against one reference. On a mesh nearly all of
    /// those are far and need its factorisation, so `auto` then skips the search for near ones.
    #[doc(hidden)]
    pub fn expect_reference(&mut self) {
        if self.pipeline.problem.is_all_mesh() {
            self.pipeline.problem.prefer_exact();
        }
    }

    /// Says that so many cells of a matrix will be asked for, which may repay a larger factorisation.
    #[doc(hidden)]
    pub fn expect_cells(&mut self, count: u64) {
        let Pipeline { problem, run, .. } = &mut self.pipeline;
        problem.take_cheap_parts(count, || run.solver.accelerator.is_at_hand());
    }

    /// Keeps [`Method::Global`](crate::Method::Global) from factoring where that costs less.
    #[cfg(feature = "unstable")]
    pub fn insist_on_probes(&mut self) {
        self.pipeline.problem.exact.global.insists = true;
    }

    /// Whether [`Method::Exact`](crate::Method::Exact) would take about a second at most.
    #[doc(hidden)]
    pub fn exact_is_cheap(&self) -> bool {
        let is_cheap = || Ok(self.pipeline.problem.is_cheap_to_factor(&self.pipeline.run));
        self.threads().install(is_cheap).unwrap_or(false)
    }

    pub(crate) fn graph(&self) -> &Graph {
        &self.pipeline.problem.graph
    }

    pub(crate) fn threads(&self) -> Threads {
        self.pipeline.run.context.threads.clone()
    }

    /// The standard deviation of an observation, at the noise scale of the first signal.
    pub(crate) fn sd(&self, observation: usize) -> f64 {
        self.pipeline.scale.sds[0] * self.graph().pooling.noise.variance(observation).sqrt()
    }

    /// Targets as the graph's nodes.
    pub(crate) fn ends(&self, targets: &[[u32; 2]]) -> Vec<[u32; 2]> {
        targets
            .par_iter()
            .with_min_len(4096)
            .map(|&pair| self.numbering.ends(pair))
            .collect()
    }

    /// A value on the scale where the model is linear.
    pub(crate) fn linear(&self, value: f64) -> f64 {
        match self.numbering.model {
            Model::Multiplicative => value.abs().ln(),
            _ => value,
        }
    }

    /// What least squares adds to the rough solution, by node and signal.
    pub(crate) fn fit(&mut self) -> Result<Vec<f64>> {
        Ok(self.pipeline.problem.fit(&self.pipeline.run)?.potentials)
    }

    /// What least squares, given as `fit`, leaves of an observation of the first signal.
    pub(crate) fn residual(&self, fit: &[f64], pair: [u32; 2], value: f64) -> f64 {
        let ends = self.numbering.ends(pair);
        self.linear(value)
            - self.pipeline.problem.rough(ends, 0)
            - (fit[ends[1] as usize] - fit[ends[0] as usize])
    }

    /// Takes results back to the scale of the values. `is_negative` gives a slot's sign, from those
    /// of the nodes.
    fn finish(
        &self,
        estimates: &mut Estimates,
        is_negative: impl Fn(&[bool], usize) -> bool + Sync,
    ) {
        let count = estimates.len();
        for (signal, negative) in self.negative.iter().enumerate() {
            let Estimates {
                estimate,
                lower,
                upper,
                ..
            } = estimates;
            let [estimate, lower, upper] =
                [estimate, lower, upper].map(|column| &mut column[signal * count..][..count]);
            let rows = (estimate, lower, upper).into_par_iter().enumerate();
            rows.with_min_len(4096)
                .for_each(|(slot, (estimate, lower, upper))| {
                    let [middle, low, high] = exponential([*estimate, *lower, *upper]);
                    (*estimate, *lower, *upper) =
                        match !negative.is_empty() && is_negative(negative, slot) {
                            true => (-middle, -high, -low),
                            false => (middle, low, high),
                        };
                });
        }
        estimates.mark_out_of_range(self.graph().rows.signals > 0);
    }
}

/// Of an estimate and the ends of its interval. An estimate that f64 cannot hold becomes NaN.
#[inline]
fn exponential([estimate, lower, upper]: [f64; 3]) -> [f64; 3] {
    let (middle, factor) = (estimate.exp(), (upper - estimate).exp());
    match (middle.is_normal(), factor.is_finite()) {
        (false, _) => [f64::NAN; 3],
        (true, true) => [middle, middle / factor, middle * factor],
        (true, false) => [middle, lower.exp(), upper.exp()],
    }
}
