//! Draws the gaps of each row together, by Matheron's rule: a row is made up from the model alone,
//! and then moved by what the factors predict from its differences with the real one.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::fit::Loadings;
use super::joint::Random;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::kernels::{Grid, Placing, packed};

/// The cells that are predicted at once.
const CELLS: usize = 1 << 20;

pub fn draw_gaps(
    solver: &Solver,
    grid: &mut Grid,
    loadings: &Loadings,
    random: &mut Random,
) -> Result<()> {
    let (columns, height, width) = (&loadings.columns, grid.rows, grid.columns());
    // The differences have twice the noise, so no row may learn its own from them.
    let placing = Placing {
        passes: 1,
        ..loadings.placing()
    };
    let weights = DMatrix::from_fn(loadings.rank(), width, |k, j| columns.mean(j)[1 + k]);
    let step = CELLS.div_ceil(width.max(1));
    for first in (0..height).step_by(step) {
        let rows = step.min(height - first);
        let mut normal = || random.sample::<f32, _>(StandardNormal);
        let mut made = DMatrix::from_fn(rows, loadings.rank(), |_, _| normal()) * &weights;
        let mut differences = Vec::with_capacity(made.len());
        for (j, made) in made.as_mut_slice().chunks_mut(rows).enumerate() {
            let doubt = (0..columns.size).map(|k| columns.covariance(j)[packed(k, k)]);
            let sd = (doubt.sum::<f32>() + columns.precision(j).recip()).sqrt();
            made.iter_mut().for_each(|made| *made += sd * normal());
            let cells = grid.column(j)[first..].iter().zip(made);
            differences.extend(cells.map(|(value, made)| value - *made));
        }
        let guesses = solver.predict(&Grid::new(rows, differences), &placing)?;
        for (row, guesses) in guesses.chunks(width.max(1)).enumerate() {
            for (j, guess) in guesses.iter().enumerate() {
                let value = &mut grid.values[j * height + first + row];
                let drawn = made[(row, j)] + guess.mean;
                *value = std::hint::select_unpredictable(value.is_nan(), drawn, *value);
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;
    use rand::SeedableRng;

    use super::super::fit::Normal;
    use super::*;
    use crate::options::Options;
    use crate::tables::kernels::Beliefs;

    /// Each cell is 2 + u plus noise of variance 1/4. Given a 3, u has mean 4/5 and variance 1/5.
    #[test]
    fn two_gaps_of_a_row_have_the_moments_of_the_conditional_normal() {
        const ROWS: usize = 400_000;
        let loadings = Loadings {
            columns: Beliefs::from_fn(2, 3, |_, own| own.set(&[2.0, 1.0], |_, _| 0.0, 4.0)),
            column_prior: Normal {
                mean: DVector::zeros(2),
                covariance: DMatrix::identity(2, 2),
            },
            noise: 0.25,
            is_dense: true,
        };
        let mut grid = Grid::new(ROWS, [vec![3.0; ROWS], vec![f32::NAN; 2 * ROWS]].concat());
        let (solver, random) = (Solver::new(&Options::default()), Random::seed_from_u64);
        draw_gaps(&solver.unwrap(), &mut grid, &loadings, &mut random(0)).unwrap();
        let mean = |of: &dyn Fn([f64; 2]) -> f64| {
            let row = |row| of([1, 2].map(|j| f64::from(grid.at(row, j)) - 2.8));
            (0..ROWS).map(row).sum::<f64>() / ROWS as f64
        };
        assert!(grid.column(0).iter().all(|&value| value == 3.0));
        assert!(mean(&|[a, _]| a).abs() < 0.005);
        assert!((mean(&|[_, b]| b * b) - 0.45).abs() < 0.005);
        assert!((mean(&|[a, b]| a * b) - 0.2).abs() < 0.005);
    }
}
