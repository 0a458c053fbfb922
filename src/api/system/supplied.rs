//! The paper's Algorithm 1, on circuits that the caller has chosen.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use sprs::CsMat;

use crate::error::{Error, Result};
use crate::linear::batch::{HalfBuilder, MAX_SIZE, Shape, Term};
use crate::linear::kernels::reference::minimise;
use crate::linear::model::{AsMatrix, Matrix, Noise, Rows};

/// A singular value or a coefficient below this share of the largest is zero.
const ZERO: f64 = 1e-10;

/// What [`circuit_kernel`] computes. The estimate is αᵀΛb.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CircuitKernel {
    /// Λ, with a circuit vector in each row. That of a general circuit has the largest entry 1.
    pub lambda: Matrix,
    /// Whether each circuit is particular (λᵀA = w) rather than general (λᵀA = 0).
    pub is_particular: Vec<bool>,
    /// K = ΛΣΛ*.
    pub kernel: Matrix,
    /// The weights of least variance. Those of the particular circuits add up to 1.
    pub alpha: Vec<Complex64>,
    /// That variance, at a noise scale of 1.
    pub variance: f64,
}

/// Computes Λ, K and α for the single target `w` from `circuits`, each a set of rows of `a`.
///
/// # Errors
/// If a set is not a circuit (the error says why), if none is particular, or if there are more than
/// 64 of them, or 32 complex ones.
pub fn circuit_kernel(
    a: &impl AsMatrix,
    w: &impl AsMatrix,
    noise: &Noise,
    circuits: &[Vec<usize>],
) -> Result<CircuitKernel> {
    let (a, w) = (&*a.as_matrix()?, &*w.as_matrix()?);
    a.check_side(a.rows.max(a.columns))?;
    let w = if w.rows == 1 {
        w.clone()
    } else {
        w.transposed()
    };
    if w.shape() != (1, a.columns) {
        return Err(Error::input(format!(
            "the target must be a vector of {} entries, one for each column of A",
            a.columns
        )));
    }
    let complex = a.complex || w.complex || noise.is_complex();
    let width = 1 + usize::from(complex);
    if circuits.len() * width > MAX_SIZE {
        return Err(Error::input(format!(
            "{} circuits are over the limit of {}",
            circuits.len(),
            MAX_SIZE / width
        )));
    }
    let (rows, target) = (a.compressed(), w.compressed());
    let (mut entries, mut is_particular) = (Vec::new(), Vec::new());
    for (number, set) in circuits.iter().enumerate() {
        let refusal = |cause| Error::input(format!("set {number} is not a circuit: {cause}"));
        let (vector, particular) = circuit_vector(&rows, &target, set).map_err(refusal)?;
        entries.extend(
            set.iter()
                .zip(&vector)
                .map(|(&row, &value)| (number as u32, row as u32, value)),
        );
        is_particular.push(particular);
    }
    let lambda = Matrix {
        rows: circuits.len(),
        columns: a.rows,
        entries,
        complex,
    };
    if let Some((_, row, _)) = lambda.entries().find(|entry| noise.is_weightless(entry.1)) {
        return Err(Error::input("a circuit uses this row, which has weight 0").at_observation(row));
    }
    let rows = Rows::new(
        width * a.rows,
        0,
        Vec::new(),
        noise.whitening(a.rows, complex, |_| true)?,
    );
    combine(lambda, is_particular, &rows)
}

/// The coefficients on the rows `set`, and whether they make the target rather than zero.
fn circuit_vector(
    a: &CsMat<Complex64>,
    w: &CsMat<Complex64>,
    set: &[usize],
) -> std::result::Result<(Vec<Complex64>, bool), String> {
    if let Some(row) = set.iter().find(|&&row| row >= a.rows()) {
        return Err(format!("row {row} is beyond the {} rows of A", a.rows()));
    }
    if let Some(at) = (1..set.len()).find(|&at| set[..at].contains(&set[at])) {
        return Err(format!("it names row {} twice", set[at]));
    }
    let vectors: Vec<_> = set
        .iter()
        .filter_map(|&row| a.outer_view(row))
        .chain(w.outer_view(0))
        .collect();
    let mut columns: Vec<usize> = vectors
        .iter()
        .flat_map(|vector| vector.indices())
        .copied()
        .collect();
    columns.sort_unstable();
    columns.dedup();
    // Rows of zeros keep the matrix tall, so that its SVD has every right singular vector.
    let entry = |i: usize, j: usize| {
        columns
            .get(i)
            .and_then(|&column| vectors[j].get(column))
            .copied()
            .unwrap_or_default()
    };
    let mut matrix = DMatrix::from_fn(columns.len().max(vectors.len()), vectors.len(), entry);
    matrix
        .row_iter_mut()
        .for_each(|mut row| _ = row.try_normalize_mut(0.0));
    let norms: Vec<f64> = matrix
        .column_iter_mut()
        .map(|mut column| column.try_normalize_mut(0.0).unwrap_or(1.0))
        .collect();

    let own = if set.is_empty() {
        Vec::new()
    } else {
        null_space(matrix.columns(0, set.len()).into_owned())
    };
    let (null, is_particular) = match (&own[..], null_space(matrix).pop()) {
        ([null], _) => (null.clone(), false),
        ([], Some(null)) if !set.is_empty() => (null, true),
        ([], _) => return Err("its rows are independent, and do not span the target".into()),
        (several, _) => {
            return Err(format!(
                "its rows have {} independent dependencies, so it is not minimal",
                several.len()
            ));
        }
    };
    if let Some(at) = (0..set.len()).find(|&at| null[at].norm() <= ZERO) {
        return Err(format!(
            "row {} is not needed, so it is not minimal",
            set[at]
        ));
    }
    let vector: Vec<Complex64> = null
        .iter()
        .zip(&norms)
        .map(|(value, norm)| value / norm)
        .collect();
    let largest = vector.iter().copied().fold(Complex64::ZERO, |a, b| {
        if b.norm() > (1.0 + ZERO) * a.norm() {
            b
        } else {
            a
        }
    });
    let divisor = if is_particular {
        -vector[set.len()]
    } else {
        largest
    };
    Ok((
        vector[..set.len()]
            .iter()
            .map(|value| value / divisor)
            .collect(),
        is_particular,
    ))
}

fn null_space(matrix: DMatrix<Complex64>) -> Vec<DVector<Complex64>> {
    let svd = matrix.svd(false, true);
    let vectors = svd
        .v_t
        .iter()
        .flat_map(|v_t| v_t.row_iter())
        .zip(&svd.singular_values);
    vectors
        .filter(|entry| *entry.1 <= ZERO)
        .map(|(row, _)| row.adjoint())
        .collect()
}

/// Hands the circuits to the reference solver: the first particular one, and all others as general
/// ones. A complex circuit gives two real generators, λ and −iλ.
fn combine(lambda: Matrix, is_particular: Vec<bool>, rows: &Rows) -> Result<CircuitKernel> {
    let first = is_particular.iter().position(|&particular| particular);
    let first = first.ok_or_else(|| {
        Error::input("no circuit is particular, so together they say nothing about the target")
    })?;
    let (count, width, real) = (
        lambda.rows,
        1 + usize::from(lambda.complex),
        lambda.real_form(lambda.complex),
    );
    let generator = |row: usize, g: usize, sign: f64| {
        crate::linear::model::line(&real, row)
            .map(move |(at, value)| Term::new(at as u32, g, sign * value))
    };
    let others: Vec<usize> = (0..width * count)
        .filter(|row| row / width != first)
        .collect();
    let mut terms: Vec<Term> = generator(width * first, 0, 1.0).collect();
    for (g, &row) in (1..).zip(&others) {
        terms.extend(generator(row, g, 1.0));
        terms.extend(
            generator(width * first + row % width, g, -1.0).filter(|_| is_particular[row / width]),
        );
    }
    let shape = Shape {
        size: 1 + others.len(),
        particular: 1,
        signals: 0,
    };
    let best = minimise(shape, &HalfBuilder::default().build(&terms, rows, shape));
    let mut alpha = vec![Complex64::ZERO; count];
    alpha[first] = Complex64::ONE;
    for (&row, weight) in others.iter().zip(&best.alpha[1..]) {
        let weight = weight * [Complex64::ONE, -Complex64::I][row % width];
        alpha[row / width] += weight;
        alpha[first] -= if is_particular[row / width] {
            weight
        } else {
            Complex64::ZERO
        };
    }
    // A covariance is a quarter of the difference between the variances of a sum and a difference.
    let variance = |a: usize, b: usize, sign| {
        let terms = generator(a, 0, 1.0).chain(generator(b, 0, sign));
        rows.whitening
            .variance_of(terms.map(|term| (term.row as usize, term.coefficient)))
    };
    let covariance = |a, b| width as f64 * (variance(a, b, 1.0) - variance(a, b, -1.0)) / 4.0;
    let entry = |at: usize| {
        let (i, j) = (at / count, at % count);
        let imaginary = if lambda.complex {
            covariance(2 * i + 1, 2 * j)
        } else {
            0.0
        };
        (
            i as u32,
            j as u32,
            Complex64::new(covariance(width * i, width * j), imaginary),
        )
    };
    let kernel = Matrix {
        rows: count,
        columns: count,
        entries: (0..count * count).map(entry).collect(),
        complex: lambda.complex,
    };
    let variance = width as f64 * best.variance * rows.sd_unit.powi(2);
    Ok(CircuitKernel {
        lambda,
        is_particular,
        kernel,
        alpha,
        variance,
    })
}
