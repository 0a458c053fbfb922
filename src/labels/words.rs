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
    match (&columns_named(names, wanted)[..], quote(wanted)) {
        (&[column], _) => Ok(column),
        ([], wanted) => Err(Error::input(format!(
            "there is no column {wanted} among {}",
            list_columns(names, 0..names.len())
        ))),
        (_, wanted) => Err(Error::input(format!(
            "several columns are called {wanted}; pick one by number"
        ))),
    }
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

/// What to type after an option to name `column`. A name that a shell or a list of names would
/// cut, or that means another column, gives way to the number.
pub fn as_argument(names: &[&str], column: usize) -> String {
    let name = names[column];
    let is_plain = |c: char| c.is_alphanumeric() || "_.".contains(c);
    if name.chars().all(is_plain) && find_column(names, name).ok() == Some(column) {
        return name.to_owned();
    }
    (column + 1).to_string()
}
