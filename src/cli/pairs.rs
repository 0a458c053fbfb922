//! `matreg impute`, `potentials` and `sums`: targets in, results out, a window at a time.

use std::path::Path;

use indicatif::{HumanBytes, HumanCount};
use rayon::prelude::*;

use super::args::{Cells, Impute, Potentials, Sums, TableArguments};
use super::cells::CellList;
use super::fill;
use super::input::Input;
use super::picture::Picture;
use super::results::{Header, Results};
use super::summary::Summary;
use crate::Estimates;
use crate::api::Network;
use crate::api::UNKNOWN;
use crate::error::{Error, Result};
use crate::options::{Model, Status};
use crate::read::PairReader;
use crate::write::{Column, ColumnKind};

/// Scattered targets share more halves the more of them are solved together.
const LISTED_WINDOW: usize = 1 << 21;
/// Cells come row by row and share their halves anyway, so a window may stay in cache.
pub const CELL_WINDOW: usize = 1 << 18;
/// A run of this many cells says so before it starts, ...
const MANY_CELLS: u64 = 100_000_000;
/// ... with about this many bytes of CSV for each.
const BYTES_PER_LINE: u64 = 90;

/// A prepared network, and where its results go.
pub struct Session<'a> {
    pub input: &'a Input,
    pub network: Network,
    pub summary: Summary<'a>,
    picture: Option<Picture>,
}

pub fn impute(args: &Impute) -> Result<()> {
    let mut summary = Summary::start(
        &args.common,
        &[Some(&args.file), args.targets.as_deref()],
        args.plot.as_deref(),
    )?;
    let input = Input::read(&args.file, args.model, &args.table, &mut summary)?;
    let mut session = Session::new(&input, summary)?;
    // A wide table keeps its own order, and a long one is sorted by its IDs.
    let order = [0, 1].map(|side| match args.table.wide {
        true => input.ids(side).numbers.clone(),
        false => (0..input.ids(side).len() as u32).collect(),
    });
    session.picture = args
        .plot
        .as_ref()
        .map(|_| Picture::new(&input, &session.network, &order));
    match &args.targets {
        Some(path) => session.listed(path, &args.table)?,
        None if args.fill => fill::run(&mut session, &order)?,
        None => session.cells(CellList::new(args.cells.unwrap_or(Cells::Missing), order))?,
    }
    if let (Some(path), Some(picture)) = (&args.plot, &session.picture) {
        session.summary.time("plot", || picture.save(path))?;
    }
    session.finish()
}

pub fn potentials(args: &Potentials) -> Result<()> {
    let mut summary = Summary::start(
        &args.common,
        &[Some(&args.file), args.targets.as_deref()],
        None,
    )?;
    let input = Input::read(&args.file, Model::Potentials, &args.table, &mut summary)?;
    let mut session = Session::new(&input, summary)?;
    match &args.targets {
        Some(path) => session.listed(path, &args.table)?,
        None => session.against(args.reference.as_deref().unwrap_or_default())?,
    }
    session.finish()
}

pub fn sums(args: &Sums) -> Result<()> {
    let mut summary = Summary::start(&args.common, &[Some(&args.file), Some(&args.targets)], None)?;
    let input = Input::read(&args.file, Model::Sums, &args.table, &mut summary)?;
    let mut session = Session::new(&input, summary)?;
    session.listed(&args.targets, &args.table)?;
    session.finish()
}

/// An error or a warning about an ID that is not among those of `side`.
pub fn describe_unknown(input: &Input, side: usize, id: &str) -> String {
    let hint = match input.ids(side).near_match(id) {
        _ if input.ids(1 - side).number(id) != UNKNOWN => format!(
            "it is a {} ID, so the two may be swapped",
            input.id_columns()[1 - side]
        ),
        Some(known) => format!("they have {known:?}"),
        None => format!("their IDs look like {:?}", input.ids(side).name(0)),
    };
    format!("{id:?} is not among the observations; {hint}")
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

impl<'a> Session<'a> {
    fn new(input: &'a Input, summary: Summary<'a>) -> Result<Self> {
        Ok(Self {
            input,
            network: input.network()?,
            summary,
            picture: None,
        })
    }

    fn results(&self, total: Option<u64>) -> Result<Results> {
        let signals = &self.input.table.value_names[..self.input.observations.signals];
        let ids = self
            .input
            .id_columns()
            .map(|name| (name, ColumnKind::Text))
            .to_vec();
        let results = Results::create(
            Header {
                ids,
                error: self.input.error_column(),
                signals,
                is_complex: false,
            },
            &self.summary,
        )?;
        results.writer.expect_rows(total.unwrap_or(0))?;
        self.announce(total);
        Ok(results)
    }

    pub fn announce(&self, total: Option<u64>) {
        if let Some(total) = total.filter(|&total| total >= MANY_CELLS) {
            let (cells, bytes) = (
                HumanCount(total),
                HumanBytes(total.saturating_mul(BYTES_PER_LINE)),
            );
            self.summary.progress.say(format_args!("warning: this run has {cells} cells, about {bytes} as a long CSV table; --targets picks fewer"));
        }
        self.summary.progress.start(total);
    }

    fn window(&self, for_one_signal: usize) -> usize {
        for_one_signal / self.input.observations.signals.div_ceil(4).max(1)
    }

    /// Estimates `targets`, and adds them to any picture.
    pub fn estimate(&mut self, targets: &[[u32; 2]]) -> Result<Estimates> {
        let estimates = self
            .network
            .estimate(targets)
            .map_err(|error| self.input.locate(error))?;
        if let Some(picture) = &mut self.picture {
            picture.add(targets, &estimates);
        }
        Ok(estimates)
    }

    /// Estimates and writes the windows that `next` makes, until one is empty.
    fn stream(
        &mut self,
        total: u64,
        mut next: impl FnMut(&Network) -> Vec<[u32; 2]>,
    ) -> Result<()> {
        let mut results = self.results(Some(total))?;
        let names = [0, 1].map(|side| self.input.ids(side).names());
        loop {
            let targets = self.summary.time("batch", || next(&self.network));
            if targets.is_empty() {
                return results.finish(&mut self.summary);
            }
            let estimates = self.estimate(&targets)?;
            let (firsts, seconds): (Vec<u32>, Vec<u32>) =
                targets.par_iter().map(|&[a, b]| (a, b)).unzip();
            let ids = [
                Column::Text {
                    labels: &names[0],
                    index: &firsts,
                },
                Column::Text {
                    labels: &names[1],
                    index: &seconds,
                },
            ];
            results.write(&ids, &estimates, &mut self.summary)?;
        }
    }

    fn cells(&mut self, mut list: CellList) -> Result<()> {
        let window = self.window(CELL_WINDOW);
        self.stream(list.total(self.network.graph()), |network| {
            list.next_window(network.graph(), window)
        })
    }

    fn against(&mut self, reference: &str) -> Result<()> {
        let (from, nodes) = (
            self.input.ids(0).number(reference),
            self.input.ids(0).len() as u32,
        );
        if from == UNKNOWN {
            return Err(Error::input(format!(
                "--reference {}",
                describe_unknown(self.input, 0, reference)
            ))
            .in_file(&self.input.table.name));
        }
        let (mut others, window) = (
            (0..nodes).filter(|&node| node != from),
            self.window(LISTED_WINDOW),
        );
        self.stream(u64::from(nodes - 1), |_| {
            others.by_ref().take(window).map(|to| [from, to]).collect()
        })
    }

    fn listed(&mut self, path: &Path, table: &TableArguments) -> Result<()> {
        let mut reader = PairReader::open(path, &table.targets_dialect(), &self.input.table)?;
        let (mut results, window) = (self.results(None)?, self.window(LISTED_WINDOW));
        let (mut total, mut stranger) = (0, None);
        while let Some(pairs) = self.summary.time("read", || reader.next_window(window))? {
            let names = pairs
                .ids
                .each_ref()
                .map(|labels| labels.iter().collect::<Vec<_>>());
            let numbers = [0, 1].map(|side| {
                names[side]
                    .par_iter()
                    .map(|id| self.input.ids(side).number(id))
                    .collect::<Vec<_>>()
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
        self.summary
            .notes
            .extend(reader.notes().iter().map(|note| format!("targets: {note}")));
        if let Some((side, id)) =
            stranger.filter(|_| 2 * self.summary.with_status(Status::UnknownId) > total)
        {
            self.summary.warnings.push(format!(
                "most targets have an unknown ID: {}",
                describe_unknown(self.input, side, &id)
            ));
        }
        results.finish(&mut self.summary)
    }

    fn finish(mut self) -> Result<()> {
        let report = self.network.report();
        let is_short_of_best = report.solved_on_cpu + report.solved_on_gpu > 0
            && report.median_efficiency.is_none_or(|median| median < 0.999);
        let is_read = !self.summary.common.quiet || self.summary.common.report.is_some();
        if is_short_of_best && is_read && self.network.exact_is_cheap() {
            self.summary.notes.push("--method exact would be cheap for these data, and gives the least possible variance".into());
        }
        self.summary.finish(report)
    }
}
