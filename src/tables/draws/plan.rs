//! Decides from one state which products each regression has, and how each target is drawn.

use rand::SeedableRng;
use rayon::prelude::*;

use super::nearby::Metric;
use super::offers::{Offer, Offering, Way};
use super::outcome::Outcome;
use super::products::{add_products, choose_outcomes};
use super::regression::Columns;
use super::scene::Scene;
use super::target::Target;
use super::terms::Term;
use super::time::{Persistence, residuals};
use super::visit::Method;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::check::Doubt;
use crate::tables::data::Profile;
use crate::tables::factors::Random;
use crate::tables::kernels::State;
use crate::tables::series::{Simulator, Timeline, Track};

/// The rows on which the ways are scored, and the standard errors by which a dearer one must win.
const TRIALS: usize = 1024;
const MARGIN: f64 = 2.5;
/// The coordinates of a metric. Each has a share of the squared distance as this power of its gain.
const DIMENSIONS: usize = 12;
const GAIN_POWER: f32 = 0.75;

/// The method of a target before anything is known of it, and the cheapest that suits it.
pub fn first_way(target: &Target) -> Way {
    match &target.number {
        Some((_, support)) if support.heaps.is_empty() => Way::Any,
        _ => Way::Near(Metric::new()),
    }
}

/// Improves the regressions of the `targets`, and gives the method of each.
pub fn plan(solver: &Solver, at: (&Scene, &State), targets: &mut [Target]) -> Result<Vec<Method>> {
    let prepare = |target: &mut Target| {
        let processes = in_time(solver, at, target)?;
        Ok((add_products(solver, at, target)?, processes))
    };
    let (evidence, processes): (Vec<_>, Vec<_>) =
        targets.par_iter_mut().map(prepare).collect::<Result<_>>()?;
    let (outcomes, targets) = (choose_outcomes(targets, &evidence), &*targets);
    let method = |((target, processes), outcome): ((&Target, _), Option<usize>)| {
        if let Some(processes) = processes {
            return Ok(Method::Series(processes));
        }
        if target.gaps.is_empty() {
            return Ok(Method::Offers(Way::Any, None, None));
        }
        let (way, is_weighed) = best_way(solver, at, target, outcome.map(|k| &targets[k]))?;
        let persistence = follows_order(at.0, target).then(|| Persistence::of(at.0, target.index));
        Ok(Method::Offers(
            way,
            outcome.filter(|_| is_weighed),
            persistence.flatten(),
        ))
    };
    targets
        .par_iter()
        .zip(processes)
        .zip(outcomes)
        .map(method)
        .collect()
}

fn follows_order(scene: &Scene, target: &Target) -> bool {
    let is_sorted = scene.model.doubts.contains(&(target.index, Doubt::Sorted));
    scene.is_ordered && !is_sorted && !target.is_constant
}

/// Learns what a target's residuals carry over, and their processes if it is drawn from those.
fn in_time(
    solver: &Solver,
    at @ (scene, state): (&Scene, &State),
    target: &mut Target,
) -> Result<Option<Vec<Simulator>>> {
    let moves = match &target.number {
        Some((_, support)) => !support.is_flat && support.heaps.len() != 2,
        None => scene.columns[target.index].levels().is_none(),
    };
    let left = |target: &mut Target| -> Result<_> {
        let fitted = target.fit(solver, at, &target.terms, None)?;
        target.noise = fitted.variance.min(1.0).into();
        let each = target.coordinates.clone().zip(&fitted.means);
        Ok(Columns::from_iter(each.map(|(k, means)| {
            residuals(target, state.column(k), means)
        })))
    };
    let mut all = left(target)?;
    if !moves || !follows_order(scene, target) || target.is_whole() {
        return Ok(None);
    }
    let timeline = Timeline::new(&scene.table.stamps, &scene.model.clock);
    // The carry and the coefficients each need the other.
    for _ in 0..3 {
        target.sample.carry = Track::new(&timeline, &all[0]).likeness().min(0.999);
        all = left(target)?;
    }
    let process = |own: &Vec<f32>| Simulator::of(solver, &Track::new(&timeline, own));
    let processes: Option<Vec<_>> = all.iter().map(process).collect::<Result<_>>()?;
    target.sample.carry *= f32::from(processes.is_some());
    Ok(processes)
}

/// The coordinates by which a target's trees gain most, or else those of its regression.
fn metric(scene: &Scene, target: &Target) -> Metric {
    let model = &scene.model;
    let gains = model
        .memo
        .forest
        .gains(&model.encoding, &model.fitted.table, target.index);
    let shares = gains.iter().map(|gain| gain.powf(GAIN_POWER)).enumerate();
    let mut shares = Metric::from_iter(shares.filter(|share| share.1 > 0.0));
    if shares.is_empty() {
        shares.extend(target.terms.iter().flat_map(Term::reads).map(|&k| (k, 1.0)));
    }
    shares.sort_by(|a, b| b.1.total_cmp(&a.1));
    shares.truncate(DIMENSIONS);
    let total: f32 = shares.iter().map(|share| share.1).sum();
    shares
        .iter()
        .map(|&(k, share)| (k, (share / total).sqrt()))
        .collect()
}

/// The way whose offers foretell the target's own values best, and whether the `outcome` weighs them.
fn best_way(
    solver: &Solver,
    at @ (scene, state): (&Scene, &State),
    target: &Target,
    outcome: Option<&Target>,
) -> Result<(Way, bool)> {
    let (fitted, random) = (
        &target.fit(solver, at, &target.terms, None)?,
        &mut Random::seed_from_u64(0),
    );
    let offering = Offering {
        solver,
        scene,
        state,
        target,
        fitted,
        is_trial: true,
    };
    let sample = &target.sample.rows;
    let rows = &Vec::from_iter(
        sample
            .iter()
            .copied()
            .step_by(sample.len().div_ceil(TRIALS)),
    );
    let outcome = outcome
        .map(|own| Outcome::new(solver, at, [target, own], None))
        .transpose()?;
    let mut scored = |(way, is_weighed): (Way, bool)| {
        let (mut scores, outcome) = (Vec::new(), outcome.as_ref().filter(|_| is_weighed));
        offering
            .each((&way, outcome), rows, random, |row, offers, _| {
                scores.push(score(offering, row, offers))
            })
            .map(|()| ((way, is_weighed), scores))
    };
    let mut best = scored((first_way(target), outcome.is_some()))?;
    let rivals = [
        outcome.is_some().then(|| first_way(target)),
        matches!(first_way(target), Way::Any).then(|| Way::Near(Metric::new())),
        Some(Way::Near(metric(scene, target))),
    ];
    for way in rivals.into_iter().flatten() {
        let rival = scored((way, false))?;
        let gains = Profile::of(&Vec::from_iter(
            best.1.iter().zip(&rival.1).map(|(old, new)| old - new),
        ));
        if gains.mean > MARGIN * gains.sd / (gains.count as f64).sqrt() {
            best = rival;
        }
    }
    Ok(best.0)
}

/// The energy score of the `offers` for a `row` that has a value: their mean distance from that,
/// less half of that from each other. No offers beat those from the true distribution.
fn score(offering: Offering, row: u32, offers: &[Offer]) -> f64 {
    let Offering {
        scene,
        state,
        target,
        ..
    } = offering;
    let own = Offer {
        donor: row,
        number: None,
        weight: 0.0,
    };
    let place = |offer: &Offer| match &target.number {
        Some((unit, support)) => {
            let value = unit.to_value(offer.at(state, target.coordinates.start).into());
            f64::from(unit.to_model(support.nearest(value)))
        }
        None => scene.table.at([offer.donor, target.index as u32]),
    };
    let is_level = scene.columns[target.index].levels().is_some();
    let apart = |a: f64, b: f64| match target.number {
        Some(_) => (a - b).abs(),
        None if is_level => f64::from(a != b),
        None => ((a - b).to_radians() / 2.0).sin().abs(),
    };
    let total: f64 = offers.iter().map(|offer| f64::from(offer.weight)).sum();
    let all = Vec::from_iter(
        offers
            .iter()
            .map(|offer| (place(offer), f64::from(offer.weight) / total)),
    );
    let (actual, mut sums) = (place(&own), [0.0, 0.0, 1e-12]);
    for (k, &(a, weight)) in all.iter().enumerate() {
        sums[0] += weight * apart(a, actual);
        for &(b, other) in &all[..k] {
            sums[1] += weight * other * apart(a, b);
            sums[2] += weight * other;
        }
    }
    sums[0] - sums[1] / sums[2] / 2.0
}
