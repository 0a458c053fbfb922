//! One thread's stream of batches: it fills the next while the device works on the last.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::panel::{Panel, workers};
use super::sink::Sink;
use super::{cpu, gpu, reference};
use crate::device::Solver;
use crate::error::Result;
use crate::linear::batch::{Batch, Border, Half, Shape, Solved, Target};

/// A batch for the host stays in the second-level cache.
const HOST_BATCH_BYTES: usize = 384 << 10;
/// A batch for a device is worth a dispatch, and yet short enough for the display's watchdog.
const DEVICE_BATCH_BYTES: usize = 8 << 20;
/// What all threads together may have on the device, beside the panel. Each has one batch there.
const BYTES_IN_FLIGHT: usize = 128 << 20;
/// Below the limit of 65,535 workgroups in a dispatch.
const BATCH_TARGETS: usize = 1 << 15;

impl Solver {
    /// Calls `work` for each of `items` items on all threads, and solves what it feeds in.
    pub fn run<W: Default>(
        &self,
        panel: &Panel,
        sink: Sink,
        items: usize,
        work: impl Fn(usize, &mut W, &mut Feeder) -> Result<()> + Sync,
    ) -> Result<()> {
        let next = AtomicUsize::new(0);
        workers(items).try_for_each(|_| {
            let (mut workspace, mut feeder) = (W::default(), Feeder::new(self, panel, sink));
            loop {
                self.interrupt.check()?;
                let item = next.fetch_add(1, Relaxed);
                if item >= items {
                    return feeder.finish();
                }
                work(item, &mut workspace, &mut feeder)?;
            }
        })
    }
}

/// A batch, and the slot of each of its targets.
#[derive(Default)]
struct Addressed {
    batch: Batch,
    slots: Vec<u32>,
    bytes: usize,
}

/// One own half with its targets, as (index into the panel, slot), and their borders if any.
struct Group<'a> {
    half: Half,
    targets: &'a [(u32, u32)],
    borders: &'a [Border],
}

impl Addressed {
    fn is_too_full_for(&self, group: &Group, bytes: usize, most_bytes: usize) -> bool {
        self.slots.len() + group.targets.len() > BATCH_TARGETS || self.bytes + bytes > most_bytes
    }

    fn push(&mut self, group: Group, bytes: usize) {
        let (batch, targets) = (&mut self.batch, group.targets.iter());
        let own = batch.halves.len() as u32;
        self.slots.extend(targets.clone().map(|&(_, slot)| slot));
        (batch.targets).extend(targets.map(|&(shared, _)| Target { own, shared }));
        batch.borders.extend_from_slice(group.borders);
        batch.halves.push(group.half);
        self.bytes += bytes;
    }

    fn clear(&mut self) {
        self.batch.halves.clear();
        self.batch.targets.clear();
        self.batch.borders.clear();
        self.slots.clear();
        self.bytes = 0;
    }
}

/// The bytes of one thread's batch on a device.
fn share_of_device(threads: usize) -> usize {
    DEVICE_BATCH_BYTES.min(BYTES_IN_FLIGHT / threads)
}

/// At least what a target takes on a device: in the job, with its border, and twice as a result.
fn bytes_per_target(shape: Shape, borders: &[Border]) -> usize {
    let border = 4 * (4 + shape.signals + 2 * gpu::MOST_BORDER_ENTRIES);
    8 + usize::from(!borders.is_empty()) * border + 8 * (1 + shape.signals)
}

/// Gathers targets into batches and solves them.
pub struct Feeder<'a> {
    solver: &'a Solver,
    panel: &'a Panel,
    sink: Sink<'a>,
    for_host: Addressed,
    scratch: cpu::Scratch,
    for_device: Addressed,
    device_bytes: usize,
    stream: gpu::Stream,
    /// The batch that the device has, once `submitted`.
    in_flight: Addressed,
    submitted: Option<gpu::Submitted>,
    started: Instant,
    solving: Duration,
}

impl<'a> Feeder<'a> {
    fn new(solver: &'a Solver, panel: &'a Panel, sink: Sink<'a>) -> Self {
        Self {
            solver,
            panel,
            sink,
            for_host: Addressed::default(),
            scratch: cpu::Scratch::default(),
            for_device: Addressed::default(),
            device_bytes: share_of_device(rayon::current_num_threads()),
            stream: gpu::Stream::default(),
            in_flight: Addressed::default(),
            submitted: None,
            started: Instant::now(),
            solving: Duration::ZERO,
        }
    }

    /// Adds the targets of one own half, as (index into the panel, slot), best in ascending order.
    pub fn add(&mut self, half: Half, targets: &[(u32, u32)]) -> Result<()> {
        self.add_bordered(half, targets, &[])
    }

    /// The same with a border for each target. All targets of a feeder have one, or none has.
    pub fn add_bordered(
        &mut self,
        half: Half,
        targets: &[(u32, u32)],
        borders: &[Border],
    ) -> Result<()> {
        let (shape, count) = (self.panel.shape, targets.len());
        let for_targets = count * bytes_per_target(shape, borders);
        let device = (self.panel.on_device.as_ref())
            .filter(|_| self.solver.accelerator.abandoned().is_none())
            .filter(|_| {
                gpu::bytes(shape, &half) <= self.device_bytes / 2 && gpu::fits(shape, &half)
            });
        let suits = |at: usize| {
            let border = borders.get(at).map_or(0, |border| border.entries.len());
            device.is_some_and(|panel| panel.holds[targets[at].0 as usize])
                && border <= gpu::MOST_BORDER_ENTRIES
        };
        let suited = device.map_or(0, |_| (0..count).filter(|&at| suits(at)).count());
        if 0 < suited && suited < count {
            let (first, second): (Vec<_>, Vec<_>) = (0..count).partition(|&at| suits(at));
            return [first, second]
                .into_iter()
                .try_for_each(|part| self.add_some(&half, targets, borders, &part));
        }
        if count > BATCH_TARGETS || suited > 1 && for_targets > self.device_bytes / 2 {
            return Vec::from_iter(0..count)
                .chunks(count.div_ceil(2))
                .try_for_each(|part| self.add_some(&half, targets, borders, part));
        }
        let group = Group {
            half,
            targets,
            borders,
        };
        match suited {
            0 => self.queue_for_host(group),
            _ => self.queue_for_device(group, for_targets)?,
        }
        Ok(())
    }

    /// Adds the targets at `places`, with a copy of `half`.
    fn add_some(
        &mut self,
        half: &Half,
        targets: &[(u32, u32)],
        borders: &[Border],
        places: &[usize],
    ) -> Result<()> {
        let targets = Vec::from_iter(places.iter().map(|&at| targets[at]));
        let borders = places.iter().map_while(|&at| borders.get(at).cloned());
        self.add_bordered(half.clone(), &targets, &Vec::from_iter(borders))
    }

    fn queue_for_host(&mut self, group: Group) {
        let bytes = group.half.bytes(self.panel.shape);
        if self
            .for_host
            .is_too_full_for(&group, bytes, HOST_BATCH_BYTES)
        {
            self.flush_to_host();
        }
        self.for_host.push(group, bytes);
    }

    fn queue_for_device(&mut self, group: Group, for_targets: usize) -> Result<()> {
        let bytes = gpu::bytes(self.panel.shape, &group.half) + for_targets;
        if self
            .for_device
            .is_too_full_for(&group, bytes, self.device_bytes)
        {
            self.flush_to_device()?;
        }
        self.for_device.push(group, bytes);
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        self.flush_to_device()?;
        self.flush_to_host();
        // The second flush collects what the first one submitted.
        self.flush_to_device()?;
        let tally = &self.solver.tally;
        tally.kernels.add_time(self.solving);
        let preparing = self.started.elapsed().saturating_sub(self.solving);
        tally.circuits.add_time(preparing);
        Ok(())
    }

    fn flush_to_host(&mut self) {
        let (started, mut work) = (Instant::now(), std::mem::take(&mut self.for_host));
        self.solve_on_host(&work);
        work.clear();
        self.for_host = work;
        self.solving += started.elapsed();
    }

    /// Collects the batch in flight, and sends the next in its place.
    fn flush_to_device(&mut self) -> Result<()> {
        let (started, accelerator) = (Instant::now(), &self.solver.accelerator);
        let mut earlier = std::mem::take(&mut self.in_flight);
        let mut solved = None;
        if let Some(submitted) = self.submitted.take() {
            solved = accelerator.attempt(|gpu| self.stream.wait(gpu, submitted))?;
        }
        // The device starts on the next batch before the answers to the last are filed.
        self.in_flight = std::mem::take(&mut self.for_device);
        if let (Some(panel), false) = (&self.panel.on_device, self.in_flight.slots.is_empty()) {
            let batch = &self.in_flight.batch;
            self.submitted = accelerator.attempt(|gpu| self.stream.submit(gpu, panel, batch))?;
        }
        match solved {
            Some((solved, _)) => {
                self.solver.tally.on_gpu.add(earlier.slots.len());
                self.settle(&earlier, solved);
            }
            None => self.solve_on_host(&earlier),
        }
        earlier.clear();
        self.for_device = earlier;
        self.solving += started.elapsed();
        Ok(())
    }

    fn solve_on_host(&mut self, work: &Addressed) {
        if work.slots.is_empty() {
            return;
        }
        let Panel { shape, halves, .. } = self.panel;
        self.solver.tally.on_cpu.add(work.slots.len());
        if self.solver.is_reference {
            let solved = reference::solve_batch(*shape, halves, &work.batch);
            return self.sink.deliver(halves, &work.batch, &work.slots, &solved);
        }
        // A panel that is on a device is prepared for the host only now. Using the pool inside
        // the lock could make this thread wait for itself.
        let prepare = || cpu::Panel::new(*shape, halves, false);
        let panel = self.panel.on_host.get_or_init(prepare);
        let solved = panel.solve(halves, &work.batch, &mut self.scratch);
        self.settle(work, solved);
    }

    /// Redoes in f64 what f32 has left open, and delivers the answers.
    fn settle(&self, work: &Addressed, mut solved: Solved) {
        let Panel { shape, halves, .. } = self.panel;
        for variance in &mut solved.variance {
            if *variance > self.sink.widest {
                *variance = f64::NAN;
            }
        }
        let redone = reference::settle(*shape, halves, &work.batch, &mut solved);
        self.solver.tally.redone.add(redone);
        self.sink.deliver(halves, &work.batch, &work.slots, &solved);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bytes_in_flight_do_not_grow_with_the_threads() {
        for threads in [1, 2, 16, 17, 32, 1024] {
            assert!(threads * share_of_device(threads) <= 128 << 20);
        }
    }
}
