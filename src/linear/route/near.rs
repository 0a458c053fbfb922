//! Targets whose circuits come from a neighbourhood: near pairs on a mesh, and any pair in a part
//! with so few cycles that one kernel can hold them all.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::effort::Effort;
use super::job::Job;
use crate::error::Result;
use crate::linear::batch::{HalfBuilder, MAX_SIZE, Route, Shape};
use crate::linear::circuits::Neighbourhood;
use crate::linear::kernels::{Sink, reference};
use crate::linear::model::{Graph, Part};

/// A pair on a mesh is near if a search that settles this many nodes joins it. A neighbourhood
/// has at most as many nodes.
pub const REACH: usize = 256;
/// Nodes with more neighbours than this stay outside neighbourhoods on a mesh.
pub const HUB_DEGREE: usize = 64;
/// A part with few cycles is searched whole up to this many nodes.
const WHOLE_NODES: usize = 4096;
/// `auto` accepts circuits that are proved to be within this factor of the least variance.
const WORST_RATIO: f64 = 1.95;
/// The kernel size on which that proof is tried first.
const FIRST_PROOF: usize = 10;
const TARGETS_PER_ITEM: usize = 64;

pub fn is_searched_whole(part: &Part) -> bool {
    // Each cycle of an odd part has a mirror image.
    part.cycles() < MAX_SIZE << usize::from(part.is_odd) && part.nodes() <= WHOLE_NODES
}

pub fn suits(part: &Part) -> bool {
    part.is_mesh || is_searched_whole(part)
}

/// The most nodes in a neighbourhood, and the most neighbours of each.
fn limits(part: &Part) -> (usize, usize) {
    match is_searched_whole(part) {
        true => (WHOLE_NODES, usize::MAX),
        false => (REACH, HUB_DEGREE),
    }
}

/// Grows the neighbourhood for a kernel of `size`. False if the pair is too far apart.
pub fn grow(
    workspace: &mut Neighbourhood,
    graph: &Graph,
    part: &Part,
    ends: [u32; 2],
    size: usize,
) -> bool {
    let (reach, hub_degree) = limits(part);
    let is_near = ends.iter().all(|&node| graph.degree(node) <= hub_degree)
        && workspace.start_from_path(graph, ends, reach, hub_degree);
    if is_near {
        workspace.grow(graph, cycles(part, size), reach);
    }
    is_near
}

/// The cycles to collect for a kernel. On an odd part, half may be mirror images of others.
fn cycles(part: &Part, size: usize) -> usize {
    part.cycles().min((size << usize::from(part.is_odd)) - 1)
}

/// Whether the usual kernel is proved close to the best possible; if so, it has been grown.
///
/// Variances fall and lower bounds rise as a neighbourhood grows, so a proof on a small one holds
/// for the usual one, and a wide one can still supply the bound. Proofs cost the cube of the size.
fn is_good(workspace: &mut Neighbourhood, graph: &Graph, part: &Part, ends: [u32; 2]) -> bool {
    if part.cycles() < Effort::USUAL_NEAR && is_searched_whole(part) {
        return grow(workspace, graph, part, ends, Effort::USUAL_NEAR);
    }
    // An odd part's variance is no resistance, so nothing is proved for it.
    if part.is_odd || !grow(workspace, graph, part, ends, FIRST_PROOF) {
        return false;
    }
    let proves = |workspace: &mut Neighbourhood, size: usize| {
        workspace.nodes() <= REACH && {
            let [variance, least] = workspace.variances(graph, size - 1);
            variance <= WORST_RATIO * least
        }
    };
    let is_proved = proves(workspace, FIRST_PROOF);
    workspace.grow(graph, cycles(part, Effort::USUAL_NEAR), limits(part).0);
    is_proved
        || [0, REACH / 3, REACH].into_iter().any(|nodes| {
            workspace.grow(graph, usize::MAX, nodes);
            proves(workspace, Effort::USUAL_NEAR)
        })
}

/// Answers the near ones among `slots`, if `checked` only where they are good. Returns the rest.
pub fn answer(job: Job, mut slots: Vec<u32>, size: usize, checked: bool) -> Result<Vec<u32>> {
    if slots.is_empty() {
        return Ok(slots);
    }
    let Job {
        graph,
        parts,
        run,
        answers,
        ..
    } = job;
    run.time("batch", || {
        slots.par_sort_unstable_by_key(|&slot| job.ends(slot))
    });
    let shape = Shape {
        size,
        particular: 1,
        signals: graph.rows.signals,
    };
    let sink = Sink::of_graph(answers, &graph.rows, Route::Near);
    let left = Mutex::new(Vec::new());
    run.feed(|| {
        let panel = run.solver.blank_panel(shape, slots.len())?;
        let items: Vec<_> = slots.chunks(TARGETS_PER_ITEM).collect();
        run.solver.run(
            &panel,
            sink,
            items.len(),
            |item, (workspace, builder): &mut (Neighbourhood, HalfBuilder), feeder| {
                for &slot in items[item] {
                    let (ends, part) = (job.ends(slot), parts.of(job.ends(slot)[0]));
                    let is_grown = checked && size <= Effort::USUAL_NEAR;
                    if (!checked || is_good(workspace, graph, part, ends))
                        && (is_grown || grow(workspace, graph, part, ends, size))
                    {
                        let half =
                            builder.build(workspace.terms(size, part.is_odd), &graph.rows, shape);
                        feeder.add(half, &[(panel.blank(), slot)])?;
                    } else {
                        left.lock()
                            .unwrap_or_else(PoisonError::into_inner)
                            .push(slot);
                    }
                }
                Ok(())
            },
        )
    })?;
    Ok(left.into_inner().unwrap_or_else(PoisonError::into_inner))
}

pub fn weights(graph: &Graph, part: &Part, ends: [u32; 2], size: usize) -> Vec<(usize, f64)> {
    let mut workspace = Neighbourhood::default();
    grow(&mut workspace, graph, part, ends, size);
    let shape = Shape {
        size,
        particular: 1,
        signals: graph.rows.signals,
    };
    reference::weights(shape, workspace.terms(size, part.is_odd), &graph.rows)
}
