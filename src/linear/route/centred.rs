//! Every node against a mean: the targets `x[node] − mean of x over the members of its part`.
//!
//! Such a target touches a whole part, so no circuit is short. All of a part's targets together
//! cost one factorisation, or else one set of probes.

use super::global::is_quick_to_factor;
use super::graph::GraphProblem;
use super::run::Run;
use crate::error::{Error, ErrorKind, Result};
use crate::linear::batch::{Answers, Route};
use crate::linear::least_squares::{Exactly, Resistances};
use crate::linear::model::Part;
use crate::options::Method;

/// Under correlated noise each target is a dense vector. This many of them take 400 MB.
const MOST_CORRELATED_NODES: usize = 5000;

impl GraphProblem {
    /// An answer for each node. Each part with an edge must have a member.
    pub fn centred(
        &mut self,
        run: &Run,
        is_member: impl Fn(u32) -> bool + Sync,
    ) -> Result<Answers> {
        let answers = Answers::new(self.graph.nodes(), self.graph.rows.signals);
        (0..self.graph.nodes() as u32).for_each(|node| answers.mark(node, Route::NotEstimable));
        let list = &self.parts.list;
        let observed: Vec<usize> = (0..list.len())
            .filter(|&part| list[part].edges > 0)
            .collect();
        if self.exact.correlated.is_some() {
            self.centre_correlated(run, &observed, &is_member, &answers)?;
        } else {
            let method = run.options.method;
            let (mut large, quick): (Vec<usize>, Vec<usize>) = observed
                .iter()
                .partition(|&&part| method != Method::Exact && !is_quick_to_factor(&list[part]));
            if method != Method::Global {
                large = self.centre_exactly(run, &large, Exactly::Cheap, &is_member, &answers)?;
            }
            if self.centre_by_probes(run, &large, &is_member, &answers)? {
                large.clear();
            }
            self.centre_exactly(
                run,
                &[quick, large].concat(),
                Exactly::Always,
                &is_member,
                &answers,
            )?;
        }
        for &part in &observed {
            self.add_rough_solution(&self.parts.list[part], &is_member, &answers);
        }
        Ok(answers)
    }

    /// Returns the parts that are too costly.
    fn centre_exactly(
        &mut self,
        run: &Run,
        numbers: &[usize],
        exactly: Exactly,
        is_member: &(impl Fn(u32) -> bool + Sync),
        answers: &Answers,
    ) -> Result<Vec<usize>> {
        let (graph, parts) = (&self.graph, &self.parts);
        let centre = |solved: &mut Resistances, part: usize, _: &()| {
            let (part, interrupt) = (&parts.list[part], &run.options.interrupt);
            let nodes = parts.nodes(part);
            let variances = solved.centred_variances(nodes, is_member, interrupt)?;
            let potential = |node, signal| solved.potential(parts, part, node, signal);
            set_centred(answers, nodes, is_member, variances, potential);
            run.log().solved_exactly += nodes.len() as u64;
            Ok(())
        };
        let jobs: Vec<_> = numbers.iter().map(|&part| (part, ())).collect();
        let outcomes = run.time("exact", || {
            self.exact.map((graph, parts, run), &jobs, exactly, centre)
        })?;
        let refused = numbers.iter().zip(outcomes).filter(|job| job.1.is_none());
        Ok(refused.map(|job| *job.0).collect())
    }

    /// Returns false if the iteration is too slow.
    fn centre_by_probes(
        &mut self,
        run: &Run,
        numbers: &[usize],
        is_member: &(impl Fn(u32) -> bool + Sync),
        answers: &Answers,
    ) -> Result<bool> {
        let (graph, parts) = (&self.graph, &self.parts);
        for &part in numbers {
            let solved = run.time("exact", || self.exact.global.solved(graph, parts, run))?;
            let Some((fit, probes)) = solved else {
                return Ok(false);
            };
            let nodes = parts.nodes(&parts.list[part]);
            let variances = probes.centred_variances(graph, nodes, is_member);
            let potential = |node: u32, signal| fit[node as usize * graph.rows.signals + signal];
            set_centred(answers, nodes, is_member, variances, potential);
            run.log().solved_exactly += nodes.len() as u64;
            if run.options.method != Method::Global {
                run.log().warn(
                    "the network is too large to factor quickly, so the errors against its mean are partly sampled, \
                     as under option `method = global`; option `method = exact` gives exact ones if they fit in memory",
                );
            }
        }
        Ok(true)
    }

    fn centre_correlated(
        &mut self,
        run: &Run,
        numbers: &[usize],
        is_member: &impl Fn(u32) -> bool,
        answers: &Answers,
    ) -> Result<()> {
        let (graph, parts) = (&self.graph, &self.parts);
        let Some(correlated) = &mut self.exact.correlated else {
            return Ok(());
        };
        let mut targets = Vec::new();
        for nodes in numbers.iter().map(|&part| parts.nodes(&parts.list[part])) {
            if nodes.len() > MOST_CORRELATED_NODES {
                let cause = format!(
                    "under correlated noise a mean can be taken over {MOST_CORRELATED_NODES} connected unknowns, not {}; ask for pairs instead",
                    nodes.len()
                );
                return Err(Error::new(ErrorKind::TooLarge, cause));
            }
            let members = nodes.iter().filter(|&&node| is_member(node));
            let share = (members.clone().count() as f64).recip();
            let mean = members.map(move |&node| (node, -share));
            targets.extend(
                nodes
                    .iter()
                    .map(|&node| (node, mean.clone().chain([(node, 1.0)]))),
            );
        }
        correlated.answer((graph, run, answers), targets.into_iter(), Exactly::Always)?;
        Ok(())
    }

    fn add_rough_solution(&self, part: &Part, is_member: &impl Fn(u32) -> bool, answers: &Answers) {
        let nodes = self.parts.nodes(part);
        for signal in 0..answers.signals() {
            let rough = |node| self.rough([nodes[0], node], signal);
            let mean = mean(nodes, is_member, rough);
            nodes
                .iter()
                .for_each(|&node| answers.shift(node, signal, rough(node) - mean));
        }
    }
}

fn mean(nodes: &[u32], is_member: &impl Fn(u32) -> bool, value: impl Fn(u32) -> f64) -> f64 {
    let members = nodes.iter().copied().filter(|&node| is_member(node));
    members.clone().map(value).sum::<f64>() / members.count() as f64
}

/// Sets the answers of a part's `nodes`, given `potential(node, signal)`.
fn set_centred(
    answers: &Answers,
    nodes: &[u32],
    is_member: &impl Fn(u32) -> bool,
    variances: Vec<f64>,
    potential: impl Fn(u32, usize) -> f64,
) {
    let means: Vec<f64> = (0..answers.signals())
        .map(|signal| mean(nodes, is_member, |node| potential(node, signal)))
        .collect();
    for (&node, variance) in nodes.iter().zip(variances) {
        let estimates = means
            .iter()
            .enumerate()
            .map(|(signal, mean)| potential(node, signal) - mean);
        answers.set(node, Route::Exact, variance, estimates);
    }
}
