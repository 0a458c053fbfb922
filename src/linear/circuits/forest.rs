//! Spanning forests, each with its own root in every part, whose paths are short and share few edges.
//!
//! Under even noise they are [breadth first](super::breadth), and otherwise they consist of
//! [shortest paths](super::shortest). Either way, forest g depends on no later forest.

use rayon::prelude::*;

use super::ways::Ways;
use super::{breadth, shortest};
use crate::linear::batch::MAX_SIZE;
use crate::linear::model::{Graph, Parts, mix};

/// The forests that have been grown so far.
#[derive(Default)]
pub struct Forests {
    pub(super) ways: Ways,
}

impl Forests {
    /// Makes sure that there are `count` forests.
    pub fn grow(&mut self, graph: &Graph, parts: &Parts, count: usize) {
        if count <= self.ways.forests() {
            return;
        }
        // The old forests are grown again, so that two tables are never in memory at once.
        self.ways = Ways::default();
        let (ranked, ways) = (rank(graph, parts), Ways::new(graph.nodes(), count));
        let roots = |forest: usize| {
            let parts = parts.list.iter();
            Vec::from_iter(parts.map(|part| ranked[part.places.start + forest % part.nodes()]))
        };
        match graph.is_even() {
            true => breadth::grow(graph, roots, &ways),
            false => shortest::grow(graph, roots, &ways),
        }
        self.ways = ways;
    }
}

/// Like [`Parts::order`], but with each part's best-connected nodes first.
fn rank(graph: &Graph, parts: &Parts) -> Vec<u32> {
    // Without its best edge, so that one very precise observation does not make a hub.
    let key = |&node: &u32| {
        let conductances = graph.arcs(node).map(|arc| graph.length(arc).recip());
        let best = match graph.is_even() {
            true => 1.0,
            false => conductances.fold(0.0, f32::max),
        };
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
