//! Circuits for near targets: one shortest path, and the cycles of a neighbourhood grown round it.

use super::nodes::{NodeMap, NodeQueue};
use super::span::Span;
use crate::linear::batch::Term;
use crate::linear::model::{Graph, Link};

const OUTSIDE: u32 = u32::MAX;

/// A node of the neighbourhood, and its step towards member 0 along the neighbourhood's tree.
#[derive(Clone, Copy)]
struct Member {
    node: u32,
    parent: u32,
    link: Link,
    depth: u32,
}

/// What is known of a node that is a member or borders on one.
#[derive(Clone, Copy)]
struct Label {
    member: u32,
    /// Distances to the target's two nodes.
    distances: [f32; 2],
}

/// An edge outside the tree, between two members.
#[derive(Clone, Copy)]
struct Chord {
    from: u32,
    to: u32,
    link: Link,
}

/// Nodes in order of distance to s plus distance to t. It is reused from target to target.
#[derive(Default)]
pub struct Neighbourhood {
    members: Vec<Member>,
    chords: Vec<Chord>,
    /// The members that the target leads from and to.
    ends: [u32; 2],
    /// Nodes with more arcs than this are never entered.
    hub_degree: usize,
    labels: NodeMap<Label>,
    frontier: NodeQueue,
    /// Per node that the path search has reached: distance, previous node and arc.
    reached: NodeMap<(f32, u32, usize)>,
    terms: Vec<Term>,
    /// Between members: as the first cycles have it, and with all cycles and the outside.
    conductances: Vec<[f64; 2]>,
}

impl Neighbourhood {
    /// Starts from a shortest path, if a search that settles at most `budget` nodes finds one.
    pub fn start_from_path(
        &mut self,
        graph: &Graph,
        [from, to]: [u32; 2],
        budget: usize,
        hub_degree: usize,
    ) -> bool {
        // Searching from the lesser node gives (s, t) and (t, s) the same circuits.
        let (first, last) = (from.min(to), from.max(to));
        self.clear(graph, hub_degree);
        if !self.search(graph, first, last, budget) {
            return false;
        }
        self.frontier.clear();
        let whole = self.reached[last].0;
        let (mut node, mut arc_to_parent) = (last, None);
        loop {
            let (distance, previous, arc) = self.reached[node];
            self.enter(graph, node, [distance, whole - distance], arc_to_parent);
            if node == first {
                break;
            }
            (node, arc_to_parent) = (previous, Some(graph.links[arc]));
        }
        let far_end = self.members.len() as u32 - 1;
        self.ends = if from == first {
            [far_end, 0]
        } else {
            [0, far_end]
        };
        true
    }

    /// Starts from the two nodes alone, for [`Self::least_variance`].
    pub fn start_from_ends(&mut self, graph: &Graph, ends: [u32; 2], hub_degree: usize) {
        self.clear(graph, hub_degree);
        for node in ends {
            self.enter(graph, node, [0.0; 2], None);
        }
        self.ends = [0, 1];
    }

    fn clear(&mut self, graph: &Graph, hub_degree: usize) {
        self.hub_degree = hub_degree;
        self.members.clear();
        self.chords.clear();
        self.labels.clear(graph.nodes());
        self.frontier.clear();
        self.reached.clear(graph.nodes());
    }

    fn search(&mut self, graph: &Graph, first: u32, last: u32, mut budget: usize) -> bool {
        self.reached.or_insert(first, (0.0, first, 0));
        // Where noise is shared between arcs, a shorter path can be worse than the observation.
        if graph.mirrored || graph.rows.whitening.is_correlated() {
            let direct = graph.arcs_between(first, last);
            if let Some(arc) = direct.min_by(|&a, &b| graph.length(a).total_cmp(&graph.length(b))) {
                self.reached
                    .or_insert(last, (graph.length(arc), first, arc));
                return true;
            }
        }
        self.frontier.push(0.0, first);
        while let Some((distance, node)) = self.frontier.pop() {
            if node == last || budget == 0 {
                return node == last;
            }
            if distance > self.reached[node].0 || graph.degree(node) > self.hub_degree {
                continue;
            }
            budget -= 1;
            for arc in graph.arcs(node) {
                let (next, through) = (graph.neighbours[arc], distance + graph.length(arc));
                let known = self.reached.or_insert(next, (f32::INFINITY, node, arc));
                if through < known.0 {
                    *known = (through, node, arc);
                    self.frontier.push(through, next);
                }
            }
        }
        false
    }

    /// Adds nodes until there are `cycles` independent cycles or `nodes` nodes.
    pub fn grow(&mut self, graph: &Graph, cycles: usize, nodes: usize) {
        while self.chords.len() < cycles && self.members.len() < nodes {
            let Some((_, node)) = self.frontier.pop() else {
                return;
            };
            let label = self.labels[node];
            if label.member == OUTSIDE && graph.degree(node) <= self.hub_degree {
                self.enter(graph, node, label.distances, None);
            }
        }
    }

    /// Makes `node` a member. It hangs on `tree_link`, or else on its most precise edge inwards.
    fn enter(&mut self, graph: &Graph, node: u32, distances: [f32; 2], tree_link: Option<Link>) {
        let member = self.members.len() as u32;
        let label = Label { member, distances };
        *self.labels.or_insert(node, label) = label;
        let mut best = None;
        for arc in graph.arcs(node) {
            let (next, link, length) = (graph.neighbours[arc], graph.links[arc], graph.length(arc));
            let label = self.labels.or_insert(
                next,
                Label {
                    member: OUTSIDE,
                    distances: [f32::INFINITY; 2],
                },
            );
            if label.member != OUTSIDE {
                let rank = if tree_link == Some(link) && label.member + 1 == member {
                    0.0
                } else {
                    length
                };
                if best.is_none_or(|(least, _)| rank < least) {
                    best = Some((rank, self.chords.len()));
                }
                self.chords.push(Chord {
                    from: member,
                    to: label.member,
                    link,
                });
                continue;
            }
            let closer = [0, 1].map(|end| label.distances[end].min(distances[end] + length));
            if closer != label.distances {
                label.distances = closer;
                self.frontier.push(closer[0] + closer[1], next);
            }
        }
        let edge = best.map(|(_, chord)| self.chords.remove(chord));
        self.members.push(Member {
            node,
            parent: edge.map_or(OUTSIDE, |edge| edge.to),
            link: edge.map_or(Link::default(), |edge| edge.link),
            depth: edge.map_or(0, |edge| self.members[edge.to as usize].depth + 1),
        });
    }

    pub fn nodes(&self) -> usize {
        self.members.len()
    }

    /// The path as generator 0, and the first `size − 1` cycles. If `is_odd`, a cycle is passed
    /// over when, on the rows, it vanishes or follows from earlier ones, as mirror images do.
    pub fn terms(&mut self, size: usize, is_odd: bool) -> &[Term] {
        self.terms.clear();
        self.push_tree_path(0, self.ends[0], self.ends[1]);
        let (mut generator, mut span) = (1, Span::default());
        for chord in 0..self.chords.len().min((size << usize::from(is_odd)) - 1) {
            let (Chord { from, to, link }, start) = (self.chords[chord], self.terms.len());
            if generator == size {
                break;
            }
            self.terms.push(link.term(generator, 1.0));
            self.push_tree_path(generator, to, from);
            if !is_odd || span.grows_by(&self.terms[start..]) {
                generator += 1;
            } else {
                self.terms.truncate(start);
            }
        }
        &self.terms
    }

    fn push_tree_path(&mut self, generator: usize, mut from: u32, mut to: u32) {
        while from != to {
            let (a, b) = (self.members[from as usize], self.members[to as usize]);
            if a.depth >= b.depth {
                self.terms.push(a.link.term(generator, 1.0));
                from = a.parent;
            } else {
                self.terms.push(b.link.term(generator, -1.0));
                to = b.parent;
            }
        }
    }

    /// Under independent noise, the variance that the path and the first `cycles` cycles give, and a
    /// lower bound on the least-squares variance: shorting all nodes outside the neighbourhood
    /// together can only lower a resistance (Rayleigh's law).
    pub fn variances(&mut self, graph: &Graph, cycles: usize) -> [f64; 2] {
        let size = self.members.len() + 1;
        self.conductances.clear();
        self.conductances.resize(size * (size - 1) / 2, [0.0; 2]);
        for member in 0..self.members.len() as u32 {
            let Member {
                node, parent, link, ..
            } = self.members[member as usize];
            if parent != OUTSIDE {
                self.connect([member, parent], graph.variance(link), true);
            }
            for (next, link) in graph.around(node) {
                if self.labels[next].member == OUTSIDE {
                    self.connect([member, OUTSIDE], graph.variance(link), false);
                }
            }
        }
        for chord in 0..self.chords.len() {
            let Chord { from, to, link } = self.chords[chord];
            self.connect([from, to], graph.variance(link), chord < cycles);
        }
        self.resistances()
    }

    pub fn least_variance(&mut self, graph: &Graph) -> f64 {
        self.variances(graph, 0)[1]
    }

    /// Adds to a strict lower triangle in which the two ends come first, and then the outside.
    #[inline]
    fn connect(&mut self, members: [u32; 2], variance: f64, is_used: bool) {
        let last = self.ends[0].max(self.ends[1]);
        let [a, b] = members.map(|member| match member {
            0 => 0,
            OUTSIDE => 2,
            _ if member == last => 1,
            _ => member as usize + 1 + usize::from(member < last),
        });
        let (i, j, conductance) = (a.max(b), a.min(b), variance.max(1e-150).recip());
        let [used, all] = &mut self.conductances[i * (i - 1) / 2 + j];
        *used += if is_used { conductance } else { 0.0 };
        *all += conductance;
    }

    /// Eliminates all nodes but the ends. Nothing is subtracted, so no digits are lost.
    fn resistances(&mut self) -> [f64; 2] {
        for k in (2..=self.members.len()).rev() {
            let (rest, row) = self.conductances.split_at_mut(k * (k - 1) / 2);
            let row = &row[..k];
            let totals = row
                .iter()
                .fold([0.0; 2], |sum, c| [sum[0] + c[0], sum[1] + c[1]]);
            let inverse = totals.map(|total: f64| total.max(f64::MIN_POSITIVE).recip());
            for i in (1..k).filter(|&i| row[i][1] > 0.0) {
                let share = [row[i][0] * inverse[0], row[i][1] * inverse[1]];
                for (c, other) in rest[i * (i - 1) / 2..][..i].iter_mut().zip(row) {
                    *c = [c[0] + share[0] * other[0], c[1] + share[1] * other[1]];
                }
            }
        }
        self.conductances[0].map(f64::recip)
    }
}
