//! Random shortest-path forests, each with its own root in every part.

use rayon::prelude::*;

use crate::batch::MAX_SIZE;
use crate::model::{Graph, Link, Part, Parts, mix};

/// Distances are queued by their exponent and seven bits of mantissa, so to within 1%.
const QUEUE_SHIFT: u32 = 16;

/// A node's step towards its root. A root's parent is the root itself.
#[derive(Clone, Copy, Default)]
pub struct Step {
    pub parent: u32,
    pub link: Link,
}

/// The forests that have been grown so far.
#[derive(Default)]
pub struct Forests {
    /// Like [`Parts::order`], but with each part's best-connected nodes first.
    ranked: Vec<u32>,
    /// By forest and node.
    pub steps: Vec<Vec<Step>>,
}

impl Forests {
    /// Makes sure that there are `count` forests.
    pub fn grow(&mut self, graph: &Graph, parts: &Parts, count: usize) {
        if self.ranked.is_empty() {
            self.ranked = rank(graph, parts);
        }
        let grow = |forest| {
            shortest_paths(
                graph,
                forest,
                parts.list.iter().map(|part| self.root(part, forest)),
            )
        };
        let more: Vec<_> = (self.steps.len()..count)
            .into_par_iter()
            .with_max_len(1)
            .map(grow)
            .collect();
        self.steps.extend(more);
    }

    fn root(&self, part: &Part, forest: usize) -> u32 {
        self.ranked[part.places.start + forest % part.nodes()]
    }
}

fn rank(graph: &Graph, parts: &Parts) -> Vec<u32> {
    // Without its best edge, so that one very precise observation does not make a hub.
    let key = |&node: &u32| {
        let best = graph
            .arcs(node)
            .map(|arc| graph.length(arc).recip())
            .fold(0.0, f32::max);
        let rest = (graph.strengths[node as usize] - best).max(0.0);
        (
            !rest.to_bits(),
            mix(graph.arcs(node).start as u64) as u32,
            node,
        )
    };
    let mut keys: Vec<_> = parts.order.par_iter().map(key).collect();
    for part in &parts.list {
        let keys = &mut keys[part.places.clone()];
        let roots = keys.len().min(MAX_SIZE);
        keys.select_nth_unstable(roots - 1);
        keys[..roots].sort_unstable();
    }
    keys.into_iter().map(|key| key.2).collect()
}

/// Dijkstra's method, where an arc's length is its variance times a random factor from 0.5 to 1.5.
fn shortest_paths(graph: &Graph, forest: usize, roots: impl Iterator<Item = u32>) -> Vec<Step> {
    let mut steps = vec![Step::default(); graph.nodes()];
    // A settled node's distance is negated, which also keeps it from being improved.
    let mut distances = vec![f32::INFINITY; graph.nodes()];
    let mut queue = vec![Vec::new()];
    for root in roots {
        steps[root as usize].parent = root;
        distances[root as usize] = f32::MIN_POSITIVE;
        queue[0].push(root);
    }
    let mut bucket = 0;
    while bucket < queue.len() {
        let nodes = std::mem::take(&mut queue[bucket]);
        bucket += usize::from(nodes.is_empty());
        for node in nodes {
            let distance = distances[node as usize];
            if distance < 0.0 {
                continue;
            }
            distances[node as usize] = -distance;
            for (arc, &next) in graph.arcs(node).zip(&graph.neighbours[graph.arcs(node)]) {
                let (known, length) = (distances[next as usize], graph.length(arc));
                if known <= distance + 0.5 * length {
                    continue;
                }
                let random = mix((arc * MAX_SIZE + forest) as u64) >> 40;
                let through = distance + length * (0.5 + random as f32 / (1 << 24) as f32);
                if through < known {
                    distances[next as usize] = through;
                    steps[next as usize] = Step {
                        parent: node,
                        link: graph.links[arc].reversed(),
                    };
                    let place = (through.to_bits() >> QUEUE_SHIFT) as usize;
                    queue.resize_with(queue.len().max(place + 1), Vec::new);
                    queue[place].push(next);
                }
            }
        }
    }
    steps
}
