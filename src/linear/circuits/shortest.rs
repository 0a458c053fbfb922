//! Forests of shortest paths, for uneven noise.
//!
//! Left to themselves, all forests would use the same few precise edges, above all between
//! clusters. So in each forest an arc costs
//!
//! ```text
//! variance^¾ · (1 + Σ √(the nodes behind it in an earlier forest)) · a random factor near 1.
//! ```
//!
//! The power below 1 favours paths of few steps, which branch sooner and so spread the flow.

use rayon::prelude::*;

use super::ways::{Way, Ways};
use crate::device::prefetch::prefetch;
use crate::linear::model::{Graph, mix};

/// Distances are queued by their exponent and seven bits of mantissa, so to within 1%.
const QUEUE_SHIFT: u32 = 16;
/// Up to this many arcs, forests are so quick to grow that each can wait for the one before.
const FEW_ARCS: usize = 1 << 21;
/// As (forests that are grown at once, the range of the random factor). Forests that do not see
/// each other's paths need more chance to keep them apart.
const ONE_BY_ONE: (usize, f32) = (1, 0.1);
const IN_WAVES: (usize, f32) = (4, 0.5);

/// A node, its parent, and which of the parent's arcs leads to it.
#[derive(Clone, Copy)]
struct Arrival {
    node: u32,
    parent: u32,
    offset: u32,
}

impl Arrival {
    fn arc(&self, graph: &Graph) -> usize {
        graph.arcs(self.parent).start + self.offset as usize
    }
}

pub fn grow(graph: &Graph, roots: impl Fn(usize) -> Vec<u32> + Sync, ways: &Ways) {
    let arcs = graph.neighbours.len();
    let (wave, chance) = match arcs {
        ..=FEW_ARCS => ONE_BY_ONE,
        _ => IN_WAVES,
    };
    let plain_cost = |arc: usize| {
        let root = graph.length(arc).sqrt();
        root * root.sqrt()
    };
    let mut costs: Vec<f32> = (0..arcs).into_par_iter().map(plain_cost).collect();
    for first in (0..ways.forests()).step_by(wave) {
        let grow = |forest: usize| {
            let (roots, seed) = (roots(forest), mix(forest as u64) as u32);
            for &root in &roots {
                ways.set(root, forest, Way::OF_A_ROOT);
            }
            let cost = |arc: usize| costs[arc] * (1.0 + chance * centred_random(arc, seed));
            let arrivals = dijkstra(graph, roots, cost);
            for arrival in &arrivals {
                let link = graph.links[arrival.arc(graph)].reversed();
                ways.set(arrival.node, forest, Way::step(graph, link, arrival.parent));
                ways.complete(arrival.node, forest);
            }
            arrivals
        };
        let forests = (first..ways.forests().min(first + wave)).into_par_iter();
        for arrivals in forests.with_max_len(1).map(grow).collect::<Vec<_>>() {
            let mut behind = vec![1u32; graph.nodes()];
            for arrival in arrivals.iter().rev() {
                let (nodes, arc) = (behind[arrival.node as usize], arrival.arc(graph));
                behind[arrival.parent as usize] += nodes;
                costs[arc] += plain_cost(arc) * (nodes as f32).sqrt();
            }
        }
    }
}

/// From −0.5 to 0.5. It is drawn for every arc in every forest, so its hash is a light one.
#[inline]
fn centred_random(arc: usize, seed: u32) -> f32 {
    let bits = (arc as u32 ^ seed).wrapping_mul(0x9E37_79B1);
    let bits = (bits ^ bits >> 15).wrapping_mul(0x85EB_CA6B);
    f32::from_bits(1f32.to_bits() | bits >> 9) - 1.5
}

/// All nodes but the roots, each after its parent.
fn dijkstra(graph: &Graph, roots: Vec<u32>, cost: impl Fn(usize) -> f32) -> Vec<Arrival> {
    let mut offers: Vec<Option<(u32, u32)>> = vec![None; graph.nodes()];
    // A settled node's distance is negated, which also keeps it from being improved.
    let mut distances = vec![f32::INFINITY; graph.nodes()];
    for &root in &roots {
        distances[root as usize] = f32::MIN_POSITIVE;
    }
    let (mut queue, mut bucket, mut arrivals) = (vec![roots], 0, Vec::new());
    while bucket < queue.len() {
        let mut nodes = std::mem::take(&mut queue[bucket]);
        bucket += usize::from(nodes.is_empty());
        nodes.retain(|&node| distances[node as usize] > 0.0);
        // In ascending order, the nodes' arcs are read in the order of memory.
        nodes.sort_unstable();
        for (index, &node) in nodes.iter().enumerate() {
            if let Some(&later) = nodes.get(index + 4) {
                let neighbours = &graph.neighbours[graph.arcs(later)];
                neighbours.first().into_iter().for_each(prefetch);
            }
            let (distance, arcs) = (distances[node as usize], graph.arcs(node));
            if distance < 0.0 {
                continue;
            }
            distances[node as usize] = -distance;
            arrivals.extend(offers[node as usize].map(|(parent, offset)| Arrival {
                node,
                parent,
                offset,
            }));
            for (offset, &next) in graph.neighbours[arcs.clone()].iter().enumerate() {
                let through = distance + cost(arcs.start + offset);
                if through < distances[next as usize] {
                    distances[next as usize] = through;
                    offers[next as usize] = Some((node, offset as u32));
                    let place = (through.to_bits() >> QUEUE_SHIFT) as usize;
                    queue.resize_with(queue.len().max(place + 1), Vec::new);
                    queue[place].push(next);
                }
            }
        }
    }
    arrivals
}
