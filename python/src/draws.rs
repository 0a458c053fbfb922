//! Multiple imputation.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::fill::outcome;
use crate::inputs;
use crate::outputs::{Outcome, failure};
use crate::settings::Settings;
use crate::waiting::wait_for;

/// What `fill_table` gives, with a list of `draws` among the columns.
#[pyfunction]
pub fn draw_table<'py>(
    py: Python<'py>,
    count: usize,
    table: PyReadonlyArray2<'py, f64>,
    settings: Settings,
) -> PyResult<Outcome<'py>> {
    let ((values, columns), options) = (inputs::rows(&table)?, &settings.run);
    let (filled, all) = wait_for(py, &options.interrupt, || {
        let mut draws = matreg::draw(values, columns, count, &settings.fill, options)?;
        let all: Vec<_> = draws.by_ref().collect::<matreg::Result<_>>()?;
        let mut filled = draws.filled().clone();
        filled.report = draws.report();
        Ok((filled, all))
    })?;
    let (columns, report) = outcome(py, filled)?;
    let all = all.into_iter().map(|values| values.into_pyarray(py));
    columns.set_item("draws", Vec::from_iter(all))?;
    Ok((columns, report))
}

/// Each field of [`matreg::Pooled`], for all terms.
#[pyfunction]
pub fn pool(
    py: Python<'_>,
    estimates: Vec<Vec<f64>>,
    variances: Vec<Vec<f64>>,
    df: Option<f64>,
    level: f64,
) -> PyResult<Bound<'_, PyDict>> {
    let (terms, fields) = (
        matreg::pool(&estimates, &variances, df, level).map_err(failure)?,
        PyDict::new(py),
    );
    let set = |name: &str, field: fn(&matreg::Pooled) -> f64| {
        fields.set_item(name, PyArray1::from_iter(py, terms.iter().map(field)))
    };
    set("estimate", |term| term.estimate)?;
    set("std_error", |term| term.std_error)?;
    set("lower", |term| term.lower)?;
    set("upper", |term| term.upper)?;
    set("df", |term| term.df)?;
    set("p_value", |term| term.p_value)?;
    set("missing_information", |term| term.missing_information)?;
    Ok(fields)
}
