//! The command line. Only this folder talks to the terminal, and only `main` picks an exit status.
//!
//! Each file in [`commands`] holds one command with its own options. They share [`args`], read
//! through [`input`] or [`equations`], estimate in a [`session`], and end with the [`summary`].

mod account;
mod allocator;
mod args;
mod by_column;
mod cells;
mod commands;
mod delimited;
mod equations;
mod estimator;
mod filled;
mod gap_lists;
mod input;
mod matrices;
mod panel;
mod picture;
mod results;
mod rounding;
mod saved;
mod session;
mod summary;
mod terminal;
mod wide;

use std::process::ExitCode;

use clap::Parser;

use crate::error::ErrorKind;
pub use allocator::Allocator;
use commands::Command;

/// Fills gaps in tables, and estimates millions of targets of a sparse linear system, with error bars
#[derive(Parser)]
#[command(name = "matreg", version, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let command = Arguments::parse().command;
    crate::files::write::clean_up_on_signal();
    silence_caught_panics();
    match command.run() {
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

/// A library may meet a damaged file or a lost device with a panic, which is caught and explained.
fn silence_caught_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_device = panic
            .location()
            .is_some_and(|at| at.file().contains("wgpu"));
        if !is_device && !crate::files::read::is_caught(panic) {
            usual(panic);
        }
    }));
}
