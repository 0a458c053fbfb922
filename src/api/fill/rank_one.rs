//! The rank-one models as ways to fill a table, and their contest with the factors.

use super::outcome::{self, Filled, Fit, Wanted};
use crate::api::network::{Network, Observations};
use crate::error::{ErrorKind, Result};
use crate::options::{Backend, Interval, Method, Model, Options, Status};
use crate::results::{Report, quantile};
use crate::tables::{
    Answer, FillModel, FillOptions, Fold, HeldOut, Profile, RowOrder, Table, ValueScale, loss,
};

/// A table with fewer values is too small to tell the models apart.
const TOO_SMALL: usize = 60;
/// A contest is held on at most about this many cells, in whole rows.
const CONTEST_CELLS: usize = 5000;
/// One in this many cells is held out, to judge a model that was asked for by name.
const HELD_OUT: usize = 11;

const BOTH: [FillModel; 2] = [FillModel::Additive, FillModel::Multiplicative];

/// The answers at `targets`, with errors for a new observation in the units of the values.
fn predict(
    table: &Table,
    targets: &[[u32; 2]],
    model: FillModel,
    options: &Options,
) -> Result<(Vec<std::result::Result<Answer, Status>>, Report)> {
    let pairs = table.cells(|value| !value.is_nan());
    let is_additive = model == FillModel::Additive;
    // Sums of values near 1e300 would overflow. A power of two costs no digit.
    let largest = table
        .values
        .iter()
        .fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    let unit = if is_additive {
        largest.log2().floor().exp2()
    } else {
        1.0
    };
    let values = pairs.iter().map(|&cell| table.at(cell) / unit).collect();
    let observations = Observations {
        shape: Some([table.rows(), table.columns]),
        ..Observations::new(pairs, values)
    };
    let options = Options {
        interval: Interval::Prediction,
        level: options.level,
        backend: options.backend,
        adapter: options.adapter.clone(),
        method: options.method,
        interrupt: options.interrupt.clone(),
        ..Options::default()
    };
    let in_table = |index: usize| {
        observations.pairs[index][0] as usize * table.columns
            + observations.pairs[index][1] as usize
    };
    let network = Network::new(
        if is_additive {
            Model::Additive
        } else {
            Model::Multiplicative
        },
        &observations,
        &options,
    );
    let mut network = network.map_err(|error| error.renumber(in_table))?;
    let (found, report) = (network.estimate(targets)?, network.report());
    let answer = |k: usize| {
        let (estimate, error) = (
            found.estimate[k] * unit,
            found.std_error[k].hypot(report.noise_sd[0]),
        );
        let std_error = error * if is_additive { unit } else { estimate.abs() };
        match found.status[k] {
            Status::Ok if estimate.is_finite() => Ok(Answer {
                estimate,
                std_error,
                ends: [found.lower[k] * unit, found.upper[k] * unit],
            }),
            Status::Ok => Err(Status::OutOfRange),
            status => Err(status),
        }
    };
    Ok(((0..targets.len()).map(answer).collect(), report))
}

/// The answers at `cells`, as if those in `hidden` were gaps. None if the model does not take the table.
fn try_model(
    table: &Table,
    hidden: &[[u32; 2]],
    cells: &[[u32; 2]],
    model: FillModel,
    options: &Options,
) -> Result<Option<Vec<Option<Answer>>>> {
    let options = Options {
        backend: Backend::Cpu,
        method: Method::Auto,
        ..options.clone()
    };
    match predict(&table.without(hidden), cells, model, &options) {
        Ok((answers, _)) => Ok(Some(
            answers.into_iter().map(std::result::Result::ok).collect(),
        )),
        Err(error) if error.kind() == ErrorKind::Input => Ok(None),
        Err(error) => Err(error),
    }
}

/// The total loss at `cells`. Where a model has no answer, it is charged with the column's mean.
fn total_loss(
    table: &Table,
    profiles: &[Profile],
    cells: &[[u32; 2]],
    answers: Option<Vec<Option<Answer>>>,
) -> f64 {
    let cell = |(&cell, answer): (&[u32; 2], Option<Answer>)| {
        let Profile { mean, sd, .. } = profiles[cell[1] as usize];
        let sd = if sd > 0.0 {
            sd
        } else {
            mean.abs().max(f64::MIN_POSITIVE)
        };
        loss(answer.map_or(mean, |answer| answer.estimate) / sd - table.at(cell) / sd)
    };
    answers.map_or(f64::INFINITY, |answers| {
        cells.iter().zip(answers).map(cell).sum()
    })
}

/// Whole rows of `table`, evenly spread and few enough for a contest. Returns the step between them.
fn thinned(table: &Table) -> (Table<'static>, usize) {
    let observed = table.values.iter().filter(|value| !value.is_nan()).count();
    // Each column must keep enough values to find its effect.
    let step = observed
        .div_ceil(CONTEST_CELLS.max(30 * table.columns))
        .max(1);
    let values = (0..table.rows())
        .step_by(step)
        .flat_map(|row| table.row(row))
        .copied()
        .collect();
    (
        Table {
            values,
            columns: table.columns,
        },
        step,
    )
}

/// The rank-one model that `auto` takes in place of the factors, whose losses are in `folds`.
pub fn challenge(
    table: &Table,
    folds: &[Fold],
    settings: &FillOptions,
    options: &Options,
) -> Result<Option<FillModel>> {
    if settings.model == FillModel::Factors || settings.asks_for_factors() {
        return Ok(None);
    }
    let (profiles, (thin, step)) = (table.profiles(), thinned(table));
    let observed = thin.cells(|value| !value.is_nan());
    let mut losses = [0.0; 3];
    if observed.len() < TOO_SMALL {
        // Columns in unlike units are no rank-one table. Judged on its own cells, such a model must
        // therefore halve the loss of column means.
        let means = Some(vec![None; observed.len()]);
        losses[2] = total_loss(&thin, &profiles, &observed, means) / 2.0;
        for (loss, model) in losses.iter_mut().zip(BOTH) {
            *loss = total_loss(
                &thin,
                &profiles,
                &observed,
                try_model(&thin, &[], &observed, model, options)?,
            );
        }
    } else {
        for fold in folds {
            let fold = fold
                .iter()
                .filter(|(cell, _)| (cell[0] as usize).is_multiple_of(step));
            let cells: Vec<_> = fold
                .clone()
                .map(|(cell, _)| [cell[0] / step as u32, cell[1]])
                .collect();
            let judge = |model| {
                Ok(total_loss(
                    &thin,
                    &profiles,
                    &cells,
                    try_model(&thin, &cells, &cells, model, options)?,
                ))
            };
            let (additive, multiplicative): (Result<f64>, Result<f64>) =
                rayon::join(|| judge(BOTH[0]), || judge(BOTH[1]));
            losses = [
                losses[0] + additive?,
                losses[1] + multiplicative?,
                losses[2] + fold.map(|cell| cell.1).sum::<f64>(),
            ];
            // A model that is this far behind will not catch up.
            if losses[0].min(losses[1]) > 4.0 * losses[2] && cells.len() >= TOO_SMALL {
                break;
            }
        }
    }
    let best = usize::from(losses[1] < losses[0]);
    Ok((losses[best] < losses[2]).then_some(BOTH[best]))
}

/// How `model` does on scattered cells. None if it does not take the table.
fn hold_out(table: &Table, model: FillModel, options: &Options) -> Result<Option<HeldOut>> {
    let (profiles, (thin, _)) = (table.profiles(), thinned(table));
    let mut cells = thin.cells(|value| !value.is_nan());
    let is_large = cells.len() >= TOO_SMALL;
    cells.retain(|&[row, column]| {
        is_large && (row as usize + 3 * column as usize).is_multiple_of(HELD_OUT)
    });
    let judged = |(&cell, answer): (&[u32; 2], Option<Answer>)| {
        Some((thin.at(cell), answer?, profiles[cell[1] as usize]))
    };
    Ok(try_model(&thin, &cells, &cells, model, options)?
        .map(|answers| HeldOut::of(cells.iter().zip(answers).filter_map(judged))))
}

fn advice(model: FillModel, held_out: &HeldOut) -> Option<String> {
    // With few cells, a model as good as the means would often seem worse.
    let margin = 1.0 + quantile(0.9, None) / (2.0 * held_out.cells as f64).sqrt();
    (held_out.error > margin * held_out.baseline).then(|| {
        let ratio = held_out.error / held_out.baseline;
        format!("the {model} model does not suit this table: on held-out cells its error is {ratio:.2} times that of column means; use option `model = factors`")
    })
}

/// The warning for a table that a rank-one model fills worse than column means do.
#[doc(hidden)]
pub fn rank_one_advice(
    values: &[f64],
    columns: usize,
    model: Model,
    options: &Options,
) -> Option<String> {
    let model = model.as_str().parse().ok()?;
    let judge = |_: &_| hold_out(&Table::new(values, columns)?, model, options);
    advice(model, &super::run::in_run(options, judge).ok()??)
}

pub fn fill(
    table: &Table,
    blunders: Vec<[u32; 2]>,
    model: FillModel,
    settings: &FillOptions,
    options: &Options,
    is_wanted: Wanted,
) -> Result<Filled> {
    let (mut cells, kept) = (table.cells(f64::is_nan), table.without(&blunders));
    cells.retain(|&cell| is_wanted(cell));
    let (mut answers, mut report) = predict(&kept, &cells, model, options)?;
    let profiles = kept.profiles();
    let limits = settings.limits(&profiles)?;
    for (answer, cell) in answers.iter_mut().zip(&cells) {
        let [low, high] = limits[cell[1] as usize];
        if let Ok(Answer { estimate, ends, .. }) = answer {
            (*estimate, *ends) = (
                estimate.clamp(low, high),
                ends.map(|end| end.clamp(low, high)),
            );
        }
    }
    let held_out =
        hold_out(&kept, model, options)?.unwrap_or_else(|| HeldOut::of(std::iter::empty()));
    let scale = if model == FillModel::Additive {
        ValueScale::Linear
    } else {
        ValueScale::Log
    };
    let fit = Fit {
        order: RowOrder::None,
        empty_rows: Fit::empty_rows(table).into_iter().filter(|&is| is).count(),
        empty_columns: profiles.iter().filter(|profile| profile.count == 0).count(),
        blunders,
        is_flat: Profile::are_flat(&profiles),
        ..Fit::new(model, 1, scale, &held_out)
    };
    report
        .warnings
        .extend(advice(model, &held_out).filter(|_| settings.model == model));
    if cells.is_empty() {
        report.warnings.clear();
    }
    fit.warn(&mut report);
    let mut estimates = Default::default();
    outcome::extend(&mut estimates, &answers);
    Ok(Filled {
        cells,
        estimates,
        fit,
        report,
    })
}
