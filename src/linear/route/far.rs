//! Targets whose generators are the difference of two nodes' halves.
//!
//! The halves of one end go into a panel. Targets are then grouped by their other end, whose half
//! is extracted once for all of them.

use std::ops::Range;

use rayon::prelude::*;

use super::effort::Effort;
use super::job::Job;
use crate::error::Result;
use crate::linear::batch::{Border, Half, HalfBuilder, Route, Shape, Term};
use crate::linear::circuits::{FarWorkspace, Flows, Forests};
use crate::linear::kernels::{Panel, Sink, reference};
use crate::linear::model::{Graph, Link, Parts, Ties};

const ABSENT: u32 = u32::MAX;
/// The halves in a panel when few targets share an own half, so that a large one would gain nothing.
const SMALL_PANEL: usize = 2048;
/// A block of this many cells is taken to be one of many with the same columns, ...
const MANY_CELLS: usize = 1 << 17;
/// ... which then go into the panel, up to this number.
const MOST_COLUMNS: usize = 1 << 16;

/// What the halves of a target look like.
#[derive(Clone, Copy, PartialEq)]
pub struct FarShape {
    size: usize,
    spread: usize,
    /// The target is itself observed, and that observation is one of its generators.
    is_observed: bool,
}

impl FarShape {
    pub fn of(graph: &Graph, parts: &Parts, ends: [u32; 2], effort: Effort) -> Self {
        Self::kinds(effort)[Self::kind(graph, parts, ends)]
    }

    fn kinds(Effort { far, spread, .. }: Effort) -> [Self; 3] {
        // A tree has one path for each target.
        [(far, false), (far, true), (1, false)].map(|(size, is_observed)| Self {
            size,
            spread,
            is_observed,
        })
    }

    #[inline]
    fn kind(graph: &Graph, parts: &Parts, [from, to]: [u32; 2]) -> usize {
        match parts.of(from).cycles() {
            0 => 2,
            _ => usize::from(graph.are_neighbours(from, to)),
        }
    }

    fn batch(self, graph: &Graph) -> Shape {
        Shape {
            size: self.size,
            particular: self.size,
            signals: graph.rows.signals,
        }
    }

    fn forests(self) -> usize {
        self.size - usize::from(self.is_observed)
    }

    /// The generators of a node's half, which leave room for an observed target's border.
    fn flows<'a>(
        self,
        graph: &Graph,
        forests: &Forests,
        node: u32,
        workspace: &'a mut FarWorkspace,
    ) -> Flows<'a> {
        let mut flows = workspace.half(graph, forests, node, self.forests(), self.spread);
        if self.is_observed {
            let border = self.batch(graph).bordered();
            for term in &mut *flows.terms {
                term.generator += u8::from(usize::from(term.generator) >= border);
            }
            flows.gains[border..].rotate_right(1);
        }
        flows
    }
}

#[derive(Default)]
pub struct Far {
    forests: Forests,
    /// The latest panel, which the next call may need again.
    kept: Option<Shared>,
}

/// A panel, and each node's place in it.
struct Shared {
    shape: FarShape,
    places: Vec<u32>,
    panel: Panel,
}

#[derive(Default)]
struct Workspace {
    far: FarWorkspace,
    builder: HalfBuilder,
    targets: Vec<(u32, u32)>,
}

/// Slots with the same own node are adjacent.
struct Groups {
    slots: Vec<u32>,
    ranges: Vec<Range<usize>>,
}

impl Far {
    pub fn answer(&mut self, job: Job, slots: &[u32], effort: Effort) -> Result<()> {
        let kind = |slot| FarShape::kind(job.graph, job.parts, job.ends(slot));
        let lists: [_; 3] = job.run.time("batch", || job.sort(slots, kind));
        for (slots, shape) in lists
            .into_iter()
            .zip(FarShape::kinds(effort))
            .filter(|list| !list.0.is_empty())
        {
            job.run.time("forests", || {
                self.forests.grow(job.graph, job.parts, shape.forests())
            });
            self.answer_alike(job, slots, shape)?;
        }
        Ok(())
    }

    fn answer_alike(&mut self, job: Job, slots: Vec<u32>, shape: FarShape) -> Result<()> {
        let (side, mut nodes, groups) = job.run.time("batch", || {
            let mut nodes: [_; 2] =
                rayon::join(|| distinct(job, &slots, 0), || distinct(job, &slots, 1)).into();
            let side = self.shared_side(&nodes, slots.len(), shape);
            let groups = Groups::new(job, slots, 1 - side, nodes[1 - side].len());
            (side, std::mem::take(&mut nodes[side]), groups)
        });
        let is_scattered = groups.slots.len() < 2 * groups.ranges.len();
        // To upload a half for one kernel takes longer than to solve that kernel on the CPU.
        let for_device = match is_scattered && !job.run.solver.accelerator.is_asked_for() {
            true => 0,
            false => groups.slots.len(),
        };
        let most = if is_scattered {
            if nodes.len() > SMALL_PANEL {
                job.run
                    .time("batch", || gather(job, &groups.slots, &mut nodes));
            }
            SMALL_PANEL
        } else {
            nodes.len()
        };
        let mut rest = &nodes[..];
        job.run.feed(|| {
            while !rest.is_empty() {
                let kept = self
                    .kept
                    .take()
                    .filter(|kept| rest.len() == nodes.len() && kept.holds(rest, shape));
                let shared = kept.map_or_else(
                    || self.load(job, &rest[..most.min(rest.len())], for_device, shape),
                    Ok,
                )?;
                self.solve(job, &shared, side, &groups)?;
                rest =
                    &rest[rest.partition_point(|&node| shared.places[node as usize] != ABSENT)..];
                self.kept = Some(shared);
            }
            Ok(())
        })
    }

    /// Which end of the targets, with these distinct `nodes`, goes into the panel.
    fn shared_side(&self, nodes: &[Vec<u32>; 2], targets: usize, shape: FarShape) -> usize {
        let is_kept = |&side: &usize| {
            self.kept
                .as_ref()
                .is_some_and(|kept| kept.holds(&nodes[side], shape))
        };
        // A matrix cell leads from its column to its row, and cells come row by row.
        let is_block = targets >= MANY_CELLS.max(nodes[0].len() * nodes[1].len() / 2)
            && nodes[0].len() <= MOST_COLUMNS;
        (0..2)
            .find(is_kept)
            .unwrap_or(usize::from(!is_block && nodes[1].len() < nodes[0].len()))
    }

    fn half(&self, graph: &Graph, node: u32, shape: FarShape, workspace: &mut Workspace) -> Half {
        let Flows { terms, gains } = shape.flows(graph, &self.forests, node, &mut workspace.far);
        let (builder, batch) = (&mut workspace.builder, shape.batch(graph));
        let mut half = match batch.signals {
            1 => builder.build_with_values(terms, gains[..batch.size].to_vec(), &graph.rows, batch),
            _ => builder.build(terms, &graph.rows, batch),
        };
        if shape.is_observed {
            half.y[batch.bordered() * batch.signals..][..batch.signals].fill(0.0);
        }
        half
    }

    /// Loads as many of `nodes` as fit, for so many `targets` that may go to a device.
    fn load(&self, job: Job, nodes: &[u32], targets: usize, shape: FarShape) -> Result<Shared> {
        let half =
            |index: usize, workspace: &mut _| self.half(job.graph, nodes[index], shape, workspace);
        let panel = job
            .run
            .solver
            .panel(shape.batch(job.graph), targets, nodes.len(), half)?;
        let mut places = vec![ABSENT; job.graph.nodes()];
        (0..panel.blank())
            .zip(nodes)
            .for_each(|(place, &node)| places[node as usize] = place);
        Ok(Shared {
            shape,
            places,
            panel,
        })
    }

    /// Solves the targets whose end `side` is in the panel.
    fn solve(&self, job: Job, shared: &Shared, side: usize, groups: &Groups) -> Result<()> {
        let (graph, shape) = (job.graph, shared.shape);
        // A half carries its unit away from its node, so the own half is that of `from`.
        let sink = Sink {
            sign: [-1.0, 1.0][side],
            ..Sink::of_graph(job.answers, &graph.rows, Route::Far)
        };
        job.run.solver.run(
            &shared.panel,
            sink,
            groups.ranges.len(),
            |group, workspace: &mut Workspace, feeder| {
                let slots = &groups.slots[groups.ranges[group].clone()];
                let places = slots
                    .iter()
                    .map(|&slot| (shared.places[job.ends(slot)[side] as usize], slot));
                workspace.targets.clear();
                workspace
                    .targets
                    .extend(places.filter(|target| target.0 != ABSENT));
                if workspace.targets.is_empty() {
                    return Ok(());
                }
                workspace.targets.sort_unstable();
                let own = job.ends(slots[0])[1 - side];
                let half = self.half(graph, own, shape, workspace);
                if !shape.is_observed {
                    return feeder.add(half, &workspace.targets);
                }
                let border = |&(place, slot): &(u32, u32)| {
                    let term = observation(graph, own, job.ends(slot)[side]).term(0, 1.0);
                    Border::new(
                        term,
                        &graph.rows,
                        &half,
                        &shared.panel.halves[place as usize],
                    )
                };
                let borders = Vec::from_iter(workspace.targets.iter().map(border));
                feeder.add_bordered(half, &workspace.targets, &borders)
            },
        )
    }

    /// The weights of a target that has been answered.
    pub fn weights(
        &self,
        graph: &Graph,
        [from, to]: [u32; 2],
        shape: FarShape,
    ) -> Vec<(usize, f64)> {
        let (mut workspace, mut terms) = (FarWorkspace::default(), Vec::new());
        for (node, sign) in [(from, 1.0), (to, -1.0)] {
            let half = shape
                .flows(graph, &self.forests, node, &mut workspace)
                .terms;
            terms.extend(half.iter().map(|term| Term {
                coefficient: sign * term.coefficient,
                ..*term
            }));
        }
        terms.extend(
            shape
                .is_observed
                .then(|| observation(graph, from, to).term(shape.batch(graph).bordered(), 1.0)),
        );
        reference::weights(shape.batch(graph), &terms, &graph.rows)
    }
}

fn observation(graph: &Graph, from: u32, to: u32) -> Link {
    graph
        .direct_link(from, to)
        .expect("the target was sorted as observed")
}

impl Shared {
    fn holds(&self, nodes: &[u32], shape: FarShape) -> bool {
        self.shape == shape
            && nodes
                .iter()
                .all(|&node| self.places[node as usize] != ABSENT)
    }
}

/// The nodes at one end of the targets, in ascending order.
fn distinct(job: Job, slots: &[u32], side: usize) -> Vec<u32> {
    let mut is_used = vec![false; job.graph.nodes()];
    slots
        .iter()
        .for_each(|&slot| is_used[job.ends(slot)[side] as usize] = true);
    (0..)
        .zip(is_used)
        .filter(|node| node.1)
        .map(|node| node.0)
        .collect()
}

/// Puts those `nodes` side by side that are tied together by targets. They then fall into one small
/// panel, and no own half is needed for two.
fn gather(job: Job, slots: &[u32], nodes: &mut [u32]) {
    let mut ties = Ties::new(job.graph.nodes());
    for [from, to] in slots.iter().map(|&slot| job.ends(slot)) {
        ties.join(from as usize, to as usize, 0.0);
    }
    nodes.sort_by_cached_key(|&node| ties.find(node as usize).0);
}

impl Groups {
    /// Groups by the end `side`, which has `count` distinct nodes.
    fn new(job: Job, mut slots: Vec<u32>, side: usize, count: usize) -> Self {
        let own = |slot: u32| job.ends(slot)[side];
        let runs = |slots: &[u32]| {
            let ends = (1..slots.len())
                .into_par_iter()
                .filter(|&at| own(slots[at]) != own(slots[at - 1]));
            ends.chain([slots.len()]).collect::<Vec<_>>()
        };
        let mut ends = runs(&slots);
        if ends.len() > count {
            let mut keyed: Vec<_> = slots
                .par_iter()
                .map(|&slot| u64::from(own(slot)) << 32 | u64::from(slot))
                .collect();
            keyed.par_sort_unstable();
            keyed
                .into_par_iter()
                .map(|key| key as u32)
                .collect_into_vec(&mut slots);
            ends = runs(&slots);
        }
        let starts = std::iter::once(0).chain(ends.iter().copied());
        Self {
            ranges: starts.zip(&ends).map(|(start, &end)| start..end).collect(),
            slots,
        }
    }
}
