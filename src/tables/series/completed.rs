//! A coordinate with a guess at each of its gaps, from its own series and from its companions.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::companions::{Companions, MOST_COMPANIONS, other_groups};
use super::kriged::Kriged;
use super::process::Process;
use super::track::{Track, Window};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::factors::Guess;

/// The cells on which companions are learnt: at most, and in all coordinates together.
const TRIALS: [usize; 2] = [1536, 16_384];
/// A coordinate's companions are drawn from a block of so many, by so many of their changes.
const BLOCK: usize = 128;
const CHANGES: usize = 2048;

/// The guesses at a gap.
#[derive(Clone, Copy)]
pub struct InTime {
    /// From its series alone, and with the companions.
    pub guesses: [Guess; 2],
    /// Whether all its neighbours lie on one side of it.
    pub is_at_end: bool,
}

pub struct Completed<'a> {
    track: Track<'a>,
    gaps: Vec<Window>,
    /// None if there is no process, and then the gaps have the mean.
    kriged: Option<(&'a Process, Kriged)>,
    /// Less their mean.
    values: Vec<f32>,
}

impl<'a> Completed<'a> {
    /// `ends` are the gaps that are to be taken for the first or last of their series.
    pub fn new(
        solver: &Solver,
        track: Track<'a>,
        process: Option<&'a Process>,
        ends: &[Window],
    ) -> Result<Self> {
        let gaps = Window::all(&track.gaps, ends);
        let krige = |own: &'a Process| Ok((own, own.krige(solver, &track, &gaps)?));
        let kriged = process.map(krige).transpose()?;
        let mut values = Vec::from_iter(track.values.iter().map(|value| value - track.mean));
        for (cell, gap) in gaps.iter().enumerate() {
            let guess = kriged.as_ref().and_then(|own| own.1.guess(&track, cell));
            values[gap.row as usize] = guess.map_or(0.0, |guess| guess.mean - track.mean);
        }
        Ok(Self {
            track,
            gaps,
            kriged,
            values,
        })
    }

    /// At each of `rows`, which are gaps in order, unless it has no neighbour. The companions are the
    /// other groups and the first few `others`. It is empty if there is no process.
    pub fn guesses(
        &self,
        solver: &Solver,
        others: &[&Self],
        rows: &[u32],
    ) -> Result<Vec<Option<InTime>>> {
        let (Some((process, kriged)), track) = (&self.kriged, &self.track) else {
            return Ok(Vec::new());
        };
        let groups = other_groups(track.timeline, [track.values, &self.values]);
        let groups = groups
            .iter()
            .map(|[given, completed]| [&given[..], completed]);
        let series = groups.chain(
            others
                .iter()
                .map(|other| [other.track.values, &other.values]),
        );
        let series = Vec::from_iter(series.take(MOST_COMPANIONS));
        let learn = || {
            let count = (TRIALS[1] / (1 + others.len())).clamp(TRIALS[0] / 8, TRIALS[0]);
            let windows = track.trials(count.min(track.observed.len()));
            Ok(Companions::new(
                &series,
                track,
                &process.krige(solver, track, &windows)?,
                &windows,
            ))
        };
        let (companions, mut cell) = ((!series.is_empty()).then(learn).transpose()?, 0);
        let guesses = |&row: &u32| {
            cell += self.gaps[cell..].iter().position(|gap| gap.row == row)?;
            let alone = kriged.guess(track, cell)?;
            let improve = |all: &Companions| all.improve(kriged, cell, row as usize, alone);
            let neighbours = kriged.neighbours(cell);
            Some(InTime {
                guesses: [alone, companions.as_ref().map_or(alone, improve)],
                is_at_end: neighbours
                    .iter()
                    .all(|&other| (other < row) == (neighbours[0] < row)),
            })
        };
        Ok(rows.iter().map(guesses).collect())
    }

    /// Kriges some of its gaps in another `track` that has the same ones, and so the same neighbours.
    pub fn krige_alike(
        &self,
        solver: &Solver,
        (process, track): (&Process, &Track),
        windows: &[Window],
    ) -> Result<Kriged> {
        let neighbours = |window: Window, list: &mut [u32]| {
            let cell = self.gaps.binary_search_by_key(&window.row, |gap| gap.row);
            let (Some((_, kriged)), Ok(cell)) = (&self.kriged, cell) else {
                return track.neighbours(window, list);
            };
            let own = kriged.neighbours(cell);
            list[..own.len()].copy_from_slice(own);
            own.len()
        };
        process.solve(
            solver,
            track,
            Kriged::with_neighbours(track, windows, neighbours),
        )
    }

    /// Per coordinate, the others near it. Where they are too many, the likest in their changes come first.
    pub fn likest(all: &[Self]) -> Vec<Vec<usize>> {
        let blocks = all.len().div_ceil(BLOCK);
        let block = |k: usize| {
            let (own, stamps) = (
                k * all.len() / blocks..(k + 1) * all.len() / blocks,
                all[0].track.timeline.stamps,
            );
            let follows = |&row: &usize| {
                own.len() >= MOST_COMPANIONS && stamps[row].group == stamps[row - 1].group
            };
            let rows = (1..stamps.len()).step_by(stamps.len().div_ceil(CHANGES).max(1));
            let rows = Vec::from_iter(rows.filter(follows));
            let mut changes = DMatrix::from_fn(rows.len(), own.len(), |k, j| {
                let values = &all[own.start + j].values;
                values[rows[k]] - values[rows[k] - 1]
            });
            changes
                .column_iter_mut()
                .for_each(|mut column| column /= column.norm().max(1e-12));
            let likeness = changes.transpose() * changes;
            own.clone().map(move |j| {
                let mut others = Vec::from_iter(own.clone().filter(|&other| other != j));
                let like = |other: usize| likeness[(j - own.start, other - own.start)].abs();
                others.sort_by(|&a, &b| like(b).total_cmp(&like(a)));
                others
            })
        };
        (0..blocks).into_par_iter().flat_map_iter(block).collect()
    }
}
