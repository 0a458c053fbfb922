//! What the two readers of wide text share: the names of the columns, and the shape of the lines.

use super::body::Shape;
use super::fields::{Record, Separator};
use super::number::{is_number, is_value};
use super::options::LabelColumns;
use super::sample::Sample;
use super::subheaders::{self, Leniency};
use crate::error::{Error, Result};
use crate::labels::{
    Content, Roles, RowIds, is_id_name, list_columns, match_names, quote, rules, select,
};

/// A table of any number of columns, which count from the first after the margin.
pub(super) struct Columnar {
    pub shape: Shape,
    /// Empty without a header.
    pub names: Vec<String>,
    pub declared: Declared,
    /// The header as it is written, if it has no field above the row names.
    pub short_header: Option<String>,
}

impl Columnar {
    /// Takes any subheaders out of `sample`, and gives R's row names a column in it.
    pub fn new(
        sample: &mut Sample,
        has_header: bool,
        labels: &LabelColumns,
        leniency: Leniency,
        guesses: &mut Vec<String>,
    ) -> Result<Self> {
        let short_header =
            (has_header && sample.lacks_corner()).then(|| sample.first.text.to_owned());
        if short_header.is_some() {
            let first = quote(sample.first.get(0));
            guesses.push(format!(
                "the header is one field short, so {first} is taken as a column ID, as R reads it"
            ));
            sample.add_corner();
        }
        let margin = sample.margin();
        let used = sample
            .data(false)
            .filter(|record| record.fields.len() <= sample.first.fields.len());
        let width = used.map(Record::used).max().unwrap_or(0);
        let names = sample
            .names(has_header)
            .into_iter()
            .take(width)
            .skip(margin);
        let names = Vec::from_iter(names.map(str::to_owned));
        let declared = Declared::new(&names, labels).map_err(|error| sample.locate(error))?;
        if has_header {
            let below = subheaders::surely_data(sample);
            let has_numbers = |&column: &usize| {
                let mut cells = below.iter().map(|record| record.get(column));
                !mostly_words(cells.clone()) && cells.any(is_number)
            };
            let numeric = Vec::from_iter((margin..width).filter(has_numbers));
            guesses.extend(subheaders::set_aside(sample, &numeric, leniency));
        }
        let mut shape = Shape::new(sample, has_header)?;
        (shape.least, shape.most, shape.margin) = (width, width, margin);
        shape.takes_short_lines = sample.separator != Separator::Blanks || is_triangle(sample);
        Ok(Self {
            shape,
            names,
            declared,
            short_header,
        })
    }

    pub fn names(&self) -> Vec<&str> {
        self.names.iter().map(String::as_str).collect()
    }
}

/// What the user has said about the columns of a table, by their positions.
pub(super) struct Declared {
    pub row_ids: RowIds,
    /// In order, with those that are declared to be text.
    pub ignored: Vec<usize>,
    /// Those that hold numbers, and those that hold levels, whatever they look like.
    pub numeric: Vec<usize>,
    pub categories: Vec<usize>,
    /// Per column, the last word that `--kind` has for it.
    pub kinds: Vec<Option<String>>,
}

impl Declared {
    pub fn new(names: &[String], labels: &LabelColumns) -> Result<Self> {
        let names = &Vec::from_iter(names.iter().map(String::as_str));
        let (mut contents, mut kinds) = (vec![None; names.len()], vec![None; names.len()]);
        for rule in labels.kinds.iter().flat_map(|option| rules(option)) {
            let ([_, ..], [kind]) = (&rule.columns[..], &rule.values[..]) else {
                return Err(Error::input("--kind takes COLUMN=KIND, as in zip=number"));
            };
            for column in select(names, &rule.columns)? {
                contents[column] = Some(Content::of_kind(kind)?);
                kinds[column] = Some(kind.trim().to_owned());
            }
        }
        if !labels.known.is_empty() {
            let label = |(number, name): (usize, &&str)| {
                if name.is_empty() {
                    number.to_string()
                } else {
                    (*name).into()
                }
            };
            let known = Vec::from_iter(labels.known.iter().map(|own| &own.0));
            let places = match_names(&known, &Vec::from_iter((1..).zip(names).map(label)));
            if places.iter().all(Option::is_none) {
                let all = list_columns(&known, 0..known.len());
                return Err(Error::input(format!(
                    "it has none of the model's columns, which are {all}"
                )));
            }
            contents.fill(Some(Content::Other));
            for (place, (_, kind)) in places.into_iter().zip(&labels.known) {
                if let Some(column) = place {
                    (contents[column], kinds[column]) =
                        (Some(Content::of_kind(kind)?), Some((*kind).into()));
                }
            }
        }
        let with = |kind| Vec::from_iter((0..names.len()).filter(|&at| contents[at] == Some(kind)));
        let (listed, texts) = (select(names, &labels.ignore)?, with(Content::Other));
        let is_ignored = |column: &usize| listed.contains(column) || texts.contains(column);
        Ok(Self {
            row_ids: RowIds::named(names, labels.id.as_deref())?,
            ignored: (0..names.len()).filter(is_ignored).collect(),
            numeric: with(Content::Numbers),
            categories: with(Content::Category),
            kinds,
        })
    }

    /// Whether the column at `position` names the rows if it holds distinct whole numbers.
    pub fn may_be_id(&self, position: usize, name: &str) -> bool {
        self.row_ids == RowIds::Auto && self.kinds[position].is_none() && is_id_name(name)
    }

    /// The roles of columns with these `contents`. The `numbered` ones are keys, of which the first
    /// names the rows unless the first column does.
    pub fn roles(
        &self,
        mut contents: Vec<Content>,
        has_unnamed_first: bool,
        numbered: &[usize],
    ) -> Roles {
        numbered
            .iter()
            .for_each(|&at| contents[at] = Content::Labels);
        let mut roles = Roles::choose(&contents, has_unnamed_first, self.row_ids, &self.ignored);
        roles.id = roles.id.or(numbered.first().copied());
        roles
    }
}

/// Whether `cells` have more words than numbers.
pub(super) fn mostly_words<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    cells.clone().filter(|cell| !is_value(cell)).count()
        > cells.filter(|cell| is_number(cell)).count()
}

/// Between blanks, an absent cell could be anywhere in its line, unless the lines shrink steadily.
fn is_triangle(sample: &Sample) -> bool {
    let rows = Vec::from_iter(
        sample
            .rest
            .iter()
            .take_while(|r| r.fields[1..].iter().all(|f| is_value(f))),
    );
    let shrinks = |pair: &&[&Record]| {
        pair[1].fields.len() < pair[0].fields.len()
            && pair[1].text.trim_end().len() < pair[0].text.trim_end().len()
    };
    let steps = rows
        .windows(2)
        .skip_while(|pair| pair[0].fields.len() == pair[1].fields.len());
    steps.clone().count() > 1 && steps.clone().all(|pair| shrinks(&pair))
}
