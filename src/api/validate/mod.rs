//! Finds out whether the model fits, since every error bar assumes that it does.

mod holdout;
mod structure;
mod suspects;

use crate::api::network::Network;
use crate::options::Model;
pub use holdout::{Holdout, Verdict, hold_out};
pub use suspects::{Suspect, suspects};

/// A value on the scale where the model is linear.
fn linear(network: &Network, value: f64) -> f64 {
    if network.layout.model == Model::Multiplicative {
        value.abs().ln()
    } else {
        value
    }
}

/// What least squares, given as `fit`, leaves of an observation.
fn residual(network: &Network, fit: &[f64], pair: [u32; 2], value: f64) -> f64 {
    let ends = network.layout.ends(pair);
    linear(network, value)
        - network.pipeline.problem.rough(ends, 0)
        - (fit[ends[1] as usize] - fit[ends[0] as usize])
}
