//! Draws along a series: numbers from their process, and levels that tend to stay as they are.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use rand::RngExt;
use rand::distr::Open01;

use super::offers::Offer;
use super::scene::Scene;
use super::target::{Fitted, Target};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::Profile;
use crate::tables::factors::{Cut, Guess, Random};
use crate::tables::kernels::State;
use crate::tables::series::{Simulator, Timeline, Track, Window};

/// Cells that are drawn at once lie so many rows apart, and are then all but independent.
const APART: u32 = 8;
/// An agreement between rows counts from this many standard errors on.
const SIGNIFICANT: f32 = 2.5;
/// Offers show the chance of a level about as well as so many cells would.
const OFFERED_CELLS: f32 = 5.0;

/// A coordinate less its `means`, with NaN in the target's gaps.
pub fn residuals(target: &Target, values: &[f32], means: &[f32]) -> Vec<f32> {
    let mut left = Vec::from_iter(values.iter().zip(means).map(|(value, mean)| value - mean));
    (target.gaps.iter()).for_each(|&row| left[row as usize] = f32::NAN);
    left
}

/// Draws the gaps and limited cells of each coordinate into `state`, from its process.
///
/// They are drawn in rounds, from coarse to fine, and each is kriged from the values and from the
/// draws before it. So a path through an outage has the covariance of the series.
pub fn simulate(
    solver: &Solver,
    (scene, state): (&Scene, &mut State),
    (target, fitted, processes): (&Target, &Fitted, &[Simulator]),
    random: &mut Random,
) -> Result<()> {
    let stamps = &scene.table.stamps;
    let (timeline, mut rounds) = (Timeline::new(stamps, &scene.model.clock), BTreeMap::new());
    let open = target.gaps.iter().map(|&row| (row, None));
    for (row, span) in open.chain(target.limited.iter().map(|own| (own.0, Some(own.1)))) {
        let first = stamps.partition_point(|stamp| stamp.group < stamps[row as usize].group);
        let place = 1 + row - first as u32;
        let span = span
            .zip(target.number.as_ref())
            .map(|(span, own)| own.0.span(span));
        let round: &mut Vec<_> = rounds
            .entry((place.trailing_zeros(), place % APART))
            .or_default();
        round.push((
            Window { row, reach: [1, 1] },
            span.unwrap_or([f64::MIN, f64::MAX]),
        ));
    }
    for ((coordinate, means), process) in
        target.coordinates.clone().zip(&fitted.drawn).zip(processes)
    {
        let mut left = residuals(target, state.column(coordinate), means);
        let known = target
            .sample
            .rows
            .iter()
            .map(|&row| left[row as usize].into());
        let Profile { mean, sd, .. } = Profile::of(&Vec::from_iter(known));
        let alone = Guess {
            mean: mean as f32,
            variance: (sd * sd) as f32,
        };
        (target.limited.iter()).for_each(|own| left[own.0 as usize] = f32::NAN);
        for round in rounds.values().rev() {
            let (track, windows) = (Track::new(&timeline, &left), round.iter().map(|own| own.0));
            let guesses = process.guesses(solver, &track, &Vec::from_iter(windows))?;
            for (guess, &(window, span)) in guesses.into_iter().zip(round) {
                let guess = guess.unwrap_or(alone);
                let (row, variance) = (
                    window.row as usize,
                    guess.variance * fitted.inflation.powi(2),
                );
                let cut = Cut::new((means[row] + guess.mean).into(), variance.into(), span);
                let value = cut.quantile(random.sample(Open01)) as f32;
                state.set(row, coordinate, value);
                left[row] = value - means[row];
            }
        }
    }
    Ok(())
}

/// How a column keeps its value from row to row: as in a Markov chain, each value is either that of
/// a neighbour or a fresh one.
pub struct Persistence {
    /// The chance of the first, where the neighbour is 1, 2, 4, ... rows away.
    chances: Vec<f32>,
    /// Of each value, by its bits.
    shares: HashMap<u64, f32>,
}

impl Persistence {
    /// None if rows agree no more than by chance.
    pub fn of(scene: &Scene, index: usize) -> Option<Self> {
        let (values, observed) = (
            Vec::from_iter(scene.table.column(index)),
            scene.table.observed(index),
        );
        let mut shares = HashMap::new();
        for value in &observed {
            *shares.entry(value.to_bits()).or_default() += (observed.len() as f32).recip();
        }
        let usual = observed
            .iter()
            .map(|value| shares[&value.to_bits()])
            .sum::<f32>()
            / observed.len() as f32;
        let chance = |lag: usize| {
            let pairs = (lag..values.len()).filter(|&row| {
                scene.are_akin((row - lag) as u32, row as u32)
                    && !(values[row - lag] + values[row]).is_nan()
            });
            let count = pairs.clone().count() as f32;
            let equal = pairs
                .filter(|&row| values[row - lag] == values[row])
                .count() as f32;
            let chance = (equal / (count + 1.0) - usual) / (1.0 - usual);
            (chance * (count * (1.0 - usual) / usual).sqrt() > SIGNIFICANT).then_some(chance)
        };
        let chances = Vec::from_iter((0..16).map_while(|power| chance(1 << power)));
        (!chances.is_empty()).then_some(Self { chances, shares })
    }

    /// Adds the `neighbours` before and after a gap to its `offers`. Each is a donor, with the rows to it.
    pub fn offer(
        &self,
        offers: &mut Vec<Offer>,
        neighbours: [Option<(u32, u32)>; 2],
        value: impl Fn(u32) -> f64,
    ) {
        let chance = |own: (u32, u32)| self.chances.get(own.1.ilog2() as usize).copied();
        let chances = neighbours.map(|own| own.and_then(chance).unwrap_or(0.0));
        let total: f32 = offers.iter().map(|offer| offer.weight).sum();
        let are_equal =
            neighbours[0].map(|own| value(own.0)) == neighbours[1].map(|own| value(own.0));
        let offer = |side: usize| {
            let (donor, other) = (neighbours[side]?.0, chances[1 - side]);
            let share = self.shares.get(&value(donor).to_bits())?;
            let equal = offers
                .iter()
                .filter(|own| own.number.is_none() && value(own.donor) == value(donor));
            let offered = equal.map(|own| own.weight).sum::<f32>() / total;
            let lift = (OFFERED_CELLS * offered / share + 1.0) / (OFFERED_CELLS + 1.0);
            // Both sides offer half of the case that all three are one value.
            let rest = 1.0 - other + f32::from(are_equal) * other / share / 2.0;
            let weight = total * lift * chances[side] * rest;
            Some(Offer {
                donor,
                number: None,
                weight,
            })
        };
        let kept = [offer(0), offer(1)];
        (offers.iter_mut())
            .for_each(|offer| offer.weight *= (1.0 - chances[0]) * (1.0 - chances[1]));
        offers.extend(kept.into_iter().flatten());
    }
}
