//! Pictures of results, as PNG or SVG.
//!
//! [`table`], [`fill`](mod@fill) and [`validation`](mod@validation) lay out a [`figure`], and
//! [`render`] makes a file of it.

mod axis;
mod bins;
mod colour;
mod figure;
mod fill;
mod render;
mod scale;
mod table;
mod validation;

pub use fill::{FilledTable, fill};
pub use table::TablePlot;
pub use validation::validation;
