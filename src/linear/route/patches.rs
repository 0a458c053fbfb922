//! Near pairs on a mesh that share a [patch](Patch), which is factored once for all of them.
//!
//! That is cheaper than a kernel for each, and more precise. It runs in f64 on every back end.

use rayon::prelude::*;

use super::job::Job;
use super::near::{HUB_DEGREE, is_searched_whole};
use crate::error::Result;
use crate::linear::batch::Route;
use crate::linear::circuits::{Cover, PATCH_LANES, Patch};
use crate::linear::model::{Graph, Parts};

/// A patch's answer stands if it is proved to be within this factor of the least variance. Beyond
/// that, a neighbourhood grown for the target alone may do better.
const WORST_RATIO: f64 = 1.25;
/// Patches in one task: enough to pay for its maps of all nodes, which are cleared once.
const PATCHES_PER_TASK: usize = 256;

#[derive(Default)]
pub struct Patches {
    cover: Option<Cover>,
}

impl Patches {
    /// Answers those of `slots` for which a patch is proved good, and returns the rest.
    pub fn answer(&mut self, job: Job, mut slots: Vec<u32>) -> Result<Vec<u32>> {
        let is_on_mesh = |&slot: &u32| suits(job.graph, job.parts, job.ends(slot)[0]);
        if !slots.iter().any(is_on_mesh) {
            return Ok(slots);
        }
        job.run.time("patches", || {
            let admits = |node| suits(job.graph, job.parts, node);
            let cover = &*self
                .cover
                .get_or_insert_with(|| Cover::new(job.graph, admits));
            let keyed = |&slot: &u32| Some((cover.centre(job.ends(slot))?, slot));
            let mut keyed: Vec<_> = slots.par_iter().filter_map(keyed).collect();
            keyed.par_sort_unstable_by_key(|target| target.0);
            let groups = Vec::from_iter(keyed.chunk_by(|a, b| a.0 == b.0));
            let groups = groups.into_par_iter().with_min_len(PATCHES_PER_TASK);
            groups.try_for_each_init(Patch::default, |patch, group| {
                patch.gather(job.graph, cover, group[0].0);
                solve(job, patch, group.iter().map(|target| target.1));
                job.run.options.interrupt.check()
            })
        })?;
        let count = slots.len();
        slots.retain(|&slot| !job.answers.route(slot).is_answered());
        job.run.solver.tally.on_cpu.add(count - slots.len());
        Ok(slots)
    }

    /// The weights of a target, if [`Self::answer`] has answered it.
    pub fn weights(&self, graph: &Graph, ends: [u32; 2]) -> Option<Vec<(usize, f64)>> {
        let (cover, mut patch) = (self.cover.as_ref()?, Patch::default());
        patch.gather(graph, cover, cover.centre(ends)?);
        let places = (patch.holds(ends) && patch.factor(graph)).then(|| patch.places(ends))?;
        let [variances, bounds] = patch.variances([places].into_iter());
        (variances[0] <= WORST_RATIO * bounds[0]).then(|| patch.weights(places))
    }
}

/// An odd part's variance is no resistance, and a part with few cycles fits into one kernel.
fn suits(graph: &Graph, parts: &Parts, node: u32) -> bool {
    let part = parts.of(node);
    part.is_mesh
        && !(part.is_odd || is_searched_whole(part) || graph.rows.whitening.is_correlated())
        && graph.degree(node) <= HUB_DEGREE
}

fn solve(job: Job, patch: &mut Patch, slots: impl Iterator<Item = u32>) {
    let targets = slots.map(|slot| (job.ends(slot), slot));
    let inside = Vec::from_iter(targets.filter(|target| patch.holds(target.0)));
    if inside.is_empty() || !patch.factor(job.graph) {
        return;
    }
    let mut targets = Vec::from_iter(
        inside
            .iter()
            .map(|&(ends, slot)| (patch.places(ends), slot)),
    );
    targets.sort_unstable_by_key(|([from, to], _)| *from.min(to));
    let rows = &job.graph.rows;
    let potentials =
        Vec::from_iter((0..rows.signals).map(|signal| patch.potentials(job.graph, signal)));
    for targets in targets.chunks(PATCH_LANES) {
        let [variances, bounds] = patch.variances(targets.iter().map(|target| target.0));
        for ((&([from, to], slot), variance), bound) in targets.iter().zip(variances).zip(bounds) {
            if variance <= WORST_RATIO * bound {
                let estimates = potentials.iter().map(|x| x[to] - x[from]);
                job.answers.set(
                    slot,
                    Route::Near,
                    variance * rows.sd_unit.powi(2),
                    estimates,
                );
            }
        }
    }
}
