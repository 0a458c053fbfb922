//! Matrices, networks and sums: the problems whose observations are pairs.

mod observations;

use rayon::prelude::*;

use crate::error::Result;
use crate::model::Edges;
use crate::options::{Model, Options};
use crate::pipeline::{Estimates, Evidence, Report, Run, Scale};
use crate::route::GraphProblem;
pub use observations::Observations;
use observations::{Checked, Fate, Layout};

/// Observations on pairs, prepared for any number of targets. See the [crate page](crate).
///
/// Forests and factorisations are built when a target first needs them, and then kept.
pub struct Network {
    pub(crate) problem: GraphProblem,
    pub(crate) run: Run,
    pub(crate) layout: Layout,
    negative: Vec<Vec<bool>>,
    /// How many observations were left out, and why.
    left_out: [(usize, &'static str); 3],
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
}

impl Network {
    /// Checks the observations, pools repeated ones and finds the scale of the noise.
    ///
    /// # Errors
    /// If the observations or the options are wrong, or the back end that they ask for is missing.
    pub fn new(model: Model, observations: &Observations, options: &Options) -> Result<Self> {
        let run = Run::new(options)?;
        run.threads
            .clone()
            .install(|| Self::prepare(model, observations, run))
    }

    fn prepare(model: Model, observations: &Observations, mut run: Run) -> Result<Self> {
        let (layout, mut problem, checked) = run.time("graph", || {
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
        run.log().observations = checked.count(Fate::Used);
        run.log().parts = problem.count_parts();
        let evidence = Evidence {
            is_absolute: observations.noise.is_absolute(),
            signals: observations.signals,
            is_complex: false,
            typical_variance: problem.graph.pooling.typical_variance(),
            residuals: || problem.residuals(&run),
        };
        run.scale = Scale::new(&run, evidence)?;
        problem.graph.rows.set_noise_scale(&run.scale.sds);
        let reasons = [
            (Fate::Missing, "have no value"),
            (Fate::Weightless, "have weight 0"),
            (Fate::Zero, "are zeros"),
        ];
        let left_out = reasons.map(|(fate, reason)| (checked.count(fate), reason));
        Ok(Self {
            problem,
            run,
            layout,
            negative: checked.negative,
            left_out,
        })
    }

    /// Estimates `targets`, which are pairs like those observed. Beyond rounding, an answer does
    /// not depend on the other targets, so a long list can be fed in pieces.
    ///
    /// # Errors
    /// If the device fails under [`Backend::Gpu`](crate::Backend::Gpu), if
    /// [`Method::Exact`](crate::Method::Exact) needs too much memory, or on an interrupt.
    pub fn estimate(&mut self, targets: &[[u32; 2]]) -> Result<Estimates> {
        self.run.threads.clone().install(|| {
            let ends = self.run.time("batch", || self.ends(targets));
            let mut estimates = self.run.estimate(&mut self.problem, &ends)?;
            self.run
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
        let ends = self.ends(&[target]);
        let rows = self
            .run
            .threads
            .clone()
            .install(|| self.run.weights(&mut self.problem, &ends))?
            .remove(0)
            .rows;
        let mut weights = self.problem.graph.pooling.spread(&rows);
        weights.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()).then(a.0.cmp(&b.0)));
        // What rounding left of flows that cancel is no evidence.
        let floor = weights
            .first()
            .map_or(0.0, |largest| 1e-15 * largest.1.abs());
        weights.retain(|entry| entry.1.abs() > floor);
        Ok(Explanation { result, weights })
    }

    /// What has been done so far.
    pub fn report(&self) -> Report {
        let mut report = self.run.report();
        let left_out = self.left_out.iter().filter(|entry| entry.0 > 0);
        report.notes.extend(left_out.map(|(count, reason)| {
            format!("observations left out because they {reason}: {count}")
        }));
        report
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
