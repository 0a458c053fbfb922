//! `matreg sums`: sums of two nodes.

use std::path::PathBuf;

use clap::Args;

use crate::api::FillOptions;
use crate::cli::args::{Common, TableArguments};
use crate::cli::input::Input;
use crate::cli::session::Session;
use crate::cli::summary::Summary;
use crate::error::Result;
use crate::options::Model;

#[derive(Args)]
pub struct Sums {
    /// The observations; `-` is standard input
    file: PathBuf,
    /// A table of the pairs to estimate
    #[arg(long, value_name = "FILE")]
    targets: PathBuf,
    #[command(flatten)]
    table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

impl Sums {
    pub fn run(&self) -> Result<()> {
        let mut summary =
            Summary::start(&self.common, &[Some(&self.file), Some(&self.targets)], &[])?;
        let input = Input::read(
            &self.file,
            Some(Model::Sums),
            &self.table,
            &self.common,
            &mut summary,
        )?;
        let mut session = Session::new(&input, &self.common, &FillOptions::default(), summary)?;
        session.listed(&self.targets, &self.table.second_dialect())?;
        session.finish()
    }
}
