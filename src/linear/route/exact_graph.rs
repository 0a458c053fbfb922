//! Exact answers for a graph's targets.

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::exact_system::ExactSystem;
use super::global::{Global, too_slow};
use super::job::Job;
use super::local::Local;
use super::run::Run;
use crate::error::{Error, Result};
use crate::linear::batch::{Answers, Route};
use crate::linear::least_squares::{Exactly, Plan, Resistances, SMALL_PART, Store};
use crate::linear::model::{Graph, Link, Part, Parts, SparseSystem, SparseVector, merge, stack};
use crate::options::Method;

/// The least-squares solutions of a graph's parts, as far as targets have needed them.
#[derive(Default)]
pub struct ExactGraph {
    store: Store<Resistances>,
    pub global: Global,
    pub correlated: Option<Correlated>,
    /// Under `auto`, every part that is cheap to factor is solved exactly, not only the small ones.
    pub is_preferred: bool,
    /// Per part, whether `auto` solves it exactly in any case: it is small, or circuits cost as much.
    pub is_taken: Vec<bool>,
}

/// Under correlated noise a graph is no network of resistors, so it is solved as any other system.
pub struct Correlated {
    pub system: SparseSystem,
    pub exact: ExactSystem,
    pub local: Local,
    /// Per node, whether it is held at zero to give the system full rank.
    is_ground: Vec<bool>,
}

impl Correlated {
    pub fn vector(&self, graph: &Graph, ends: [u32; 2]) -> SparseVector {
        vector(graph, &self.is_ground, ends)
    }

    /// Answers (slot, weighted sum of nodes) pairs, and returns the slots that `exactly` leaves out.
    pub fn answer(
        &mut self,
        (graph, run, answers): (&Graph, &Run, &Answers),
        targets: impl Iterator<Item = (u32, impl IntoIterator<Item = (u32, f64)>)>,
        exactly: Exactly,
    ) -> Result<Vec<u32>> {
        let on_columns = |(slot, nodes)| (slot, combination(graph, &self.is_ground, nodes));
        let targets: Vec<_> = targets.map(on_columns).collect();
        let targets = targets.iter().map(|(slot, w)| (*slot, w));
        let outcome = self
            .exact
            .answer(&self.system, run, targets, exactly, answers);
        outcome.map_err(|error| error.renumber(|row| graph.pooling.first(row)))
    }

    fn new(graph: &Graph, parts: &Parts) -> Self {
        let mut is_ground = vec![false; graph.nodes()];
        for (number, part) in parts.list.iter().enumerate() {
            let first = parts.nodes(part)[0];
            if !graph.mirrored || number < parts.number(first ^ 1) {
                is_ground[first as usize] = true;
                is_ground[(first ^ u32::from(graph.mirrored)) as usize] = true;
            }
        }
        let row = |row| {
            vector(graph, &is_ground, graph.ends(row))
                .into_iter()
                .map(|(column, value)| (column as usize, value))
        };
        let system = SparseSystem::new(
            stack(graph.nodes(), (0..graph.rows.count).map(row)),
            graph.rows.clone(),
        );
        Self {
            system,
            exact: ExactSystem::default(),
            local: Local::default(),
            is_ground,
        }
    }
}

/// `x[to] − x[from]` on the columns of [`Correlated::system`].
fn vector(graph: &Graph, is_ground: &[bool], [from, to]: [u32; 2]) -> SparseVector {
    combination(graph, is_ground, [(to, 1.0), (from, -1.0)])
}

fn combination(
    graph: &Graph,
    is_ground: &[bool],
    nodes: impl IntoIterator<Item = (u32, f64)>,
) -> SparseVector {
    let column = |(node, weight): (u32, f64)| match graph.mirrored && node % 2 == 1 {
        true => (node ^ 1, -weight),
        false => (node, weight),
    };
    let mut vector = nodes
        .into_iter()
        .filter(|entry| !is_ground[entry.0 as usize])
        .map(column)
        .collect();
    merge(&mut vector);
    vector
}

impl ExactGraph {
    pub fn new(graph: &Graph, parts: &Parts) -> Self {
        let correlated = graph
            .rows
            .whitening
            .is_correlated()
            .then(|| Correlated::new(graph, parts));
        Self {
            correlated,
            ..Self::default()
        }
    }

    /// Does `work` on each job's part. The outcome is `None` for a part that is too costly.
    pub fn map<J: Sync, T: Send>(
        &mut self,
        (graph, parts, run): (&Graph, &Parts, &Run),
        jobs: &[(usize, J)],
        exactly: Exactly,
        work: impl Fn(&mut Resistances, usize, &J) -> Result<T> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let build = |part: usize| {
            Plan::new(graph, parts, &parts.list[part], run.budget(exactly.flops()))?
                .solve(&run.options.interrupt)
        };
        self.store.map(
            jobs,
            exactly,
            |part| parts.list[part].unknowns() <= SMALL_PART,
            build,
            work,
        )
    }

    /// Answers `slots`, and returns those that `exactly` leaves out.
    pub fn answer(&mut self, job: Job, slots: &[u32], exactly: Exactly) -> Result<Vec<u32>> {
        if job.run.options.method != Method::Global {
            return self.factor(job, slots, exactly);
        }
        if self.correlated.is_some() {
            return Err(Error::input(
                "option `method = global` needs independent noise; for a covariance use option `method = exact` or option `method = auto`",
            ));
        }
        let left = job.run.time("exact", || self.global.answer(job, slots))?;
        let exactly = match self.global.is_outdone {
            true => Exactly::IfItFits,
            false => Exactly::Cheap,
        };
        match self.factor(job, &left, exactly)?.is_empty() {
            true => Ok(Vec::new()),
            false => Err(too_slow()),
        }
    }

    fn factor(&mut self, job: Job, slots: &[u32], exactly: Exactly) -> Result<Vec<u32>> {
        let Job {
            graph,
            parts,
            run,
            answers,
            ..
        } = job;
        if slots.is_empty() {
            return Ok(Vec::new());
        }
        if let Some(correlated) = &mut self.correlated {
            let target = |&slot: &u32| (slot, job.ends(slot).into_iter().zip([-1.0, 1.0]));
            return correlated.answer((graph, run, answers), slots.iter().map(target), exactly);
        }
        let part_of = |slot: &u32| parts.number(job.ends(*slot)[0]);
        let solve = |solved: &mut Resistances, part: usize, slots: &&[u32]| {
            let part = &parts.list[part];
            let variances = solved.variances(
                (parts, part),
                slots.len(),
                |index| job.ends(slots[index]),
                &run.options.interrupt,
            )?;
            slots
                .par_iter()
                .zip(variances)
                .with_min_len(4096)
                .for_each(|(&slot, variance)| {
                    let [from, to] = job.ends(slot);
                    let estimate = |signal| {
                        solved.potential(parts, part, to, signal)
                            - solved.potential(parts, part, from, signal)
                    };
                    answers.set(
                        slot,
                        Route::Exact,
                        variance,
                        (0..graph.rows.signals).map(estimate),
                    );
                });
            Ok(())
        };
        run.time("exact", || {
            let mut slots = slots.to_vec();
            slots.par_sort_unstable_by_key(part_of);
            let mut jobs = Vec::new();
            let mut rest = &slots[..];
            while let Some(part) = rest.first().map(part_of) {
                let (group, later) =
                    rest.split_at(rest.partition_point(|slot| part_of(slot) == part));
                jobs.push((part, group));
                rest = later;
            }
            let outcomes = self.map((graph, parts, run), &jobs, exactly, solve)?;
            let refused = jobs.iter().zip(outcomes).filter(|job| job.1.is_none());
            let refused: Vec<u32> = refused.flat_map(|(job, _)| job.1).copied().collect();
            run.log().solved_exactly += (slots.len() - refused.len()) as u64;
            Ok(refused)
        })
    }

    pub fn weights(
        &mut self,
        graph: &Graph,
        parts: &Parts,
        run: &Run,
        ends: [u32; 2],
    ) -> Result<Vec<(usize, f64)>> {
        if let Some(correlated) = &mut self.correlated {
            let w = correlated.vector(graph, ends);
            return correlated.exact.weights(&correlated.system, run, &w);
        }
        let part = parts.of(ends[0]);
        let response = match self.global.response((graph, parts, run), ends)? {
            Some(x) => parts
                .nodes(part)
                .iter()
                .map(|&node| x[node as usize])
                .collect(),
            None => {
                let respond = |solved: &mut Resistances, _, _: &()| {
                    Ok(solved.response(graph, parts, part, ends))
                };
                let job = [(parts.number(ends[0]), ())];
                let mut outcomes = self.map((graph, parts, run), &job, Exactly::Always, respond)?;
                outcomes.pop().flatten().unwrap_or_default()
            }
        };
        let flows = noisy_flows(graph, parts, part, &response);
        let noisy = flows.iter().map(|&(_, _, link, flow)| (link, flow));
        let all = noisy.chain(exact_flows(graph, &flows, ends));
        let mut weights = all
            .map(|(link, flow)| (link.row(), link.sign() * flow))
            .collect();
        merge(&mut weights);
        Ok(weights)
    }
}

/// The flow across each noisy link, in one direction, under the potentials `x` of a part's nodes.
fn noisy_flows(graph: &Graph, parts: &Parts, part: &Part, x: &[f64]) -> Vec<(u32, u32, Link, f64)> {
    let potential = |node| x[parts.local(part, node) as usize];
    let from_node = |&node: &u32| {
        let noisy = graph
            .around(node)
            .filter(|&(_, link)| link.sign() > 0.0 && graph.variance(link) > 0.0);
        noisy.map(move |(next, link)| {
            (
                node,
                next,
                link,
                (potential(next) - potential(node)) / graph.variance(link),
            )
        })
    };
    parts.nodes(part).iter().flat_map(from_node).collect()
}

/// The flows along trees of exact edges that make up for what the `noisy` flows leave at each node.
fn exact_flows(
    graph: &Graph,
    noisy: &[(u32, u32, Link, f64)],
    [from, to]: [u32; 2],
) -> Vec<(Link, f64)> {
    let mut surplus = HashMap::<u32, f64>::from([(from, 1.0), (to, -1.0)]);
    for &(a, b, _, flow) in noisy {
        *surplus.entry(a).or_default() -= flow;
        *surplus.entry(b).or_default() += flow;
    }
    let mut roots: Vec<u32> = surplus.keys().copied().collect();
    roots.sort_unstable();
    let (mut seen, mut tree) = (HashSet::new(), Vec::new());
    for root in roots {
        let mut stack = Vec::from_iter(seen.insert(root).then_some(root));
        while let Some(node) = stack.pop() {
            for arc in graph
                .arcs(node)
                .filter(|&arc| graph.is_exact(arc) && seen.insert(graph.neighbours[arc]))
            {
                tree.push((graph.neighbours[arc], node, graph.links[arc].reversed()));
                stack.push(graph.neighbours[arc]);
            }
        }
    }
    let pass_on = |(node, parent, link): (u32, u32, Link)| {
        let flow = surplus.get(&node).copied().unwrap_or(0.0);
        *surplus.entry(parent).or_default() += flow;
        (link, flow)
    };
    tree.into_iter().rev().map(pass_on).collect()
}
