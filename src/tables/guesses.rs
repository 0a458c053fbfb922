//! All the guesses at a gap of a dense table.
//!
//! | Guess | From |
//! |---|---|
//! | 0 | the factors |
//! | 1 | guess 0, and its residuals in similar rows |
//! | 2 | the values in similar rows |
//! | 3, 4 | guess 0 or 1, and the *drift*: the factors' residuals in the rows just above and below |
//! | 5 | the values in those rows |
//! | 6 | guess 5, and factors of what it leaves in the other columns |

use rayon::prelude::*;

use super::cells::Grid;
use super::fit::{Start, fit};
use super::order::Series;
use super::predict::{Guess, Guessed, Predictor};
use super::similar::{self, Metric};
use crate::device::Solver;
use crate::error::Result;

pub const GUESSES: usize = 7;
/// The guesses that need each source.
pub const FROM_SIMILAR: &[usize] = &[1, 2, 4];
pub const FROM_ORDER: &[usize] = &[3, 4, 5, 6];
/// Where residuals drift, the first and last row lie so far apart in the metric of similar rows.
const TABLE_LENGTH: f32 = 10.0;
/// The share of the factors' variance in that of a guess with the drift.
const PLAIN_SHARE: f32 = 0.2;
/// For the factors of guess 6.
const SWEEPS: usize = 8;

/// One that was not made has an infinite variance.
pub type Guesses = [Guess; GUESSES];
pub const NO_GUESS: Guess = Guess {
    mean: 0.0,
    variance: f32::INFINITY,
};

/// Which guesses are made beside the factors' own.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Sources {
    pub similar: bool,
    pub order: bool,
}

/// The guesses at the `targets` of each column of `asked`. Similar rows come from `known`.
pub fn guess(
    solver: &Solver,
    [known, asked]: [&Guessed; 2],
    targets: &[Vec<u32>],
    sources: Sources,
    rank: usize,
) -> Result<Vec<Vec<Guesses>>> {
    let with_factors = || {
        let metrics = sources.similar.then(|| similar::metrics(known));
        let column = |(column, rows): (usize, &Vec<u32>)| {
            let drift = match sources.order && !rows.is_empty() {
                true => Series::new(solver, &asked.residuals(column))?,
                false => None,
            };
            let metric = metrics
                .as_ref()
                .filter(|_| !rows.is_empty())
                .map(|all| &all[column]);
            from_factors(solver, [known, asked], (column, rows), metric, drift)
        };
        targets
            .par_iter()
            .enumerate()
            .map(column)
            .collect::<Result<Vec<_>>>()
    };
    let ordered = || {
        sources
            .order
            .then(|| from_order(solver, &asked.grid, targets, rank))
            .transpose()
    };
    let (all, ordered) = rayon::join(with_factors, ordered);
    let mut all = all?;
    for (all, ordered) in all.iter_mut().zip(ordered?.unwrap_or_default()) {
        all.iter_mut()
            .zip(ordered)
            .for_each(|(all, ordered)| all[5..].copy_from_slice(&ordered));
    }
    Ok(all)
}

/// Guesses 0 to 4 at some rows of a column.
fn from_factors(
    solver: &Solver,
    [known, asked]: [&Guessed; 2],
    (column, rows): (usize, &[u32]),
    metric: Option<&Metric>,
    drift: Option<Series>,
) -> Result<Vec<Guesses>> {
    let mut all = vec![[NO_GUESS; GUESSES]; rows.len()];
    all.iter_mut()
        .zip(rows)
        .for_each(|(all, &row)| all[0] = asked.guess(row as usize, column));
    if let Some(metric) = metric {
        let likeness = drift
            .as_ref()
            .filter(|_| std::ptr::eq(known, asked))
            .map_or(0.0, |drift| drift.likeness);
        let pace = TABLE_LENGTH * likeness / asked.grid.rows as f32;
        for (guesses, kriged) in
            all.iter_mut()
                .zip(similar::krige(solver, [known, asked], metric, pace, rows)?)
        {
            guesses[1..3].copy_from_slice(&kriged);
        }
    }
    if let Some(drift) = drift {
        for (guesses, drift) in all
            .iter_mut()
            .zip(drift.guesses(solver, rows.iter().copied())?)
        {
            let left = PLAIN_SHARE + (1.0 - PLAIN_SHARE) * drift.variance / guesses[0].variance;
            let drifted = |Guess { mean, variance }| Guess {
                mean: mean + drift.mean,
                variance: left * variance,
            };
            (guesses[3], guesses[4]) = (drifted(guesses[0]), drifted(guesses[1]));
        }
    }
    Ok(all)
}

/// Guesses 5 and 6 at the targets of each column whose order tells something.
fn from_order(
    solver: &Solver,
    grid: &Grid,
    targets: &[Vec<u32>],
    rank: usize,
) -> Result<Vec<Vec<[Guess; 2]>>> {
    let along = |column| match Series::new(solver, grid.column(column))? {
        Some(series) => series.guesses(solver, 0..grid.rows as u32),
        None => Ok(Vec::new()),
    };
    let along: Vec<Vec<Guess>> = (0..grid.columns())
        .into_par_iter()
        .map(along)
        .collect::<Result<_>>()?;
    if along.iter().all(Vec::is_empty) {
        return Ok(Vec::new());
    }
    let mut surprises = grid.clone();
    for (values, along) in surprises.values.chunks_mut(grid.rows).zip(&along) {
        values
            .iter_mut()
            .zip(along)
            .for_each(|(value, guess)| *value = (*value - guess.mean) / guess.variance.sqrt());
    }
    let (loadings, rows) = fit(
        solver,
        &surprises.cells(),
        Start::Fresh { rank, seed: 0 },
        SWEEPS,
    )?;
    let predictor = Predictor::new(rows, &loadings.columns);
    let column = |(column, (rows, along)): (usize, (&Vec<u32>, &Vec<Guess>))| {
        let both = |&row: &u32| {
            let (alone, rest) = (
                *along.get(row as usize)?,
                predictor.guess(row as usize, column, 1.0),
            );
            let mean = alone.mean + rest.mean * alone.variance.sqrt();
            Some([
                alone,
                Guess {
                    mean,
                    variance: alone.variance * rest.variance,
                },
            ])
        };
        rows.iter().map_while(both).collect()
    };
    Ok(targets
        .par_iter()
        .zip(&along)
        .enumerate()
        .map(column)
        .collect())
}
