//! Matrices, networks and sums: the problems whose observations are pairs.

mod observations;

use rayon::prelude::*;

use crate::context::Threads;
use crate::error::Result;
use crate::model::{Edges, Graph};
use crate::options::{Model, Options};
use crate::pipeline::{Pipeline, Units};
use crate::results::{Estimates, Report};
use crate::route::{GraphProblem, Run};
pub use observations::Observations;
use observations::{Checked, Fate, Layout};

/// Observations on pairs, prepared for any number of targets. See the [crate page](crate).
///
/// Forests and factorisations are built when a target first needs them, and then kept.
pub struct Network {
    pub(crate) pipeline: Pipeline<GraphProblem>,
    pub(crate) layout: Layout,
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
        let run = Run::new(options)?;
        run.context
            .threads
            .clone()
            .install(|| Self::prepare(model, observations, run))
    }

    fn prepare(model: Model, observations: &Observations, run: Run) -> Result<Self> {
        let (layout, problem, checked) = run.time("graph", || {
            let layout = Layout::new(model, observations)?;
            let mut checked = Checked::new(observations, layout, run.options.zeros)?;
            let values = std::mem::take(&mut checked.values);
            let is_used = |index: usize| checked.fates[index] == Fate::Used;
            let problem = GraphProblem::new(Edges {
                nodes: layout.nodes(),
                mirrored: model == Model::Sums,
                observations: observations.pairs.len(),
                ends: &|index| is_used(index).then(|| layout.ends(observations.pairs[index])),
                values: &values,
                signals: observations.signals,
                noise: observations
                    .noise
                    .whitening(observations.pairs.len(), false, is_used)?,
            })?;
            Ok((layout, problem, checked))
        })?;
        for (fate, reason) in [
            (Fate::Missing, "have no value"),
            (Fate::Weightless, "have weight 0"),
            (Fate::Zero, "are zeros"),
        ] {
            if let count @ 1.. = checked.count(fate) {
                run.log().note(&format!(
                    "observations left out because they {reason}: {count}"
                ));
            }
        }
        let units = Units {
            is_absolute: observations.noise.is_absolute(),
            is_complex: false,
        };
        Ok(Self {
            pipeline: Pipeline::new(run, problem, units)?,
            layout,
            negative: checked.negative,
        })
    }

    /// Estimates `targets`, which are pairs like those observed. Beyond rounding, an answer does
    /// not depend on the other targets, so a long list can be fed in pieces.
    ///
    /// # Errors
    /// If the device fails under [`Backend::Gpu`](crate::Backend::Gpu), if
    /// [`Method::Exact`](crate::Method::Exact) needs too much memory, or on an interrupt.
    pub fn estimate(&mut self, targets: &[[u32; 2]]) -> Result<Estimates> {
        self.threads().install(|| {
            let ends = self.pipeline.run.time("batch", || self.ends(targets));
            let mut estimates = self.pipeline.estimate(&ends)?;
            self.pipeline
                .run
                .time("intervals", || self.leave_log_scale(&ends, &mut estimates));
            Ok(estimates)
        })
    }

    /// Estimates one target, and says which observations the estimate rests on.
    ///
    /// # Errors
    /// As for [`Self::estimate`].
    pub fn explain(&mut self, target: [u32; 2]) -> Result<Explanation> {
        let result = self.estimate(&[target])?;
        let ends = self.layout.ends(target);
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
        let (graph, rows) = (self.graph(), self.layout.shape[0] as u32);
        let repeats = graph.neighbours[graph.arcs(row)].chunk_by(|a, b| a == b);
        repeats.map(move |run| run[0] - rows)
    }

    /// Whether a row (`side` 0) or a column (1) of a matrix has an observation that counts.
    #[doc(hidden)]
    pub fn is_observed(&self, side: usize, number: u32) -> bool {
        self.graph()
            .degree((side * self.layout.shape[0]) as u32 + number)
            > 0
    }

    /// The indexes of the observations that count.
    #[doc(hidden)]
    pub fn used(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.graph().pooling.observations()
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
            .map(|&pair| self.layout.ends(pair))
            .collect()
    }

    fn leave_log_scale(&self, ends: &[[u32; 2]], estimates: &mut Estimates) {
        for (signal, negative) in self.negative.iter().enumerate() {
            let columns = [
                &mut estimates.estimate,
                &mut estimates.lower,
                &mut estimates.upper,
            ];
            let [estimate, lower, upper] =
                columns.map(|column| &mut column[signal * ends.len()..][..ends.len()]);
            (ends, estimate, lower, upper)
                .into_par_iter()
                .with_min_len(4096)
                .for_each(|(ends, estimate, lower, upper)| {
                    let [from, to] = ends.map(|node| negative.get(node as usize));
                    let (middle, factor) = (estimate.exp(), (*upper - *estimate).exp());
                    let ends = if factor.is_finite() {
                        [middle / factor, middle * factor]
                    } else {
                        [lower.exp(), upper.exp()]
                    };
                    (*estimate, *lower, *upper) = if from == to {
                        (middle, ends[0], ends[1])
                    } else {
                        (-middle, -ends[1], -ends[0])
                    };
                });
        }
    }
}
