//! All the guesses at a gap of a dense table.

use rayon::prelude::*;

use super::cells::Grid;
use super::fit::{Loadings, Start, fit};
use super::knob;
use super::order::Series;
use super::predict::{Guess, Guessed, Predictor};
use super::similar;
use crate::backend::factors::{Covariance, Kernels};
use crate::error::Result;

pub const GUESSES: usize = 7;
/// The guesses before this one do not use the order of the rows.
pub const UNORDERED: usize = 3;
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
    kernels: &Kernels,
    known: &Guessed,
    asked: &Guessed,
    targets: &[Vec<u32>],
    sources: Sources,
    rank: usize,
) -> Result<Vec<Vec<Guesses>>> {
    let metrics = if sources.similar {
        similar::metrics(known)
    } else {
        Vec::new()
    };
    let column = |(column, rows): (usize, &Vec<u32>)| {
        let plain = |&row: &u32| {
            let mut guesses = [NO_GUESS; GUESSES];
            guesses[0] = asked.guess(row as usize, column);
            guesses
        };
        let mut all: Vec<Guesses> = rows.iter().map(plain).collect();
        if rows.is_empty() {
            return Ok(all);
        }
        let drift = if sources.order {
            Series::new(kernels, &asked.residuals(column))?
        } else {
            None
        };
        if let Some(metric) = metrics.get(column) {
            let pace = drift
                .as_ref()
                .filter(|_| std::ptr::eq(known, asked))
                .map_or(0.0, |drift| {
                    knob("pace", 10.0) * drift.likeness.powf(knob("pacep", 1.0))
                        / asked.grid.rows as f32
                });
            let covariance = Covariance {
                reach: knob("reach", 3.0),
                nugget: knob("nugget", 0.1),
                smooth: knob("smooth", 0.0),
            };
            for (guesses, kriged) in all.iter_mut().zip(similar::krige(
                kernels,
                known,
                asked,
                column,
                metric,
                pace,
                rows,
                &[covariance],
            )?) {
                let variance = 0.8 * kriged.variance * kriged.squares / (knob("size", 32.0) - 1.0)
                    + 0.2 * guesses[0].variance;
                guesses[1] = Guess {
                    mean: guesses[0].mean + kriged.shifts[0],
                    variance,
                };
                guesses[2] = Guess {
                    mean: guesses[1].mean + kriged.shifts[1],
                    variance,
                };
            }
        }
        if let Some(drift) = drift {
            for (guesses, drift) in all
                .iter_mut()
                .zip(drift.guesses(kernels, rows.iter().copied())?)
            {
                let variance = 0.8 * drift.variance + 0.2 * guesses[0].variance;
                guesses[3] = Guess {
                    mean: guesses[0].mean + drift.mean,
                    variance,
                };
                guesses[4] = Guess {
                    mean: guesses[1].mean + drift.mean,
                    variance: guesses[1].variance * variance / guesses[0].variance,
                };
            }
        }
        Ok(all)
    };
    let (all, ordered) = rayon::join(
        || {
            targets
                .par_iter()
                .enumerate()
                .map(column)
                .collect::<Result<Vec<_>>>()
        },
        || {
            if sources.order {
                from_order(kernels, &asked.grid, targets, rank)
            } else {
                Ok(Vec::new())
            }
        },
    );
    let mut all = all?;
    for (all, ordered) in all.iter_mut().zip(ordered?) {
        all.iter_mut()
            .zip(ordered)
            .for_each(|(all, ordered)| all[5..].copy_from_slice(&ordered));
    }
    Ok(all)
}

/// Per target: the guess from its column's order alone, and with the factors of what that leaves.
fn from_order(
    kernels: &Kernels,
    grid: &Grid,
    targets: &[Vec<u32>],
    rank: usize,
) -> Result<Vec<Vec<[Guess; 2]>>> {
    let along = |column| match Series::new(kernels, grid.column(column))? {
        Some(series) => series.guesses(kernels, 0..grid.rows as u32),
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
    let (Loadings { columns, .. }, rows) = fit(
        kernels,
        &surprises.cells(),
        Start::Fresh { rank, seed: 0 },
        knob("osweeps", 10.0) as usize,
    )?;
    let predictor = Predictor::new(rows, &columns);
    let column = |(column, (rows, along)): (usize, (&Vec<u32>, &Vec<Guess>))| {
        let both = |&row: &u32| {
            let (alone, rest) = (
                *along.get(row as usize)?,
                predictor.guess(row as usize, column, 1.0),
            );
            Some([
                alone,
                Guess {
                    mean: alone.mean + rest.mean * alone.variance.sqrt(),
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
