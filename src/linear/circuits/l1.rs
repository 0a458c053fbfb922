//! The paper's ℓ1 search. The optimum is a vertex, and so a circuit.

use std::collections::BTreeMap;

use microlp::{ComparisonOp, LinearExpr, OptimizationDirection, Problem};

use crate::linear::model::{SparseSystem, SparseVector};

/// The λ on `rows` with λᵀA = w and the least Σ sdᵢ·|λᵢ|. The caller checks its residual.
pub fn lightest(
    system: &SparseSystem,
    rows: &[u32],
    w: impl Iterator<Item = (usize, f64)>,
) -> Option<SparseVector> {
    let mut program = Problem::new(OptimizationDirection::Minimize);
    let mut equations = BTreeMap::new();
    let blank = || (LinearExpr::empty(), 0.0);
    let mut parts = Vec::new();
    for &row in rows {
        let cost = (system.rows.whitening.variance(row as usize).sqrt() / system.rows.sd_unit)
            .clamp(1e-4, 1e4);
        let [plus, minus] = [(); 2].map(|()| program.add_var(cost, (0.0, f64::INFINITY)));
        for (column, value) in system.row(row) {
            let (sum, _) = equations.entry(column).or_insert_with(blank);
            sum.add(plus, value / system.units[column]);
            sum.add(minus, -value / system.units[column]);
        }
        parts.push((row, plus, minus));
    }
    let w: Vec<_> = w
        .map(|(column, value)| (column, value / system.units[column]))
        .collect();
    let size = w
        .iter()
        .fold(f64::MIN_POSITIVE, |most, entry| entry.1.abs().max(most));
    for (column, value) in w {
        equations.entry(column).or_insert_with(blank).1 = value / size;
    }
    for (sum, value) in equations.into_values() {
        program.add_constraint(sum, ComparisonOp::Eq, value);
    }
    let solution = program.solve().ok()?.into_solution().ok()?;
    let lambda = parts.into_iter().map(|(row, plus, minus)| {
        (
            row,
            size * (solution.var_value(plus) - solution.var_value(minus)),
        )
    });
    Some(lambda.filter(|entry| entry.1 != 0.0).collect())
}
