//! From a problem and its targets to estimates and a report. [`Pipeline::estimate`] is the recipe.

mod climb;
mod efficiency;
mod intervals;
mod scale;

use crate::error::Result;
use crate::linear::batch::Route;
use crate::linear::route::{Problem, Run};
use crate::options::Options;
use crate::results::{Estimates, Report};
use climb::climb;
use efficiency::Efficiencies;
pub use intervals::fill_intervals;
pub use scale::{Scale, Units};

/// Targets are answered this many at a time, which bounds the working memory.
const TARGETS_AT_ONCE: usize = 1 << 22;

/// A problem that is ready for any number of targets.
pub struct Pipeline<P> {
    pub problem: P,
    pub run: Run,
    pub scale: Scale,
    /// The targets asked for so far.
    pub targets: u64,
    efficiencies: Efficiencies,
}

/// A target's estimator, spelled out.
pub struct Weights {
    pub route: Route,
    /// At a noise scale of 1.
    pub variance: f64,
    /// Indexes of observations, with their weights.
    pub observations: Vec<(usize, f64)>,
}

impl<P: Problem> Pipeline<P> {
    /// Finds the scale of the noise.
    pub fn new(run: Run, mut problem: P, units: Units) -> Result<Self> {
        let scale = Scale::new(&run, &mut problem, units)?;
        problem.set_noise_scale(&scale.sds);
        Ok(Self {
            problem,
            run,
            scale,
            targets: 0,
            efficiencies: Efficiencies::default(),
        })
    }

    /// The results on the scale where the model is linear.
    pub fn estimate(&mut self, targets: &[P::Target]) -> Result<Estimates> {
        let (problem, run, scale) = (&mut self.problem, &self.run, &self.scale);
        let mut estimates = Estimates::blank(targets.len(), problem.signals(), &run.options);
        for (first, window) in (0..)
            .step_by(TARGETS_AT_ONCE)
            .zip(targets.chunks(TARGETS_AT_ONCE))
        {
            // Route each target, find its circuits, batch them and solve the batches. These steps
            // stream into each other, since the circuits of a whole window would not fit in memory.
            let best = climb(run, problem, window, scale)?;

            // Scale the variances, and put intervals around the estimates.
            run.time("intervals", || {
                fill_intervals(&mut estimates, first, &best.answers, scale)
            });
            if let Some(goals) = &mut estimates.goal {
                goals.extend(best.goals);
            }

            // Report how near the answers come to those of least squares.
            let column = estimates.efficiency.as_mut();
            run.time("efficiency", || {
                self.efficiencies
                    .add(problem, window, &best.answers, column)
            });
            self.targets += window.len() as u64;
        }
        Ok(estimates)
    }

    /// The estimators behind the results of [`Self::estimate`].
    pub fn weights(&mut self, targets: &[P::Target]) -> Result<Vec<Weights>> {
        let (problem, run) = (&mut self.problem, &self.run);
        let best = climb(run, problem, targets, &self.scale)?;
        let spell_out = |(slot, target)| {
            let route = best.answers.route(slot);
            let rows = match route.is_answered() && route != Route::Trivial {
                true => problem.weights(run, target, route, best.effort(slot))?,
                false => Vec::new(),
            };
            Ok(Weights {
                route,
                variance: best.answers.variance(slot),
                observations: problem.pooling().spread(&rows),
            })
        };
        (0..).zip(targets).map(spell_out).collect()
    }

    /// Does `work` on the run's threads.
    pub fn install<T: Send>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T> + Send,
    ) -> Result<T> {
        self.run.context.threads.clone().install(|| work(self))
    }

    pub fn options(&self) -> &Options {
        &self.run.options
    }

    /// What has been done so far.
    pub fn report(&self) -> Report {
        let (pooling, width) = (self.problem.pooling(), self.scale.components);
        let observations = pooling.observations().len();
        Report {
            observations: observations / width,
            pooled_repeats: (observations - pooling.rows()) / width,
            parts: self.problem.count_parts(),
            targets: self.targets,
            noise_sd: self.scale.sds[..self.scale.sds.len().div_ceil(width)].to_vec(),
            degrees_of_freedom: self.scale.freedom,
            median_efficiency: self.efficiencies.median(),
            ..self.run.report()
        }
    }
}
