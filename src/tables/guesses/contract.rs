//! What every guess is given, and what it gives back.
//!
//! A *source* takes a [`Question`] and a [`Batch`] of gaps. For each coordinate of each gap, it
//! writes a mean and an uncalibrated variance under its own names, or leaves [`NO_GUESS`] there.

use std::sync::OnceLock;

use rayon::prelude::*;

use crate::device::prefetch::prefetch_all;
use crate::device::{Solver, variable};
use crate::error::Result;
use crate::options::words;
use crate::tables::data::{Clock, Column, Encoding};
use crate::tables::factors::{Guess, Placed};
use crate::tables::series::{Process, Window};
use crate::tables::settings::RowOrder;

words! {
    /// A way to guess a gap.
    Name {
        /// The factors, from the rest of the row.
        Factors = "factors",
        /// That guess, with its residuals in similar rows.
        Similar = "similar",
        /// The values in those rows. Only stored models use it, since `Donors` does its job.
        SimilarValues = "similar-values",
        /// The values in the rows that are nearest in the columns which this row has.
        Donors = "donors",
        /// Boosted trees over the other columns.
        Trees = "trees",
        /// The factors' guess, with its residuals before and after in the series.
        Drift = "drift",
        /// `Similar`, with the same.
        SimilarDrift = "similar-drift",
        /// The values before and after in the series.
        Series = "series",
        /// That guess, with what it leaves in the other columns and groups.
        SeriesFactors = "series-factors",
    }
}

/// Among more columns of numbers, trees would double the time and gain almost nothing.
const MOST_FOR_TREES: usize = 10;

pub fn suits_trees(encoding: &Encoding) -> bool {
    let mut columns = encoding.columns.iter();
    encoding.coordinates() <= MOST_FOR_TREES || columns.any(|column| column.levels().is_some())
}

pub const GUESSES: usize = Name::WORDS.len();
/// By [`Name`].
/// Then comes the [`FLOOR`].
pub type Guesses = [Guess; GUESSES + 1];
/// Where held-out cells are a poor guide, a guess whose own interval the fill's must cover.
pub const FLOOR: usize = GUESSES;
pub const NO_GUESS: Guess = Guess {
    mean: 0.0,
    variance: f32::INFINITY,
};

/// Per coordinate, the process of its values and that of the factors' residuals, where the order tells anything.
/// It is empty in a model that was stored without them.
pub type Processes = Vec<[Option<Process>; 2]>;

impl Name {
    pub const FROM_DRIFT: &[Self] = &[Self::Drift, Self::SimilarDrift];
    pub const FROM_SIMILAR: &[Self] = &[Self::Similar, Self::SimilarValues, Self::SimilarDrift];
    pub const FROM_ORDER: &[Self] = &[
        Self::Drift,
        Self::SimilarDrift,
        Self::Series,
        Self::SeriesFactors,
    ];
    /// On the log scale, these are the logarithm of a mean. The others are a mean of logarithms.
    pub const MEANS_OF_VALUES: &[Self] = &[Self::Trees];
    /// These never leave the range of the values.
    pub const FROM_VALUES: &[Self] = &[Self::SimilarValues, Self::Donors, Self::Trees];
}

/// Whether each guess is made, by [`Name`].
#[derive(Clone, Copy, PartialEq)]
pub struct Plan(pub [bool; GUESSES]);

impl Plan {
    /// The factors alone.
    pub const FACTORS: Self = {
        let mut plan = [false; GUESSES];
        plan[Name::Factors as usize] = true;
        Self(plan)
    };

    /// Every guess that may suit a table, which perhaps `has_similar` rows. The benchmark leaves
    /// some out by `MATREG_WITHOUT`.
    pub fn new(encoding: &Encoding, clock: &Clock, has_similar: bool, order: RowOrder) -> Self {
        let mut plan = Self([true; GUESSES]);
        plan.0[Name::Trees as usize] = suits_trees(encoding);
        plan.0[Name::SimilarValues as usize] = false;
        // In a lone column only rounding would tell one row from another.
        let read = encoding.columns.iter().filter(|column| column.is_read());
        if !has_similar || read.count() < 2 {
            plan = plan.without(Name::FROM_SIMILAR).without(Name::FROM_VALUES);
        }
        if !clock.has_times() && (order == RowOrder::None || !has_similar) {
            plan = plan.without(Name::FROM_ORDER);
        }
        let names = variable("MATREG_WITHOUT").unwrap_or_default();
        plan.without(&Vec::from_iter(names.split(',').flat_map(str::parse)))
    }

    /// What a category gets. The plan itself is what pays for the numbers.
    pub fn for_categories(mut self) -> Self {
        (self.0[Name::Donors as usize], self.0[Name::Trees as usize]) = (true, true);
        self
    }

    pub fn has(self, names: &[Name]) -> bool {
        names.iter().any(|&name| self.0[name as usize])
    }

    pub fn without(mut self, names: &[Name]) -> Self {
        names.iter().for_each(|&name| self.0[name as usize] = false);
        self
    }
}

/// All that a source may look at.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub solver: &'a Solver,
    pub encoding: &'a Encoding,
    /// The rows that the model was fitted to.
    pub fitted: &'a Placed,
    /// The rows that have the gaps.
    pub asked: &'a Placed,
    /// Whether those may lend each other values. If not, only the fitted rows do.
    pub are_lenders: bool,
    pub plan: Plan,
    pub processes: &'a Processes,
    pub most_rank: usize,
    pub clock: &'a Clock,
    /// Per column, the gaps that are to be taken for the first or last of their series. It may be empty.
    pub ends: &'a [Vec<Window>],
}

impl<'a> Question<'a> {
    pub fn ends(self, column: usize) -> &'a [Window] {
        self.ends.get(column).map_or(&[], Vec::as_slice)
    }
}

/// What `cell` holds, or else what `make` gives. Unlike `get_or_init` it never waits, so `make` may
/// use all threads even if one of them comes to ask for the same.
pub fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let made = make();
        cell.get_or_init(|| made)
    })
}

/// Gaps, column by column.
pub struct Batch<'a> {
    /// Per column, the rows of its gaps in order.
    pub rows: &'a [Vec<u32>],
    /// Where each column starts among the `guesses`.
    starts: Vec<usize>,
    /// Gap by gap, those at each of its coordinates.
    guesses: Vec<Guesses>,
}

/// The gaps of one column.
pub struct Part<'a> {
    pub index: usize,
    pub column: &'a Column,
    pub rows: &'a [u32],
    pub guesses: &'a mut [Guesses],
}

impl<'a> Batch<'a> {
    pub fn new(encoding: &Encoding, rows: &'a [Vec<u32>]) -> Self {
        let mut starts = vec![0];
        for (column, rows) in encoding.columns.iter().zip(rows) {
            starts.push(starts[starts.len() - 1] + column.coordinates.len() * rows.len());
        }
        Self {
            rows,
            guesses: vec![[NO_GUESS; GUESSES + 1]; starts[rows.len()]],
            starts,
        }
    }

    /// The guesses at the coordinates of a column's k-th gap.
    pub fn at(&self, column: usize, k: usize) -> &[Guesses] {
        let width = (self.starts[column + 1] - self.starts[column]) / self.rows[column].len();
        let rest = &self.guesses[self.starts[column] + k * width..];
        // Gaps are answered row by row, which is more streams than a processor follows by itself.
        rest.get(2 * width)
            .into_iter()
            .for_each(|later| prefetch_all(later));
        &rest[..width]
    }

    /// Has `work` done for each column that has gaps, on all threads.
    pub fn each(
        &mut self,
        encoding: &Encoding,
        work: impl Fn(Part) -> Result<()> + Sync + Send,
    ) -> Result<()> {
        let parts = self.parts(encoding).into_par_iter();
        parts.with_max_len(1).try_for_each(work)
    }

    /// The columns that have gaps.
    pub fn parts<'b>(&'b mut self, encoding: &'b Encoding) -> Vec<Part<'b>> {
        let mut rest = &mut self.guesses[..];
        let part = |(index, (column, rows)): (usize, (_, &'a Vec<u32>))| {
            let guesses = rest.split_off_mut(..self.starts[index + 1] - self.starts[index])?;
            (!guesses.is_empty()).then_some(Part {
                index,
                column,
                rows,
                guesses,
            })
        };
        let columns = encoding.columns.iter().zip(self.rows).enumerate();
        columns.filter_map(part).collect()
    }
}

impl Part<'_> {
    /// Gap by gap, the guesses at one of the column's coordinates.
    pub fn at(&mut self, coordinate: usize) -> impl Iterator<Item = &mut Guesses> {
        let own = &self.column.coordinates;
        let guesses = self.guesses.iter_mut().skip(coordinate - own.start);
        guesses.step_by(own.len())
    }

    /// Gap by gap, the row and the guesses at all its coordinates.
    pub fn gaps(&mut self) -> impl Iterator<Item = (usize, &mut [Guesses])> {
        let rows = self.rows.iter().map(|&row| row as usize);
        rows.zip(self.guesses.chunks_mut(self.column.coordinates.len()))
    }
}
