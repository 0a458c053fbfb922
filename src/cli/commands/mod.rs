//! The commands, a file each.

mod bench;
mod demo;
mod devices;
mod dual;
mod explain;
mod fill;
mod impute;
mod potentials;
mod solve;
mod sums;
mod validate;

use clap::Subcommand;

use crate::api::Threads;
use crate::cli::args::Machine;
use crate::error::Result;
use crate::options::{Backend, Options};

#[derive(Subcommand)]
pub enum Command {
    /// Give a table back with its gaps filled
    Fill(fill::Fill),
    /// Estimate cells of a matrix from `row,column,value`
    Impute(impute::Impute),
    /// Estimate differences from `from,to,value`, where value = x[to] - x[from]
    Potentials(potentials::Potentials),
    /// Estimate sums from `first,second,value`, where value = x[first] + x[second]
    Sums(sums::Sums),
    /// Estimate targets of any sparse system b = Ax + noise
    Solve(solve::Solve),
    /// Estimate the scalar g in g w = Ay, from b = y + noise
    Dual(dual::Dual),
    /// Hold out observations, to see whether the model fits and which ones disagree
    Validate(validate::Validate),
    /// List the observations behind one estimate, with their weights
    Explain(explain::Explain),
    /// List the adapters, and say which one `--backend auto` takes
    Devices,
    /// Time generated work on the CPU and on each adapter, and check that they agree
    Bench(bench::Bench),
    /// Fill in a real and a generated table, and compare with the truth
    Demo(demo::Demo),
}

impl Command {
    pub fn run(&self) -> Result<()> {
        match self {
            Self::Fill(it) => on(&it.machine, || it.run()),
            Self::Impute(it) => on(&it.common.kernels.machine, || it.run()),
            Self::Potentials(it) => on(&it.common.kernels.machine, || it.run()),
            Self::Sums(it) => on(&it.common.kernels.machine, || it.run()),
            Self::Solve(it) => on(&it.equations.common.kernels.machine, || it.run()),
            Self::Dual(it) => on(&it.equations.common.kernels.machine, || it.run()),
            Self::Validate(it) => on(&it.input.common.kernels.machine, || it.run()),
            Self::Explain(it) => on(&it.input.common.kernels.machine, || it.run()),
            Self::Demo(it) => on(&it.kernels.machine, || it.run()),
            Self::Bench(it) => it.run(),
            Self::Devices => devices::run(),
        }
    }
}

/// Does `work` in a pool with the threads that `machine` asks for.
fn on(machine: &Machine, work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
    Options {
        threads: machine.threads,
        ..machine.options()
    }
    .check()?;
    let threads = Threads::new(machine.threads)?;
    // Drivers take a while to list their adapters, so they do it while the input is read.
    // `auto` leaves them alone until a job proves long enough.
    std::thread::scope(|scope| {
        if machine.backend == Backend::Gpu {
            scope.spawn(crate::api::adapters);
        }
        threads.install(work)
    })
}
