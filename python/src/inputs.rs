//! Python's arguments as the library's types.

use std::str::FromStr;

use matreg::{Complex64, Matrix, Noise, NoiseSd, Options};
use numpy::{PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::outputs::failure_in;

/// Borrows an array of two columns. The package makes these itself, so no other thread has them.
pub fn pairs<'a>(array: &'a PyReadonlyArray2<'_, u32>) -> PyResult<&'a [[u32; 2]]> {
    let view = array.as_array();
    match view.ncols() == 2 && view.is_standard_layout() {
        true => Ok(array.as_slice()?.as_chunks().0),
        false => Err(PyValueError::new_err("pairs need two columns, in C order")),
    }
}

#[derive(FromPyObject)]
enum Values<'py> {
    Real(PyReadonlyArray1<'py, f64>),
    Complex(PyReadonlyArray1<'py, Complex64>),
}

/// A sparse matrix, and the name of the argument that it came from.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Entries<'py> {
    name: String,
    shape: [usize; 2],
    rows: PyReadonlyArray1<'py, i64>,
    columns: PyReadonlyArray1<'py, i64>,
    values: Values<'py>,
}

impl Entries<'_> {
    pub fn matrix(&self) -> PyResult<Matrix> {
        let (py, [height, width]) = (self.rows.py(), self.shape);
        let places = self.rows.as_slice()?.iter().zip(self.columns.as_slice()?);
        let places = places.map(|(&i, &j)| (i as usize, j as usize));
        let matrix = match &self.values {
            Values::Real(values) => {
                let entries = places.zip(values.as_slice()?).map(|((i, j), &x)| (i, j, x));
                py.detach(|| Matrix::real(height, width, entries))
            }
            Values::Complex(values) => {
                let entries = places.zip(values.as_slice()?).map(|((i, j), &x)| (i, j, x));
                py.detach(|| Matrix::complex(height, width, entries))
            }
        };
        matrix.map_err(|error| failure_in(&self.name, &error))
    }
}

#[derive(FromPyObject)]
pub enum NoiseArrays<'py> {
    Column(String, PyReadonlyArray1<'py, f64>),
    Covariance(Entries<'py>),
}

pub fn noise(given: Option<NoiseArrays<'_>>) -> PyResult<Noise> {
    match given {
        None => Ok(Noise::Equal),
        Some(NoiseArrays::Covariance(entries)) => entries.matrix().map(Noise::Covariance),
        Some(NoiseArrays::Column(kind, column)) => match kind.as_str() {
            "variance" => Ok(Noise::Variance(column.to_vec()?)),
            "sd" => Ok(Noise::Sd(column.to_vec()?)),
            "weight" => Ok(Noise::Weight(column.to_vec()?)),
            _ => Err(PyValueError::new_err(format!("no noise is called {kind}"))),
        },
    }
}

/// [`Options`], with `None` for the library's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Settings {
    method: Option<String>,
    backend: Option<String>,
    circuits: Option<usize>,
    spread: Option<usize>,
    finder: Option<String>,
    noise_sd: Option<f64>,
    estimates_noise: bool,
    level: Option<f64>,
    interval: Option<String>,
    zeros: Option<String>,
    efficiency: Option<bool>,
    max_std_error: Option<f64>,
    max_memory: Option<u64>,
    threads: Option<usize>,
}

impl Settings {
    pub fn options(self) -> PyResult<Options> {
        let mut options = Options::default();
        parse_into(&mut options.method, "method", self.method)?;
        parse_into(&mut options.backend, "backend", self.backend)?;
        parse_into(&mut options.finder, "finder", self.finder)?;
        parse_into(&mut options.interval, "interval", self.interval)?;
        parse_into(&mut options.zeros, "zeros", self.zeros)?;
        options.noise_sd = match self.noise_sd {
            Some(sd) => NoiseSd::Known(sd),
            None if self.estimates_noise => NoiseSd::Estimate,
            None => NoiseSd::Auto,
        };
        options.level = self.level.unwrap_or(options.level);
        options.efficiency = self.efficiency.unwrap_or(options.efficiency);
        options.circuits = self.circuits;
        options.spread = self.spread;
        options.max_std_error = self.max_std_error;
        options.max_memory = self.max_memory;
        options.threads = self.threads;
        Ok(options)
    }
}

fn parse_into<T>(option: &mut T, name: &str, word: Option<String>) -> PyResult<()>
where
    T: FromStr<Err = matreg::Error>,
{
    if let Some(word) = word {
        *option = word.parse().map_err(|error| failure_in(name, &error))?;
    }
    Ok(())
}
