//! Pictures of results, as PNG or SVG.
//!
//! [`table`], [`fill`](mod@fill) and [`validation`](mod@validation) lay out [`chart`]s, and
//! [`render`] makes a file of them.

mod axis;
mod bins;
mod chart;
mod colour;
mod fill;
mod render;
mod scale;
mod series;
mod spread;
mod table;
mod text;
mod validation;

pub use fill::{FilledTable, fill};
pub use series::{Series, Step};
pub use spread::FilledColumn;
pub use table::TablePlot;
pub use validation::validation;
