//! Fits a few coefficients to held-out cells: some for all columns, and a departure for each column.

use nalgebra::{SMatrix, SVector};

/// Steps of Gauss and Newton. The number is fixed, so that the result moves smoothly with the data.
const STEPS: usize = 8;
/// No coefficient moves further in one step, since the losses are far from quadratic.
const LONGEST_STEP: f64 = 1.5;

pub type Coefficients<const N: usize> = SVector<f64, N>;

/// The normal equations of one column.
pub struct Sums<const N: usize> {
    gram: SMatrix<f64, N, N>,
    cross: Coefficients<N>,
}

impl<const N: usize> Sums<N> {
    /// Adds a residual, and how each coefficient lowers it.
    #[inline]
    pub fn add(&mut self, residual: f64, gradient: Coefficients<N>) {
        let gradient = &gradient.data.0[0];
        for j in (0..N).filter(|&j| gradient[j] != 0.0) {
            self.cross.data.0[0][j] += gradient[j] * residual;
            for (sum, other) in self.gram.data.0[j].iter_mut().zip(gradient) {
                *sum += gradient[j] * other;
            }
        }
    }
}

/// Minimises Σ residual² + Σ ridge · departure², from `start`, and returns each column's
/// coefficients. `linearise` adds the residuals of a cell.
pub fn fit<const N: usize, Cell>(
    columns: &[Vec<Cell>],
    start: Coefficients<N>,
    ridge: Coefficients<N>,
    linearise: impl Fn(&Cell, &Coefficients<N>, &mut Sums<N>),
) -> Vec<Coefficients<N>> {
    let (mut shared, mut departures) = (start, vec![Coefficients::zeros(); columns.len()]);
    let invert = |matrix: SMatrix<f64, N, N>| {
        matrix
            .cholesky()
            .map_or(SMatrix::zeros(), |factor| factor.inverse())
    };
    let shorten = |step: Coefficients<N>| step * (LONGEST_STEP / step.amax()).min(1.0);
    for _ in 0..STEPS {
        // The departures are eliminated from the normal equations, column by column.
        let (mut curvature, mut slope) = (SMatrix::identity(), start - shared);
        let mut eliminated = Vec::new();
        for (column, cells) in columns
            .iter()
            .enumerate()
            .filter(|column| !column.1.is_empty())
        {
            let mut sums = Sums {
                gram: SMatrix::zeros(),
                cross: Coefficients::zeros(),
            };
            let coefficients = shared + departures[column];
            cells
                .iter()
                .for_each(|cell| linearise(cell, &coefficients, &mut sums));
            let Sums { gram, cross } = sums;
            let inverse = invert(gram + SMatrix::from_diagonal(&ridge));
            let (own, coupling) = (
                inverse * (cross - ridge.component_mul(&departures[column])),
                inverse * gram,
            );
            curvature += gram - gram * coupling;
            slope += cross - gram * own;
            eliminated.push((column, own, coupling));
        }
        let step = shorten(invert(curvature) * slope);
        shared += step;
        for (column, own, coupling) in eliminated {
            departures[column] += shorten(own - coupling * step);
        }
    }
    departures
        .into_iter()
        .map(|departure| shared + departure)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_the_ridge_regression_of_two_means() {
        // Minimises (1 − s − a)² + (−0.5 − s − b)² + 2a² + 2b² + s², so s = 1/7, a = 2/7 and b = −3/14.
        let (start, ridge) = (Coefficients::<1>::zeros(), Coefficients::repeat(2.0));
        let found = fit(&[vec![1.0], vec![-0.5]], start, ridge, |value, at, sums| {
            sums.add(value - at[0], Coefficients::repeat(1.0));
        });
        assert!((found[0][0] - 3.0 / 7.0).abs() + (found[1][0] + 1.0 / 14.0).abs() < 1e-12);
    }
}
