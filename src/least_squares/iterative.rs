//! The residuals of a large general system, by conjugate gradients on least squares (CGLS).

use rayon::prelude::*;
use sprs::CsMat;

use super::whitened::{Whitened, product};
use super::{Budget, add_multiple, dot};
use crate::error::Result;
use crate::model::{Residuals, SparseSystem, SystemPart, random_sign};
use crate::options::Interrupt;

/// Watches a sum of squares fall, and says when the rest of its fall no longer matters.
pub struct Progress {
    sums: Vec<f64>,
    tolerance: f64,
}

impl Progress {
    /// The sum over `rows` rows varies by √(2 / rows) by chance; we stop well inside that.
    pub fn new(squares: f64, rows: usize) -> Self {
        Self {
            sums: vec![squares],
            tolerance: (0.02 / (rows as f64).sqrt()).min(1e-4),
        }
    }

    /// Takes note of the next round's `gain`. True if the last third of all rounds gained nothing.
    pub fn has_converged(&mut self, gain: f64) -> bool {
        let (first, now) = (self.sums[0], self.sums[self.sums.len() - 1] - gain);
        self.sums.push(now);
        let earlier = self.sums[(2 * self.sums.len() / 3).saturating_sub(1)];
        let is_lost_in_rounding = !(gain > 1e-18 * first && gain.is_finite());
        is_lost_in_rounding || self.sums.len() > 3 && earlier - now <= self.tolerance * now
    }
}

/// Bounds the work on a matrix with this many entries.
pub fn most_rounds(entries: usize) -> usize {
    (20_000_000_000 / entries.max(1) as u64).clamp(200, 5000) as usize
}

/// The residuals of a part's noisy rows, and whether they converged.
pub fn residuals(
    system: &SparseSystem,
    part: &SystemPart,
    budget: Budget,
    interrupt: &Interrupt,
) -> Result<(Residuals, bool)> {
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
    let (probed, mut converged) = solve(signs.collect())?;
    let if_full_rank = (rows - a.cols() as f64).max(0.0);
    let is_full_rank = probed - if_full_rank <= 4.0 * (2.0 * probed).sqrt() && if_full_rank > 0.0;
    let mut residuals = Residuals {
        squares: Vec::new(),
        freedom: if is_full_rank {
            if_full_rank
        } else {
            probed.floor()
        },
    };
    for signal in 0..system.rows.signals {
        let (squares, settled) = solve(whitened.signal(system, part, signal))?;
        residuals.squares.push(squares);
        converged &= settled;
    }
    Ok((residuals, converged))
}

/// min ‖Ax − b‖², with the columns scaled to unit norm.
fn least_squares(
    a: &CsMat<f64>,
    transposed: &CsMat<f64>,
    mut residual: Vec<f64>,
    interrupt: &Interrupt,
) -> Result<(f64, bool)> {
    let scale = |column: sprs::CsVecView<f64>| {
        dot(column.data(), column.data())
            .max(f64::MIN_POSITIVE)
            .recip()
    };
    let scales: Vec<f64> = transposed.outer_iterator().map(scale).collect();
    let descent = |residual: &[f64]| {
        let gradient = product(transposed, residual);
        let scaled: Vec<f64> = gradient
            .par_iter()
            .zip(&scales)
            .map(|(a, b)| a * b)
            .collect();
        (dot(&gradient, &scaled), scaled)
    };
    let (mut alignment, mut direction) = descent(&residual);
    let start = dot(&residual, &residual);
    let (mut squares, mut progress) = (start, Progress::new(start, a.rows()));
    for _ in 0..most_rounds(2 * a.nnz()) {
        interrupt.check()?;
        let image = product(a, &direction);
        let stride = alignment / dot(&image, &image);
        // A signal can dwarf its noise, so the watch starts afresh whenever the sum has shrunk.
        if squares < 1e-6 * progress.sums[0] {
            progress.sums.fill(squares);
        }
        if squares <= 1e-30 * start || progress.has_converged(stride * alignment) {
            return Ok((squares, true));
        }
        add_multiple(&mut residual, -stride, &image);
        squares = dot(&residual, &residual);
        let (aligned, mut next) = descent(&residual);
        add_multiple(&mut next, aligned / alignment, &direction);
        (alignment, direction) = (aligned, next);
    }
    Ok((squares, false))
}
