//! Looks for a second factor in a matrix's residuals, which coverage alone can miss.
//!
//! A product f[row] · f[column] is fitted to the residuals of the observations that were kept. If
//! the model holds, it says nothing about the residuals of those held out.

use rayon::prelude::*;

use super::predictions::SIGNIFICANT;
use crate::api::network::Network;
use crate::error::Result;
use crate::linear::model::random_sign;

/// A factor strong enough to matter stands out after a few sweeps.
const SWEEPS: usize = 10;
/// The share of the variance from which a second factor matters.
const MATTERS: f64 = 0.02;

/// Sums over held-out residuals r and their predictions p, both standardised.
#[derive(Default)]
pub struct Structure {
    rr: f64,
    pp: f64,
    rp: f64,
    rp_squared: f64,
}

impl Structure {
    /// `held_out` has the pair, the value and the standard deviation of its prediction error.
    pub fn add(&mut self, network: &mut Network, held_out: &[([u32; 2], f64, f64)]) -> Result<()> {
        let fit = network.fit()?;
        let factors = second_factor(network, &fit);
        for &(pair, value, sd) in held_out {
            let [from, to] = network
                .numbering
                .ends(pair)
                .map(|node| f64::from(factors[node as usize]));
            // The graph's rows lead from a row of the matrix to a column, against the observations.
            let (r, p) = (
                network.residual(&fit, pair, value) / sd,
                -from * to * network.graph().rows.value_units[0] / sd,
            );
            self.rr += r * r;
            self.pp += p * p;
            self.rp += r * p;
            self.rp_squared += (r * p).powi(2);
        }
        Ok(())
    }

    /// The share of the held-out residuals' variance that it explains, if it was looked for.
    pub fn share(&self) -> Option<f64> {
        (self.rr > 0.0).then(|| {
            if self.rp > 0.0 {
                self.rp * self.rp / (self.rr * self.pp)
            } else {
                0.0
            }
        })
    }

    pub fn is_present(&self) -> bool {
        self.rp > SIGNIFICANT * self.rp_squared.sqrt() && self.share() > Some(MATTERS)
    }
}

/// Alternating least squares with a unit ridge, in units of the noise.
fn second_factor(network: &Network, fit: &[f64]) -> Vec<f32> {
    let (problem, graph, rows) = (
        &network.pipeline.problem,
        network.graph(),
        network.numbering.shape[0],
    );
    let scaled = |link: &crate::linear::model::Link| {
        (problem.residual(fit, link.row(), 0) / graph.rows.value_units[0]) as f32
    };
    let residuals: Vec<f32> = graph.links.par_iter().map(scaled).collect();
    let mut factors: Vec<f32> = (0..graph.nodes() as u64)
        .map(|node| random_sign(node) as f32)
        .collect();
    for side in [0..rows, rows..graph.nodes()]
        .into_iter()
        .cycle()
        .take(2 * SWEEPS)
    {
        let best = |node: usize| {
            let (mut product, mut square) = (0.0, 1.0);
            for arc in graph.arcs(node as u32).filter(|&arc| !graph.is_exact(arc)) {
                let other = factors[graph.neighbours[arc] as usize];
                product += other * residuals[arc] / graph.length(arc);
                square += other * other / graph.length(arc);
            }
            product / square
        };
        let updated: Vec<f32> = side.clone().into_par_iter().map(best).collect();
        factors[side].copy_from_slice(&updated);
    }
    factors
}
