//! What a fill gives back.

use rayon::prelude::*;

use crate::api::network::EQUAL_VALUES;
use crate::labels::list_columns;
use crate::options::Status;
use crate::results::{Estimates, Report};
use crate::tables::{
    Answer, Doubt, FillModel, FillOptions, HeldOut, Kind, Profile, RowOrder, TOO_FEW, Table,
    ValueScale, completed,
};

/// Fills of pure noise may beat the means by chance, but not by this share of the error.
const LEAST_GAIN: f64 = 0.005;

/// Whether the gap at a `[row, column]` is to be filled.
pub type Wanted<'a> = &'a (dyn Fn([u32; 2]) -> bool + Sync);

/// The gaps of a table, with their fills.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filled {
    /// The `[row, column]` of every gap, row by row. Those of a category are here only under
    /// [`complete`](crate::FillOptions::complete) or [`probabilities`](crate::FillOptions::probabilities).
    pub cells: Vec<[u32; 2]>,
    /// For each gap, what goes into the table; NaN leaves it empty. It is the estimate, or under
    /// `complete` the nearest value that the column could hold. Only then does a category get one.
    pub values: Vec<f64>,
    /// For each gap, the value that would have been observed, in its column's units. A gap in a
    /// column with no value at all is not estimable, nor is one in such a row unless its series
    /// tells of it. In a category the estimate is the likeliest level, and the error and the
    /// interval are NaN.
    pub estimates: Estimates,
    /// Under `probabilities`: gap by gap, the likeliest level and then every other from 1% up.
    pub probabilities: Vec<Probability>,
    /// The model that was taken, and how well it did.
    pub fit: Fit,
    /// What the run did, and its warnings.
    pub report: Report,
}

impl Filled {
    pub(super) fn new(fit: Fit, report: Report) -> Self {
        Self {
            cells: Vec::new(),
            values: Vec::new(),
            estimates: Estimates::default(),
            probabilities: Vec::new(),
            fit,
            report,
        }
    }

    /// Makes room for so many `gaps` at once, since growing would copy them over and over.
    pub(super) fn reserve(&mut self, gaps: usize) {
        self.cells.reserve_exact(gaps);
        self.estimates.status.reserve_exact(gaps);
        (numbers(&mut self.estimates).into_iter()).for_each(|own| own.reserve_exact(gaps));
    }

    /// Puts the `origin` of each cell in its place, and sorts the results by those.
    pub(super) fn renumber(&mut self, origin: impl Fn([u32; 2]) -> [u32; 2] + Sync) {
        let back = |cell: &mut [u32; 2]| *cell = origin(*cell);
        self.fit.blunders.iter_mut().for_each(back);
        self.fit.blunders.sort_unstable();
        self.probabilities
            .iter_mut()
            .for_each(|own| back(&mut own.cell));
        self.probabilities.sort_by_key(|own| own.cell);
        self.cells.par_iter_mut().for_each(back);
        let mut order = Vec::from_iter(0..self.cells.len() as u32);
        order.par_sort_unstable_by_key(|&k| self.cells[k as usize]);
        fn reorder<T: Copy + Send + Sync>(items: &mut Vec<T>, order: &[u32]) {
            *items = order.par_iter().map(|&k| items[k as usize]).collect();
        }
        for numbers in numbers(&mut self.estimates)
            .into_iter()
            .chain([&mut self.values])
        {
            reorder(numbers, &order);
        }
        reorder(&mut self.estimates.status, &order);
        reorder(&mut self.cells, &order);
    }

    /// Adds the values, given each column's profile and limits.
    pub(super) fn add_values(
        &mut self,
        settings: &FillOptions,
        profiles: &[Profile],
        limits: &[[f64; 2]],
    ) {
        let columns = &self.fit.columns;
        let value = |(cell, &estimate): (&[u32; 2], &f64)| {
            let index = cell[1] as usize;
            match columns[index].kind {
                kind if settings.complete => {
                    completed(estimate, kind, &profiles[index], limits[index])
                }
                Kind::Category => f64::NAN,
                _ => estimate,
            }
        };
        self.values = self
            .cells
            .par_iter()
            .zip(&self.estimates.estimate)
            .map(value)
            .collect();
    }

    pub(super) fn with_warnings(
        mut self,
        settings: &FillOptions,
        doubts: &[(usize, Doubt)],
    ) -> Self {
        self.fit.warn(&mut self.report);
        let mut is_filled = vec![false; self.fit.columns.len()];
        self.cells
            .iter()
            .for_each(|cell| is_filled[cell[1] as usize] = !self.fit.is_flat);
        for doubt in Doubt::WORDS.iter().flat_map(|word| word.parse::<Doubt>()) {
            let mut columns = doubt.columns(doubts);
            columns.retain(|&column| is_filled[column]);
            columns.dedup();
            if !columns.is_empty() {
                let noun = if columns.len() == 1 {
                    "column"
                } else {
                    "columns"
                };
                let columns = format!("{noun} {}", list_columns(&settings.names, columns));
                self.report.warnings.push(doubt.warning(&columns));
            }
        }
        self
    }
}

/// How likely one level is at one gap of a category. It is calibrated on held-out cells.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probability {
    /// The `[row, column]` of the gap.
    pub cell: [u32; 2],
    /// One of the values of that column.
    pub level: f64,
    /// From 0 to 1.
    pub probability: f64,
}

/// What a column was taken for, and how well its held-out cells were predicted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ColumnFit {
    /// As given, or as found.
    pub kind: Kind,
    /// The scale on which it was modelled. Never `Auto`.
    pub scale: ValueScale,
    /// Its gaps, whether they were wanted or not.
    pub gaps: usize,
    /// How many of its cells were held out. If none was, the rest are NaN.
    pub held_out_cells: usize,
    /// The root mean square of their errors in the column's units; in a category, the share that is wrong.
    pub held_out_error: f64,
    /// The same for the column's mean, or in a category for its commonest level.
    pub baseline_error: f64,
    /// The share of them inside their intervals. NaN in a category.
    pub held_out_coverage: f64,
}

impl ColumnFit {
    pub(super) fn new(
        kind: Kind,
        scale: ValueScale,
        rows: usize,
        profile: &Profile,
        held_out: &HeldOut,
    ) -> Self {
        let unit = if kind == Kind::Category {
            1.0
        } else {
            profile.sd
        };
        Self {
            kind,
            scale,
            gaps: rows - profile.count,
            held_out_cells: held_out.cells,
            held_out_error: held_out.error * unit,
            baseline_error: held_out.baseline * unit,
            held_out_coverage: held_out.coverage,
        }
    }
}

/// The model that was taken, and how well it predicted held-out cells.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// Never `Auto`. The errors of `Factors` are calibrated; the others' are exact if the model holds.
    pub model: FillModel,
    /// The factors that are switched on.
    pub rank: usize,
    /// Never `Auto`. It is `Log` if any column is on that scale.
    pub scale: ValueScale,
    /// Never `Auto`. It is `Rows` if neighbouring rows were used, be it by a time or a group.
    pub order: RowOrder,
    /// The column that was taken for the time, as [`FillOptions::time`] numbers it.
    pub time: Option<usize>,
    /// The columns that were taken for the group, likewise.
    pub group: Vec<usize>,
    /// The lengths of the seasons that were taken, in steps of the time, the shortest first.
    pub periods: Vec<f64>,
    /// The columns whose [`names`](FillOptions::names) were taken for times, as in a table with
    /// one for each year, in the order of those times.
    pub times_across: Vec<usize>,
    /// The column of the group whose levels were taken for different quantities, as in a long table.
    pub indicator: Option<usize>,
    /// How many numbers were held out. If none was, the next three are NaN.
    pub held_out_cells: usize,
    /// The root mean square of their errors, each in standard deviations of its column.
    pub held_out_error: f64,
    /// The same for column means: about 1.
    pub column_means_error: f64,
    /// The share of them inside their intervals, as other held-out cells set those.
    pub held_out_coverage: f64,
    /// Each column of a table on its own. A list of cells has none.
    pub columns: Vec<ColumnFit>,
    /// Rows with no value at all, and no series to tell of them.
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
            time: None,
            group: Vec::new(),
            periods: Vec::new(),
            times_across: Vec::new(),
            indicator: None,
            held_out_cells: held_out.cells,
            held_out_error: held_out.error,
            column_means_error: held_out.baseline,
            held_out_coverage: held_out.coverage,
            columns: Vec::new(),
            empty_rows: 0,
            empty_columns: 0,
            blunders: Vec::new(),
            is_flat: false,
        }
    }

    pub(super) fn with_columns(self, columns: Vec<ColumnFit>, profiles: &[Profile]) -> Self {
        let of_kinds = |is_meant: fn(Kind) -> bool| {
            let meant = profiles
                .iter()
                .zip(&columns)
                .filter(|column| is_meant(column.1.kind));
            Vec::from_iter(meant.map(|column| *column.0))
        };
        let read = of_kinds(|kind| kind != Kind::Text);
        Self {
            empty_columns: read.iter().filter(|profile| profile.count == 0).count(),
            is_flat: Profile::are_flat(&read),
            columns,
            ..self
        }
    }

    pub(super) fn empty_rows(table: &Table) -> Vec<bool> {
        table
            .values
            .par_chunks(table.columns)
            .map(|row| {
                row.iter()
                    .all(|&value| value.is_nan() && table.span(value).is_none())
            })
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
            && (self.columns.is_empty()
                || self.columns.iter().any(|own| {
                    own.kind != Kind::Category && own.kind != Kind::Text && own.gaps > 0
                }))
        {
            report.warnings.push("too few cells could be held out to calibrate the intervals, so they are the model's own and likely too narrow".into());
        }
        if self.model == FillModel::Factors
            && self.held_out_cells >= TOO_FEW
            && self.held_out_error >= (1.0 - LEAST_GAIN) * self.column_means_error
            && report.targets > 0
        {
            report.warnings.push(
                "on held-out cells the fills were no better than the means of their columns".into(),
            );
        }
        if !self.blunders.is_empty() {
            report.warnings.push(format!("values that lie far from all the rest of their column were left out of the fit as blunders: {}", self.blunders.len()));
        }
    }
}

fn numbers(own: &mut Estimates) -> [&mut Vec<f64>; 4] {
    [
        &mut own.estimate,
        &mut own.std_error,
        &mut own.lower,
        &mut own.upper,
    ]
}

/// Adds `answers` to `estimates`.
pub(super) fn extend(
    estimates: &mut Estimates,
    answers: impl IntoIterator<Item = Result<Answer, Status>>,
) {
    for answer in answers {
        estimates.status.push(answer.err().unwrap_or(Status::Ok));
        let found = answer.map(|own| [own.estimate, own.std_error, own.ends[0], own.ends[1]]);
        let each = numbers(estimates)
            .into_iter()
            .zip(found.unwrap_or([f64::NAN; 4]));
        each.for_each(|(column, number)| column.push(number));
    }
}
