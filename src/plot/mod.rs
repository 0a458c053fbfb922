//! Pictures of results, as PNG or SVG.
//!
//! [`table`] and [`validation`](mod@validation) lay out a [`figure`], and [`render`] makes a file of it.

mod axis;
mod bins;
mod colour;
mod figure;
mod render;
mod scale;
mod table;
mod validation;

pub use render::check_path;
pub use table::TablePlot;
pub use validation::validation;
