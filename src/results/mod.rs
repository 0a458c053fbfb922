//! What a call gives back, whatever the model: estimates with their intervals, and the report.

mod estimates;
mod quantile;
mod report;

pub use estimates::{Estimates, Imaginary};
pub use quantile::quantile;
pub use report::Report;
