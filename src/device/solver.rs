//! The back end of a run. Each engine adds the methods that send its own kernels there.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::accelerator::Accelerator;
use crate::context::Interrupt;
use crate::error::Result;
use crate::options::{Backend, Options};

/// The error allowed to f32: in a variance as a share, and in an estimate in standard errors.
pub const TOLERANCE: f32 = 1e-3;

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
    /// Time spent on extracting circuits and preparing batches, summed over the threads.
    pub circuits: Counter,
    /// Time spent on kernels, or on packing and waiting for them, summed over the threads.
    pub kernels: Counter,
}

impl Tally {
    /// The count of the kernels on the device, or else on the CPU.
    pub fn of(&self, is_on_device: bool) -> &Counter {
        [&self.on_cpu, &self.on_gpu][usize::from(is_on_device)]
    }
}

/// The back end of a run.
pub struct Solver {
    pub is_reference: bool,
    pub accelerator: Accelerator,
    pub interrupt: Interrupt,
    pub tally: Tally,
}

impl Solver {
    /// Fails if the options ask for an adapter that is not there. It opens no device yet.
    pub fn new(options: &Options) -> Result<Self> {
        Ok(Self {
            is_reference: options.backend == Backend::Reference,
            accelerator: Accelerator::new(options)?,
            interrupt: options.interrupt.clone(),
            tally: Tally::default(),
        })
    }
}
