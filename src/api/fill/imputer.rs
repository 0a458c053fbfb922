//! A model of factors that is fitted once, and then fills any rows.

use super::outcome::{self, Filled, Fit, Wanted};
use super::run::{in_run, on_cpu, report, table_that_fits};
use crate::error::Result;
use crate::linear::route::Run;
use crate::options::{Options, Status};
use crate::results::Estimates;
use crate::tables::{
    Fence, FillModel, FillOptions, Fold, Profile, RowOrder, Table, TableModel, open, store,
};

/// The model of factors, fitted to a table, for filling further rows with the same columns.
///
/// With [`RowOrder::None`], a row's result depends on no other new row.
#[derive(Clone)]
pub struct Imputer {
    model: TableModel,
    fences: Vec<Fence>,
    fit: Fit,
}

impl Imputer {
    /// Fits the table that `values` holds row by row, with NaN for a gap. It need not have any.
    ///
    /// # Errors
    /// As for [`fill`](crate::fill), and if `settings` names a rank-one model.
    pub fn new(
        values: &[f64],
        columns: usize,
        settings: &FillOptions,
        options: &Options,
    ) -> Result<Self> {
        settings.check_for_factors()?;
        in_run(options, |run| {
            let table = table_that_fits(values, columns, settings, false)?;
            let sample = table.sample();
            let fences = Fence::of_columns(&sample);
            Ok(Self::train(
                run,
                &sample.without(&Fence::blunders(&fences, &sample)),
                fences,
                settings,
            )?
            .0)
        })
    }

    pub(super) fn train(
        run: &Run,
        sample: &Table,
        fences: Vec<Fence>,
        settings: &FillOptions,
    ) -> Result<(Self, Vec<Fold>)> {
        let (model, folds) = run.time("fit", || {
            TableModel::new(&run.solver, sample, settings, run.options.level)
        })?;
        Ok((Self::of(model, fences), folds))
    }

    fn of(model: TableModel, fences: Vec<Fence>) -> Self {
        let fit = Fit {
            order: if model.sources.order {
                RowOrder::Rows
            } else {
                RowOrder::None
            },
            empty_columns: model
                .profiles
                .iter()
                .filter(|profile| profile.count == 0)
                .count(),
            is_flat: Profile::are_flat(&model.profiles),
            ..Fit::new(
                FillModel::Factors,
                model.loadings.rank(),
                model.scale(),
                &model.held_out,
            )
        };
        Self { model, fences, fit }
    }

    /// The model, and how well it did.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// Fills the gaps of further rows.
    ///
    /// # Errors
    /// As for [`fill`](crate::fill).
    pub fn fill(&self, values: &[f64], options: &Options) -> Result<Filled> {
        self.fill_only(values, &FillOptions::default(), options)
    }

    /// The same in the columns of `settings.only`.
    #[doc(hidden)]
    pub fn fill_only(
        &self,
        values: &[f64],
        settings: &FillOptions,
        options: &Options,
    ) -> Result<Filled> {
        let wanted = settings.wanted(self.fences.len())?;
        in_run(options, |run| {
            self.fill_table(run, &self.table(values)?, &|cell| wanted[cell[1] as usize])
        })
    }

    fn table<'a>(&self, values: &'a [f64]) -> Result<Table<'a>> {
        let settings = FillOptions {
            rank: Some(self.model.most_rank),
            ..FillOptions::default()
        };
        table_that_fits(values, self.fences.len(), &settings, true)
    }

    pub(super) fn fill_table(&self, run: &Run, table: &Table, is_wanted: Wanted) -> Result<Filled> {
        let mut observations = table.values.len();
        let (mut cells, mut estimates, mut fit) =
            (Vec::new(), Estimates::default(), self.fit.clone());
        for rows in table.partitions() {
            let part = table.part(rows.clone());
            let (mut gaps, blunders, is_empty) = (
                part.cells(f64::is_nan),
                Fence::blunders(&self.fences, &part),
                Fit::empty_rows(&part),
            );
            let in_table = |[row, column]: [u32; 2]| [row + rows.start as u32, column];
            observations -= gaps.len() + blunders.len();
            gaps.retain(|&gap| is_wanted(in_table(gap)));
            let answers = run.time("fill", || {
                self.model.fill(
                    &run.solver,
                    &part.without(&blunders),
                    &gaps,
                    run.options.level,
                )
            })?;
            let answers = answers.into_iter().zip(&gaps).map(|(answer, gap)| {
                answer
                    .filter(|_| !is_empty[gap[0] as usize])
                    .ok_or(Status::NotEstimable)
            });
            outcome::extend(&mut estimates, &answers.collect::<Vec<_>>());
            cells.extend(gaps.into_iter().map(in_table));
            fit.blunders.extend(blunders.into_iter().map(in_table));
            fit.empty_rows += is_empty.into_iter().filter(|&is| is).count();
        }
        let mut report = report(run, observations, cells.len());
        fit.warn(&mut report);
        Ok(Filled {
            cells,
            estimates,
            fit,
            report,
        })
    }

    /// What some rows add to the columns' kernels. For a table that fits on no one machine: fit a
    /// sample of it, add these sums over its partitions, give the total to [`Self::update`], and repeat.
    ///
    /// # Errors
    /// As for [`fill`](crate::fill).
    pub fn column_sums(&self, values: &[f64], options: &Options) -> Result<Vec<f64>> {
        in_run(options, |run| {
            let table = self.table(values)?;
            let sums = |rows| {
                let part = table.part(rows);
                self.model.column_sums(
                    &run.solver,
                    &part.without(&Fence::blunders(&self.fences, &part)),
                )
            };
            let mut total = sums(0..0)?;
            for rows in table.partitions() {
                total
                    .iter_mut()
                    .zip(sums(rows)?)
                    .for_each(|(total, sum)| *total += sum);
            }
            Ok(total)
        })
    }

    /// Solves the columns' kernels from the total of [`Self::column_sums`] over a whole table.
    ///
    /// # Errors
    /// If `sums` are not of this model.
    pub fn update(&mut self, sums: &[f64]) -> Result<()> {
        self.model = on_cpu(|run| {
            let mut model = self.model.clone();
            model.update(&run.solver, sums).map(|()| model)
        })?;
        Ok(())
    }

    /// The whole model, with the rows that it was fitted to, in a form that later releases open.
    pub fn to_bytes(&self) -> Vec<u8> {
        store(&self.model, &self.fences)
    }

    /// Opens what [`Self::to_bytes`] gave.
    ///
    /// # Errors
    /// If the bytes are damaged, or come from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (model, fences) = on_cpu(|run| open(&run.solver, bytes))?;
        Ok(Self::of(model, fences))
    }
}
