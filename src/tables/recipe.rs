//! From a table to its model, in the steps of `docs/fill.md`.

use rayon::prelude::*;

use super::check::{Doubt, Fold, Guessed, Losses, Reach, Trial, Verdict, doubts_about, folds};
use super::data::{Column, Encoding, Fence, Table, is_dense};
use super::factors::{Judged, Loadings, Placed, Start, choose_scales, fit};
use super::guesses::{Forest, Name, Plan, Question, is_evident};
use super::model::TableModel;
use super::settings::{FillOptions, RowOrder};
use crate::device::Solver;
use crate::error::Result;

/// Fewer rows have no similar ones and no order.
const LEAST_ROWS: usize = 20;
/// The most sweeps: before the rank is cut; after that in a dense table, and in a sparse one, whose
/// noise settles slowly; and from a fold's fit to one of all the cells.
const SWEEPS: [usize; 4] = [6, 5, 8, 3];

/// Fits a model to `table`, which has no blunders. It learns the categories whose gaps are `wanted`.
pub fn train(
    solver: &Solver,
    (table, fences): (&Table, Vec<Fence>),
    options: &FillOptions,
    wanted: &[bool],
    level: f64,
) -> Result<(TableModel, Losses)> {
    // 1. Encode.
    let encoding = choose_scales(solver, table, options)?;
    let limits = options.limits(encoding.columns.iter().map(Column::least))?;
    let encoded = encoding.encode(table);
    let cells = encoded.grid.cells();
    let dense = is_dense(
        cells.rows.entries.len(),
        table.rows(),
        encoding.coordinates(),
    );
    let most_rank = options.most_rank(dense);

    // 2. Hold out, and 3. fit.
    let hold_out = |unordered: &[usize]| {
        let (folds, quarters) = folds((table, &encoding, &encoded), unordered, options.seed);
        fit_folds(solver, &folds, most_rank, options.seed).map(|fits| (folds, quarters, fits))
    };
    let (mut folds, mut quarters, mut fits) = hold_out(&[])?;
    let (loadings, rows) = fit(solver, &cells, Start::From(&fits[0]), SWEEPS[3])?;
    drop(cells);
    let fitted = Placed::of(solver, encoded.clone(), &loadings, rows)?;
    let mut doubts = doubts_about(table, &encoding, &fitted, options.order);
    let unordered = Doubt::Sorted.columns(&doubts);
    if !unordered.is_empty() {
        // Sorting made their gaps a run. Held-out runs would hide whole ranges of their values.
        (folds, quarters, fits) = hold_out(&unordered)?;
    }

    // 4. Guess the held-out cells.
    let plan = match options.order {
        _ if !dense || table.rows() < LEAST_ROWS => Plan::FACTORS,
        RowOrder::None => Plan::all(&encoding).without(Name::FROM_ORDER),
        _ => Plan::all(&encoding),
    };
    folds
        .iter_mut()
        .for_each(|fold| fold.spare_categories(wanted));
    let guessed = guess_folds(solver, (&folds, &fits), (plan, &unordered), most_rank)?;

    // 5. Blend, and 6. calibrate.
    let trials = trials((table, &encoding), &folds, &guessed, &quarters);
    // A few long runs of held-out cells can miss an order that thousands of single ones show.
    let is_evident = |coordinate| is_evident(encoded.grid.column(coordinate));
    let keeps_order =
        options.order == RowOrder::Rows || (0..encoding.coordinates()).any(is_evident);
    let (verdict, losses) = Verdict::new(&trials, (plan, keeps_order), &encoding, &limits, level);
    for (index, held_out) in verdict.columns.iter().enumerate() {
        doubts.extend(Doubt::from_trials(held_out, level).map(|doubt| (index, doubt)));
    }
    let model = TableModel {
        kinds: table.kinds.clone(),
        fences,
        limits,
        reach: Reach::of(&encoding, &encoded.grid),
        encoding: encoding.clone(),
        loadings,
        most_rank,
        fitted,
        forest: Forest::default(),
        verdict,
        doubts,
    };
    Ok((model, losses))
}

/// The factors of each fold, with no more of them than the held-out cells need.
fn fit_folds(solver: &Solver, folds: &[Fold], rank: usize, seed: u64) -> Result<Vec<Loadings>> {
    let first = Judged::new(solver, folds, |_| Start::Fresh { rank, seed }, SWEEPS[0])?;
    // So early, a sparse fit still follows its noise, and would lose to one with too few factors.
    let (fits, sweeps) = match first.fits[0].is_dense {
        true => (first.leanest(solver, folds)?.fits, SWEEPS[1]),
        false => (first.fits, SWEEPS[2]),
    };
    Ok(Judged::new(solver, folds, |fold| Start::From(&fits[fold]), sweeps)?.fits)
}

/// The evidence at each fold's held-out cells, as if those were gaps.
fn guess_folds<'a>(
    solver: &Solver,
    (folds, fits): (&'a [Fold], &[Loadings]),
    (plan, unordered): (Plan, &[usize]),
    most_rank: usize,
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
            unordered,
            most_rank,
        };
        Guessed::new(
            question,
            &fold.encoding.columns,
            &Forest::default(),
            &fold.held_out,
        )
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
