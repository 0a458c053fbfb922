//! The guesses that use the time and the group of the rows, or else their order.

use std::borrow::Cow;

use rayon::prelude::*;

use super::across::Across;
use super::contract::{Batch, FLOOR, Guesses, NO_GUESS, Name, Part, Processes, Question};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Clock, Encoding, Stamp};
use crate::tables::factors::{Guess, Placed};
use crate::tables::series::{
    Completed, InTime, Kriged, MANY_SERIES, PROCESS_TRIALS, Timeline, Track, Window, processes,
};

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
    let mut needed = encoding.coordinates_by_column();
    needed.retain(|own| are_needed[own.0]);
    let trials = PROCESS_TRIALS.each(needed.len());
    // A category has no process of its residuals.
    let kinds = |(index, coordinate): (usize, usize)| {
        let kinds = 1 + usize::from(encoding.columns[index].levels().is_none());
        (0..kinds).map(move |kind| (coordinate, kind))
    };
    let places = Vec::from_iter(needed.into_iter().flat_map(kinds));
    let fit = |places: &[(usize, usize)]| {
        let values = places.par_iter().map(|&(coordinate, kind)| match kind {
            0 => Cow::from(fitted.table.grid.column(coordinate)),
            _ => Cow::from(fitted.residuals(coordinate)),
        });
        let values: Vec<_> = values.collect();
        let tracks = values.par_iter().map(|own| Track::new(&timeline, own));
        processes(solver, &tracks.collect::<Vec<_>>(), trials)
    };
    let groups = places.par_chunks(Kriged::together(solver, &timeline, trials));
    let found: Vec<_> = groups.with_max_len(1).map(fit).collect::<Result<_>>()?;
    let mut all = vec![[None, None]; encoding.coordinates()];
    for (&(coordinate, kind), process) in places.iter().zip(found.into_iter().flatten()) {
        all[coordinate][kind] = process;
    }
    Ok(all)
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
    let given = |&(index, coordinate): &(usize, usize)| {
        (
            Track::new(&timeline, asked.table.grid.column(coordinate)),
            question.processes[coordinate][0].as_ref(),
            question.ends(index),
        )
    };
    let most_gaps = batch.rows.iter().map(Vec::len).max().unwrap_or(0);
    let together = Kriged::together(solver, &timeline, most_gaps);
    let complete = |group: &[_]| Completed::all(solver, group.par_iter().map(given));
    let coordinates = encoding.coordinates_by_column();
    let groups = coordinates.par_chunks(together).with_max_len(1);
    let groups: Vec<_> = groups.map(complete).collect::<Result<_>>()?;
    let all = Vec::from_iter(groups.into_iter().flatten());
    let likest = Completed::likest(&all);
    let has_few_ends = Stamp::series(&question.fitted.table.stamps).count() < MANY_SERIES;
    let mut parts = batch.parts(encoding);
    let groups = parts.par_chunks_mut(together);
    groups.with_max_len(1).try_for_each(|parts| {
        let places = (0..parts.len())
            .flat_map(|k| (parts[k].column.coordinates.clone()).map(move |own| (k, own)));
        let places = Vec::from_iter(places);
        let ask = |&(k, coordinate): &(usize, usize)| {
            let Part { column, rows, .. } = parts[k];
            let others =
                (likest[coordinate].iter()).filter(|own| !column.coordinates.contains(own));
            let others = others.map(|&other| &all[other]).collect();
            (&all[coordinate], (others, rows))
        };
        let found = Completed::guesses(solver, &Vec::from_iter(places.iter().map(ask)))?;
        for (&(k, coordinate), found) in places.iter().zip(found) {
            let each = parts[k].at(coordinate).zip(found);
            each.for_each(|(guesses, found)| set_series(guesses, found, has_few_ends));
        }
        add_drifts(question, (&timeline, &all), parts, &places)
    })
}

fn set_series(guesses: &mut Guesses, found: Option<InTime>, has_few_ends: bool) {
    let Some(found) = found else {
        // Most held-out cells had neighbours in time, and say nothing of one that has none.
        guesses[FLOOR] = guesses[Name::Factors as usize];
        return;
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

/// The *drift* is what the factors' residuals have in common with those before and after. Each of
/// the `places` is one of the `parts`, and a coordinate of it.
fn add_drifts(
    question: Question,
    (timeline, values): (&Timeline, &[Completed]),
    parts: &mut [Part],
    places: &[(usize, usize)],
) -> Result<()> {
    let drifting = |&(k, coordinate): &(usize, usize)| {
        let process = question.processes[coordinate][1].as_ref();
        let process = process.filter(|_| question.plan.has(Name::FROM_DRIFT))?;
        Some((k, coordinate, process, question.asked.residuals(coordinate)))
    };
    let drifting: Vec<_> = places.par_iter().filter_map(drifting).collect();
    let posed = drifting
        .par_iter()
        .map(|(k, coordinate, process, residuals)| {
            let (part, track) = (&parts[*k], Track::new(timeline, residuals));
            let windows = Window::all(part.rows, question.ends(part.index));
            (
                values[*coordinate].pose_alike(process, &track, &windows),
                track,
            )
        });
    let mut posed: Vec<_> = posed.collect();
    Kriged::solve(question.solver, posed.iter_mut().map(|own| &mut own.0))?;
    for (&(k, coordinate, ..), (kriged, track)) in drifting.iter().zip(&posed) {
        for (cell, guesses) in parts[k].at(coordinate).enumerate() {
            if let Some(drift) = kriged.guess(track, cell) {
                set_drift(guesses, drift);
            }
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
