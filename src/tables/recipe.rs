//! From a table to its model, in the steps of `docs/fill.md`.

use rayon::prelude::*;

use super::beyond;
use super::check::{Doubt, Fold, Guessed, Losses, Reach, Trial, Verdict, doubts_about, folds};
use super::data::{Clock, Column, Encoded, Encoding, Entries, Fence, Table, is_dense};
use super::factors::{Judge, Judged, Loadings, Placed, Start, choose_scales, fit};
use super::guesses::{Memo, Name, Plan, Processes, Question, fit_processes};
use super::keys::Choice;
use super::model::TableModel;
use super::series::{Timeline, Track, find_periods};
use super::settings::{FillOptions, RowOrder};
use crate::device::Solver;
use crate::error::Result;

/// Fewer rows have no similar ones, and show no order.
const LEAST_ROWS: usize = 20;
/// Fewer held-out cells could not show that a time helps, so one that was found stays.
const UNTOLD: usize = 100;
/// The most sweeps: before the rank is cut; after that in a dense table, and in a sparse one, whose
/// noise settles slowly; and from a fold's fit to one of all the cells.
const SWEEPS: [usize; 4] = [6, 5, 8, 3];

/// Fits a model to `table`, which has no blunders. It learns to fill the columns that are `wanted`.
pub fn train(
    solver: &Solver,
    (table, fences, mut clock): (&Table, Vec<Fence>, Clock),
    options: &FillOptions,
    wanted: &[bool],
    level: f64,
) -> Result<(TableModel, Losses)> {
    // 1. Encode.
    let (given, table) = (table, &beyond::at_limits(table));
    let constants = table.constants(&clock);
    let table = &table.carried(&constants);
    let linear = Encoding::new(table, |index| {
        clock.group.contains(&index) && !wanted[index]
    });
    let encoding = choose_scales(solver, [given, table], (linear, &clock), options)?;
    let least = |column: &Column| (column.least(), column.profile.count);
    let limits = options.ends(encoding.columns.iter().map(least))?;
    let drawn = given
        .limited()
        .next()
        .map(|_| beyond::drawn(solver, [given, table], (&encoding, &limits), options));
    let drawn = drawn.transpose()?;
    let (table, encoding) = drawn
        .as_ref()
        .map_or((table, encoding), |own| (&own.0, own.1.clone()));
    let encoded = encoding.encode(table);
    let entries = Entries::Grid(&encoded.grid);
    let dense = is_dense(entries.counts()[2], table.rows(), encoding.coordinates());
    let most_rank = options.most_rank(dense);
    let plan = Plan::new(
        &encoding,
        &clock,
        dense && table.rows() >= LEAST_ROWS,
        options.order,
    );

    // 2. Hold out.
    let is_carried = |index: usize| constants.iter().any(|own| own.column == index);
    let tested =
        Vec::from_iter((0..table.columns).map(|index| wanted[index] && !is_carried(index)));
    let hold_out = |unordered: &[usize]| {
        let (folds, quarters) = folds(
            (table, &encoding, &encoded),
            (&clock, unordered),
            &tested,
            options.seed,
        );
        fit_folds(solver, &folds, most_rank, options.seed).map(|fits| (folds, quarters, fits))
    };
    let periods = || match &options.period {
        Choice::Auto if plan.has(Name::FROM_ORDER) => find_periods(solver, &encoded, &clock),
        other => Ok(other.given().cloned().unwrap_or_default()),
    };
    let (held_out, periods) = rayon::join(|| hold_out(&[]), periods);
    let (mut folds, mut quarters, mut fits) = held_out?;

    // 3. Fit the factors, and the processes in time.
    let loadings = fit(solver, entries, Start::From(&fits[0]), SWEEPS[3])?;
    let fitted = Placed::new(solver, encoded.clone(), &loadings)?;
    let may_be_sorted = options.order == RowOrder::Auto && !clock.has_times();
    let mut doubts = doubts_about(table, &encoding, &fitted, may_be_sorted);
    let unordered = Doubt::Sorted.columns(&doubts);
    if !unordered.is_empty() {
        // Sorting made their gaps a run. Held-out runs would hide whole ranges of their values.
        (folds, quarters, fits) = hold_out(&unordered)?;
    }
    clock.periods = periods?;
    clock.periods.sort_by(f64::total_cmp);
    clock.periods.dedup();
    let is_ordered = |(index, column): (usize, &Column)| {
        let is_needed = wanted[index] || column.profile.count < table.rows();
        is_needed && plan.has(Name::FROM_ORDER) && !unordered.contains(&index)
    };
    let are_ordered = Vec::from_iter(encoding.columns.iter().enumerate().map(is_ordered));
    let processes = fit_processes(solver, (&encoding, &fitted), &clock, &are_ordered)?;

    // 4. Guess the held-out cells.
    folds.iter_mut().for_each(|fold| fold.spare(wanted, given));
    let guessed = guess_folds(solver, (&folds, &fits), plan, (&clock, &processes))?;

    // 5. Blend, and 6. calibrate.
    let trials = trials((table, &encoding), &folds, &guessed, &quarters);
    let is_untold = clock.has_keys() && trials.iter().map(Vec::len).sum::<usize>() < UNTOLD;
    let keeps_order = options.gives_order()
        || is_untold
        || options.max_gap.is_some()
        || !clock.across.is_empty()
        || !constants.is_empty()
        || shows_order(&encoding, &encoded, &clock);
    let (verdict, losses) = Verdict::new(&trials, (plan, keeps_order), &encoding, &limits, level);
    for (index, held_out) in verdict.columns.iter().enumerate() {
        doubts.extend(Doubt::from_trials(held_out, level).map(|doubt| (index, doubt)));
    }
    let model = TableModel {
        kinds: table.kinds.clone(),
        fences,
        limits,
        reach: Reach::of(&encoding, &encoded.grid, clock.time),
        encoding: encoding.clone(),
        loadings,
        most_rank,
        fitted,
        clock: if verdict.plan.has(Name::FROM_ORDER) {
            clock
        } else {
            Clock::default()
        },
        constants,
        floors: Vec::new(),
        header: Default::default(),
        processes,
        memo: Default::default(),
        verdict,
        doubts,
    };
    Ok((model, losses))
}

/// A few long runs of held-out cells can miss an order that thousands of single ones show.
fn shows_order(encoding: &Encoding, encoded: &Encoded, clock: &Clock) -> bool {
    let timeline = Timeline::new(&encoded.stamps, clock);
    encoding
        .coordinates_by_column()
        .into_par_iter()
        .any(|(index, coordinate)| {
            !clock.has_key(index)
                && Track::new(&timeline, encoded.grid.column(coordinate)).is_evident()
        })
}

/// The factors of each fold, with no more of them than the held-out cells need.
fn fit_folds(solver: &Solver, folds: &[Fold], rank: usize, seed: u64) -> Result<Vec<Loadings>> {
    let first = Judged::new(solver, folds, |_| Start::Fresh { rank, seed }, SWEEPS[0])?;
    // So early, a sparse fit still follows its noise, and would lose to one with too few factors.
    let (fits, sweeps) = match first.fits[0].is_dense {
        true => (first.leanest(solver, folds)?.fits, SWEEPS[1]),
        false => (first.fits, SWEEPS[2]),
    };
    let again = |(fold, own): (&Fold, _)| fit(solver, fold.entries(), Start::From(own), sweeps);
    folds.par_iter().zip(&fits).map(again).collect()
}

/// The evidence at each fold's held-out cells, as if those were gaps.
fn guess_folds<'a>(
    solver: &Solver,
    (folds, fits): (&'a [Fold], &[Loadings]),
    plan: Plan,
    (clock, processes): (&Clock, &Processes),
) -> Result<Vec<Guessed<'a>>> {
    let guess = |(fold, loadings): (&'a Fold, &Loadings)| {
        let placed = Placed::new(solver, fold.rest.clone(), loadings)?;
        let question = Question {
            solver,
            encoding: &fold.encoding,
            fitted: &placed,
            asked: &placed,
            are_lenders: true,
            plan,
            most_rank: loadings.rank(),
            clock,
            processes,
            ends: &fold.ends,
        };
        Guessed::new(question, &Memo::default(), &fold.held_out)
    };
    folds.par_iter().zip(fits).map(guess).collect()
}

/// The held-out cells of each column.
fn trials<'a>(
    (table, encoding): (&Table, &'a Encoding),
    folds: &[Fold],
    guessed: &'a [Guessed],
    quarters: &[u8],
) -> Vec<Vec<Trial<'a>>> {
    let of_column = |column: usize| {
        let cells = folds.iter().enumerate().flat_map(|(fold, own)| {
            own.held_out[column]
                .iter()
                .enumerate()
                .map(move |(k, &row)| (fold, k, row))
        });
        Vec::from_iter(cells.map(|(fold, k, row)| Trial {
            evidence: guessed[fold].at(column, k),
            actual: table.row(row as usize)[column],
            profile: &encoding.columns[column].profile,
            row,
            fold,
            quarter: quarters[row as usize].into(),
        }))
    };
    (0..table.columns).map(of_column).collect()
}
