//! The SIMD back end: one target per lane, in f32, with the instruction set chosen at run time.

mod filter;
mod gram;
mod overlap;
mod panel;
mod record;
mod sieve;
#[cfg(all(feature = "unstable", feature = "cli"))]
mod stages;
mod tile;

#[cfg(feature = "cli")]
pub use panel::instruction_set;
pub use panel::{Panel, Scratch};
