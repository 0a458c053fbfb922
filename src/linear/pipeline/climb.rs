//! Answers targets at the usual effort, or climbs a ladder of efforts until `max_std_error` is met.

use rayon::prelude::*;

use super::scale::Scale;
use crate::error::{Error, Result};
use crate::linear::batch::{Answers, Route};
use crate::linear::circuits::Neighbourhood;
use crate::linear::route::{Effort, Problem, Run};
use crate::options::Goal;

/// The best answers, and what each took.
pub struct Climb {
    pub answers: Answers,
    /// Empty without `max_std_error`, as is `rungs`.
    pub goals: Vec<Goal>,
    rungs: Vec<u8>,
    ladder: Vec<Effort>,
}

impl Climb {
    pub fn effort(&self, slot: u32) -> Effort {
        self.ladder[self.rungs.get(slot as usize).map_or(0, |&rung| rung.into())]
    }
}

pub fn climb<P: Problem>(
    run: &Run,
    problem: &mut P,
    targets: &[P::Target],
    scale: &Scale,
) -> Result<Climb> {
    let Some(error) = run.options.max_std_error else {
        let effort = Effort::usual(&run.options, problem.nodes());
        let answers = problem.answer(run, targets, effort)?;
        return Ok(Climb {
            answers,
            goals: Vec::new(),
            rungs: Vec::new(),
            ladder: vec![effort],
        });
    };
    let allowed = scale.variance_for(error).ok_or_else(|| {
        Error::input(
            "option `max_std_error` needs a noise scale, and these data cannot give one; pass option `noise_sd`",
        )
    })?;
    let mut climb = Climb {
        answers: Answers::new(targets.len(), problem.signals()),
        goals: vec![Goal::Limit; targets.len()],
        rungs: vec![0; targets.len()],
        ladder: Effort::ladder(&run.options, problem.nodes()),
    };
    let mut pending: Vec<u32> = (0..targets.len() as u32).collect();
    for (rung, &effort) in climb.ladder.iter().enumerate() {
        if rung == 0 || effort != climb.ladder[rung - 1] {
            let subset: Vec<_> = pending
                .iter()
                .map(|&slot| targets[slot as usize].clone())
                .collect();
            let (tried, best) = (problem.answer(run, &subset, effort)?, &climb.answers);
            for (index, &slot) in (0..).zip(&pending) {
                let is_better = tried.route(index).is_answered()
                    && (!tried.route(index).is_local()
                        || tried.variance(index) < best.variance(slot));
                if is_better || !best.route(slot).is_answered() && !effort.is_last_resort {
                    best.copy(slot, &tried, index, 1.0);
                    climb.rungs[slot as usize] = rung as u8;
                }
            }
        }
        // A target that cannot be reached still gets the answer of an ordinary run.
        let judge = |workspace: &mut _, &slot: &u32| {
            let target = (rung >= Effort::USUAL_RUNG).then_some(&targets[slot as usize]);
            goal(problem, target, &climb.answers, slot, allowed, workspace)
        };
        let goals: Vec<Goal> = pending
            .par_iter()
            .map_init(Neighbourhood::default, judge)
            .collect();
        pending
            .iter()
            .zip(goals)
            .for_each(|(&slot, goal)| climb.goals[slot as usize] = goal);
        pending.retain(|&slot| climb.goals[slot as usize] == Goal::Limit);
    }
    Ok(climb)
}

/// Only with a `target` is its lower bound consulted.
fn goal<P: Problem>(
    problem: &P,
    target: Option<&P::Target>,
    answers: &Answers,
    slot: u32,
    allowed: f64,
    workspace: &mut Neighbourhood,
) -> Goal {
    let route = answers.route(slot);
    let mut least = || problem.least_variance(target?, route, workspace);
    if route.is_answered() && answers.variance(slot) <= allowed {
        Goal::Reached
    } else if route == Route::NotFound
        || route.is_local() && least().is_none_or(|least| least <= allowed)
    {
        Goal::Limit
    } else {
        Goal::Unreachable
    }
}
