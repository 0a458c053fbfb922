//! Solves batches on the chosen back end, and sees to it that every target ends up settled.
//!
//! A back end knows nothing of graphs or circuits: halves go in, estimates and variances come out.

pub mod cpu;
pub mod factors;
mod feeder;
pub mod gpu;
mod precision;
pub mod reference;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use crate::batch::{Half, Shape};
use crate::error::{Error, ErrorKind, Result};
use crate::options::{Backend, Interrupt};
pub use feeder::{Feeder, Sink};
use gpu::Gpu;

/// A panel on the host may be large, since a half that is not in it is extracted again.
const HOST_PANEL_BYTES: usize = 1 << 30;
/// Leaves room under the default binding limit of 128 MiB for the halves that cross the line.
const DEVICE_PANEL_BYTES: usize = 80 << 20;
/// Under the limit of 65,535 workgroups, by the same margin.
const DEVICE_PANEL_HALVES: usize = 60_000;

/// A sum that threads add to.
#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: usize) {
        self.0.fetch_add(amount as u64, Relaxed);
    }

    pub fn add_time(&self, time: Duration) {
        self.0.fetch_add(time.as_nanos() as u64, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn time(&self) -> Duration {
        Duration::from_nanos(self.get())
    }
}

/// Where the targets were solved, and what it cost.
#[derive(Default)]
pub struct Tally {
    pub on_gpu: Counter,
    pub on_cpu: Counter,
    pub redone: Counter,
    pub bytes_uploaded: Counter,
    /// Time spent on extracting circuits and preparing batches, summed over the threads.
    pub circuits: Counter,
    /// Time spent on kernels, or on waiting for them, summed over the threads.
    pub kernels: Counter,
}

/// The back end of a run.
pub struct Solver {
    requested: Backend,
    gpu: Option<&'static Gpu>,
    /// Why `auto` has given up on its adapter.
    abandoned: OnceLock<String>,
    pub interrupt: Interrupt,
    pub tally: Tally,
}

/// Shared halves, loaded for a back end. The last one is empty, for targets that need no second.
pub struct Panel {
    pub shape: Shape,
    pub halves: Vec<Half>,
    on_host: OnceLock<cpu::Panel>,
    on_device: Option<gpu::Panel>,
}

impl Panel {
    /// The index of the empty half, which is also the number of the others.
    pub fn blank(&self) -> u32 {
        self.halves.len() as u32 - 1
    }
}

impl Solver {
    pub fn new(requested: Backend, interrupt: Interrupt) -> Result<Self> {
        let mut solver = Self {
            requested,
            gpu: None,
            abandoned: OnceLock::new(),
            interrupt,
            tally: Tally::default(),
        };
        let automatic = requested == Backend::Auto && gpu::automatic_adapter().is_some();
        if automatic || requested == Backend::Gpu {
            solver.gpu = solver.survive(Gpu::shared())?;
        }
        Ok(solver)
    }

    /// The back end that is doing the work now.
    pub fn backend(&self) -> Backend {
        match self.requested {
            Backend::Auto if self.working_gpu().is_some() => Backend::Gpu,
            Backend::Auto => Backend::Cpu,
            other => other,
        }
    }

    pub fn adapter(&self) -> Option<String> {
        self.gpu
            .and_then(|_| gpu::adapters().first())
            .map(gpu::Adapter::name)
    }

    pub fn abandoned(&self) -> Option<&String> {
        self.abandoned.get()
    }

    fn working_gpu(&self) -> Option<&'static Gpu> {
        self.gpu.filter(|_| self.abandoned.get().is_none())
    }

    /// A failure of the device ends a `gpu` run, and moves an `auto` run to the CPU.
    fn survive<T>(&self, outcome: std::result::Result<T, String>) -> Result<Option<T>> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(cause) if self.requested == Backend::Auto => {
                self.abandoned.get_or_init(|| cause);
                Ok(None)
            }
            Err(cause) => Err(Error::new(
                ErrorKind::Device,
                format!(
                    "the gpu back end failed: {cause}; option `backend = cpu` needs no adapter"
                ),
            )),
        }
    }

    /// Loads as many of the `count` halves that `build` makes as fit, from the first on.
    pub fn panel<W: Default>(
        &self,
        shape: Shape,
        count: usize,
        build: impl Fn(usize, &mut W) -> Half + Sync,
    ) -> Result<Panel> {
        let (capacity, count) = match self.working_gpu() {
            Some(_) => (DEVICE_PANEL_BYTES, count.min(DEVICE_PANEL_HALVES)),
            None => (HOST_PANEL_BYTES, count),
        };
        let (next, bytes) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let worker = |_| {
            let (started, mut workspace, mut built) = (Instant::now(), W::default(), Vec::new());
            while bytes.load(Relaxed) < capacity && !self.interrupt.is_set() {
                let index = next.fetch_add(1, Relaxed);
                if index >= count {
                    break;
                }
                let half = build(index, &mut workspace);
                bytes.fetch_add(half.bytes(shape), Relaxed);
                built.push((index, half));
            }
            self.tally.circuits.add_time(started.elapsed());
            built
        };
        let mut built: Vec<_> = workers(count).flat_map_iter(worker).collect();
        self.interrupt.check()?;
        built.sort_unstable_by_key(|(index, _)| *index);
        let halves = built.into_iter().map(|(_, half)| half);
        self.load(shape, halves.chain([Half::empty(shape)]).collect())
    }

    /// A panel with only the empty half.
    pub fn blank_panel(&self, shape: Shape) -> Result<Panel> {
        self.load(shape, vec![Half::empty(shape)])
    }

    fn load(&self, shape: Shape, halves: Vec<Half>) -> Result<Panel> {
        let started = Instant::now();
        let mut on_device = None;
        if let Some(gpu) = self.working_gpu() {
            on_device = self.survive(gpu.verify(shape).and_then(|()| gpu.load(shape, &halves)))?;
        }
        let on_host = OnceLock::new();
        if let Some(panel) = &on_device {
            self.tally.bytes_uploaded.add(panel.bytes_uploaded);
        } else if self.requested != Backend::Reference {
            let panel = cpu::Panel::new(shape, &halves, true);
            on_host.get_or_init(|| panel);
        }
        self.tally
            .kernels
            .add_time(started.elapsed() * rayon::current_num_threads() as u32);
        Ok(Panel {
            shape,
            halves,
            on_host,
            on_device,
        })
    }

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

/// One task per thread. Tasks draw their items from a counter, which keeps them evenly busy.
fn workers(items: usize) -> impl ParallelIterator<Item = usize> {
    (0..items.min(rayon::current_num_threads()))
        .into_par_iter()
        .with_max_len(1)
}
