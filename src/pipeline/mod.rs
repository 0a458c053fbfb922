//! What every kind of problem shares: the settings, the back end, the noise scale and the log of a
//! run, and the steps from linear answers to [`Estimates`].

mod effort;
mod estimates;
mod report;
mod scale;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use rayon::prelude::*;

use crate::backend::Solver;
use crate::batch::{Answers, Route};
use crate::circuits::Neighbourhood;
use crate::error::{Error, ErrorKind, Result};
use crate::least_squares::Budget;
use crate::options::Options;
pub use effort::Effort;
pub use estimates::{Estimates, Imaginary};
use report::Log;
pub use report::Report;
#[cfg(feature = "cli")]
pub use scale::quantile;
pub use scale::{Evidence, Scale};

/// Targets are answered this many at a time, which bounds the working memory.
const TARGETS_AT_ONCE: usize = 1 << 22;
/// The efficiency of this many targets of each call goes into the report.
const EFFICIENCY_SAMPLE: usize = 200;

/// A linear system, and the way to its answers.
pub trait Problem: Send + Sync {
    type Target: Clone + Send + Sync;

    fn signals(&self) -> usize;

    /// Estimates, and variances at a noise scale of 1.
    fn answer(&mut self, run: &Run, targets: &[Self::Target], effort: Effort) -> Result<Answers>;

    /// A lower bound on the least-squares variance, where one is known.
    fn least_variance(
        &self,
        target: &Self::Target,
        route: Route,
        workspace: &mut Neighbourhood,
    ) -> Option<f64>;

    /// The weight on each row of the answer that `effort` gives by `route`.
    fn weights(
        &mut self,
        run: &Run,
        target: &Self::Target,
        route: Route,
        effort: Effort,
    ) -> Result<Vec<(usize, f64)>>;
}

/// The thread pool of a run, if it has its own.
#[derive(Clone)]
pub struct Threads(Option<Arc<rayon::ThreadPool>>);

impl Threads {
    pub fn new(count: Option<usize>) -> Result<Self> {
        let build = |count| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(count)
                .build()
                .map(Arc::new)
        };
        let failure = |error| Error::new(ErrorKind::Io, format!("cannot start threads: {error}"));
        count.map(build).transpose().map(Self).map_err(failure)
    }

    /// Runs `work` inside the pool, where its many small parallel steps start fastest.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => rayon::scope(|_| work()),
        }
    }
}

/// A target's estimator, spelled out.
pub struct Weights {
    pub route: Route,
    /// At a noise scale of 1.
    pub variance: f64,
    pub rows: Vec<(usize, f64)>,
}

pub struct Run {
    pub options: Options,
    pub threads: Threads,
    pub solver: Solver,
    pub scale: Scale,
    log: Mutex<Log>,
}

impl Run {
    pub fn new(options: &Options) -> Result<Self> {
        options.check()?;
        Ok(Self {
            options: options.clone(),
            threads: Threads::new(options.threads)?,
            solver: Solver::new(options.backend, options.interrupt.clone())?,
            scale: Scale::default(),
            log: Mutex::default(),
        })
    }

    pub fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does `work`, and adds its time to a stage of the report.
    pub fn time<T>(&self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let outcome = work();
        self.log().add_time(stage, started.elapsed().as_secs_f64());
        outcome
    }

    pub fn budget(&self, flops: f64) -> Budget {
        Budget::new(flops, self.options.max_memory)
    }

    /// The results on the linear scale.
    pub fn estimate<P: Problem>(
        &self,
        problem: &mut P,
        targets: &[P::Target],
    ) -> Result<Estimates> {
        let mut estimates = Estimates::blank(targets.len(), problem.signals(), &self.options);
        for (index, targets) in targets.chunks(TARGETS_AT_ONCE).enumerate() {
            let (climb, first) = (
                effort::climb(self, problem, targets)?,
                index * TARGETS_AT_ONCE,
            );
            self.time("intervals", || {
                estimates.fill(first, &climb.answers, &self.scale)
            });
            if let Some(goals) = &mut estimates.goal {
                goals.extend(climb.goals);
            }
            let efficiency = |workspace: &mut _, slot| {
                efficiency(
                    problem,
                    &targets[slot],
                    &climb.answers,
                    slot as u32,
                    workspace,
                )
            };
            self.time("efficiency", || {
                if let Some(column) = &mut estimates.efficiency {
                    column.par_extend(
                        (0..targets.len())
                            .into_par_iter()
                            .map_init(Neighbourhood::default, efficiency),
                    );
                }
                let count = targets.len().min(EFFICIENCY_SAMPLE);
                let slots = (0..count)
                    .into_par_iter()
                    .map(|k| (2 * k + 1) * targets.len() / (2 * count));
                let sample: Vec<f64> = slots.map_init(Neighbourhood::default, efficiency).collect();
                self.log().add_targets(targets.len(), &sample);
            });
        }
        Ok(estimates)
    }

    /// The estimators behind the results of [`Self::estimate`].
    pub fn weights<P: Problem>(
        &self,
        problem: &mut P,
        targets: &[P::Target],
    ) -> Result<Vec<Weights>> {
        let climb = effort::climb(self, problem, targets)?;
        let spell_out = |(slot, target)| {
            let route = climb.answers.route(slot);
            let rows = match route.is_answered() && route != Route::Trivial {
                true => problem.weights(self, target, route, climb.effort(slot))?,
                false => Vec::new(),
            };
            Ok(Weights {
                route,
                variance: climb.answers.variance(slot),
                rows,
            })
        };
        (0..).zip(targets).map(spell_out).collect()
    }
}

/// A lower bound on the least-squares variance over this one; NaN if none is known.
fn efficiency<P: Problem>(
    problem: &P,
    target: &P::Target,
    answers: &Answers,
    slot: u32,
    workspace: &mut Neighbourhood,
) -> f64 {
    match answers.route(slot) {
        route if !route.is_answered() => f64::NAN,
        route if !route.is_local() || answers.variance(slot) == 0.0 => 1.0,
        route => {
            let least = problem.least_variance(target, route, workspace);
            least.map_or(f64::NAN, |least| (least / answers.variance(slot)).min(1.0))
        }
    }
}
