//! Dense least squares by QR, for any rank and with exact constraints.
//!
//! The rank is read from A alone, so that uneven noise cannot make a target look inestimable.

use faer::linalg::triangular_inverse::invert_upper_triangular;
use faer::{Col, ColRef, Mat, MatRef};
use sprs::CsMat;

use super::whitened::{Whitened, product};
use super::{Cost, add_multiple, dot, threads_for};
use crate::linear::model::line;

/// A pivot below this share of the first is zero: rounding leaves about 1e-13 of a true zero.
const RANK: f64 = 1e-11;
/// A target is estimable if this share of it, at most, lies outside the span of the rows.
const OUTSIDE: f64 = 1e-8;
/// Rows whose norms differ by more than this need column pivoting to keep their digits.
const STIFF: f64 = 1e4;

pub struct Qr {
    /// Per column, the factor that balances it; and the null space of the balanced A, by columns.
    scales: Vec<f64>,
    null: Mat<f64>,
    /// x = `forced` · (values of the `constraints`) + `root`ᵀ Qᵀ (what is left of the `noisy` rows)
    constraints: Vec<usize>,
    forced: Mat<f64>,
    noisy: Vec<usize>,
    q: Mat<f64>,
    root: Mat<f64>,
}

pub fn cost(rows: usize, columns: usize) -> Cost {
    let (rows, columns) = (rows as f64, columns as f64);
    Cost {
        flops: (8.0 * rows + 20.0 * columns) * columns * columns,
        bytes: 32.0 * (rows + columns) * columns,
    }
}

/// R, the order of the columns, and the rank.
fn pivoted(matrix: MatRef<f64>) -> (Mat<f64>, Vec<usize>, usize) {
    if matrix.nrows().min(matrix.ncols()) == 0 {
        return (
            Mat::zeros(0, matrix.ncols()),
            (0..matrix.ncols()).collect(),
            0,
        );
    }
    // Pivoting is slow, so a tall matrix is first shrunk without it.
    let qr = match matrix.nrows() > 2 * matrix.ncols() {
        true => matrix.qr().thin_R().col_piv_qr(),
        false => matrix.col_piv_qr(),
    };
    let r = qr.thin_R();
    let rank = (0..r.nrows())
        .take_while(|&k| r[(k, k)].abs() > RANK * r[(0, 0)].abs())
        .count();
    (r.to_owned(), qr.P().arrays().0.to_vec(), rank)
}

/// The inverse of the leading `size` × `size` triangle.
fn inverse(r: MatRef<f64>, size: usize) -> Mat<f64> {
    let mut inverse = Mat::zeros(size, size);
    invert_upper_triangular(
        inverse.as_mut(),
        r.submatrix(0, 0, size, size),
        threads_for(size),
    );
    inverse
}

fn select(matrix: MatRef<f64>, columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), columns.len(), |i, j| {
        matrix[(i, columns[j])]
    })
}

/// The product of some rows of a sparse matrix and a dense one.
fn rows_times(a: &CsMat<f64>, rows: &[usize], dense: MatRef<f64>) -> Mat<f64> {
    Mat::from_fn(rows.len(), dense.ncols(), |i, j| {
        line(a, rows[i])
            .map(|(k, value)| value * dense[(k, j)])
            .sum()
    })
}

/// A with its rows and columns scaled alike, and the factors of the columns.
fn balance(a: &CsMat<f64>) -> (Mat<f64>, Vec<f64>) {
    let mut dense = Mat::<f64>::zeros(a.rows(), a.cols());
    a.iter().for_each(|(&value, at)| dense[at] = value);
    let mut scales = vec![1.0; a.cols()];
    let factor = |largest: f64| {
        if largest > 0.0 {
            largest.sqrt().recip()
        } else {
            1.0
        }
    };
    let mut rows = vec![1.0; a.rows()];
    // Ruiz's iteration halves the spread of the exponents in each round.
    for _ in 0..8 {
        let (mut by_row, mut by_column) = (vec![0.0f64; a.rows()], vec![0.0f64; a.cols()]);
        for (value, (i, j)) in a {
            let magnitude = (value * rows[i] * scales[j]).abs();
            (by_row[i], by_column[j]) = (by_row[i].max(magnitude), by_column[j].max(magnitude));
        }
        rows.iter_mut()
            .zip(by_row)
            .chain(scales.iter_mut().zip(by_column))
            .for_each(|(scale, largest)| *scale *= factor(largest));
    }
    a.iter()
        .for_each(|(_, (i, j))| dense[(i, j)] *= rows[i] * scales[j]);
    (dense, scales)
}

impl Qr {
    pub fn new(a: &CsMat<f64>, whitened: &Whitened) -> Self {
        let (balanced, scales) = balance(a);
        let (r, order, rank) = pivoted(balanced.as_ref());
        drop(balanced);
        let size = a.cols();
        let dependence = inverse(r.as_ref(), rank) * r.submatrix(0, rank, rank, size - rank);
        let (mut null, mut free) = (Mat::zeros(size, size - rank), Mat::zeros(size, rank));
        for j in 0..size - rank {
            null[(order[rank + j], j)] = -1.0;
            (0..rank).for_each(|k| null[(order[k], j)] = dependence[(k, j)]);
        }
        (0..rank).for_each(|k| free[(order[k], k)] = scales[order[k]]);

        let (exact, noisy): (Vec<usize>, _) =
            (0..a.rows()).partition(|&row| whitened.is_exact[row]);
        let (constraints, forced) = constrain(&whitened.a, &exact, &mut free);
        let (noisy, q, root) = fit(&whitened.a, noisy, &scales, free);
        Self {
            scales,
            null,
            constraints,
            forced,
            noisy,
            q,
            root,
        }
    }

    /// Noisy rows, less the parameters that they fit.
    pub fn freedom(&self) -> usize {
        self.q.nrows() - self.q.ncols()
    }

    /// A least-squares solution for the whitened values `b`.
    pub fn solve(&self, a: &CsMat<f64>, b: &[f64]) -> Vec<f64> {
        let x = &self.forced * Col::from_fn(self.constraints.len(), |k| b[self.constraints[k]]);
        let explained = product(a, &Vec::from_iter(x.iter().copied()));
        let left = Col::from_fn(self.noisy.len(), |i| {
            b[self.noisy[i]] - explained[self.noisy[i]]
        });
        (x + self.root.transpose() * (self.q.transpose() * left))
            .iter()
            .copied()
            .collect()
    }

    pub fn is_estimable(&self, w: &[(u32, f64)]) -> bool {
        let balanced = || {
            w.iter()
                .map(|&(k, weight)| (k as usize, weight * self.scales[k as usize]))
        };
        let size: f64 = balanced().map(|entry| entry.1.abs()).sum();
        self.null.col_iter().all(|null| {
            let outside: f64 = balanced().map(|(k, weight)| weight * null[k]).sum();
            outside.abs() <= OUTSIDE * size * null.norm_max()
        })
    }

    fn image(&self, w: &[(u32, f64)]) -> Vec<f64> {
        let mut image = vec![0.0; self.root.nrows()];
        w.iter().for_each(|&(k, weight)| {
            add_multiple(&mut image, weight, self.root.col_as_slice(k as usize))
        });
        image
    }

    pub fn variance(&self, w: &[(u32, f64)]) -> f64 {
        let image = self.image(w);
        dot(&image, &image)
    }

    /// The best estimator's weight on each whitened row.
    pub fn weights(&self, a: &CsMat<f64>, w: &[(u32, f64)]) -> Vec<f64> {
        let (mut weights, mut left) = (vec![0.0; a.rows()], Col::<f64>::zeros(a.cols()));
        w.iter().for_each(|&(k, weight)| left[k as usize] += weight);
        for (&row, &weight) in self
            .noisy
            .iter()
            .zip((&self.q * ColRef::from_slice(&self.image(w))).iter())
        {
            weights[row] = weight;
            line(a, row).for_each(|(k, value)| left[k] -= weight * value);
        }
        self.constraints
            .iter()
            .zip((self.forced.transpose() * left).iter())
            .for_each(|(&row, &weight)| weights[row] = weight);
        weights
    }
}

/// Narrows the `free` directions of x to those that the `exact` rows leave open. Returns a basis
/// among those rows, and the map from their values to an x that meets them.
fn constrain(a: &CsMat<f64>, exact: &[usize], free: &mut Mat<f64>) -> (Vec<usize>, Mat<f64>) {
    let mut rows = rows_times(a, exact, free.as_ref()).transpose().to_owned();
    let norms: Vec<f64> = rows
        .col_iter()
        .map(|row| row.norm_l2().max(f64::MIN_POSITIVE))
        .collect();
    rows.col_iter_mut()
        .zip(&norms)
        .for_each(|(row, norm)| row.iter_mut().for_each(|value| *value /= norm));
    let (_, order, rank) = pivoted(rows.as_ref());
    if rank == 0 {
        return (Vec::new(), Mat::zeros(free.nrows(), 0));
    }
    let qr = select(rows.as_ref(), &order[..rank]).qr();
    let turned = &*free * qr.compute_Q();
    let forced = turned.subcols(0, rank) * inverse(qr.thin_R(), rank).transpose();
    *free = turned.subcols(rank, turned.ncols() - rank).to_owned();
    let forced = Mat::from_fn(forced.nrows(), rank, |i, k| {
        forced[(i, k)] / norms[order[k]]
    });
    (order[..rank].iter().map(|&k| exact[k]).collect(), forced)
}

/// QR of the `noisy` rows along the `free` directions. Returns the rows in their order, Q and the root.
fn fit(
    a: &CsMat<f64>,
    noisy: Vec<usize>,
    scales: &[f64],
    mut free: Mat<f64>,
) -> (Vec<usize>, Mat<f64>, Mat<f64>) {
    let norm = |row| line(a, row).fold(0.0, |most, (k, value)| (value * scales[k]).abs().max(most));
    let mut by_norm: Vec<(f64, usize)> = noisy.into_iter().map(|row| (norm(row), row)).collect();
    by_norm.sort_by(|a, b| b.0.total_cmp(&a.0));
    let noisy: Vec<usize> = by_norm.iter().map(|row| row.1).collect();
    if free.ncols().min(noisy.len()) == 0 {
        return (
            noisy,
            Mat::zeros(by_norm.len(), 0),
            Mat::zeros(0, free.nrows()),
        );
    }
    let mut design = rows_times(a, &noisy, free.as_ref());
    if by_norm[0].0 > STIFF * by_norm[noisy.len() - 1].0 || design.nrows() < design.ncols() {
        let (_, mut order, _) = pivoted(design.as_ref());
        order.truncate(noisy.len());
        (design, free) = (
            select(design.as_ref(), &order),
            select(free.as_ref(), &order),
        );
    }
    let qr = design.qr();
    drop(design);
    let root = (&free * inverse(qr.thin_R(), free.ncols()))
        .transpose()
        .to_owned();
    (noisy, qr.compute_thin_Q(), root)
}
