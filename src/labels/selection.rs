//! The columns that an option applies to: lists with wildcards, and `COLUMN=` before a value.

use super::words::{column_named, find_headed, is_plain, no_column};
use crate::error::Result;

/// The columns that `wanted` names: one by its name or number, or all that a pattern with `*` fits.
///
/// # Errors
/// If there is none.
pub fn find_columns(names: &[&str], wanted: &str) -> Result<Vec<usize>> {
    match wanted.contains('*') {
        true => find_named(names, wanted),
        false => Ok(vec![find_headed(names, wanted)?]),
    }
}

/// The same where the columns have no order, so that a number is only ever a name.
///
/// # Errors
/// If there is none.
pub fn find_named(names: &[&str], wanted: &str) -> Result<Vec<usize>> {
    let fitting = |fold: fn(&str) -> String| {
        let pattern = fold(wanted.trim());
        Vec::from_iter((0..names.len()).filter(|&at| fits(&pattern, &fold(names[at].trim()))))
    };
    let by_pattern = || {
        let found = [str::to_owned, str::to_lowercase].map(fitting);
        found
            .into_iter()
            .find(|found| !found.is_empty() && wanted.contains('*'))
    };
    let by_name = column_named(names, wanted).map(|column| vec![column]);
    by_name
        .or_else(by_pattern)
        .ok_or_else(|| no_column(names, wanted))
}

/// All the columns that a list names, in order and each once.
///
/// # Errors
/// If an item names none.
pub fn select(names: &[&str], list: &[impl AsRef<str>]) -> Result<Vec<usize>> {
    let found = list.iter().map(|item| find_columns(names, item.as_ref()));
    let mut columns = found.collect::<Result<Vec<_>>>()?.concat();
    columns.sort_unstable();
    columns.dedup();
    Ok(columns)
}

fn fits(pattern: &str, name: &str) -> bool {
    let mut parts = pattern.split('*');
    let inside = name.strip_prefix(parts.next().unwrap_or_default());
    let inside = inside.and_then(|rest| rest.strip_suffix(parts.next_back().unwrap_or_default()));
    inside.is_some_and(|inside| {
        let rest = parts.try_fold(inside, |rest, part| Some(rest.split_once(part)?.1));
        rest.is_some()
    })
}

/// What to type for `column`, so that [`find_columns`] gives that one. A name that a shell or a
/// list would cut gives way to the number.
pub fn as_selection(names: &[&str], column: usize) -> String {
    if is_plain(names[column]) && column_named(names, names[column]) == Some(column) {
        return names[column].to_owned();
    }
    // Another column may be headed by that number, but hardly with zeros before it.
    let mut number = (column + 1).to_string();
    while find_headed(names, &number).ok() != Some(column) {
        number.insert(0, '0');
    }
    number
}

/// Values of an option, with the columns that they are for.
#[derive(Debug, Default, PartialEq)]
pub struct Rule<'a> {
    /// As [`select`] takes them. Empty if the values are for all.
    pub columns: Vec<&'a str>,
    /// In order.
    pub values: Vec<&'a str>,
}

/// Reads `1,2`, `a,b=1,2` or `a=1,b=2`. A value such as `<=5` names no column.
pub fn rules(option: &str) -> Vec<Rule<'_>> {
    let mut rules = vec![Rule::default()];
    for item in option.split(',') {
        let is_name = |name: &str| !name.trim().is_empty() && !name.ends_with(['<', '>']);
        let last = rules.len() - 1;
        match item.split_once('=').filter(|pair| is_name(pair.0)) {
            None => rules[last].values.push(item),
            Some((name, value)) => {
                let before = rules.pop_if(|rule| rule.columns.is_empty());
                let mut columns = before.unwrap_or_default().values;
                columns.push(name);
                let values = vec![value];
                rules.push(Rule { columns, values });
            }
        }
    }
    rules
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_comes_before_a_number_and_a_pattern() {
        let names = ["id", "1", "LFQ a", "LFQ b", "x*", "xy", "aba"];
        for (wanted, expected) in [
            ("1", &[1][..]),
            ("3", &[2]),
            ("LFQ*", &[2, 3]),
            ("lfq*b", &[3]),
            ("x*", &[4]),
            ("*a*", &[2, 6]),
            ("a*b*a", &[6]),
        ] {
            assert_eq!(find_columns(&names, wanted).unwrap(), expected, "{wanted}");
        }
        for wanted in ["LFQ", "z*", "ab*ba", "8"] {
            assert!(find_columns(&names, wanted).is_err(), "{wanted}");
        }
    }

    #[test]
    fn a_hint_names_the_column_that_it_means() {
        let names = ["id", "1", "a b", "3", "03", "", "x", "x"];
        for column in 0..names.len() {
            let typed = as_selection(&names, column);
            assert_eq!(find_columns(&names, &typed).unwrap(), [column], "{typed}");
        }
    }

    #[test]
    fn values_belong_to_the_columns_before_them() {
        let flat = |option| {
            let rules = rules(option).into_iter();
            Vec::from_iter(rules.map(|rule| [rule.columns.join("|"), rule.values.join("|")]))
        };
        assert_eq!(flat("-9,<=5,="), [["", "-9|<=5|="]]);
        assert_eq!(flat("a,b=98,99"), [["a|b", "98|99"]]);
        assert_eq!(flat("a=98,99,b=<=5"), [["a", "98|99"], ["b", "<=5"]]);
    }
}
