//! The model of factors for long and sparse tables.

use rayon::prelude::*;

use super::outcome::{self, Fit};
use super::run::{in_run, report};
use crate::api::network::{Numbering, Observations, require_for_targets};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::linear::model::{Noise, Whitening};
use crate::memory;
use crate::options::{Model, Options, Status};
use crate::results::{Estimates, Report};
use crate::tables::{FillModel, FillOptions, ListModel, Observed, Size};

/// The model of several factors, fitted to a list of cells and ready for any number of targets.
///
/// Its errors and intervals are for a new observation, and are calibrated on held-out cells. A noise
/// that comes with the observations sets their relative weights, in the units of the values.
pub struct Factors {
    model: ListModel,
    options: Options,
    context: Context,
    fit: Fit,
    report: Report,
}

impl Factors {
    /// Fits the model. Of `options`, it uses `backend`, `level`, `zeros`, `threads` and `interrupt`.
    ///
    /// # Errors
    /// If the observations or the options are wrong, if the device fails under
    /// [`Backend::Gpu`](crate::Backend::Gpu), or on an interrupt.
    pub fn new(
        observations: &Observations,
        settings: &FillOptions,
        options: &Options,
    ) -> Result<Self> {
        settings.check_for_factors()?;
        options.check_for_factors()?;
        if settings.gives_order() || settings.max_gap.is_some() {
            return Err(Error::input(
                "option `order` is for `fill`: a list of cells has no order of rows, no time and no group",
            ));
        }
        if settings.has_limits() {
            return Err(Error::input("detection limits are for `fill`"));
        }
        in_run(options, |run| {
            let (shape, precisions) = check(observations)?;
            let Observations {
                pairs,
                values,
                noise,
                ..
            } = observations;
            let cell = |(index, (&[row, column], &value)): (usize, (&[u32; 2], &f64))| {
                let precision = precisions.get(index).copied().unwrap_or(1.0);
                (!options.is_gap(value) && precision > 0.0).then_some((
                    column,
                    Observed {
                        row,
                        precision,
                        value,
                    },
                ))
            };
            let cells = pairs.iter().zip(values).enumerate().filter_map(cell);
            let count = cells.clone().count();
            if count == 0 {
                return Err(Error::input("no observation has a value"));
            }
            let size = Size {
                rows: shape[0],
                columns: shape[1],
                observed: count,
            };
            memory::require(size.of_list(settings), || {
                format!("a fit to {count} observations")
            })?;
            let model = run.time("fit", || {
                ListModel::new(
                    &run.solver,
                    shape,
                    cells,
                    noise.is_absolute(),
                    settings,
                    run.options.level,
                )
            })?;
            let [empty_rows, empty_columns] = model
                .is_observed
                .each_ref()
                .map(|side| side.iter().filter(|&&is| !is).count());
            let fit = Fit {
                empty_rows,
                empty_columns,
                blunders: model.blunders.clone(),
                is_flat: model.is_flat,
                ..Fit::new(
                    FillModel::Factors,
                    model.rank(),
                    model.scale(),
                    &model.held_out,
                )
            };
            let mut report = report(run, count - fit.blunders.len() - model.copies, 0);
            if model.copies > 0 {
                report.notes.push(format!(
                    "observations left out because they repeat a cell with the same value: {}",
                    model.copies
                ));
            }
            if count < pairs.len() {
                report.notes.push(format!(
                    "observations left out because they have no value or no weight: {}",
                    pairs.len() - count
                ));
            }
            Ok(Self {
                model,
                options: options.clone(),
                context: Context::new(options.threads)?,
                fit,
                report,
            })
        })
    }

    /// Estimates a new observation of each `[row, column]`. A long list can be fed in pieces.
    ///
    /// # Errors
    /// If the results would not fit in memory, or on an interrupt.
    pub fn estimate(&mut self, targets: &[[u32; 2]]) -> Result<Estimates> {
        self.options.interrupt.check()?;
        require_for_targets(targets.len(), 1)?;
        self.report.targets += targets.len() as u64;
        let answer = self.model.answers(self.options.level);
        let answer = |target: &[u32; 2]| {
            let cell = target.map(|index| index as usize);
            match [0, 1].map(|side| self.model.is_observed[side].get(cell[side])) {
                [Some(true), Some(true)] => Ok(answer(cell)),
                [Some(_), Some(_)] => Err(Status::NotEstimable),
                _ => Err(Status::UnknownId),
            }
        };
        let mut estimates = Estimates::default();
        self.context.threads.install(|| {
            self.context.time("estimate", || {
                outcome::extend(
                    &mut estimates,
                    targets.par_iter().map(answer).collect::<Vec<_>>(),
                )
            });
            Ok(())
        })?;
        Ok(estimates)
    }

    /// The model, and how well it did.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// The distinct columns in which a row has an observation that counts, ascending.
    #[doc(hidden)]
    pub fn observed_columns(&self, row: u32) -> impl Iterator<Item = u32> {
        let fitted = self.model.fitted_columns(row as usize).iter().copied();
        let left_out = self.fit.blunders.iter().filter(|cell| cell[0] == row);
        let mut columns: Vec<u32> = fitted.chain(left_out.map(|cell| cell[1])).collect();
        columns.sort_unstable();
        columns.dedup();
        columns.into_iter()
    }

    /// Whether a row (`side` 0) or a column (1) has an observation that counts.
    #[doc(hidden)]
    pub fn is_observed(&self, side: usize, number: u32) -> bool {
        self.model.is_observed[side][number as usize]
    }

    /// What has been done so far.
    pub fn report(&self) -> Report {
        let mut report = self.report.clone();
        report.seconds.extend(&self.context.log().seconds);
        self.fit.warn(&mut report);
        report
    }
}

/// The shape, and each observation's precision unless all have the same.
fn check(observations: &Observations) -> Result<([usize; 2], Vec<f32>)> {
    let Observations {
        pairs,
        values,
        noise,
        ..
    } = observations;
    if observations.signals != 1 || values.len() != pairs.len() {
        return Err(Error::input(format!(
            "the model of factors needs one value for each of the {} pairs, not {} values",
            pairs.len(),
            values.len()
        )));
    }
    if let Some(index) = values.iter().position(|value| value.is_infinite()) {
        return Err(Error::input("the value is infinite").at_observation(index));
    }
    if matches!(noise, Noise::Covariance(_)) {
        return Err(Error::input(
            "the model of factors takes independent noise only, not a covariance",
        ));
    }
    let shape = Numbering::new(Model::Additive, observations)?.shape;
    let Whitening::Independent(sds) =
        noise.whitening(pairs.len(), false, |index| !values[index].is_nan())?
    else {
        return Ok((shape, Vec::new()));
    };
    // Only ratios count, and these fit f32.
    let typical = sds.iter().copied().find(|sd| sd.is_normal()).unwrap_or(1.0);
    let precision = |sd: f64| {
        if sd.is_finite() {
            (typical / sd).powi(2).max(1e-30) as f32
        } else {
            0.0
        }
    };
    Ok((shape, sds.into_iter().map(precision).collect()))
}
