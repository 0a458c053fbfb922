//! The factors alone, for a long and sparse list of cells.

mod given;
mod model;

pub use given::Observed;
pub use model::ListModel;
