//! The command line. Only this module talks to the terminal, and only `main` picks an exit status.

mod args;
mod cells;
mod demo;
mod devices;
mod explain;
mod fill;
mod ids;
mod input;
mod matrices;
mod pairs;
mod picture;
mod results;
mod settings;
mod summary;
mod systems;
mod terminal;
mod validate;

use std::process::ExitCode;

use clap::Parser;

use crate::api::Threads;
use crate::error::{ErrorKind, Result};
use crate::options::{Backend, Options};
use args::{Arguments, Command, Kernels};

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let command = Arguments::parse().command;
    crate::write::clean_up_on_signal();
    silence_parquet_panics();
    match run(&command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.kind() == ErrorKind::ClosedPipe => ExitCode::SUCCESS,
        Err(error) => {
            terminal::say(format_args!("error: {error}"));
            ExitCode::from(if error.kind() == ErrorKind::Input {
                2
            } else {
                1
            })
        }
    }
}

fn run(command: &Command) -> Result<()> {
    match command {
        Command::Impute(args) => in_pool(&args.common.kernels, || pairs::impute(args)),
        Command::Potentials(args) => in_pool(&args.common.kernels, || pairs::potentials(args)),
        Command::Sums(args) => in_pool(&args.common.kernels, || pairs::sums(args)),
        Command::Solve(args) => in_pool(&args.equations.common.kernels, || systems::solve(args)),
        Command::Dual(args) => in_pool(&args.equations.common.kernels, || systems::dual(args)),
        Command::Validate(args) => in_pool(&args.input.common.kernels, || validate::run(args)),
        Command::Explain(args) => in_pool(&args.input.common.kernels, || explain::run(args)),
        Command::Demo(args) => in_pool(&args.kernels, || demo::run(args)),
        Command::Devices => devices::run(),
    }
}

fn in_pool(kernels: &Kernels, work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
    Options {
        threads: kernels.threads,
        ..kernels.options()
    }
    .check()?;
    let threads = Threads::new(kernels.threads)?;
    // Drivers take a while to list their adapters, so they do it while the input is read.
    std::thread::scope(|scope| {
        if matches!(kernels.backend, Backend::Auto | Backend::Gpu) {
            scope.spawn(crate::api::adapters);
        }
        threads.install(work)
    })
}

/// The Parquet library meets some damage with a panic, which the reader turns into an error.
fn silence_parquet_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic
            .location()
            .is_some_and(|place| place.file().contains("parquet-"))
        {
            usual(panic);
        }
    }));
}
