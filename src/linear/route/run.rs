//! What the methods need besides their data: the options, the back end and the log.

use std::sync::{MutexGuard, OnceLock};

use crate::context::{Context, Log};
use crate::device::Solver;
use crate::error::Result;
use crate::linear::least_squares::Budget;
use crate::options::Options;
use crate::results::Report;

/// The stage in which threads take turns at circuits and kernels. The report splits it.
const FEEDING: &str = "feeding";

/// One prepared problem's settings and resources.
pub struct Run {
    pub options: Options,
    pub context: Context,
    pub solver: Solver,
    /// The bytes that an exact solve may use, as they were when the first one was planned.
    memory: OnceLock<f64>,
}

impl Run {
    pub fn new(options: &Options) -> Result<Self> {
        options.check()?;
        Ok(Self {
            options: options.clone(),
            context: Context::new(options.threads)?,
            solver: Solver::new(options)?,
            memory: OnceLock::new(),
        })
    }

    pub fn log(&self) -> MutexGuard<'_, Log> {
        self.context.log()
    }

    /// Does `work`, and adds its time to a stage of the report.
    pub fn time<T>(&self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        self.context.time(stage, work)
    }

    /// Does `work`, which feeds the back end, and adds its time to the report.
    pub fn feed<T>(&self, work: impl FnOnce() -> T) -> T {
        self.time(FEEDING, work)
    }

    pub fn budget(&self, flops: f64) -> Budget {
        let bytes = || Budget::bytes(self.options.max_memory);
        Budget::new(flops, *self.memory.get_or_init(bytes))
    }

    /// The report, as far as the log and the back end know it.
    pub fn report(&self) -> Report {
        let (mut report, tally) = (Report::of(&self.context), &self.solver.tally);
        let [circuits, kernels] =
            [&tally.circuits, &tally.kernels].map(|sum| sum.time().as_secs_f64() + 1e-12);
        let split = |&(stage, seconds): &(&'static str, f64)| match stage {
            FEEDING => [("circuits", circuits), ("kernels", kernels)]
                .map(|(stage, share)| (stage, seconds * share / (circuits + kernels)))
                .to_vec(),
            _ => vec![(stage, seconds)],
        };
        let device = &self.solver.accelerator;
        let moved =
            |cause| format!("the GPU failed, so the run went on with the cpu back end: {cause}");
        report.warnings.extend(device.abandoned().map(moved));
        Report {
            backend: device.backend(),
            adapter: device.adapter_name(),
            solved_on_gpu: tally.on_gpu.get(),
            solved_on_cpu: tally.on_cpu.get(),
            redone_on_cpu: tally.redone.get(),
            bytes_uploaded: device.bytes_uploaded(),
            seconds: report.seconds.iter().flat_map(split).collect(),
            ..report
        }
    }
}
