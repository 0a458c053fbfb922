//! A rough solution from a tree of precise edges. Once it is subtracted, rows hold only noise, so
//! heights of 10⁶ m measured to a millimetre lose no digits later on, even in f32.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::{Graph, Link, contradiction};
use crate::device::prefetch::{AHEAD, prefetch_at};
use crate::error::Result;

/// Edges are ranked by their variance to within a factor of 4, with rank 0 for exact ones.
const RANKS: usize = 128;
/// Exact observations may disagree by this share of the numbers involved.
const ROUNDING: f64 = 1e-9;

/// Turns the rows into what the `rough` solution leaves of them.
pub fn subtract_rough_solution(graph: &mut Graph, rough: &[f64]) -> Result<()> {
    let signals = graph.rows.signals;
    if signals == 0 {
        return Ok(());
    }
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
    Ok(())
}

/// By node and signal. The tree comes from Prim's method on ranks, which is breadth first among
/// equals and so keeps paths short.
pub fn rough_solution(graph: &Graph) -> Vec<f64> {
    let signals = graph.rows.signals;
    let mut potentials = vec![0.0; graph.nodes() * signals];
    // Per node: 0 once it is in the tree, else one more than the best rank that leads to it.
    let mut offers = vec![u8::MAX; graph.nodes()];
    let mut queues = vec![VecDeque::<([u32; 2], Link)>::new(); RANKS];
    let mut waiting = 0u128;
    for first in (0..graph.nodes() as u32).take_while(|_| signals > 0) {
        let mut joined = (offers[first as usize] != 0).then_some(first);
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
                    queues[usize::from(rank)].push_back(([node, next], graph.links[arc]));
                    waiting |= 1 << rank;
                }
            }
            while waiting != 0 && joined.is_none() {
                let queue = &mut queues[waiting.trailing_zeros() as usize];
                let Some((ends, link)) = queue.pop_front() else {
                    waiting &= waiting - 1;
                    continue;
                };
                graph.prefetch_arcs(|ahead| Some(queue.get(ahead)?.0[1]));
                if let Some(&([_, to], link)) = queue.get(AHEAD / 2) {
                    prefetch_at(&graph.rows.values, link.row() * signals);
                    prefetch_at(&graph.links, graph.arcs(to).start);
                }
                if offers[ends[1] as usize] != 0 {
                    let [from, to] = ends.map(|node| node as usize * signals);
                    for signal in 0..signals {
                        potentials[to + signal] =
                            potentials[from + signal] + graph.step(link, signal);
                    }
                    joined = Some(ends[1]);
                }
            }
        }
    }
    graph.symmetrise(&mut potentials);
    potentials
}
