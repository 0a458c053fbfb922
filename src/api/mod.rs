//! The public faces of the crate, and all that the command line may ask of the engine.

pub(crate) mod network;
pub(crate) mod system;
#[cfg(feature = "cli")]
mod validate;

pub use network::{Explanation, Network, Observations};
pub use system::{CircuitKernel, Estimator, System, circuit_kernel, dual};
#[cfg(feature = "cli")]
pub use {
    crate::backend::cpu::instruction_set,
    crate::backend::gpu::{adapters, automatic_adapter},
    crate::context::Threads,
    crate::route::UNKNOWN,
    validate::{Holdout, Suspect, Verdict, hold_out, suspects},
};
