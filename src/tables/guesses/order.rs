//! The guesses that use the time and the group of the rows, or else their order.

use rayon::prelude::*;

use super::across::Across;
use super::contract::{Batch, FLOOR, Guesses, NO_GUESS, Name, Part, Processes, Question};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Clock, Encoding, Stamp};
use crate::tables::factors::{Guess, Placed};
use crate::tables::series::{Completed, MANY_SERIES, Process, Timeline, Track, Window};

/// The share of the factors' variance in that of a guess with the drift.
const PLAIN_SHARE: f32 = 0.2;

/// The processes of the `fitted` rows, in the columns that `are_needed`.
pub fn fit_processes(
    solver: &Solver,
    (encoding, fitted): (&Encoding, &Placed),
    clock: &Clock,
    are_needed: &[bool],
) -> Result<Processes> {
    if let Some(across) = Across::of(encoding, clock) {
        return across.fit(solver, &fitted.table.grid);
    }
    let timeline = Timeline::new(&fitted.table.stamps, clock);
    let coordinates = encoding.coordinates_by_column();
    let count = coordinates.iter().filter(|own| are_needed[own.0]).count();
    let fit = |(index, coordinate): (usize, usize)| {
        let of = |values: &[f32]| Process::of(solver, &Track::new(&timeline, values), count);
        Ok(
            match (are_needed[index], encoding.columns[index].levels()) {
                (false, _) => [None, None],
                (_, Some(_)) => [of(fitted.table.grid.column(coordinate))?, None],
                (_, None) => {
                    let (values, residuals) = rayon::join(
                        || of(fitted.table.grid.column(coordinate)),
                        || of(&fitted.residuals(coordinate)),
                    );
                    [values?, residuals?]
                }
            },
        )
    };
    coordinates
        .into_par_iter()
        .with_max_len(1)
        .map(fit)
        .collect()
}

pub fn guess(question: Question, batch: &mut Batch) -> Result<()> {
    let Question {
        solver,
        encoding,
        asked,
        ..
    } = question;
    if let Some(across) = Across::of(encoding, question.clock) {
        return across.guess(question, batch);
    }
    if question.processes.iter().flatten().all(Option::is_none) {
        return Ok(());
    }
    let timeline = Timeline::new(&asked.table.stamps, question.clock);
    let complete = |(index, coordinate): (usize, usize)| {
        let track = Track::new(&timeline, asked.table.grid.column(coordinate));
        Completed::new(
            solver,
            track,
            question.processes[coordinate][0].as_ref(),
            question.ends(index),
        )
    };
    let all = encoding
        .coordinates_by_column()
        .into_par_iter()
        .with_max_len(1);
    let all: Vec<_> = all.map(complete).collect::<Result<_>>()?;
    let has_few_ends = Stamp::series(&question.fitted.table.stamps).count() < MANY_SERIES;
    let likest = Completed::likest(&all);
    batch.each(encoding, |mut part| {
        let own = part.column.coordinates.clone();
        for coordinate in own.clone() {
            let others = likest[coordinate]
                .iter()
                .filter(|other| !own.contains(other));
            let found = all[coordinate].guesses(
                solver,
                &Vec::from_iter(others.map(|&other| &all[other])),
                part.rows,
            )?;
            for (guesses, found) in part.at(coordinate).zip(found) {
                let Some(found) = found else {
                    // Most held-out cells had neighbours in time, and say nothing of one that has none.
                    guesses[FLOOR] = guesses[Name::Factors as usize];
                    continue;
                };
                [
                    guesses[Name::Series as usize],
                    guesses[Name::SeriesFactors as usize],
                ] = found.guesses;
                if found.is_at_end && has_few_ends {
                    // At a held-out end the other guesses saw what followed. These would copy it.
                    for &name in Name::FROM_SIMILAR.iter().chain(Name::FROM_VALUES) {
                        guesses[name as usize] = NO_GUESS;
                    }
                    guesses[FLOOR] = found.guesses[1];
                }
            }
            add_drift(
                question,
                (&timeline, &all[coordinate]),
                &mut part,
                coordinate,
            )?;
        }
        Ok(())
    })
}

/// The *drift* is what the factors' residuals have in common with those before and after.
fn add_drift(
    question: Question,
    (timeline, values): (&Timeline, &Completed),
    part: &mut Part,
    coordinate: usize,
) -> Result<()> {
    let process = question.processes[coordinate][1].as_ref();
    let Some(process) = process.filter(|_| question.plan.has(Name::FROM_DRIFT)) else {
        return Ok(());
    };
    let residuals = question.asked.residuals(coordinate);
    let (track, windows) = (
        Track::new(timeline, &residuals),
        Window::all(part.rows, question.ends(part.index)),
    );
    let kriged = values.krige_alike(question.solver, (process, &track), &windows)?;
    for (cell, guesses) in part.at(coordinate).enumerate() {
        if let Some(drift) = kriged.guess(&track, cell) {
            set_drift(guesses, drift);
        }
    }
    Ok(())
}

pub(super) fn set_drift(guesses: &mut Guesses, drift: Guess) {
    let plain = guesses[Name::Factors as usize];
    let left = PLAIN_SHARE + (1.0 - PLAIN_SHARE) * drift.variance / plain.variance;
    let drifted = |Guess { mean, variance }| Guess {
        mean: mean + drift.mean,
        variance: left * variance,
    };
    guesses[Name::Drift as usize] = drifted(plain);
    guesses[Name::SimilarDrift as usize] = drifted(guesses[Name::Similar as usize]);
}
