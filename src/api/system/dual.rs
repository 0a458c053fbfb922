//! The paper's problem (D).

use sprs::CsMat;

use super::{System, signals_of};
use crate::error::{Error, Result};
use crate::linear::model::{AsMatrix, Matrix, Noise, RightHandSide, Whitening, line, stack};
use crate::linear::route::Equations;
use crate::options::Options;
use crate::results::{Estimates, Report};

/// Estimates the scalar γ with γw = Ay, from b = y + noise. `w` has an entry for each row of `a`,
/// and `b` a row for each of its columns.
///
/// Since Ab = γw + A·noise, this is the system with the single column w and the covariance AΣAᵀ.
///
/// # Errors
/// As for [`System::new`].
pub fn dual(
    a: &impl AsMatrix,
    b: impl RightHandSide,
    w: &impl AsMatrix,
    noise: &Noise,
    options: &Options,
) -> Result<(Estimates, Report)> {
    let (a, b, w) = (&*a.as_matrix()?, b.values()?, &*w.as_matrix()?);
    let b = b.as_deref();
    a.check_side(a.rows.max(a.columns))?;
    let w = if w.columns == 1 {
        w.clone()
    } else {
        w.transposed()
    };
    if w.shape() != (a.rows, 1) {
        let cause = format!(
            "the target must be a vector of {} entries, one for each row of A",
            a.rows
        );
        return Err(Error::input(cause));
    }
    if let Some(index) = (0..a.columns).find(|&index| noise.is_weightless(index)) {
        return Err(
            Error::input("the dual problem needs every entry of b, so no weight may be 0")
                .at_observation(index),
        );
    }
    let is_complex = a.complex || w.complex || b.is_some_and(|b| b.complex) || noise.is_complex();
    let (y, signals) = signals_of(b, a.columns, is_complex)?;
    let real = a.real_form(is_complex);
    let root: CsMat<f64> = match noise.whitening(a.columns, is_complex, |_| true)? {
        Whitening::Correlated(root) => root,
        noise => stack(
            real.cols(),
            (0..real.cols()).map(|row| [(row, noise.variance(row).sqrt())]),
        ),
    };
    let product = |row, signal| {
        line(&real, row)
            .map(|(k, value)| value * y[k * signals + signal])
            .sum::<f64>()
    };
    let equations = Equations {
        a: w.real_form(is_complex),
        used: (0..real.rows()).collect(),
        values: (0..real.rows() * signals)
            .map(|at| product(at / signals, at % signals))
            .collect(),
        signals,
        noise: Whitening::Correlated(&real * &root),
        is_complex,
    };
    let mut system = System::from_equations(equations, noise.is_absolute(), options)?;
    Ok((system.estimate(&Matrix::column(&[1.0])?)?, system.report()))
}
