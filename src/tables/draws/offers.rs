//! The values that a gap might take, each with a weight.
//!
//! An *offer* comes from a *donor*, a row that has the column. A number is the gap's own mean plus
//! the donor's residual. A level, an angle or a heap is the donor's value as it is.

use rand::RngExt;
use rand_distr::Gamma;

use super::nearby::{Metric, Neighbours};
use super::outcome::Outcome;
use super::scene::Scene;
use super::target::{Fitted, Target};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::Grid;
use crate::tables::factors::Random;

/// A donor's weight falls as this power of its distance, in those of the furthest, plus `SOFT`.
const SHARPNESS: i32 = 3;
const SOFT: f32 = 0.3;
/// The offers from any donors, where they are to be weighed or scored.
const MANY: usize = 32;

/// Where offers come from.
#[derive(Clone)]
pub enum Way {
    /// Any donors.
    Any,
    /// Those that are near.
    Near(Metric),
}

#[derive(Clone, Copy)]
pub struct Offer {
    /// The row whose value it is: the gap's own, if it is a new `number`.
    pub donor: u32,
    /// The coordinate of that.
    pub number: Option<f32>,
    pub weight: f32,
}

impl Offer {
    pub fn at(&self, state: &Grid, coordinate: usize) -> f32 {
        self.number
            .unwrap_or_else(|| state.at(self.donor as usize, coordinate))
    }

    /// One of the `offers`, by their weights.
    pub fn pick(offers: &[Self], random: &mut Random) -> Self {
        if let [only] = offers {
            return *only;
        }
        let mut left = random.random::<f32>() * offers.iter().map(|own| own.weight).sum::<f32>();
        let is_reached = |offer: &&Self| {
            left -= offer.weight;
            left < 0.0
        };
        *offers.iter().find(is_reached).unwrap_or(&offers[0])
    }
}

/// A target in one state.
#[derive(Clone, Copy)]
pub struct Offering<'a> {
    pub solver: &'a Solver,
    pub scene: &'a Scene,
    pub state: &'a Grid,
    pub target: &'a Target,
    pub fitted: &'a Fitted,
    /// The offers are to be scored. They are then as many as there can be, and their weights not drawn.
    pub is_trial: bool,
}

impl Offering<'_> {
    /// Passes each of the `rows` to `take`, with its offers.
    pub fn each(
        self,
        (way, outcome): (&Way, Option<&Outcome>),
        rows: &[u32],
        random: &mut Random,
        mut take: impl FnMut(u32, &mut Vec<Offer>, &mut Random),
    ) -> Result<()> {
        let Self {
            state,
            target,
            fitted,
            ..
        } = self;
        let (sample, mut offers) = (&target.sample.rows, Vec::new());
        let stretch = fitted.inflation * target.noise_left();
        let count = if self.is_trial || outcome.is_some() {
            MANY
        } else {
            1
        };
        let near = match way {
            Way::Any => None,
            Way::Near(metric) => Some((
                Neighbours::new(self.solver, (target, fitted), (state, metric), rows, random)?,
                self.shares(random),
            )),
        };
        for (k, &row) in rows.iter().enumerate() {
            let offer = |at: usize, weight: f32| {
                let number = || fitted.drawn[0][row as usize] + stretch * fitted.residuals[0][at];
                let (donor, number) = match target.as_is.of(at) {
                    Some(_) => (sample[at], None),
                    None => (row, Some(number())),
                };
                Offer {
                    donor,
                    number,
                    weight,
                }
            };
            offers.clear();
            if let Some((near, shares)) = &near {
                let near = near.of(k, rows.len());
                let furthest = near[near.len() - 1].distance.max(1e-9);
                offers.extend(near.iter().map(|near| {
                    let (at, weight) = (
                        near.point as usize,
                        (near.distance / furthest + SOFT).powi(-SHARPNESS),
                    );
                    offer(at, weight * target.as_is.of(at).map_or(1.0, |k| shares[k]))
                }));
            } else {
                offers.extend((0..count).map(|_| offer(random.random_range(..sample.len()), 1.0)));
            }
            for (offer, outcome) in offers.iter_mut().zip(outcome.iter().cycle()) {
                let at = |k: usize| match target.coordinates.contains(&k) {
                    true => offer.at(state, k),
                    false => state.at(row as usize, k),
                };
                offer.weight *= outcome.weight(state, row as usize, at);
            }
            take(row, &mut offers, random);
        }
        Ok(())
    }

    /// Per value that is taken as it is, a draw of how much commoner it is than it seems, by the
    /// Bayesian bootstrap. Where the other columns tell nothing, drawn coefficients would not move it.
    fn shares(self, random: &mut Random) -> Vec<f32> {
        let share = |&count: &f32| match Gamma::new(count, count.recip()) {
            Ok(shares) if !self.is_trial => random.sample(shares),
            _ => 1.0,
        };
        self.target.as_is.counts.iter().map(share).collect()
    }
}
