//! Efficiency = a lower bound on the least-squares variance / the variance of our answer.

use rayon::prelude::*;

use crate::linear::batch::Answers;
use crate::linear::circuits::Neighbourhood;
use crate::linear::route::Problem;

/// Targets of each window that go into the report: enough for a median, and cheap beside a run.
const PER_WINDOW: usize = 200;
/// The sample is thinned whenever it grows beyond this, so that an endless stream stays bounded.
const MOST_SAMPLES: usize = 1 << 14;

/// A sorted sample of efficiencies, each with the number of targets that it stands for.
#[derive(Default)]
pub struct Efficiencies(Vec<(f64, f64)>);

impl Efficiencies {
    /// Samples `targets` evenly. If there is a `column`, it gets the efficiency of each.
    pub fn add<P: Problem>(
        &mut self,
        problem: &P,
        targets: &[P::Target],
        answers: &Answers,
        column: Option<&mut Vec<f64>>,
    ) {
        let of_slot = |workspace: &mut _, slot: usize| {
            efficiency(problem, &targets[slot], answers, slot as u32, workspace)
        };
        if let Some(column) = column {
            let slots = (0..targets.len()).into_par_iter();
            column.par_extend(slots.map_init(Neighbourhood::default, of_slot));
        }
        let count = targets.len().min(PER_WINDOW);
        let weight = targets.len() as f64 / count as f64;
        let slots = (0..count)
            .into_par_iter()
            .map(|k| (2 * k + 1) * targets.len() / (2 * count));
        let known = slots
            .map_init(Neighbourhood::default, of_slot)
            .filter(|value| !value.is_nan());
        self.0.par_extend(known.map(|value| (value, weight)));
        self.0.sort_by(|a, b| a.0.total_cmp(&b.0));
        if self.0.len() > MOST_SAMPLES {
            let join = |pair: &[(f64, f64)]| (pair[0].0, pair.iter().map(|entry| entry.1).sum());
            self.0 = self.0.chunks(2).map(join).collect();
        }
    }

    pub fn median(&self) -> Option<f64> {
        let mut left = self.0.iter().map(|entry| entry.1).sum::<f64>() / 2.0;
        let reaches_half = |entry: &&(f64, f64)| {
            left -= entry.1;
            left <= 0.0
        };
        self.0.iter().find(reaches_half).map(|entry| entry.0)
    }
}

/// NaN if no bound is known.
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
