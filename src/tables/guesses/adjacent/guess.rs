//! Their drift, and their surprises.

use rayon::prelude::*;

use super::series::Series;
use crate::error::Result;
use crate::tables::data::Entries;
use crate::tables::factors::{Guess, Predictor, Start, fit};
use crate::tables::guesses::contract::{Batch, Name, Question};
use crate::tables::guesses::order::set_drift;

/// For the factors of the surprises.
const SWEEPS: usize = 8;

pub fn guess(question: Question, batch: &mut Batch) -> Result<()> {
    add_drift(question, batch)?;
    along_rows(question, batch)
}

fn add_drift(question: Question, batch: &mut Batch) -> Result<()> {
    let Question { solver, asked, .. } = question;
    batch.each(question.encoding, |mut part| {
        let is_number = part.column.levels().is_none();
        for coordinate in part.column.coordinates.clone().filter(|_| is_number) {
            if let Some(series) = Series::new(solver, &asked.residuals(coordinate))? {
                let drifts = series.guesses(solver, part.rows.iter().copied())?;
                part.at(coordinate)
                    .zip(drifts)
                    .for_each(|(guesses, drift)| set_drift(guesses, drift));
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
    let loadings = fit(solver, Entries::Grid(&surprises), start, SWEEPS)?;
    let rows = loadings.place(solver, &surprises.cells())?;
    let predictor = Predictor::new(rows, &loadings.columns);
    batch.each(question.encoding, |mut part| {
        for coordinate in part.column.coordinates.clone() {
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
