//! A model of factors that is fitted once, and then fills any rows.

use super::outcome::{self, ColumnFit, Filled, Fit, Probability, Wanted};
use super::run::{in_run, on_cpu, report, sample_of, table_that_fits};
use crate::error::Result;
use crate::linear::route::Run;
use crate::options::{Options, Status};
use crate::tables::{
    Doubt, Fence, FillModel, FillOptions, Losses, RowOrder, Rows, Table, TableModel, ValueScale,
    open, store, train,
};

/// A column gets a warning if more than one in this many of its gaps lie in unlike rows.
const OFTEN: usize = 10;

/// The model of factors, fitted to a table, for filling further rows with the same columns.
///
/// With [`RowOrder::None`], a row's result depends on no other new row.
#[derive(Clone)]
pub struct Imputer {
    model: TableModel,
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
            let (sample, fences) = sample_of(&table, settings);
            Ok(Self::train(run, (&sample, fences), settings, &vec![true; columns])?.0)
        })
    }

    pub(super) fn train(
        run: &Run,
        sample: (&Table, Vec<Fence>),
        settings: &FillOptions,
        wanted: &[bool],
    ) -> Result<(Self, Losses)> {
        let (model, losses) = run.time("fit", || {
            train(&run.solver, sample, settings, wanted, run.options.level)
        })?;
        Ok((Self::of(model), losses))
    }

    fn of(model: TableModel) -> Self {
        let (columns, rows) = (&model.encoding.columns, model.fitted.table.grid.rows);
        let scale = |is_log: bool| {
            if is_log {
                ValueScale::Log
            } else {
                ValueScale::Linear
            }
        };
        let profiles = Vec::from_iter(columns.iter().map(|column| column.profile));
        let column = |index: usize| {
            let (kind, scale) = (model.kinds[index], scale(columns[index].is_log()));
            ColumnFit::new(
                kind,
                scale,
                rows,
                &profiles[index],
                &model.verdict.columns[index],
            )
        };
        let fit = Fit {
            order: if model.uses_order() {
                RowOrder::Rows
            } else {
                RowOrder::None
            },
            ..Fit::new(
                FillModel::Factors,
                model.loadings.rank(),
                scale(columns.iter().any(|column| column.is_log())),
                &model.verdict.held_out,
            )
        };
        let fit = fit.with_columns((0..columns.len()).map(column).collect(), &profiles);
        Self { model, fit }
    }

    /// The model, and how well it did.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// Fills the gaps of further rows, but for those of categories.
    ///
    /// # Errors
    /// As for [`fill`](crate::fill).
    pub fn fill(&self, values: &[f64], options: &Options) -> Result<Filled> {
        self.fill_only(values, &FillOptions::default(), options)
    }

    /// The same under `only`, `complete`, `probabilities` and `names` of the `settings`. A level
    /// that the model has never seen is neither read nor changed.
    ///
    /// # Errors
    /// As for [`fill`](crate::fill).
    pub fn fill_only(
        &self,
        values: &[f64],
        settings: &FillOptions,
        options: &Options,
    ) -> Result<Filled> {
        let wanted = settings.wanted(&self.model.kinds)?;
        in_run(options, |run| {
            let rows = (&self.table(values)?, Rows::New);
            self.fill_table(run, rows, settings, &|cell| wanted[cell[1] as usize])
        })
    }

    fn table<'a>(&self, values: &'a [f64]) -> Result<Table<'a>> {
        let settings = FillOptions {
            rank: Some(self.model.most_rank),
            kinds: self.model.kinds.iter().copied().enumerate().collect(),
            ..FillOptions::default()
        };
        table_that_fits(values, self.model.kinds.len(), &settings, true)
    }

    pub(super) fn fill_table(
        &self,
        run: &Run,
        (table, kind_of_rows): (&Table, Rows),
        settings: &FillOptions,
        is_wanted: Wanted,
    ) -> Result<Filled> {
        let (model, mut observations) = (&self.model, table.values.len());
        let mut filled = Filled::new(self.fit.clone(), run.report());
        let (mut gap_counts, mut unlike) = (vec![0; table.columns], vec![0; table.columns]);
        for rows in table.partitions() {
            let mut part = table.part(rows.clone());
            let (mut gaps, blunders, is_empty) = (
                part.cells(f64::is_nan),
                Fence::blunders(&model.fences, &part),
                Fit::empty_rows(&part),
            );
            let in_table = |[row, column]: [u32; 2]| [row + rows.start as u32, column];
            observations -= gaps.len() + blunders.len();
            gaps.iter().for_each(|gap| gap_counts[gap[1] as usize] += 1);
            gaps.retain(|&gap| is_wanted(in_table(gap)));
            part.hide(&blunders);
            let fills = run.time("fill", || {
                model.fill(&run.solver, (&part, kind_of_rows), &gaps, run.options.level)
            })?;
            let answers = Vec::from_iter(fills.into_iter().zip(&gaps).map(|(fill, &gap)| {
                let fill = fill
                    .filter(|_| !is_empty[gap[0] as usize])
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
            }));
            outcome::extend(&mut filled.estimates, &answers);
            filled.cells.extend(gaps.into_iter().map(in_table));
            filled
                .fit
                .blunders
                .extend(blunders.into_iter().map(in_table));
            filled.fit.empty_rows += is_empty.into_iter().filter(|&is| is).count();
        }
        let mut doubts = model.doubts.clone();
        for (index, column) in filled.fit.columns.iter_mut().enumerate() {
            column.gaps = gap_counts[index];
            doubts.extend((OFTEN * unlike[index] > column.gaps).then_some((index, Doubt::Unlike)));
        }
        let profiles = Vec::from_iter(model.encoding.columns.iter().map(|column| column.profile));
        filled.report = report(run, observations, filled.cells.len());
        Ok(filled.finish(settings, (&profiles, &model.limits), &doubts))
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
                    &part.without(&Fence::blunders(&self.model.fences, &part)),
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
        store(&self.model)
    }

    /// Opens what [`Self::to_bytes`] gave.
    ///
    /// # Errors
    /// If the bytes are damaged, or come from a later release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        on_cpu(|run| open(&run.solver, bytes)).map(Self::of)
    }
}
