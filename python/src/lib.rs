//! `matreg._native`: numbered arrays in, columns of results out. Labels, frames and pickles are the
//! business of the Python package around it.

mod inputs;
mod outputs;
mod prepared;
mod waiting;

use matreg::{Model, Observations};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use inputs::{Entries, NoiseArrays, Settings};
use outputs::failure;
use prepared::Prepared;

#[pyclass(frozen, module = "matreg._native")]
struct Network(Prepared<matreg::Network>);

#[pymethods]
impl Network {
    #[new]
    fn new(
        py: Python<'_>,
        model: &str,
        pairs: PyReadonlyArray2<'_, u32>,
        values: PyReadonlyArray2<'_, f64>,
        shape: [usize; 2],
        noise: Option<NoiseArrays<'_>>,
        settings: Settings,
    ) -> PyResult<Self> {
        let model: Model = model.parse().map_err(failure)?;
        let signals = values.as_array().ncols();
        let (pairs, values) = (inputs::pairs(&pairs)?, values.as_slice()?);
        let mut observations = py.detach(|| Observations::new(pairs.to_vec(), values.to_vec()));
        observations.signals = signals;
        observations.shape = Some(shape);
        observations.noise = inputs::noise(noise)?;
        let build = |options: &_| matreg::Network::new(model, &observations, options);
        Prepared::new(py, settings.options()?, build).map(Self)
    }

    fn estimate<'py>(
        &self,
        py: Python<'py>,
        targets: PyReadonlyArray2<'py, u32>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let targets = inputs::pairs(&targets)?;
        outputs::columns(py, self.0.run(py, |network| network.estimate(targets))?)
    }

    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        outputs::report(py, self.0.read(py, matreg::Network::report)?)
    }
}

#[pyclass(frozen, module = "matreg._native")]
struct System(Prepared<matreg::System>);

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
        Prepared::new(py, settings.options()?, build).map(Self)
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
        outputs::report(py, self.0.read(py, matreg::System::report)?)
    }
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Network>()?;
    module.add_class::<System>()?;
    module.add("Failure", module.py().get_type::<outputs::Failure>())?;
    module.add("STATUSES", outputs::STATUSES.map(matreg::Status::as_str))?;
    module.add("GOALS", outputs::GOALS.map(matreg::Goal::as_str))?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
