//! A *patch*: a ball of a mesh, with all its cycles at once, for all the near targets inside it.
//!
//! The best combination of those cycles is least squares on the patch alone. With the patch's
//! Laplacian L = (I − S) D (I − S)ᵀ and z = (I − S)⁻¹(e_to − e_from), its variance is Σ zₖ² / Dₖ.
//! The same sum with everything outside shorted together bounds that of global least squares from
//! below (Rayleigh's law), so every number here is a pair: the outside cut off, and shorted.
//!
//! The noise must be independent. The elimination subtracts nothing, and so loses no digits.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::cover::{Ball, Cover};
use crate::linear::model::{Graph, Link};

/// On a square grid this many nodes reach twelve steps from the centre, which leaves a margin of
/// four or more round a pair three steps apart. The cost grows with its square.
const NODES: usize = 288;
/// Beyond this factor from the typical variance, the sums of weighted values would lose digits.
const WIDEST: f64 = 1e6;
/// The targets whose variances are found together, in SIMD lanes.
pub const LANES: usize = 8;
/// Zeros after each column of S, so that it can be read in whole vectors.
const PADDING: usize = 3;

/// With the outside cut off, and with it shorted.
type Both<T = f64> = [T; 2];
pub type Lanes = Both<[f64; LANES]>;
const ZERO: Lanes = [[0.0; LANES]; 2];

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
    z: Vec<Lanes>,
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
            Arch::new().dispatch(Eliminate(self));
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
            stored += last - from + PADDING;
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
    fn eliminate<S: Simd>(&mut self, simd: S) {
        for (k, range) in self.columns.iter().enumerate() {
            let (column, later) = self.shares[range.start..].split_at_mut(range.len() + PADDING);
            let outwards = self.diagonal[k];
            let total = column
                .iter()
                .fold(outwards, |sum, c| [sum[0] + c[0], sum[1] + c[1]]);
            // The last node of a patch that is cut off is its ground.
            let inverse = total.map(|total| if total > 0.0 { total.recip() } else { 0.0 });
            let rows = self.columns[k + 1..]
                .iter()
                .zip(&mut self.diagonal[k + 1..]);
            for (at, (other, diagonal)) in (0..range.len()).zip(rows) {
                let share = [column[at][0] * inverse[0], column[at][1] * inverse[1]];
                column[at] = share;
                diagonal[1] += share[1] * outwards[1];
                let sums = later[other.start - range.end - PADDING..]
                    .as_chunks_mut::<{ PADDING + 1 }>()
                    .0;
                let shares = [share; PADDING + 1];
                for (sums, others) in sums
                    .iter_mut()
                    .zip(column[at + 1..].as_chunks::<{ PADDING + 1 }>().0)
                {
                    add_products(
                        simd,
                        sums.as_flattened_mut(),
                        shares.as_flattened(),
                        others.as_flattened(),
                    );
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
    pub fn variances(&mut self, pairs: impl Iterator<Item = [usize; 2]>) -> Lanes {
        self.z.resize(NODES + 2, ZERO);
        let mut first = self.columns.len();
        for (lane, [from, to]) in pairs.enumerate() {
            first = first.min(from).min(to);
            for side in 0..2 {
                (self.z[from][side][lane], self.z[to][side][lane]) = (-1.0, 1.0);
            }
        }
        Arch::new().dispatch(Substitute(self, first))
    }

    /// Σ zₖ² / Dₖ from place `first` on. Two columns share each pass over z, which is left zero.
    #[inline(always)]
    fn substitute<S: Simd>(&mut self, simd: S, first: usize) -> Lanes {
        let mut sums = ZERO;
        // A last column by itself is paired with zeros.
        let count = self.columns.len();
        for k in (first..count).step_by(2) {
            let second = (k + 1).min(count - 1);
            let [mut a, mut b] = [ZERO; 2];
            std::mem::swap(&mut a, &mut self.z[k]);
            std::mem::swap(&mut b, &mut self.z[k + 1]);
            let left = &self.shares[self.columns[k].start..=self.columns[k].end];
            let right = &self.shares[self.columns[second].clone()];
            add_scaled(simd, &mut b, left[0], &a);
            for (z, k) in [(&a, k), (&b, second)] {
                let mut squares = ZERO;
                add_products(
                    simd,
                    squares.as_flattened_mut(),
                    z.as_flattened(),
                    z.as_flattened(),
                );
                add_scaled(simd, &mut sums, self.diagonal[k], &squares);
            }
            // The second column reaches at least as far as the first.
            let (both, rest) = self.z[k + 2..].split_at_mut((left.len() - 1).min(right.len()));
            for ((later, &left), &right) in both.iter_mut().zip(&left[1..]).zip(right) {
                let mut sum = *later;
                add_scaled(simd, &mut sum, left, &a);
                add_scaled(simd, &mut sum, right, &b);
                *later = sum;
            }
            for (later, &right) in rest.iter_mut().zip(&right[both.len()..]) {
                add_scaled(simd, later, right, &b);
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

/// `sums` += `left` · `right`, whose one length is a multiple of every vector's.
#[inline(always)]
fn add_products<S: Simd>(simd: S, sums: &mut [f64], left: &[f64], right: &[f64]) {
    let (left, right) = (S::as_simd_f64s(left).0, S::as_simd_f64s(right).0);
    for ((sum, &left), &right) in S::as_mut_simd_f64s(sums).0.iter_mut().zip(left).zip(right) {
        *sum = simd.mul_add_e_f64s(left, right, *sum);
    }
}

#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sums: &mut Lanes, by: Both, z: &Lanes) {
    add_products(simd, &mut sums[0], &[by[0]; LANES], &z[0]);
    add_products(simd, &mut sums[1], &[by[1]; LANES], &z[1]);
}

struct Eliminate<'a>(&'a mut Patch);

impl WithSimd for Eliminate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.0.eliminate(simd);
    }
}

struct Substitute<'a>(&'a mut Patch, usize);

impl WithSimd for Substitute<'_> {
    type Output = Lanes;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        self.0.substitute(simd, self.1)
    }
}
