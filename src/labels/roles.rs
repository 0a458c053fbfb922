//! Decides which columns of a table of records are modelled, and which one names the rows.

use super::words::{find_headed, is_usual_name, quote};
use crate::error::{Error, Result};

/// Where the IDs of the rows come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RowIds {
    /// The user has not said.
    #[default]
    Auto,
    /// The rows are numbered from 1.
    Numbers,
    /// The column at this position, from 0.
    Column(usize),
}

impl RowIds {
    /// What `--id` says: nothing, `none`, or a column by its name or number.
    ///
    /// # Errors
    /// If there is no such column among `names`.
    pub fn named(names: &[&str], wanted: Option<&str>) -> Result<Self> {
        match wanted {
            None => Ok(Self::Auto),
            Some("none") => Ok(Self::Numbers),
            Some(name) => find_headed(names, name).map(Self::Column),
        }
    }
}

/// What the cells of a column hold, apart from gaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Numbers, or nothing at all.
    Numbers,
    /// Text or dates, in every row and no two alike. It matters for the first column alone.
    Labels,
    /// The levels of a category.
    Category,
    /// Anything else.
    Other,
}

impl Content {
    /// What a column is to be taken for, by its word in `--kind`.
    ///
    /// # Errors
    /// If there is no such kind.
    pub fn of_kind(kind: &str) -> Result<Self> {
        match kind.trim() {
            "number" | "whole" | "angle" => Ok(Self::Numbers),
            "category" => Ok(Self::Category),
            "text" => Ok(Self::Other),
            _ => Err(Error::input(format!(
                "option `kind` takes `number`, `whole`, `category`, `angle` or `text` for a column, not {}",
                quote(kind)
            ))),
        }
    }
}

/// What `fill` does with each column, by positions from 0.
#[derive(Clone, Debug)]
pub struct Roles {
    /// The column that names the rows. Without one they are numbered from 1.
    pub id: Option<usize>,
    /// The columns that are read, in order.
    pub modelled: Vec<usize>,
    /// All others, the ID among them.
    pub passed: Vec<usize>,
}

impl Roles {
    /// `has_unnamed_first`: the table has a header, and its first cell is empty.
    pub fn choose(
        contents: &[Content],
        has_unnamed_first: bool,
        ids: RowIds,
        ignored: &[usize],
    ) -> Self {
        let is_labelled = has_unnamed_first || contents.first() == Some(&Content::Labels);
        let id = match ids {
            RowIds::Auto => is_labelled.then_some(0),
            RowIds::Numbers => None,
            RowIds::Column(column) => Some(column),
        };
        let is_modelled = |&column: &usize| {
            matches!(contents[column], Content::Numbers | Content::Category)
                && id != Some(column)
                && !ignored.contains(&column)
        };
        let (modelled, passed) = (0..contents.len()).partition(is_modelled);
        Self {
            id,
            modelled,
            passed,
        }
    }
}

/// Whether a column of text or booleans is a category: its `values` have each of the `levels`
/// twice on average, and those are not mostly dates.
pub fn is_category<'a>(values: usize, levels: impl ExactSizeIterator<Item = &'a str>) -> bool {
    let count = levels.len();
    count > 0
        && values >= 2 * count
        && 2 * levels.filter(|level| super::is_date(level)).count() <= count
}

/// Whether a column of distinct whole numbers under this `name` names the rows: `ID`, `patient_id`, `RowID`.
pub fn is_id_name(name: &str) -> bool {
    let name = name.trim();
    let last = name.rsplit([' ', '_', '.', '-']).next().unwrap_or(name);
    let stem = name.strip_suffix("ID").or(name.strip_suffix("Id"));
    last.eq_ignore_ascii_case("id") || stem.is_some_and(|stem| stem.ends_with(char::is_lowercase))
}

/// Whether `cells` are distinct whole numbers, as those under an [ID's name](is_id_name) must be.
pub fn names_rows<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers = cells.map(|cell| cell.strip_suffix(".0").unwrap_or(cell).parse::<i128>().ok());
    numbers
        .collect::<Option<Vec<_>>>()
        .is_some_and(|mut numbers| {
            numbers.sort_unstable();
            !numbers.is_empty() && numbers.is_sorted_by(|a, b| a < b)
        })
}

/// Whether the first column of a wide table, headed `name`, is more like values than like IDs.
/// Numbers that name rows are whole, and rise unless the header says that they are IDs.
pub fn ids_look_measured(name: &str, numbers: &[f64]) -> bool {
    let is_declared = name.is_empty() || is_usual_name(name) || name.to_lowercase().ends_with("id");
    let is_sorted = numbers.is_sorted() || numbers.iter().rev().is_sorted();
    !(is_declared || is_sorted && numbers.iter().all(|number| number.fract() == 0.0))
}
