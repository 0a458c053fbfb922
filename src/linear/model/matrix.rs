//! The caller's sparse matrix.

use num_complex::Complex64;
use sprs::{CsMat, TriMat};

use super::{MAX_COUNT, MAX_VALUE};
use crate::error::{Error, Result};

/// A side may be this long without any entries to show for it.
const EMPTY_SIDE: usize = 1 << 22;

/// A sparse matrix, real or complex. Repeated entries add up, and absent ones are zero.
///
/// A function that wants one also takes the types of `sprs` and `nalgebra`: see [`AsMatrix`](crate::AsMatrix).
#[derive(Clone, Debug)]
pub struct Matrix {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    pub(crate) entries: Vec<(u32, u32, Complex64)>,
    pub(crate) complex: bool,
}

impl Matrix {
    /// The real matrix with these (row, column, value) entries, numbered from 0.
    ///
    /// # Errors
    /// If an index is out of range or a value is not finite.
    pub fn real(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let entries = entries
            .into_iter()
            .map(|(i, j, value)| (i, j, value.into()));
        Ok(Self {
            complex: false,
            ..Self::complex(rows, columns, entries)?
        })
    }

    /// The complex matrix with these (row, column, value) entries, numbered from 0.
    ///
    /// # Errors
    /// If an index is out of range or a value is not finite.
    pub fn complex(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = (usize, usize, Complex64)>,
    ) -> Result<Self> {
        if rows.max(columns) > MAX_COUNT / 2 {
            let most = MAX_COUNT / 2;
            return Err(Error::input(format!(
                "a {rows} x {columns} matrix is over the limit of {most} a side"
            )));
        }
        let check = |(index, (i, j, value)): (usize, (usize, usize, Complex64))| {
            let fault = if i >= rows || j >= columns {
                format!("index ({i}, {j}) is outside a {rows} x {columns} matrix")
            } else if !value.is_finite() || value.l1_norm() > MAX_VALUE {
                let part = if value.re.abs() <= MAX_VALUE {
                    value.im
                } else {
                    value.re
                };
                format!("{part:e} is not a finite number of at most {MAX_VALUE:e}")
            } else {
                return Ok((i as u32, j as u32, value));
            };
            Err(Error::input(fault)
                .at_observation(index)
                .in_file(format_args!("entry {index}")))
        };
        Ok(Self {
            rows,
            columns,
            entries: entries
                .into_iter()
                .enumerate()
                .map(check)
                .collect::<Result<_>>()?,
            complex: true,
        })
    }

    /// The real matrix with a single column.
    ///
    /// # Errors
    /// If a value is not finite.
    pub fn column(values: &[f64]) -> Result<Self> {
        Self::real(
            values.len(),
            1,
            values.iter().enumerate().map(|(i, &value)| (i, 0, value)),
        )
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    /// The (row, column, value) entries.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, Complex64)> + '_ {
        self.entries
            .iter()
            .map(|&(i, j, value)| (i as usize, j as usize, value))
    }

    /// Refuses a `side` that is far beyond the entries, since memory would follow the side.
    pub(crate) fn check_side(&self, side: usize) -> Result<()> {
        let most = EMPTY_SIDE + 16 * self.entries.len();
        if side <= most {
            return Ok(());
        }
        let (rows, columns, count) = (self.rows, self.columns, self.entries.len());
        Err(Error::input(format!(
            "a {rows} x {columns} matrix with {count} entries is over the limit of {most} a side for that many"
        )))
    }

    pub(crate) fn transposed(&self) -> Self {
        Self {
            rows: self.columns,
            columns: self.rows,
            entries: self
                .entries
                .iter()
                .map(|&(i, j, value)| (j, i, value))
                .collect(),
            complex: self.complex,
        }
    }

    /// The real matrix of one `part` of each entry.
    pub(crate) fn part(&self, part: impl Fn(Complex64) -> f64) -> Self {
        let entries = self
            .entries
            .iter()
            .map(|&(i, j, value)| (i, j, part(value).into()));
        Self {
            entries: entries.collect(),
            complex: false,
            ..*self
        }
    }

    pub(crate) fn compressed(&self) -> CsMat<Complex64> {
        let mut triplets = TriMat::with_capacity((self.rows, self.columns), self.entries.len());
        for &(i, j, value) in &self.entries {
            triplets.add_triplet(i as usize, j as usize, value);
        }
        triplets.to_csr()
    }

    /// The real part by rows, or with `embed` the real matrix that has a 2 × 2 block for each
    /// complex number and acts on interleaved real and imaginary parts. Zeros are not stored.
    pub(crate) fn real_form(&self, embed: bool) -> CsMat<f64> {
        let width = 1 + usize::from(embed);
        let mut result = CsMat::empty(sprs::CSR, width * self.columns);
        for row in self.compressed().outer_iterator() {
            for turn in &[Complex64::ONE, -Complex64::I][..width] {
                let parts = row.iter().flat_map(|(j, value)| {
                    let value = (value * turn).conj();
                    [(width * j, value.re), (width * j + 1, value.im)]
                        .into_iter()
                        .take(width)
                });
                result = result.append_outer_iter(parts.filter(|part| part.1 != 0.0));
            }
        }
        result
    }
}
