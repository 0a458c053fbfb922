//! A model of factors that is fitted once, and then fills any rows.

use super::across::with_times_across;
use super::arranged::Arranged;
use super::outcome::{ColumnFit, Filled, Fit, Wanted};
use super::parts::fill_parts;
use super::run::{in_run, on_cpu, sample_of, table_that_fits};
use crate::error::Result;
use crate::linear::route::Run;
use crate::options::Options;
use crate::tables::{
    Clock, Fence, FillModel, FillOptions, Header, Losses, Panel, RowOrder, Rows, Table, TableModel,
    ValueScale, open, store, train,
};

/// The model of factors, fitted to a table, for filling further rows with the same columns.
///
/// With [`RowOrder::None`] and neither a time nor a group, a row's result depends on no other new
/// row. Otherwise the new rows are each other's neighbours in time.
#[derive(Clone)]
pub struct Imputer {
    pub(super) model: TableModel,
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
            let mut table = table_that_fits(run, values, columns, settings, false)?;
            let floors = table.floors(settings)?;
            table.limit(settings, &floors, |_| true)?;
            let panel = Panel::find(&table, settings)?;
            let clock = with_times_across(&table, settings, &panel.clock);
            let (sample, fences) = sample_of(&panel.table, &clock, settings);
            let is_group = |column| {
                settings
                    .group
                    .given()
                    .is_some_and(|group| group.contains(&column))
            };
            let wanted = Vec::from_iter((0..columns).map(|column| !is_group(column)));
            let mut imputer = Self::train(run, (&sample, fences, clock), settings, &wanted)?.0;
            (imputer.model.floors, imputer.model.header) = (floors, Header::of(settings));
            Ok(imputer)
        })
    }

    pub(super) fn train(
        run: &Run,
        sample: (&Table, Vec<Fence>, Clock),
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
        let clock = &model.clock;
        let fit = Fit {
            time: clock.time,
            group: clock.group.clone(),
            periods: clock.periods.clone(),
            times_across: clock.across.iter().map(|own| own.0).collect(),
            order: if model.uses_order() && clock.across.is_empty() {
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

    /// The same under `only`, `complete`, `probabilities`, `names`, `max_gap`, `limits` and
    /// `keys` of the `settings`. The keys are those of the fit, for these rows. A level that the model has never
    /// seen is neither read nor changed.
    ///
    /// # Errors
    /// As for [`fill`](crate::fill).
    pub fn fill_only(
        &self,
        values: &[f64],
        settings: &FillOptions,
        options: &Options,
    ) -> Result<Filled> {
        self.fill_where(values, settings, options, &|_| true)
    }

    pub(super) fn fill_where(
        &self,
        values: &[f64],
        settings: &FillOptions,
        options: &Options,
        is_gap: Wanted,
    ) -> Result<Filled> {
        let wanted = settings.wanted(&self.model.kinds)?;
        in_run(options, |run| {
            let mut table = self.table(run, values)?;
            table.limit(settings, &self.model.floors, is_gap)?;
            let (panel, widened) = (Panel::by(&table, settings, &self.model.clock)?, None);
            let rows = (&Arranged { panel, widened }, Rows::New);
            self.fill_table(run, rows, settings, &|cell| {
                wanted[cell[1] as usize] && is_gap(cell)
            })
        })
    }

    fn table<'a>(&self, run: &Run, values: &'a [f64]) -> Result<Table<'a>> {
        let settings = FillOptions {
            rank: Some(self.model.most_rank),
            kinds: self.model.kinds.iter().copied().enumerate().collect(),
            ..FillOptions::default()
        };
        table_that_fits(run, values, self.model.kinds.len(), &settings, true)
    }

    pub(super) fn fill_table(
        &self,
        run: &Run,
        rows: (&Arranged, Rows),
        settings: &FillOptions,
        is_wanted: Wanted,
    ) -> Result<Filled> {
        fill_parts(run, (&self.model, &self.fit), rows, settings, is_wanted)
    }

    /// What some rows add to the columns' kernels. For a table that fits on no one machine: fit a
    /// sample of it, add these sums over its partitions, give the total to [`Self::update`], and repeat.
    ///
    /// # Errors
    /// As for [`fill`](crate::fill).
    pub fn column_sums(&self, values: &[f64], options: &Options) -> Result<Vec<f64>> {
        self.column_sums_under(values, &FillOptions::default(), options)
    }

    /// The same under the `limits` of some `settings`.
    #[doc(hidden)]
    pub fn column_sums_under(
        &self,
        values: &[f64],
        settings: &FillOptions,
        options: &Options,
    ) -> Result<Vec<f64>> {
        in_run(options, |run| {
            let mut table = self.table(run, values)?;
            table.limit(settings, &self.model.floors, |_| true)?;
            let sums = |rows| {
                let part = table.part(rows);
                self.model.column_sums(
                    &run.solver,
                    &part.without(&Fence::blunders(&self.model.fences, &part)),
                )
            };
            let mut total = sums(0..0)?;
            for partition in table.partitions(None) {
                total
                    .iter_mut()
                    .zip(sums(partition.own)?)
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
    /// It is the file of `matreg fill --save`.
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
