//! The rules about names, which the package shares with the command line.

use std::collections::BTreeSet;

use matreg::labels::{
    self, Census, Columns, Content, Finding, Habit, Heading, NoiseColumn, Pairing, Reading,
    Request, Roles, RowIds, TargetColumns,
};
use matreg::{Kind, Spelling, respell};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::inputs;
use crate::outputs::{failure, failure_in, messages};
use crate::waiting::wait_for;

/// The fields of a [`Heading`].
#[derive(FromPyObject)]
pub struct Top(Vec<String>, usize, usize);

impl Top {
    fn with<T>(&self, rule: impl FnOnce(Heading) -> T) -> T {
        rule(Heading {
            names: &borrowed(&self.0),
            margin: self.1,
            index: self.2,
        })
    }
}

fn borrowed(texts: &[String]) -> Vec<&str> {
    texts.iter().map(String::as_str).collect()
}

/// Some rules work in parallel, and so need threads that survive a fork.
fn in_pool<T: Send>(py: Python<'_>, rule: impl FnOnce() -> T + Send) -> PyResult<T> {
    wait_for(py, &Default::default(), || Ok(rule()))
}

#[pyfunction]
pub fn id_names(model: &str) -> [&'static str; 2] {
    Pairing::of(model).names()
}

#[pyfunction]
pub fn has_own_names(top: Top, model: &str) -> bool {
    top.with(|heading| heading.find_both(id_names(model)).is_some())
}

#[pyfunction]
pub fn is_noise_name(name: &str) -> bool {
    NoiseColumn::named(name).is_some()
}

#[pyfunction]
pub fn choose_columns<'py>(
    py: Python<'py>,
    top: Top,
    model: &str,
    picked: Vec<usize>,
    noise: Option<(String, usize)>,
    values_optional: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let request = Request {
        pairing: Pairing::of(model),
        picked: &picked,
        noise: noise.and_then(|(kind, column)| Some((NoiseColumn::named(&kind)?, column))),
        values_optional,
    };
    let columns = top
        .with(|heading| Columns::choose(heading, request))
        .map_err(failure)?;
    let fields = PyDict::new(py);
    fields.set_item("ids", columns.ids)?;
    fields.set_item("values", columns.values)?;
    fields.set_item(
        "noise",
        columns.noise.map(|(kind, column)| (kind.word(), column)),
    )?;
    fields.set_item("notes", messages(&columns.notes))?;
    fields.set_item("noise_warnings", messages(columns.noise_warning.as_slice()))?;
    Ok(fields)
}

/// The positions of the two IDs, and any warnings.
#[pyfunction]
pub fn choose_target_columns(
    top: Top,
    model: &str,
    observed: [String; 2],
) -> PyResult<([usize; 2], Vec<String>)> {
    let observed = observed.each_ref().map(String::as_str);
    let chosen = top.with(|heading| TargetColumns::choose(heading, Pairing::of(model), observed));
    let TargetColumns { ids, warning, .. } = chosen.map_err(failure)?;
    Ok((ids, messages(warning.as_slice())))
}

/// The fields of [`Roles`]. `id` is `None`, a position, or -1 for no column.
#[pyfunction]
pub fn choose_roles(
    contents: Vec<String>,
    has_unnamed_first: bool,
    id: Option<isize>,
    ignored: Vec<usize>,
) -> (Option<usize>, Vec<usize>, Vec<usize>) {
    let content = |word: &String| match word.as_str() {
        "numbers" => Content::Numbers,
        "labels" => Content::Labels,
        _ => Content::Other,
    };
    let ids = id.map_or(RowIds::Auto, |id| {
        id.try_into().map_or(RowIds::Numbers, RowIds::Column)
    });
    let roles = Roles::choose(
        &Vec::from_iter(contents.iter().map(content)),
        has_unnamed_first,
        ids,
        &ignored,
    );
    (roles.id, roles.modelled, roles.passed)
}

/// Stands for a column in a hint, until the package puts its label there.
fn placeholder(column: usize) -> String {
    format!("@{column}")
}

/// Whether the column at `position` is of the kind `number` or `text`, or has `words` that may be levels; and
/// any doubt about that, to follow its name. `values` has its numbers and gaps, `numerals` their
/// text, and `words` its other cells.
#[pyfunction]
pub fn census(
    position: usize,
    name: &str,
    values: PyReadonlyArray1<'_, f64>,
    numerals: Vec<String>,
    words: Vec<String>,
) -> (&'static str, Option<String>) {
    let mut census = Census::default();
    for (numeral, &value) in numerals.iter().zip(values.as_array()) {
        census.count_value(numeral.trim(), value);
    }
    words.iter().for_each(|word| census.count_word(word));
    let (found, doubt) = match census.finding(name, || placeholder(position)) {
        Finding::Numbers | Finding::Spoilt => ("number", None),
        Finding::Words(doubt) | Finding::Codes(doubt) if census.may_have_levels() => {
            ("words", doubt)
        }
        Finding::Words(doubt) | Finding::Codes(doubt) => ("text", doubt),
        Finding::Lists(doubt) => ("text", Some(doubt)),
    };
    (found, doubt.map(|doubt| respell(&doubt, Spelling::Keyword)))
}

#[pyfunction]
pub fn as_category(doubt: &str) -> String {
    labels::as_category(doubt)
}

/// For each of the `texts` of a category, NaN if it is a gap and else 0. Then those that look like
/// marks, each with whether it is a gap and whether that is in doubt. `listed` has the user's marks.
#[pyfunction]
pub fn read_levels(
    texts: Vec<String>,
    listed: Vec<String>,
    among_numbers: BTreeSet<String>,
) -> (Vec<f64>, Vec<(String, bool, bool)>) {
    // A frame has nulls for its gaps.
    let habit = Habit {
        among_numbers,
        has_blanks: true,
    };
    let (missing, mut marks) = (labels::Missing::new(&listed), Vec::new());
    let gap = |text: String| match habit.read(&text, &missing) {
        Reading::Level => 0.0,
        Reading::Gap(nan) => nan,
        Reading::Mark {
            is_gap,
            is_doubtful,
        } => {
            marks.push((text, is_gap, is_doubtful));
            if is_gap { f64::NAN } else { 0.0 }
        }
    };
    (texts.into_iter().map(gap).collect(), marks)
}

#[pyfunction]
pub fn kind_named(word: &str) -> PyResult<&'static str> {
    let kind = word.trim().parse().map(Kind::as_str);
    kind.map_err(|error| failure_in("kind", &error))
}

#[pyfunction]
pub fn is_category(values: usize, levels: Vec<String>) -> bool {
    labels::is_category(values, levels.iter().map(String::as_str))
}

#[pyfunction]
pub fn is_id_name(name: &str) -> bool {
    labels::is_id_name(name)
}

#[pyfunction]
pub fn names_rows(cells: Vec<String>) -> bool {
    labels::names_rows(cells.iter().map(String::as_str))
}

#[pyfunction]
pub fn match_names(wanted: Vec<String>, there: Vec<String>) -> Vec<Option<usize>> {
    labels::match_names(&wanted, &there)
}

#[pyfunction]
pub fn split_limit(cell: &str) -> Option<(bool, &str)> {
    labels::split_limit(cell)
}

#[pyfunction]
pub fn limit_warning(marks: Vec<String>) -> Option<String> {
    labels::limit_warning(&marks).map(|warning| respell(&warning, Spelling::Keyword))
}

#[pyfunction]
pub fn find_named(names: Vec<String>, wanted: &str) -> Vec<usize> {
    labels::find_named(&borrowed(&names), wanted).unwrap_or_default()
}

/// The columns and the values of each [`labels::Rule`].
#[pyfunction]
pub fn rules(option: &str) -> Vec<(Vec<&str>, Vec<&str>)> {
    let rules = labels::rules(option).into_iter();
    rules.map(|rule| (rule.columns, rule.values)).collect()
}

#[pyfunction]
pub fn marked_note(values: PyReadonlyArray2<'_, f64>, names: Vec<String>) -> Option<String> {
    let values = values.as_array();
    let marked = values
        .indexed_iter()
        .filter(|cell| labels::is_marked(*cell.1));
    let note = labels::marked_note(&names, marked.map(|((_, column), _)| column))?;
    Some(respell(&note, Spelling::Keyword))
}

#[pyfunction]
pub fn is_mirrored(
    pairs: PyReadonlyArray2<'_, u32>,
    values: PyReadonlyArray1<'_, f64>,
    model: &str,
) -> PyResult<bool> {
    Ok(labels::is_mirrored(
        inputs::pairs(&pairs)?,
        values.as_slice()?,
        Pairing::of(model),
    ))
}

#[pyfunction]
pub fn id_order(py: Python<'_>, ids: Vec<String>) -> PyResult<Bound<'_, PyArray1<u32>>> {
    Ok(in_pool(py, || labels::id_order(borrowed(&ids)))?.into_pyarray(py))
}

#[pyfunction]
pub fn id_warnings(py: Python<'_>, ids: Vec<String>) -> PyResult<Vec<String>> {
    in_pool(py, || messages(&labels::id_warnings(&borrowed(&ids))))
}

#[pyfunction]
pub fn level_warning(py: Python<'_>, levels: Vec<String>) -> PyResult<Option<String>> {
    in_pool(py, || labels::twins_warning("levels", &borrowed(&levels)))
}

#[pyfunction]
pub fn near_match(known: Vec<String>, id: &str) -> Option<String> {
    labels::near_match(known.iter().map(String::as_str), id).map(String::from)
}

/// With `pairs`, `values` has one cell of a matrix in each row. Without, its columns are the table's.
#[pyfunction]
pub fn mark_warning(
    py: Python<'_>,
    values: PyReadonlyArray2<'_, f64>,
    pairs: Option<PyReadonlyArray2<'_, u32>>,
) -> PyResult<Option<String>> {
    let ((values, width), pairs) = (
        inputs::rows(&values)?,
        pairs.as_ref().map(inputs::pairs).transpose()?,
    );
    let selection = |column| Some(placeholder(column));
    let warning = in_pool(py, || match pairs {
        None => labels::mark_warning(values, width, |index| index % width, selection),
        Some(pairs) => {
            let columns = pairs.iter().map(|pair| pair[1] as usize + 1).max();
            labels::mark_warning(
                values,
                columns?,
                |index| pairs[index][1] as usize,
                selection,
            )
        }
    })?;
    Ok(warning.map(|warning| respell(&warning, Spelling::Keyword)))
}

#[pyclass(frozen, module = "matreg._native")]
pub struct Missing(labels::Missing);

#[pymethods]
impl Missing {
    #[new]
    fn new(marks: Vec<String>) -> Self {
        Self(labels::Missing::new(&marks))
    }

    fn gap(&self, text: &str) -> Option<f64> {
        self.0.gap(text)
    }

    fn screen<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray1<'py, f64>,
    ) -> Bound<'py, PyArray1<f64>> {
        values
            .as_array()
            .mapv(|value| self.0.screen(value))
            .into_pyarray(py)
    }
}
