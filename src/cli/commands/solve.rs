//! `matreg solve`: targets of any sparse system.

use std::path::PathBuf;

use clap::Args;

use crate::api::{Matrix, System};
use crate::cli::equations::Equations;
use crate::cli::matrices::{Declared, Holds};
use crate::error::Result;
use crate::files::write::{Column, ColumnKind};

/// Targets of a general system share little, so a window need only keep the threads busy.
const WINDOW: usize = 1 << 17;

#[derive(Args)]
pub struct Solve {
    /// Matrix Market, with a row for each target [default: every unknown]
    #[arg(long, value_name = "W")]
    targets: Option<PathBuf>,
    #[command(flatten)]
    pub equations: Equations,
}

impl Solve {
    pub fn run(&self) -> Result<()> {
        let (files, mut summary) = self.equations.read(self.targets.as_deref(), 0)?;
        let w = self.targets(&files.a)?;
        let mut results = files.results(vec![("target", ColumnKind::Integer)], &w)?;
        results.expect_rows(w.rows as u64)?;
        let mut system = System::new(&files.a.matrix, files.b(), &files.noise, &files.options())
            .map_err(|error| files.locate(error))?;
        summary.progress.start(Some(w.rows as u64));
        for first in (0..w.rows).step_by(WINDOW) {
            let rows = WINDOW.min(w.rows - first);
            let [start, end] = [first, first + rows]
                .map(|row| w.entries.partition_point(|entry| (entry.0 as usize) < row));
            let entries = w.entries[start..end]
                .iter()
                .map(|&(i, j, value)| (i - first as u32, j, value))
                .collect();
            let estimates = system
                .estimate(&Matrix { rows, entries, ..w })
                .map_err(|error| files.locate(error))?;
            let numbers: Vec<u64> = (1..=rows).map(|row| (first + row) as u64).collect();
            results.write(&[Column::Integer(&numbers)], &estimates, &mut summary)?;
        }
        results.finish(&mut summary)?;
        summary.finish(system.report(), &self.equations.common)
    }

    /// W, with its entries in the order of their rows.
    fn targets(&self, a: &Declared) -> Result<Matrix> {
        let unknowns = a.matrix.columns;
        let Some(path) = &self.targets else {
            return Matrix::real(unknowns, unknowns, (0..unknowns).map(|k| (k, k, 1.0)));
        };
        let mut w =
            Declared::read(path, Holds::Targets)?.expect(1, unknowns, &a.one_for_each(1))?;
        w.check_side(w.matrix.rows)?;
        w.matrix.entries.sort_by_key(|entry| entry.0);
        Ok(w.matrix)
    }
}
