//! Covers meshes with overlapping balls, so that every node lies near the centre of one.
//!
//! The cover depends on the graph alone, and so does the ball that a target is given to.

use super::nodes::NodeMap;
use crate::linear::model::Graph;

/// A node becomes a centre unless it is among this many nodes nearest to an earlier one. More
/// would mean fewer balls, but targets nearer to their rims.
const COVERED: usize = 160;

/// Nodes in the order of their steps from a first one.
#[derive(Default)]
pub struct Ball {
    /// Each with its steps.
    pub nodes: Vec<(u32, u32)>,
    places: NodeMap<u32>,
}

impl Ball {
    /// Takes the `count` nodes nearest to `first`, over nodes that `admits`.
    pub fn grow(&mut self, graph: &Graph, first: u32, count: usize, admits: impl Fn(u32) -> bool) {
        self.places.clear(graph.nodes());
        self.places.or_insert(first, 0);
        self.nodes.clear();
        self.nodes.push((first, 0));
        let mut next = 0;
        while let Some(&(node, steps)) = self.nodes.get(next) {
            for &other in &graph.neighbours[graph.arcs(node)] {
                if self.nodes.len() == count {
                    return;
                }
                if self.place(other).is_none() && admits(other) {
                    self.places.or_insert(other, self.nodes.len() as u32);
                    self.nodes.push((other, steps + 1));
                }
            }
            next += 1;
        }
    }

    /// A node's place in `nodes`.
    #[inline]
    pub fn place(&self, node: u32) -> Option<usize> {
        self.places.get(node).map(|&place| place as usize)
    }
}

/// Per node, the steps to its nearest centre, and that centre.
pub struct Cover(Vec<(u32, u32)>);

impl Cover {
    const NONE: (u32, u32) = (u32::MAX, u32::MAX);

    /// Covers the nodes that `admits`.
    pub fn new(graph: &Graph, admits: impl Fn(u32) -> bool) -> Self {
        let (mut homes, mut ball) = (vec![Self::NONE; graph.nodes()], Ball::default());
        let admitted = Vec::from_iter((0..graph.nodes() as u32).map(admits));
        for centre in 0..graph.nodes() as u32 {
            if homes[centre as usize] == Self::NONE && admitted[centre as usize] {
                ball.grow(graph, centre, COVERED, |node| admitted[node as usize]);
                for &(node, steps) in &ball.nodes {
                    homes[node as usize] = homes[node as usize].min((steps, centre));
                }
            }
        }
        Self(homes)
    }

    #[inline]
    pub fn covers(&self, node: u32) -> bool {
        self.0[node as usize] != Self::NONE
    }

    /// The centre that is nearest to either end, if both are covered.
    #[inline]
    pub fn centre(&self, ends: [u32; 2]) -> Option<u32> {
        let [a, b] = ends.map(|node| self.0[node as usize]);
        (a.max(b) != Self::NONE).then_some(a.min(b).1)
    }
}
