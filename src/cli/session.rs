//! Targets in, results out, a window at a time: what `impute`, `potentials` and `sums` share.

use std::path::Path;

use indicatif::{HumanBytes, HumanCount};
use rayon::prelude::*;

use super::args::Common;
use super::estimator::Estimator;
use super::input::Input;
use super::picture::Picture;
use super::results::{Header, Results};
use super::summary::Summary;
use crate::Estimates;
use crate::api::{FillOptions, UNKNOWN};
use crate::error::Result;
use crate::files::read::{Dialect, KnownIds, PairReader, Source};
use crate::files::write::{Column, ColumnKind};
use crate::labels::CellList;
use crate::options::Status;

/// Scattered targets share more halves the more of them are solved together.
const LISTED_WINDOW: usize = 1 << 21;
/// Cells come row by row and share their halves anyway, so a window may stay in cache.
pub const CELL_WINDOW: usize = 1 << 18;
/// A run of this many cells says so before it starts, ...
const MANY_CELLS: u64 = 100_000_000;
/// ... with about this many bytes of CSV for each.
const BYTES_PER_LINE: u64 = 90;

/// Prepared observations, and where their results go.
pub struct Session<'a> {
    pub input: &'a Input,
    pub common: &'a Common,
    pub estimator: Estimator,
    pub summary: Summary<'a>,
    pub picture: Option<Picture>,
}

impl<'a> Session<'a> {
    /// `factors` matters only under that model.
    pub fn new(
        input: &'a Input,
        common: &'a Common,
        factors: &FillOptions,
        summary: Summary<'a>,
    ) -> Result<Self> {
        Ok(Self {
            input,
            common,
            estimator: Estimator::new(input, factors)?,
            summary,
            picture: None,
        })
    }

    /// Estimates `targets`, and adds them to any picture.
    pub fn estimate(&mut self, targets: &[[u32; 2]]) -> Result<Estimates> {
        let estimates = self
            .estimator
            .estimate(targets)
            .map_err(|error| self.input.locate(error))?;
        if let Some(picture) = &mut self.picture {
            picture.add(targets, &estimates);
        }
        Ok(estimates)
    }

    /// Starts the count of targets, of which there are `total` if that is known.
    pub fn announce(&mut self, total: Option<u64>) {
        if let (Some(total), Estimator::Network(network)) = (total, &mut self.estimator) {
            network.expect_cells(total);
        }
        if let Some(total) = total.filter(|&total| total >= MANY_CELLS) {
            let (cells, bytes) = (
                HumanCount(total),
                HumanBytes(total.saturating_mul(BYTES_PER_LINE)),
            );
            self.summary.warn_now(format!(
                "this run has {cells} cells, about {bytes} as a long CSV table; --targets picks fewer"
            ));
        }
        self.summary.progress.start(total);
    }

    /// Answers the cells of a matrix that `list` gives.
    pub fn cells(&mut self, mut list: CellList) -> Result<()> {
        let window = self.window(CELL_WINDOW);
        let total = list.total(|row| self.estimator.observed_columns(row));
        self.stream(total, |estimator| {
            list.next_window(window, |row| estimator.observed_columns(row))
        })
    }

    /// Answers every other node against `reference`.
    pub fn against(&mut self, reference: &str) -> Result<()> {
        let from = self.input.expect_id(0, reference, "--reference")?;
        if let Estimator::Network(network) = &mut self.estimator {
            network.expect_reference();
        }
        let (nodes, window) = (
            self.input.ids(0).labels().len() as u32,
            self.window(LISTED_WINDOW),
        );
        let mut others = (0..nodes).filter(|&node| node != from);
        self.stream(u64::from(nodes - 1), |_| {
            others.by_ref().take(window).map(|to| [from, to]).collect()
        })
    }

    /// Answers the targets of a file.
    pub fn listed(&mut self, path: &Path, dialect: &Dialect) -> Result<()> {
        let input = self.input;
        let observed = KnownIds {
            id_names: &input.table.id_names,
            ids: [0, 1].map(|side| input.ids(side).labels()),
        };
        let mut reader = PairReader::open(Source::open(path)?, dialect, input.pairing, observed)?;
        let about = |message: String| format!("targets: {message}");
        (self.summary.warnings).extend(reader.warnings.drain(..).map(about));
        let (mut results, window) = (self.results(None)?, self.window(LISTED_WINDOW));
        let (mut total, mut stranger) = (0, None);
        while let Some(pairs) = self.summary.time("read", || reader.next_window(window))? {
            let names = pairs
                .ids
                .each_ref()
                .map(|labels| Vec::from_iter(labels.iter()));
            let numbers: [Vec<u32>; 2] = [0, 1].map(|side| {
                names[side]
                    .par_iter()
                    .map(|id| input.number(side, id))
                    .collect()
            });
            stranger = stranger.or_else(|| first_stranger(&names, &numbers));
            let ends = (&pairs.ends[0], &pairs.ends[1]).into_par_iter();
            let targets: Vec<_> = ends
                .map(|(&a, &b)| [numbers[0][a as usize], numbers[1][b as usize]])
                .collect();
            let estimates = self.estimate(&targets)?;
            let ids = [0, 1].map(|side| Column::Text {
                labels: &names[side],
                index: &pairs.ends[side],
            });
            results.write(&ids, &estimates, &mut self.summary)?;
            total += targets.len() as u64;
        }
        self.summary.notes.extend(reader.notes.drain(..).map(about));
        (self.summary.warnings).extend(reader.warnings.drain(..).map(about));
        if let Some((side, id)) =
            stranger.filter(|_| 2 * self.summary.with_status(Status::UnknownId) > total)
        {
            let unknown = input.describe_unknown(side, &id);
            self.summary
                .warnings
                .push(format!("most targets have an unknown ID: {unknown}"));
        }
        results.finish(&mut self.summary)
    }

    pub fn finish(self) -> Result<()> {
        self.estimator.finish(self.input, self.common, self.summary)
    }

    fn results(&mut self, total: Option<u64>) -> Result<Results> {
        let header = Header::of(
            self.input,
            &self
                .input
                .pairing
                .names()
                .map(|name| (name, ColumnKind::Text)),
        );
        let results = Results::create(self.common.outputs.output.as_deref(), header, self.common)?;
        results.expect_rows(total.unwrap_or(0))?;
        self.announce(total);
        Ok(results)
    }

    /// Many signals make a target's results larger, so fewer targets go in a window.
    fn window(&self, for_one_signal: usize) -> usize {
        for_one_signal / self.input.observations.signals.div_ceil(4).max(1)
    }

    /// Estimates and writes the windows that `next` makes, until one is empty.
    fn stream(
        &mut self,
        total: u64,
        mut next: impl FnMut(&Estimator) -> Vec<[u32; 2]>,
    ) -> Result<()> {
        let mut results = self.results(Some(total))?;
        let names = [0, 1].map(|side| self.input.ids(side).names());
        loop {
            let targets = self.summary.time("batch", || next(&self.estimator));
            if targets.is_empty() {
                return results.finish(&mut self.summary);
            }
            let estimates = self.estimate(&targets)?;
            let ends: [Vec<u32>; 2] =
                <(Vec<_>, Vec<_>)>::into(targets.par_iter().map(|&[a, b]| (a, b)).unzip());
            let ids = [0, 1].map(|side| Column::Text {
                labels: &names[side],
                index: &ends[side],
            });
            results.write(&ids, &estimates, &mut self.summary)?;
        }
    }
}

/// The first unknown ID on the side that has more of them.
fn first_stranger(names: &[Vec<&str>; 2], numbers: &[Vec<u32>; 2]) -> Option<(usize, String)> {
    let unknown = |side: usize| {
        names[side]
            .iter()
            .zip(&numbers[side])
            .filter(|id| *id.1 == UNKNOWN)
    };
    let side = usize::from(unknown(1).count() > unknown(0).count());
    unknown(side).next().map(|(id, _)| (side, (*id).to_owned()))
}
