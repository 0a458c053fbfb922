//! `matreg impute`: cells of a matrix.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::cli::args::{Common, FactorArguments, MatrixModel, TableArguments};
use crate::cli::estimator::Estimator;
use crate::cli::input::Input;
use crate::cli::picture::Picture;
use crate::cli::results::{Header, Results};
use crate::cli::session::Session;
use crate::cli::summary::Summary;
use crate::cli::wide;
use crate::error::{Error, Result};
use crate::files::write::{Column, ColumnKind, Output};
use crate::labels::{CellList, Cells};

#[derive(Args)]
pub struct Impute {
    /// The observations; `-` is standard input
    file: PathBuf,
    /// What a cell is made of
    #[arg(long, default_value = "multiplicative")]
    model: MatrixModel,
    /// A table of the cells to estimate
    #[arg(long, value_name = "FILE", conflicts_with = "cells")]
    targets: Option<PathBuf>,
    /// The cells to estimate [default: missing]
    #[arg(long)]
    cells: Option<Cells>,
    /// Write the wide table back, with its estimable cells filled in
    #[arg(long, requires = "wide", conflicts_with_all = ["targets", "cells", "variance_only", "efficiency"])]
    fill: bool,
    /// Also write the effect of each row and each column, with its error
    #[arg(long, value_name = "FILE", conflicts_with_all = ["efficiency", "max_std_error"])]
    effects: Option<PathBuf>,
    /// Draw the observed table, the completed table and the errors, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    factors: FactorArguments,
    /// Chooses the cells that are held out to calibrate the intervals
    #[arg(long, help_heading = "The model of several factors")]
    seed: Option<u64>,
    #[command(flatten)]
    table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

impl Impute {
    pub fn run(&self) -> Result<()> {
        self.check()?;
        let others = [
            self.effects.as_deref().map(Output::Table),
            self.plot.as_deref().map(Output::Plot),
        ];
        let mut summary = Summary::start(
            &self.common,
            &[Some(&self.file), self.targets.as_deref()],
            &others,
        )?;
        let input = Input::read(
            &self.file,
            self.model.network(),
            &self.table,
            &self.common,
            &mut summary,
        )?;
        let factors = self
            .factors
            .options(self.seed, |name| input.find_columns(name))?;
        let mut session = Session::new(&input, &self.common, &factors, summary)?;
        if self.table.wide {
            session.summary.warnings.extend(wide::advice(&input));
        }
        // A wide table keeps its own order, and a long one is sorted by its IDs.
        let order =
            [0, 1]
                .map(|side| input.ids(side).numbers())
                .map(|numbers| match self.table.wide {
                    true => numbers.to_vec(),
                    false => (0..numbers.len() as u32).collect(),
                });
        if let Some(path) = &self.effects {
            write_effects(path, &mut session)?;
        }
        session.picture = self
            .plot
            .as_ref()
            .map(|_| Picture::new(&input, session.estimator.used(&input), &order));
        match &self.targets {
            Some(path) => session.listed(path, &self.table.second_dialect())?,
            None if self.fill => wide::fill(&mut session, &order)?,
            None => session.cells(CellList::new(self.cells.unwrap_or(Cells::Missing), order))?,
        }
        if let (Some(path), Some(picture)) = (&self.plot, &session.picture) {
            session.summary.time("plot", || picture.save(path))?;
        }
        session.finish()
    }

    fn check(&self) -> Result<()> {
        self.factors
            .check(self.model.network(), &self.table, &self.common)?;
        match self.model.network() {
            Some(model) if self.seed.is_some() => Err(Error::input(format!(
                "--seed is for --model factors, not for {model}"
            ))),
            None if self.effects.is_some() => Err(Error::input(
                "--effects has no meaning under --model factors: a row or a column has several, and any rotation of them fits as well",
            )),
            _ => Ok(()),
        }
    }
}

fn write_effects(path: &Path, session: &mut Session) -> Result<()> {
    let (input, Estimator::Network(network)) = (session.input, &mut session.estimator) else {
        return Ok(());
    };
    let header = Header::of(input, &["side", "id"].map(|name| (name, ColumnKind::Text)));
    let mut results = Results::create(Some(path), header, session.common)?;
    let effects = network.effects().map_err(|error| input.locate(error))?;
    let [rows, columns] = [0, 1].map(|side| input.ids(side).names());
    let sides = Vec::from_iter((0..effects.len()).map(|at| u32::from(at >= rows.len())));
    let ids = [
        Column::Text {
            labels: &input.pairing.names(),
            index: &sides,
        },
        Column::Text {
            labels: &[rows, columns].concat(),
            index: &Vec::from_iter(0..effects.len() as u32),
        },
    ];
    results.write_uncounted(&ids, &effects)?;
    results.finish(&mut session.summary)
}
