//! Matrix Market files as the library's matrices, with errors that name file and line.

use std::path::Path;

use num_complex::Complex64;

use crate::api::{COVARIANCE, Matrix, Noise};
use crate::error::{Error, ErrorKind, Result};
use crate::files::read::{self, MatrixFile, Source};

/// What a file is for. A pattern stands for ones only in coefficients and targets, and only targets
/// and observations may be a plain vector.
#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    Coefficients,
    Targets,
    Observations,
    Covariance,
}

/// A matrix, and where its shape was declared.
pub struct Declared {
    pub matrix: Matrix,
    pub name: String,
    line: u64,
}

impl Declared {
    pub fn read(path: &Path, holds: Holds) -> Result<Self> {
        let file = match holds {
            Holds::Targets | Holds::Observations => read::matrix_or_vector(Source::open(path)?),
            Holds::Coefficients | Holds::Covariance => read::matrix(Source::open(path)?),
        };
        let MatrixFile {
            name,
            rows,
            columns,
            size_line,
            entries,
            imaginary,
            is_pattern,
            lines,
            ..
        } = file?;
        if is_pattern && matches!(holds, Holds::Observations | Holds::Covariance) {
            return Err(Error::input("it is a pattern, but values are needed").at_line(name, 1));
        }
        let entries = entries
            .into_iter()
            .map(|(i, j, value)| (i as usize, j as usize, value));
        let matrix = match imaginary {
            Some(parts) => Matrix::complex(
                rows,
                columns,
                entries
                    .zip(parts)
                    .map(|((i, j, re), im)| (i, j, Complex64::new(re, im))),
            ),
            None => Matrix::real(rows, columns, entries),
        };
        let locate = |error: Error| {
            let line = error
                .observation()
                .map_or(size_line, |index| lines.of(index));
            error.at_line(&name, line)
        };
        Ok(Self {
            matrix: matrix.map_err(locate)?,
            name,
            line: size_line,
        })
    }

    pub fn at_shape(&self, error: Error) -> Error {
        error.at_line(&self.name, self.line)
    }

    /// Refuses a side that is too long for the entries that bear it out.
    pub fn check_side(&self, length: usize) -> Result<()> {
        self.matrix
            .check_side(length)
            .map_err(|error| self.at_shape(error))
    }

    /// The reason why another matrix must match `axis` (0 for rows) of this one.
    pub fn one_for_each(&self, axis: usize) -> String {
        format!("one for each {} of {}", ["row", "column"][axis], self.name)
    }

    /// Makes sure that `axis` (0 for rows) has `count` entries, as `reason` says it must. A vector
    /// may lie either way.
    pub fn expect(mut self, axis: usize, count: usize, reason: &str) -> Result<Self> {
        let shape: [usize; 2] = self.matrix.shape().into();
        if shape[axis] == 1 && count > 1 && shape[1 - axis] == count {
            self.matrix = self.matrix.transposed();
        } else if shape[axis] != count {
            let cause = format!(
                "it is {} x {}, but needs {count} {}, {reason}",
                shape[0],
                shape[1],
                ["rows", "columns"][axis]
            );
            return Err(self.at_shape(Error::input(cause)));
        }
        Ok(self)
    }
}

pub fn covariance(path: &Path, count: usize) -> Result<Noise> {
    let reason = "one for each observation";
    let sigma = Declared::read(path, Holds::Covariance)?;
    if sigma.matrix.rows != sigma.matrix.columns {
        return Err(sigma.at_shape(Error::input(format!(
            "a covariance must be square, with {count} rows, {reason}"
        ))));
    }
    Ok(Noise::Covariance(sigma.expect(0, count, reason)?.matrix))
}

/// Puts an input error that has no line down to the covariance or to the file of observations.
pub fn locate(error: Error, observations: &str, covariance: Option<&str>) -> Error {
    match (error.place(), covariance) {
        (Some(COVARIANCE), Some(file)) => error.in_file(file),
        (None, _) if error.kind() == ErrorKind::Input => error.in_file(observations),
        _ => error,
    }
}
