//! The estimator in plain f64, step by step as in the paper's Algorithms 1 to 3.
//!
//! The generators are first rewritten as general ones c₁ … cₘ₋₁ followed by one particular one p.
//! Noise that all particular generators share then cancels before anything is squared, and the
//! best estimator is what remains of p after projecting out the cᵢ.

use nalgebra::{DMatrix, DVector};

use crate::linear::batch::{Batch, Half, HalfBuilder, Shape, Solved, Term};
use crate::linear::model::{Rows, merge};
use crate::options::MAX_SIZE;

/// Below this share of its diagonal entry, a pivot of K has too few digits left to be trusted.
const DOUBTFUL_PIVOT: f64 = 1e-5;
/// A generator that shrinks to this share of what was combined to make it is dependent.
const DEPENDENT: f64 = 1e-11;

/// Flows that add up to 1 only to rounding are biased by that rounding times α. Beside exact
/// observations a huge α can look attractive, so differences of particular generators get a limit.
fn largest_weight(shape: Shape) -> f64 {
    if shape.particular > 1 {
        1e4
    } else {
        f64::INFINITY
    }
}

/// The best combination of a target's generators.
pub struct Minimiser {
    /// The weight of each generator. Those of the particular ones add up to 1.
    pub alpha: Vec<f64>,
    /// αᵀKα.
    pub variance: f64,
}

/// Solves every target of `batch`.
pub fn solve_batch(shape: Shape, panel: &[Half], batch: &Batch) -> Solved {
    let mut solved = Solved::unsettled(batch.targets.len(), shape.signals);
    settle(shape, panel, batch, &mut solved);
    solved
}

/// Solves the targets that are still unsettled, and returns their number.
pub fn settle(shape: Shape, panel: &[Half], batch: &Batch, solved: &mut Solved) -> usize {
    let mut count = 0;
    for (index, target) in batch.targets.iter().enumerate() {
        if !solved.variance[index].is_nan() {
            continue;
        }
        let mut lambda = batch.halves[target.own as usize].minus(&panel[target.shared as usize]);
        if let Some(border) = batch.borders.get(index) {
            lambda = border.attach(shape, &lambda);
        }
        let best = minimise(shape, &lambda);
        solved.variance[index] = best.variance;
        for signal in 0..shape.signals {
            let y = lambda.y[signal..].iter().step_by(shape.signals);
            let estimate = y.zip(&best.alpha).map(|(y, alpha)| y * alpha).sum();
            solved.estimate[index * shape.signals + signal] = estimate;
        }
        count += 1;
    }
    count
}

/// The weight on each row of the best estimator that the generators in `terms` span.
pub fn weights(shape: Shape, terms: &[Term], rows: &Rows) -> Vec<(usize, f64)> {
    let Minimiser { alpha, .. } =
        minimise(shape, &HalfBuilder::default().build(terms, rows, shape));
    let weigh = |term: &Term| {
        (
            term.row as usize,
            alpha[usize::from(term.generator)] * term.coefficient,
        )
    };
    let mut weights = terms.iter().map(weigh).collect();
    merge(&mut weights);
    weights
}

/// Finds the α of least variance for the whitened generators `lambda`.
pub fn minimise(shape: Shape, lambda: &Half) -> Minimiser {
    let kernel = assemble(shape, lambda);
    let alpha = factor(&kernel).map(|lower| solve(&lower));
    let alpha = alpha.filter(|alpha| alpha.amax() <= largest_weight(shape) / 100.0);
    let alpha = alpha.unwrap_or_else(|| orthogonalise(shape, lambda));
    let alpha = in_original_basis(shape, &alpha);
    // Taken from the weights themselves, the variance is true whatever rounding did to α.
    let mut variance = 0.0;
    lambda.for_each_source(|generators, weights| {
        let terms = generators.iter().zip(weights);
        let exposure: f64 = terms.map(|(&g, w)| alpha[usize::from(g)] * w).sum();
        variance += exposure * exposure;
    });
    Minimiser { alpha, variance }
}

/// Calls `visit` with each column of Λ in the basis (c₁ … cₘ₋₁, p), as (generator, weight).
fn for_each_column(shape: Shape, lambda: &Half, mut visit: impl FnMut(&[(usize, f64)])) {
    let mut column = [(0, 0.0); MAX_SIZE];
    lambda.for_each_source(|generators, weights| {
        let (mut at, mut length) = (0, 0);
        let mut push = |generator: usize, weight: f64| {
            column[length] = (generator, weight);
            length += 1;
        };
        let p = (generators[0] == 0).then_some(weights[0]);
        if let Some(p) = p {
            at = 1;
            for g in 1..shape.particular {
                let is_there = generators.get(at) == Some(&(g as u8));
                let weight = if is_there { weights[at] } else { 0.0 };
                at += usize::from(is_there);
                if (weight - p).abs() > DEPENDENT * p.abs() {
                    push(g - 1, weight - p);
                }
            }
        }
        for k in at..generators.len() {
            push(usize::from(generators[k]) - 1, weights[k]);
        }
        if let Some(p) = p {
            push(shape.size - 1, p);
        }
        visit(&column[..length]);
    });
}

/// The lower triangle of K = ΛΣΛᵀ.
pub fn assemble(shape: Shape, lambda: &Half) -> DMatrix<f64> {
    let mut kernel = DMatrix::zeros(shape.size, shape.size);
    let entries = kernel.as_mut_slice();
    for_each_column(shape, lambda, |column| {
        for (index, &(j, right)) in column.iter().enumerate() {
            let sums = &mut entries[j * shape.size..];
            for &(i, left) in &column[index..] {
                sums[i] += left * right;
            }
        }
    });
    kernel
}

/// K = LLᵀ, less the last pivot. An empty generator gets a unit pivot, which leaves it unused.
pub fn factor(kernel: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = kernel.nrows();
    let mut lower = kernel.clone();
    for j in 0..size - 1 {
        if kernel[(j, j)] == 0.0 {
            lower[(j, j)] = 1.0;
            continue;
        }
        if lower[(j, j)] <= DOUBTFUL_PIVOT * kernel[(j, j)] {
            return None;
        }
        let root = lower[(j, j)].sqrt();
        for i in j..size {
            lower[(i, j)] /= root;
        }
        for k in j + 1..size {
            let multiplier = lower[(k, j)];
            for i in k..size {
                lower[(i, k)] -= lower[(i, j)] * multiplier;
            }
        }
    }
    let last = (size - 1, size - 1);
    (lower[last] >= DOUBTFUL_PIVOT * kernel[last]).then_some(lower)
}

/// The α with last entry 1 for which Kα vanishes on every general generator.
pub fn solve(lower: &DMatrix<f64>) -> DVector<f64> {
    let size = lower.nrows();
    let mut alpha = DVector::from_element(size, 1.0);
    for j in (0..size - 1).rev() {
        let later: f64 = (j + 1..size).map(|i| lower[(i, j)] * alpha[i]).sum();
        alpha[j] = -later / lower[(j, j)];
    }
    alpha
}

/// The same α by Gram-Schmidt on Λ, which keeps the digits that forming K would square away and
/// so can tell a dependent generator, which is dropped, from a nearly dependent one.
fn orthogonalise(shape: Shape, lambda: &Half) -> DVector<f64> {
    let size = shape.size;
    let mut dense = Vec::new();
    for_each_column(shape, lambda, |column| {
        let start = dense.len();
        dense.resize(start + size, 0.0);
        column.iter().for_each(|&(g, w)| dense[start + g] = w);
    });
    let mut vectors = DMatrix::from_row_slice(dense.len() / size, size, &dense);
    let norms = DVector::from_fn(size, |g, _| vectors.column(g).norm());
    let mut recipes = DMatrix::<f64>::identity(size, size);
    let mut kept: Vec<(usize, f64)> = Vec::new();
    for j in 0..size {
        // The second pass removes what rounding left of the first.
        for &(k, square) in kept.iter().chain(&kept) {
            project(&mut vectors, &mut recipes, (k, square), j);
        }
        let (norm, recipe) = (vectors.column(j).norm(), recipes.column(j).abs());
        let weight = vectors.column(j).dot(&vectors.column(size - 1)).abs() / (norm * norm);
        let is_independent = norm > DEPENDENT * recipe.dot(&norms);
        if j + 1 < size && is_independent && weight * recipe.max() <= largest_weight(shape) {
            kept.push((j, norm * norm));
            project(&mut vectors, &mut recipes, (j, norm * norm), size - 1);
        }
    }
    recipes.column(size - 1).into_owned()
}

/// Takes from column `j` its part along column `k`, whose squared norm is `square`.
fn project(
    vectors: &mut DMatrix<f64>,
    recipes: &mut DMatrix<f64>,
    (k, square): (usize, f64),
    j: usize,
) {
    let share = vectors.column(k).dot(&vectors.column(j)) / square;
    for matrix in [vectors, recipes] {
        let (earlier, mut this) = matrix.columns_range_pair_mut(k, j);
        this.axpy(-share, &earlier, 1.0);
    }
}

fn in_original_basis(shape: Shape, alpha: &DVector<f64>) -> Vec<f64> {
    let general = &alpha.as_slice()[..shape.size - 1];
    let first = 1.0 - general[..shape.particular - 1].iter().sum::<f64>();
    [&[first], general].concat()
}
