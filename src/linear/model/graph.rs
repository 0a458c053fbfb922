//! Rows of the form `x[to] − x[from]` as a graph.
//!
//! Rows with sums become differences on the *double cover*, where node 2v holds `x[v]` and node
//! 2v + 1 holds `−x[v]`. Each row is then two edges, mirror images of each other, that share one
//! row number and so one source of noise.

use std::ops::Range;

use rayon::prelude::*;

use super::{Member, Pooling, Rows, Term, Ties, Whitening};
use crate::device::prefetch::{AHEAD, prefetch_at};
use crate::error::Result;

/// Stands in for the variance 0, in the typical unit, wherever variances only guide a search.
const LEAST_LENGTH: f64 = 1e-15;
/// With that, it keeps sums and ratios of lengths within f32.
const GREATEST_LENGTH: f64 = 1e15;
/// The key that sorts an observation to the end. No pair of nodes has it.
const LEFT_OUT: u64 = u64::MAX;

/// A row, with the direction in which it is crossed.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, bytemuck::Pod, bytemuck::Zeroable,
)]
#[repr(transparent)]
pub struct Link(u32);

impl Link {
    /// Stands for no link at all.
    pub const NONE: Self = Self(u32::MAX);

    pub fn row(self) -> usize {
        self.0 as usize / 2
    }

    /// Crossing the link gains the row's value times this.
    #[inline]
    pub fn sign(self) -> f64 {
        [1.0, -1.0][self.0 as usize % 2]
    }

    pub fn reversed(self) -> Self {
        Self(self.0 ^ 1)
    }

    /// The term for `flow` across this link.
    #[inline]
    pub fn term(self, generator: usize, flow: f64) -> Term {
        Term::new(self.0 / 2, generator, self.sign() * flow)
    }
}

/// Adjacency lists, sorted by neighbour. A place in them is an *arc*.
pub struct Graph {
    starts: Vec<usize>,
    pub neighbours: Vec<u32>,
    pub links: Vec<Link>,
    /// Per arc, the variance in the typical unit. Empty if all are 1.
    lengths: Vec<f32>,
    /// Per node, the sum of 1 / length over its arcs.
    pub strengths: Vec<f32>,
    /// Whether this is a double cover.
    pub mirrored: bool,
    pub rows: Rows,
    pub pooling: Pooling,
}

/// What a graph is made from.
pub struct Edges<'a> {
    pub nodes: usize,
    pub mirrored: bool,
    pub observations: usize,
    /// An observation's two nodes, or `None` if it is to be left out.
    pub ends: &'a (dyn Fn(usize) -> Option<[u32; 2]> + Sync),
    /// By observation and signal.
    pub values: &'a [f64],
    pub signals: usize,
    pub noise: Whitening,
}

impl Graph {
    /// The graph does not depend on the order of the observations.
    pub fn new(edges: Edges) -> Result<Self> {
        let member = |index| match (edges.ends)(index) {
            Some(ends) => canonical(ends, index, edges.mirrored),
            None => Member::new(LEFT_OUT, index, false),
        };
        let all = (0..edges.observations).into_par_iter();
        let mut members: Vec<Member> = all.map(member).collect();
        members.par_sort_unstable_by_key(|member| member.key);
        members.truncate(members.partition_point(|member| member.key != LEFT_OUT));
        members.shrink_to_fit();
        let (pooling, rows) = Pooling::new(members, edges.values, edges.signals, edges.noise)?;
        let mut graph = Self {
            starts: vec![0; edges.nodes + 1],
            neighbours: Vec::new(),
            links: Vec::new(),
            lengths: Vec::new(),
            strengths: Vec::new(),
            mirrored: edges.mirrored,
            rows,
            pooling,
        };
        graph.connect();
        graph.measure();
        Ok(graph)
    }

    /// A counting sort of the arcs by their first node.
    fn connect(&mut self) {
        let mut starts = std::mem::take(&mut self.starts);
        for row in 0..self.rows.count {
            self.for_each_arc(row, |from, _, _| starts[from as usize + 1] += 1);
        }
        for node in 1..starts.len() {
            starts[node] += starts[node - 1];
        }
        let (mut neighbours, mut links) = rayon::join(
            || self.by_arc(&starts, |to, _| to),
            || self.by_arc(&starts, |_, link| link),
        );
        // Rows are sorted by their ends, so only mirror images can arrive out of order.
        for range in starts
            .windows(2)
            .filter(|_| self.mirrored)
            .map(|w| w[0]..w[1])
        {
            let mut sorted: Vec<_> = range
                .clone()
                .map(|arc| (neighbours[arc], links[arc]))
                .collect();
            sorted.sort_unstable();
            range
                .zip(sorted)
                .for_each(|(arc, entry)| (neighbours[arc], links[arc]) = entry);
        }
        (self.starts, self.neighbours, self.links) = (starts, neighbours, links);
    }

    /// Each arc's `item`, from its second node and its link.
    fn by_arc<T: bytemuck::Pod>(&self, starts: &[usize], item: impl Fn(u32, Link) -> T) -> Vec<T> {
        let (mut items, mut next) = (
            bytemuck::zeroed_vec(starts[starts.len() - 1]),
            starts.to_vec(),
        );
        for row in 0..self.rows.count {
            if row + 2 * AHEAD < self.rows.count {
                prefetch_at(&next, self.ends(row + 2 * AHEAD)[1] as usize);
                prefetch_at(&items, next[self.ends(row + AHEAD)[1] as usize]);
            }
            self.for_each_arc(row, |from, to, link| {
                items[next[from as usize]] = item(to, link);
                next[from as usize] += 1;
            });
        }
        items
    }

    #[inline(always)]
    fn for_each_arc(&self, row: usize, mut visit: impl FnMut(u32, u32, Link)) {
        let ([from, to], link) = (self.ends(row), Link(2 * row as u32));
        if from != to {
            visit(from, to, link);
            visit(to, from, link.reversed());
            if self.mirrored {
                visit(to ^ 1, from ^ 1, link);
                visit(from ^ 1, to ^ 1, link.reversed());
            }
        }
    }

    fn measure(&mut self) {
        if !matches!(self.rows.whitening, Whitening::Equal(_)) {
            let unit = self.rows.sd_unit.powi(2);
            let length =
                |&link| (self.variance(link) / unit).clamp(LEAST_LENGTH, GREATEST_LENGTH) as f32;
            self.lengths = self.links.par_iter().map(length).collect();
        }
        let strength = |node| {
            self.arcs(node)
                .map(|arc| f64::from(self.length(arc).recip()))
                .sum::<f64>() as f32
        };
        self.strengths = (0..self.nodes() as u32)
            .into_par_iter()
            .map(strength)
            .collect();
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    /// The nodes that a row leads from and to.
    #[inline]
    pub fn ends(&self, row: usize) -> [u32; 2] {
        let key = self.pooling.members(row)[0].key;
        [(key >> 32) as u32, key as u32]
    }

    #[inline]
    pub fn arcs(&self, node: u32) -> Range<usize> {
        self.starts[node as usize]..self.starts[node as usize + 1]
    }

    /// For a search that takes nodes from a queue: sends for the arcs of those that come soon.
    /// `coming` gives the node so many places ahead.
    #[inline(always)]
    pub fn prefetch_arcs(&self, coming: impl Fn(usize) -> Option<u32>) {
        if let (Some(last), Some(sooner)) = (coming(AHEAD), coming(AHEAD / 2)) {
            prefetch_at(&self.starts, last as usize);
            prefetch_at(&self.neighbours, self.arcs(sooner).start);
        }
    }

    /// A node's neighbours, each with the link that leads there.
    #[inline]
    pub fn around(&self, node: u32) -> impl Iterator<Item = (u32, Link)> + Clone + '_ {
        let arcs = self.arcs(node);
        self.neighbours[arcs.clone()]
            .iter()
            .copied()
            .zip(self.links[arcs].iter().copied())
    }

    #[inline]
    pub fn degree(&self, node: u32) -> usize {
        self.arcs(node).len()
    }

    /// A rough, positive variance for guiding searches. Answers use [`Self::variance`].
    #[inline]
    pub fn length(&self, arc: usize) -> f32 {
        self.lengths.get(arc).copied().unwrap_or(1.0)
    }

    #[inline]
    pub fn variance(&self, link: Link) -> f64 {
        self.rows.whitening.variance(link.row())
    }

    /// Whether all rows have the same variance.
    pub fn is_even(&self) -> bool {
        self.lengths.is_empty()
    }

    /// Whether an arc has the variance 0.
    #[inline]
    pub fn is_exact(&self, arc: usize) -> bool {
        self.length(arc) <= LEAST_LENGTH as f32 && self.variance(self.links[arc]) == 0.0
    }

    /// The observed gain across a link.
    #[inline]
    pub fn step(&self, link: Link, signal: usize) -> f64 {
        link.sign() * self.rows.values[link.row() * self.rows.signals + signal]
    }

    /// The number of first nodes that hold exactly one end of every edge, as a matrix's rows do, or
    /// 0 if there is no such split.
    pub fn first_side(&self) -> usize {
        let looks_back = |&node: &u32| self.around(node).next().is_some_and(|arc| arc.0 < node);
        let first = (0..self.nodes() as u32).find(looks_back);
        let split = first.filter(|&first| 2 * self.arcs(first).start == self.neighbours.len());
        split.unwrap_or(0) as usize
    }

    /// On a double cover, makes `potentials` (by node and signal) opposite on mirror images.
    pub fn symmetrise(&self, potentials: &mut [f64]) {
        let signals = self.rows.signals;
        for both in potentials
            .chunks_mut(2 * signals.max(1))
            .filter(|_| self.mirrored)
        {
            for signal in 0..signals {
                let mean = (both[signal] - both[signals + signal]) / 2.0;
                (both[signal], both[signals + signal]) = (mean, -mean);
            }
        }
    }

    /// Per node, the least node that it reaches over arcs for which `ties` holds.
    pub fn clusters(&self, ties: impl Fn(usize) -> bool) -> Vec<u32> {
        let mut sets = Ties::new(self.nodes());
        for node in 0..self.nodes() as u32 {
            for arc in self
                .arcs(node)
                .filter(|&arc| self.neighbours[arc] > node && ties(arc))
            {
                sets.join(node as usize, self.neighbours[arc] as usize, 0.0);
            }
        }
        (0..self.nodes())
            .map(|node| sets.find(node).0 as u32)
            .collect()
    }

    /// The arcs from one node to another. There are several only under correlated noise.
    pub fn arcs_between(&self, from: u32, to: u32) -> impl Iterator<Item = usize> {
        let arcs = self.arcs(from);
        let first = arcs.start + self.neighbours[arcs.clone()].partition_point(|&node| node < to);
        (first..arcs.end).take_while(move |&arc| self.neighbours[arc] == to)
    }

    #[inline]
    pub fn are_neighbours(&self, a: u32, b: u32) -> bool {
        let (few, other) = if self.degree(a) < self.degree(b) {
            (a, b)
        } else {
            (b, a)
        };
        self.neighbours[self.arcs(few)]
            .binary_search(&other)
            .is_ok()
    }

    /// The most precise observation of `x[to] − x[from]`, if there is any.
    pub fn direct_link(&self, from: u32, to: u32) -> Option<Link> {
        let links = self.arcs_between(from, to).map(|arc| self.links[arc]);
        links.min_by(|&a, &b| self.variance(a).total_cmp(&self.variance(b)))
    }
}

/// Gives all ways of writing the same measurement the same key.
fn canonical([from, to]: [u32; 2], observation: usize, mirrored: bool) -> Member {
    let oriented = |from: u32, to: u32| {
        (
            u64::from(from.min(to)) << 32 | u64::from(from.max(to)),
            from > to,
        )
    };
    let mut best = oriented(from, to);
    if mirrored {
        best = best.min(oriented(to ^ 1, from ^ 1));
    }
    Member::new(best.0, observation, best.1)
}
