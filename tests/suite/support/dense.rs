//! Generalised least squares from singular value decompositions, as the tests' independent truth.

use faer::{Mat, MatRef};
use matreg::{Complex64, Matrix};

pub type Dense = Mat<Complex64>;

pub fn dense(matrix: &Matrix) -> Dense {
    let mut dense = Dense::zeros(matrix.shape().0, matrix.shape().1);
    matrix
        .entries()
        .for_each(|(i, j, value)| dense[(i, j)] += value);
    dense
}

/// Real if all its entries are.
pub fn sparse(dense: &Dense) -> Matrix {
    let (rows, columns) = dense.shape();
    let entries = (0..rows * columns).map(|at| {
        (
            at / columns,
            at % columns,
            dense[(at / columns, at % columns)],
        )
    });
    let entries = entries.filter(|entry| entry.2 != Complex64::ZERO);
    match entries.clone().all(|entry| entry.2.im == 0.0) {
        true => Matrix::real(rows, columns, entries.map(|(i, j, value)| (i, j, value.re))),
        false => Matrix::complex(rows, columns, entries),
    }
    .unwrap()
}

pub fn diagonal(values: &[f64]) -> Dense {
    Dense::from_fn(values.len(), values.len(), |i, j| {
        if i == j {
            values[i].into()
        } else {
            Complex64::ZERO
        }
    })
}

/// The pseudo-inverse, and a basis of the left null space.
fn decompose(matrix: MatRef<Complex64>, zero: f64) -> (Dense, Dense) {
    if matrix.nrows() == 0 {
        return (Dense::zeros(0, 0), Dense::zeros(0, 0));
    }
    let svd = matrix.svd().unwrap();
    let inverses: Vec<f64> = svd
        .S()
        .column_vector()
        .iter()
        .filter(|value| value.re > zero)
        .map(|value| value.re.recip())
        .collect();
    let (range, null) = svd.U().split_at_col(inverses.len());
    (
        svd.V().subcols(0, inverses.len()) * diagonal(&inverses) * range.adjoint(),
        null.to_owned(),
    )
}

/// The best linear unbiased estimator for any A and any positive semi-definite Σ.
pub struct Blue {
    a: Dense,
    sigma: Dense,
    solver: Dense,
    null: Dense,
    precision: Dense,
}

impl Blue {
    pub fn new(a: &Dense, sigma: &Dense) -> Self {
        let (inverse, null) = decompose(a.as_ref(), 1e-9);
        let (precision, _) = decompose((null.adjoint() * sigma * &null).as_ref(), 1e-11);
        let solver = &inverse - &inverse * sigma * &null * &precision * null.adjoint();
        Self {
            a: a.clone(),
            sigma: sigma.clone(),
            solver,
            null,
            precision,
        }
    }

    /// The estimate and the variance of the row `w`, unless it is outside the span of A's rows.
    pub fn target(&self, w: MatRef<Complex64>, b: &Dense) -> Option<(Complex64, f64)> {
        let lambda = w * &self.solver;
        let variance = (&lambda * &self.sigma * lambda.adjoint())[(0, 0)].re;
        ((&lambda * &self.a - w).norm_max() < 1e-7)
            .then(|| ((&lambda * b)[(0, 0)], variance.max(0.0)))
    }

    pub fn noise_sd(&self, b: &Dense) -> f64 {
        let contrasts = self.null.adjoint() * b;
        let freedom = (&self.precision * self.null.adjoint() * &self.sigma * &self.null)
            .diagonal()
            .column_vector()
            .sum()
            .re;
        ((contrasts.adjoint() * &self.precision * &contrasts)[(0, 0)].re / freedom).sqrt()
    }
}
