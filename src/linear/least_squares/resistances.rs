//! Least squares on one part of a graph with independent noise. Read each row as a resistor of its
//! variance: the variance of `x[to] − x[from]` is then the effective resistance between the two.

use rayon::prelude::*;
use sprs::CsMat;

use super::cholesky::{self, Analysis, Cholesky};
use super::schur::{self, Schur};
use super::{Budget, Cost, Stored};
use crate::context::Interrupt;
use crate::error::{ErrorKind, Result};
use crate::linear::model::{Graph, Link, Part, Parts, SparseVector, Ties, line, merge, stack};
use crate::memory;

/// A dense solve this cheap, that of any small part, is taken without ordering for a sparse one.
const NEGLIGIBLE_FLOPS: f64 = 1.1e9;
/// Each round solves again for what rounding left of the residuals.
const ROUNDS: usize = 3;
/// A difference this far below its terms is what rounding left of zero.
const ROUNDING: f64 = 1e-14;
/// Bounds the memory of the targets' vectors, beside that of the factor.
const TARGETS_AT_ONCE: usize = 1 << 19;
const ROWS_AT_ONCE: usize = 1 << 13;
/// Beside the factor: an edge's conductance from each end and its share, in lists that double.
const EDGE_BYTES: f64 = 96.0;

/// A part as a network of resistors, and the cheaper way to solve it.
pub struct Plan<'a> {
    graph: &'a Graph,
    parts: &'a Parts,
    part: &'a Part,
    /// Per node of the part. Nodes that exact observations tie together share one unknown.
    unknowns: Vec<u32>,
    conductances: CsMat<f64>,
    is_outer: Vec<bool>,
    /// The cost of the dense way, if that is within the budget.
    dense: Option<Cost>,
    sparse: Option<(Analysis, CsMat<f64>)>,
}

enum Inverse {
    Dense(Schur),
    Sparse(Box<Cholesky>),
}

impl Inverse {
    fn solve(&self, currents: &mut [f64]) {
        match self {
            Self::Dense(schur) => schur.solve(currents),
            Self::Sparse(cholesky) => cholesky.solve(currents),
        }
    }
}

/// A solved part.
pub struct Resistances {
    unknowns: Vec<u32>,
    count: usize,
    inverse: Inverse,
    /// By signal and unknown.
    potentials: Vec<Vec<f64>>,
    bytes: f64,
}

impl<'a> Plan<'a> {
    /// Fails with [`ErrorKind::TooLarge`] if neither way is within `budget`, or the edges do not fit.
    pub fn new(graph: &'a Graph, parts: &'a Parts, part: &'a Part, budget: Budget) -> Result<Self> {
        memory::require(EDGE_BYTES * part.edges as f64, || {
            format!("an exact solve of {} connected observations", part.edges)
        })?;
        let (unknowns, conductances) = contract(graph, parts, part);
        let is_outer = independent_nodes(&conductances);
        let outer = conductances
            .outer_iterator()
            .zip(&is_outer)
            .filter(|node| *node.1);
        let squares = outer.map(|(row, _)| (row.nnz() as f64).powi(2)).sum();
        let dense = schur::cost(is_outer.iter().filter(|&&outer| !outer).count(), squares);
        let (mut sparse, mut least) = (None, dense);
        let improves =
            |cost: Cost| budget.allows(cost) && (cost.flops < dense.flops || !budget.allows(dense));
        if dense.flops > NEGLIGIBLE_FLOPS || !budget.allows(dense) {
            let mut cost = cholesky::forecast(&conductances);
            if improves(cost) {
                let laplacian = grounded_laplacian(&conductances);
                let analysis = Analysis::new(&laplacian)?;
                cost = analysis.cost;
                sparse = improves(cost).then_some((analysis, laplacian));
            }
            least = std::cmp::min_by(dense, cost, |a, b| a.bytes.total_cmp(&b.bytes));
        }
        let dense = budget.allows(dense).then_some(dense);
        if dense.is_none() && sparse.is_none() {
            return Err(budget.refusal(least, part.unknowns()));
        }
        Ok(Self {
            graph,
            parts,
            part,
            unknowns,
            conductances,
            is_outer,
            dense,
            sparse,
        })
    }

    pub fn solve(mut self, interrupt: &Interrupt) -> Result<Resistances> {
        let (inverse, cost) = self.invert(interrupt)?;
        let mut solved = Resistances {
            unknowns: self.unknowns,
            count: self.conductances.rows(),
            inverse,
            potentials: Vec::new(),
            bytes: cost.bytes,
        };
        let fit = |signal| {
            solved.fit(
                self.graph,
                self.parts,
                self.part,
                |link| self.graph.step(link, signal),
                &[],
            )
        };
        solved.potentials = (0..self.graph.rows.signals)
            .into_par_iter()
            .map(fit)
            .collect();
        Ok(solved)
    }

    fn invert(&mut self, interrupt: &Interrupt) -> Result<(Inverse, Cost)> {
        if let Some((analysis, laplacian)) = self.sparse.take() {
            let (cost, conductances) = (analysis.cost, &self.conductances);
            let product = |x: &[f64]| {
                let current = |node| {
                    line(conductances, node)
                        .map(|(next, c)| c * (x[node] - x[next]))
                        .sum()
                };
                let mut currents: Vec<f64> = (0..x.len()).map(current).collect();
                let (ground, leak) = ground(conductances);
                currents[ground] += leak * x[ground];
                currents
            };
            match Cholesky::new(analysis, &laplacian, product) {
                Ok(cholesky) => return Ok((Inverse::Sparse(Box::new(cholesky)), cost)),
                Err(error) if error.kind() != ErrorKind::TooLarge => return Err(error),
                Err(_) => {}
            }
        }
        let cost = self.dense.ok_or_else(cholesky::ill_conditioned)?;
        Ok((
            Inverse::Dense(Schur::new(&self.conductances, &self.is_outer, interrupt)?),
            cost,
        ))
    }
}

/// Each node's unknown, and the conductances between unknowns.
fn contract(graph: &Graph, parts: &Parts, part: &Part) -> (Vec<u32>, CsMat<f64>) {
    let nodes = parts.nodes(part);
    let mut ties = Ties::new(nodes.len());
    for (local, &node) in nodes.iter().enumerate().filter(|_| !graph.is_even()) {
        for arc in graph.arcs(node).filter(|&arc| graph.is_exact(arc)) {
            ties.join(
                local,
                parts.local(part, graph.neighbours[arc]) as usize,
                0.0,
            );
        }
    }
    let groups: Vec<Vec<usize>> = ties.groups().collect();
    let mut unknowns = vec![0; nodes.len()];
    for (unknown, group) in (0..).zip(&groups) {
        group.iter().for_each(|&local| unknowns[local] = unknown);
    }
    let row = |(unknown, group): (usize, &Vec<usize>)| {
        let arcs = group.iter().flat_map(|&local| graph.around(nodes[local]));
        let ends = arcs.map(|(next, link)| {
            (
                unknowns[parts.local(part, next) as usize] as usize,
                graph.variance(link).recip(),
            )
        });
        let mut entries = ends.filter(|entry| entry.0 != unknown).collect();
        merge(&mut entries);
        entries
    };
    // A few at a time, so that they are never all held twice.
    let some = |first: usize| {
        let own = (first..groups.len().min(first + ROWS_AT_ONCE)).into_par_iter();
        let own = own
            .with_min_len(256)
            .map(|unknown| row((unknown, &groups[unknown])));
        own.collect::<Vec<Vec<_>>>()
    };
    let rows = (0..groups.len()).step_by(ROWS_AT_ONCE).flat_map(some);
    let conductances = stack(groups.len(), rows);
    (unknowns, conductances)
}

/// Many nodes of which no two share an edge. For a matrix, these are its longer side.
fn independent_nodes(conductances: &CsMat<f64>) -> Vec<bool> {
    // Unknowns are in breadth-first order, so a greedy pass takes every other level.
    let greedy = |first_is_taken: bool| {
        let mut taken = vec![false; conductances.rows()];
        for node in usize::from(!first_is_taken)..taken.len() {
            taken[node] = taken.len() > 1 && !line(conductances, node).any(|(next, _)| taken[next]);
        }
        taken
    };
    std::cmp::max_by_key(greedy(true), greedy(false), |taken| {
        taken.iter().filter(|&&taken| taken).count()
    })
}

/// The strongest node, and its strength.
fn ground(conductances: &CsMat<f64>) -> (usize, f64) {
    let strengths = conductances
        .outer_iterator()
        .map(|row| row.data().iter().sum::<f64>());
    strengths
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default()
}

/// One leak to the ground makes the Laplacian regular, and changes no potential difference.
fn grounded_laplacian(conductances: &CsMat<f64>) -> CsMat<f64> {
    let (ground, leak) = ground(conductances);
    let row = |node| {
        let entries = line(conductances, node).map(|(next, c)| (next, -c));
        let diagonal = line(conductances, node).map(|entry| entry.1).sum::<f64>()
            + if node == ground { leak } else { 0.0 };
        let before = entries.clone().filter(move |entry| entry.0 < node);
        before
            .chain([(node, diagonal)])
            .chain(entries.filter(move |entry| entry.0 > node))
    };
    stack(conductances.rows(), (0..conductances.rows()).map(row))
}

impl Stored for Resistances {
    fn bytes(&self) -> f64 {
        self.bytes
    }
}

impl Resistances {
    #[inline]
    fn unknown(&self, parts: &Parts, part: &Part, node: u32) -> u32 {
        self.unknowns[parts.local(part, node) as usize]
    }

    /// The least-squares potential of a node, up to a constant.
    #[inline]
    pub fn potential(&self, parts: &Parts, part: &Part, node: u32, signal: usize) -> f64 {
        self.potentials[signal][self.unknown(parts, part, node) as usize]
    }

    /// The potentials of all nodes of the part, by node and signal.
    pub fn potentials(&self) -> Vec<f64> {
        let of_unknown = |&unknown: &u32| self.potentials.iter().map(move |x| x[unknown as usize]);
        self.unknowns.iter().flat_map(of_unknown).collect()
    }

    /// A target as currents into unknowns. On an odd part it is shared with its mirror image, and
    /// scaled for the fact that each row appears twice.
    #[inline]
    fn currents(
        unknowns: &[u32],
        parts: &Parts,
        part: &Part,
        [from, to]: [u32; 2],
    ) -> ([(u32, f64); 4], usize) {
        let into = |node, current| (unknowns[parts.local(part, node) as usize], current);
        if !part.is_odd {
            return ([into(to, 1.0), into(from, -1.0), (0, 0.0), (0, 0.0)], 2);
        }
        let half = std::f64::consts::FRAC_1_SQRT_2;
        (
            [
                into(to, half),
                into(from, -half),
                into(from ^ 1, half),
                into(to ^ 1, -half),
            ],
            4,
        )
    }

    /// The variances of `count` targets.
    pub fn variances(
        &mut self,
        (parts, part): (&Parts, &Part),
        count: usize,
        target: impl Fn(usize) -> [u32; 2] + Sync,
        interrupt: &Interrupt,
    ) -> Result<Vec<f64>> {
        let mut variances = Vec::with_capacity(count);
        for first in (0..count).step_by(TARGETS_AT_ONCE) {
            let indexes = (first..count.min(first + TARGETS_AT_ONCE)).into_par_iter();
            let indexes = indexes.with_min_len(1024);
            let currents = |index| Self::currents(&self.unknowns, parts, part, target(index));
            let merged = |(w, len): ([(u32, f64); 4], usize)| {
                let mut w = w[..len].to_vec();
                merge(&mut w);
                w
            };
            match &mut self.inverse {
                Inverse::Dense(schur) => variances.par_extend(
                    indexes
                        .map(currents)
                        .map(|(w, len)| schur.variance(&w[..len])),
                ),
                Inverse::Sparse(cholesky) => {
                    let targets: Vec<SparseVector> = indexes.map(currents).map(merged).collect();
                    variances.extend(cholesky.variances(&targets, interrupt)?);
                }
            }
        }
        Ok(variances)
    }

    /// The variance of each of the part's `nodes` less the mean of the members among them. With Z
    /// any inverse of the Laplacian and m the weights of the mean, that is Zᵢᵢ − 2(Zm)ᵢ + mᵀZm.
    pub fn centred_variances(
        &mut self,
        nodes: &[u32],
        is_member: impl Fn(u32) -> bool,
        interrupt: &Interrupt,
    ) -> Result<Vec<f64>> {
        let members = nodes
            .iter()
            .zip(&self.unknowns)
            .filter(|node| is_member(*node.0));
        let (share, mut mean) = (
            (members.clone().count() as f64).recip(),
            vec![0.0; self.count],
        );
        members.for_each(|(_, &unknown)| mean[unknown as usize] += share);
        let mut response = mean.clone();
        self.inverse.solve(&mut response);
        let diagonal = match &mut self.inverse {
            Inverse::Dense(schur) => schur.diagonal().to_vec(),
            Inverse::Sparse(cholesky) => cholesky.inverse_diagonal(interrupt)?,
        };
        let of_mean = super::dot(&mean, &response);
        let variance = |&unknown: &u32| {
            let (own, shared) = (
                diagonal[unknown as usize] + of_mean,
                2.0 * response[unknown as usize],
            );
            if own - shared > ROUNDING * own {
                own - shared
            } else {
                0.0
            }
        };
        Ok(self.unknowns.iter().map(variance).collect())
    }

    /// Per node of the part, the potential that drives a unit of current from one end to the other.
    pub fn response(
        &self,
        graph: &Graph,
        parts: &Parts,
        part: &Part,
        [from, to]: [u32; 2],
    ) -> Vec<f64> {
        let sources = [(to, 1.0), (from, -1.0)]
            .map(|(node, current)| (self.unknown(parts, part, node), current));
        let x = self.fit(graph, parts, part, |_| 0.0, &sources);
        self.unknowns
            .iter()
            .map(|&unknown| x[unknown as usize])
            .collect()
    }

    /// The potentials that fit the steps across links best, with `sources` of current added.
    fn fit(
        &self,
        graph: &Graph,
        parts: &Parts,
        part: &Part,
        step: impl Fn(Link) -> f64 + Sync,
        sources: &[(u32, f64)],
    ) -> Vec<f64> {
        let mut x = vec![0.0; self.count];
        for _ in 0..if graph.is_even() { ROUNDS - 1 } else { ROUNDS } {
            let imbalance = |(&node, &here): (&u32, &u32)| {
                let arcs = graph
                    .around(node)
                    .map(|(next, link)| (self.unknown(parts, part, next), link));
                let excess = |(there, link): (u32, Link)| {
                    (x[there as usize] - x[here as usize] - step(link)) / graph.variance(link)
                };
                arcs.filter(|arc| arc.0 != here).map(excess).sum::<f64>()
            };
            let by_node: Vec<f64> = parts
                .nodes(part)
                .par_iter()
                .zip(&self.unknowns)
                .with_min_len(256)
                .map(imbalance)
                .collect();
            let mut currents = vec![0.0; self.count];
            for (unknown, current) in self
                .unknowns
                .iter()
                .copied()
                .zip(by_node)
                .chain(sources.iter().copied())
            {
                currents[unknown as usize] += current;
            }
            self.inverse.solve(&mut currents);
            super::add_multiple(&mut x, 1.0, &currents);
        }
        x
    }
}
