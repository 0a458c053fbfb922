//! A *patch*: a ball of a mesh, with all its cycles at once, for all the near targets inside it.
//!
//! The best combination of those cycles is least squares on the patch alone. With the patch's
//! Laplacian L = (I − S) D (I − S)ᵀ and z = (I − S)⁻¹(e_to − e_from), its variance is Σ zₖ² / Dₖ.
//! The same sum with everything outside shorted together bounds that of global least squares from
//! below (Rayleigh's law), so every number here is a pair: the outside cut off, and shorted.
//!
//! The noise must be independent. The elimination subtracts nothing, and so loses no digits.

use std::ops::Range;

use super::cover::{Ball, Cover};
use crate::model::{Graph, Link};
use crate::simd::vectorised;

/// On a square grid this many nodes reach twelve steps from the centre, which leaves a margin of
/// four or more round a pair three steps apart. The cost grows with its square.
const NODES: usize = 288;
/// Beyond this factor from the typical variance, the sums of weighted values would lose digits.
const WIDEST: f64 = 1e6;
/// The targets whose variances are found together, in SIMD lanes.
pub const LANES: usize = 8;

/// With the outside cut off, and with it shorted.
type Both<T = f64> = [T; 2];

/// An edge between two places, with its conductance in the typical unit.
struct Edge {
    from: usize,
    to: usize,
    link: Link,
    conductance: f64,
}

/// It is reused from centre to centre.
#[derive(Default)]
pub struct Patch {
    ball: Ball,
    /// The same nodes by their steps from the rim, an order that keeps S within a narrow band.
    order: Ball,
    edges: Vec<Edge>,
    /// Column k of S from row k + 1 on, as a range of `shares`.
    columns: Vec<Range<usize>>,
    shares: Vec<Both>,
    /// Per place, at first its conductance to the outside, and in the end 1 / D.
    diagonal: Vec<Both>,
    z: Vec<Both<[f64; LANES]>>,
}

impl Patch {
    /// Moves to the ball round `centre`.
    pub fn gather(&mut self, graph: &Graph, cover: &Cover, centre: u32) {
        self.ball
            .grow(graph, centre, NODES, |node| cover.covers(node));
    }

    pub fn holds(&self, ends: [u32; 2]) -> bool {
        ends.iter().all(|&node| self.ball.place(node).is_some())
    }

    /// Factors L. False if its variances differ too widely.
    pub fn factor(&mut self, graph: &Graph) -> bool {
        let (ball, rim) = (&self.ball, self.ball.nodes[self.ball.nodes.len() - 1].0);
        self.order
            .grow(graph, rim, NODES, |node| ball.place(node).is_some());
        let is_fit = self.connect(graph);
        if is_fit {
            vectorised(
                #[inline(always)]
                || self.eliminate(),
            );
        }
        is_fit
    }

    fn connect(&mut self, graph: &Graph) -> bool {
        self.edges.clear();
        self.columns.clear();
        self.diagonal.clear();
        let (unit, mut last, mut stored) = (graph.rows.sd_unit.powi(2), 0, 0);
        for (from, &(node, _)) in self.order.nodes.iter().enumerate() {
            let mut outwards = 0.0;
            for (next, link) in graph.around(node) {
                let conductance = || unit / graph.variance(link);
                match self.order.place(next) {
                    None => outwards += conductance().min(f64::MAX.sqrt()),
                    Some(to) if to > from => {
                        last = last.max(to);
                        self.edges.push(Edge {
                            from,
                            to,
                            link,
                            conductance: conductance(),
                        });
                    }
                    Some(_) => {}
                }
            }
            self.diagonal.push([0.0, outwards]);
            self.columns.push(stored..stored + last - from);
            stored += last - from;
        }
        self.shares.clear();
        self.shares.resize(stored, [0.0; 2]);
        for edge in &self.edges {
            let at = self.columns[edge.from].start + (edge.to - edge.from - 1);
            self.shares[at] = self.shares[at].map(|sum| sum + edge.conductance);
        }
        let is_usual = |edge: &Edge| (1.0 / WIDEST..WIDEST).contains(&edge.conductance);
        self.edges.iter().all(is_usual)
    }

    /// Replaces each node in turn by edges among its later neighbours.
    #[inline(always)]
    fn eliminate(&mut self) {
        for (k, range) in self.columns.iter().enumerate() {
            let (column, later) = self.shares[range.start..].split_at_mut(range.len());
            let outwards = self.diagonal[k];
            let total = column
                .iter()
                .fold(outwards, |sum, c| [sum[0] + c[0], sum[1] + c[1]]);
            // The last node of a patch that is cut off is its ground.
            let inverse = total.map(|total| if total > 0.0 { total.recip() } else { 0.0 });
            let rows = self.columns[k + 1..]
                .iter()
                .zip(&mut self.diagonal[k + 1..]);
            for (at, (other, diagonal)) in (0..column.len()).zip(rows) {
                let share = [column[at][0] * inverse[0], column[at][1] * inverse[1]];
                column[at] = share;
                diagonal[1] += share[1] * outwards[1];
                for (sum, c) in later[other.start - range.end..]
                    .iter_mut()
                    .zip(&column[at + 1..])
                {
                    *sum = [sum[0] + share[0] * c[0], sum[1] + share[1] * c[1]];
                }
            }
            self.diagonal[k] = inverse;
        }
    }

    /// The places of a target that the factored patch holds.
    pub fn places(&self, ends: [u32; 2]) -> [usize; 2] {
        ends.map(|node| self.order.place(node).expect("the patch holds the target"))
    }

    /// For up to [`LANES`] pairs of places, their variances and then the lower bounds, both in the
    /// typical unit. The work starts at the least place.
    #[inline(always)]
    pub fn variances(&mut self, pairs: impl Iterator<Item = [usize; 2]>) -> Both<[f64; LANES]> {
        const ZERO: Both<[f64; LANES]> = [[0.0; LANES]; 2];
        self.z.resize(NODES, ZERO);
        let (mut first, mut sums) = (self.columns.len(), ZERO);
        for (lane, [from, to]) in pairs.enumerate() {
            first = first.min(from).min(to);
            for side in 0..2 {
                (self.z[from][side][lane], self.z[to][side][lane]) = (-1.0, 1.0);
            }
        }
        for k in first..self.columns.len() {
            let z = std::mem::replace(&mut self.z[k], ZERO);
            for side in 0..2 {
                for lane in 0..LANES {
                    sums[side][lane] += z[side][lane] * z[side][lane] * self.diagonal[k][side];
                }
            }
            let column = &self.shares[self.columns[k].clone()];
            for (later, share) in self.z[k + 1..].iter_mut().zip(column) {
                for side in 0..2 {
                    for lane in 0..LANES {
                        later[side][lane] += share[side] * z[side][lane];
                    }
                }
            }
        }
        sums
    }

    /// The least-squares potentials of a signal, by place.
    pub fn potentials(&self, graph: &Graph, signal: usize) -> Vec<f64> {
        let mut inflows = vec![0.0; self.columns.len()];
        for edge in &self.edges {
            let flow = edge.conductance * graph.step(edge.link, signal);
            inflows[edge.from] -= flow;
            inflows[edge.to] += flow;
        }
        self.solve(inflows)
    }

    /// The weight on each row of the estimate for a pair of places.
    pub fn weights(&self, [from, to]: [usize; 2]) -> Vec<(usize, f64)> {
        let mut inflows = vec![0.0; self.columns.len()];
        (inflows[from], inflows[to]) = (-1.0, 1.0);
        let x = self.solve(inflows);
        let flow = |edge: &Edge| edge.conductance * (x[edge.to] - x[edge.from]);
        let weight = |edge: &Edge| (edge.link.row(), edge.link.sign() * flow(edge));
        self.edges.iter().map(weight).collect()
    }

    /// L⁻¹x with the outside cut off.
    fn solve(&self, mut x: Vec<f64>) -> Vec<f64> {
        let column = |k: usize| self.shares[self.columns[k].clone()].iter();
        for k in 0..x.len() {
            let z = x[k];
            for (later, share) in x[k + 1..].iter_mut().zip(column(k)) {
                *later += share[0] * z;
            }
        }
        for k in (0..x.len()).rev() {
            let products = x[k + 1..].iter().zip(column(k)).rev();
            let later: f64 = products.map(|(later, share)| share[0] * later).sum();
            x[k] = x[k] * self.diagonal[k][0] + later;
        }
        x
    }
}
