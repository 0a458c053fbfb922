//! `matreg dual`: the scalar g in g w = Ay.

use std::path::PathBuf;

use clap::Args;

use crate::cli::equations::Equations;
use crate::cli::matrices::{Declared, Holds};
use crate::error::Result;

#[derive(Args)]
pub struct Dual {
    /// The vector w: one number on each line, or Matrix Market
    #[arg(long, value_name = "W")]
    target: PathBuf,
    #[command(flatten)]
    pub equations: Equations,
}

impl Dual {
    pub fn run(&self) -> Result<()> {
        let (files, mut summary) = self.equations.read(Some(&self.target), 1)?;
        let a = &files.a.matrix;
        let w = Declared::read(&self.target, Holds::Targets)?.expect(
            0,
            a.rows,
            &files.a.one_for_each(0),
        )?;
        let w = w.expect(1, 1, "since it is a single vector")?.matrix;
        let mut results = files.results(Vec::new(), &w)?;
        let outcome = crate::api::dual(a, files.b(), &w, &files.noise, &files.options());
        let (estimates, report) = outcome.map_err(|error| files.locate(error))?;
        results.write(&[], &estimates, &mut summary)?;
        results.finish(&mut summary)?;
        summary.finish(report, &self.equations.common)
    }
}
