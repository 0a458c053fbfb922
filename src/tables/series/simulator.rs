//! A process to draw from. Draws are each other's neighbours, so they end up as rough as it is.

use super::fitting::fit;
use super::process::Process;
use super::track::{Track, Window};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::factors::Guess;

const TRIALS: usize = 512;

pub struct Simulator {
    process: Process,
    /// How far a cell's neighbours are believed about its roughness: the share of their differences
    /// from place to place that is not chance. All draws through an outage would repeat their error.
    trust: f32,
}

impl Simulator {
    /// None if the timeline tells nothing.
    pub fn of(solver: &Solver, track: &Track) -> Result<Option<Self>> {
        if !track.is_promising() {
            return Ok(None);
        }
        // Single steps count too, however long the gaps are.
        let mut windows = track.trials(TRIALS);
        (windows.iter_mut().step_by(2)).for_each(|window| window.reach = [1, 1]);
        let mut process = fit(solver, &[(track, &windows)])?.remove(0).0;
        process.match_steps(track);
        let (kriged, mut sums) = (process.krige(solver, track, &windows)?, [1e-9; 2]);
        for [roughness, by_chance] in (0..windows.len()).map(|cell| kriged.roughness(cell)) {
            sums = [sums[0] + (roughness - 1.0).powi(2), sums[1] + by_chance];
        }
        let trust = (1.0 - sums[1] / sums[0]).max(0.0);
        Ok(Some(Self { process, trust }))
    }

    /// The distribution of each window's cell, if that has a neighbour.
    pub fn guesses(
        &self,
        solver: &Solver,
        track: &Track,
        windows: &[Window],
    ) -> Result<Vec<Option<Guess>>> {
        let kriged = self.process.krige(solver, track, windows)?;
        let guess = |cell| {
            let (Guess { mean, variance }, usual) =
                (kriged.guess(track, cell)?, kriged.variance(cell));
            let variance = usual + self.trust * (variance - usual);
            Some(Guess { mean, variance })
        };
        Ok((0..windows.len()).map(guess).collect())
    }
}
