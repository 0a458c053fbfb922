//! Where an exact solve is cheap enough to recommend, or to take unasked.

use super::GraphProblem;
use super::run::Run;
use crate::linear::least_squares::{Budget, Plan, SMALL_PART};
use crate::linear::model::Part;

/// A part with this many edges is planned for in a moment.
const FEW_EDGES: usize = 300_000;

impl GraphProblem {
    /// From now on `auto` solves every part exactly that is cheap to factor, not only the small ones.
    pub fn prefer_exact(&mut self) {
        self.exact.is_preferred = true;
    }

    /// Whether every part that is not small is a mesh.
    pub fn is_all_mesh(&self) -> bool {
        self.parts
            .list
            .iter()
            .all(|part| part.is_mesh || part.unknowns() <= SMALL_PART)
    }

    /// Whether the exact method would take no more than about a second to factor every part.
    /// Parts that would be slow even to plan for are judged by their degrees.
    pub fn is_cheap_to_factor(&self, run: &Run) -> bool {
        let is_cheap = |part: &Part| {
            let nodes = self.parts.nodes(part).iter();
            // In a long matrix, only the nodes of the short side have more than the mean degree.
            let hubs = nodes
                .filter(|&&node| self.graph.degree(node) * part.nodes() > 20 * part.edges)
                .count();
            let is_worth_a_plan = part.edges <= FEW_EDGES
                || (1..=SMALL_PART).contains(&hubs) && part.edges <= 10 * FEW_EDGES;
            part.unknowns() <= SMALL_PART
                || is_worth_a_plan
                    && Plan::new(&self.graph, &self.parts, part, run.budget(Budget::TRIFLING))
                        .is_ok()
        };
        self.exact.correlated.is_none() && self.parts.list.iter().all(is_cheap)
    }
}
