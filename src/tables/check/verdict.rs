//! What the trials decide: the guesses that are worth making, their trusts, and the intervals.

use rayon::prelude::*;

use super::blend::{self, Pooling, Trusts};
use super::calibration::{Calibration, Prediction, calibrate};
use super::doubts::is_scarce;
use super::held_out::HeldOut;
use super::holdout::ENOUGH;
use super::odds;
use super::trial::Trial;
use crate::tables::data::{Coding, Encoding, turn_towards};
use crate::tables::guesses::{Name, Plan};
use crate::tables::loss::{Excess, fine_loss, loss};

/// A source of guesses is not worth its time if it is shown to save less than this share of the loss.
const WORTHLESS: f64 = 0.005;

/// Per fold, the held-out numbers with the loss at each.
pub type Losses = Vec<Vec<([u32; 2], f64)>>;

#[derive(Clone)]
pub struct Verdict {
    pub plan: Plan,
    pub pooling: Pooling,
    /// By column, as are the next two.
    pub trusts: Vec<Trusts>,
    pub vote_trusts: Vec<f64>,
    pub columns: Vec<HeldOut>,
    /// Of all numbers.
    pub held_out: HeldOut,
    pub calibration: Calibration,
}

fn by_half<T: Send>(work: impl Fn(usize) -> T + Sync) -> [T; 2] {
    rayon::join(|| work(0), || work(1)).into()
}

/// Drops the sources that do not pay. Returns each half's trusts in the rest.
fn choose_plan(
    trials: &[Vec<Trial>],
    mut plan: Plan,
    keeps_order: bool,
) -> (Plan, [Vec<Trusts>; 2]) {
    let fit = |plan| by_half(|half| blend::fit(trials, plan, half));
    let (tried, trusts) = (plan, fit(plan));
    let losses = |plan: Plan, loss: fn(f64) -> f64| {
        let column = |column: usize| {
            let (trials, trusts) = (trials[column].iter(), &trusts);
            trials.flat_map(move |trial| {
                blend::errors(trial, plan, &trusts[1 - trial.half()][column])
            })
        };
        (0..trials.len())
            .into_par_iter()
            .flat_map_iter(column)
            .map(loss)
            .collect::<Vec<_>>()
    };
    let all = losses(plan, loss);
    if !keeps_order && plan.has(Name::FROM_ORDER) {
        // Order is the rare case, so it has to prove itself.
        let fewer = plan.without(Name::FROM_ORDER);
        let excess = Excess::of(&losses(fewer, loss), &all);
        let shows_finely =
            || Excess::of(&losses(fewer, fine_loss), &losses(plan, fine_loss)).is_real();
        if !(excess.is_real() || excess.share > excess.chance && shows_finely()) {
            plan = fewer;
        }
    }
    // The others are dropped only to save time, which a small table has no need of.
    for source in [&[Name::Trees], Name::FROM_SIMILAR, &[Name::Donors]] {
        let fewer = plan.without(source);
        if fewer != plan
            && all.len() > 2 * ENOUGH
            && Excess::of(&losses(fewer, loss), &all).is_below(WORTHLESS)
        {
            plan = fewer;
        }
    }
    (plan, if plan == tried { trusts } else { fit(plan) })
}

impl Verdict {
    /// From each column's `trials`, at which the guesses of `plan` were made.
    pub fn new(
        trials: &[Vec<Trial>],
        (plan, keeps_order): (Plan, bool),
        encoding: &Encoding,
        limits: &[[f64; 2]],
        level: f64,
    ) -> (Self, Losses) {
        let (plan, mut trusts) = choose_plan(trials, plan, keeps_order);
        let pooled = by_half(|half| odds::fit(trials, plan, half));
        let vote_trusts =
            by_half(|half| Vec::from_iter(trials.iter().map(|own| odds::fit_votes(own, half))));
        let is_scarce = is_scarce(encoding);
        let (mut predictions, mut losses) = (Vec::new(), Losses::new());
        for (index, (column, trials)) in encoding.columns.iter().zip(trials).enumerate() {
            if column.levels().is_some() {
                (0..2).for_each(|half| trusts[half][index] = pooled[half][index]);
                continue;
            }
            for trial in trials {
                let mut blended = blend::blend(
                    trial.evidence,
                    (plan, Pooling::Geometric),
                    &trusts[1 - trial.half()][index],
                );
                let mut actual = trial.actual;
                if matches!(column.coding, Coding::Angle) {
                    actual = turn_towards(actual, column.profile.mean);
                    blended.centre = turn_towards(blended.centre.to_degrees(), actual).to_radians();
                    blended.estimate = blended.centre;
                }
                let error = column
                    .profile
                    .error(blended.unit.to_value(blended.estimate), actual);
                losses.resize(losses.len().max(trial.fold + 1), Vec::new());
                losses[trial.fold].push(([trial.row, index as u32], loss(error)));
                predictions.push(Prediction {
                    group: index,
                    least_half: match is_scarce[index] {
                        true => blended.half_by_own_values(&trial.evidence.column.profile, level),
                        false => blended.least_half(level),
                    },
                    quarter: trial.quarter,
                    blended,
                    actual,
                    limits: limits[index],
                    profile: column.profile,
                });
            }
        }
        let (calibration, misses) = calibrate(&predictions, trials.len(), level);
        let mut own = vec![Vec::new(); trials.len()];
        (predictions.iter().zip(&misses)).for_each(|(cell, miss)| own[cell.group].extend(*miss));
        let held_out = |(index, misses): (usize, Vec<_>)| match encoding.columns[index].levels() {
            None => HeldOut::of(misses),
            Some(levels) => odds::held_out(&trials[index], levels, |trial| {
                let other = 1 - trial.half();
                odds::likely_levels(
                    trial.evidence,
                    levels,
                    plan,
                    &trusts[other][index],
                    vote_trusts[other][index],
                )[0][0]
            }),
        };
        let verdict = Self {
            pooling: Pooling::Geometric,
            plan,
            columns: own.into_par_iter().enumerate().map(held_out).collect(),
            trusts: trusts[0]
                .iter()
                .zip(&trusts[1])
                .map(|(a, b)| (a + b) / 2.0)
                .collect(),
            vote_trusts: (vote_trusts[0].iter().zip(&vote_trusts[1]))
                .map(|(a, &b)| a.midpoint(b))
                .collect(),
            held_out: HeldOut::of(misses.into_iter().flatten()),
            calibration,
        };
        (verdict, losses)
    }
}
