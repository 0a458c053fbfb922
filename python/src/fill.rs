//! Dense tables with NaN in their gaps.

use matreg::{Filled, Probability, Spelling, respell};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::inputs;
use crate::outputs::{self, Outcome, failure};
use crate::settings::Settings;
use crate::waiting::wait_for;

/// The estimates with the other lists of a [`Filled`], and the report.
pub fn outcome(py: Python<'_>, filled: Filled) -> PyResult<Outcome<'_>> {
    let columns = outputs::columns(py, filled.estimates)?;
    columns.set_item("cells", outputs::pairs(py, filled.cells)?)?;
    columns.set_item("values", filled.values.into_pyarray(py))?;
    let likely = &filled.probabilities;
    let each = |field: fn(&Probability) -> f64| PyArray1::from_iter(py, likely.iter().map(field));
    let cells = outputs::pairs(py, likely.iter().map(|one| one.cell).collect())?;
    columns.set_item("likely_cells", cells)?;
    columns.set_item("likely_levels", each(|one| one.level))?;
    columns.set_item("probabilities", each(|one| one.probability))?;
    Ok((
        columns,
        outputs::report(py, filled.report, Some(&filled.fit))?,
    ))
}

#[pyfunction]
pub fn fill_table<'py>(
    py: Python<'py>,
    table: PyReadonlyArray2<'py, f64>,
    settings: Settings,
) -> PyResult<Outcome<'py>> {
    let ((values, columns), options) = (inputs::rows(&table)?, &settings.run);
    let work = || matreg::fill(values, columns, &settings.fill, options);
    outcome(py, wait_for(py, &options.interrupt, work)?)
}

/// The fields of a [`matreg::Lacking`], with its pairs as `rows` and `times`.
#[pyfunction]
pub fn lacking_rows<'py>(
    py: Python<'py>,
    table: PyReadonlyArray2<'py, f64>,
    settings: Settings,
) -> PyResult<Bound<'py, PyDict>> {
    let (values, columns) = inputs::rows(&table)?;
    let work = || matreg::lacking_rows(values, columns, &settings.fill);
    let lacking = wait_for(py, &settings.run.interrupt, work)?;
    let (rows, times): (Vec<_>, Vec<_>) = lacking.rows.into_iter().unzip();
    let fields = PyDict::new(py);
    fields.set_item("time", lacking.time)?;
    fields.set_item("group", lacking.group)?;
    fields.set_item("rows", rows.into_pyarray(py))?;
    fields.set_item("times", times.into_pyarray(py))?;
    Ok(fields)
}

/// The warning for a table on which `model` does worse than column means.
#[pyfunction]
pub fn rank_one_advice(
    py: Python<'_>,
    table: PyReadonlyArray2<'_, f64>,
    model: &str,
    settings: Settings,
) -> PyResult<Option<String>> {
    let ((values, columns), options) = (inputs::rows(&table)?, &settings.run);
    let model = model.parse().map_err(failure)?;
    let work = || Ok(matreg::rank_one_advice(values, columns, model, options));
    let advice = wait_for(py, &options.interrupt, work)?;
    Ok(advice.map(|advice| respell(&advice, Spelling::Keyword)))
}

#[pyclass(module = "matreg._native")]
pub struct Imputer(matreg::Imputer);

#[pymethods]
impl Imputer {
    #[new]
    fn new(py: Python<'_>, table: PyReadonlyArray2<'_, f64>, settings: Settings) -> PyResult<Self> {
        let ((values, columns), options) = (inputs::rows(&table)?, &settings.run);
        let work = || matreg::Imputer::new(values, columns, &settings.fill, options);
        wait_for(py, &options.interrupt, work).map(Self)
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        matreg::Imputer::from_bytes(bytes)
            .map(Self)
            .map_err(failure)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn fit<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        outputs::fit(py, self.0.fit())
    }

    fn fill<'py>(
        &self,
        py: Python<'py>,
        table: PyReadonlyArray2<'py, f64>,
        settings: Settings,
    ) -> PyResult<Outcome<'py>> {
        let ((values, _), options) = (inputs::rows(&table)?, &settings.run);
        let work = || self.0.fill_only(values, &settings.fill, options);
        outcome(py, wait_for(py, &options.interrupt, work)?)
    }

    fn fill_by_name<'py>(
        &self,
        py: Python<'py>,
        table: PyReadonlyArray2<'py, f64>,
        settings: Settings,
    ) -> PyResult<Outcome<'py>> {
        let ((values, _), options) = (inputs::rows(&table)?, &settings.run);
        let work = || self.0.fill_by_name(values, &settings.fill, options);
        outcome(py, wait_for(py, &options.interrupt, work)?)
    }

    /// The name of each column, with the texts of its levels.
    fn columns(&self) -> Vec<(String, Vec<String>)> {
        let names = self.0.names().into_iter().enumerate();
        Vec::from_iter(names.map(|(k, name)| (name, self.0.levels(k).to_vec())))
    }

    fn keys(&self) -> Vec<(String, &'static str)> {
        self.0.keys()
    }

    fn column_sums<'py>(
        &self,
        py: Python<'py>,
        table: PyReadonlyArray2<'py, f64>,
        settings: Settings,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let ((values, _), options) = (inputs::rows(&table)?, &settings.run);
        let sums = wait_for(py, &options.interrupt, || {
            self.0.column_sums_under(values, &settings.fill, options)
        })?;
        Ok(sums.into_pyarray(py))
    }

    fn update(&mut self, py: Python<'_>, sums: PyReadonlyArray1<'_, f64>) -> PyResult<()> {
        let sums = sums.as_slice()?;
        wait_for(py, &Default::default(), || self.0.update(sums))
    }
}
