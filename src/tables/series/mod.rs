//! Predicts the cells of a series from those before and after them, by kriging.
//!
//! `track` picks each cell's neighbours, `kriged` solves their kernels, `process` is the covariance
//! in time, `fitting` learns it, `seasons` finds the periods, and `companions` adds what other series
//! did at the same time. `completed` puts them together, and `simulator` serves the draws.

mod companions;
mod completed;
mod fitting;
mod kriged;
mod process;
mod seasons;
mod simulator;
mod timeline;
mod track;

pub use completed::{Completed, InTime};
pub use fitting::{PROCESS_TRIALS, processes};
pub use kriged::Kriged;
pub use process::{PARAMETERS, Process};
pub use seasons::find_periods;
pub use simulator::Simulator;
pub use timeline::{MANY_SERIES, Timeline};
pub use track::{OPEN, Track, Window};
