//! The files of a general system: what `solve` and `dual` share.

use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{Common, word};
use super::matrices::{self, Declared, Holds};
use super::results::{Header, Results};
use super::summary::Summary;
use crate::api::{MAX_SIGNALS, Matrix, Noise};
use crate::error::{Error, Result};
use crate::files::write::ColumnKind;
use crate::options::{Finder, Options};

#[derive(Args)]
pub struct Equations {
    /// The matrix, in Matrix Market format
    a: PathBuf,
    /// The observations: one number on each line, or Matrix Market with a column for each signal
    #[arg(required_unless_present = "variance_only")]
    b: Option<PathBuf>,
    /// How circuits are found: by rank-revealing elimination, or by l1 programs
    #[arg(long, default_value = "elimination", value_parser = word::<Finder>(Finder::WORDS))]
    finder: Finder,
    #[command(flatten)]
    pub common: Common,
}

/// A, b and the noise, with shapes that match.
pub struct Files<'a> {
    pub a: Declared,
    b: Option<Declared>,
    pub noise: Noise,
    args: &'a Equations,
}

impl Equations {
    /// b has an entry for each row of A (`axis` 0) or for each column.
    pub fn read(&self, target: Option<&Path>, axis: usize) -> Result<(Files<'_>, Summary<'_>)> {
        let mut summary = Summary::start(
            &self.common,
            &[Some(&self.a), self.b.as_deref(), target],
            &[],
        )?;
        summary.progress.stage("reading");
        let files = summary.time("read", || self.read_files(axis))?;
        summary.progress.stage("preparing");
        Ok((files, summary))
    }

    fn read_files(&self, axis: usize) -> Result<Files<'_>> {
        let a = Declared::read(&self.a, Holds::Coefficients)?;
        a.check_side(a.matrix.rows.max(a.matrix.columns))?;
        let count = <[usize; 2]>::from(a.matrix.shape())[axis];
        let b = self.b.as_ref().filter(|_| self.common.needs_values());
        let b = b
            .map(|path| {
                Declared::read(path, Holds::Observations)?.expect(0, count, &a.one_for_each(axis))
            })
            .transpose()?;
        if let Some(b) = b
            .as_ref()
            .filter(|b| !(1..=MAX_SIGNALS).contains(&b.matrix.columns))
        {
            return Err(b.at_shape(Error::input(format!(
                "it must have from 1 to {MAX_SIGNALS} columns"
            ))));
        }
        let noise = self
            .common
            .covariance
            .as_ref()
            .map_or(Ok(Noise::Equal), |path| matrices::covariance(path, count))?;
        Ok(Files {
            a,
            b,
            noise,
            args: self,
        })
    }
}

impl Files<'_> {
    pub fn b(&self) -> Option<&Matrix> {
        self.b.as_ref().map(|b| &b.matrix)
    }

    pub fn options(&self) -> Options {
        Options {
            finder: self.args.finder,
            ..self.args.common.options()
        }
    }

    /// Gives an error from the library its file.
    pub fn locate(&self, error: Error) -> Error {
        let name = &self.b.as_ref().unwrap_or(&self.a).name;
        let covariance = self
            .args
            .common
            .covariance
            .as_ref()
            .and_then(|path| path.to_str());
        match error.observation() {
            Some(row) => error.in_file(format_args!("{name}, row {}", row + 1)),
            None => matrices::locate(error, name, covariance),
        }
    }

    /// The table for the results of the targets `w`, which these `ids` name.
    pub fn results(&self, ids: Vec<(&str, ColumnKind)>, w: &Matrix) -> Result<Results> {
        let signals = Vec::from_iter(
            (1..=self.b().map_or(1, |b| b.columns)).map(|signal| signal.to_string()),
        );
        let mut matrices = [&self.a.matrix, w].into_iter().chain(self.b());
        let header = Header {
            ids,
            error: "std_error",
            signals: &signals,
            is_complex: self.noise.is_complex() || matrices.any(|matrix| matrix.complex),
        };
        Results::create(
            self.args.common.outputs.output.as_deref(),
            header,
            &self.args.common,
        )
    }
}
