//! The residuals of a large general system, by conjugate gradients on least squares (CGLS).

use rayon::prelude::*;
use sprs::CsMat;

use super::conjugate::{Progress, Quadratic, Round, conjugate_gradients, most_rounds};
use super::whitened::{Whitened, product};
use super::{Budget, add_multiple, dot};
use crate::context::Interrupt;
use crate::error::Result;
use crate::linear::model::{Residuals, SparseSystem, SystemPart, random_sign};

/// The residuals of a part's noisy rows.
pub fn residuals(
    system: &SparseSystem,
    part: &SystemPart,
    budget: Budget,
    interrupt: &Interrupt,
) -> Result<Residuals> {
    let whitened = Whitened::new(system, part, budget)?;
    let mut a = whitened.a.clone();
    for (mut row, _) in a
        .outer_iterator_mut()
        .zip(&whitened.is_exact)
        .filter(|row| *row.1)
    {
        row.map_inplace(|_| 0.0);
    }
    let transposed = a.transpose_view().to_csr();
    let solve = |mut b: Vec<f64>| {
        b.iter_mut()
            .zip(&whitened.is_exact)
            .filter(|row| *row.1)
            .for_each(|row| *row.0 = 0.0);
        least_squares(&a, &transposed, b, interrupt)
    };
    let rows = whitened.is_exact.iter().filter(|&&exact| !exact).count() as f64;
    // The residual of random signs counts the degrees of freedom, whatever the rank of A.
    let signs = (0..a.rows() as u64).map(random_sign);
    let (probed, has_converged) = solve(signs.collect())?;
    let if_full_rank = (rows - a.cols() as f64).max(0.0);
    let is_full_rank = probed - if_full_rank <= 4.0 * (2.0 * probed).sqrt() && if_full_rank > 0.0;
    let mut residuals = Residuals {
        squares: Vec::new(),
        has_converged,
        freedom: if is_full_rank {
            if_full_rank
        } else {
            probed.floor()
        },
    };
    for signal in 0..system.rows.signals {
        let (squares, settled) = solve(whitened.signal(system, part, signal))?;
        residuals.squares.push(squares);
        residuals.has_converged &= settled;
    }
    Ok(residuals)
}

/// min ‖Ax − b‖², and whether it converged.
fn least_squares(
    a: &CsMat<f64>,
    transposed: &CsMat<f64>,
    b: Vec<f64>,
    interrupt: &Interrupt,
) -> Result<(f64, bool)> {
    let scale = |column: sprs::CsVecView<f64>| {
        dot(column.data(), column.data())
            .max(f64::MIN_POSITIVE)
            .recip()
    };
    let start = dot(&b, &b);
    let mut fit = Normal {
        a,
        transposed,
        scales: transposed.outer_iterator().map(scale).collect(),
        residual: b,
        image: Vec::new(),
        start,
        squares: start,
        progress: Progress::new(start, a.rows()),
    };
    let converged = conjugate_gradients(&mut fit, most_rounds(2 * a.nnz()), interrupt)?;
    Ok((fit.squares, converged))
}

/// The normal equations. It keeps b − Ax rather than Aᵀ(b − Ax), since a signal can dwarf its noise.
struct Normal<'a> {
    a: &'a CsMat<f64>,
    transposed: &'a CsMat<f64>,
    /// The preconditioner: per column, 1 / its squared norm.
    scales: Vec<f64>,
    residual: Vec<f64>,
    /// Ap.
    image: Vec<f64>,
    /// ‖b − Ax‖², at first and now.
    start: f64,
    squares: f64,
    progress: Progress,
}

impl Quadratic<1> for Normal<'_> {
    fn descent(&mut self, descent: &mut Vec<[f64; 1]>) -> [f64; 1] {
        let gradient = product(self.transposed, &self.residual);
        let scaled = gradient.par_iter().zip(&self.scales).map(|(a, b)| [a * b]);
        scaled.collect_into_vec(descent);
        [dot(&gradient, descent.as_flattened())]
    }

    fn curvature(&mut self, p: &[[f64; 1]]) -> [f64; 1] {
        self.image = product(self.a, p.as_flattened());
        [dot(&self.image, &self.image)]
    }

    fn is_done(&mut self, [round]: [Round; 1]) -> bool {
        self.progress.correct(self.squares);
        self.squares <= 1e-30 * self.start || self.progress.has_converged(round.gain)
    }

    fn advance(&mut self, [stride]: [f64; 1], _: &[[f64; 1]]) {
        add_multiple(&mut self.residual, -stride, &self.image);
        self.squares = dot(&self.residual, &self.residual);
    }
}
