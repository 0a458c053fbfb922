//! Validates the models of a [`Network`].

use super::folds::{ENOUGH, Folds, MOST, MOST_FOLDS};
use super::predictions::{COVERAGE_MATTERS, Predictions};
use super::structure::Structure;
use super::suspects::suspects;
use super::validation::{ValidateOptions, Validation, Verdict};
use crate::api::network::{Network, Observations};
use crate::error::Result;
use crate::options::{Model, Options, Status};

/// Predicts some observations from the others, checks whether their intervals hold, and lists the
/// observations that disagree most with the rest.
///
/// # Errors
/// Unless there is exactly one signal, and as for [`Network::new`] and [`Network::estimate`].
pub fn validate(
    model: Model,
    observations: &Observations,
    settings: &ValidateOptions,
    options: &Options,
) -> Result<Validation> {
    settings.check(observations.signals)?;
    let options = Options {
        efficiency: false,
        ..options.clone()
    };
    let mut network = Network::new(model, observations, &options)?;
    network.threads().install(|| {
        let is_matrix = network.numbering.is_matrix();
        // Under correlated noise each prediction needs its weights, which costs far more.
        let most = if network.graph().pooling.noise.is_correlated() {
            ENOUGH
        } else {
            MOST
        };
        let used = network.used().collect();
        let folds = Folds::new(observations, used, is_matrix, (most, MOST_FOLDS), settings);
        let mut trial = Trial {
            whole: &network,
            observations,
            predictions: Predictions::default(),
            structure: Structure::default(),
        };
        folds
            .iter()
            .try_for_each(|(hidden, kept)| trial.add_fold(&folds, &hidden, &kept))?;
        let (faults, second_factor) = (trial.faults(options.level), trial.structure.share());
        let predictions = trial.predictions;

        let suspects = suspects(&mut network, observations, settings.top)?;
        let mut report = network.report();
        report.notes.extend(folds.note);
        let mut validation = predictions.into_validation(options.level, faults, suspects, report);
        validation.second_factor = second_factor;
        validation.advice = (is_matrix && validation.verdict == Verdict::Poor).then(|| {
            "option `model = factors` fits several factors, where this model has one".into()
        });
        Ok(validation)
    })
}

struct Trial<'a> {
    /// Made from all observations.
    whole: &'a Network,
    observations: &'a Observations,
    predictions: Predictions,
    structure: Structure,
}

impl Trial<'_> {
    fn add_fold(&mut self, folds: &Folds, hidden: &[usize], kept: &[usize]) -> Result<()> {
        let (whole, values) = (self.whole, &self.observations.values);
        let (rest, targets) = folds.hide(hidden);
        let options = Options {
            threads: None,
            ..whole.pipeline.options().clone()
        };
        let mut network = Network::new(whole.numbering.model, &rest, &options)?;
        drop(rest);
        let estimates = network.estimate(&targets)?;
        let baseline = folds.baseline(kept, |index| whole.linear(values[index]));
        let (noise, sd) = (&whole.graph().pooling.noise, network.pipeline.scale.sds[0]);
        let mut scored = Vec::new();
        for (slot, &index) in hidden.iter().enumerate() {
            if estimates.status[slot] != Status::Ok {
                continue;
            }
            let (point, actual) = (
                (values[index], estimates.estimate[slot]),
                whole.linear(values[index]),
            );
            let error = actual - whole.linear(point.1);
            self.predictions
                .add(point, [error, actual - baseline(targets[slot])]);
            let variance = if noise.is_correlated() {
                let weights = network.explain(targets[slot])?.weights;
                sd * sd * noise.variance_of(weights.into_iter().chain([(index, -1.0)]))
            } else {
                sd * sd * noise.variance(index) + estimates.std_error[slot].powi(2)
            };
            // Noise-free data leave only rounding to compare.
            if variance.sqrt() > 1e-12 * actual.abs() {
                self.predictions.scores.push(error.abs() / variance.sqrt());
                scored.push((targets[slot], point.0, variance.sqrt()));
            }
        }
        let freedoms = [self.predictions.freedom, network.pipeline.scale.freedom]
            .into_iter()
            .flatten();
        self.predictions.freedom = freedoms.filter(|&n| n > 0.0).reduce(f64::min);
        if whole.numbering.is_matrix() && !noise.is_correlated() && !scored.is_empty() {
            self.structure.add(&mut network, &scored)?;
        }
        Ok(())
    }

    fn faults(&self, level: f64) -> Vec<String> {
        let interaction =
            "the residuals are not independent: rows and columns interact beyond one effect each";
        // The interval that was asked for, and the middle half, which shows heavy tails.
        let faults = [
            self.predictions.coverage_fault(level, COVERAGE_MATTERS),
            self.predictions.coverage_fault(0.5, 0.1),
            self.structure.is_present().then(|| interaction.into()),
        ];
        faults.into_iter().flatten().collect()
    }
}
