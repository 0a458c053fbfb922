//! Halves for far targets: from a node, over several of its neighbours, up a forest to the root.
//!
//! Generator g of node v's half carries a unit of flow from v to root g. The difference of two
//! halves carries it from one node to the other, and so is a particular divisor.
//!
//! A very precise edge, such as a cell observed many times, makes two nodes almost one. Its far end
//! is then a *relay*, which spreads the flow again as the node itself did.

use super::forest::Forests;
use super::ways::{Way, Ways, forests_in, gain};
use crate::device::prefetch::prefetch_all;
use crate::linear::batch::{MAX_SIZE, Term, Weights};
use crate::linear::model::{Graph, Link};

/// A relay gets at least this many of a generator's paths, over an edge this many times as precise
/// as its other edges are on average.
const RELAY_FROM: f64 = 4.0;
/// Relays follow each other this many times at most.
const RELAY_DEPTH: usize = 3;
/// Weighing a larger node's arcs would cost more than the rest of the half.
const RELAY_DEGREE: usize = 4096;
/// Walkers are sorted, to find those that have met, only after so many rounds: few ways are longer.
const ROUNDS_APART: usize = 4;

/// Points go to the forests in turn, in an order that spaces the first 2ᵏ forests evenly for
/// every k. Entry n has a bit for each forest among the first n points of a round.
const EARLIER_POINTS: [u64; MAX_SIZE] = {
    let (mut masks, mut point) = ([0; MAX_SIZE], 1);
    while point < MAX_SIZE {
        let forest = (point as u8 - 1).reverse_bits() as usize * MAX_SIZE / 256;
        masks[point] = masks[point - 1] | 1 << forest;
        point += 1;
    }
    masks
};

/// A node that spreads flow over its neighbours: the half's own, or a relay.
struct Source {
    node: u32,
    previous: u32,
    depth: usize,
    spread: usize,
    /// By forest.
    flows: [f64; MAX_SIZE],
}

/// An arc that flow leaves a source by.
struct Pick {
    arc: usize,
    /// A bit for each forest that uses it.
    forests: u64,
    /// Its share in each of them, before the shares are scaled: this, plus the bit of `more`.
    share: f64,
    more: u64,
}

impl Pick {
    #[inline]
    fn share(&self, forest: usize) -> f64 {
        self.share + f64::from((self.more >> forest & 1) as u8)
    }
}

/// Flow on its way up a forest.
#[derive(Clone, Copy, Default)]
struct Walker {
    node: u32,
    forest: u32,
    flow: f64,
}

/// A list that takes an item without a branch: it is always written, and then counted or not.
#[derive(Default)]
struct Sifted<T> {
    room: Vec<T>,
    len: usize,
}

impl<T: Clone + Default> Sifted<T> {
    /// Room for `more` items after those that count.
    fn reserve(&mut self, more: usize) -> &mut [T] {
        let end = self.len + more;
        self.room.resize(self.room.len().max(end), T::default());
        &mut self.room[self.len..end]
    }

    fn items(&mut self) -> &mut [T] {
        &mut self.room[..self.len]
    }
}

/// The generators of a half.
pub struct Flows<'a> {
    pub terms: &'a mut [Term],
    /// By generator, its value in the first signal.
    pub gains: [f64; MAX_SIZE],
}

/// Working memory for [`FarWorkspace::half`].
#[derive(Default)]
pub struct FarWorkspace {
    terms: Sifted<Term>,
    walkers: Sifted<Walker>,
    sources: Vec<Source>,
    /// Those of the current source, each with the arc that leads there.
    relays: Vec<(usize, Source)>,
    /// Per arc of the source, how much flow it deserves.
    merits: Vec<f64>,
    picks: Vec<Pick>,
}

impl FarWorkspace {
    /// The first `size` generators of a node's half.
    pub fn half(
        &mut self,
        graph: &Graph,
        Forests { ways }: &Forests,
        node: u32,
        size: usize,
        spread: usize,
    ) -> Flows<'_> {
        (self.terms.len, self.walkers.len) = (0, 0);
        let mut gains = [0.0; MAX_SIZE];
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
            self.pick(graph, ways, &source, size);
            let totals = self.drop_returns(graph, ways, size);
            self.leave(graph, ways, &source, &totals[..size], &mut gains);
            self.sources
                .extend(self.relays.drain(..).map(|relay| relay.1));
        }
        self.climb(ways);
        Flows {
            terms: self.terms.items(),
            gains,
        }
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
    fn pick(&mut self, graph: &Graph, ways: &Ways, source: &Source, size: usize) {
        let leaves =
            |&g: &usize| source.flows[g] != 0.0 && ways.get(source.node, g).links[0] != Link::NONE;
        let leaving: u64 = (0..size).filter(leaves).map(|g| 1 << g).sum();
        let arcs = graph.arcs(source.node).zip(self.merits.iter().copied());
        let arcs = arcs.filter(|arc| arc.1 > 0.0);
        let takes_all = arcs.clone().nth(source.spread).is_none();
        let density = (source.spread * MAX_SIZE) as f64 / self.merits.iter().sum::<f64>();
        let (mut start, mut reached) = (0, 0.0);
        self.picks.clear();
        for (arc, merit) in arcs {
            let (mut share, mut more) = (merit, 0);
            if !takes_all {
                reached += merit;
                let end = (reached * density + 0.5) as u32 as usize;
                let [first, last] = [start, end].map(|point| point % MAX_SIZE);
                more = EARLIER_POINTS[first] ^ EARLIER_POINTS[last];
                more = if last < first { !more } else { more };
                (share, start) = (f64::from(((end - start) / MAX_SIZE) as u32), end);
            }
            let forests = leaving & if share > 0.0 { u64::MAX } else { more };
            if forests != 0 {
                let span = forests.trailing_zeros() as usize..forests.ilog2() as usize + 1;
                ways.prefetch(graph.neighbours[arc], span);
                prefetch_all(graph.rows.values_of(graph.links[arc].row()));
                self.picks.push(Pick {
                    arc,
                    forests,
                    share,
                    more,
                });
            }
        }
    }

    /// Flow to a child would only come back, so only a relay may be one. Returns each forest's sum
    /// of the shares that remain.
    fn drop_returns(&mut self, graph: &Graph, ways: &Ways, size: usize) -> [f64; MAX_SIZE] {
        let mut totals = [0.0; MAX_SIZE];
        for pick in &mut self.picks {
            let (node, back) = (graph.neighbours[pick.arc], graph.links[pick.arc].reversed());
            let is_relay = self.relays.iter().any(|relay| relay.0 == pick.arc);
            for forest in forests_in(pick.forests) {
                let returns = !is_relay & (ways.get(node, forest).links[0] == back);
                pick.forests ^= u64::from(returns) << forest;
                totals[..size][forest] += pick.share(forest) * f64::from(u8::from(!returns));
            }
        }
        totals
    }

    /// The first step, and the start of each way after it.
    fn leave(
        &mut self,
        graph: &Graph,
        ways: &Ways,
        source: &Source,
        totals: &[f64],
        gains: &mut [f64; MAX_SIZE],
    ) {
        let paths = self.picks.iter().map(|pick| pick.forests.count_ones());
        let paths = paths.sum::<u32>() as usize + totals.len();
        let mut out = Output::new(self.terms.reserve(4 * paths), self.walkers.reserve(paths));
        // Rounding the running sum, not each flow, keeps the whole at exactly one unit.
        let rounder = if graph.is_even() {
            Weights::ROUNDER
        } else {
            0.0
        };
        let (mut scales, mut sums, mut sent) = ([0.0; MAX_SIZE], [0.0; MAX_SIZE], [0.0; MAX_SIZE]);
        for (forest, &total) in totals.iter().enumerate() {
            let flow = source.flows[forest];
            scales[forest] = flow / total;
            if total == 0.0 && flow > 0.0 {
                let way = ways.get(source.node, forest);
                gains[forest] += flow * way.gain;
                out.follow(way, forest, flow);
            }
        }
        for pick in &self.picks {
            let (node, link) = (graph.neighbours[pick.arc], graph.links[pick.arc]);
            let across = gain(graph, link);
            let mut relay = self.relays.iter_mut().find(|relay| relay.0 == pick.arc);
            for forest in forests_in(pick.forests) {
                sums[forest] += pick.share(forest);
                let all = sums[forest] * scales[forest] + rounder - rounder;
                let flow = all - std::mem::replace(&mut sent[forest], all);
                out.cross(link, forest, flow);
                let way = match &mut relay {
                    Some((_, relay)) => {
                        relay.flows[forest] += flow;
                        Way::OF_A_ROOT
                    }
                    None => ways.get(node, forest),
                };
                gains[forest] += flow * (across + way.gain);
                out.follow(way, forest, flow);
            }
        }
        let [terms, walkers] = out.counts;
        self.terms.len += terms;
        self.walkers.len += walkers;
    }

    fn climb(&mut self, ways: &Ways) {
        for round in 1usize.. {
            if round % ROUNDS_APART == 0 {
                self.join_walkers();
            }
            let count = self.walkers.len;
            if count == 0 {
                return;
            }
            for walker in &*self.walkers.items() {
                let forest = walker.forest as usize;
                ways.prefetch(walker.node, forest..forest + 1);
            }
            let mut out = Output::new(self.terms.reserve(3 * count), self.walkers.items());
            for index in 0..count {
                let Walker { node, forest, flow } = out.walkers[index];
                out.follow(ways.get(node, forest as usize), forest as usize, flow);
            }
            let [terms, walkers] = out.counts;
            (self.terms.len, self.walkers.len) = (self.terms.len + terms, walkers);
        }
    }

    /// On long ways, walkers that have met go on as one.
    fn join_walkers(&mut self) {
        let walkers = &mut self.walkers.room;
        walkers.truncate(self.walkers.len);
        walkers.sort_by_key(|walker| (walker.forest, walker.node));
        walkers.dedup_by(|later, first| {
            let met = (later.forest, later.node) == (first.forest, first.node);
            first.flow += if met { later.flow } else { 0.0 };
            met
        });
        self.walkers.len = walkers.len();
    }
}

/// Room for terms and walkers, and how many of each count. A branch on them would be a coin toss.
struct Output<'a> {
    terms: &'a mut [Term],
    walkers: &'a mut [Walker],
    counts: [usize; 2],
}

impl<'a> Output<'a> {
    fn new(terms: &'a mut [Term], walkers: &'a mut [Walker]) -> Self {
        Self {
            terms,
            walkers,
            counts: [0; 2],
        }
    }

    #[inline(always)]
    fn cross(&mut self, link: Link, forest: usize, flow: f64) {
        self.terms[self.counts[0]] = link.term(forest, flow);
        self.counts[0] += usize::from(link != Link::NONE);
    }

    #[inline(always)]
    fn follow(&mut self, way: Way, forest: usize, flow: f64) {
        for link in way.links {
            self.cross(link, forest, flow);
        }
        self.walkers[self.counts[1]] = Walker {
            node: way.beyond,
            forest: forest as u32,
            flow,
        };
        self.counts[1] += usize::from(way.beyond != Way::ARRIVED);
    }
}

/// The conductance of all other arcs at the far end of `arc`.
#[inline]
fn conductance_beyond(graph: &Graph, arc: usize) -> f64 {
    let strength = graph.strengths[graph.neighbours[arc] as usize];
    (strength - graph.length(arc).recip()).max(0.0).into()
}
