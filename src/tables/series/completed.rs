//! A coordinate with a guess at each of its gaps, from its own series and from its companions.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::companions::{Companions, MOST_COMPANIONS, other_groups};
use super::kriged::Kriged;
use super::process::Process;
use super::track::{Track, Trials, Window};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::factors::Guess;

/// The cells on which companions are learnt.
const TRIALS: Trials = Trials {
    most: 1536,
    together: 16_384,
};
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

/// A track, with its process and the gaps that are to be taken for the first or last of their series.
pub type Given<'a> = (Track<'a>, Option<&'a Process>, &'a [Window]);
/// The others that may be companions, and some rows in order, which are gaps.
pub type Asked<'a> = (Vec<&'a Completed<'a>>, &'a [u32]);

impl<'a> Completed<'a> {
    pub fn all(
        solver: &Solver,
        given: impl ParallelIterator<Item = Given<'a>>,
    ) -> Result<Vec<Self>> {
        let pose = |(track, process, ends): Given<'a>| {
            let gaps = Window::all(&track.gaps, ends);
            let kriged = process.map(|own| (own, own.pose(&track, Kriged::new(&track, &gaps))));
            (track, gaps, kriged)
        };
        let mut all: Vec<_> = given.map(pose).collect();
        let posed = all.iter_mut().filter_map(|(.., posed)| posed.as_mut());
        Kriged::solve(solver, posed.map(|(_, kriged)| kriged))?;
        let complete = |(track, gaps, kriged)| Self::new(track, gaps, kriged);
        Ok(all.into_par_iter().map(complete).collect())
    }

    fn new(track: Track<'a>, gaps: Vec<Window>, kriged: Option<(&'a Process, Kriged)>) -> Self {
        let mut values = Vec::from_iter(track.values.iter().map(|value| value - track.mean));
        for (cell, gap) in gaps.iter().enumerate() {
            let guess = kriged.as_ref().and_then(|(_, own)| own.guess(&track, cell));
            values[gap.row as usize] = guess.map_or(0.0, |guess| guess.mean - track.mean);
        }
        Self {
            track,
            gaps,
            kriged,
            values,
        }
    }

    /// For each coordinate, those at each row that is `asked`, unless it has no neighbour. There are
    /// none without a process.
    pub fn guesses(solver: &Solver, asked: &[(&Self, Asked)]) -> Result<Vec<Vec<Option<InTime>>>> {
        let pose = |(own, (others, _)): &(&Self, Asked)| own.trials(others.len());
        let mut trials: Vec<_> = asked.par_iter().map(pose).collect();
        let posed = trials.iter_mut().flatten().map(|(kriged, _)| kriged);
        Kriged::solve(solver, posed)?;
        let guesses = |((own, asked), trials): (&(&Self, _), _)| own.with_companions(asked, trials);
        Ok(asked.par_iter().zip(trials).map(guesses).collect())
    }

    /// The cells on which its companions are learnt, if it has any: so many `others`, or other groups.
    fn trials(&self, others: usize) -> Option<(Kriged, Vec<Window>)> {
        let ((process, _), track) = (self.kriged.as_ref()?, &self.track);
        (others > 0 || track.timeline.places().is_some()).then(|| {
            let windows = track.trials(TRIALS.each(1 + others).min(track.observed.len()));
            (process.pose(track, Kriged::new(track, &windows)), windows)
        })
    }

    /// The companions are the other groups and the first few `others`.
    fn with_companions(
        &self,
        (others, rows): &Asked,
        trials: Option<(Kriged, Vec<Window>)>,
    ) -> Vec<Option<InTime>> {
        let (Some((_, kriged)), track) = (&self.kriged, &self.track) else {
            return Vec::new();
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
        let learn =
            |(kriged, windows): (_, Vec<_>)| Companions::new(&series, track, &kriged, &windows);
        let (companions, mut cell) = (trials.map(learn), 0);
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
        rows.iter().map(guesses).collect()
    }

    /// Unsolved kernels for some of its gaps, in another `track` that has the same ones, and so the same neighbours.
    pub fn pose_alike(&self, process: &Process, track: &Track, windows: &[Window]) -> Kriged {
        let neighbours = |window: Window, list: &mut [u32]| {
            let cell = self.gaps.binary_search_by_key(&window.row, |gap| gap.row);
            let (Some((_, kriged)), Ok(cell)) = (&self.kriged, cell) else {
                return track.neighbours(window, list);
            };
            let own = kriged.neighbours(cell);
            list[..own.len()].copy_from_slice(own);
            own.len()
        };
        process.pose(track, Kriged::with_neighbours(track, windows, neighbours))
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
