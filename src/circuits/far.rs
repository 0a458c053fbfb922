//! Halves for far targets: from a node, over several of its neighbours, up a forest to the root.
//!
//! Generator g of node v's half carries a unit of flow from v to root g. The difference of two
//! halves carries it from one node to the other, and so is a particular divisor.

use super::forest::{Forests, Leg};
use crate::batch::{MAX_SIZE, Term};
use crate::model::{Graph, Link};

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
        self.weigh(graph, node);
        self.pick(graph.arcs(node).start, size, spread);
        self.leave(graph, forests, node, size);
        self.climb(forests);
        &mut self.terms
    }

    /// An arc is worth its conductance in series with all other arcs of its far end.
    fn weigh(&mut self, graph: &Graph, node: u32) {
        self.merits.clear();
        self.merits.extend(graph.arcs(node).map(|arc| {
            let length = graph.length(arc);
            let beyond =
                (graph.strengths[graph.neighbours[arc] as usize] - length.recip()).max(0.0);
            f64::from(beyond) / (1.0 + f64::from(beyond) * f64::from(length))
        }));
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

    /// The first step. Flow to a child would only come back, so children get none.
    fn leave(&mut self, graph: &Graph, forests: &Forests, node: u32, size: usize) {
        self.legs.clear();
        self.legs.extend(
            self.picks
                .iter()
                .map(|&(arc, forest, _)| forests.leg(graph.neighbours[arc], forest)),
        );
        let is_root: [bool; MAX_SIZE] =
            std::array::from_fn(|g| g >= size || forests.leg(node, g).links[0] == Link::NONE);
        let mut totals = [0.0; MAX_SIZE];
        for ((arc, forest, flow), leg) in self.picks.iter_mut().zip(&self.legs) {
            let is_useless = is_root[*forest] | (leg.links[0] == graph.links[*arc].reversed());
            *flow *= f64::from(u8::from(!is_useless));
            totals[*forest] += *flow;
        }
        self.terms.clear();
        self.walkers.clear();
        for &(arc, forest, flow) in self.picks.iter().filter(|pick| pick.2 > 0.0) {
            let flow = flow / totals[forest];
            self.terms.push(graph.links[arc].term(forest, flow));
            self.walkers.push(Walker {
                node: graph.neighbours[arc],
                forest: forest as u32,
                flow,
            });
        }
        let stranded = (0..size as u32).filter(|&forest| totals[forest as usize] == 0.0);
        self.walkers.extend(stranded.map(|forest| Walker {
            node,
            forest,
            flow: 1.0,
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
