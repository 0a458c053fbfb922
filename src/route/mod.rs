//! Sends each target to the method that suits it. This is the only module that knows them all.
//!
//! [`GraphProblem`] serves matrices, networks and sums; [`SystemProblem`] serves any system, and
//! hands over to the former when A is really a graph.

mod across;
#[cfg(feature = "cli")]
mod advice;
mod bound;
mod exact_graph;
mod exact_system;
mod far;
mod graph;
mod graph_form;
mod local;
mod near;
mod residuals;
mod system;

pub use graph::{GraphProblem, UNKNOWN};
pub use system::{Equations, SystemProblem};

const UNCONVERGED: &str = "the least-squares residuals did not converge, so the noise scale may be too large; give it with --noise-sd";
