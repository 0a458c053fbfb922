//! Lower bounds on the least-squares variance of a graph's target, under independent noise.
//!
//! Shorting nodes together can only lower a resistance, so each bound shorts all that lie outside
//! some neighbourhood.

use super::effort::Effort;
use super::near::{self, HUB_DEGREE, REACH};
use crate::linear::batch::Route;
use crate::linear::circuits::Neighbourhood;
use crate::linear::model::{Graph, Part};

/// Beyond this many neighbours of both ends together, the ends alone make a good bound.
const FEW_NEIGHBOURS: usize = 16;
const SMALL_NEIGHBOURHOOD: usize = 48;
/// Strengths are sums in f32, and a bound must not gain from their rounding.
const MARGIN: f64 = 1.0 + 1e-6;

pub fn least_variance(
    graph: &Graph,
    part: &Part,
    ends: [u32; 2],
    route: Route,
    workspace: &mut Neighbourhood,
) -> f64 {
    let is_grown = !part.is_odd
        && if route == Route::Near {
            near::grow(workspace, graph, part, ends, Effort::USUAL_NEAR)
                && workspace.nodes() <= REACH
        } else if graph.degree(ends[0]) + graph.degree(ends[1]) <= FEW_NEIGHBOURS {
            workspace.start_from_ends(graph, ends, HUB_DEGREE);
            workspace.grow(graph, usize::MAX, SMALL_NEIGHBOURHOOD);
            true
        } else {
            false
        };
    let bound = if is_grown {
        workspace.least_variance(graph)
    } else {
        of_the_ends(graph, ends)
    };
    // An exact observation stands in as a tiny variance, which bounds nothing.
    if bound > 1e-140 { bound } else { 0.0 }
}

/// Shorts all nodes but the two ends, and their mirror images in a double cover.
fn of_the_ends(graph: &Graph, [from, to]: [u32; 2]) -> f64 {
    let between = |a, b| {
        graph
            .arcs_between(a, b)
            .map(|arc| graph.variance(graph.links[arc]).recip())
            .sum::<f64>()
    };
    let own_mirror = |node: u32| {
        if graph.mirrored {
            between(node, node ^ 1)
        } else {
            0.0
        }
    };
    let rest = |node, other| conductance_beside(graph, node, other) + own_mirror(node);
    let direct = between(from, to);
    if graph.mirrored && from == to ^ 1 {
        return 4.0 / (conductance_beside(graph, to, from) + 2.0 * direct);
    }
    if graph.mirrored && between(to, from ^ 1) > 0.0 {
        return (direct + rest(to, from)).recip();
    }
    (direct + (rest(from, to).recip() + rest(to, from).recip()).recip()).recip()
}

/// At least the conductance of the arcs from `node` that do not lead to `other`.
fn conductance_beside(graph: &Graph, node: u32, other: u32) -> f64 {
    let (strength, unit) = (
        f64::from(graph.strengths[node as usize]),
        graph.rows.sd_unit.powi(2),
    );
    let direct: f64 = graph
        .arcs_between(node, other)
        .map(|arc| f64::from(graph.length(arc).recip()))
        .sum();
    // A strength caps the most precise arcs, and cannot resolve the rest beside a dominant one.
    if strength < 1e14 && direct <= 0.5 * strength {
        return (strength * MARGIN - direct) / unit;
    }
    graph
        .around(node)
        .filter(|arc| arc.0 != other)
        .map(|(_, link)| graph.variance(link).recip())
        .sum()
}
