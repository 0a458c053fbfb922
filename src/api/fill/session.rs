//! One call's threads, log and back end.

use crate::backend::factors::Kernels;
use crate::context::Context;
use crate::error::Result;
use crate::options::{Backend, Options};
use crate::results::Report;

pub struct Session {
    pub context: Context,
    pub kernels: Kernels,
    pub level: f64,
}

impl Session {
    pub fn run<T: Send>(options: &Options, work: impl Fn(&Self) -> Result<T> + Sync) -> Result<T> {
        options.check()?;
        let session = Self {
            context: Context::new(options.threads)?,
            kernels: Kernels {
                backend: options.backend,
                interrupt: options.interrupt.clone(),
            },
            level: options.level,
        };
        session.context.threads.install(|| work(&session))
    }

    pub fn on_cpu<T: Send>(work: impl Fn(&Self) -> Result<T> + Sync) -> Result<T> {
        Self::run(
            &Options {
                backend: Backend::Cpu,
                ..Options::default()
            },
            work,
        )
    }

    pub fn report(&self, observations: usize, targets: usize) -> Report {
        Report {
            observations,
            parts: 1,
            targets: targets as u64,
            ..Report::of(&self.context)
        }
    }
}
