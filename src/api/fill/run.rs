//! One call of the model of factors, from its threads to its report.

use crate::error::Result;
use crate::linear::route::Run;
use crate::memory;
use crate::options::{Backend, Options};
use crate::results::Report;
use crate::tables::{Fence, FillOptions, RowOrder, Size, Table};

/// Does `work` in the threads of a new run. If `auto` gives up a device that has had a share in
/// the work, it all starts again, so that the results are those of the CPU alone.
pub fn in_run<T: Send>(options: &Options, work: impl Fn(&Run) -> Result<T> + Sync) -> Result<T> {
    let run = Run::new(options)?;
    run.context.threads.install(|| {
        let outcome = work(&run);
        let is_tainted = outcome.is_err() || run.solver.tally.on_gpu.get() > 0;
        match run.solver.accelerator.abandoned() {
            Some(_) if is_tainted => work(&run),
            _ => outcome,
        }
    })
}

pub fn on_cpu<T: Send>(work: impl Fn(&Run) -> Result<T> + Sync) -> Result<T> {
    in_run(
        &Options {
            backend: Backend::Cpu,
            ..Options::default()
        },
        work,
    )
}

/// The table that `values` holds, if there is memory to fill it, and to fit it unless it `is_fitted`.
pub fn table_that_fits<'a>(
    values: &'a [f64],
    columns: usize,
    settings: &FillOptions,
    is_fitted: bool,
) -> Result<Table<'a>> {
    let table = Table::new(values, columns, &settings.kinds)?;
    memory::require(Size::of(&table).of_table(settings, is_fitted), || {
        format!("a table of {} rows and {columns} columns", table.rows())
    })?;
    Ok(table)
}

/// The rows to fit, without their blunders, and the fence of each column.
pub fn sample_of<'a>(table: &'a Table, settings: &FillOptions) -> (Table<'a>, Vec<Fence>) {
    let mut sample = table.sample(settings.order != RowOrder::None);
    let fences = Fence::of_columns(&sample);
    sample.hide(&Fence::blunders(&fences, &sample));
    (sample, fences)
}

pub fn report(run: &Run, observations: usize, targets: usize) -> Report {
    Report {
        observations,
        parts: 1,
        targets: targets as u64,
        ..run.report()
    }
}
