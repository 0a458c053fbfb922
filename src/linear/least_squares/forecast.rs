//! What it would cost to solve each part of a graph by [`schur`], told from the degrees alone.

use super::{Cost, schur};
use crate::linear::model::{Graph, Part, Parts};

pub struct Forecast {
    /// At most this, since a plan may find a cheaper way.
    pub cost: Cost,
    /// The flops of one more target.
    pub target: f64,
}

impl Forecast {
    pub fn of_parts<'a>(graph: &'a Graph, parts: &'a Parts) -> impl Iterator<Item = Self> + 'a {
        let split = graph.first_side() as u32;
        let of_part = move |part: &Part| {
            // Per side of a matrix, its nodes and their squared degrees. The longer is eliminated.
            let mut sides = [(0, 0.0); 2];
            for &node in parts.nodes(part) {
                let side = &mut sides[usize::from(node < split)];
                *side = (side.0 + 1, side.1 + (graph.degree(node) as f64).powi(2));
            }
            let (outer, squares) = match split {
                0 => (0, 0.0),
                _ => std::cmp::max_by_key(sides[0], sides[1], |side| side.0),
            };
            Self {
                cost: schur::cost(part.nodes() - outer, squares),
                target: schur::SCATTERED * part.edges as f64
                    / outer.max(part.nodes() / 2 + 1) as f64,
            }
        };
        parts.list.iter().map(of_part)
    }
}
