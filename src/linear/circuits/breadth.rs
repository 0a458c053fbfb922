//! Breadth-first forests, for even noise. One search serves many forests, with a bit for each.
//!
//! Among its neighbours that are one step nearer to the root, a node takes as its parent the one
//! that it has taken least often in earlier forests.

use std::ops::Range;

use rayon::prelude::*;

use super::ways::{Way, Ways, forests_in};
use crate::device::prefetch::{AHEAD, prefetch, prefetch_at};
use crate::linear::model::{Graph, mix};

/// The forests of one search: a node's depths in them fill the narrowest SIMD vector.
const LANES: usize = 16;
/// Nodes in one task, enough to hide the cost of starting it.
const TASK: usize = 1024;

/// A node's depth in each forest. Only neighbours are compared, so it may wrap around.
type Depths = [u8; LANES];
/// The nodes at one depth, each with a bit for the forests in which it lies there.
type Level = Vec<(u32, u16)>;

/// An arc that can lead to a parent.
#[derive(Clone, Copy)]
struct Candidate {
    arc: usize,
    forests: u16,
    uses: u8,
}

pub fn grow(graph: &Graph, roots: impl Fn(usize) -> Vec<u32>, ways: &Ways) {
    for first in (0..ways.forests()).step_by(LANES) {
        let forests = first..ways.forests().min(first + LANES);
        let (levels, depths) = search(graph, forests.clone().map(&roots));
        let nodes = (0..graph.nodes() as u32).into_par_iter();
        nodes
            .with_min_len(TASK)
            .for_each_init(Vec::new, |candidates, node| {
                find_candidates(graph, &depths, node, first, candidates);
                take_parents(graph, ways, node, forests.clone(), candidates);
            });
        for level in &levels[1..] {
            let complete = |nodes| complete(ways, nodes, forests.clone());
            level.par_chunks(TASK).for_each(complete);
        }
    }
}

fn search(graph: &Graph, roots: impl Iterator<Item = Vec<u32>>) -> (Vec<Level>, Vec<Depths>) {
    // Per node, the forests that have reached it, and those that did so in the latest round.
    let mut marks = vec![[0u16; 2]; graph.nodes()];
    let (mut reached, mut levels) = (Vec::new(), Vec::new());
    let reach = |marks: &mut [[u16; 2]], reached: &mut Vec<u32>, node: u32, forests: u16| {
        let [all, latest] = &mut marks[node as usize];
        if forests & !*all != 0 {
            reached.extend((*latest == 0).then_some(node));
            *latest |= forests & !*all;
            *all |= forests;
        }
    };
    for (lane, roots) in roots.enumerate() {
        for root in roots {
            reach(&mut marks, &mut reached, root, 1 << lane);
        }
    }
    let mut depths = vec![[0; LANES]; graph.nodes()];
    while !reached.is_empty() {
        // In ascending order, the nodes' arcs are read in the order of memory.
        reached.par_sort_unstable();
        let latest = |node: u32| (node, std::mem::take(&mut marks[node as usize][1]));
        let level: Level = reached.drain(..).map(latest).collect();
        for &(node, forests) in &level {
            forests_in(forests.into())
                .for_each(|lane| depths[node as usize][lane] = levels.len() as u8);
            for &next in &graph.neighbours[graph.arcs(node)] {
                reach(&mut marks, &mut reached, next, forests);
            }
        }
        levels.push(level);
    }
    (levels, depths)
}

/// Lists them in a random order, which breaks the ties between them.
fn find_candidates(
    graph: &Graph,
    depths: &[Depths],
    node: u32,
    seed: usize,
    candidates: &mut Vec<Candidate>,
) {
    candidates.clear();
    let wanted = depths[node as usize].map(|depth| depth.wrapping_sub(1));
    for arc in graph.arcs(node) {
        if let Some(&later) = graph.neighbours.get(arc + 2 * AHEAD) {
            prefetch(&depths[later as usize]);
            prefetch_at(
                &graph.rows.values,
                graph.links[arc + 2 * AHEAD].row() * graph.rows.signals,
            );
        }
        let theirs = &depths[graph.neighbours[arc] as usize];
        let bit = |lane: usize| u16::from(theirs[lane] == wanted[lane]) << lane;
        let candidate = Candidate {
            arc,
            forests: (0..LANES).map(bit).sum(),
            uses: 0,
        };
        let random = mix((arc * LANES + (seed / LANES)) as u64) >> 32;
        let place = ((random * (candidates.len() as u64 + 1)) >> 32) as usize;
        candidates.push(*candidates.get(place).unwrap_or(&candidate));
        candidates[place] = candidate;
    }
}

fn take_parents(
    graph: &Graph,
    ways: &Ways,
    node: u32,
    forests: Range<usize>,
    candidates: &mut [Candidate],
) {
    // Among so many, an unused candidate comes early. Among fewer, a branch costs more than it saves.
    const RUN: usize = 16;
    let mut arcs = [None; LANES];
    for (lane, arc) in arcs[..forests.len()].iter_mut().enumerate() {
        let mut best = u64::MAX;
        for (run, candidates) in candidates.chunks(RUN).enumerate() {
            for (at, candidate) in (run * RUN..).zip(candidates) {
                let barred = u64::from(candidate.forests >> lane & 1).wrapping_sub(1);
                best = best.min(u64::from(candidate.uses) << 32 | at as u64 | barred);
            }
            if best >> 32 == 0 {
                break;
            }
        }
        if best != u64::MAX {
            let candidate = &mut candidates[best as u32 as usize];
            candidate.uses += 1;
            *arc = Some(candidate.arc);
        }
    }
    // The values are fetched in a loop of their own, where the cache misses overlap.
    for (forest, arc) in forests.zip(arcs) {
        let step = |arc: usize| Way::step(graph, graph.links[arc], graph.neighbours[arc]);
        ways.set(node, forest, arc.map_or(Way::OF_A_ROOT, step));
    }
}

fn complete(ways: &Ways, nodes: &[(u32, u16)], forests: Range<usize>) {
    let listed = |mask: u16| forests_in(u64::from(mask) << forests.start);
    for (index, &(node, mask)) in nodes.iter().enumerate() {
        if let Some(&(last, _)) = nodes.get(index + AHEAD) {
            ways.prefetch(last, forests.clone());
            let (later, mask) = nodes[index + AHEAD / 2];
            for forest in listed(mask) {
                ways.prefetch(ways.get(later, forest).beyond, forest..forest + 1);
            }
        }
        listed(mask).for_each(|forest| ways.complete(node, forest));
    }
}
