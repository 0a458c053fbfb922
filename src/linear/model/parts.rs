//! The connected parts of a graph, with a verdict on the shape of each.

use std::ops::Range;

use super::Graph;

/// A part is a mesh if its nodes lie this many steps from its first on average, ...
const MESH_DEPTH: f64 = 5.0;
/// ... and this many times further than in a random graph with the same degrees.
const MESH_STRETCH: f64 = 1.5;

/// One connected part.
#[derive(Clone, Debug)]
pub struct Part {
    /// Its range of [`Parts::order`].
    pub places: Range<usize>,
    pub edges: usize,
    /// Whether it is long and thin like a grid or a road network, rather than a small world.
    pub is_mesh: bool,
    /// Whether it is its own mirror image in a double cover, as a part with an odd cycle is.
    pub is_odd: bool,
}

impl Part {
    pub fn nodes(&self) -> usize {
        self.places.len()
    }

    pub fn unknowns(&self) -> usize {
        self.nodes() >> usize::from(self.is_odd)
    }

    /// The number of independent cycles.
    pub fn cycles(&self) -> usize {
        self.edges + 1 - self.nodes()
    }
}

/// All parts. A node without edges is a part by itself.
pub struct Parts {
    pub list: Vec<Part>,
    /// The nodes, part by part, in breadth-first order.
    pub order: Vec<u32>,
    /// Per node, its part and its place in `order`.
    homes: Vec<(u32, u32)>,
}

impl Parts {
    pub fn new(graph: &Graph) -> Self {
        let mut parts = Self {
            list: Vec::new(),
            order: Vec::with_capacity(graph.nodes()),
            homes: vec![(u32::MAX, 0); graph.nodes()],
        };
        // An eighth of `homes`, so that it stays in the cache.
        let mut is_reached = vec![false; graph.nodes()];
        for node in 0..graph.nodes() as u32 {
            if !std::mem::replace(&mut is_reached[node as usize], true) {
                parts.explore(graph, node, &mut is_reached);
            }
        }
        parts
    }

    fn explore(&mut self, graph: &Graph, first: u32, is_reached: &mut [bool]) {
        let start = self.order.len();
        self.reach(first);
        let (mut arcs, mut branches, mut depths) = (0, 0.0, 0u64);
        let (mut next, mut depth, mut level_end) = (start, 0, start + 1);
        while let Some(&node) = self.order.get(next) {
            if next == level_end {
                (depth, level_end) = (depth + 1, self.order.len());
            }
            graph.prefetch_arcs(|ahead| self.order.get(next + ahead).copied());
            for &next in &graph.neighbours[graph.arcs(node)] {
                if !std::mem::replace(&mut is_reached[next as usize], true) {
                    self.reach(next);
                }
            }
            arcs += graph.degree(node);
            branches += (graph.degree(node) as f64).powi(2);
            depths += depth;
            next += 1;
        }
        let nodes = (next - start) as f64;
        let random_depth = nodes.ln() / (branches / arcs as f64 - 1.0).max(2.0).ln();
        self.list.push(Part {
            places: start..next,
            edges: arcs / 2,
            is_mesh: depths as f64 / nodes >= MESH_DEPTH.max(MESH_STRETCH * random_depth),
            is_odd: graph.mirrored && self.number(first ^ 1) == self.list.len(),
        });
    }

    fn reach(&mut self, node: u32) {
        self.homes[node as usize] = (self.list.len() as u32, self.order.len() as u32);
        self.order.push(node);
    }

    /// The number of a node's part.
    #[inline]
    pub fn number(&self, node: u32) -> usize {
        self.homes[node as usize].0 as usize
    }

    #[inline]
    pub fn of(&self, node: u32) -> &Part {
        &self.list[self.number(node)]
    }

    pub fn nodes(&self, part: &Part) -> &[u32] {
        &self.order[part.places.clone()]
    }

    /// A node's number within its part.
    #[inline]
    pub fn local(&self, part: &Part, node: u32) -> u32 {
        self.homes[node as usize].1 - part.places.start as u32
    }
}
