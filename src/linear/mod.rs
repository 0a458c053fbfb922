//! Matroid regression, as in the paper: linear targets of a sparse system, with exact variances.
//!
//! `pipeline` is the recipe. It has `route` send each target to `circuits` or to `least_squares`.
//! Circuits become a `batch`, which `kernels` solves.

pub mod batch;
pub mod circuits;
pub mod kernels;
pub mod least_squares;
pub mod model;
pub mod pipeline;
pub mod route;
