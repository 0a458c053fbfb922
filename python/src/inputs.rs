//! Python's arguments as the library's types.

use matreg::{Complex64, Matrix, Noise, Observations};
use numpy::{Element, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::outputs::failure_in;

/// Borrows a table row by row, and gives its width. As with NumPy's own functions, no other
/// thread may write to it meanwhile.
pub fn rows<'a, T: Element>(array: &'a PyReadonlyArray2<'_, T>) -> PyResult<(&'a [T], usize)> {
    let view = array.as_array();
    match view.is_standard_layout() {
        true => Ok((array.as_slice()?, view.ncols())),
        false => Err(PyValueError::new_err("the array must be in C order")),
    }
}

pub fn pairs<'a>(array: &'a PyReadonlyArray2<'_, u32>) -> PyResult<&'a [[u32; 2]]> {
    match rows(array)? {
        (numbers, 2) => Ok(numbers.as_chunks().0),
        _ => Err(PyValueError::new_err("pairs need two columns")),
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

/// The fields of [`Observations`], with a column of `values` for each signal.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ObservationArrays<'py> {
    pairs: PyReadonlyArray2<'py, u32>,
    values: PyReadonlyArray2<'py, f64>,
    shape: [usize; 2],
    noise: Option<NoiseArrays<'py>>,
}

impl ObservationArrays<'_> {
    pub fn observations(self) -> PyResult<Observations> {
        let (pairs, (values, signals)) = (pairs(&self.pairs)?, rows(&self.values)?);
        let copy = || Observations::new(pairs.to_vec(), values.to_vec());
        let mut observations = self.pairs.py().detach(copy);
        observations.signals = signals;
        observations.shape = Some(self.shape);
        observations.noise = noise(self.noise)?;
        Ok(observations)
    }
}
