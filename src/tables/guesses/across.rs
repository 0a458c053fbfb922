//! The guesses in time where the times run across the columns. Each row is then a series, and all
//! have one process, which is kept under the first of those columns.

use super::contract::{Batch, Name, Processes, Question};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Clock, Coding, Encoding, Grid, Stamp};
use crate::tables::factors::Guess;
use crate::tables::series::{Completed, PROCESS_TRIALS, Timeline, Track, processes};

/// A column that stands for a time.
struct Time {
    index: usize,
    coordinate: usize,
    tick: i32,
    /// Its unit, in the one that all share here.
    centre: f32,
    scale: f32,
}

pub struct Across<'a> {
    times: Vec<Time>,
    clock: &'a Clock,
}

impl<'a> Across<'a> {
    pub fn of(encoding: &Encoding, clock: &'a Clock) -> Option<Self> {
        let unit = |&(index, tick): &(usize, i32)| match encoding.columns[index].coding {
            Coding::Number(unit) => Some((index, tick, unit)),
            _ => None,
        };
        let units = Vec::from_iter(clock.across.iter().filter_map(unit));
        let shared = units.get(units.len() / 2)?.2;
        let times = units
            .into_iter()
            .filter(|own| own.2.is_log == shared.is_log);
        let times = times.map(|(index, tick, unit)| Time {
            index,
            coordinate: encoding.columns[index].coordinates.start,
            tick,
            centre: ((unit.centre - shared.centre) / shared.scale) as f32,
            scale: (unit.scale / shared.scale) as f32,
        });
        Some(Self {
            times: times.collect(),
            clock,
        })
    }

    /// The rows, one after the other.
    fn series(&self, grid: &Grid) -> (Vec<Stamp>, Vec<f32>) {
        let cell = |row: usize, time: &Time| {
            let stamp = Stamp {
                group: row as u32,
                tick: time.tick,
            };
            (
                stamp,
                time.centre + time.scale * grid.at(row, time.coordinate),
            )
        };
        (0..grid.rows)
            .flat_map(|row| self.times.iter().map(move |time| cell(row, time)))
            .unzip()
    }

    pub fn fit(&self, solver: &Solver, grid: &Grid) -> Result<Processes> {
        let ((stamps, values), mut all) = (self.series(grid), vec![[None, None]; grid.columns()]);
        let timeline = Timeline::new(&stamps, self.clock);
        let tracks = [Track::new(&timeline, &values)];
        all[self.times[0].coordinate][0] =
            processes(solver, &tracks, PROCESS_TRIALS.most)?.remove(0);
        Ok(all)
    }

    pub fn guess(&self, question: Question, batch: &mut Batch) -> Result<()> {
        let (stamps, values) = self.series(&question.asked.table.grid);
        let timeline = Timeline::new(&stamps, self.clock);
        let (track, process) = (
            Track::new(&timeline, &values),
            &question.processes[self.times[0].coordinate][0],
        );
        let gaps = track.gaps.clone();
        let given = rayon::iter::once((track, process.as_ref(), &[][..]));
        let own = &Completed::all(question.solver, given)?[0];
        let found = &Completed::guesses(question.solver, &[(own, (Vec::new(), &gaps))])?[0];
        batch.each(question.encoding, |mut part| {
            let Some(place) = self.times.iter().position(|time| time.index == part.index) else {
                return Ok(());
            };
            let Time { centre, scale, .. } = self.times[place];
            let in_own_unit = |Guess { mean, variance }| Guess {
                mean: (mean - centre) / scale,
                variance: variance / (scale * scale),
            };
            for (row, guesses) in part.gaps() {
                let cell = gaps.binary_search(&((row * self.times.len() + place) as u32));
                if let Some(found) = cell.ok().and_then(|cell| *found.get(cell)?) {
                    let guesses = &mut guesses[0];
                    [
                        guesses[Name::Series as usize],
                        guesses[Name::SeriesFactors as usize],
                    ] = found.guesses.map(in_own_unit);
                }
            }
            Ok(())
        })
    }
}
