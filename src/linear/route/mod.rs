//! Sends each target to the method that suits it. This is the only module that knows them all.
//!
//! [`GraphProblem`] serves matrices, networks and sums; [`SystemProblem`] serves any system, and
//! hands over to the former when A is really a graph.

mod across;
mod advice;
mod bound;
mod centred;
mod effort;
mod exact_graph;
mod exact_system;
mod far;
mod global;
mod graph;
mod graph_form;
mod job;
mod local;
mod near;
mod patches;
mod problem;
mod residuals;
mod run;
mod sample;
mod system;

pub use effort::Effort;
pub use graph::GraphProblem;
pub use job::UNKNOWN;
pub use problem::Problem;
pub use run::Run;
pub use system::{Equations, SystemProblem};

#[cfg(test)]
mod tests;
