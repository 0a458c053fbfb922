//! Validates the model of several factors.

use super::folds::{Folds, MOST, USUAL_FOLDS};
use super::predictions::{COVERAGE_MATTERS, Predictions, blunder_limit, worst};
use super::validation::{Suspect, ValidateOptions, Validation};
use crate::api::fill::Factors;
use crate::api::network::Observations;
use crate::error::Result;
use crate::options::{Options, Status};
use crate::results::quantile;
use crate::tables::FillOptions;

/// As [`validate`](crate::validate), for [`Factors`]. The errors are in the units of the values.
///
/// The model's intervals are calibrated at one level and need not be symmetric, so a miss is measured
/// against the interval on its own side. The verdict rests on that level alone, and the suspects are
/// the worst of the observations that were held out.
///
/// # Errors
/// As for [`Factors::new`].
pub fn validate_factors(
    observations: &Observations,
    model: &FillOptions,
    settings: &ValidateOptions,
    options: &Options,
) -> Result<Validation> {
    settings.check(observations.signals)?;
    let (mut report, values) = (
        Factors::new(observations, model, options)?.report(),
        &observations.values,
    );
    let is_used =
        |&index: &usize| !options.is_gap(values[index]) && !observations.noise.is_weightless(index);
    let used = (0..values.len()).filter(is_used).collect();
    let folds = Folds::new(observations, used, true, (MOST, USUAL_FOLDS), settings);
    let (mut predictions, mut suspects) = (Predictions::default(), Vec::new());
    let reach = quantile(options.level, None);
    for (hidden, kept) in folds.iter() {
        let (rest, targets) = folds.hide(&hidden);
        let found = Factors::new(&rest, model, options)?.estimate(&targets)?;
        let baseline = folds.baseline(&kept, |index| values[index]);
        for slot in (0..found.len()).filter(|&slot| found.status[slot] == Status::Ok) {
            let (observation, predicted) = (hidden[slot], found.estimate[slot]);
            let (actual, miss) = (values[observation], values[observation] - predicted);
            predictions.add(
                (actual, predicted),
                [miss, actual - baseline(targets[slot])],
            );
            let end = if miss < 0.0 {
                found.lower[slot]
            } else {
                found.upper[slot]
            };
            let z = if miss == 0.0 {
                0.0
            } else {
                reach * miss / (end - predicted).abs()
            };
            if !z.is_nan() {
                predictions.scores.push(z.abs());
                suspects.push(Suspect {
                    observation,
                    predicted,
                    z,
                    is_blunder: false,
                });
            }
        }
    }
    let limit = blunder_limit(suspects.len());
    suspects
        .iter_mut()
        .for_each(|suspect| suspect.is_blunder = suspect.z.abs() > limit);
    report.notes.extend(folds.note);
    report
        .notes
        .push("only the observations that were held out were searched for suspects".into());
    let faults = Vec::from_iter(predictions.coverage_fault(options.level, COVERAGE_MATTERS));
    Ok(predictions.into_validation(options.level, faults, worst(suspects, settings.top), report))
}
