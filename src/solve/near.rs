//! Targets whose circuits come from a neighbourhood: near pairs on a mesh, and any pair in a part
//! with so few cycles that one kernel can hold them all.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::graph::Job;
use crate::backend::{Sink, reference};
use crate::batch::{HalfBuilder, MAX_SIZE, Route, Shape};
use crate::circuits::Neighbourhood;
use crate::error::Result;
use crate::model::{Graph, Part};
use crate::run::Effort;

/// A pair on a mesh is near if a search that settles this many nodes joins it. A neighbourhood
/// has at most as many nodes.
pub const REACH: usize = 256;
/// Nodes with more neighbours than this stay outside neighbourhoods on a mesh.
pub const HUB_DEGREE: usize = 64;
/// A part with few cycles is searched whole up to this many nodes.
const WHOLE_NODES: usize = 4096;
/// `auto` accepts circuits that are proved to be within this factor of the least variance.
const WORST_RATIO: f64 = 1.95;
const TARGETS_PER_ITEM: usize = 64;

fn is_searched_whole(part: &Part) -> bool {
    // Each cycle of an odd part has a mirror image.
    part.cycles() < MAX_SIZE << usize::from(part.is_odd) && part.nodes() <= WHOLE_NODES
}

pub fn suits(part: &Part) -> bool {
    part.is_mesh || is_searched_whole(part)
}

/// Grows the neighbourhood for a kernel of `size`. False if the pair is too far apart.
pub fn grow(
    workspace: &mut Neighbourhood,
    graph: &Graph,
    part: &Part,
    ends: [u32; 2],
    size: usize,
) -> bool {
    let (reach, hub_degree) = if is_searched_whole(part) {
        (WHOLE_NODES, usize::MAX)
    } else {
        (REACH, HUB_DEGREE)
    };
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

/// Whether the usual kernel is proved close to the best possible. If the first lower bound is too
/// weak for that, a wider neighbourhood gives a second.
fn is_good(workspace: &mut Neighbourhood, graph: &Graph, part: &Part, ends: [u32; 2]) -> bool {
    if !grow(workspace, graph, part, ends, Effort::USUAL_NEAR) {
        return false;
    }
    if part.cycles() < Effort::USUAL_NEAR && is_searched_whole(part) {
        return true;
    }
    // An odd part's variance is no resistance, so nothing is proved for it.
    !part.is_odd && workspace.nodes() <= REACH && {
        let variance = workspace.variance(graph, Effort::USUAL_NEAR - 1);
        variance <= WORST_RATIO * workspace.least_variance(graph) || {
            workspace.grow(graph, usize::MAX, REACH);
            variance <= WORST_RATIO * workspace.least_variance(graph)
        }
    }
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
    let sink = Sink {
        answers,
        rows: &graph.rows,
        route: Route::Near,
        sign: 1.0,
    };
    let left = Mutex::new(Vec::new());
    run.feed(|| {
        let panel = run.solver.blank_panel(shape)?;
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
