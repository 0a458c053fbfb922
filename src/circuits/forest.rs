//! Random shortest-path forests, each with its own root in every part.

use rayon::prelude::*;

use crate::batch::MAX_SIZE;
use crate::model::{Graph, Link, Part, Parts, mix};
use crate::prefetch::prefetch;

/// Distances are queued by their exponent and seven bits of mantissa, so to within 1%.
const QUEUE_SHIFT: u32 = 16;

/// The next links on the way from a node to its root. Most ways are no longer than this, and so
/// cost one read from memory.
#[derive(Clone, Copy)]
#[repr(align(16))]
pub struct Leg {
    /// [`Link::NONE`] from the root on.
    pub links: [Link; 3],
    /// Where the way goes on, or [`Leg::ARRIVED`].
    pub beyond: u32,
}

impl Leg {
    pub const ARRIVED: u32 = u32::MAX;
}

/// A node's parent, which for a root is the root itself, and the link that leads there.
type Step = (u32, Link);

/// The forests that have been grown so far.
#[derive(Default)]
pub struct Forests {
    /// Like [`Parts::order`], but with each part's best-connected nodes first.
    ranked: Vec<u32>,
    count: usize,
    /// By node and forest, since a half wants all forests of the same few nodes.
    legs: Vec<Leg>,
}

impl Forests {
    /// Makes sure that there are `count` forests.
    pub fn grow(&mut self, graph: &Graph, parts: &Parts, count: usize) {
        if count <= self.count {
            return;
        }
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
        let more: Vec<_> = (self.count..count)
            .into_par_iter()
            .with_max_len(1)
            .map(grow)
            .collect();
        let leg = |at: usize| match (at / count, at % count) {
            (node, forest) if forest < self.count => self.leg(node as u32, forest),
            (node, forest) => first_leg(&more[forest - self.count], node as u32),
        };
        self.legs = (0..graph.nodes() * count)
            .into_par_iter()
            .with_min_len(4096)
            .map(leg)
            .collect();
        self.count = count;
    }

    #[inline]
    pub fn leg(&self, node: u32, forest: usize) -> Leg {
        self.legs[node as usize * self.count + forest]
    }

    fn root(&self, part: &Part, forest: usize) -> u32 {
        self.ranked[part.places.start + forest % part.nodes()]
    }
}

fn first_leg(steps: &[Step], mut node: u32) -> Leg {
    let links = [(); 3].map(|()| {
        let (parent, link) = steps[node as usize];
        node = parent;
        link
    });
    Leg {
        links,
        beyond: if steps[node as usize].0 == node {
            Leg::ARRIVED
        } else {
            node
        },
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

/// From 0.5 to 1.5. It is drawn for every arc in every forest, so its hash is a light one.
#[inline]
fn random_factor(arc: usize, seed: u32) -> f32 {
    let bits = (arc as u32 ^ seed).wrapping_mul(0x9E37_79B1);
    let bits = (bits ^ bits >> 15).wrapping_mul(0x85EB_CA6B);
    f32::from_bits(1f32.to_bits() | bits >> 9) - 0.5
}

/// Dijkstra's method, where an arc's length is its variance times a random factor.
fn shortest_paths(graph: &Graph, forest: usize, roots: impl Iterator<Item = u32>) -> Vec<Step> {
    // Per node, its parent and which of the parent's arcs leads to it.
    let mut arrivals: Vec<(u32, u32)> = (0..graph.nodes() as u32).map(|node| (node, 0)).collect();
    // A settled node's distance is negated, which also keeps it from being improved.
    let mut distances = vec![f32::INFINITY; graph.nodes()];
    let mut queue = vec![Vec::from_iter(roots)];
    queue[0]
        .iter()
        .for_each(|&root| distances[root as usize] = f32::MIN_POSITIVE);
    let (seed, mut bucket) = (mix(forest as u64) as u32, 0);
    while bucket < queue.len() {
        let mut nodes = std::mem::take(&mut queue[bucket]);
        bucket += usize::from(nodes.is_empty());
        nodes.retain(|&node| distances[node as usize] > 0.0);
        // In ascending order, the nodes' arcs are read in the order of memory.
        nodes.sort_unstable();
        for (index, &node) in nodes.iter().enumerate() {
            if let Some(&later) = nodes.get(index + 4) {
                graph.neighbours[graph.arcs(later)]
                    .first()
                    .into_iter()
                    .for_each(prefetch);
            }
            let (distance, arcs) = (distances[node as usize], graph.arcs(node));
            if distance < 0.0 {
                continue;
            }
            distances[node as usize] = -distance;
            for (offset, &next) in graph.neighbours[arcs.clone()].iter().enumerate() {
                let arc = arcs.start + offset;
                let through = distance + graph.length(arc) * random_factor(arc, seed);
                if through < distances[next as usize] {
                    distances[next as usize] = through;
                    arrivals[next as usize] = (node, offset as u32);
                    let place = (through.to_bits() >> QUEUE_SHIFT) as usize;
                    queue.resize_with(queue.len().max(place + 1), Vec::new);
                    queue[place].push(next);
                }
            }
        }
    }
    let step = |(node, (parent, offset)): (u32, (u32, u32))| match parent == node {
        true => (node, Link::NONE),
        false => (
            parent,
            graph.links[graph.arcs(parent).start + offset as usize].reversed(),
        ),
    };
    (0..).zip(arrivals).map(step).collect()
}
