//! The public faces of the model of several factors: [`fill`] for a table with gaps, [`Imputer`]
//! for new rows of one, and [`Factors`] for a list of cells.

mod factors;
mod imputer;
mod outcome;
mod rank_one;
mod run;

use crate::error::Result;
use crate::options::Options;
use crate::tables::{FillModel, FillOptions, Rows};
pub use factors::Factors;
pub use imputer::Imputer;
use outcome::Wanted;
pub use outcome::{ColumnFit, Filled, Fit, Probability};
pub use rank_one::rank_one_advice;
use run::{in_run, sample_of, table_that_fits};

/// Fills the gaps of a table, which `values` holds row by row with NaN for a gap. A category is a
/// column of codes, which [`FillOptions::kinds`] declares.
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
    settings.check()?;
    in_run(options, |run| {
        let table = table_that_fits(values, columns, settings, false)?;
        let wanted = settings.wanted(&table.kinds)?;
        let is_wanted = &|cell: [u32; 2]| wanted[cell[1] as usize] && is_gap(cell);
        let (sample, fences) = sample_of(&table, settings);
        let only_factors = rank_one::needs_factors(&table, &wanted, settings.model)?;
        let model = match settings.model {
            FillModel::Auto | FillModel::Factors => {
                let (imputer, losses) =
                    Imputer::train(run, (&sample, fences.clone()), settings, &wanted)?;
                let challenge = || rank_one::challenge(&sample, &losses, settings, options);
                match if only_factors {
                    None
                } else {
                    run.time("rank_one", challenge)?
                } {
                    Some(model) => model,
                    None => {
                        let is_whole = table.partitions().len() == 1;
                        let rows = if is_whole {
                            Rows::Fitted
                        } else {
                            Rows::Partition
                        };
                        return imputer.fill_table(run, (&table, rows), settings, is_wanted);
                    }
                }
            }
            named => named,
        };
        rank_one::fill(&table, &fences, model, settings, options, is_wanted)
    })
}
