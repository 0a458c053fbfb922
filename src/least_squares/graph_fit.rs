//! Least-squares potentials of a large graph by conjugate gradients, for their residuals alone.

use rayon::prelude::*;

use super::iterative::{self, Progress};
use super::{add_multiple, dot};
use crate::error::Result;
use crate::model::Graph;
use crate::options::Interrupt;

/// Each level of the preconditioner joins nodes across edges this many times longer than the last.
const LEVEL_RATIO: f32 = 100.0;

/// Clusters of nodes, and for each the resistance to the rest.
struct Level {
    clusters: Vec<u32>,
    resistances: Vec<f64>,
}

/// The preconditioner. Nodes that precise edges tie together also move as one, so that uneven
/// noise does not slow the descent; those that exact edges tie together move only as one.
pub struct GraphFit<'a> {
    graph: &'a Graph,
    levels: Vec<Level>,
}

impl<'a> GraphFit<'a> {
    /// `exact` holds the clusters of exact edges.
    pub fn new(graph: &'a Graph, exact: &[u32]) -> Self {
        let mut levels = vec![Level::new(graph, exact.to_vec())];
        let arcs = if graph.is_even() {
            0
        } else {
            graph.neighbours.len()
        };
        let lengths = (0..arcs)
            .filter(|&arc| !graph.is_exact(arc))
            .map(|arc| graph.length(arc));
        let (least, most) = lengths.fold((f32::MAX, 0.0), |(least, most), length| {
            (length.min(least), length.max(most))
        });
        let mut limit = most / LEVEL_RATIO;
        while limit > least {
            levels.push(Level::new(
                graph,
                graph.clusters(|arc| graph.length(arc) <= limit),
            ));
            limit /= LEVEL_RATIO;
        }
        Self { graph, levels }
    }

    /// Potentials for the nodes where `is_wanted` holds, and whether they converged.
    pub fn solve(
        &self,
        signal: usize,
        is_wanted: &[bool],
        interrupt: &Interrupt,
    ) -> Result<(Vec<f64>, bool)> {
        let graph = self.graph;
        let start = |(node, &is_wanted): (usize, &bool)| {
            let arcs = graph.arcs(node as u32).filter(|_| is_wanted);
            let steps = arcs.map(|arc| {
                (
                    graph.step(graph.links[arc], signal),
                    f64::from(graph.length(arc).recip()),
                )
            });
            steps.fold((0.0, 0.0), |(pull, squares), (step, weight)| {
                (pull - weight * step, squares + weight * step * step / 2.0)
            })
        };
        let (mut residual, squares): (Vec<f64>, Vec<f64>) =
            is_wanted.par_iter().enumerate().map(start).unzip();
        let mut progress = Progress::new(squares.iter().sum(), graph.rows.count);
        let mut x = vec![0.0; graph.nodes()];
        let mut direction = self.precondition(&residual);
        let (mut alignment, mut image) = (dot(&residual, &direction), Vec::new());
        for _ in 0..iterative::most_rounds(graph.neighbours.len()) {
            interrupt.check()?;
            (0..graph.nodes() as u32)
                .into_par_iter()
                .map(|node| self.current(&direction, node))
                .collect_into_vec(&mut image);
            let stride = alignment / dot(&direction, &image);
            if progress.has_converged(stride * alignment) {
                return Ok((x, true));
            }
            add_multiple(&mut x, stride, &direction);
            add_multiple(&mut residual, -stride, &image);
            let mut next = self.precondition(&residual);
            let earlier = std::mem::replace(&mut alignment, dot(&residual, &next));
            add_multiple(&mut next, alignment / earlier, &direction);
            direction = next;
        }
        Ok((x, false))
    }

    #[inline]
    fn current(&self, x: &[f64], node: u32) -> f64 {
        let (graph, here) = (self.graph, x[node as usize]);
        let drops = graph.neighbours[graph.arcs(node)]
            .iter()
            .map(|&next| here - x[next as usize]);
        match graph.is_even() {
            true => drops.sum(),
            false => drops
                .zip(graph.arcs(node))
                .map(|(drop, arc)| drop * f64::from(graph.length(arc).recip()))
                .sum(),
        }
    }

    fn precondition(&self, residual: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; residual.len()];
        for Level {
            clusters,
            resistances,
        } in &self.levels
        {
            let mut sums = vec![0.0; residual.len()];
            clusters
                .iter()
                .zip(residual)
                .for_each(|(&cluster, value)| sums[cluster as usize] += value);
            for (value, &cluster) in result.iter_mut().zip(clusters) {
                *value += sums[cluster as usize] * resistances[cluster as usize];
            }
        }
        result
    }
}

impl Level {
    fn new(graph: &Graph, clusters: Vec<u32>) -> Self {
        let outward = |(node, cluster): (usize, &u32)| {
            if graph.is_even() {
                return graph.degree(node as u32) as f64;
            }
            let arcs = graph
                .arcs(node as u32)
                .filter(|&arc| clusters[graph.neighbours[arc] as usize] != *cluster);
            arcs.map(|arc| f64::from(graph.length(arc).recip())).sum()
        };
        let by_node: Vec<f64> = clusters.par_iter().enumerate().map(outward).collect();
        let mut resistances = vec![0.0; clusters.len()];
        clusters
            .iter()
            .zip(by_node)
            .for_each(|(&cluster, conductance)| resistances[cluster as usize] += conductance);
        resistances
            .iter_mut()
            .filter(|sum| **sum > 0.0)
            .for_each(|sum| *sum = sum.recip());
        Self {
            clusters,
            resistances,
        }
    }
}
