//! Gathers the stages of the tables' shaders into few submissions, each of bounded work.

use bytemuck::{Pod, cast_slice};

use crate::device::{Buffer, Dispatch, Failure, Gpu, Pipeline};

pub const FACTORS: &str = include_str!("../../../shaders/factors.wgsl");
pub const SEARCH: &str = include_str!("../../../shaders/search.wgsl");
pub const REGRESSION: &str = include_str!("../../../shaders/regression.wgsl");
pub const WORKGROUP: usize = 64;
/// The multiplications of one submission. A small integrated GPU takes about a tenth of a second
/// over them, and a watchdog waits for two.
const MOST_WORK: usize = 1 << 30;
/// The results of one submission, in words, and the workgroups that WebGPU allows a dispatch.
const MOST_WORDS: usize = 1 << 22;
const MOST_WORKGROUPS: usize = 65_535;

pub type Outcome<T> = Result<T, Failure>;

/// The fields of `Job` in `factors.wgsl`, between the three that a script sets and the numbers.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, bytemuck::Zeroable)]
pub struct Shape {
    pub size: u32,
    pub stride: u32,
    pub span: u32,
    pub partners: [u32; 2],
    pub origin: u32,
    pub steps: [u32; 2],
}

impl Shape {
    pub fn new(size: usize, stride: usize, span: usize) -> Self {
        Self {
            size: size as u32,
            stride: stride as u32,
            span: span as u32,
            ..Self::default()
        }
    }

    pub fn with(self, numbers: &[f32]) -> Vec<u32> {
        [cast_slice(&[self]), cast_slice(numbers)].concat()
    }
}

/// An entry point, and what it is to work on.
#[derive(Default)]
pub struct Stage<'a> {
    pub name: &'static str,
    /// The threads of a team, if it has any.
    pub team: Option<usize>,
    /// The shader's `Job`, after `first`, `count` and `output`.
    pub job: &'a [u32],
    pub buffers: &'a [&'a Buffer],
    pub items: usize,
    /// For one item: the threads, the most multiplications, and the words of its results.
    pub threads: usize,
    pub work: usize,
    pub words: usize,
    /// Where the results stay, unless they go to the host.
    pub into: Option<&'a Buffer>,
}

struct Queued {
    pipeline: Pipeline,
    buffers: Vec<Buffer>,
    workgroups: usize,
    is_read: bool,
}

/// Stages that have yet to be submitted.
#[derive(Default)]
pub struct Script {
    queued: Vec<Queued>,
    jobs: Vec<Buffer>,
    work: usize,
    words: usize,
}

/// Is given results in the order of their stages and items, whole items at a time.
pub type Take<'a> = &'a mut dyn FnMut(&[f32]);

impl Script {
    /// What is queued may be submitted to make room, and its results given to `take`.
    pub fn add(&mut self, gpu: Gpu, stage: Stage, take: Take) -> Outcome<()> {
        let shader = match stage.name {
            "search" => SEARCH,
            "correlate" | "project" | "perturb" | "combine" => REGRESSION,
            _ => FACTORS,
        };
        let constants = Vec::from_iter(stage.team.map(|team| ("SIZE", team as u32)));
        let read = stage.words * usize::from(stage.into.is_none());
        let mut first = 0;
        while first < stage.items {
            let room = (MOST_WORK.saturating_sub(self.work) / stage.work.max(1)).min(
                MOST_WORDS
                    .saturating_sub(self.words)
                    .checked_div(read)
                    .unwrap_or(usize::MAX),
            );
            // A sliver would leave most of a device idle.
            if !self.queued.is_empty() && room < (stage.items - first).min(WORKGROUP) {
                self.finish(gpu, take)?;
                continue;
            }
            let most = room.min(MOST_WORKGROUPS * WORKGROUP / stage.threads);
            let count = most.clamp(1, stage.items - first);
            let output = if read > 0 {
                self.words
            } else {
                first * stage.words
            };
            let header = [first, count, output].map(|word| word as u32);
            if self.jobs.len() == self.queued.len() {
                self.jobs.push(Buffer::default());
            }
            let job = &mut self.jobs[self.queued.len()];
            gpu.upload(job, &[&header, stage.job].concat());
            let buffers = [&*job].into_iter().chain(stage.buffers.iter().copied());
            self.queued.push(Queued {
                pipeline: gpu.pipeline(shader, stage.name, &constants),
                buffers: buffers.chain(stage.into).cloned().collect(),
                workgroups: (count * stage.threads).div_ceil(WORKGROUP),
                is_read: read > 0,
            });
            (self.work, self.words) = (self.work + count * stage.work, self.words + count * read);
            first += count;
        }
        Ok(())
    }

    /// Submits what is queued. It waits only if that has results for the host.
    pub fn finish(&mut self, gpu: Gpu, take: Take) -> Outcome<()> {
        let (queued, words) = (std::mem::take(&mut self.queued), self.words);
        (self.work, self.words) = (0, 0);
        match (queued.len(), words) {
            (0, _) => Ok(()),
            (_, 0) => as_dispatches(&queued, None, |dispatches| gpu.run(dispatches)),
            _ => gpu.with_readback(|readback| {
                gpu.expect_results(readback, words);
                let submit = |dispatches: &[Dispatch]| gpu.submit(dispatches, readback);
                let pending = as_dispatches(&queued, Some(&readback.results), submit)?;
                let read = |results: &[f32]| {
                    take(results);
                    Ok(())
                };
                gpu.wait(pending, readback, read).map(drop)
            }),
        }
    }
}

fn as_dispatches<T>(
    queued: &[Queued],
    results: Option<&Buffer>,
    send: impl FnOnce(&[Dispatch]) -> T,
) -> T {
    let buffers = Vec::from_iter(
        queued
            .iter()
            .map(|own| Vec::from_iter(own.buffers.iter().chain(results.filter(|_| own.is_read)))),
    );
    let dispatches = queued.iter().zip(&buffers).map(|(own, buffers)| Dispatch {
        pipeline: &own.pipeline,
        buffers,
        workgroups: own.workgroups,
    });
    send(&Vec::from_iter(dispatches))
}

/// Runs what `queue` adds to a script, and returns its results.
pub fn run<T: Pod>(
    gpu: Gpu,
    queue: impl FnOnce(&mut Script, Take) -> Outcome<()>,
) -> Outcome<Option<Vec<T>>> {
    let (mut script, mut all) = (Script::default(), Vec::new());
    let take = &mut |results: &[f32]| all.extend_from_slice(cast_slice(results));
    queue(&mut script, take)?;
    script.finish(gpu, take)?;
    Ok(Some(all))
}

/// Whether the device can bind a buffer of each of these lengths.
pub fn fits(gpu: Gpu, words: &[usize]) -> bool {
    words.iter().all(|words| 4 * words <= gpu.largest_buffer())
}

/// A buffer that holds the `parts`, one after the other.
pub fn uploaded<T: Pod>(gpu: Gpu, parts: &[&[T]]) -> Buffer {
    let (mut buffer, mut first) = (Buffer::default(), 0);
    gpu.reserve(
        &mut buffer,
        parts.iter().map(|&part| size_of_val(part)).sum(),
    );
    for part in parts.iter().filter(|part| !part.is_empty()) {
        gpu.write(&buffer, first, part);
        first += part.len();
    }
    buffer
}

/// A buffer of so many zeros.
pub fn blank(gpu: Gpu, words: usize) -> Buffer {
    let mut buffer = Buffer::default();
    gpu.reserve(&mut buffer, 4 * words);
    buffer
}
