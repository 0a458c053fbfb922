//! Decides which columns of a long table hold the IDs, the values and the noise.

use super::table::{NoiseColumn, Table};
use super::{TableOptions, quote};

/// A decision, or why none can be made.
type Choice<T> = Result<T, String>;

/// Positions of columns, from 0.
pub(super) struct Columns {
    pub ids: [usize; 2],
    pub values: Vec<usize>,
    pub noise: Option<(NoiseColumn, usize)>,
}

pub(super) fn noise_named(name: &str) -> Option<NoiseColumn> {
    let kinds = [
        ("variance", NoiseColumn::Variance),
        ("sd", NoiseColumn::Sd),
        ("weight", NoiseColumn::Weight),
    ];
    let found = kinds
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name.trim()));
    found.map(|&(_, kind)| kind)
}

impl Columns {
    /// Chooses among columns with these `names`, which are empty if there is no header. The
    /// first `margin` columns hold nothing.
    pub fn choose(names: &[&str], margin: usize, options: &TableOptions) -> Choice<Self> {
        let picked = if options.columns.is_empty() {
            first_three(names, margin, options.values_optional)?
        } else {
            pick(names, options)?
        };
        let unpicked = (0..names.len()).filter(|column| !picked.contains(column));
        let mut noises = unpicked.filter_map(|column| Some((noise_named(names[column])?, column)));
        let noise = noises.next();
        if let (Some((_, one)), Some((_, other))) = (noise, noises.next()) {
            let [one, other] = [one, other].map(|column| quote(names[column]));
            return Err(format!(
                "both {one} and {other} give the noise; remove or rename one"
            ));
        }
        Ok(Self {
            ids: [picked[0], picked[1]],
            values: picked[2..].to_vec(),
            noise,
        })
    }

    /// The columns that hold numbers.
    pub fn numeric(&self) -> impl Iterator<Item = usize> + Clone {
        self.values
            .iter()
            .copied()
            .chain(self.noise.map(|(_, column)| column))
    }

    /// A table with these columns and no records yet.
    pub fn empty_table(&self, file: &str, names: &[&str]) -> Table {
        let value_name = |&column: &usize| match names[column] {
            "" if self.values.len() == 1 => "value".to_owned(),
            "" => format!("column{}", column + 1),
            name => name.to_owned(),
        };
        let used: Vec<_> = self.ids.into_iter().chain(self.numeric()).collect();
        let mut notes = Vec::from_iter(ignored_note(names, &used));
        for name in self.values.iter().map(|&column| names[column]) {
            if noise_named(name).is_some() {
                notes.push(format!(
                    "{} is read as the value, not as its noise",
                    quote(name)
                ));
            }
        }
        Table {
            name: file.to_owned(),
            value_names: self.values.iter().map(value_name).collect(),
            id_names: self.ids.map(|column| names[column].to_owned()),
            noise: self.noise.map(|(kind, _)| (kind, Vec::new())),
            notes,
            ..Table::default()
        }
    }
}

fn first_three(names: &[&str], margin: usize, values_optional: bool) -> Choice<Vec<usize>> {
    let count = match names[margin..] {
        [] | [_] => return Err(too_few(names.len() - margin, "two IDs and a value")),
        [_, _] if values_optional => 2,
        [_, _] => return Err(too_few(2, "two IDs and a value")),
        [_, _, third, ..] if values_optional && noise_named(third).is_some() => 2,
        [_, _, third, _, ..] if noise_named(third).is_some() => {
            let third = quote(third);
            return Err(format!(
                "the third column is {third}; name the value with --columns A,B,VALUE"
            ));
        }
        _ => 3,
    };
    let is_misplaced =
        |name: &&&str| name.eq_ignore_ascii_case("value") || noise_named(name).is_some();
    if let Some(name) = names[margin..margin + 2].iter().find(is_misplaced) {
        let name = quote(name);
        return Err(format!(
            "{name} would be read as IDs; give the order with --columns A,B,VALUE"
        ));
    }
    Ok((margin..margin + count).collect())
}

pub(super) fn too_few(found: usize, expected: &str) -> String {
    format!(
        "expected columns for {expected}, found {found}; if the separator was missed, pass --separator"
    )
}

fn pick(names: &[&str], options: &TableOptions) -> Choice<Vec<usize>> {
    if options.columns.len() < if options.values_optional { 2 } else { 3 } {
        return Err("--columns takes two ID columns and a value column: A,B,VALUE".to_owned());
    }
    let mut picked = Vec::new();
    for wanted in &options.columns {
        let column = position(wanted, names.len()).map_or_else(|| find(names, wanted), Ok)?;
        if picked.contains(&column) {
            return Err(format!("--columns picks {} twice", quote(wanted)));
        }
        picked.push(column);
    }
    Ok(picked)
}

/// The column that `wanted` gives by number, if there is one among `width`.
pub(super) fn position(wanted: &str, width: usize) -> Option<usize> {
    let number: usize = wanted.trim().parse().ok()?;
    (1..=width).contains(&number).then(|| number - 1)
}

/// The one column called `wanted`, in that letter case or else in any.
pub(super) fn find(names: &[&str], wanted: &str) -> Choice<usize> {
    let matching = |fold: fn(&str) -> String| -> Vec<usize> {
        let wanted = fold(wanted.trim());
        let matches = |&column: &usize| !wanted.is_empty() && fold(names[column].trim()) == wanted;
        (0..names.len()).filter(matches).collect()
    };
    let wanted = quote(wanted);
    match (
        &matching(str::to_owned)[..],
        &matching(str::to_lowercase)[..],
    ) {
        (&[column], _) | (_, &[column]) => Ok(column),
        (_, []) => Err(format!(
            "there is no column {wanted} among {}",
            list(names, 0..names.len())
        )),
        _ => Err(format!(
            "several columns are called {wanted}; pick one by number"
        )),
    }
}

/// The ID columns of a targets file: those named as in the observations, or else the first two.
pub(super) fn target_ids(
    names: &[&str],
    margin: usize,
    observations: &Table,
    notes: &mut Vec<String>,
) -> Choice<[usize; 2]> {
    let first_two = [margin, margin + 1];
    let ids = match observations
        .id_names
        .each_ref()
        .map(|name| find(names, name))
    {
        [Ok(a), Ok(b)] if a != b => [a, b],
        _ if names.len() < margin + 2 => return Err(too_few(names.len() - margin, "two IDs")),
        _ => first_two,
    };
    if ids != first_two {
        notes.push(format!(
            "the IDs are taken by name from {}",
            list(names, ids.into_iter())
        ));
    }
    notes.extend(ignored_note(names, &ids));
    Ok(ids)
}

fn ignored_note(names: &[&str], used: &[usize]) -> Option<String> {
    let mut ignored = (0..names.len())
        .filter(|column| !used.contains(column))
        .peekable();
    ignored.peek()?;
    Some(format!("ignored columns: {}", list(names, ignored)))
}

/// The first few of `columns`, by name or else by number.
fn list(names: &[&str], mut columns: impl Iterator<Item = usize>) -> String {
    let show = |column: usize| match names[column] {
        "" => (column + 1).to_string(),
        name => quote(name),
    };
    let shown = columns
        .by_ref()
        .take(8)
        .map(show)
        .collect::<Vec<_>>()
        .join(", ");
    match columns.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
