//! Decides which columns of a long table hold the IDs, the values and the noise.
//!
//! What the user picks comes first, then the problem's own names in any order and letter case, and
//! last the positions.

use super::words::{as_argument, column_name, column_named, list_columns, quote};
use crate::error::{Error, Result};

const GIVE_THE_ORDER: &str = "give the order with option `columns = A,B,VALUE`";

/// What the two IDs of an observation stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pairing {
    /// A row and a column.
    #[default]
    Cell,
    /// Two nodes, of which the first is subtracted from the second.
    Difference,
    /// Two nodes that are added.
    Sum,
}

impl Pairing {
    /// That of the model with this word.
    pub fn of(model: &str) -> Self {
        match model {
            "potentials" => Self::Difference,
            "sums" => Self::Sum,
            _ => Self::Cell,
        }
    }

    /// The problem's own names for the two IDs, which also head its results.
    pub fn names(self) -> [&'static str; 2] {
        match self {
            Self::Cell => ["row", "column"],
            Self::Difference => ["from", "to"],
            Self::Sum => ["first", "second"],
        }
    }
}

/// What a column of noise holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoiseColumn {
    /// The variance.
    Variance,
    /// The standard deviation.
    Sd,
    /// The inverse of the variance, up to a common scale.
    Weight,
}

impl NoiseColumn {
    const ALL: [Self; 3] = [Self::Variance, Self::Sd, Self::Weight];

    /// The header under which such a column is taken unasked.
    pub fn word(self) -> &'static str {
        ["variance", "sd", "weight"][self as usize]
    }

    /// The kind whose [`word`](Self::word) is `name`, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let mut kinds = Self::ALL.into_iter();
        kinds.find(|kind| kind.word().eq_ignore_ascii_case(name.trim()))
    }

    /// The kind that other tools mean by `name`, as in `seTE`, `Std. Error` or `height_sigma`.
    fn suggested_by(name: &str) -> Option<Self> {
        let known = [
            "var vi variance variances",
            "sd se sei sem sete std stdev stddev stderr stderror sigma unc uncertainty err error",
            "wt wgt weights precision",
        ];
        let name = name.to_lowercase();
        let words = || name.split(|c: char| !c.is_alphanumeric());
        let is_among = |known: &str| known.split(' ').any(|one| words().any(|word| word == one));
        let kind = known.into_iter().position(is_among)?;
        Some(Self::ALL[kind])
    }
}

/// The top of a table.
#[derive(Clone, Copy, Debug, Default)]
pub struct Heading<'a> {
    /// The name of each column, which is empty without a header.
    pub names: &'a [&'a str],
    /// So many columns on the left are empty or only number the lines.
    pub margin: usize,
    /// So many columns after those are the index of a frame, which may or may not hold IDs.
    pub index: usize,
}

/// What the user has said about the columns of a long table. Positions count from 0.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request<'a> {
    /// The problem, which has its own names.
    pub pairing: Pairing,
    /// Two ID columns and then the value columns; empty to leave the choice to the rules.
    pub picked: &'a [usize],
    /// The column of noise, if it is not to be found by its name.
    pub noise: Option<(NoiseColumn, usize)>,
    /// The value column may be absent.
    pub values_optional: bool,
}

/// The columns of a table of observations, by their positions from 0.
#[derive(Clone, Debug)]
pub struct Columns {
    /// In the order of [`Pairing::names`].
    pub ids: [usize; 2],
    /// One for each signal.
    pub values: Vec<usize>,
    /// The noise of each observation.
    pub noise: Option<(NoiseColumn, usize)>,
    /// What was ignored or assumed.
    pub notes: Vec<String>,
    /// About a column that looks like an error and is not used as one. A covariance makes it moot.
    pub noise_warning: Option<String>,
}

impl Columns {
    /// # Errors
    /// If there are too few columns, or their names leave two readings.
    pub fn choose(heading: Heading, request: Request) -> Result<Self> {
        let names = heading.names;
        let picked = match request.picked {
            [] => heading.pick(request)?,
            picked => check_picked(names, picked, request)?,
        };
        let mut columns = Self {
            ids: [picked[0], picked[1]],
            values: picked[2..].to_vec(),
            noise: request.noise,
            notes: Vec::new(),
            noise_warning: None,
        };
        if columns.noise.is_none() {
            columns.noise = named_noise(names, &picked)?;
        }
        if columns.noise.is_none() {
            columns.noise_warning = noise_warning(names, &picked, request.picked.is_empty());
        }
        if request.picked.is_empty() && columns.ids != [heading.margin, heading.margin + 1] {
            columns.notes.push(taken_by_name(names, columns.ids));
        }
        let used = Vec::from_iter(columns.ids.into_iter().chain(columns.numeric()));
        columns.notes.extend(ignored_note(names, &used));
        let values = columns.values.iter().map(|&column| names[column]);
        for name in values.filter(|name| NoiseColumn::named(name).is_some()) {
            let note = format!("{} is read as the value, not as its noise", quote(name));
            columns.notes.push(note);
        }
        Ok(columns)
    }

    /// The columns that hold numbers: the values, and then the noise.
    pub fn numeric(&self) -> impl Iterator<Item = usize> + Clone {
        let noise = self.noise.map(|(_, column)| column);
        self.values.iter().copied().chain(noise)
    }
}

/// The ID columns of a table of targets.
#[derive(Clone, Debug)]
pub struct TargetColumns {
    /// Positions from 0, in the order of [`Pairing::names`].
    pub ids: [usize; 2],
    /// What was ignored or assumed.
    pub notes: Vec<String>,
    /// Where the first two columns are taken although the first seems to number the lines.
    pub warning: Option<String>,
}

impl TargetColumns {
    /// Takes the columns that are named like the `observed` ID columns, or else those with the
    /// problem's own names, or else the first two.
    ///
    /// # Errors
    /// If there are too few columns, or an index leaves two readings.
    pub fn choose(heading: Heading, pairing: Pairing, observed: [&str; 2]) -> Result<Self> {
        let Heading { names, margin, .. } = heading;
        let (wanted, width) = ([observed, pairing.names()], names.len() - margin);
        let by_name = wanted.iter().find_map(|&wanted| heading.find_both(wanted));
        let rename = || {
            let [first, second] = pairing.names();
            format!("name the two ID columns `{first}` and `{second}`")
        };
        let ids = match by_name {
            Some(ids) => ids,
            None if width < 2 => return Err(too_few(width, "two IDs")),
            None if heading.index > 0 && width > 2 => return Err(heading.doubt_index(&rename())),
            None => heading.first_two(&wanted),
        };
        let mut notes = Vec::from_iter(ignored_note(names, &ids));
        if ids != [margin, margin + 1] {
            notes.insert(0, taken_by_name(names, ids));
        }
        let is_counter = |name: &str| ["id", "index", "no", "#"].contains(&&*name.to_lowercase());
        let is_doubtful = by_name.is_none() && width > 2 && is_counter(names[margin]);
        let warning = is_doubtful.then(|| {
            let taken = list_columns(names, ids);
            format!(
                "the IDs are taken from {taken}; if that is wrong, {}",
                rename()
            )
        });
        Ok(Self {
            ids,
            notes,
            warning,
        })
    }
}

impl Heading<'_> {
    /// The two columns with the `wanted` names, if both are there.
    pub fn find_both(self, wanted: [&str; 2]) -> Option<[usize; 2]> {
        let [first, second] = wanted.map(|name| column_named(self.names, name));
        Some([first?, second?]).filter(|[first, second]| first != second)
    }

    /// The first two columns, swapped if a single name says so, as in `to,origin`.
    fn first_two(self, wanted: &[[&str; 2]]) -> [usize; 2] {
        let ids = [self.margin, self.margin + 1];
        let side_of = |column: usize| {
            let is_it = |name: &&str| column_named(self.names, name) == Some(column);
            wanted.iter().find_map(|pair| pair.iter().position(is_it))
        };
        match ids.map(side_of) {
            [Some(1), None | Some(0)] | [None, Some(0)] => [ids[1], ids[0]],
            _ => ids,
        }
    }

    /// The two ID columns and the value column, where the user has picked none.
    fn pick(self, request: Request) -> Result<Vec<usize>> {
        let (names, own) = (self.names, request.pairing.names());
        let width = names.len() - self.margin;
        let is_given_noise = |column| request.noise.is_some_and(|noise| noise.1 == column);
        let is_noise =
            |column| is_given_noise(column) || NoiseColumn::named(names[column]).is_some();
        let (value, by_name) = (column_named(names, "value"), self.find_both(own));
        let ids = match by_name {
            Some(ids) => ids,
            None if width < 2 => return Err(too_few(width, "two IDs and a value")),
            None => self.first_two(&[own]),
        };
        if let Some(&column) = ids.iter().find(|&&id| value == Some(id) || is_noise(id)) {
            let name = column_name(names, column);
            return Err(Error::input(format!(
                "{name} would be read as IDs; {GIVE_THE_ORDER}"
            )));
        }
        // The value follows the IDs as a rule, so what stands before them is tried last.
        let after = ids[0].max(ids[1]);
        let others = (after..names.len()).chain((self.margin..after).rev());
        let others = Vec::from_iter(others.filter(|&at| !ids.contains(&at) && !is_given_noise(at)));
        let spare = others.iter().filter(|&&column| !is_noise(column)).count();
        if by_name.is_none() && self.index > 0 && spare > 1 {
            return Err(self.doubt_index(GIVE_THE_ORDER));
        }
        let value = match (value.filter(|value| others.contains(value)), &others[..]) {
            (Some(value), _) => Some(value),
            (None, []) if request.values_optional => None,
            (None, []) => return Err(too_few(2, "two IDs and a value")),
            (None, &[next, ..]) if request.values_optional && is_noise(next) => None,
            (None, &[next, _, ..]) if is_noise(next) => {
                let name = quote(names[next]);
                return Err(Error::input(format!(
                    "the third column is {name}; name the value with option `columns = A,B,VALUE`"
                )));
            }
            (None, &[next, ..]) => Some(next),
        };
        Ok(ids.into_iter().chain(value).collect())
    }

    fn doubt_index(self, remedy: &str) -> Error {
        let (names, end) = (self.names, self.margin + self.index);
        let [index, rest] = [self.margin..end, end..names.len()].map(|at| list_columns(names, at));
        Error::input(format!(
            "the IDs could be in the index ({index}) or among the columns ({rest}); {remedy}"
        ))
    }
}

fn check_picked(names: &[&str], picked: &[usize], request: Request) -> Result<Vec<usize>> {
    if picked.len() < if request.values_optional { 2 } else { 3 } {
        return Err(Error::input(
            "option `columns` takes two ID columns and a value column: A,B,VALUE",
        ));
    }
    let all = Vec::from_iter(
        picked
            .iter()
            .copied()
            .chain(request.noise.map(|noise| noise.1)),
    );
    match (0..all.len()).find(|&at| all[..at].contains(&all[at])) {
        None => Ok(picked.to_vec()),
        Some(at) => {
            let name = column_name(names, all[at]);
            Err(Error::input(format!(
                "option `columns` picks a column twice: {name}"
            )))
        }
    }
}

fn named_noise(names: &[&str], picked: &[usize]) -> Result<Option<(NoiseColumn, usize)>> {
    let unpicked = (0..names.len()).filter(|column| !picked.contains(column));
    let mut found = unpicked.filter_map(|at| Some((NoiseColumn::named(names[at])?, at)));
    let noise = found.next();
    if let (Some((kind, one)), Some((_, other))) = (noise, found.next()) {
        let (word, argument) = (kind.word(), as_argument(names, one));
        let [one, other] = [one, other].map(|column| quote(names[column]));
        return Err(Error::input(format!(
            "both {one} and {other} give the noise; choose one, as with option `{word}_column = {argument}`"
        )));
    }
    Ok(noise)
}

fn noise_warning(names: &[&str], picked: &[usize], is_default: bool) -> Option<String> {
    let mut unpicked = (0..names.len()).filter(|column| !picked.contains(column));
    if let Some(&value) = picked.get(2)
        && is_default
        && names.len() > picked.len()
        && NoiseColumn::suggested_by(names[value]).is_some()
    {
        let name = quote(names[value]);
        return Some(format!(
            "{name} looks like an error but is read as the value; option `columns = A,B,VALUE` picks another"
        ));
    }
    let (kind, at) = unpicked.find_map(|at| Some((NoiseColumn::suggested_by(names[at])?, at)))?;
    let (name, word, argument) = (quote(names[at]), kind.word(), as_argument(names, at));
    Some(format!(
        "{name} looks like the noise but is ignored, so all observations count alike; \
         to use it, pass option `{word}_column = {argument}`"
    ))
}

fn too_few(found: usize, expected: &str) -> Error {
    Error::input(format!("expected columns for {expected}, found {found}"))
}

fn taken_by_name(names: &[&str], ids: [usize; 2]) -> String {
    format!(
        "the IDs are taken by name from {}",
        list_columns(names, ids)
    )
}

fn ignored_note(names: &[&str], used: &[usize]) -> Option<String> {
    let ignored = Vec::from_iter((0..names.len()).filter(|column| !used.contains(column)));
    (!ignored.is_empty()).then(|| format!("ignored columns: {}", list_columns(names, ignored)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heading<'a>(names: &'a [&'a str], index: usize) -> Heading<'a> {
        Heading {
            names,
            margin: 0,
            index,
        }
    }

    #[test]
    fn own_names_decide_in_any_order_and_letter_case() {
        let request = Request {
            pairing: Pairing::Difference,
            ..Request::default()
        };
        for (header, expected) in [
            ("to,from,value", [1, 0, 2]),
            ("VALUE,To,From", [2, 1, 0]),
            ("study,from,to,effect", [1, 2, 3]),
            ("from,to,sd,value", [0, 1, 3]),
            ("to,origin,rise", [1, 0, 2]),
            ("a,b,year,value", [0, 1, 3]),
            ("a,b,c,d", [0, 1, 2]),
        ] {
            let names = Vec::from_iter(header.split(','));
            let columns = Columns::choose(heading(&names, 0), request).unwrap();
            assert_eq!(
                [&columns.ids[..], &columns.values].concat(),
                expected,
                "{header}"
            );
        }
    }

    #[test]
    fn targets_go_by_the_observations_then_by_own_names_and_doubt_an_index() {
        for (header, index, expected) in [
            ("Id,user,movie", 0, Some([1, 2])),
            ("Id,movie,user", 1, Some([2, 1])),
            ("Column,Row", 0, Some([1, 0])),
            ("movie,who", 0, Some([1, 0])),
            ("a,b", 1, Some([0, 1])),
            ("a,b,c", 1, None),
        ] {
            let names = Vec::from_iter(header.split(','));
            let found =
                TargetColumns::choose(heading(&names, index), Pairing::Cell, ["user", "movie"]);
            assert_eq!(found.ok().map(|columns| columns.ids), expected, "{header}");
        }
    }
}
