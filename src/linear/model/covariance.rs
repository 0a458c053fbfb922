//! Checks that a covariance matrix is symmetric and positive semi-definite, by factoring it.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use sprs::{CsMat, TriMat};

use super::{Ties, Whitening};
use crate::error::{Error, Result};

/// How far a correlation may stray from symmetry, or a pivot below zero: files round their numbers.
const SLACK: f64 = 1e-6;
/// A pivot that is this small a share of its variance is zero.
const SINGULAR: f64 = 1e-13;
/// Blocks up to this size are factored with pivoting, which is safe when they are singular.
const ALWAYS_DENSE: usize = 400;

/// The place that errors about the covariance name.
pub const PLACE: &str = "the covariance";

pub fn error(cause: String) -> Error {
    Error::input(cause).in_file(PLACE)
}

/// Σ = U Uᵀ, with U lower triangular when its rows and columns are taken in `order`.
/// A row without a diagonal entry is a combination of earlier ones.
pub struct Root {
    pub u: CsMat<f64>,
    pub order: Vec<usize>,
}

impl Root {
    pub fn into_whitening(self) -> Whitening {
        if self.u.iter().any(|(_, (i, j))| i != j) {
            return Whitening::Correlated(self.u);
        }
        Whitening::Independent(
            self.u
                .diag_iter()
                .map(|sd| sd.copied().unwrap_or(0.0))
                .collect(),
        )
    }
}

/// Factors `sigma`, block by block. Messages count `width` of its rows as one observation.
pub fn factor(sigma: &CsMat<f64>, width: usize) -> Result<Root> {
    let count = sigma.rows();
    let number = |row: usize| row / width + 1;
    let variances: Vec<f64> = sigma
        .diag_iter()
        .map(|v| v.copied().unwrap_or(0.0))
        .collect();
    if let Some(row) = variances.iter().position(|&variance| variance < 0.0) {
        let cause = format!(
            "it is not positive semi-definite: variance {} is negative",
            number(row)
        );
        return Err(error(cause));
    }
    let sds: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
    let mut ties = Ties::new(count);
    for (&value, (i, j)) in sigma.iter().filter(|entry| *entry.0 != 0.0) {
        let (row, column, bound) = (number(i), number(j), sds[i] * sds[j]);
        if (value - sigma.get(j, i).unwrap_or(&0.0)).abs() > SLACK * bound.max(value.abs()) {
            let cause = format!(
                "it is not symmetric: entry ({row}, {column}) does not mirror ({column}, {row})"
            );
            return Err(error(cause));
        }
        if value.abs() > (1.0 + SLACK) * bound {
            let cause = format!("entry ({row}, {column}) is a correlation beyond 1");
            return Err(error(format!("it is not positive semi-definite: {cause}")));
        }
        ties.join(i, j, 0.0);
    }
    let mut factoring = Factoring {
        sigma,
        sds,
        u: TriMat::new((count, count)),
        order: Vec::with_capacity(count),
    };
    for block in ties.groups() {
        let entries: usize = block
            .iter()
            .map(|&row| sigma.indptr().nnz_in_outer_sz(row))
            .sum();
        let outcome = match block.len() <= ALWAYS_DENSE || 16 * entries >= block.len().pow(2) {
            true => factoring.dense(&block),
            false => factoring.sparse(&block),
        };
        outcome.map_err(|row| {
            let cause = format!(
                "a combination with observation {} has a negative variance",
                number(row)
            );
            error(format!("it is not positive semi-definite: {cause}"))
        })?;
    }
    Ok(Root {
        u: factoring.u.to_csr(),
        order: factoring.order,
    })
}

/// Both methods work on correlations, and fail with the row at fault.
struct Factoring<'a> {
    sigma: &'a CsMat<f64>,
    sds: Vec<f64>,
    u: TriMat<f64>,
    order: Vec<usize>,
}

impl Factoring<'_> {
    /// A row's correlations, by place in `block`.
    fn correlations(&self, block: &[usize], place: usize) -> impl Iterator<Item = (usize, f64)> {
        let row = block[place];
        let range = self.sigma.indptr().outer_inds_sz(row);
        let entries = self.sigma.indices()[range.clone()]
            .iter()
            .zip(&self.sigma.data()[range]);
        entries
            .filter(|entry| *entry.1 != 0.0)
            .filter_map(move |(column, value)| {
                Some((
                    block.binary_search(column).ok()?,
                    value / (self.sds[row] * self.sds[*column]),
                ))
            })
    }

    fn push(&mut self, row: usize, source: usize, share: f64) {
        if share != 0.0 {
            self.u.add_triplet(row, source, share * self.sds[row]);
        }
    }

    /// A row that earlier ones explain, but for `pivot`. What the file's rounding left, of either
    /// sign, stays as noise of its own; dropping it would make that rounding look like information.
    fn push_dependent(&mut self, row: usize, pivot: f64) {
        if pivot.abs() > SINGULAR {
            self.push(row, row, pivot.abs().sqrt());
        }
        self.order.push(row);
    }

    fn dense(&mut self, block: &[usize]) -> std::result::Result<(), usize> {
        let mut rest = DMatrix::<f64>::zeros(block.len(), block.len());
        for j in 0..block.len() {
            self.correlations(block, j)
                .for_each(|(i, value)| rest[(i, j)] = value);
        }
        let mut left: Vec<usize> = (0..block.len()).collect();
        let pivot = |rest: &DMatrix<f64>, left: &[usize]| {
            let best = (0..left.len())
                .rev()
                .max_by(|&a, &b| rest[(left[a], left[a])].total_cmp(&rest[(left[b], left[b])]));
            best.filter(|&at| rest[(left[at], left[at])] > SINGULAR)
        };
        while let Some(at) = pivot(&rest, &left) {
            let j = left.remove(at);
            let column = rest.column(j) / rest[(j, j)].sqrt();
            // Beside a tiny pivot, larger entries are the file's rounding and would blow up.
            if left.iter().any(|&i| column[i].abs() > 2.0 * column[j]) {
                left.push(j);
                break;
            }
            self.order.push(block[j]);
            self.push(block[j], block[j], column[j]);
            for &i in left.iter().filter(|&&i| column[i] != 0.0) {
                self.push(block[i], block[j], column[i]);
                rest.column_mut(i).axpy(-column[i], &column, 1.0);
            }
        }
        for &j in &left {
            if left.iter().any(|&i| rest[(i, j)].abs() > SLACK) {
                return Err(block[j]);
            }
            self.push_dependent(block[j], rest[(j, j)]);
        }
        Ok(())
    }

    /// Eliminates the row with the fewest entries first, which keeps U about as sparse as Σ.
    fn sparse(&mut self, block: &[usize]) -> std::result::Result<(), usize> {
        let row = |j| self.correlations(block, j).collect::<BTreeMap<_, _>>();
        let mut rest: Vec<_> = (0..block.len()).map(row).collect();
        let mut queue: std::collections::BTreeSet<_> =
            rest.iter().map(BTreeMap::len).zip(0..).collect();
        while let Some((_, j)) = queue.pop_first() {
            let mut column = std::mem::take(&mut rest[j]);
            let pivot = column.remove(&j).unwrap_or(0.0);
            let largest = column
                .values()
                .fold(0.0, |most: f64, value| most.max(value.abs()));
            let usable = pivot > SINGULAR && largest * largest <= 2.0 * pivot;
            if usable {
                self.order.push(block[j]);
                self.push(block[j], block[j], pivot.sqrt());
            } else if pivot < -SLACK || largest > SLACK {
                return Err(block[j]);
            } else {
                self.push_dependent(block[j], pivot);
            }
            for (&i, left) in &column {
                queue.remove(&(rest[i].len(), i));
                rest[i].remove(&j);
                if usable {
                    self.push(block[i], block[j], left / pivot.sqrt());
                    for (&k, right) in &column {
                        *rest[i].entry(k).or_default() -= left * right / pivot;
                    }
                }
                queue.insert((rest[i].len(), i));
            }
        }
        Ok(())
    }
}
