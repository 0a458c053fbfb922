//! The observations that disagree most with what their circuits say.
//!
//! An estimate that includes an observation of variance σ² has the covariance v with it, where v is
//! its own variance. Their difference has the variance σ² − v, and over its root it equals the
//! standardised miss of the estimate that leaves the observation out.

use rayon::prelude::*;

use super::predictions::{blunder_limit, worst};
use super::validation::Suspect;
use crate::api::network::{Network, Observations};
use crate::error::Result;
use crate::options::Model;

/// This many observations, those with the largest least-squares residuals, get a closer look.
const CANDIDATES: usize = 5000;
/// Below this share of σ² − v in σ², the rest of the data have no say.
const LEAST_REDUNDANCY: f64 = 2e-3;

/// The `count` worst, worst first.
pub fn suspects(
    network: &mut Network,
    observations: &Observations,
    count: usize,
) -> Result<Vec<Suspect>> {
    let candidates = screen(network, observations, CANDIDATES.max(count))?;
    let estimates = network.estimate(
        &candidates
            .iter()
            .map(|&index| observations.pairs[index])
            .collect::<Vec<_>>(),
    )?;
    let (pooling, sd) = (&network.graph().pooling, network.pipeline.scale.sds[0]);
    let limit = blunder_limit(pooling.observations().len());
    let judge = |(slot, &observation): (usize, &usize)| {
        let (value, own) = (
            observations.values[observation],
            sd * sd * pooling.noise.variance(observation),
        );
        let (miss, rest) = (
            network.linear(value) - network.linear(estimates.estimate[slot]),
            own - estimates.std_error[slot].powi(2),
        );
        let (z, shift) = (miss / rest.sqrt(), miss * own / rest);
        let predicted = if network.numbering.model == Model::Multiplicative {
            value / shift.exp()
        } else {
            value - shift
        };
        (rest > LEAST_REDUNDANCY * own).then_some(Suspect {
            observation,
            predicted,
            z,
            is_blunder: z.abs() > limit,
        })
    };
    Ok(worst(
        candidates.iter().enumerate().filter_map(judge).collect(),
        count,
    ))
}

/// Ranks by the least-squares residual, with v guessed from the strengths of the two ends.
fn screen(network: &mut Network, observations: &Observations, count: usize) -> Result<Vec<usize>> {
    let fit = network.fit()?;
    let (network, graph) = (&*network, network.graph());
    let score = |index: usize| {
        let (pair, own) = (
            observations.pairs[index],
            graph.pooling.noise.variance(index) / graph.rows.sd_unit.powi(2),
        );
        let beside = |node: u32| {
            (f64::from(graph.strengths[node as usize]) - own.recip())
                .max(1e-3 / own)
                .recip()
        };
        let others: f64 = network.numbering.ends(pair).into_iter().map(beside).sum();
        let square = network
            .residual(&fit, pair, observations.values[index])
            .powi(2)
            * (own + others)
            / (own * own);
        (if own > 0.0 { square } else { 0.0 }, index)
    };
    let used: Vec<usize> = graph.pooling.observations().collect();
    let mut scores: Vec<(f64, usize)> = used.into_par_iter().map(score).collect();
    if scores.len() > count {
        scores.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0));
    }
    Ok(scores
        .into_iter()
        .take(count)
        .map(|score| score.1)
        .collect())
}
