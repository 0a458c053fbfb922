//! Cholesky's factor of one small matrix on the host, with the kernels' rule for a lost pivot.

use nalgebra::DMatrix;

/// Rounding may drive a pivot to zero. It is raised to this share of its diagonal entry.
pub const LEAST_PIVOT: f32 = 1e-7;

/// L, where K = LLᵀ.
pub fn factor(mut kernel: DMatrix<f64>) -> DMatrix<f64> {
    for j in 0..kernel.nrows() {
        let least = kernel[(j, j)] * f64::from(LEAST_PIVOT);
        for i in j..kernel.nrows() {
            let rest =
                kernel[(i, j)] - (0..j).map(|k| kernel[(i, k)] * kernel[(j, k)]).sum::<f64>();
            kernel[(i, j)] = if i == j {
                rest.max(least).sqrt()
            } else {
                rest / kernel[(j, j)]
            };
        }
    }
    kernel.lower_triangle()
}

/// K⁻¹, from L.
pub fn invert(lower: &DMatrix<f64>) -> DMatrix<f64> {
    let mut inverse = DMatrix::identity(lower.nrows(), lower.nrows());
    lower.solve_lower_triangular_unchecked_mut(&mut inverse);
    inverse.tr_mul(&inverse)
}
