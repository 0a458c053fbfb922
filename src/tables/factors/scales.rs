//! Chooses between values and logarithms for each column. No seed has a say in it.

use super::fit::{Start, fit};
use super::placed::Placed;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Clock, Coding, Column, Encoding, Entries, Table};
use crate::tables::settings::{FillOptions, Kind};

/// A small fit is enough to tell: so many rows, factors and sweeps.
const ROWS: usize = 2048;
const RANK: usize = 7;
const SWEEPS: usize = 5;
const FEW: usize = 20;
/// Logarithms must make a value about 6% likelier, in its column and in the usual one. Over a
/// narrow range both scales do alike, and sums stay exact on the linear one.
const WORTHWHILE: f64 = 0.12;
/// No column has more say about the others. One that is a sum of others would otherwise decide alone.
const MOST_SAY: f64 = 0.5;

/// The `linear` encoding, with logarithms where they suit. Columns that stand for times get one scale.
/// The `table` is the `given` one with values in its limited cells, which are no evidence here.
pub fn choose_scales(
    solver: &Solver,
    [given, table]: [&Table; 2],
    (linear, clock): (Encoding, &Clock),
    options: &FillOptions,
) -> Result<Encoding> {
    let is_positive =
        |(column, kind): (&Column, &_)| column.profile.is_positive() && Kind::is_amount(*kind);
    let has_logs = linear.columns.iter().zip(&*table.kinds).any(is_positive);
    if let &[logs] = options.scales(has_logs)? {
        return Ok(if logs {
            linear.with_logs(table, |_| true)
        } else {
            linear
        });
    }
    // What lies below the limit of a positive amount is positive too, and often far smaller.
    let mut is_trace = vec![false; table.columns];
    for (cell, _) in given.limited().filter(|own| own.1[0] == f64::MIN) {
        is_trace[cell[1] as usize] = linear.columns[cell[1] as usize].profile.is_positive();
    }
    let (linear, table_or_gaps, worthwhile) = match is_trace.contains(&true) {
        true => (linear.with_logs(table, |index| is_trace[index]), given, 0.0),
        false => (linear, table, WORTHWHILE),
    };
    let thin = table_or_gaps.pick((0..table.rows()).step_by(table.rows().div_ceil(ROWS)));
    let logs = linear.with_logs(table, |index| !clock.has_key(index));
    let series = (clock.has_keys() || table.columns == 1).then_some(table_or_gaps);
    let (plain, logged) = rayon::join(
        || likelihoods(solver, &thin, series, &linear),
        || likelihoods(solver, &thin, series, &logs),
    );
    let gains = Vec::from_iter(logged?.into_iter().zip(plain?).map(|(a, b)| a - b));
    // Columns that depend on each other do best on one scale, so the others have a vote.
    let voters = (0..gains.len()).filter(|&index| logs.columns[index].is_log());
    let usual = voters
        .clone()
        .map(|index| gains[index].clamp(-MOST_SAY, MOST_SAY))
        .sum::<f64>()
        / voters.count() as f64;
    // A few values may all be above zero by chance, unless the whole table is.
    let has_negative = logs.columns.iter().any(|own| own.profile.range[0] < 0.0);
    let is_sure = |index: usize| !has_negative || logs.columns[index].profile.count >= FEW;
    let may_log = |&index: &usize| logs.columns[index].is_log() || !logs.columns[index].is_read();
    let alike = Vec::from_iter(clock.across.iter().map(|own| own.0));
    let all_log = alike.iter().all(may_log) && 2.0 * usual > worthwhile;
    Ok(
        linear.with_logs(table, |index| match alike.contains(&index) {
            _ if is_trace[index] => true,
            true => all_log,
            false => {
                logs.columns[index].is_log() && is_sure(index) && gains[index] + usual > worthwhile
            }
        }),
    )
}

/// Per column, the mean logarithm of the density of a value, given the rest of its row; or given
/// the one before it in the whole `series`, if that tells more.
fn likelihoods(
    solver: &Solver,
    table: &Table,
    series: Option<&Table>,
    encoding: &Encoding,
) -> Result<Vec<f64>> {
    let (encoded, start) = (
        encoding.encode(table),
        Start::Fresh {
            rank: RANK,
            seed: 0,
        },
    );
    let loadings = fit(solver, Entries::Grid(&encoded.grid), start, SWEEPS)?;
    let placed = Placed::new(solver, encoded, &loadings)?;
    let likelihood = |(index, column): (usize, &Column)| {
        let Coding::Number(unit) = column.coding else {
            return 0.0;
        };
        let (mut count, mut misses, mut slopes) = (1e-9, 1e-15, 0.0);
        let residuals = placed.residuals(column.coordinates.start);
        for (value, residual) in table
            .column(index)
            .zip(residuals)
            .filter(|cell| !cell.0.is_nan())
        {
            (count, misses) = (count + 1.0, misses + f64::from(residual.abs()));
            slopes += if unit.is_log { value.ln() } else { 0.0 };
        }
        let (mut steps, mut changes) = (0.0, 1e-15);
        for (series, rows) in series
            .iter()
            .flat_map(|all| all.series().map(move |rows| (all, rows)))
        {
            let values = Vec::from_iter(rows.map(|row| unit.to_model(series.row(row)[index])));
            for change in values
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).abs())
                .filter(|change| !change.is_nan())
            {
                (steps, changes) = (steps + 1.0, changes + f64::from(change));
            }
        }
        // The errors are taken for Laplace's, since a normal density would let a few cells decide.
        -(misses / count).min(changes / steps).ln() - unit.scale.ln() - slopes / count
    };
    Ok(encoding
        .columns
        .iter()
        .enumerate()
        .map(likelihood)
        .collect())
}
