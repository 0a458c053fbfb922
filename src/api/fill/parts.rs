//! Fills a table under a fitted model, part by part.

use super::arranged::Arranged;
use super::outcome::{self, Filled, Fit, Probability, Wanted};
use super::run::report;
use crate::error::{Error, Result};
use crate::linear::route::Run;
use crate::options::Status;
use crate::tables::{Doubt, Fence, FillOptions, RowOrder, Rows, Table, TableModel, narrowed};

/// A column gets a warning if more than one in this many of its gaps lie in unlike rows.
const OFTEN: usize = 10;

/// Per row, whether the table tells nothing of it. An empty row is known by its time or its group;
/// and by its place in the order, if that lies between two rows that have values.
fn untold_rows(model: &TableModel, table: &Table) -> Vec<bool> {
    let mut is_untold = Fit::empty_rows(table);
    if model.uses_order() && model.clock.across.is_empty() {
        for rows in table.series() {
            let own = &mut is_untold[rows];
            match [
                own.iter().position(|is| !is),
                own.iter().rposition(|is| !is),
            ] {
                [Some(_), _] if model.clock.has_keys() || table.columns == 1 => own.fill(false),
                [Some(first), Some(last)] => own[first..last].fill(false),
                _ => {}
            }
        }
    }
    is_untold
}

/// Keeps whole fills beyond their limits, and says what the fills of limited cells rest on.
fn note_limits(
    model: &TableModel,
    table: &Table,
    settings: &FillOptions,
    filled: &mut Filled,
    doubts: &mut Vec<(usize, Doubt)>,
) -> Result<()> {
    let mut counts = vec![0; table.columns];
    for (cell, span) in table.limited() {
        let (Ok(k), column) = (filled.cells.binary_search(&cell), cell[1] as usize) else {
            continue;
        };
        if filled.estimates.status[k] != Status::Ok {
            return Err(Error::input(
                "a column has limits but no values that could tell how far beyond them a cell lies; leave it out with option `ignore`",
            ));
        }
        if settings.complete {
            let span = narrowed(span, model.limits[column]);
            filled.values[k] = model.kinds[column].nearest(filled.estimates.estimate[k], span);
        }
        counts[column] += 1;
    }
    let is_most = |&column: &usize| {
        let values = table.rows() - filled.fit.columns[column].gaps;
        model.encoding.columns[column].profile.count < 2 * counts[column] && values < counts[column]
    };
    doubts.extend(
        (0..table.columns)
            .filter(is_most)
            .map(|column| (column, Doubt::Beyond)),
    );
    let count: usize = counts.iter().sum();
    filled.report.notes.extend((count > 0).then(|| format!(
        "cells filled beyond their limits: {count}; their intervals rest on the model's tail, which no held-out cell can check, so they are neither exact nor calibrated"
    )));
    Ok(())
}

pub fn fill_parts(
    run: &Run,
    (model, fit): (&TableModel, &Fit),
    (arranged, kind_of_rows): (&Arranged, Rows),
    settings: &FillOptions,
    is_wanted: Wanted,
) -> Result<Filled> {
    let table = arranged.table();
    let (mut filled, mut observations) =
        (Filled::new(fit.clone(), run.report()), table.values.len());
    let (mut gap_counts, mut unlike) = (vec![0; table.columns], vec![0; table.columns]);
    let is_untold = untold_rows(model, table);
    let is_long = settings
        .max_gap
        .map(|most| table.long_runs(&model.clock, most));
    let is_left = |[row, column]: [u32; 2]| {
        let at = row as usize * table.columns + column as usize;
        let is_long = is_long.as_ref().is_some_and(|is_long| is_long[at]);
        (is_untold[row as usize] || is_long || arranged.is_in_empty_column([row, column]))
            && table.span(table.values[at]).is_none()
    };
    filled.reserve(table.values.iter().filter(|value| value.is_nan()).count());
    for partition in table.partitions(Some(&model.clock).filter(|_| model.uses_order())) {
        let mut part = table.part(partition.read.clone());
        let (mut gaps, mut blunders) = (
            part.cells(f64::is_nan),
            Fence::blunders(&model.fences, &part),
        );
        part.hide(&blunders);
        let in_table = |[row, column]: [u32; 2]| [row + partition.read.start as u32, column];
        for cells in [&mut gaps, &mut blunders] {
            cells.retain(|&cell| partition.own.contains(&(in_table(cell)[0] as usize)));
            observations -= cells.len();
        }
        gaps.iter().for_each(|gap| gap_counts[gap[1] as usize] += 1);
        gaps.retain(|&gap| arranged.origin(in_table(gap)).is_some_and(is_wanted));
        let fills = run.time("fill", || {
            model.fill(&run.solver, (&part, kind_of_rows), &gaps, run.options.level)
        })?;
        let answers = fills.into_iter().zip(&gaps).map(|(fill, &gap)| {
            let fill = fill
                .filter(|_| !is_left(in_table(gap)))
                .ok_or(Status::NotEstimable)?;
            unlike[gap[1] as usize] += usize::from(fill.is_unlike);
            let listed = fill.levels.iter().filter(|_| settings.probabilities);
            filled
                .probabilities
                .extend(listed.map(|&[level, probability]| Probability {
                    cell: in_table(gap),
                    level,
                    probability,
                }));
            Ok(fill.answer)
        });
        outcome::extend(&mut filled.estimates, answers);
        filled.cells.extend(gaps.into_iter().map(in_table));
        filled
            .fit
            .blunders
            .extend(blunders.into_iter().map(in_table));
    }
    filled.fit.empty_rows = is_untold.into_iter().filter(|&is| is).count();
    let mut doubts = model.doubts.clone();
    for (index, column) in filled.fit.columns.iter_mut().enumerate() {
        column.gaps = gap_counts[index];
        doubts.extend((OFTEN * unlike[index] > column.gaps).then_some((index, Doubt::Unlike)));
    }
    let profiles = Vec::from_iter(model.encoding.columns.iter().map(|column| column.profile));
    filled.report = report(run, observations, filled.cells.len());
    filled.add_values(settings, &profiles, &model.limits);
    note_limits(model, table, settings, &mut filled, &mut doubts)?;
    doubts.retain(|doubt| gap_counts[doubt.0] > 0);
    let counts_steps = settings.max_gap.is_some() || settings.period.given().is_some();
    if counts_steps
        && model.clock.time.is_none()
        && model.clock.across.is_empty()
        && settings.order != RowOrder::Rows
    {
        filled.report.warnings.push("no time is used, so a step is a row, in the order of the table; name a time in option `time`, or pass option `order = rows`".into());
    }
    arranged.restore(&mut filled, &mut doubts);
    Ok(filled.with_warnings(settings, &doubts))
}
