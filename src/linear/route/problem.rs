//! All that the pipeline asks of a linear system.

use super::effort::Effort;
use super::run::Run;
use crate::error::Result;
use crate::linear::batch::{Answers, Route};
use crate::linear::circuits::Neighbourhood;
use crate::linear::model::{Pooling, Residuals};

/// A linear system b = Ax + noise, and the way to its answers.
pub trait Problem: Send + Sync {
    type Target: Clone + Send + Sync;

    /// The columns of b.
    fn signals(&self) -> usize;

    /// The nodes of its graph, if it has one.
    fn nodes(&self) -> usize;

    /// How the observations make up the rows.
    fn pooling(&self) -> &Pooling;

    /// The number of connected parts that have observations.
    fn count_parts(&self) -> usize;

    /// What least squares leaves of all observations.
    fn residuals(&mut self, run: &Run) -> Result<Residuals>;

    /// The same for as many observations as can be fitted at a small share of a run's cost. Squares
    /// of at most `enough` for each degree of freedom may be only upper bounds.
    fn sample_residuals(&mut self, run: &Run, enough: f64) -> Result<Residuals>;

    /// Takes note of each signal's noise scale, against which f32's errors are judged.
    fn set_noise_scale(&mut self, scales: &[f64]);

    /// Routes each target, and solves it: exactly, or by circuits in batches on the back end.
    /// The variances are at a noise scale of 1.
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
