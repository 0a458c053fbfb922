//! Routes the targets of a graph. A route never depends on the size of the kernel or on the other
//! targets, which is what keeps answers repeatable and variances falling with the size.

use rayon::prelude::*;

use super::effort::Effort;
use super::exact_graph::ExactGraph;
use super::far::{Far, FarShape};
use super::job::{Job, UNKNOWN, canonical};
use super::patches::Patches;
use super::problem::Problem;
use super::run::Run;
use super::{bound, near};
use crate::error::Result;
use crate::linear::batch::{Answers, Route};
use crate::linear::circuits::Neighbourhood;
use crate::linear::least_squares::{Exactly, SMALL_PART};
use crate::linear::model::{
    Edges, Graph, Parts, Pooling, Residuals, rough_solution, subtract_rough_solution,
};
use crate::options::Method;

/// Targets `x[to] − x[from]`, as `[from, to]`.
pub struct GraphProblem {
    /// Its rows hold what the rough solution leaves.
    pub graph: Graph,
    pub parts: Parts,
    /// By node and signal.
    rough: Vec<f64>,
    far: Far,
    patches: Patches,
    pub exact: ExactGraph,
}

impl GraphProblem {
    pub fn new(edges: Edges) -> Result<Self> {
        let mut graph = Graph::new(edges)?;
        let (parts, rough) = rayon::join(|| Parts::new(&graph), || rough_solution(&graph));
        subtract_rough_solution(&mut graph, &rough)?;
        let mut problem = Self {
            exact: ExactGraph::new(&graph, &parts),
            graph,
            parts,
            rough,
            far: Far::default(),
            patches: Patches::default(),
        };
        problem.take_cheap_parts(0, || false);
        Ok(problem)
    }

    /// The rough solution's value for a target.
    #[inline]
    pub fn rough(&self, [from, to]: [u32; 2], signal: usize) -> f64 {
        let signals = self.graph.rows.signals;
        self.rough[to as usize * signals + signal] - self.rough[from as usize * signals + signal]
    }

    /// Routes each target, and solves it by least squares or by circuits. A method hands on to
    /// the next one the targets that it cannot serve well.
    pub(super) fn solve(
        &mut self,
        run: &Run,
        targets: &[[u32; 2]],
        effort: Effort,
        answers: &Answers,
    ) -> Result<()> {
        let (graph, parts, method) = (&self.graph, &self.parts, run.options.method);
        let job = Job {
            graph,
            parts,
            run,
            targets,
            answers,
        };
        let exactly = match method {
            Method::Exact | Method::Global => Exactly::Always,
            Method::Auto if self.exact.is_preferred => Exactly::Cheap,
            _ if effort.is_last_resort => Exactly::Cheap,
            _ => Exactly::Small,
        };
        let is_auto = method == Method::Auto;
        let [whole, mut near, mut far] =
            run.time("batch", || route(job, exactly, &self.exact.is_taken));

        // Least squares on whole parts.
        let exactly = match exactly {
            Exactly::Small if self.exact.correlated.is_none() => Exactly::IfItFits,
            other => other,
        };
        let too_costly = self.exact.answer(job, &whole, exactly)?;
        if effort.is_last_resort {
            return Ok(());
        }
        let [also_near, also_far] = job.sort(&too_costly, |slot| {
            usize::from(!near::suits(parts.of(job.ends(slot)[0])))
        });
        near.extend(also_near);
        far.extend(also_far);

        if effort.has_patches {
            near = self.patches.answer(job, near)?;
        }
        // Circuits from a neighbourhood: found, batched and solved as they come.
        let mut left = near::answer(job, near, effort.near, is_auto)?;
        if is_auto {
            let too_costly = self.exact.answer(job, &left, Exactly::Cheap)?;
            if !too_costly.is_empty() {
                run.log().warn("some far pairs lie on a mesh that is not cheap to factor, and circuits are weak for those; see option `efficiency`");
            }
            left = near::answer(job, too_costly, effort.near, false)?;
        }

        // Circuits up the forests, which serve any pair.
        far.extend(left);
        self.far.answer(job, &far, effort)
    }
}

/// The slots for least squares, for near circuits and for far ones. The rest need no solving.
fn route(job: Job, exactly: Exactly, is_taken: &[bool]) -> [Vec<u32>; 3] {
    let [whole, near, far, done] = [0, 1, 2, 3];
    let options = &job.run.options;
    // Whoever sizes the circuits means to have some.
    let goes_by_cost = options.circuits.is_none() && options.spread.is_none();
    let is_whole = |part: usize| {
        let is_small = job.parts.list[part].unknowns() <= SMALL_PART;
        options.method == Method::Auto && (is_small || goes_by_cost && is_taken[part])
    };
    job.sort(&Vec::from_iter(0..job.targets.len() as u32), |slot| {
        let ends = job.targets[slot as usize];
        if let Some(route) = obvious_route(job.parts, ends) {
            job.answers.mark(slot, route);
            return done;
        }
        match job.parts.of(ends[0]) {
            _ if exactly != Exactly::Small || is_whole(job.parts.number(ends[0])) => whole,
            part if near::suits(part) => near,
            _ => far,
        }
    })
}

/// The route of a target that needs no solving.
#[inline]
fn obvious_route(parts: &Parts, [from, to]: [u32; 2]) -> Option<Route> {
    if from == UNKNOWN || to == UNKNOWN {
        Some(Route::UnknownId)
    } else if parts.number(from) != parts.number(to) {
        Some(Route::NotEstimable)
    } else {
        (from == to).then_some(Route::Trivial)
    }
}

impl Problem for GraphProblem {
    type Target = [u32; 2];

    fn signals(&self) -> usize {
        self.graph.rows.signals
    }

    fn nodes(&self) -> usize {
        self.graph.nodes()
    }

    fn pooling(&self) -> &Pooling {
        &self.graph.pooling
    }

    /// Mirror images count once.
    fn count_parts(&self) -> usize {
        let observed = self.parts.list.iter().filter(|part| part.edges > 0);
        observed
            .map(|part| 1 + usize::from(part.is_odd || !self.graph.mirrored))
            .sum::<usize>()
            / 2
    }

    fn residuals(&mut self, run: &Run) -> Result<Residuals> {
        self.all_residuals(run)
    }

    fn sample_residuals(&mut self, run: &Run, enough: f64) -> Result<Residuals> {
        self.some_residuals(run, enough)
    }

    fn set_noise_scale(&mut self, scales: &[f64]) {
        self.graph.rows.set_noise_scale(scales);
    }

    fn answer(&mut self, run: &Run, targets: &[[u32; 2]], effort: Effort) -> Result<Answers> {
        let answers = Answers::new(targets.len(), self.signals());
        self.solve(run, targets, effort, &answers)?;
        if self.graph.mirrored {
            self.solve_across(run, targets, effort, &answers)?;
        }
        let restore = |(slot, &ends): (usize, &[u32; 2])| {
            if answers.route(slot as u32).is_answered() {
                (0..self.signals()).for_each(|signal| {
                    answers.shift(slot as u32, signal, self.rough(ends, signal))
                });
            }
        };
        run.time("intervals", || {
            targets
                .par_iter()
                .enumerate()
                .with_min_len(4096)
                .for_each(restore)
        });
        Ok(answers)
    }

    fn least_variance(
        &self,
        &ends: &[u32; 2],
        route: Route,
        workspace: &mut Neighbourhood,
    ) -> Option<f64> {
        let mut bound = |ends: [u32; 2]| {
            bound::least_variance(&self.graph, self.parts.of(ends[0]), ends, route, workspace)
        };
        let is_independent = !self.graph.rows.whitening.is_correlated();
        is_independent.then(|| match self.doubles(ends) {
            Some([first, second]) => (bound(first) + bound(second)) / 4.0,
            None => bound(ends),
        })
    }

    fn weights(
        &mut self,
        run: &Run,
        &ends: &[u32; 2],
        route: Route,
        effort: Effort,
    ) -> Result<Vec<(usize, f64)>> {
        if let Some(doubles) = self.doubles(ends) {
            return self.weights_across(run, ends, doubles, route, effort);
        }
        let (graph, parts) = (&self.graph, &self.parts);
        let ends = canonical(graph, parts, ends);
        Ok(match route {
            Route::Near => (effort
                .has_patches
                .then(|| self.patches.weights(graph, ends)))
            .flatten()
            .unwrap_or_else(|| near::weights(graph, parts.of(ends[0]), ends, effort.near)),
            Route::Far => self
                .far
                .weights(graph, ends, FarShape::of(graph, parts, ends, effort)),
            _ => self.exact.weights(graph, parts, run, ends)?,
        })
    }
}
