//! Solves Lx = currents by conjugate gradients, where L = AᵀΣ⁻¹A is a graph's weighted Laplacian.
//!
//! Variances are the graph's *lengths*, so they are in units of the typical one.
//!
//! A matrix's rows share no edge, so each is the weighted mean of its columns, plus its own current.
//! Such *outer* nodes are eliminated, and the iteration runs on the *core* that is left. A round
//! costs the same there, and does the work of two.

use std::array::from_fn;

use rayon::prelude::*;

use super::conjugate::{
    Progress, Quadratic, Round, add_lanes, conjugate_gradients, dot_lanes, most_rounds,
};
use crate::context::Interrupt;
use crate::device::Counter;
use crate::device::prefetch::{AHEAD, prefetch_at};
use crate::device::simd::vectorised;
use crate::error::Result;
use crate::linear::model::Graph;

/// Each level of the preconditioner joins nodes across edges this many times longer than the last.
/// Within that factor, scaling each node by its strength copes alone.
const LEVEL_RATIO: f32 = 100.0;
/// A graph on which potentials take longer than this to settle is better factored.
const SETTLING_ROUNDS: usize = 1000;
/// f64 cannot bring rᵀM⁻¹r below this share of its first value.
const RESOLUTION: f64 = 1e-26;
/// The error allowed in fitted potentials, as (x − x*)ᵀL(x − x*) over the noise's variance. By
/// Cauchy and Schwarz, no target is then off by more than a hundredth of its standard error.
const FIT_ERROR: f64 = 1e-4;
/// Nodes in one parallel task: enough to hide the cost of starting it.
const NODES_PER_TASK: usize = 1024;
/// A round of probes takes as long as so many flops of a factorisation: for each arc, and for each
/// node on each level.
const ARC_FLOPS: f64 = 60.0;
const NODE_FLOPS: f64 = 600.0;

/// When a fit is good enough.
#[derive(Clone, Copy)]
pub enum Until {
    /// The sum of squared residuals has stopped falling.
    SquaresSettle,
    /// The same, or it has come under `enough`, or `rounds` have passed.
    SquaresBelow { enough: f64, rounds: usize },
    /// Every potential has settled, which takes about twice as long.
    PotentialsSettle,
}

/// L, with a preconditioner. Nodes that precise edges tie together also move as one, so that uneven
/// noise does not slow the descent; those that exact edges tie together move only as one.
pub struct Laplacian<'a> {
    graph: &'a Graph,
    /// The outer nodes come first. For each, its resistance to the core.
    outer: Vec<f64>,
    /// On the nodes of the core.
    levels: Vec<Level>,
    /// About the least eigenvalue that M⁻¹L could have: that of two halves of the graph joined by
    /// its longest edge alone. An error in such a direction shows this faintly in the residual.
    faintest: f64,
    rounds: Counter,
}

/// Clusters of nodes, and for each the resistance to the rest.
struct Level {
    /// Empty if each node is a cluster.
    clusters: Vec<u32>,
    resistances: Vec<f64>,
}

impl<'a> Laplacian<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let mut levels = vec![Level::new(graph, exact_clusters(graph))];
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
        let resistances = levels[0].resistances.iter().filter(|&&value| value > 0.0);
        let conductance: f64 = resistances.map(|resistance| resistance.recip()).sum();
        // A cluster would have to move outer nodes too.
        let has_clusters = levels.iter().any(|level| !level.clusters.is_empty());
        let outer = if has_clusters { 0 } else { graph.first_side() };
        Self {
            graph,
            outer: levels[0].resistances.drain(..outer).collect(),
            levels,
            faintest: (conductance * f64::from(most.max(1.0))).recip(),
            rounds: Counter::default(),
        }
    }

    /// What the rounds so far have cost, if each was for a batch of probes.
    pub fn flops(&self) -> f64 {
        let places = self.levels.len() * self.graph.nodes();
        self.rounds.get() as f64
            * (ARC_FLOPS * self.graph.neighbours.len() as f64 + NODE_FLOPS * places as f64)
    }

    /// The least-squares potentials of the nodes where `is_wanted` holds, which must be whole
    /// parts, and whether they converged.
    pub fn fit(
        &self,
        signal: usize,
        is_wanted: &[bool],
        until: Until,
        interrupt: &Interrupt,
    ) -> Result<(Vec<f64>, bool)> {
        let graph = self.graph;
        let start = |(node, &is_wanted): (usize, &bool)| {
            let arcs = graph.arcs(node as u32).filter(|_| is_wanted);
            let steps = arcs.map(|arc| {
                (
                    graph.step(graph.links[arc], signal),
                    conductance(graph, arc),
                )
            });
            steps.fold(([0.0], 0.0), |([pull], squares), (step, weight)| {
                ([pull - weight * step], squares + weight * step * step / 2.0)
            })
        };
        let (currents, squares): (Vec<[f64; 1]>, Vec<f64>) =
            is_wanted.par_iter().enumerate().map(start).unzip();
        let mut squares: f64 = squares.iter().sum();
        let floor = RESOLUTION * squares;
        // The outer nodes have moved before the first round.
        let gains = currents.iter().zip(&self.outer).map(|([c], r)| c * c * r);
        squares = floor.max(squares - gains.sum::<f64>());
        let mut progress = Progress::new(squares, graph.rows.count);
        let edges = graph.neighbours.len() as f64 / 2.0;
        let is_done = |[round]: [Round; 1]| {
            let now = squares;
            squares -= round.gain;
            match until {
                Until::SquaresBelow { enough, .. } if now <= enough => true,
                // The squares over all edges understate the noise's variance, which is the safe side.
                Until::PotentialsSettle => {
                    round.residual <= floor.max(FIT_ERROR * now / edges * self.faintest)
                }
                _ => progress.has_converged(round.gain),
            }
        };
        let rounds = match until {
            Until::SquaresSettle => most_rounds(graph.neighbours.len()),
            Until::SquaresBelow { rounds, .. } => rounds,
            Until::PotentialsSettle => SETTLING_ROUNDS,
        };
        let (x, converged) = self.iterate(currents, rounds, is_done, interrupt)?;
        Ok((x.into_flattened(), converged))
    }

    /// L⁺ · `currents` in each lane, with (x − x*)ᵀL(x − x*) at most about `error`. `None` if the
    /// iteration is too slow.
    pub fn solve<const N: usize>(
        &self,
        currents: Vec<[f64; N]>,
        error: f64,
        interrupt: &Interrupt,
    ) -> Result<Option<Vec<[f64; N]>>> {
        let mut first = None;
        let is_done = |round: [Round; N]| {
            let residual = round.iter().fold(0.0, |most, lane| lane.residual.max(most));
            residual <= (error * self.faintest).max(RESOLUTION * *first.get_or_insert(residual))
        };
        let (x, converged) = self.iterate(currents, SETTLING_ROUNDS, is_done, interrupt)?;
        Ok(converged.then_some(x))
    }

    fn iterate<const N: usize>(
        &self,
        mut currents: Vec<[f64; N]>,
        rounds: usize,
        is_done: impl FnMut([Round; N]) -> bool,
        interrupt: &Interrupt,
    ) -> Result<(Vec<[f64; N]>, bool)> {
        let (mut residual, mut x) = (currents.split_off(self.outer.len()), currents);
        let zeros = vec![[0.0; N]; residual.len()];
        for (x, resistance) in x.iter_mut().zip(&self.outer) {
            *x = x.map(|current| resistance * current);
        }
        if !x.is_empty() {
            add_lanes(&mut residual, [-1.0; N], &self.currents(&zeros, &x));
        }
        let mut descent = Descent {
            laplacian: self,
            x: zeros,
            residual,
            image: Vec::new(),
            is_done,
        };
        let converged = conjugate_gradients(&mut descent, rounds, interrupt)?;
        add_lanes(&mut x, [1.0; N], &self.means(&descent.x));
        x.append(&mut descent.x);
        Ok((x, converged))
    }

    /// For each outer node, the weighted mean of its neighbours in the `core`.
    fn means<const N: usize>(&self, core: &[[f64; N]]) -> Vec<[f64; N]> {
        let mean = |(node, resistance): (usize, &f64)| {
            current(self.graph, node, [0.0; N], core, self.outer.len()).map(|sum| -resistance * sum)
        };
        let nodes = self.outer.par_iter().enumerate();
        nodes.with_min_len(NODES_PER_TASK).map(mean).collect()
    }

    /// Lx on the core, given x there and on the `outer` nodes.
    fn currents<const N: usize>(&self, core: &[[f64; N]], outer: &[[f64; N]]) -> Vec<[f64; N]> {
        let neighbours = if outer.is_empty() { core } else { outer };
        let entry = |(at, &here)| current(self.graph, outer.len() + at, here, neighbours, 0);
        let nodes = core.par_iter().enumerate();
        nodes.with_min_len(NODES_PER_TASK).map(entry).collect()
    }
}

/// Per node, the least one that exact observations tie it to. Empty if there are none.
pub fn exact_clusters(graph: &Graph) -> Vec<u32> {
    let mut arcs = 0..graph.neighbours.len();
    match !graph.is_even() && arcs.any(|arc| graph.is_exact(arc)) {
        true => graph.clusters(|arc| graph.is_exact(arc)),
        false => Vec::new(),
    }
}

/// An arc's entry in L, without the sign.
#[inline]
pub fn conductance(graph: &Graph, arc: usize) -> f64 {
    f64::from(graph.length(arc).recip())
}

/// The current out of a node whose potential is `here`, where `x` holds those of the nodes from
/// `first` on. It sums differences, which precise edges cannot round away.
#[inline]
fn current<const N: usize>(
    graph: &Graph,
    node: usize,
    here: [f64; N],
    x: &[[f64; N]],
    first: usize,
) -> [f64; N] {
    let arcs = graph.arcs(node as u32);
    vectorised(
        #[inline(always)]
        || {
            let (mut sum, is_even) = ([0.0; N], graph.is_even());
            for (arc, &next) in arcs.clone().zip(&graph.neighbours[arcs]) {
                // With one lane, x is small enough to stay in the cache.
                if N > 1
                    && let Some(&later) = graph.neighbours.get(arc + 2 * AHEAD)
                {
                    prefetch_at(x, (later as usize).wrapping_sub(first));
                }
                let there = &x[next as usize - first];
                let weight = if is_even {
                    1.0
                } else {
                    conductance(graph, arc)
                };
                for k in 0..N {
                    sum[k] += (here[k] - there[k]) * weight;
                }
            }
            sum
        },
    )
}

/// The iteration on the core.
struct Descent<'a, const N: usize, F> {
    laplacian: &'a Laplacian<'a>,
    x: Vec<[f64; N]>,
    residual: Vec<[f64; N]>,
    /// Lp.
    image: Vec<[f64; N]>,
    is_done: F,
}

impl<const N: usize, F: FnMut([Round; N]) -> bool> Quadratic<N> for Descent<'_, N, F> {
    fn descent(&mut self, descent: &mut Vec<[f64; N]>) -> [f64; N] {
        descent.clear();
        descent.resize(self.residual.len(), [0.0; N]);
        for level in &self.laplacian.levels {
            level.add_moves(&self.residual, descent);
        }
        dot_lanes(&self.residual, descent)
    }

    fn curvature(&mut self, p: &[[f64; N]]) -> [f64; N] {
        self.laplacian.rounds.add(1);
        self.image = self.laplacian.currents(p, &self.laplacian.means(p));
        dot_lanes(p, &self.image)
    }

    fn is_done(&mut self, round: [Round; N]) -> bool {
        (self.is_done)(round)
    }

    fn advance(&mut self, stride: [f64; N], p: &[[f64; N]]) {
        let back = stride.map(|stride| -stride);
        rayon::join(
            || add_lanes(&mut self.x, stride, p),
            || add_lanes(&mut self.residual, back, &self.image),
        );
    }
}

impl Level {
    fn new(graph: &Graph, clusters: Vec<u32>) -> Self {
        let cluster = |node: u32| clusters.get(node as usize).copied().unwrap_or(node);
        let outward = |node: u32| match graph.is_even() {
            true => graph.degree(node) as f64,
            false => {
                let arcs = graph
                    .arcs(node)
                    .filter(|&arc| cluster(graph.neighbours[arc]) != cluster(node));
                arcs.map(|arc| conductance(graph, arc)).sum()
            }
        };
        let by_node: Vec<f64> = (0..graph.nodes() as u32)
            .into_par_iter()
            .map(outward)
            .collect();
        let mut resistances = vec![0.0; graph.nodes()];
        for (node, conductance) in (0..).zip(by_node) {
            resistances[cluster(node) as usize] += conductance;
        }
        let connected = resistances.iter_mut().filter(|sum| **sum > 0.0);
        connected.for_each(|sum| *sum = sum.recip());
        Self {
            clusters,
            resistances,
        }
    }

    /// Adds the move of each cluster that would balance its residual, if the others stood still.
    fn add_moves<const N: usize>(&self, residual: &[[f64; N]], moves: &mut [[f64; N]]) {
        let add = |to: &mut [f64; N], factor: f64, other: &[f64; N]| {
            *to = from_fn(|k| to[k] + factor * other[k])
        };
        if self.clusters.is_empty() {
            let nodes = moves.iter_mut().zip(&self.resistances).zip(residual);
            return nodes.for_each(|((to, &resistance), residual)| add(to, resistance, residual));
        }
        let mut sums = vec![[0.0; N]; residual.len()];
        for (&cluster, residual) in self.clusters.iter().zip(residual) {
            add(&mut sums[cluster as usize], 1.0, residual);
        }
        for (to, &cluster) in moves.iter_mut().zip(&self.clusters) {
            add(
                to,
                self.resistances[cluster as usize],
                &sums[cluster as usize],
            );
        }
    }
}
