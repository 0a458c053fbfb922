//! Many completions of one table, for analyses whose errors must allow for its gaps.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::arranged::Arranged;
use super::outcome::{Filled, Wanted};
use super::run::{go_on, report};
use super::whole::fill_whole;
use crate::error::{Error, Result};
use crate::labels::list_columns;
use crate::linear::route::Run;
use crate::options::Options;
use crate::results::Report;
use crate::tables::{Drift, FillModel, FillOptions, Sampler, Size};

/// The draws of [`draw`], which are made as they are asked for. Each has a value for each of the
/// [`cells`](Filled::cells) of [`Self::filled`], or NaN where that is not estimable.
pub struct Draws {
    run: Run,
    sampler: Sampler,
    filled: Filled,
    /// Where each of its cells stands in the sampler's table.
    places: Vec<[u32; 2]>,
    /// Per column of that table, the caller's.
    origins: Vec<usize>,
    names: Vec<String>,
    /// How many there are to be, and how many have been made.
    count: usize,
    made: usize,
    ready: VecDeque<Vec<f64>>,
    drift: Drift,
}

/// Completes a table `count` times, each with its own parameters and its own noise. Analyse each
/// and [`pool`](crate::pool) the results. The arguments are those of [`fill`](crate::fill), and
/// [`complete`](FillOptions::complete) is implied.
///
/// A draw depends on the [`seed`](FillOptions::seed) and its own number, but not on `count` or the threads.
///
/// # Errors
/// As for [`fill`](crate::fill); and if `count` is 0, or `settings` names a rank-one model.
pub fn draw(
    values: &[f64],
    columns: usize,
    count: usize,
    settings: &FillOptions,
    options: &Options,
) -> Result<Draws> {
    draw_where((values, columns), count, settings, options, &|_| true)
}

/// As [`draw`], where only some NaN are gaps.
pub(crate) fn draw_where(
    table: (&[f64], usize),
    count: usize,
    settings: &FillOptions,
    options: &Options,
    is_gap: Wanted,
) -> Result<Draws> {
    if count == 0 {
        return Err(Error::input("the number of draws must be 1 or more"));
    }
    if !matches!(settings.model, FillModel::Auto | FillModel::Factors) {
        let model = settings.model;
        return Err(Error::input(format!(
            "the {model} model makes no draws; use option `model = factors`"
        )));
    }
    let settings = FillOptions {
        model: FillModel::Factors,
        complete: true,
        ..settings.clone()
    };
    let run = Run::new(options)?;
    // One draw counts, or their number would choose the back end, and so change each of them.
    (run.solver.accelerator).expect(Size::seconds_to_draw(table.0.len()));
    let (filled, prepared) = go_on(&run, |run| {
        fill_whole(run, table, &settings, is_gap, |model, arranged, filled| {
            let sampler = || Sampler::new(&run.solver, model, arranged.table(), settings.seed);
            Ok((run.time("draw", sampler)?, places(arranged, filled)))
        })
    })?;
    let (sampler, (places, origins)) = prepared.expect("the model of factors was asked for");
    Ok(Draws {
        run,
        sampler,
        filled,
        places,
        origins,
        names: settings.names,
        count,
        made: 0,
        ready: VecDeque::new(),
        drift: Drift::default(),
    })
}

/// The fields `places` and `origins` of [`Draws`].
fn places(arranged: &Arranged, filled: &Filled) -> (Vec<[u32; 2]>, Vec<usize>) {
    let (table, mut places) = (arranged.table(), filled.cells.clone());
    let mut origins = Vec::from_iter(0..table.columns);
    for gap in table.cells(f64::is_nan) {
        if let Some(cell) = arranged.origin(gap) {
            origins[gap[1] as usize] = cell[1] as usize;
            if let Ok(k) = filled.cells.binary_search(&cell) {
                places[k] = gap;
            }
        }
    }
    (places, origins)
}

impl Draws {
    /// The gaps, their single best fills, and the model.
    pub fn filled(&self) -> &Filled {
        &self.filled
    }

    /// What has been done so far. Its warnings are complete after the last draw.
    pub fn report(&self) -> Report {
        let first = &self.filled.report;
        let mut report = Report {
            notes: first.notes.clone(),
            ..report(&self.run, first.observations, self.filled.cells.len())
        };
        report
            .warnings
            .retain(|warning| !first.warnings.contains(warning));
        report.warnings.extend_from_slice(&first.warnings);
        let mut unsettled =
            Vec::from_iter(self.drift.unsettled().into_iter().map(|k| self.origins[k]));
        unsettled.dedup();
        report.warnings.extend((!unsettled.is_empty()).then(|| format!(
            "the chains had not settled in {}: the values there tell too little, so the draws still depend on where they started",
            list_columns(&self.names, unsettled)
        )));
        // With a draw for each percent, their own chance adds about 1% to a pooled variance.
        let percent = (100.0 * self.sampler.missing_share()) as usize;
        report.warnings.extend((self.count < percent && !self.places.is_empty()).then(|| format!(
            "up to {percent}% of a column is missing, so take {percent} draws or more; with {}, pooled intervals are wider and change with the seed",
            self.count
        )));
        report
    }

    /// Single steps of a chain under other `options`, in SDs, and the report of those alone.
    #[cfg(feature = "unstable")]
    #[doc(hidden)]
    pub fn steps(&self, options: &Options) -> Result<(Vec<f32>, Report)> {
        let steps = |run: &Run| {
            Ok((
                self.sampler.steps([&self.run.solver, &run.solver])?,
                run.report(),
            ))
        };
        go_on(&Run::new(options)?, steps)
    }

    /// Makes a draw on each thread.
    fn make_more(&mut self) -> Result<()> {
        let made: Vec<_> = go_on(&self.run, |run| {
            let numbers = self.made..self.count.min(self.made + rayon::current_num_threads());
            let one = |number| {
                let draw = self.sampler.draw(&run.solver, number)?;
                let value = |(&fill, &cell): (&f64, &[u32; 2])| {
                    let drawn = self.sampler.value(&draw, cell);
                    drawn.filter(|_| !fill.is_nan()).unwrap_or(fill)
                };
                Ok((
                    self.filled
                        .values
                        .iter()
                        .zip(&self.places)
                        .map(value)
                        .collect(),
                    draw.moves,
                ))
            };
            run.time("draw", || numbers.into_par_iter().map(one).collect())
        })?;
        self.made += made.len();
        for (values, moves) in made {
            self.ready.push_back(values);
            self.drift.add(&moves);
        }
        Ok(())
    }
}

impl Iterator for Draws {
    type Item = Result<Vec<f64>>;

    /// There is none after an error.
    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.is_empty()
            && self.made < self.count
            && let Err(error) = self.make_more()
        {
            self.made = self.count;
            return Some(Err(error));
        }
        self.ready.pop_front().map(Ok)
    }
}
