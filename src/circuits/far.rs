//! Halves for far targets: from a node, over several of its neighbours, up a forest to the root.
//!
//! Generator g of node v's half carries a unit of flow from v to root g. The difference of two
//! halves carries it from one node to the other, and so is a particular divisor.
//!
//! A very precise edge, such as a cell observed many times, makes two nodes almost one. Its far end
//! is then a *relay*, which spreads the flow again as the node itself did.

use super::forest::{Forests, Leg};
use crate::batch::{MAX_SIZE, Term};
use crate::model::{Graph, Link};

/// A relay gets at least this many of a generator's paths, over an edge this many times as precise
/// as its other edges are on average.
const RELAY_FROM: f64 = 4.0;
/// Relays follow each other this many times at most.
const RELAY_DEPTH: usize = 3;
/// Weighing a larger node's arcs would cost more than the rest of the half.
const RELAY_DEGREE: usize = 4096;

/// A node that spreads flow over its neighbours: the half's own, or a relay.
struct Source {
    node: u32,
    previous: u32,
    depth: usize,
    spread: usize,
    /// By forest.
    flows: [f64; MAX_SIZE],
}

/// Flow on its way up a forest.
#[derive(Clone, Copy)]
struct Walker {
    node: u32,
    forest: u32,
    flow: f64,
}

/// Working memory for [`FarWorkspace::half`].
#[derive(Default)]
pub struct FarWorkspace {
    terms: Vec<Term>,
    sources: Vec<Source>,
    /// Those of the current source, each with the arc that leads there.
    relays: Vec<(usize, Source)>,
    walkers: Vec<Walker>,
    /// Per walker, its next leg. They are fetched in a loop of their own, where the cache misses overlap.
    legs: Vec<Leg>,
    /// Per arc of the node, how much flow it deserves.
    merits: Vec<f64>,
    /// (arc, forest, unscaled flow)
    picks: Vec<(usize, usize, f64)>,
}

impl FarWorkspace {
    /// The first `size` generators of a node's half.
    pub fn half(
        &mut self,
        graph: &Graph,
        forests: &Forests,
        node: u32,
        size: usize,
        spread: usize,
    ) -> &mut [Term] {
        self.terms.clear();
        self.walkers.clear();
        self.sources.push(Source {
            node,
            previous: node,
            depth: 0,
            spread,
            flows: [1.0; MAX_SIZE],
        });
        while let Some(source) = self.sources.pop() {
            self.weigh(graph, &source);
            self.find_relays(graph, &source);
            self.pick(graph.arcs(source.node).start, size, source.spread);
            self.leave(graph, forests, &source, size);
            self.sources
                .extend(self.relays.drain(..).map(|relay| relay.1));
        }
        self.climb(forests);
        &mut self.terms
    }

    /// An arc is worth its conductance in series with all other arcs of its far end.
    fn weigh(&mut self, graph: &Graph, source: &Source) {
        self.merits.clear();
        self.merits.extend(graph.arcs(source.node).map(|arc| {
            let beyond = conductance_beyond(graph, arc);
            let merit = beyond / (1.0 + beyond * f64::from(graph.length(arc)));
            if graph.neighbours[arc] == source.previous {
                0.0
            } else {
                merit
            }
        }));
    }

    fn find_relays(&mut self, graph: &Graph, source: &Source) {
        if graph.is_even() || source.depth == RELAY_DEPTH {
            return;
        }
        let paths_per_merit = source.spread as f64 / self.merits.iter().sum::<f64>();
        for (arc, merit) in graph.arcs(source.node).zip(&self.merits) {
            let (node, paths) = (graph.neighbours[arc], merit * paths_per_merit);
            let is_precise = || {
                let others = conductance_beyond(graph, arc) / (graph.degree(node) - 1) as f64;
                RELAY_FROM * others * f64::from(graph.length(arc)) <= 1.0
            };
            if paths >= RELAY_FROM && graph.degree(node) <= RELAY_DEGREE && is_precise() {
                let relay = Source {
                    node,
                    previous: source.node,
                    depth: source.depth + 1,
                    spread: paths.round() as usize,
                    flows: [0.0; MAX_SIZE],
                };
                self.relays.push((arc, relay));
            }
        }
    }

    /// Takes all arcs if they are few. Otherwise each generator takes `spread` evenly spaced points
    /// along the arcs' cumulated merits, and the generators' points interleave evenly.
    fn pick(&mut self, first_arc: usize, size: usize, spread: usize) {
        self.picks.clear();
        let arcs = (first_arc..)
            .zip(self.merits.iter().copied())
            .filter(|arc| arc.1 > 0.0);
        if arcs.clone().nth(spread).is_none() {
            for (arc, merit) in arcs {
                self.picks
                    .extend((0..size).map(|forest| (arc, forest, merit)));
            }
            return;
        }
        let total: f64 = self.merits.iter().sum();
        let spacing = total / (spread * MAX_SIZE) as f64;
        let stride = MAX_SIZE / size.next_power_of_two();
        let (mut point, mut reached) = (0, 0.0);
        for (arc, merit) in arcs {
            reached += merit;
            while (point as f64 + 0.5) * spacing < reached {
                let forest =
                    usize::from(((point % MAX_SIZE) as u8).reverse_bits()) * MAX_SIZE / 256;
                if forest < size {
                    self.picks.push((arc, forest, 1.0));
                }
                point += stride;
            }
        }
    }

    /// The first step. Flow to a child would only come back, so only a relay may be one.
    fn leave(&mut self, graph: &Graph, forests: &Forests, source: &Source, size: usize) {
        let node = source.node;
        self.legs.clear();
        self.legs.extend(
            self.picks
                .iter()
                .map(|&(arc, forest, _)| forests.leg(graph.neighbours[arc], forest)),
        );
        let stays: [bool; MAX_SIZE] = std::array::from_fn(|g| {
            g >= size || source.flows[g] == 0.0 || forests.leg(node, g).links[0] == Link::NONE
        });
        let mut totals = [0.0; MAX_SIZE];
        for ((arc, forest, flow), leg) in self.picks.iter_mut().zip(&self.legs) {
            let is_relay = self.relays.iter().any(|relay| relay.0 == *arc);
            let comes_back = !is_relay & (leg.links[0] == graph.links[*arc].reversed());
            *flow *= f64::from(u8::from(!(stays[*forest] | comes_back)));
            totals[*forest] += *flow;
        }
        for &(arc, forest, flow) in self.picks.iter().filter(|pick| pick.2 > 0.0) {
            let flow = source.flows[forest] * flow / totals[forest];
            self.terms.push(graph.links[arc].term(forest, flow));
            match self.relays.iter_mut().find(|relay| relay.0 == arc) {
                Some((_, relay)) => relay.flows[forest] += flow,
                None => self.walkers.push(Walker {
                    node: graph.neighbours[arc],
                    forest: forest as u32,
                    flow,
                }),
            }
        }
        let stranded = (0..size).filter(|&g| totals[g] == 0.0 && source.flows[g] > 0.0);
        self.walkers.extend(stranded.map(|forest| Walker {
            node,
            forest: forest as u32,
            flow: source.flows[forest],
        }));
    }

    fn climb(&mut self, forests: &Forests) {
        for round in 1usize.. {
            self.legs.clear();
            self.legs.extend(
                self.walkers
                    .iter()
                    .map(|walker| forests.leg(walker.node, walker.forest as usize)),
            );
            let mut end = self.terms.len();
            self.terms
                .resize(end + 3 * self.walkers.len(), Term::new(0, 0, 0.0));
            // Every link is written and only real ones are kept, since a branch would be a coin toss.
            for (walker, leg) in self.walkers.iter_mut().zip(&self.legs) {
                for link in leg.links {
                    self.terms[end] = link.term(walker.forest as usize, walker.flow);
                    end += usize::from(link != Link::NONE);
                }
                walker.node = leg.beyond;
            }
            self.terms.truncate(end);
            self.walkers.retain(|walker| walker.node != Leg::ARRIVED);
            if self.walkers.is_empty() {
                return;
            }
            if round % 4 == 0 {
                self.join_walkers();
            }
        }
    }

    /// On long paths, walkers that have met go on as one.
    fn join_walkers(&mut self) {
        self.walkers
            .sort_by_key(|walker| (walker.forest, walker.node));
        self.walkers.dedup_by(|later, first| {
            let met = (later.forest, later.node) == (first.forest, first.node);
            first.flow += if met { later.flow } else { 0.0 };
            met
        });
    }
}

/// The conductance of all other arcs at the far end of `arc`.
#[inline]
fn conductance_beyond(graph: &Graph, arc: usize) -> f64 {
    let strength = graph.strengths[graph.neighbours[arc] as usize];
    (strength - graph.length(arc).recip()).max(0.0).into()
}
