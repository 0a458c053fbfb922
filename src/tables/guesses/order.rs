//! The guesses that use the order of the rows.

use rayon::prelude::*;

use super::contract::{Batch, Name, Question};
use super::series::Series;
use crate::error::Result;
use crate::tables::factors::{Guess, Predictor, Start, fit};

/// The share of the factors' variance in that of a guess with the drift.
const PLAIN_SHARE: f32 = 0.2;
/// For the factors of the surprises.
const SWEEPS: usize = 8;

pub fn guess(question: Question, batch: &mut Batch) -> Result<()> {
    add_drift(question, batch)?;
    along_rows(question, batch)
}

/// The *drift* is what the factors' residuals have in common with those just above and below.
fn add_drift(question: Question, batch: &mut Batch) -> Result<()> {
    let Question { solver, asked, .. } = question;
    batch.each(question.encoding, |mut part| {
        let applies = part.column.levels().is_none() && question.uses_order(part.index);
        for coordinate in part.column.coordinates.clone().filter(|_| applies) {
            let Some(series) = Series::new(solver, &asked.residuals(coordinate))? else {
                continue;
            };
            let drifts = series.guesses(solver, part.rows.iter().copied())?;
            for (guesses, drift) in part.at(coordinate).zip(drifts) {
                let plain = guesses[Name::Factors as usize];
                let left = PLAIN_SHARE + (1.0 - PLAIN_SHARE) * drift.variance / plain.variance;
                let drifted = |Guess { mean, variance }| Guess {
                    mean: mean + drift.mean,
                    variance: left * variance,
                };
                guesses[Name::Drift as usize] = drifted(plain);
                guesses[Name::SimilarDrift as usize] = drifted(guesses[Name::Similar as usize]);
            }
        }
        Ok(())
    })
}

/// Each coordinate from its own values above and below, and from how far the same guess missed
/// the other coordinates of the row: their *surprises*.
fn along_rows(question: Question, batch: &mut Batch) -> Result<()> {
    let (solver, grid) = (question.solver, &question.asked.table.grid);
    let along = |coordinate| match Series::new(solver, grid.column(coordinate))? {
        Some(series) => series.guesses(solver, 0..grid.rows as u32),
        None => Ok(Vec::new()),
    };
    let along = (0..grid.columns()).into_par_iter().map(along);
    let along: Vec<Vec<Guess>> = along.collect::<Result<_>>()?;
    if along.iter().all(Vec::is_empty) {
        return Ok(());
    }
    let mut surprises = grid.clone();
    for (values, along) in surprises.values.chunks_mut(grid.rows).zip(&along) {
        for (value, guess) in values.iter_mut().zip(along) {
            *value = (*value - guess.mean) / guess.variance.sqrt();
        }
    }
    let start = Start::Fresh {
        rank: question.most_rank,
        seed: 0,
    };
    let (loadings, rows) = fit(solver, &surprises.cells(), start, SWEEPS)?;
    let predictor = Predictor::new(rows, &loadings.columns);
    batch.each(question.encoding, |mut part| {
        let applies = question.uses_order(part.index);
        for coordinate in part.column.coordinates.clone().filter(|_| applies) {
            for (&row, guesses) in part.rows.iter().zip(part.at(coordinate)) {
                let Some(&alone) = along[coordinate].get(row as usize) else {
                    break;
                };
                let rest = predictor.guess(row as usize, coordinate, 1.0);
                guesses[Name::Series as usize] = alone;
                guesses[Name::SeriesFactors as usize] = Guess {
                    mean: alone.mean + rest.mean * alone.variance.sqrt(),
                    variance: alone.variance * rest.variance,
                };
            }
        }
        Ok(())
    })
}
