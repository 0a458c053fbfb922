//! The library's results and errors as Python objects.

use matreg::{
    ColumnFit, Error, ErrorKind, Estimates, Fit, Goal, Report, Spelling, Status, respell,
};
use numpy::{IntoPyArray, PyArray2, PyArrayMethods};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

/// What a function of one call gives: its results, and its report.
pub type Outcome<'py> = (Bound<'py, PyDict>, Bound<'py, PyDict>);

/// Pickled results hold positions in these two lists, so a new value goes last.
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
    let message = respell(&error.to_string(), Spelling::Keyword);
    Failure::new_err((kind, message, error.observation()))
}

/// For a wrong argument that is not an observation.
pub fn failure_in(argument: &str, error: &Error) -> PyErr {
    let message = respell(&format!("{argument}: {error}"), Spelling::Keyword);
    Failure::new_err(("input", message, None::<usize>))
}

/// Notes or warnings, with their options as keywords.
pub fn messages(messages: &[String]) -> Vec<String> {
    let spell = |message: &String| respell(message, Spelling::Keyword);
    messages.iter().map(spell).collect()
}

pub fn pairs(py: Python<'_>, pairs: Vec<[u32; 2]>) -> PyResult<Bound<'_, PyArray2<u32>>> {
    let count = pairs.len();
    pairs.into_flattened().into_pyarray(py).reshape([count, 2])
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

fn column_fit<'py>(py: Python<'py>, column: &ColumnFit) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("kind", column.kind.as_str())?;
    fields.set_item("scale", column.scale.as_str())?;
    fields.set_item("gaps", column.gaps)?;
    fields.set_item("held_out_cells", column.held_out_cells)?;
    fields.set_item("held_out_error", column.held_out_error)?;
    fields.set_item("baseline_error", column.baseline_error)?;
    fields.set_item("held_out_coverage", column.held_out_coverage)?;
    Ok(fields)
}

pub fn fit<'py>(py: Python<'py>, fit: &Fit) -> PyResult<Bound<'py, PyDict>> {
    let counts = [
        ("rank", fit.rank),
        ("held_out_cells", fit.held_out_cells),
        ("empty_rows", fit.empty_rows),
        ("empty_columns", fit.empty_columns),
    ];
    let fields = counts.into_py_dict(py)?;
    fields.set_item("model", fit.model.as_str())?;
    fields.set_item("scale", fit.scale.as_str())?;
    fields.set_item("order", fit.order.as_str())?;
    fields.set_item("time", fit.time)?;
    fields.set_item("group", &fit.group)?;
    fields.set_item("period", fit.periods.first())?;
    fields.set_item("periods", &fit.periods)?;
    fields.set_item("times_across", &fit.times_across)?;
    fields.set_item("indicator", fit.indicator)?;
    fields.set_item("held_out_error", fit.held_out_error)?;
    fields.set_item("column_means_error", fit.column_means_error)?;
    fields.set_item("held_out_coverage", fit.held_out_coverage)?;
    fields.set_item("blunders", &fit.blunders)?;
    let columns = fit.columns.iter().map(|column| column_fit(py, column));
    fields.set_item("columns", columns.collect::<PyResult<Vec<_>>>()?)?;
    Ok(fields)
}

/// One dict of both.
pub fn report<'py>(
    py: Python<'py>,
    report: Report,
    fitted: Option<&Fit>,
) -> PyResult<Bound<'py, PyDict>> {
    let counts = [
        ("observations", report.observations as u64),
        ("pooled_repeats", report.pooled_repeats as u64),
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
    fields.set_item("warnings", messages(&report.warnings))?;
    fields.set_item("notes", messages(&report.notes))?;
    if let Some(fitted) = fitted {
        fields.update(fit(py, fitted)?.as_mapping())?;
    }
    Ok(fields)
}
