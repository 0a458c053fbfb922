//! How large the kernels are, and how they grow for targets that miss `max_std_error`.

use rayon::prelude::*;

use super::{Problem, Run};
use crate::batch::{Answers, MAX_SIZE};
use crate::circuits::Neighbourhood;
use crate::error::{Error, Result};
use crate::options::{Goal, Method, Options};

/// (far size, near size, spread), from the first try to the last.
const RUNGS: [(usize, usize, usize); 5] = [
    (4, 4, 8),
    (8, 16, 16),
    (16, 32, 32),
    (32, 48, 64),
    (MAX_SIZE, MAX_SIZE, 256),
];
/// The rung that serves when no error is asked for.
const USUAL: usize = 2;

/// How hard to work on a target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// The kernel size for halves up the forests, and for all other circuits.
    pub far: usize,
    pub near: usize,
    pub spread: usize,
    /// Solve exactly if that is cheap, and otherwise give no answer.
    pub is_last_resort: bool,
}

impl Effort {
    /// The size of the neighbourhood on which choices between methods are based.
    pub const USUAL_NEAR: usize = RUNGS[USUAL].1;

    pub fn usual(options: &Options) -> Self {
        let (far, near, spread) = RUNGS[USUAL];
        Self {
            far: options.circuits.unwrap_or(far),
            near: options.circuits.unwrap_or(near),
            spread: options.spread.unwrap_or(spread),
            is_last_resort: false,
        }
    }

    fn ladder(options: &Options) -> Vec<Self> {
        let size = options.circuits.unwrap_or(MAX_SIZE);
        let rung = |(far, near, spread): (usize, usize, usize)| Self {
            far: far.min(size),
            near: near.min(size),
            spread: spread.min(options.spread.unwrap_or(spread)),
            is_last_resort: false,
        };
        let mut ladder = RUNGS.map(rung).to_vec();
        let top = &mut ladder[RUNGS.len() - 1];
        top.spread = options.spread.unwrap_or(top.spread);
        let last_resort = Self {
            is_last_resort: true,
            ..*top
        };
        ladder.extend((options.method == Method::Auto).then_some(last_resort));
        ladder
    }
}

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

pub fn climb<P: Problem>(run: &Run, problem: &mut P, targets: &[P::Target]) -> Result<Climb> {
    let Some(error) = run.options.max_std_error else {
        let effort = Effort::usual(&run.options);
        let answers = problem.answer(run, targets, effort)?;
        return Ok(Climb {
            answers,
            goals: Vec::new(),
            rungs: Vec::new(),
            ladder: vec![effort],
        });
    };
    let allowed = run.scale.variance_for(error).ok_or_else(|| {
        Error::input(
            "--max-std-error needs a noise scale, and these data cannot give one; pass --noise-sd",
        )
    })?;
    let mut climb = Climb {
        answers: Answers::new(targets.len(), problem.signals()),
        goals: vec![Goal::Limit; targets.len()],
        rungs: vec![0; targets.len()],
        ladder: Effort::ladder(&run.options),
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
            let target = (rung >= USUAL).then_some(&targets[slot as usize]);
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
    } else if route == crate::batch::Route::NotFound
        || route.is_local() && least().is_none_or(|least| least <= allowed)
    {
        Goal::Limit
    } else {
        Goal::Unreachable
    }
}
