//! Least squares for a few outputs at once, and draws of its coefficients.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::ChiSquared;

use crate::device::Solver;
use crate::device::cholesky::factor;
use crate::error::Result;
use crate::tables::factors::Random;
use crate::tables::kernels::{Bootstrap, Design};

/// The share of its diagonal that keeps the rounding of sums in f32 from making a kernel indefinite.
const LEAST_RIDGE: f64 = 1e-6;

/// Columns of equal length.
pub type Columns = Vec<Vec<f32>>;

/// A design, with the factor of its kernel.
pub struct Regression<'a> {
    solver: &'a Solver,
    design: Design<'a>,
    lower: DMatrix<f64>,
    /// The products of the terms with the design's own outputs.
    products: DMatrix<f64>,
}

impl<'a> Regression<'a> {
    /// The first term is the constant. The others have a prior SD of 1, against so much `noise`.
    pub fn new(solver: &'a Solver, design: Design<'a>, noise: f64) -> Result<Self> {
        let (sums, terms) = (solver.correlate(&design)?, design.terms);
        let mut kernel = sums.view((0, 0), (terms, terms)).into_owned();
        for k in 0..terms {
            kernel[(k, k)] += LEAST_RIDGE * (kernel[(k, k)] + 1.0) + f64::from(k > 0) * noise;
        }
        Ok(Self {
            solver,
            design,
            lower: factor(kernel),
            products: sums.view_range(terms.., ..terms).transpose(),
        })
    }

    fn solve(&self, mut products: DMatrix<f64>) -> DMatrix<f64> {
        self.lower
            .solve_lower_triangular_unchecked_mut(&mut products);
        self.lower
            .tr_solve_lower_triangular_unchecked_mut(&mut products);
        products
    }

    /// Those of the design's own outputs, one column for each.
    pub fn coefficients(&self) -> DMatrix<f64> {
        self.solve(self.products.clone())
    }

    /// In all rows, the sum of the terms with each set of `coefficients`, which follow each other.
    pub fn means(&self, coefficients: &[f64]) -> Result<Columns> {
        self.solver.combine(&self.design, coefficients)
    }

    /// Leaves the residuals in `outputs`, which are in the sample's rows.
    pub fn take_out(&self, outputs: &mut Columns) -> Result<()> {
        let coefficients = self.solve(self.solver.project(&self.design, &outputs.concat())?);
        for (output, means) in outputs.iter_mut().zip(self.means(coefficients.as_slice())?) {
            let means = self.design.sample.gather(&means);
            (output.iter_mut().zip(means)).for_each(|(value, mean)| *value -= mean);
        }
        Ok(())
    }

    /// A draw of how much larger the noise is than the residuals are.
    pub fn inflation(&self, random: &mut Random) -> f32 {
        let rows = self.design.sample.rows.len() as f32;
        let freedom = (rows - self.design.terms as f32).max(3.0);
        let squares = ChiSquared::new(freedom).expect("the freedom is positive");
        (rows.max(freedom) / random.sample::<f32, _>(squares)).sqrt()
    }

    /// A draw of the error of the least-squares `coefficients`, by the wild bootstrap: each residual
    /// gets a multiplier, so the noise may be uneven. If it `has_groups`, the rows of each share theirs.
    pub fn error(
        &self,
        coefficients: &DMatrix<f64>,
        has_groups: bool,
        random: &mut Random,
    ) -> Result<DMatrix<f64>> {
        let bootstrap = Bootstrap {
            coefficients: Vec::from_iter(coefficients.iter().map(|&weight| weight as f32)),
            seed: random.random(),
            has_groups,
        };
        Ok(self.solve(self.solver.perturb(&self.design, &bootstrap)?))
    }
}
