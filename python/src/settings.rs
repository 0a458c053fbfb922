//! A dict of Python's keywords as the library's options. An absent one keeps its default.

use std::str::FromStr;

use matreg::{Choice, FillOptions, Key, Limit, NoiseSd, Options, ValidateOptions};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::outputs::failure_in;

#[derive(Default)]
pub struct Settings {
    pub run: Options,
    pub fill: FillOptions,
    pub validate: ValidateOptions,
}

impl FromPyObject<'_, '_> for Settings {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let mut settings = Self::default();
        for (name, value) in given.cast::<PyDict>()?.iter() {
            settings.set(name.extract()?, &value)?;
        }
        Ok(settings)
    }
}

impl Settings {
    fn set(&mut self, name: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
        let Self {
            run,
            fill,
            validate,
        } = self;
        match name {
            "adapter" => run.adapter = value.extract()?,
            "backend" => run.backend = parse(name, value)?,
            "below_limit" => fill.below_limit = value.extract()?,
            "bounds" => fill.bounds = parse(name, value)?,
            "circuits" => run.circuits = value.extract()?,
            "column_bounds" => fill.column_bounds = by_column("bounds", value)?,
            "complete" => fill.complete = value.extract()?,
            "efficiency" => run.efficiency = value.extract()?,
            "error_tolerance" => run.error_tolerance = value.extract()?,
            "finder" => run.finder = parse(name, value)?,
            "group" => fill.group = choice(value, |given| given.extract())?,
            "holdout" => validate.holdout = value.extract()?,
            "interval" => run.interval = parse(name, value)?,
            "keys" => fill.keys = keys(value)?,
            "kinds" => fill.kinds = by_column("kind", value)?,
            "level" => run.level = value.extract()?,
            "levels" => fill.levels = value.extract()?,
            "limits" => fill.limits = limits(value)?,
            "max_gap" => fill.max_gap = value.extract()?,
            "max_memory" => run.max_memory = value.extract()?,
            "max_std_error" => run.max_std_error = value.extract()?,
            "method" => run.method = parse(name, value)?,
            "model" => fill.model = parse(name, value)?,
            "names" => fill.names = value.extract()?,
            "noise_sd" => run.noise_sd = value.extract().map_or(NoiseSd::Estimate, NoiseSd::Known),
            "noise_units" => run.noise_units = Some(parse(name, value)?),
            "only" => fill.only = value.extract()?,
            "order" => fill.order = parse(name, value)?,
            "period" => fill.period = choice(value, |given| given.extract())?,
            "probabilities" => fill.probabilities = value.extract()?,
            "rank" => fill.rank = value.extract()?,
            "scale" => fill.scale = parse(name, value)?,
            "seed" => (fill.seed, validate.seed) = (value.extract()?, value.extract()?),
            "spread" => run.spread = value.extract()?,
            "threads" => run.threads = value.extract()?,
            "time" => fill.time = choice(value, |given| given.get_item(0)?.extract())?,
            "top" => validate.top = value.extract()?,
            "zeros" => run.zeros = parse(name, value)?,
            // The package leaves the values out, and blanks the estimates.
            "variance_only" => {}
            _ => return Err(PyTypeError::new_err(format!("no option is called {name}"))),
        }
        Ok(())
    }
}

fn choice<T>(
    value: &Bound<'_, PyAny>,
    given: impl Fn(&Bound<'_, PyAny>) -> PyResult<T>,
) -> PyResult<Choice<T>> {
    match value.extract::<&str>() {
        Ok("auto") => Ok(Choice::Auto),
        Ok("none") => Ok(Choice::None),
        _ => given(value).map(Choice::Given),
    }
}

/// Each comes as its name, what it holds, and its numbers.
fn keys(given: &Bound<'_, PyAny>) -> PyResult<Vec<Key>> {
    let key = |(name, holds, values): (String, String, PyReadonlyArray1<'_, f64>)| {
        let values = values.as_array().to_vec();
        match holds.as_str() {
            "dates" => Key::dates(name, values),
            "numbers" => Key::numbers(name, values),
            _ => Key::labels(name, values),
        }
    };
    Ok(given.extract::<Vec<_>>()?.into_iter().map(key).collect())
}

/// Each comes as its row, its column, whether its value is below it, and the limit.
fn limits(given: &Bound<'_, PyAny>) -> PyResult<Vec<Limit>> {
    let limit = |(row, column, is_below, value)| match is_below {
        true => Limit::below([row, column], value),
        false => Limit::above([row, column], value),
    };
    Ok(given.extract::<Vec<_>>()?.into_iter().map(limit).collect())
}

fn by_column<T: FromStr<Err = matreg::Error>>(
    name: &str,
    pairs: &Bound<'_, PyAny>,
) -> PyResult<Vec<(usize, T)>> {
    let pairs = pairs.extract::<Vec<(usize, Bound<'_, PyAny>)>>()?;
    let parsed = pairs
        .iter()
        .map(|(column, word)| Ok((*column, parse(name, word)?)));
    parsed.collect()
}

fn parse<T: FromStr<Err = matreg::Error>>(name: &str, word: &Bound<'_, PyAny>) -> PyResult<T> {
    word.extract::<&str>()?
        .parse()
        .map_err(|error| failure_in(name, &error))
}
