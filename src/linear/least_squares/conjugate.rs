//! Preconditioned conjugate gradients: minimises ½xᵀHx − bᵀx for a positive semi-definite H.
//!
//! With the residual r = b − Hx and the preconditioner M, each round takes
//!
//! ```text
//! p = M⁻¹r + (rᵀM⁻¹r / the same a round earlier) p        x += (rᵀM⁻¹r / pᵀHp) p
//! ```
//!
//! The caller owns x and r, so that it can keep them in whichever space loses the fewest digits.
//! `N` right-hand sides go side by side, one in each lane, and share each pass over H.

use std::array::from_fn;

use crate::context::Interrupt;
use crate::error::Result;

/// How far a lane has come.
#[derive(Clone, Copy)]
pub struct Round {
    /// rᵀM⁻¹r.
    pub residual: f64,
    /// By how much the coming step lowers the error (x − x*)ᵀH(x − x*).
    pub gain: f64,
}

/// A problem for [`conjugate_gradients`], with its current x and r.
pub trait Quadratic<const N: usize> {
    /// Replaces `descent` by M⁻¹r, and returns rᵀM⁻¹r.
    fn descent(&mut self, descent: &mut Vec<[f64; N]>) -> [f64; N];

    /// pᵀHp.
    fn curvature(&mut self, p: &[[f64; N]]) -> [f64; N];

    /// Whether x is good enough as it stands.
    fn is_done(&mut self, round: [Round; N]) -> bool;

    /// Moves x and r by `stride` times the p that [`Self::curvature`] saw last.
    fn advance(&mut self, stride: [f64; N], p: &[[f64; N]]);
}

/// Returns whether `problem` was done within `most_rounds`.
pub fn conjugate_gradients<const N: usize>(
    problem: &mut impl Quadratic<N>,
    most_rounds: usize,
    interrupt: &Interrupt,
) -> Result<bool> {
    // A lane that has arrived stands still while the others go on.
    let over = |a: [f64; N], b: [f64; N]| from_fn(|k| if b[k] > 0.0 { a[k] / b[k] } else { 0.0 });
    let (mut p, mut next) = (Vec::new(), Vec::new());
    let mut residual = problem.descent(&mut p);
    for _ in 0..most_rounds {
        interrupt.check()?;
        let stride = over(residual, problem.curvature(&p));
        let round = from_fn(|k| Round {
            residual: residual[k],
            gain: stride[k] * residual[k],
        });
        if problem.is_done(round) {
            return Ok(true);
        }
        problem.advance(stride, &p);
        let earlier = std::mem::replace(&mut residual, problem.descent(&mut next));
        add_lanes(&mut next, over(residual, earlier), &p);
        std::mem::swap(&mut p, &mut next);
    }
    Ok(false)
}

/// The dot product in each lane.
pub fn dot_lanes<const N: usize>(a: &[[f64; N]], b: &[[f64; N]]) -> [f64; N] {
    let products = a.iter().zip(b);
    products.fold([0.0; N], |sum, (a, b)| from_fn(|k| sum[k] + a[k] * b[k]))
}

/// `to` += `factor` · `other` in each lane.
pub fn add_lanes<const N: usize>(to: &mut [[f64; N]], factor: [f64; N], other: &[[f64; N]]) {
    for (to, other) in to.iter_mut().zip(other) {
        *to = from_fn(|k| to[k] + factor[k] * other[k]);
    }
}

/// Watches a sum of squared residuals fall, and says when the rest of its fall no longer matters.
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

    /// Gains are subtracted from the first sum, which leaves few digits of a far smaller one. So
    /// the watch starts afresh from the true `squares` whenever they have shrunk that much.
    pub fn correct(&mut self, squares: f64) {
        if squares < 1e-6 * self.sums[0] {
            self.sums.fill(squares);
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

/// Bounds the work on a matrix with this many entries to about a minute.
pub fn most_rounds(entries: usize) -> usize {
    (20_000_000_000 / entries.max(1) as u64).clamp(200, 5000) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A diagonal H, without a preconditioner.
    struct Diagonal {
        h: Vec<f64>,
        x: Vec<[f64; 2]>,
        r: Vec<[f64; 2]>,
        image: Vec<[f64; 2]>,
    }

    impl Quadratic<2> for Diagonal {
        fn descent(&mut self, descent: &mut Vec<[f64; 2]>) -> [f64; 2] {
            descent.clone_from(&self.r);
            dot_lanes(&self.r, &self.r)
        }

        fn curvature(&mut self, p: &[[f64; 2]]) -> [f64; 2] {
            self.image = p
                .iter()
                .zip(&self.h)
                .map(|(p, h)| p.map(|p| h * p))
                .collect();
            dot_lanes(p, &self.image)
        }

        fn is_done(&mut self, round: [Round; 2]) -> bool {
            round.iter().all(|lane| lane.residual < 1e-24)
        }

        fn advance(&mut self, stride: [f64; 2], p: &[[f64; 2]]) {
            add_lanes(&mut self.x, stride, p);
            add_lanes(&mut self.r, stride.map(|stride| -stride), &self.image);
        }
    }

    #[test]
    fn it_takes_a_step_for_each_distinct_eigenvalue_and_leaves_a_finished_lane_alone() {
        for (rounds, is_done) in [(3, false), (4, true)] {
            let mut problem = Diagonal {
                h: (0..30).map(|k| [1.0, 2.0, 5.0][k % 3]).collect(),
                x: vec![[0.0; 2]; 30],
                r: vec![[1.0, 0.0]; 30],
                image: Vec::new(),
            };
            let outcome = conjugate_gradients(&mut problem, rounds, &Interrupt::default());
            assert_eq!(outcome.unwrap(), is_done);
            for (x, h) in problem.x.iter().zip(problem.h) {
                assert!((x[0] * h - 1.0).abs() < 1e-12 && x[1] == 0.0);
            }
        }
    }
}
