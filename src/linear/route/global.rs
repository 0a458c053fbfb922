//! [`Method::Global`](crate::Method::Global): the estimates of least squares by iteration, and
//! their variances from probes. Parts that are quick to factor are left to the exact method.

use rayon::prelude::*;

use super::job::Job;
use super::run::Run;
use crate::device::prefetch::AHEAD;
use crate::error::{Error, ErrorKind, Result};
use crate::linear::batch::Route;
use crate::linear::least_squares::{Budget, Forecast, Laplacian, Probes, SMALL_PART, Until};
use crate::linear::model::{Graph, Part, Parts};

/// A part with at most this many edges per node is mostly chains and trees.
const THIN: f64 = 1.05;
/// The error allowed in a target's flows, as a share of its variance.
const FLOW_ERROR: f64 = 1e-12;

pub const SLOW: &str = "option `method = global` converges slowly on a mesh, on any network with long paths, and under very uneven noise";

/// Whether a part is better factored than iterated on: it is small, or its paths are long, which
/// slows an iteration and leaves a factor sparse.
pub fn is_quick_to_factor(part: &Part) -> bool {
    part.unknowns() <= SMALL_PART || part.is_mesh || part.edges as f64 <= THIN * part.nodes() as f64
}

/// The least-squares potentials of `nodes`, which make up whole parts, go into `fit` by node and
/// signal. Returns whether all signals converged.
pub fn iterate(
    graph: &Graph,
    nodes: &[u32],
    until: Until,
    run: &Run,
    fit: &mut [f64],
) -> Result<bool> {
    let (signals, mut is_wanted) = (graph.rows.signals, vec![false; graph.nodes()]);
    nodes
        .iter()
        .for_each(|&node| is_wanted[node as usize] = true);
    let (laplacian, mut all_converged) = (Laplacian::new(graph), true);
    for signal in 0..signals {
        let (x, converged) = laplacian.fit(signal, &is_wanted, until, &run.options.interrupt)?;
        for &node in nodes {
            fit[node as usize * signals + signal] = x[node as usize];
        }
        all_converged &= converged;
    }
    Ok(all_converged)
}

/// What has been found for the parts that are not quick to factor. `Some(None)` where the
/// iteration was tried, and was too slow.
#[derive(Default)]
pub struct Global {
    fit: Option<Option<Vec<f64>>>,
    probes: Option<Option<Probes>>,
    /// The probes were given up, since a factorisation fits in memory and costs less.
    pub is_outdone: bool,
    /// They are never given up, so that tests can judge them on small graphs.
    pub insists: bool,
}

/// The flops that a factorisation of the large parts would take, unless it does not fit.
fn rival_flops(graph: &Graph, parts: &Parts, budget: Budget) -> f64 {
    let all = Forecast::of_parts(graph, parts).zip(&parts.list);
    let flops = |(Forecast { cost, .. }, _)| match budget.allows(cost) {
        true => cost.flops,
        false => f64::INFINITY,
    };
    all.filter(|own| !is_quick_to_factor(own.1))
        .map(flops)
        .sum()
}

fn large_nodes(parts: &Parts) -> Vec<u32> {
    let large = parts.list.iter().filter(|part| !is_quick_to_factor(part));
    large.flat_map(|part| parts.nodes(part)).copied().collect()
}

impl Global {
    /// The potentials by node and signal, unless the iteration is too slow.
    pub fn fit(&mut self, graph: &Graph, parts: &Parts, run: &Run) -> Result<Option<&[f64]>> {
        if self.fit.is_none() {
            let mut fit = vec![0.0; graph.nodes() * graph.rows.signals];
            let converged = iterate(
                graph,
                &large_nodes(parts),
                Until::PotentialsSettle,
                run,
                &mut fit,
            )?;
            self.fit = Some(converged.then_some(fit));
        }
        Ok(self.fit.as_ref().and_then(Option::as_deref))
    }

    /// The potentials and the probes, unless the iteration is too slow.
    pub fn solved(
        &mut self,
        graph: &Graph,
        parts: &Parts,
        run: &Run,
    ) -> Result<Option<(&[f64], &Probes)>> {
        if self.fit(graph, parts, run)?.is_some() && self.probes.is_none() {
            let (options, budget) = (&run.options, run.budget(Budget::ANY));
            let nodes = large_nodes(parts);
            let most = rival_flops(graph, parts, budget).max(Budget::TRIFLING);
            let is_worth = |flops: f64| {
                self.is_outdone = flops > most && !self.insists;
                !self.is_outdone
            };
            let probes = Probes::new(
                (graph, parts),
                &nodes,
                options.error_tolerance,
                (budget, is_worth),
                &options.interrupt,
            )?;
            if self.is_outdone {
                run.log().note("the standard errors are exact: a factorisation costs less here than the probes of option `method = global`, as it often does under uneven noise");
            }
            if let Some(probes) = &probes {
                run.log().note(&format!(
                    "the standard errors are partly sampled, with {} probes: 95% of them should be within {}% of the exact ones",
                    probes.count(),
                    (1e4 * options.error_tolerance).round() / 100.0
                ));
            }
            self.probes = Some(probes);
        }
        let fit = self.fit.as_ref().and_then(Option::as_deref);
        Ok(fit.zip(self.probes.as_ref().and_then(Option::as_ref)))
    }

    /// Answers `slots`, and returns those that are left to the exact method.
    pub fn answer(&mut self, job: Job, slots: &[u32]) -> Result<Vec<u32>> {
        let (graph, signals) = (job.graph, job.graph.rows.signals);
        let part = |slot| job.parts.of(job.ends(slot)[0]);
        let [large, mut left] = job.sort(slots, |slot| usize::from(is_quick_to_factor(part(slot))));
        let mut is_slow = left.iter().any(|&slot| part(slot).unknowns() > SMALL_PART);
        if !large.is_empty() {
            if let Some((fit, probes)) = self.solved(graph, job.parts, job.run)? {
                let slots = large.par_iter().enumerate().with_min_len(1024);
                slots.for_each(|(index, &slot)| {
                    if let Some(&later) = large.get(index + AHEAD / 4) {
                        probes.prefetch(graph, job.ends(later));
                    }
                    let ends = job.ends(slot);
                    let [from, to] = ends.map(|node| &fit[node as usize * signals..][..signals]);
                    let estimates = to.iter().zip(from).map(|(to, from)| to - from);
                    job.answers
                        .set(slot, Route::Exact, probes.variance(graph, ends), estimates);
                });
                job.run.log().solved_exactly += large.len() as u64;
            } else {
                is_slow |= !self.is_outdone;
                left.extend(large);
            }
        }
        if is_slow {
            job.run.log().warn(&format!(
                "{SLOW}, so this one was factored instead, and its errors are exact; option `method = exact` or option `method = auto` suits it better"
            ));
        }
        Ok(left)
    }

    /// The potentials that drive a unit of current from one end to the other, if the target was
    /// answered by iteration.
    pub fn response(
        &self,
        job: (&Graph, &Parts, &Run),
        [from, to]: [u32; 2],
    ) -> Result<Option<Vec<f64>>> {
        let (graph, parts, run) = job;
        let Some(Some(probes)) = self
            .probes
            .as_ref()
            .filter(|_| !is_quick_to_factor(parts.of(from)))
        else {
            return Ok(None);
        };
        let (mut currents, unit) = (vec![[0.0]; graph.nodes()], graph.rows.sd_unit.powi(2));
        (currents[from as usize], currents[to as usize]) = ([-1.0], [1.0]);
        let error = FLOW_ERROR * probes.variance(graph, [from, to]) / unit;
        let x = Laplacian::new(graph).solve(currents, error, &run.options.interrupt)?;
        Ok(x.map(|x| x.into_iter().map(|[x]| unit * x).collect()))
    }
}

/// The error for a part that can be neither iterated on nor factored in a few seconds.
pub fn too_slow() -> Error {
    let cause = format!(
        "{SLOW}; use option `method = auto`, or option `method = exact` if there is time and memory"
    );
    Error::new(ErrorKind::TooLarge, cause)
}
