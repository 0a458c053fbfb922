//! Chooses a model for one table, fits it, and fills that table.

use super::across::with_times_across;
use super::arranged::Arranged;
use super::imputer::Imputer;
use super::outcome::{Filled, Wanted};
use super::rank_one;
use super::run::{sample_of, table_that_fits};
use crate::error::Result;
use crate::linear::route::Run;
use crate::tables::{Fence, FillModel, FillOptions, Panel, Rows, TableModel, Widened};

/// The fills; and if the model of factors is taken, what `then` makes of it.
pub fn fill_whole<T>(
    run: &Run,
    (values, columns): (&[f64], usize),
    settings: &FillOptions,
    is_gap: Wanted,
    then: impl FnOnce(TableModel, &Arranged, &Filled) -> Result<T>,
) -> Result<(Filled, Option<T>)> {
    settings.check()?;
    let options = &run.options;
    let mut table = table_that_fits(run, values, columns, settings, false)?;
    table.limit(settings, &table.floors(settings)?, is_gap)?;
    let wanted = settings.wanted(&table.kinds)?;
    let is_wanted = &|cell: [u32; 2]| wanted[cell[1] as usize] && is_gap(cell);
    let only_factors =
        rank_one::needs_factors(&table, &wanted, settings.model)? || settings.has_limits();
    let rank_one = |model| {
        let fences = Fence::of_columns(&table.sample(&Default::default(), true));
        rank_one::fill(&table, &fences, model, settings, options, is_wanted)
            .map(|filled| (filled, None))
    };
    if !matches!(settings.model, FillModel::Auto | FillModel::Factors) {
        return rank_one(settings.model);
    }
    let panel = run.time("arrange", || Panel::find(&table, settings))?;
    let clock = with_times_across(&table, settings, &panel.clock);
    let shares_bounds = clock.across.is_empty() || settings.column_bounds.is_empty();
    let widened = shares_bounds
        .then(|| Widened::of(&panel, &clock, &wanted))
        .flatten();
    let clock = widened.as_ref().map_or(clock, |wide| wide.clock.clone());
    let arranged = Arranged { panel, widened };
    let (own, widened) = (arranged.table(), arranged.settings(settings));
    let (sample, fences) = sample_of(own, &clock, settings);
    let has_gaps = |column: usize| {
        (widened.is_some() || wanted[column]) && own.column(column).any(f64::is_nan)
    };
    let learnt = Vec::from_iter((0..own.columns).map(has_gaps));
    let (imputer, losses) = Imputer::train(
        run,
        (&sample, fences, clock),
        widened.as_ref().unwrap_or(settings),
        &learnt,
    )?;
    if !only_factors && widened.is_none() {
        let challenge =
            || rank_one::challenge(&sample, (&losses, imputer.fit()), settings, options);
        if let Some(model) = run.time("rank_one", challenge)? {
            return rank_one(model);
        }
    }
    let is_whole = own.partitions(None).len() == 1;
    let rows = if is_whole {
        Rows::Fitted
    } else {
        Rows::Partition
    };
    let filled = imputer.fill_table(run, (&arranged, rows), settings, is_wanted)?;
    let more = then(imputer.model, &arranged, &filled)?;
    Ok((filled, Some(more)))
}
