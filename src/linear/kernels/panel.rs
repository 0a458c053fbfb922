//! Loads panels for the back end of a run.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use rayon::prelude::*;

use super::{cpu, gpu};
use crate::device::Solver;
use crate::error::Result;
use crate::linear::batch::{Half, Shape};

/// A panel may be large, since a half that is not in it costs a second pass over the others.
const PANEL_BYTES: usize = 1 << 30;
/// The least that a target takes one core, from its circuits to its result.
const TARGET_SECONDS: f64 = 7e-7;

/// Shared halves, loaded for a back end. The last one is empty, for targets that need no second.
pub struct Panel {
    pub shape: Shape,
    pub halves: Vec<Half>,
    pub(super) on_host: OnceLock<cpu::Panel>,
    pub(super) on_device: Option<gpu::Panel>,
}

impl Panel {
    /// The index of the empty half, which is also the number of the others.
    pub fn blank(&self) -> u32 {
        self.halves.len() as u32 - 1
    }
}

impl Solver {
    /// Loads, for up to `targets` targets, as many of the `count` halves that `build` makes as
    /// fit, from the first on.
    pub fn panel<W: Default>(
        &self,
        shape: Shape,
        targets: usize,
        count: usize,
        build: impl Fn(usize, &mut W) -> Half + Sync,
    ) -> Result<Panel> {
        let (next, bytes) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let worker = |_| {
            let (started, mut workspace, mut built) = (Instant::now(), W::default(), Vec::new());
            while bytes.load(Relaxed) < PANEL_BYTES && !self.interrupt.is_set() {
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
        self.load(shape, targets, halves.chain([Half::empty(shape)]).collect())
    }

    /// A panel with only the empty half.
    pub fn blank_panel(&self, shape: Shape, targets: usize) -> Result<Panel> {
        self.load(shape, targets, vec![Half::empty(shape)])
    }

    fn load(&self, shape: Shape, targets: usize, halves: Vec<Half>) -> Result<Panel> {
        let started = Instant::now();
        self.accelerator.expect(TARGET_SECONDS * targets as f64);
        let mut on_device = None;
        if targets > 0 && self.accelerator.is_worth_opening() {
            on_device = self.accelerator.attempt(|device| {
                gpu::verify(device, shape)?;
                gpu::Panel::new(device, shape, &halves)
            })?;
        }
        let on_host = OnceLock::new();
        let is_all_on_device = matches!(&on_device, Some(panel) if !panel.holds.contains(&false));
        if !is_all_on_device && !self.is_reference {
            on_host.get_or_init(|| cpu::Panel::new(shape, &halves, true));
        }
        let threads = rayon::current_num_threads() as u32;
        self.tally.kernels.add_time(started.elapsed() * threads);
        Ok(Panel {
            shape,
            halves,
            on_host,
            on_device,
        })
    }
}

/// One task per thread. Tasks draw their items from a counter, which keeps them evenly busy.
pub fn workers(items: usize) -> impl ParallelIterator<Item = usize> {
    (0..items.min(rayon::current_num_threads()))
        .into_par_iter()
        .with_max_len(1)
}
