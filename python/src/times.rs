//! Times that come as text.

use matreg::labels::{self, Missing};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::outputs::{failure, failure_in};

#[pyclass(frozen, module = "matreg._native")]
pub struct Times(labels::Times);

#[pymethods]
impl Times {
    fn is_local(&self) -> bool {
        self.0.is_local
    }

    fn spell(&self, seconds: f64, like: &str) -> String {
        self.0.spell(seconds, like)
    }
}

#[pyfunction]
pub fn is_date(text: &str) -> bool {
    labels::is_date(text)
}

#[derive(IntoPyObject)]
pub enum Found<'py> {
    /// Seconds with their spelling, or plain numbers.
    Values(Bound<'py, PyArray1<f64>>, Option<Times>),
    /// The place of a text that is no time.
    Wrong(usize),
}

/// `listed` has the user's marks for a gap.
#[pyfunction]
pub fn read_times<'py>(
    py: Python<'py>,
    texts: Vec<String>,
    listed: Vec<String>,
    order: &str,
) -> PyResult<Found<'py>> {
    let order = order.parse().map_err(|error| failure_in("dates", &error))?;
    let missing = Missing::new(&listed);
    let trimmed = texts.iter().map(|text| text.trim());
    let texts = trimmed.map(|text| missing.gap(text).map_or(text, |_| ""));
    if let Some(times) = labels::read_times(texts.clone(), order).map_err(failure)? {
        let seconds = PyArray1::from_slice(py, &times.seconds);
        return Ok(Found::Values(seconds, Some(Times(times))));
    }
    let number = |text: &str| text.parse().ok().or(text.is_empty().then_some(f64::NAN));
    let numbers: Vec<f64> = texts.clone().map_while(number).collect();
    Ok(match numbers.len() == texts.len() {
        true => Found::Values(numbers.into_pyarray(py), None),
        false => Found::Wrong(
            numbers
                .len()
                .max(labels::first_non_time(texts, order).unwrap_or(0)),
        ),
    })
}
