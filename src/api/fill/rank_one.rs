//! The rank-one models as ways to fill a table, and their contest with the factors.

use super::outcome::{self, ColumnFit, Filled, Fit, Wanted};
use crate::api::network::{Network, Observations};
use crate::error::{Error, ErrorKind, Result};
use crate::memory;
use crate::options::{Backend, Interval, Method, Model, Options, Status};
use crate::results::Report;
use crate::spelling::keep_advice;
use crate::tables::{
    Answer, Excess, Fence, FillModel, FillOptions, HeldOut, Kind, Losses, Miss, Profile, RowOrder,
    Table, ValueScale, loss,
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
    // A network has options that a table lacks.
    let for_tables = |message: &str| keep_advice(message, &["model", "backend"]);
    let mut network = network.map_err(|error| error.renumber(in_table).reword(for_tables))?;
    let (found, mut report) = (network.estimate(targets)?, network.report());
    (report.warnings.iter_mut()).for_each(|warning| *warning = for_tables(warning));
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

/// The losses at `cells`. Where a model has no answer, it is charged with the column's mean.
fn losses(
    table: &Table,
    profiles: &[Profile],
    cells: &[[u32; 2]],
    answers: Option<Vec<Option<Answer>>>,
) -> Vec<f64> {
    let cell = |(&cell, answer): (&[u32; 2], Option<Answer>)| {
        let Profile { mean, sd, .. } = profiles[cell[1] as usize];
        let sd = if sd > 0.0 {
            sd
        } else {
            mean.abs().max(f64::MIN_POSITIVE)
        };
        loss(answer.map_or(mean, |answer| answer.estimate) / sd - table.at(cell) / sd)
    };
    answers.map_or(vec![f64::INFINITY; cells.len()], |answers| {
        cells.iter().zip(answers).map(cell).collect()
    })
}

/// Whether `table` has `wanted` gaps that are no amounts, which only the factors can fill.
pub fn needs_factors(table: &Table, wanted: &[bool], model: FillModel) -> Result<bool> {
    let is_other = |&column: &usize| wanted[column] && !table.kinds[column].is_amount();
    let needs = (0..table.columns)
        .filter(is_other)
        .any(|column| table.column(column).any(f64::is_nan));
    match needs && BOTH.contains(&model) {
        true => Err(Error::input(format!(
            "the {model} model cannot fill a category or an angle; use option `model = factors`"
        ))),
        false => Ok(needs),
    }
}

/// Whole rows of `table`, evenly spread and few enough for a contest. Returns the step between them.
fn thinned(table: &Table) -> Result<(Table<'static>, usize)> {
    let observed = table.values.iter().filter(|value| !value.is_nan()).count();
    // Each column must keep enough values to find its effect.
    let step = observed
        .div_ceil(CONTEST_CELLS.max(30 * table.columns))
        .max(1);
    // A sparse table keeps all its rows: they, a list of their cells, and a copy with some hidden.
    let cells = table.values.len() / step;
    memory::require(24.0 * cells as f64, || format!("a trial on {cells} cells"))?;
    let mut thin = table.pick((0..table.rows()).step_by(step));
    thin.blank(|kind| !kind.is_amount());
    Ok((thin, step))
}

/// The rank-one model that `auto` takes in place of the factors, whose losses are in `folds`.
pub fn challenge(
    table: &Table,
    (folds, factors): (&Losses, &Fit),
    settings: &FillOptions,
    options: &Options,
) -> Result<Option<FillModel>> {
    if settings.model == FillModel::Factors || settings.asks_for_factors() {
        return Ok(None);
    }
    // One column has no rank, and only its series tells of an empty row.
    if table.kinds.iter().filter(|kind| kind.is_amount()).count() < 2
        || factors.order == RowOrder::Rows && Fit::empty_rows(table).contains(&true)
    {
        return Ok(None);
    }
    let (profiles, (thin, step)) = (table.profiles(), thinned(table)?);
    let observed = thin.cells(|value| !value.is_nan());
    let judge = |hidden: &[[u32; 2]], cells: &[[u32; 2]]| {
        let of = |model| {
            Ok(losses(
                &thin,
                &profiles,
                cells,
                try_model(&thin, hidden, cells, model, options)?,
            ))
        };
        let (additive, multiplicative): (Result<_>, Result<_>) =
            rayon::join(|| of(BOTH[0]), || of(BOTH[1]));
        Result::Ok([additive?, multiplicative?])
    };
    let total = |losses: &Vec<f64>| losses.iter().sum::<f64>();
    let better = |rivals: &[Vec<f64>; 2]| usize::from(total(&rivals[1]) < total(&rivals[0]));
    if observed.len() < TOO_SMALL {
        // Columns in unlike units are no rank-one table. Judged on its own cells, such a model must
        // therefore halve the loss of column means. If it would ignore a category or a time, it must be
        // all but exact, on more cells than it has effects.
        let means = losses(
            &thin,
            &profiles,
            &observed,
            Some(vec![None; observed.len()]),
        );
        let has_spare_cells = observed.len() >= thin.rows() + thin.columns;
        let has_keys =
            factors.time.is_some() || !factors.group.is_empty() || !factors.times_across.is_empty();
        let share = match has_keys || table.kinds.contains(&Kind::Category) {
            true => 1e-3 * f64::from(has_spare_cells),
            false => 0.5,
        };
        let rivals = judge(&[], &observed)?;
        let best = better(&rivals);
        return Ok((total(&rivals[best]) < share * total(&means)).then_some(BOTH[best]));
    }
    let (mut rivals, mut factors) = ([Vec::new(), Vec::new()], Vec::new());
    for fold in folds {
        let is_in_contest = |&&([row, column], _): &&([u32; 2], f64)| {
            (row as usize).is_multiple_of(step) && table.kinds[column as usize].is_amount()
        };
        let fold = fold.iter().filter(is_in_contest);
        let cells = Vec::from_iter(
            fold.clone()
                .map(|(cell, _)| [cell[0] / step as u32, cell[1]]),
        );
        factors.extend(fold.map(|cell| cell.1));
        (rivals.iter_mut().zip(judge(&cells, &cells)?)).for_each(|(all, more)| all.extend(more));
        // A model that is behind by more than chance will not catch up.
        if factors.len() >= TOO_SMALL && Excess::of(&rivals[better(&rivals)], &factors).is_real() {
            break;
        }
    }
    let best = better(&rivals);
    let wins = !factors.is_empty() && Excess::of(&rivals[best], &factors).is_below(0.0);
    Ok(wins.then_some(BOTH[best]))
}

/// The column and the miss of scattered cells under `model`. None if it does not take the table.
fn hold_out(
    table: &Table,
    model: FillModel,
    options: &Options,
) -> Result<Option<Vec<(usize, Miss)>>> {
    let (profiles, (thin, _)) = (table.profiles(), thinned(table)?);
    let mut cells = thin.cells(|value| !value.is_nan());
    let is_large = cells.len() >= TOO_SMALL;
    cells.retain(|&[row, column]| {
        is_large && (row as usize + 3 * column as usize).is_multiple_of(HELD_OUT)
    });
    let judged = |(&cell, answer): (&[u32; 2], Option<Answer>)| {
        let (column, Answer { estimate, ends, .. }) = (cell[1] as usize, answer?);
        Some((
            column,
            Miss::of(thin.at(cell), estimate, ends, &profiles[column])?,
        ))
    };
    Ok(try_model(&thin, &cells, &cells, model, options)?
        .map(|answers| cells.iter().zip(answers).filter_map(judged).collect()))
}

fn advice(model: FillModel, held_out: &HeldOut) -> Option<String> {
    held_out.is_worse_than_baseline().then(|| {
        let ratio = held_out.error / held_out.baseline;
        format!("the {model} model does not suit this table: on held-out cells its error is {ratio:.2} times that of column means; use option `model = factors`")
    })
}

/// The warning for a table that a rank-one model fills worse than column means do, if there is
/// memory to find that out.
#[doc(hidden)]
pub fn rank_one_advice(
    values: &[f64],
    columns: usize,
    model: Model,
    options: &Options,
) -> Option<String> {
    let model = model.as_str().parse().ok()?;
    let judge = |_: &_| hold_out(&Table::new(values, columns, &[])?, model, options);
    let misses = super::run::in_run(options, judge).ok()??;
    advice(model, &HeldOut::of(misses.into_iter().map(|miss| miss.1)))
}

pub fn fill(
    table: &Table,
    fences: &[Fence],
    model: FillModel,
    settings: &FillOptions,
    options: &Options,
    is_wanted: Wanted,
) -> Result<Filled> {
    let blunders = Fence::blunders(fences, table);
    let (mut cells, mut kept) = (table.cells(f64::is_nan), table.without(&blunders));
    let profiles = kept.profiles();
    let limits = settings.ends(profiles.iter().map(|own| (own.range[0], own.count)))?;
    cells.retain(|&cell| is_wanted(cell));
    kept.blank(|kind| !kind.is_amount());
    let (mut answers, mut report) = predict(&kept, &cells, model, options)?;
    for (answer, cell) in answers.iter_mut().zip(&cells) {
        *answer = answer.map(|answer| answer.within(limits[cell[1] as usize]));
    }
    let mut misses = vec![Vec::new(); table.columns];
    (hold_out(&kept, model, options)?.into_iter().flatten())
        .for_each(|(column, miss)| misses[column].push(miss));
    let held_out = HeldOut::of(misses.iter().flatten().copied());
    let scale = if model == FillModel::Additive {
        ValueScale::Linear
    } else {
        ValueScale::Log
    };
    let column = |(index, misses): (usize, Vec<Miss>)| {
        let rows = table.rows()
            - blunders
                .iter()
                .filter(|cell| cell[1] as usize == index)
                .count();
        ColumnFit::new(
            table.kinds[index],
            scale,
            rows,
            &profiles[index],
            &HeldOut::of(misses),
        )
    };
    let columns = misses.into_iter().enumerate().map(column).collect();
    let fit = Fit {
        empty_rows: Fit::empty_rows(&kept).into_iter().filter(|&is| is).count(),
        blunders,
        ..Fit::new(model, 1, scale, &held_out)
    };
    report
        .warnings
        .extend(advice(model, &held_out).filter(|_| settings.model == model));
    if cells.is_empty() {
        report.warnings.clear();
    }
    let mut filled = Filled {
        cells,
        ..Filled::new(fit.with_columns(columns, &profiles), report)
    };
    outcome::extend(&mut filled.estimates, answers);
    filled.add_values(settings, &profiles, &limits);
    Ok(filled.with_warnings(settings, &[]))
}
