//! A rough solution from a tree of precise edges. Once it is subtracted, rows hold only noise, so
//! heights of 10⁶ m measured to a millimetre lose no digits later on, even in f32.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::{Graph, Parts, contradiction};
use crate::error::Result;

/// Edges are ranked by their variance to within a factor of 4, with rank 0 for exact ones.
const RANKS: usize = 128;
/// Exact observations may disagree by this share of the numbers involved.
const ROUNDING: f64 = 1e-9;

/// Turns the rows into residuals, and returns the solution by node and signal.
pub fn subtract_rough_solution(graph: &mut Graph, parts: &Parts) -> Result<Vec<f64>> {
    let signals = graph.rows.signals;
    if signals == 0 {
        return Ok(Vec::new());
    }
    let mut rough = tree_potentials(graph, parts);
    graph.symmetrise(&mut rough);
    let mut values = std::mem::take(&mut graph.rows.values);
    let subtract = |(row, values): (usize, &mut [f64])| {
        let [from, to] = graph
            .ends(row)
            .map(|node| &rough[node as usize * signals..]);
        let is_exact = graph.rows.whitening.variance(row) == 0.0;
        let mut contradicts = false;
        for ((value, from), to) in values.iter_mut().zip(from).zip(to) {
            let residual = *value - (to - from);
            contradicts |=
                is_exact && residual.abs() > ROUNDING * (value.abs() + from.abs() + to.abs());
            *value = if is_exact { 0.0 } else { residual };
        }
        contradicts.then_some(row)
    };
    if let Some(row) = values
        .par_chunks_mut(signals)
        .enumerate()
        .filter_map(subtract)
        .min()
    {
        return Err(contradiction().at_observation(graph.pooling.first(row)));
    }
    graph.rows.values = values;
    Ok(rough)
}

/// Prim's method on ranks. It is breadth first among equals, which keeps paths short.
fn tree_potentials(graph: &Graph, parts: &Parts) -> Vec<f64> {
    let signals = graph.rows.signals;
    let mut potentials = vec![0.0; graph.nodes() * signals];
    // Per node: 0 once it is in the tree, else one more than the best rank that leads to it.
    let mut offers = vec![u8::MAX; graph.nodes()];
    let mut queues = vec![VecDeque::new(); RANKS];
    let mut waiting = 0u128;
    for part in &parts.list {
        let mut joined = Some(parts.nodes(part)[0]);
        while let Some(node) = joined.take() {
            offers[node as usize] = 0;
            for (arc, &next) in graph.arcs(node).zip(&graph.neighbours[graph.arcs(node)]) {
                let rank = if graph.is_exact(arc) {
                    0
                } else {
                    (graph.length(arc).to_bits() >> 24) as u8
                };
                if rank + 1 < offers[next as usize] {
                    offers[next as usize] = rank + 1;
                    queues[usize::from(rank)].push_back((node, arc));
                    waiting |= 1 << rank;
                }
            }
            while waiting != 0 && joined.is_none() {
                let Some((from, arc)) = queues[waiting.trailing_zeros() as usize].pop_front()
                else {
                    waiting &= waiting - 1;
                    continue;
                };
                let to = graph.neighbours[arc];
                if offers[to as usize] != 0 {
                    for signal in 0..signals {
                        potentials[to as usize * signals + signal] = potentials
                            [from as usize * signals + signal]
                            + graph.step(graph.links[arc], signal);
                    }
                    joined = Some(to);
                }
            }
        }
    }
    potentials
}
