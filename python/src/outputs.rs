//! The library's results and errors as Python objects.

use matreg::{Error, ErrorKind, Estimates, Goal, Report, Status};
use numpy::IntoPyArray;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

pub const STATUSES: [Status; 5] = [
    Status::Ok,
    Status::NotEstimable,
    Status::UnknownId,
    Status::NotFound,
    Status::OutOfRange,
];
pub const GOALS: [Goal; 3] = [Goal::Reached, Goal::Unreachable, Goal::Limit];

pyo3::create_exception!(
    matreg._native,
    Failure,
    PyException,
    "An error's kind, its message, and the index of any observation at fault."
);

pub fn failure(error: Error) -> PyErr {
    let kind = match error.kind() {
        ErrorKind::Input => "input",
        ErrorKind::TooLarge => "too-large",
        ErrorKind::Device => "device",
        _ => "other",
    };
    Failure::new_err((kind, error.to_string(), error.observation()))
}

/// For a wrong argument that is not an observation.
pub fn failure_in(argument: &str, error: &Error) -> PyErr {
    Failure::new_err(("input", format!("{argument}: {error}"), None::<usize>))
}

/// The place of each value among the `known` ones.
fn codes<T: PartialEq>(values: Vec<T>, known: &[T]) -> Vec<u8> {
    let code = |value| known.iter().position(|other| *other == value);
    let code = |value| code(value).expect("the binding lists every value") as u8;
    values.into_iter().map(code).collect()
}

/// NumPy takes the vectors over without a copy.
pub fn columns(py: Python<'_>, estimates: Estimates) -> PyResult<Bound<'_, PyDict>> {
    let mut numbers = vec![
        ("estimate", estimates.estimate),
        ("std_error", estimates.std_error),
        ("lower", estimates.lower),
        ("upper", estimates.upper),
    ];
    numbers.extend(estimates.efficiency.map(|column| ("efficiency", column)));
    if let Some(imaginary) = estimates.imaginary {
        numbers.extend([
            ("estimate_imag", imaginary.estimate),
            ("lower_imag", imaginary.lower),
            ("upper_imag", imaginary.upper),
        ]);
    }
    let columns = PyDict::new(py);
    for (name, column) in numbers {
        columns.set_item(name, column.into_pyarray(py))?;
    }
    columns.set_item(
        "status",
        codes(estimates.status, &STATUSES).into_pyarray(py),
    )?;
    if let Some(goals) = estimates.goal {
        columns.set_item("goal", codes(goals, &GOALS).into_pyarray(py))?;
    }
    Ok(columns)
}

pub fn report(py: Python<'_>, report: Report) -> PyResult<Bound<'_, PyDict>> {
    let counts = [
        ("observations", report.observations as u64),
        ("parts", report.parts as u64),
        ("targets", report.targets),
        ("solved_on_gpu", report.solved_on_gpu),
        ("solved_on_cpu", report.solved_on_cpu),
        ("redone_on_cpu", report.redone_on_cpu),
        ("solved_exactly", report.solved_exactly),
        ("bytes_uploaded", report.bytes_uploaded),
    ];
    let fields = counts.into_py_dict(py)?;
    fields.set_item("backend", report.backend.as_str())?;
    fields.set_item("adapter", report.adapter)?;
    fields.set_item("noise_sd", report.noise_sd.first())?;
    fields.set_item("noise_sd_by_signal", report.noise_sd)?;
    fields.set_item("degrees_of_freedom", report.degrees_of_freedom)?;
    fields.set_item("median_efficiency", report.median_efficiency)?;
    fields.set_item("seconds", report.seconds.into_py_dict(py)?)?;
    fields.set_item("warnings", report.warnings)?;
    fields.set_item("notes", report.notes)?;
    Ok(fields)
}
