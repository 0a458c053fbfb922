//! Chooses between values and logarithms for each column. No seed has a say in it.

use super::fit::{Start, fit};
use super::placed::Placed;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Coding, Column, Encoding, Table};
use crate::tables::settings::{FillOptions, Kind};

/// A small fit is enough to tell: so many rows, factors and sweeps.
const ROWS: usize = 2048;
const RANK: usize = 7;
const SWEEPS: usize = 5;
const FEW: usize = 20;
/// Logarithms must make a value about 6% likelier, in its column and in the usual one. Over a
/// narrow range both scales do alike, and sums stay exact on the linear one.
const WORTHWHILE: f64 = 0.12;

pub fn choose_scales(solver: &Solver, table: &Table, options: &FillOptions) -> Result<Encoding> {
    let linear = Encoding::new(table);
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
    let thin = table.pick((0..table.rows()).step_by(table.rows().div_ceil(ROWS)));
    let logs = linear.with_logs(table, |_| true);
    let (plain, logged) = rayon::join(
        || likelihoods(solver, &thin, &linear),
        || likelihoods(solver, &thin, &logs),
    );
    let gains = Vec::from_iter(logged?.into_iter().zip(plain?).map(|(a, b)| a - b));
    // Columns that depend on each other do best on one scale, so the others have a vote.
    let voters = (0..gains.len()).filter(|&index| logs.columns[index].is_log());
    let usual = voters.clone().map(|index| gains[index]).sum::<f64>() / voters.count() as f64;
    // A few values may all be above zero by chance, unless the whole table is.
    let has_negative = logs.columns.iter().any(|own| own.profile.range[0] < 0.0);
    let is_sure = |index: usize| !has_negative || logs.columns[index].profile.count >= FEW;
    Ok(linear.with_logs(table, |index| {
        is_sure(index) && gains[index] + usual > WORTHWHILE
    }))
}

/// Per column, the mean logarithm of the density of a value, given the rest of its row.
fn likelihoods(solver: &Solver, table: &Table, encoding: &Encoding) -> Result<Vec<f64>> {
    let (encoded, start) = (
        encoding.encode(table),
        Start::Fresh {
            rank: RANK,
            seed: 0,
        },
    );
    let (loadings, rows) = fit(solver, &encoded.grid.cells(), start, SWEEPS)?;
    let placed = Placed::of(solver, encoded, &loadings, rows)?;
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
        // The errors are taken for Laplace's, since a normal density would let a few cells decide.
        -(misses / count).ln() - unit.scale.ln() - slopes / count
    };
    Ok(encoding
        .columns
        .iter()
        .enumerate()
        .map(likelihood)
        .collect())
}
