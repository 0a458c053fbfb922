//! Where an exact solve is cheap enough to recommend, or to take unasked.

use super::GraphProblem;
use super::run::Run;
use crate::linear::least_squares::{Budget, Forecast, Plan, SMALL_PART};
use crate::linear::model::Part;

/// A part with this many edges is planned for in a moment.
const FEW_EDGES: usize = 300_000;
/// The circuits of a cell take as long as so many flops of a factorisation: on the CPU, and where a
/// device leaves the host only its share.
const CIRCUIT_FLOPS: [f64; 2] = [1.6e4, 8e3];

impl GraphProblem {
    /// From now on `auto` solves every part exactly that is cheap to factor, not only the small ones.
    pub fn prefer_exact(&mut self) {
        self.exact.is_preferred = true;
    }

    /// Takes the parts whose exact solve costs a trifle more, at most, than their circuits would.
    /// Each has its share of the `targets`, and of that trifle. On a mesh, patches cost less.
    pub fn take_cheap_parts(&mut self, targets: u64, has_device: impl Fn() -> bool) {
        let (graph, parts) = (&self.graph, &self.parts);
        let is_taken = |(forecast, part): (Forecast, &Part)| {
            let beats = |circuits: f64| {
                let saved = targets as f64 * (circuits - forecast.target).max(0.0);
                forecast.cost.flops * graph.neighbours.len() as f64
                    <= (Budget::TRIFLING + saved) * (2 * part.edges) as f64
            };
            // The device is looked for only where it decides.
            part.unknowns() <= SMALL_PART
                || !part.is_mesh
                    && self.exact.correlated.is_none()
                    && (beats(CIRCUIT_FLOPS[1]) || beats(CIRCUIT_FLOPS[0]) && !has_device())
        };
        let all = Forecast::of_parts(graph, parts).zip(&parts.list);
        self.exact.is_taken = all.map(is_taken).collect();
    }

    /// Whether every part that is not small is a mesh.
    pub fn is_all_mesh(&self) -> bool {
        self.parts
            .list
            .iter()
            .all(|part| part.is_mesh || part.unknowns() <= SMALL_PART)
    }

    /// Whether the exact method would take no more than about a second to factor every part.
    pub fn is_cheap_to_factor(&self, run: &Run) -> bool {
        let (graph, parts, budget) = (&self.graph, &self.parts, run.budget(Budget::TRIFLING));
        let is_cheap = |(forecast, part): (Forecast, &Part)| {
            part.unknowns() <= SMALL_PART
                || budget.allows(forecast.cost)
                || part.edges <= FEW_EDGES && Plan::new(graph, parts, part, budget).is_ok()
        };
        let mut all = Forecast::of_parts(graph, parts).zip(&parts.list);
        self.exact.correlated.is_none() && all.all(is_cheap)
    }
}
