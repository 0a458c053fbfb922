//! What the kernels of both engines run on: SIMD, and a GPU with its buffers, pipelines and
//! "submit, then read back".
//!
//! This is the only module that uses wgpu. Whatever goes wrong in it or in the driver, be it an
//! error, a panic, silence or work that is missing from the `ledger`, becomes a [`Failure`]. An
//! [`Accelerator`] then decides whether that ends the run or moves it to the CPU.

mod accelerator;
mod adapter;
pub mod cholesky;
mod commands;
mod fault;
mod handle;
mod ledger;
pub mod prefetch;
pub mod simd;
mod solver;
mod stand_in;

#[cfg(all(feature = "unstable", feature = "cli"))]
pub use accelerator::Accelerator;
#[cfg(feature = "cli")]
pub use adapter::{adapters, are_drivers_loaded, automatic_adapter, named_adapter};
pub use commands::{Buffer, Dispatch, Gpu, Pending, Pipeline, Readback};
pub use fault::variable;
pub use handle::Failure;
pub use solver::{Counter, Solver, TOLERANCE};
pub use stand_in::{has_tape, tape};
