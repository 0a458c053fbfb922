//! Solves batches on the chosen back end, and sees to it that every target ends up settled.
//!
//! A back end knows nothing of graphs or circuits: halves go in, estimates and variances come out.
//! `reference` is the estimator in plain f64. `cpu` and `gpu` are its twins in f32, and hand back
//! to it whatever the rule of `precision` does not let them settle.

pub mod cpu;
mod feeder;
pub mod gpu;
mod panel;
mod precision;
pub mod reference;
mod sink;

pub use panel::Panel;
pub use sink::Sink;
