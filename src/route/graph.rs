//! Routes the targets of a graph. A route never depends on the size of the kernel or on the other
//! targets, which is what keeps answers repeatable and variances falling with the size.

use rayon::prelude::*;

use super::exact_graph::ExactGraph;
use super::far::{Far, FarShape};
use super::{bound, near};
use crate::batch::{Answers, Route};
use crate::circuits::Neighbourhood;
use crate::error::Result;
use crate::least_squares::{Exactly, SMALL_PART};
use crate::model::{Edges, Graph, Parts, subtract_rough_solution};
use crate::options::Method;
use crate::pipeline::{Effort, Problem, Run};

/// The node of an ID that the observations lack.
pub const UNKNOWN: u32 = u32::MAX;
const CHUNK: usize = 1 << 14;

/// Targets `x[to] − x[from]`, as `[from, to]`.
pub struct GraphProblem {
    /// Its rows hold what the rough solution leaves.
    pub graph: Graph,
    pub parts: Parts,
    /// By node and signal.
    rough: Vec<f64>,
    far: Far,
    pub(super) exact: ExactGraph,
}

/// What the methods share in one call.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub graph: &'a Graph,
    pub parts: &'a Parts,
    pub run: &'a Run,
    pub targets: &'a [[u32; 2]],
    pub answers: &'a Answers,
}

impl Job<'_> {
    /// A target's nodes. Of a target and its mirror image, always the same one.
    #[inline]
    pub fn ends(&self, slot: u32) -> [u32; 2] {
        canonical(self.graph, self.parts, self.targets[slot as usize])
    }

    /// Sorts `slots` into `N` lists, in parallel and in order. A list beyond them drops the slot.
    pub fn sort<const N: usize>(
        &self,
        slots: &[u32],
        list: impl Fn(u32) -> usize + Sync,
    ) -> [Vec<u32>; N] {
        let sort = |slots: &[u32]| {
            let mut lists = [const { Vec::new() }; N];
            for &slot in slots {
                if let Some(list) = lists.get_mut(list(slot)) {
                    list.push(slot);
                }
            }
            lists
        };
        let chunks: Vec<_> = slots.par_chunks(CHUNK).map(sort).collect();
        std::array::from_fn(|n| {
            chunks
                .iter()
                .map(|lists| &lists[n][..])
                .collect::<Vec<_>>()
                .concat()
        })
    }
}

#[inline]
fn canonical(graph: &Graph, parts: &Parts, [from, to]: [u32; 2]) -> [u32; 2] {
    match graph.mirrored && (parts.number(to ^ 1), to ^ 1) < (parts.number(from), from) {
        true => [to ^ 1, from ^ 1],
        false => [from, to],
    }
}

impl GraphProblem {
    pub fn new(edges: Edges) -> Result<Self> {
        let mut graph = Graph::new(edges)?;
        let parts = Parts::new(&graph);
        let rough = subtract_rough_solution(&mut graph, &parts)?;
        Ok(Self {
            exact: ExactGraph::new(&graph, &parts),
            graph,
            parts,
            rough,
            far: Far::default(),
        })
    }

    /// The parts that have observations, counting mirror images once.
    pub fn count_parts(&self) -> usize {
        let observed = self.parts.list.iter().filter(|part| part.edges > 0);
        observed
            .map(|part| 1 + usize::from(part.is_odd || !self.graph.mirrored))
            .sum::<usize>()
            / 2
    }

    /// The rough solution's value for a target.
    #[inline]
    pub fn rough(&self, [from, to]: [u32; 2], signal: usize) -> f64 {
        let signals = self.graph.rows.signals;
        self.rough[to as usize * signals + signal] - self.rough[from as usize * signals + signal]
    }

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
            Method::Exact => Exactly::Always,
            _ if effort.is_last_resort => Exactly::Cheap,
            _ => Exactly::Small,
        };
        let all: Vec<u32> = (0..targets.len() as u32).collect();
        let [whole, mut near, mut far] = run.time("batch", || {
            job.sort(&all, |slot| {
                match obvious_route(parts, targets[slot as usize]) {
                    Some(route) => {
                        answers.mark(slot, route);
                        3
                    }
                    None => {
                        let part = parts.of(targets[slot as usize][0]);
                        let is_whole = exactly != Exactly::Small
                            || method == Method::Auto && part.unknowns() <= SMALL_PART;
                        if is_whole {
                            0
                        } else {
                            2 - usize::from(near::suits(part))
                        }
                    }
                }
            })
        });
        let refused = self.exact.answer(job, &whole, exactly)?;
        if effort.is_last_resort {
            return Ok(());
        }
        let [also_near, also_far] = job.sort(&refused, |slot| {
            usize::from(!near::suits(parts.of(job.ends(slot)[0])))
        });
        near.extend(also_near);
        far.extend(also_far);

        let mut left = near::answer(job, near, effort.near, method == Method::Auto)?;
        if method == Method::Auto {
            let refused = self.exact.answer(job, &left, Exactly::Cheap)?;
            if !refused.is_empty() {
                run.log().warn("some far pairs lie on a mesh that is not cheap to factor, and circuits are weak for those; see --efficiency");
            }
            left = near::answer(job, refused, effort.near, false)?;
        }
        far.extend(left);
        self.far.answer(job, &far, effort)
    }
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
            Route::Near => near::weights(graph, parts.of(ends[0]), ends, effort.near),
            Route::Far => self
                .far
                .weights(graph, ends, FarShape::of(graph, parts, ends, effort)),
            _ => self.exact.weights(graph, parts, run, ends)?,
        })
    }
}
