//! Puts a panel on a device, and sends batches after it.

use std::time::Duration;

use rayon::prelude::*;

use super::packing::{self, Extent, SHADER, UNSETTLED, WORKGROUP, padded_size};
use crate::device::{Buffer, Dispatch, Failure, Gpu, Pending, Pipeline, Readback};
use crate::linear::batch::{Batch, Half, Shape, Solved, Target};

/// `gram` takes a workgroup for each half, and a dispatch has at most this many.
const SEGMENT_HALVES: usize = 65_535;
/// Drivers find room for several buffers of this size more readily than for one larger.
const SEGMENT_BYTES: usize = 256 << 20;
/// A thread uploads this many halves at a time, in one piece of the driver's staging memory.
const HALVES_PER_UPLOAD: usize = 32;
/// Uploads are handed to the driver after this many, so that it can reuse their staging memory.
const UPLOADS_PER_SUBMISSION: usize = 16;

/// The two buffers of a set of halves: the uploaded words, and what `gram` derives.
#[derive(Default)]
struct Halves([Buffer; 2]);

impl Halves {
    fn reserve(&mut self, gpu: Gpu, extent: Extent) {
        gpu.reserve(&mut self.0[0], 4 * extent.uploaded);
        gpu.reserve(&mut self.0[1], 4 * extent.derived);
    }

    /// Uploads the halves from number `first` on, of which the nth lies between bounds n and n + 1.
    fn write(&self, gpu: Gpu, shape: Shape, first: usize, halves: &[&Half], bounds: &[Extent]) {
        let words = bounds[0].uploaded..bounds[halves.len()].uploaded;
        let records = gpu.write_parts(&self.0[0], words, |put| {
            let pack = |(half, &at): (&&Half, _)| packing::pack(shape, half, at, put);
            Vec::from_iter(halves.iter().zip(bounds).map(pack))
        });
        gpu.write(&self.0[0], first, &records.unwrap_or_default());
    }
}

/// Where each of `halves` starts in one set, and where the last ends.
fn bounds(shape: Shape, halves: &[&Half]) -> Vec<Extent> {
    let mut bounds = vec![Extent::first(halves.len())];
    for (number, half) in halves.iter().enumerate() {
        bounds.push(bounds[number].after(shape, half));
    }
    bounds
}

/// Shared halves on the device, in as many segments as its limit on a buffer calls for.
pub struct Panel {
    shape: Shape,
    gram: Pipeline,
    estimate: Pipeline,
    /// Each with the number of its first half.
    segments: Vec<(u32, Halves)>,
    /// Per half, whether it [fits](packing::fits). An empty half stands in for one that does not.
    pub holds: Vec<bool>,
}

impl Panel {
    /// Uploads `halves` on all threads, and starts on their Gram matrices.
    pub fn new(gpu: Gpu, shape: Shape, halves: &[Half]) -> Result<Self, Failure> {
        let compile = |entry| gpu.pipeline(SHADER, entry, &[("SIZE", padded_size(shape) as u32)]);
        let fits = |half| packing::fits(shape, half);
        let mut panel = Self {
            shape,
            gram: compile("gram"),
            estimate: compile("estimate"),
            segments: Vec::new(),
            holds: halves.par_iter().map(fits).collect(),
        };
        let empty = Half::empty(shape);
        let held = halves.iter().zip(&panel.holds);
        let held = Vec::from_iter(held.map(|(half, &holds)| if holds { half } else { &empty }));
        let (most, mut first) = (gpu.largest_buffer().min(SEGMENT_BYTES) / 4, 0);
        while first < held.len() {
            let candidates = &held[first..held.len().min(first + SEGMENT_HALVES)];
            let is_inside = |end: &Extent| end.uploaded.max(end.derived) <= most;
            let count = bounds(shape, candidates).partition_point(is_inside) - 1;
            let segment = panel.load(gpu, &candidates[..count])?;
            panel.segments.push((first as u32, segment));
            first += count;
        }
        Ok(panel)
    }

    /// Loads one segment.
    fn load(&self, gpu: Gpu, halves: &[&Half]) -> Result<Halves, Failure> {
        let (mut segment, bounds) = (Halves::default(), bounds(self.shape, halves));
        segment.reserve(gpu, bounds[halves.len()]);
        let upload = |(number, halves): (usize, &[&Half])| {
            let first = number * HALVES_PER_UPLOAD;
            segment.write(gpu, self.shape, first, halves, &bounds[first..]);
            match (number + 1).is_multiple_of(UPLOADS_PER_SUBMISSION) {
                true => gpu.run(&[]),
                false => Ok(()),
            }
        };
        let uploads = halves.par_chunks(HALVES_PER_UPLOAD).enumerate();
        uploads.try_for_each(upload)?;
        gpu.run(&[Dispatch {
            pipeline: &self.gram,
            buffers: &segment.0.each_ref(),
            workgroups: halves.len(),
        }])?;
        Ok(segment)
    }

    /// Per segment, the numbers of the targets whose shared half lies in it.
    fn deal(&self, targets: &[Target]) -> Vec<Vec<u32>> {
        let mut numbers = vec![Vec::new(); self.segments.len()];
        for (number, target) in (0..).zip(targets) {
            let later = self.segments.partition_point(|s| s.0 <= target.shared);
            numbers[later - 1].push(number);
        }
        numbers
    }
}

/// The buffers for one batch at a time. They grow to the largest, and are then reused.
#[derive(Default)]
pub struct Stream {
    own: Halves,
    /// One for each segment of the panel.
    jobs: Vec<Buffer>,
    readback: Readback,
}

/// A batch that the device is working on.
pub struct Submitted {
    pending: Pending,
    /// The numbers of the targets, in the order of their results.
    order: Vec<u32>,
    signals: usize,
}

impl Stream {
    /// Starts on `batch`, all of whose halves must fit, and returns at once.
    pub fn submit(&mut self, gpu: Gpu, panel: &Panel, batch: &Batch) -> Result<Submitted, Failure> {
        let (shape, halves) = (panel.shape, Vec::from_iter(&batch.halves));
        let bounds = bounds(shape, &halves);
        self.own.reserve(gpu, bounds[halves.len()]);
        self.own.write(gpu, shape, 0, &halves, &bounds);
        let dealt = panel.deal(&batch.targets);
        self.upload_jobs(gpu, panel, batch, &dealt);
        let words = batch.targets.len() * (1 + shape.signals);
        gpu.expect_results(&mut self.readback, words);

        let (own, results) = (self.own.0.each_ref(), &self.readback.results);
        let segments = panel.segments.iter().zip(&self.jobs);
        let bindings = segments
            .map(|((_, shared), job)| [&own[..], &shared.0.each_ref(), &[job, results]].concat());
        let bindings = Vec::from_iter(bindings);
        let mut dispatches = vec![Dispatch {
            pipeline: &panel.gram,
            buffers: &own,
            workgroups: batch.halves.len(),
        }];
        let used = bindings.iter().zip(&dealt).filter(|job| !job.1.is_empty());
        dispatches.extend(used.map(|(buffers, numbers)| Dispatch {
            pipeline: &panel.estimate,
            buffers,
            workgroups: numbers.len().div_ceil(WORKGROUP / padded_size(shape)),
        }));
        Ok(Submitted {
            pending: gpu.submit(&dispatches, &self.readback)?,
            order: dealt.concat(),
            signals: shape.signals,
        })
    }

    fn upload_jobs(&mut self, gpu: Gpu, panel: &Panel, batch: &Batch, dealt: &[Vec<u32>]) {
        self.jobs.resize_with(dealt.len(), Buffer::default);
        let mut first = 0;
        for ((numbers, (base, _)), job) in dealt.iter().zip(&panel.segments).zip(&mut self.jobs) {
            let numbers = numbers.iter().map(|&number| number as usize);
            let targets = Vec::from_iter(numbers.clone().map(|number| Target {
                shared: batch.targets[number].shared - base,
                ..batch.targets[number]
            }));
            let borders = Vec::from_iter(numbers.map_while(|number| batch.borders.get(number)));
            if !targets.is_empty() {
                gpu.upload(job, &packing::job(panel.shape, first, &targets, &borders));
            }
            first += targets.len();
        }
    }

    /// Waits for the answers, and for the time that they took by the device's clock.
    pub fn wait(&self, gpu: Gpu, batch: Submitted) -> Result<(Solved, Option<Duration>), Failure> {
        let (order, signals) = (batch.order, batch.signals);
        gpu.wait(batch.pending, &self.readback, |results| {
            let mut solved = Solved::unsettled(order.len(), signals);
            for (&number, record) in order.iter().zip(results.chunks_exact(1 + signals)) {
                if record[0] != UNSETTLED && record.iter().all(|value| value.is_finite()) {
                    solved.set(number as usize, record[0], record[1..].iter().copied());
                }
            }
            Ok(solved)
        })
    }
}
