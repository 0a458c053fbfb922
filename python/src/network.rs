//! Observations on pairs, under any model.

use matreg::labels::{CellList, Cells, fill_rows};
use matreg::{Estimates, Factors, Fit, Fixed, Model, Report, Spelling, Zeros, respell};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::inputs::{self, ObservationArrays};
use crate::outputs::{self, Outcome, failure};
use crate::prepared::Prepared;
use crate::settings::Settings;
use crate::waiting::wait_for;

enum Fitted {
    RankOne(Box<matreg::Network>),
    Factors(Box<Factors>),
}

impl Fitted {
    fn estimate(&mut self, targets: &[[u32; 2]]) -> matreg::Result<Estimates> {
        match self {
            Self::RankOne(network) => network.estimate(targets),
            Self::Factors(factors) => factors.estimate(targets),
        }
    }

    fn cells(&mut self, list: CellList) -> matreg::Result<Vec<[u32; 2]>> {
        match self {
            Self::RankOne(network) => {
                network.expect_cells(list.total(|row| network.observed_columns(row)));
                list.all(|row| network.observed_columns(row))
            }
            Self::Factors(factors) => list.all(|row| factors.observed_columns(row)),
        }
    }

    fn report(&self) -> (Report, Option<Fit>) {
        match self {
            Self::RankOne(network) => (network.report(), None),
            Self::Factors(factors) => (factors.report(), Some(factors.fit().clone())),
        }
    }

    fn rank_one(&mut self) -> &mut matreg::Network {
        match self {
            Self::RankOne(network) => network,
            Self::Factors(_) => unreachable!("the package asks this of the other models alone"),
        }
    }
}

/// `None` stands for the model of several factors.
fn parse_model(word: &str) -> PyResult<Option<Model>> {
    (word != "factors")
        .then(|| word.parse().map_err(failure))
        .transpose()
}

#[pyclass(frozen, module = "matreg._native")]
pub struct Network {
    fitted: Prepared<Fitted>,
    skips_zeros: bool,
}

#[pymethods]
impl Network {
    #[new]
    fn new(
        py: Python<'_>,
        model: &str,
        arrays: ObservationArrays<'_>,
        settings: Settings,
    ) -> PyResult<Self> {
        let (model, observations) = (parse_model(model)?, arrays.observations()?);
        let build = |options: &_| {
            Ok(match model {
                Some(model) => {
                    Fitted::RankOne(matreg::Network::new(model, &observations, options)?.into())
                }
                None => {
                    Fitted::Factors(Factors::new(&observations, &settings.fill, options)?.into())
                }
            })
        };
        Ok(Self {
            skips_zeros: settings.run.zeros == Zeros::Skip,
            fitted: Prepared::new(py, settings.run, build)?,
        })
    }

    fn estimate<'py>(
        &self,
        py: Python<'py>,
        targets: PyReadonlyArray2<'py, u32>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let targets = inputs::pairs(&targets)?;
        outputs::columns(py, self.fitted.run(py, |fitted| fitted.estimate(targets))?)
    }

    /// The cells that are `which`, row by row. `order` has the numbers of all rows and all columns.
    fn cells<'py>(
        &self,
        py: Python<'py>,
        which: &str,
        order: [PyReadonlyArray1<'py, u32>; 2],
    ) -> PyResult<Bound<'py, PyArray2<u32>>> {
        let which = match which {
            "missing" => Cells::Missing,
            "observed" => Cells::Observed,
            _ => Cells::All,
        };
        let list = CellList::new(which, order.map(|side| side.as_array().to_vec()));
        outputs::pairs(py, self.fitted.run(py, |fitted| fitted.cells(list))?)
    }

    /// Puts estimates in the gaps of `cells`, whose rows and columns have the numbers in `order`.
    fn fill(
        &self,
        py: Python<'_>,
        mut cells: PyReadwriteArray2<'_, f64>,
        order: [PyReadonlyArray1<'_, u32>; 2],
    ) -> PyResult<()> {
        let (cells, order) = (
            cells.as_slice_mut()?,
            [order[0].as_slice()?, order[1].as_slice()?],
        );
        self.fitted.run(py, |fitted| {
            if let Fitted::RankOne(network) = fitted {
                network.expect_cells(cells.iter().filter(|cell| cell.is_nan()).count() as u64);
            }
            let estimate = |targets: &[[u32; 2]]| Ok(fitted.estimate(targets)?.estimate);
            fill_rows(cells, order, self.skips_zeros, estimate).map(drop)
        })
    }

    fn expect_reference(&self, py: Python<'_>) -> PyResult<()> {
        self.fitted.run(py, |fitted| {
            fitted.rank_one().expect_reference();
            Ok(())
        })
    }

    fn zero_mean<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        outputs::columns(
            py,
            self.fitted
                .run(py, |fitted| fitted.rank_one().zero_mean())?,
        )
    }

    fn effects<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        outputs::columns(
            py,
            self.fitted.run(py, |fitted| fitted.rank_one().effects())?,
        )
    }

    /// The target's result, and under `observation`, `weight` and `sd` what it rests on.
    fn explain<'py>(&self, py: Python<'py>, target: [u32; 2]) -> PyResult<Bound<'py, PyDict>> {
        let explanation = self
            .fitted
            .run(py, |fitted| fitted.rank_one().explain(target))?;
        let (observations, weights): (Vec<usize>, Vec<f64>) =
            explanation.weights.into_iter().unzip();
        let columns = outputs::columns(py, explanation.result)?;
        columns.set_item("observation", observations.into_pyarray(py))?;
        columns.set_item("weight", weights.into_pyarray(py))?;
        columns.set_item("sd", explanation.sds.into_pyarray(py))?;
        Ok(columns)
    }

    fn report<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (report, fit) = self.fitted.read(py, Fitted::report)?;
        outputs::report(py, report, fit.as_ref())
    }
}

/// `fixed` has the number, the value and the standard deviation of each known node.
#[pyfunction]
pub fn fixed_nodes<'py>(
    py: Python<'py>,
    arrays: ObservationArrays<'py>,
    fixed: Vec<(u32, f64, f64)>,
    settings: Settings,
) -> PyResult<Outcome<'py>> {
    let fixed = Vec::from_iter(
        fixed
            .into_iter()
            .map(|(node, value, sd)| Fixed::new(node, value, sd)),
    );
    let (observations, options) = (arrays.observations()?, &settings.run);
    let work = || matreg::fixed_nodes(&observations, &fixed, options);
    let (estimates, report) = wait_for(py, &options.interrupt, work)?;
    Ok((
        outputs::columns(py, estimates)?,
        outputs::report(py, report, None)?,
    ))
}

#[pyfunction]
pub fn validate<'py>(
    py: Python<'py>,
    model: &str,
    arrays: ObservationArrays<'py>,
    settings: Settings,
) -> PyResult<Outcome<'py>> {
    let (model, observations) = (parse_model(model)?, arrays.observations()?);
    let Settings {
        run,
        fill,
        validate,
    } = &settings;
    let found = wait_for(py, &run.interrupt, || match model {
        Some(model) => matreg::validate(model, &observations, validate, run),
        None => matreg::validate_factors(&observations, fill, validate, run),
    })?;
    let suspects = found.suspects.iter();
    let suspects = suspects.map(|it| (it.observation, it.predicted, it.z, it.is_blunder));
    let fields = PyDict::new(py);
    fields.set_item("verdict", found.verdict.as_str())?;
    fields.set_item("faults", outputs::messages(&found.faults))?;
    fields.set_item(
        "advice",
        found
            .advice
            .map(|advice| respell(&advice, Spelling::Keyword)),
    )?;
    fields.set_item("rmse", found.rmse)?;
    fields.set_item("baseline_rmse", found.baseline_rmse)?;
    fields.set_item("coverage", found.coverage)?;
    fields.set_item("calibration", found.calibration)?;
    fields.set_item("explained_by_a_second_factor", found.second_factor)?;
    fields.set_item("suspects", Vec::from_iter(suspects))?;
    let (actual, predicted): (Vec<f64>, Vec<f64>) = found.points.into_iter().unzip();
    fields.set_item("actual", actual.into_pyarray(py))?;
    fields.set_item("predicted", predicted.into_pyarray(py))?;
    Ok((fields, outputs::report(py, found.report, None)?))
}
