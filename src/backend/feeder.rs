//! One thread's stream of batches: fills the next while the device works on the last.

use std::time::{Duration, Instant};

use super::{Panel, Solver, cpu, gpu, reference};
use crate::batch::{Answers, Batch, Half, Route, Solved, Target};
use crate::error::Result;
use crate::model::Rows;
use crate::options::Backend;

/// On the host a batch should stay in cache; on a device it should be worth a dispatch, and yet
/// short enough for the display's watchdog.
const HOST_BATCH_BYTES: usize = 512 << 10;
const DEVICE_BATCH_BYTES: usize = 16 << 20;
const BATCH_TARGETS: usize = 1 << 15;

/// Where answers go, and how they get their units back.
#[derive(Clone, Copy)]
pub struct Sink<'a> {
    pub answers: &'a Answers,
    pub rows: &'a Rows,
    pub route: Route,
    /// −1 if the halves were given the other way round.
    pub sign: f64,
    /// f64 redoes a variance above this, in the typical unit.
    pub widest: f64,
}

impl<'a> Sink<'a> {
    pub fn new(answers: &'a Answers, rows: &'a Rows, route: Route) -> Self {
        Self {
            answers,
            rows,
            route,
            sign: 1.0,
            widest: f64::INFINITY,
        }
    }

    /// A graph's weights are at most 1, so a variance far above the typical one comes from a wild
    /// observation, beside which f32 would lose all the others.
    pub fn of_graph(answers: &'a Answers, rows: &'a Rows, route: Route) -> Self {
        Self {
            widest: 1e4,
            ..Self::new(answers, rows, route)
        }
    }
}

/// A batch, and the place of each of its targets among the answers.
#[derive(Default)]
struct Addressed {
    batch: Batch,
    slots: Vec<u32>,
}

/// Gathers targets into batches and solves them.
pub struct Feeder<'a> {
    solver: &'a Solver,
    panel: &'a Panel,
    sink: Sink<'a>,
    filling: Addressed,
    bytes: usize,
    in_flight: Option<(gpu::Pending<'static>, Addressed)>,
    scratch: cpu::Scratch,
    started: Instant,
    solving: Duration,
}

impl<'a> Feeder<'a> {
    pub(super) fn new(solver: &'a Solver, panel: &'a Panel, sink: Sink<'a>) -> Self {
        Self {
            solver,
            panel,
            sink,
            filling: Addressed::default(),
            bytes: 0,
            in_flight: None,
            scratch: cpu::Scratch::default(),
            started: Instant::now(),
            solving: Duration::ZERO,
        }
    }

    /// Adds the targets of one own half, as (index into the panel, slot), best in ascending order.
    pub fn add(&mut self, half: Half, targets: &[(u32, u32)]) -> Result<()> {
        let shape = self.panel.shape;
        let (limit, most) = match self.panel.on_device {
            Some(_) => (
                DEVICE_BATCH_BYTES,
                DEVICE_BATCH_BYTES / (8 + 4 * shape.signals),
            ),
            None => (HOST_BATCH_BYTES, BATCH_TARGETS),
        };
        let most = most.min(BATCH_TARGETS);
        if targets.len() > most {
            return targets
                .chunks(most)
                .try_for_each(|part| self.add(half.clone(), part));
        }
        if self.filling.slots.len() + targets.len() > most || self.bytes >= limit {
            self.flush()?;
        }
        let Addressed { batch, slots } = &mut self.filling;
        let own = batch.halves.len() as u32;
        batch
            .targets
            .extend(targets.iter().map(|&(shared, _)| Target { own, shared }));
        slots.extend(targets.iter().map(|&(_, slot)| slot));
        self.bytes += half.bytes(shape);
        batch.halves.push(half);
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.flush()?;
        // The second flush collects what the first one submitted.
        self.flush()?;
        let tally = &self.solver.tally;
        tally.kernels.add_time(self.solving);
        tally
            .circuits
            .add_time(self.started.elapsed().saturating_sub(self.solving));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let mut work = std::mem::take(&mut self.filling);
        self.bytes = 0;
        let mut submitted = None;
        if let (Some(gpu), Some(panel)) = (self.solver.working_gpu(), &self.panel.on_device)
            && !work.slots.is_empty()
        {
            submitted = self.solver.survive(gpu.submit(panel, &work.batch))?;
        }
        let started = Instant::now();
        let earlier = self.in_flight.take();
        if let Some(pending) = submitted {
            self.solver.tally.bytes_uploaded.add(pending.bytes_uploaded);
            self.solving += pending.queueing;
            self.in_flight = Some((pending, work));
        } else {
            self.solve_on_host(&work);
            work.batch.halves.clear();
            work.batch.targets.clear();
            work.slots.clear();
            self.filling = work;
        }
        if let Some((pending, work)) = earlier {
            match self.solver.survive(pending.wait())? {
                Some(finished) => {
                    self.solver.tally.on_gpu.add(work.slots.len());
                    self.deliver(&work, finished.solved);
                }
                None => self.solve_on_host(&work),
            }
        }
        self.solving += started.elapsed();
        Ok(())
    }

    fn solve_on_host(&mut self, work: &Addressed) {
        if work.slots.is_empty() {
            return;
        }
        let Panel { shape, halves, .. } = self.panel;
        let solved = if self.solver.requested == Backend::Reference {
            reference::solve_batch(*shape, halves, &work.batch)
        } else {
            // Only after a device has failed is the panel not there yet. Using the pool inside
            // the lock could make this thread wait for itself.
            let panel = self
                .panel
                .on_host
                .get_or_init(|| cpu::Panel::new(*shape, halves, false));
            panel.solve(halves, &work.batch, &mut self.scratch)
        };
        self.solver.tally.on_cpu.add(work.slots.len());
        self.deliver(work, solved);
    }

    fn deliver(&self, work: &Addressed, mut solved: Solved) {
        let Panel { shape, halves, .. } = self.panel;
        let Sink {
            answers,
            rows,
            route,
            sign,
            widest,
        } = self.sink;
        if self.solver.requested != Backend::Reference {
            let too_wide = solved
                .variance
                .iter_mut()
                .filter(|variance| **variance > widest);
            too_wide.for_each(|variance| *variance = f64::NAN);
        }
        let redone = reference::settle(*shape, halves, &work.batch, &mut solved);
        self.solver.tally.redone.add(redone);
        let variance_unit = rows.sd_unit * rows.sd_unit;
        for (index, (target, &slot)) in work.batch.targets.iter().zip(&work.slots).enumerate() {
            let own = &work.batch.halves[target.own as usize].offset;
            let shared = &halves[target.shared as usize].offset;
            let small = &solved.estimate[index * shape.signals..];
            let parts = own.iter().zip(shared).zip(small).zip(&rows.value_units);
            let estimates = parts.map(|(((a, b), small), unit)| sign * (a - b + small) * unit);
            answers.set(
                slot,
                route,
                solved.variance[index] * variance_unit,
                estimates,
            );
        }
    }
}
