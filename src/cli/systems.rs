//! `matreg solve` and `matreg dual`.

use std::path::Path;

use super::args::{Dual, Equations, Solve};
use super::matrices::{self, Declared};
use super::results::{Header, Results};
use super::summary::Summary;
use crate::api::System;
use crate::error::{Error, Result};
use crate::model::{MAX_SIGNALS, Matrix, Noise};
use crate::options::Options;
use crate::write::{Column, ColumnKind};

const WINDOW: usize = 1 << 17;

/// A, b and the noise, with shapes that match.
struct Files<'a> {
    a: Declared,
    b: Option<Declared>,
    noise: Noise,
    args: &'a Equations,
}

impl<'a> Files<'a> {
    /// b has an entry for each row of A (`axis` 0) or for each column.
    fn read(
        args: &'a Equations,
        target: Option<&Path>,
        axis: usize,
    ) -> Result<(Self, Summary<'a>)> {
        let mut summary = Summary::start(
            &args.common,
            &[Some(&args.a), args.b.as_deref(), target],
            None,
        )?;
        summary.progress.stage("reading");
        let files = summary.time("read", || {
            let a = Declared::read(&args.a, false)?;
            a.matrix
                .check_side(a.matrix.rows.max(a.matrix.columns))
                .map_err(|error| a.at_shape(error))?;
            let count = <[usize; 2]>::from(a.matrix.shape())[axis];
            let reason = format!("one for each {} of {}", ["row", "column"][axis], a.name);
            let b = args.b.as_ref().filter(|_| args.common.needs_values());
            let b = b
                .map(|path| Declared::read(path, true)?.expect(0, count, &reason))
                .transpose()?;
            if let Some(b) = b
                .as_ref()
                .filter(|b| !(1..=MAX_SIGNALS).contains(&b.matrix.columns))
            {
                return Err(b.at_shape(Error::input(format!(
                    "it must have from 1 to {MAX_SIGNALS} columns"
                ))));
            }
            let noise = args
                .common
                .covariance
                .as_ref()
                .map_or(Ok(Noise::Equal), |path| matrices::covariance(path, count))?;
            Ok(Self { a, b, noise, args })
        })?;
        summary.progress.stage("preparing");
        Ok((files, summary))
    }

    fn b(&self) -> Option<&Matrix> {
        self.b.as_ref().map(|b| &b.matrix)
    }

    fn options(&self) -> Options {
        Options {
            finder: self.args.finder,
            ..self.args.common.options()
        }
    }

    fn locate(&self, error: Error) -> Error {
        let name = &self.b.as_ref().unwrap_or(&self.a).name;
        match error.observation() {
            Some(row) => error.in_file(format_args!("{name}, row {}", row + 1)),
            None => matrices::locate(
                error,
                name,
                self.args
                    .common
                    .covariance
                    .as_ref()
                    .and_then(|path| path.to_str()),
            ),
        }
    }

    fn results(
        &self,
        ids: Vec<(&str, ColumnKind)>,
        w: &Matrix,
        summary: &Summary,
    ) -> Result<Results> {
        let signals: Vec<String> = (1..=self.b().map_or(1, |b| b.columns))
            .map(|signal| signal.to_string())
            .collect();
        let is_complex = self.noise.is_complex()
            || [&self.a.matrix, w]
                .into_iter()
                .chain(self.b())
                .any(|matrix| matrix.complex);
        Results::create(
            Header {
                ids,
                error: "std_error",
                signals: &signals,
                is_complex,
            },
            summary,
        )
    }
}

pub fn solve(args: &Solve) -> Result<()> {
    let (files, mut summary) = Files::read(&args.equations, args.targets.as_deref(), 0)?;
    let unknowns = files.a.matrix.columns;
    let mut w = match &args.targets {
        Some(path) => {
            let w = Declared::read(path, false)?.expect(
                1,
                unknowns,
                &format!("one for each column of {}", files.a.name),
            )?;
            w.matrix
                .check_side(w.matrix.rows)
                .map_err(|error| w.at_shape(error))?;
            w.matrix
        }
        None => Matrix::real(unknowns, unknowns, (0..unknowns).map(|k| (k, k, 1.0)))?,
    };
    w.entries.sort_by_key(|entry| entry.0);
    let mut results = files.results(vec![("target", ColumnKind::Integer)], &w, &summary)?;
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
    summary.finish(system.report())
}

pub fn dual(args: &Dual) -> Result<()> {
    let (files, mut summary) = Files::read(&args.equations, Some(&args.target), 1)?;
    let w = Declared::read(&args.target, false)?.expect(
        0,
        files.a.matrix.rows,
        &format!("one for each row of {}", files.a.name),
    )?;
    let w = w.expect(1, 1, "since it is a single vector")?.matrix;
    let mut results = files.results(Vec::new(), &w, &summary)?;
    let outcome = crate::api::dual(
        &files.a.matrix,
        files.b(),
        &w,
        &files.noise,
        &files.options(),
    );
    let (estimates, report) = outcome.map_err(|error| files.locate(error))?;
    results.write(&[], &estimates, &mut summary)?;
    results.finish(&mut summary)?;
    summary.finish(report)
}
