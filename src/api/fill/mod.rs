//! The public faces of the model of several factors: [`fill`] for a table with gaps, [`draw`] for many
//! completions of it, [`Imputer`] for new rows of one, and [`Factors`] for a list of cells.

mod across;
mod arranged;
mod by_name;
mod draws;
mod factors;
mod imputer;
mod lacking;
mod outcome;
mod parts;
mod rank_one;
mod run;
mod whole;

use crate::error::Result;
use crate::options::Options;
use crate::tables::FillOptions;
#[cfg(feature = "cli")]
pub(crate) use draws::draw_where;
pub use draws::{Draws, draw};
pub use factors::Factors;
pub use imputer::Imputer;
pub use lacking::{Lacking, lacking_rows};
use outcome::Wanted;
pub use outcome::{ColumnFit, Filled, Fit, Probability};
pub use rank_one::rank_one_advice;
use run::in_run;
use whole::fill_whole;

/// Fills the gaps of a table, which `values` holds row by row with NaN for a gap. A category is a
/// column of codes, which [`FillOptions::kinds`] declares. The time and the group of the rows are
/// sought among the columns and the [`keys`](FillOptions::keys), unless they are given.
///
/// Under the model of factors, the errors and intervals are calibrated on held-out cells. They are
/// not exact, and assume that the gaps are like those cells. Of `options`, it uses `backend`,
/// `level`, `threads` and `interrupt`.
///
/// ```
/// let table = [1.0, 2.0, 4.0, 3.0, 6.0, 12.0, 5.0, 10.0, f64::NAN, 2.0, 4.0, 8.0];
/// let filled = matreg::fill(&table, 3, &Default::default(), &Default::default())?;
/// assert_eq!(filled.cells, [[2, 2]]);
/// assert!((filled.estimates.estimate[0] - 20.0).abs() < 1e-9);
/// # Ok::<(), matreg::Error>(())
/// ```
///
/// # Errors
/// If the options are wrong or a value is infinite, whose index [`Error::observation`](crate::Error::observation)
/// then gives; if the job would not fit in memory; if the device fails under
/// [`Backend::Gpu`](crate::Backend::Gpu); or on an interrupt.
pub fn fill(
    values: &[f64],
    columns: usize,
    settings: &FillOptions,
    options: &Options,
) -> Result<Filled> {
    fill_where(values, columns, settings, options, &|_| true)
}

/// As [`fill`], where only some NaN are gaps.
pub(crate) fn fill_where(
    values: &[f64],
    columns: usize,
    settings: &FillOptions,
    options: &Options,
    is_gap: Wanted,
) -> Result<Filled> {
    let work = |run: &_| fill_whole(run, (values, columns), settings, is_gap, |_, _, _| Ok(()));
    in_run(options, work).map(|both| both.0)
}
