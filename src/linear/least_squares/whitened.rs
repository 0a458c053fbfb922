//! A part's rows, recombined so that each has unit noise of its own or none at all.
//!
//! With Σ = U Uᵀ and U triangular, these are the rows of U⁻¹A. Where Σ is singular, U lacks a
//! pivot, and the row that results is an exact constraint.

use rayon::prelude::*;
use sprs::CsMat;

use super::{Budget, Cost};
use crate::error::Result;
use crate::linear::model::covariance::{self, Root};
use crate::linear::model::{SparseSystem, SystemPart, Whitening, line, stack};

/// An entry of a constraint that is this far below the terms of its sum is zero.
const CANCELLED: f64 = 1e-9;
/// An entry this far below its column's largest is beyond the reach of f64.
const NEGLIGIBLE: f64 = 1e-20;

pub struct Whitened {
    pub a: CsMat<f64>,
    pub is_exact: Vec<bool>,
    root: Root,
    /// U's diagonal, with 1 for an exact row.
    pivots: Vec<f64>,
}

/// The product of a matrix by rows and a vector.
pub fn product(matrix: &CsMat<f64>, x: &[f64]) -> Vec<f64> {
    let entry = |row| {
        line(matrix, row)
            .map(|(column, value)| value * x[column])
            .sum()
    };
    (0..matrix.rows())
        .into_par_iter()
        .with_min_len(4096)
        .map(entry)
        .collect()
}

impl Whitened {
    pub fn new(system: &SparseSystem, part: &SystemPart, budget: Budget) -> Result<Self> {
        let count = part.rows.len();
        let root = match &system.rows.whitening {
            Whitening::Correlated(root) if count > 1 => {
                covariance::factor(&covariance_of(root, part, budget)?, 1)?
            }
            noise => {
                let diagonal = part
                    .rows
                    .iter()
                    .enumerate()
                    .map(|(i, &row)| [(i, noise.variance(row as usize).sqrt())]);
                Root {
                    u: stack(count, diagonal),
                    order: (0..count).collect(),
                }
            }
        };
        let diagonal: Vec<f64> = root
            .u
            .diag_iter()
            .map(|pivot| pivot.copied().unwrap_or(0.0))
            .collect();
        let mut whitened = Self {
            a: system.matrix_of(part),
            is_exact: diagonal.iter().map(|&pivot| pivot == 0.0).collect(),
            pivots: diagonal
                .iter()
                .map(|&pivot| if pivot == 0.0 { 1.0 } else { pivot })
                .collect(),
            root,
        };
        whitened.a = whitened.substitute(budget)?;
        Ok(whitened)
    }

    /// The entries of a row of U before its pivot.
    fn earlier(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        line(&self.root.u, row).filter(move |entry| entry.0 != row)
    }

    /// U⁻¹A, by forward substitution on sparse rows.
    fn substitute(&self, budget: Budget) -> Result<CsMat<f64>> {
        let mut rows: Vec<Vec<(usize, f64)>> = vec![Vec::new(); self.a.rows()];
        // Per column: the current row's sum, its terms' magnitudes, and the largest entry so far.
        let (mut sums, mut largest) =
            (vec![(0.0, 0.0); self.a.cols()], vec![0.0f64; self.a.cols()]);
        let (mut touched, mut entries) = (Vec::new(), 0.0);
        for &row in &self.root.order {
            let explained = self.earlier(row).flat_map(|(k, u)| {
                rows[k]
                    .iter()
                    .map(move |&(column, value)| (column, -u * value))
            });
            for (column, term) in line(&self.a, row)
                .chain(explained)
                .filter(|entry| entry.1 != 0.0)
            {
                let (sum, magnitude) = &mut sums[column];
                touched.extend((*magnitude == 0.0).then_some(column));
                (*sum, *magnitude) = (*sum + term, *magnitude + term.abs());
            }
            touched.sort_unstable();
            for column in touched.drain(..) {
                let (sum, magnitude) = std::mem::take(&mut sums[column]);
                let value = sum / self.pivots[row];
                let is_kept = match self.is_exact[row] {
                    true => sum.abs() > CANCELLED * magnitude,
                    false => {
                        value.abs() > NEGLIGIBLE * largest[column]
                            || self.a.get(row, column).is_some()
                    }
                };
                largest[column] = largest[column].max(value.abs());
                rows[row].extend(is_kept.then_some((column, value)));
            }
            entries += rows[row].len() as f64;
            budget.check(
                Cost {
                    flops: entries,
                    bytes: 64.0 * entries,
                },
                self.a.cols(),
            )?;
        }
        Ok(stack(self.a.cols(), rows))
    }

    /// U⁻¹b for one signal.
    pub fn signal(&self, system: &SparseSystem, part: &SystemPart, signal: usize) -> Vec<f64> {
        let mut b: Vec<f64> = part
            .rows
            .iter()
            .map(|&row| system.rows.values_of(row as usize)[signal])
            .collect();
        for &row in &self.root.order {
            b[row] =
                (b[row] - self.earlier(row).map(|(k, u)| u * b[k]).sum::<f64>()) / self.pivots[row];
        }
        b
    }

    /// Turns weights on the whitened rows into weights on the part's own.
    pub fn restore(&self, weights: &mut [f64]) {
        for &row in self.root.order.iter().rev() {
            weights[row] /= self.pivots[row];
            let weight = weights[row];
            self.earlier(row)
                .for_each(|(k, u)| weights[k] -= u * weight);
        }
    }
}

/// Σ on a part's rows. Pooling has mixed the rows of `root`, so it is no longer triangular.
fn covariance_of(root: &CsMat<f64>, part: &SystemPart, budget: Budget) -> Result<CsMat<f64>> {
    let rows = || part.rows.iter().map(|&row| line(root, row as usize));
    let mut sources: Vec<usize> = rows().flatten().map(|entry| entry.0).collect();
    sources.sort_unstable();
    let pairs: f64 = sources
        .chunk_by(|a, b| a == b)
        .map(|users| (users.len() as f64).powi(2))
        .sum();
    let bytes = 64.0 * pairs.min((part.rows.len() as f64).powi(2));
    budget.check(
        Cost {
            flops: pairs,
            bytes,
        },
        part.columns.len(),
    )?;
    sources.dedup();
    let local = |(source, exposure)| (sources.partition_point(|&other| other < source), exposure);
    let root = stack(sources.len(), rows().map(|row| row.map(local)));
    Ok(&root * &root.transpose_view().to_csr())
}
