//! One step of a chain: new draws in the gaps of one column.

use rand::RngExt;
use rand::distr::Open01;

use super::offers::{Offer, Offering, Way};
use super::outcome::Outcome;
use super::scene::Scene;
use super::target::Target;
use super::time::{Persistence, simulate};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::Column;
use crate::tables::factors::{Cut, Random};
use crate::tables::kernels::State;
use crate::tables::series::Simulator;

/// How a target is drawn.
pub enum Method {
    /// From offers, perhaps weighed by the target at this place as an outcome.
    Offers(Way, Option<usize>, Option<Persistence>),
    /// From a process for each coordinate.
    Series(Vec<Simulator>),
}

/// Draws the k-th of the `targets` into `state`. Returns its column in the caller's units, with
/// values only where they were drawn.
pub fn visit(
    solver: &Solver,
    (scene, state): (&Scene, &mut State),
    (targets, k, method): (&[Target], usize, &Method),
    random: &mut Random,
) -> Result<Vec<f64>> {
    solver.interrupt.check()?;
    let (target, rows) = (&targets[k], state.rows);
    let (first, fitted) = (
        target.coordinates.start,
        target.fit(solver, (scene, state), &target.terms, Some(random))?,
    );
    let given = |row: u32| scene.table.at([row, target.index as u32]);
    // Per row, the row whose value it has.
    let mut donors = Vec::from_iter(0..rows as u32);
    match method {
        Method::Series(processes) => {
            simulate(solver, (scene, state), (target, &fitted, processes), random)?
        }
        Method::Offers(way, outcome, persistence) => {
            let outcome = outcome
                .map(|k| Outcome::new(solver, (scene, state), [target, &targets[k]], Some(random)))
                .transpose()?;
            let (offering, mut numbers) = (
                Offering {
                    solver,
                    scene,
                    state,
                    target,
                    fitted: &fitted,
                    is_trial: false,
                },
                Vec::new(),
            );
            offering.each(
                (way, outcome.as_ref()),
                &target.gaps,
                random,
                |row, offers, random| {
                    if let Some(persistence) = persistence {
                        let sample = &target.sample.rows;
                        let near = [
                            row.checked_sub(1),
                            sample
                                .get(sample.partition_point(|&own| own < row))
                                .copied(),
                        ];
                        let near = near.map(|near| near.filter(|&near| scene.are_akin(near, row)));
                        let near = near.map(|near| {
                            near.map(|near| (donors[near as usize], near.abs_diff(row)))
                        });
                        persistence.offer(offers, near, given);
                    }
                    match Offer::pick(offers, random) {
                        Offer {
                            number: Some(number),
                            ..
                        } => numbers.push((row, number)),
                        Offer { donor, .. } => donors[row as usize] = donor,
                    }
                },
            )?;
            for (&(row, span), (unit, _)) in target.limited.iter().zip(target.number.iter().cycle())
            {
                let variance = fitted.variance * fitted.inflation.powi(2);
                let cut = Cut::new(
                    fitted.drawn[0][row as usize].into(),
                    variance.into(),
                    unit.span(span),
                );
                numbers.push((row, cut.quantile(random.sample(Open01)) as f32));
            }
            (numbers.into_iter()).for_each(|(row, number)| state.set(row as usize, first, number));
        }
    }
    for pair in target.gaps.windows(2).filter(|_| target.is_constant) {
        if scene.are_akin(pair[0], pair[1]) {
            donors[pair[1] as usize] = donors[pair[0] as usize];
        }
    }
    let mut values = vec![0.0; rows];
    for row in target.gaps.iter().map(|&row| row as usize) {
        let (donor, own) = (donors[row] as usize, target.coordinates.clone());
        let at = |k: usize| f64::from(state.at(row, first + k));
        match &target.number {
            _ if donor != row => {
                let value = given(donor as u32);
                values[row] = if value.is_nan() { values[donor] } else { value };
                own.for_each(|k| state.set(row, k, state.at(donor, k)));
            }
            Some((unit, support)) => {
                values[row] = support.nearest(unit.to_value(at(0)));
                state.set(row, first, unit.to_model(values[row]));
            }
            None => {
                values[row] = at(1).atan2(at(0)).to_degrees().rem_euclid(360.0);
                (own.zip(Column::on_circle(values[row])))
                    .for_each(|(k, x)| state.set(row, k, x as f32));
            }
        }
    }
    for (&(row, span), (unit, _)) in target.limited.iter().zip(target.number.iter().cycle()) {
        let value = unit.to_value(state.at(row as usize, first).into());
        values[row as usize] = scene.table.kinds[target.index].nearest(value, span);
    }
    Ok(values)
}
