//! Finds columns by what the user calls them, and shows names in messages.

use crate::error::{Error, Result};

/// Words that head the columns of long tables, and are seldom IDs.
const USUAL_NAMES: &str = "row column col from to first second source target user item movie \
                           userid itemid movieid id value val values rating count score \
                           variance sd weight";
/// A message stays within a line or two if it shows this many characters of a name, ...
const LONGEST_SHOWN: usize = 40;
/// ... and this many names of a list.
const MOST_SHOWN: usize = 8;

/// Whether `field` is more likely to head a column than to be an ID.
pub fn is_usual_name(field: &str) -> bool {
    let field = field.trim().trim_start_matches('#');
    let stem = field.strip_suffix("_id").unwrap_or(field);
    let mut names = USUAL_NAMES.split(' ');
    names.any(|name| name.eq_ignore_ascii_case(stem))
}

/// The column that an option names: by its number from 1, or else by its name.
///
/// # Errors
/// If there is no such column, or several have that name.
pub fn find_column(names: &[&str], wanted: &str) -> Result<usize> {
    if let Ok(number) = wanted.trim().parse()
        && (1..=names.len()).contains(&number)
    {
        return Ok(number - 1);
    }
    match columns_named(names, wanted)[..] {
        [column] => Ok(column),
        [] => Err(no_column(names, wanted)),
        _ => Err(Error::input(format!(
            "several columns are called {}; pick one by number",
            quote(wanted)
        ))),
    }
}

pub(super) fn no_column(names: &[&str], wanted: &str) -> Error {
    let (wanted, all) = (quote(wanted), list_columns(names, 0..names.len()));
    Error::input(format!("there is no column {wanted} among {all}"))
}

/// As [`find_column`], but a name comes first, for tables whose columns are headed by numbers.
///
/// # Errors
/// As for [`find_column`].
pub fn find_headed(names: &[&str], wanted: &str) -> Result<usize> {
    column_named(names, wanted).map_or_else(|| find_column(names, wanted), Ok)
}

/// The column called `wanted`, in that letter case or else in any, if there is exactly one.
pub fn column_named(names: &[&str], wanted: &str) -> Option<usize> {
    let found = columns_named(names, wanted);
    (found.len() == 1).then(|| found[0])
}

/// The columns called `wanted` in that letter case, or else those in any.
fn columns_named(names: &[&str], wanted: &str) -> Vec<usize> {
    let matching = |fold: fn(&str) -> String| -> Vec<usize> {
        let wanted = fold(wanted.trim());
        let matches = |&column: &usize| !wanted.is_empty() && fold(names[column].trim()) == wanted;
        (0..names.len()).filter(matches).collect()
    };
    let exact = matching(str::to_owned);
    if exact.is_empty() {
        matching(str::to_lowercase)
    } else {
        exact
    }
}

/// Text from a table as a message shows it: short, and safe for a terminal.
pub fn quote(text: &str) -> String {
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let start: String = text.chars().take(LONGEST_SHOWN).map(printable).collect();
    let is_cut = text.chars().nth(LONGEST_SHOWN).is_some();
    format!("`{start}{}`", if is_cut { "..." } else { "" })
}

/// A column as a message shows it: by its name, or else by its number from 1.
pub fn column_name(names: &[impl AsRef<str>], column: usize) -> String {
    match names.get(column).map_or("", AsRef::as_ref) {
        "" => (column + 1).to_string(),
        name => quote(name),
    }
}

/// The first few of `columns`, as [`column_name`] shows them.
pub fn list_columns(names: &[impl AsRef<str>], columns: impl IntoIterator<Item = usize>) -> String {
    let mut columns = columns.into_iter();
    let shown = columns.by_ref().take(MOST_SHOWN);
    let shown = Vec::from_iter(shown.map(|column| column_name(names, column))).join(", ");
    match columns.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// How often each of `columns` occurs, as in "3 in `age`, 1 in `mass`", for at `most` so many.
/// `None` if there are none.
pub fn list_counts(
    names: &[impl AsRef<str>],
    columns: impl Iterator<Item = usize>,
    most: usize,
) -> Option<String> {
    let mut counts = std::collections::BTreeMap::new();
    columns.for_each(|column| *counts.entry(column).or_insert(0_u64) += 1);
    let mut counts = counts.into_iter();
    let shown = counts.by_ref().take(most);
    let shown = shown.map(|(column, count)| format!("{count} in {}", column_name(names, column)));
    let mut parts = Vec::from_iter(shown);
    let more: u64 = counts.map(|(_, count)| count).sum();
    parts.extend((more > 0).then(|| format!("{more} in further columns")));
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// Whether `name` gets through a shell and a list of names whole.
pub(super) fn is_plain(name: &str) -> bool {
    name.chars()
        .all(|c| c.is_alphanumeric() || "_.".contains(c))
}

/// What to type for `column`, so that [`find_column`] gives that one. A name that is not plain, or
/// that means another column, gives way to the number.
pub fn as_argument(names: &[&str], column: usize) -> String {
    let name = names[column];
    if is_plain(name) && find_column(names, name).ok() == Some(column) {
        return name.to_owned();
    }
    (column + 1).to_string()
}
