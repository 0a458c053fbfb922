//! Values beyond detection limits.
//!
//! A model of the observed values alone would miss a column's tail. So the limited cells are
//! drawn from the factors, cut off at their limits, and the factors fitted again, until both settle.

use rand::{RngExt, SeedableRng};

use super::check::Answer;
use super::data::{Coding, Encoding, Entries, Table, narrowed};
use super::factors::{Joint, Random, Start, fit};
use super::settings::FillOptions;
use crate::device::Solver;
use crate::error::Result;
use crate::results::quantile;

/// The rounds of drawing and fitting; and the sweeps of the first fit, and of each later one.
const ROUNDS: usize = 20;
const SWEEPS: [usize; 2] = [6, 2];
/// Real tails are heavier than normal ones, so an interval takes the SD for this much larger.
const TAILS: f64 = 1.15;

/// `table` with each limited cell at its limit, unless its column has no value at all.
pub fn at_limits<'a>(table: &'a Table) -> Table<'a> {
    let has_values = |column| table.column(column).any(|value| !value.is_nan());
    let has_values = Vec::from_iter((0..table.columns).map(has_values));
    let limited = table.limited().filter(|own| has_values[own.0[1] as usize]);
    table.with(limited.map(|(cell, [low, high])| (cell, if low == f64::MIN { high } else { low })))
}

/// `table` with draws in its limited cells, and the units of that. `start` is [`at_limits`].
pub fn drawn<'a>(
    solver: &Solver,
    [table, start]: [&'a Table; 2],
    (encoding, bounds): (&Encoding, &[[f64; 2]]),
    options: &FillOptions,
) -> Result<(Table<'a>, Encoding)> {
    let seed = options.seed;
    let (mut grid, mut random) = (encoding.encode(start).grid, Random::seed_from_u64(seed));
    let rank = options.most_rank(true);
    let mut loadings = fit(
        solver,
        Entries::Grid(&grid),
        Start::Fresh { rank, seed },
        SWEEPS[0],
    )?;
    for _ in 0..ROUNDS {
        let joint = Joint {
            solver,
            table,
            encoding,
            loadings: &loadings,
            bounds,
        };
        grid = joint.draw(random.random())?;
        loadings = fit(
            solver,
            Entries::Grid(&grid),
            Start::From(&loadings),
            SWEEPS[1],
        )?;
    }
    let drawn = start.with(table.limited().filter_map(|(cell, _)| {
        let column = &encoding.columns[cell[1] as usize];
        let Coding::Number(unit) = column.coding else {
            return None;
        };
        let modelled = grid.at(cell[0] as usize, column.coordinates.start);
        Some((cell, unit.to_value(modelled.into())))
    }));
    let encoding = encoding.with_logs(&drawn, |index| encoding.columns[index].is_log());
    Ok((drawn, encoding))
}

/// The answer at each limited cell in a column that is read, row by row.
pub fn answers(joint: Joint, level: f64) -> Result<Vec<([u32; 2], Answer)>> {
    let standard = quantile(Answer::STANDARD_LEVEL, None);
    joint.map(|number, places, row| {
        let answer = |(k, &(index, _)): (usize, &(usize, usize))| {
            let Coding::Number(unit) = joint.encoding.columns[index].coding else {
                return None;
            };
            let (cut, span) = (
                row.cut(k, TAILS),
                joint.table.span(joint.table.row(number)[index])?,
            );
            let (estimate, ends) = (unit.to_value(row.cut(k, 1.0).moments()[0]), |level: f64| {
                [1.0 - level, 1.0 + level].map(|twice| unit.to_value(cut.quantile(twice / 2.0)))
            });
            let ([low, high], usual) = (ends(level), ends(Answer::STANDARD_LEVEL));
            let answer = Answer {
                estimate,
                std_error: (usual[1] - usual[0]) / (2.0 * standard),
                ends: [low.min(estimate), high.max(estimate)],
            };
            let cell = [number as u32, index as u32];
            Some((cell, answer.within(narrowed(span, joint.bounds[index]))))
        };
        places.iter().enumerate().filter_map(answer).collect()
    })
}
