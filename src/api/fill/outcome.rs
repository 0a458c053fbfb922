//! What a fill gives back.

use rayon::prelude::*;

use crate::api::network::EQUAL_VALUES;
use crate::options::Status;
use crate::results::{Estimates, Report};
use crate::tables::{Answer, FillModel, HeldOut, RowOrder, TOO_FEW, Table, ValueScale};

/// Whether the gap at a `[row, column]` is to be filled.
pub type Wanted<'a> = &'a (dyn Fn([u32; 2]) -> bool + Sync);

/// The gaps of a table, with their fills.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filled {
    /// The `[row, column]` of every gap, row by row.
    pub cells: Vec<[u32; 2]>,
    /// For each gap, the value that would have been observed, in its column's units. A gap in a row
    /// or column with no value at all is not estimable.
    pub estimates: Estimates,
    /// The model that was taken, and how well it did.
    pub fit: Fit,
    /// What the run did, and its warnings.
    pub report: Report,
}

/// The model that was taken, and how well it predicted held-out cells.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// Never `Auto`. The errors of `Factors` are calibrated; the others' are exact if the model holds.
    pub model: FillModel,
    /// The factors that are switched on.
    pub rank: usize,
    /// Never `Auto`.
    pub scale: ValueScale,
    /// Never `Auto`.
    pub order: RowOrder,
    /// How many cells were held out. If none was, the next three are NaN.
    pub held_out_cells: usize,
    /// The root mean square of their errors, each in standard deviations of its column.
    pub held_out_error: f64,
    /// The same for column means: about 1.
    pub column_means_error: f64,
    /// The share of them inside their intervals. Each half was judged by the other half's calibration.
    pub held_out_coverage: f64,
    /// Rows with no value at all.
    pub empty_rows: usize,
    /// Columns with no value at all.
    pub empty_columns: usize,
    /// Cells so far from the rest of their column that the fit left them out.
    pub blunders: Vec<[u32; 2]>,
    /// No column has two different values.
    pub(crate) is_flat: bool,
}

impl Fit {
    pub(super) fn new(
        model: FillModel,
        rank: usize,
        scale: ValueScale,
        held_out: &HeldOut,
    ) -> Self {
        Self {
            model,
            rank,
            scale,
            order: RowOrder::None,
            held_out_cells: held_out.cells,
            held_out_error: held_out.error,
            column_means_error: held_out.baseline,
            held_out_coverage: held_out.coverage,
            empty_rows: 0,
            empty_columns: 0,
            blunders: Vec::new(),
            is_flat: false,
        }
    }

    pub(super) fn empty_rows(table: &Table) -> Vec<bool> {
        table
            .values
            .par_chunks(table.columns)
            .map(|row| row.iter().all(|value| value.is_nan()))
            .collect()
    }

    pub(super) fn warn(&self, report: &mut Report) {
        if self.is_flat && report.targets > 0 {
            report.warnings.push(format!(
                "no column has two different values, and {EQUAL_VALUES}"
            ));
        } else if self.model == FillModel::Factors
            && self.held_out_cells < TOO_FEW
            && report.targets > 0
        {
            report.warnings.push("too few cells could be held out to calibrate the intervals, so they are the model's own and likely too narrow".into());
        }
        if !self.blunders.is_empty() {
            report.warnings.push(format!("values that lie far from all the rest of their column were left out of the fit as blunders: {}", self.blunders.len()));
        }
    }
}

/// Adds `answers` to `estimates`.
pub(super) fn extend(estimates: &mut Estimates, answers: &[Result<Answer, Status>]) {
    let Estimates {
        status,
        estimate,
        std_error,
        lower,
        upper,
        ..
    } = estimates;
    status.extend(
        answers
            .iter()
            .map(|answer| answer.err().unwrap_or(Status::Ok)),
    );
    let numbers = |answer: Answer| {
        [
            answer.estimate,
            answer.std_error,
            answer.ends[0],
            answer.ends[1],
        ]
    };
    [estimate, std_error, lower, upper]
        .into_par_iter()
        .enumerate()
        .for_each(|(k, column)| {
            column.extend(
                answers
                    .iter()
                    .map(|answer| answer.map_or(f64::NAN, |answer| numbers(answer)[k])),
            );
        });
}
