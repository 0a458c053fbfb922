//! One call of the model of factors, from its threads to its report.

use crate::error::Result;
use crate::linear::route::Run;
use crate::memory;
use crate::options::{Backend, Options};
use crate::results::Report;
use crate::tables::{Clock, Fence, FillOptions, RowOrder, Size, Table};

/// Does `work` in the threads of a new run. If `auto` gives up a device that has had a share in
/// the work, it all starts again, so that the results are those of the CPU alone.
pub fn in_run<T: Send>(options: &Options, work: impl Fn(&Run) -> Result<T> + Sync) -> Result<T> {
    go_on(&Run::new(options)?, work)
}

/// The same in a `run` that may have done other work.
pub fn go_on<T: Send>(run: &Run, work: impl Fn(&Run) -> Result<T> + Sync) -> Result<T> {
    let (earlier, device) = (run.solver.tally.on_gpu.get(), &run.solver.accelerator);
    let was_abandoned = device.abandoned().is_some();
    run.context.threads.install(|| {
        let outcome = work(run);
        let is_tainted = outcome.is_err() || run.solver.tally.on_gpu.get() > earlier;
        match device.abandoned() {
            Some(_) if is_tainted && !was_abandoned => work(run),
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
    run: &Run,
    values: &'a [f64],
    columns: usize,
    settings: &FillOptions,
    is_fitted: bool,
) -> Result<Table<'a>> {
    let table = Table::new(values, columns, &settings.kinds)?;
    let size = Size::of(&table);
    // `size` gives each category the most coordinates, which is too many for the least time.
    (run.solver.accelerator).expect(Size { columns, ..size }.seconds(is_fitted));
    memory::require(size.of_table(settings, is_fitted), || {
        format!("a table of {} rows and {columns} columns", table.rows())
    })?;
    Ok(table)
}

/// The rows to fit, without their blunders, and the fence of each column.
pub fn sample_of<'a>(
    table: &'a Table,
    clock: &Clock,
    settings: &FillOptions,
) -> (Table<'a>, Vec<Fence>) {
    let mut sample = table.sample(clock, settings.order != RowOrder::None);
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
