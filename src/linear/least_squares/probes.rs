//! Least-squares variances cᵀL⁺c without a factorisation: mostly exact, and partly sampled.
//!
//! A *probe* is the fit z = L⁺r to made-up noise, a random sign times each row's standard
//! deviation, so its covariance is L⁺. Let Q be the block of L on the target's own nodes. Given all
//! other nodes, those have the covariance Q⁻¹ and the mean z − Q⁻¹r. By the law of total variance,
//!
//! ```text
//! cᵀL⁺c = cᵀQ⁻¹c + E[(cᵀz − cᵀQ⁻¹r)²]
//! ```
//!
//! The first term is exact, and holds most of the variance where nodes have many neighbours. If the
//! second has the share f, then p probes give the standard error to within f / √(2p).

use std::array::from_fn;

use rayon::prelude::*;

use super::budget::{Budget, Cost};
use super::laplacian::{Laplacian, conductance};
use crate::context::Interrupt;
use crate::device::prefetch::prefetch_at;
use crate::error::{Error, ErrorKind, Result};
use crate::linear::model::{Graph, Parts, mix};

/// Probes that are solved together: a node's values then fill one cache line.
const LANES: usize = 8;
/// With fewer probes than this, the sampled share is itself too uncertain to steer by.
const LEAST_PROBES: usize = 16;
/// The error allowed in a probe, as (z − z*)ᵀL(z − z*), over the tolerance. Even if all of it
/// fell on one target, its variance would be off by a fifth of the tolerance.
const PROBE_ERROR: f64 = 0.1;
/// Pairs of each kind on which the sampled share is measured: 50 lie beyond the 95th percentile.
const TRIAL_PAIRS: u64 = 1000;
/// 95% of a normal variable lies within this many standard deviations.
const Z_95: f64 = 1.96;

/// One node in [`LANES`] probes.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Draws {
    z: [f32; LANES],
    r: [f32; LANES],
}

/// Enough probes for the accuracy that was asked for.
pub struct Probes {
    /// By batch and node.
    batches: Vec<Vec<Draws>>,
    /// Per node, its diagonal entry of L.
    diagonal: Vec<f64>,
}

impl Probes {
    /// Probes the parts that `nodes` make up, until 95% of the standard errors should be within
    /// `tolerance`. Their number depends on the graph alone. `None` if the iteration is too slow, or
    /// if the flops that are still to come are not worth it.
    pub fn new(
        (graph, parts): (&Graph, &Parts),
        nodes: &[u32],
        tolerance: f64,
        (budget, mut is_worth): (Budget, impl FnMut(f64) -> bool),
        interrupt: &Interrupt,
    ) -> Result<Option<Self>> {
        let diagonal = |node| {
            let mirror = if graph.mirrored {
                between(graph, node, node ^ 1)
            } else {
                0.0
            };
            graph
                .arcs(node)
                .map(|arc| conductance(graph, arc))
                .sum::<f64>()
                + mirror
        };
        let mut probes = Self {
            batches: Vec::new(),
            diagonal: (0..graph.nodes() as u32)
                .into_par_iter()
                .map(diagonal)
                .collect(),
        };
        let (laplacian, mut is_wanted) = (Laplacian::new(graph), vec![false; graph.nodes()]);
        nodes
            .iter()
            .for_each(|&node| is_wanted[node as usize] = true);
        let mut needed = LEAST_PROBES;
        while probes.count() < needed {
            let coming = (needed - probes.count()) as f64 / probes.count().max(1) as f64;
            if !is_worth(coming * laplacian.flops()) {
                return Ok(None);
            }
            check_memory(needed, graph.nodes(), budget)?;
            let r = random_currents(graph, &is_wanted, probes.batches.len() as u64);
            let error = (PROBE_ERROR * tolerance).powi(2);
            let Some(z) = laplacian.solve(r.clone(), error, interrupt)? else {
                return Ok(None);
            };
            let narrow = |lanes: [f64; LANES]| lanes.map(|value| value as f32);
            let draws = z.into_par_iter().zip(r).map(|(z, r)| Draws {
                z: narrow(z),
                r: narrow(r),
            });
            probes.batches.push(draws.collect());
            if probes.count() >= LEAST_PROBES {
                let share = probes.sampled_share(graph, parts, nodes);
                needed = ((Z_95 * share / tolerance).powi(2) / 2.0).ceil() as usize;
            }
        }
        Ok(Some(probes))
    }

    pub fn count(&self) -> usize {
        self.batches.len() * LANES
    }

    /// Sends for what [`Self::variance`] will read.
    #[inline]
    pub fn prefetch(&self, graph: &Graph, ends: [u32; 2]) {
        for node in ends {
            self.batches
                .iter()
                .for_each(|batch| prefetch_at(batch, node as usize));
            prefetch_at(
                &graph.neighbours,
                graph.arcs(node).start + graph.degree(node) / 2,
            );
        }
    }

    /// The variance of `x[to] − x[from]`.
    pub fn variance(&self, graph: &Graph, ends: [u32; 2]) -> f64 {
        let [exact, sampled] = self.terms(graph, ends);
        (exact + sampled) * graph.rows.sd_unit.powi(2)
    }

    /// The variance of each of `nodes` less the mean of the members among them.
    pub fn centred_variances(
        &self,
        graph: &Graph,
        nodes: &[u32],
        is_member: impl Fn(u32) -> bool + Sync,
    ) -> Vec<f64> {
        let members = nodes.iter().filter(|&&node| is_member(node));
        let share = (members.clone().count() as f64).recip();
        let mean = |batch: &Vec<Draws>| {
            let draws = members.clone().map(|&node| batch[node as usize].z);
            draws.fold([0.0; LANES], |sum, z| {
                from_fn(|k| sum[k] + share * f64::from(z[k]))
            })
        };
        let means: Vec<_> = self.batches.iter().map(mean).collect();
        let variance = |&node: &u32| {
            let own = if is_member(node) { 1.0 - share } else { 1.0 };
            let local = own / self.diagonal[node as usize];
            let sampled = self.mean_square(|batch, k| {
                self.batches[batch][node as usize].beyond(local, k) - means[batch][k]
            });
            (own * local + sampled) * graph.rows.sd_unit.powi(2)
        };
        nodes.par_iter().map(variance).collect()
    }

    /// The exact and the sampled term of a variance.
    #[inline]
    fn terms(&self, graph: &Graph, [from, to]: [u32; 2]) -> [f64; 2] {
        let [at_from, at_to] = [from, to].map(|node| self.diagonal[node as usize]);
        // Q⁻¹c has the entries −local[0] and local[1]. A node and its mirror image are one unknown,
        // which the target takes twice.
        let (local, exact) = if graph.mirrored && from == to ^ 1 {
            ([at_to.recip(); 2], 4.0 / at_to)
        } else {
            let mirror = if graph.mirrored {
                between(graph, to, from ^ 1)
            } else {
                0.0
            };
            let direct = between(graph, to, from) - mirror;
            let (a, b) = (at_from - direct, at_to - direct);
            let determinant = a * b + direct * (a + b);
            let local = [b, a].map(|rest| {
                if determinant > 0.0 {
                    rest / determinant
                } else {
                    0.0
                }
            });
            (local, local[0] + local[1])
        };
        let sampled = self.mean_square(|batch, k| {
            let batch = &self.batches[batch];
            batch[to as usize].beyond(local[1], k) - batch[from as usize].beyond(local[0], k)
        });
        [exact, sampled]
    }

    /// The mean square of `value(batch, lane)` over all probes.
    #[inline]
    fn mean_square(&self, value: impl Fn(usize, usize) -> f64) -> f64 {
        let squares = (0..self.batches.len()).fold([0.0; LANES], |sums, batch| {
            from_fn(|k| sums[k] + value(batch, k).powi(2))
        });
        squares.iter().sum::<f64>() / self.count() as f64
    }

    /// The 95th percentile of the sampled share, for whichever kind of pair it is largest: any two
    /// nodes, a node and another's neighbour (as in a matrix's cell), or two neighbours.
    fn sampled_share(&self, graph: &Graph, parts: &Parts, nodes: &[u32]) -> f64 {
        let pick = |nodes: &[u32], seed: u64| nodes[(mix(seed) % nodes.len() as u64) as usize];
        let trial = |trial: u64| {
            let first = pick(nodes, 3 * trial);
            let other = pick(parts.nodes(parts.of(first)), 3 * trial + 1);
            let beside = |node| pick(&graph.neighbours[graph.arcs(node)], 3 * trial + 2);
            [other, beside(other), beside(first)].map(|second| {
                let [exact, sampled] = self.terms(graph, [first, second]);
                if first == second || sampled == 0.0 {
                    0.0
                } else {
                    sampled / (exact + sampled)
                }
            })
        };
        let trials: Vec<[f64; 3]> = (0..TRIAL_PAIRS).into_par_iter().map(trial).collect();
        let percentile = |kind: usize| {
            let mut shares: Vec<f64> = trials.iter().map(|trial| trial[kind]).collect();
            *shares
                .select_nth_unstable_by(trials.len() * 95 / 100, f64::total_cmp)
                .1
        };
        (0..3).map(percentile).fold(0.0, f64::max)
    }
}

impl Draws {
    /// What the other nodes make of this one in lane `k`: z − `local` · r.
    #[inline]
    fn beyond(&self, local: f64, k: usize) -> f64 {
        f64::from(self.z[k]) - local * f64::from(self.r[k])
    }
}

/// The conductance of the arcs between two nodes, looked up at the one that has fewer.
#[inline]
fn between(graph: &Graph, a: u32, b: u32) -> f64 {
    let (few, other) = if graph.degree(a) < graph.degree(b) {
        (a, b)
    } else {
        (b, a)
    };
    graph
        .arcs_between(few, other)
        .map(|arc| conductance(graph, arc))
        .sum()
}

/// AᵀΣ^(−1/2) times random signs, of which each row takes one from each of its hash's lowest bits.
fn random_currents(graph: &Graph, is_wanted: &[bool], batch: u64) -> Vec<[f64; LANES]> {
    let signs: [[f64; LANES]; 1 << LANES] = from_fn(|bits| from_fn(|k| [1.0, -1.0][bits >> k & 1]));
    let current = |(node, &is_wanted): (usize, &bool)| {
        let arcs = graph
            .arcs(node as u32)
            .filter(|&arc| is_wanted && !graph.is_exact(arc));
        arcs.fold([0.0; LANES], |sum, arc| {
            let link = graph.links[arc];
            let signs = &signs[mix(batch << 32 | link.row() as u64) as usize % signs.len()];
            let size = link.sign() * f64::from(graph.length(arc).recip().sqrt());
            from_fn(|k| sum[k] + size * signs[k])
        })
    };
    is_wanted.par_iter().enumerate().map(current).collect()
}

fn check_memory(probes: usize, nodes: usize, budget: Budget) -> Result<()> {
    // The iteration holds six vectors beside the batches.
    let bytes = (probes.div_ceil(LANES) + 6) as f64 * (nodes * size_of::<Draws>()) as f64;
    if budget.allows(Cost { flops: 0.0, bytes }) {
        return Ok(());
    }
    let cause = format!(
        "errors this accurate need {probes} probes, and {}; raise option `error_tolerance`",
        budget.shortfall(bytes)
    );
    Err(Error::new(ErrorKind::TooLarge, cause))
}
