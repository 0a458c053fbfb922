//! Any sparse system, and the dual problem.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::inputs::{self, Entries, NoiseArrays};
use crate::outputs::{self, Outcome};
use crate::prepared::Prepared;
use crate::settings::Settings;
use crate::waiting::wait_for;

#[pyclass(frozen, module = "matreg._native")]
pub struct System(Prepared<matreg::System>);

#[pymethods]
impl System {
    #[new]
    fn new(
        py: Python<'_>,
        a: Entries<'_>,
        b: Option<Entries<'_>>,
        noise: Option<NoiseArrays<'_>>,
        settings: Settings,
    ) -> PyResult<Self> {
        let (a, b) = (a.matrix()?, b.map(|b| b.matrix()).transpose()?);
        let noise = inputs::noise(noise)?;
        let build = |options: &_| matreg::System::new(&a, b.as_ref(), &noise, options);
        Prepared::new(py, settings.run, build).map(Self)
    }

    fn estimate<'py>(
        &self,
        py: Python<'py>,
        targets: Entries<'py>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let targets = targets.matrix()?;
        outputs::columns(py, self.0.run(py, |system| system.estimate(&targets))?)
    }

    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        outputs::report(py, self.0.read(py, matreg::System::report)?, None)
    }
}

#[pyfunction]
pub fn dual<'py>(
    py: Python<'py>,
    a: Entries<'py>,
    b: Option<Entries<'py>>,
    target: Entries<'py>,
    noise: Option<NoiseArrays<'py>>,
    settings: Settings,
) -> PyResult<Outcome<'py>> {
    let (a, b) = (a.matrix()?, b.map(|b| b.matrix()).transpose()?);
    let (w, noise, options) = (target.matrix()?, inputs::noise(noise)?, &settings.run);
    let work = || matreg::dual(&a, b.as_ref(), &w, &noise, options);
    let (estimates, report) = wait_for(py, &options.interrupt, work)?;
    Ok((
        outputs::columns(py, estimates)?,
        outputs::report(py, report, None)?,
    ))
}
