//! From answers at a noise scale of 1 to results: with the scale s and the variance v, the standard
//! error is s√v, and the interval is estimate ± quantile · s√(v + a new observation's variance).

use rayon::prelude::*;

use super::scale::Scale;
use crate::linear::batch::{Answers, Route};
use crate::options::Status;
use crate::results::Estimates;

/// Fills `estimates` from target `first` on.
pub fn fill_intervals(estimates: &mut Estimates, first: usize, answers: &Answers, scale: &Scale) {
    let (targets, count) = (estimates.len(), answers.len());
    let statuses = &mut estimates.status[first..][..count];
    let slots = statuses.par_iter_mut().enumerate();
    slots.for_each(|(slot, status)| *status = status_of(answers.route(slot as u32)));
    for (signal, sd) in scale.sds.iter().enumerate() {
        let numbers = |slot: u32| {
            if statuses[slot as usize] != Status::Ok {
                return [f64::NAN; 4];
            }
            let variance = answers.variance(slot);
            let has_values = signal < answers.signals();
            let estimate = if has_values {
                answers.estimate(slot, signal)
            } else {
                f64::NAN
            };
            let reach = scale.quantile * (sd * (variance + scale.new_variance).sqrt());
            [
                estimate,
                sd * variance.sqrt(),
                estimate - reach,
                estimate + reach,
            ]
        };
        let Estimates {
            estimate,
            std_error,
            lower,
            upper,
            ..
        } = estimates;
        let [estimate, error, lower, upper] = [estimate, std_error, lower, upper]
            .map(|column| &mut column[signal * targets + first..][..count]);
        let rows = (estimate, error, lower, upper).into_par_iter().enumerate();
        rows.with_min_len(4096)
            .for_each(|(slot, (estimate, error, lower, upper))| {
                [*estimate, *error, *lower, *upper] = numbers(slot as u32);
            });
    }
}

fn status_of(route: Route) -> Status {
    match route {
        Route::NotFound => Status::NotFound,
        Route::UnknownId => Status::UnknownId,
        Route::NotEstimable => Status::NotEstimable,
        _ => Status::Ok,
    }
}
