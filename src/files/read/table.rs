//! Observations as they were read.

use super::lines::Lines;
use super::options::TableOptions;
use crate::error::{Error, Result};
use crate::labels::{
    Columns, Heading, Labels, Lookup, NoiseColumn, Request, Texts, as_selection, find_column,
    find_columns, is_marked, mark_warning, marked_note,
};

/// The limit on records, which keeps every index within 32 bits.
pub(super) const MOST_RECORDS: usize = 2_000_000_000;

/// Records of two IDs and their values.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// The file, for messages.
    pub name: String,
    /// The IDs of each side. A wide table lists all its rows and columns, in order.
    pub ids: [Labels; 2],
    /// For each record, an index into the IDs of each side.
    pub ends: [Vec<u32>; 2],
    /// One for each of `value_names` in each record; NaN if missing, otherwise finite. A wide
    /// table has no records for its missing cells.
    pub values: Vec<f64>,
    /// The names of the value columns; empty if there are none.
    pub value_names: Vec<String>,
    /// The names of all columns, and the positions of those with values. Matrix Market has none.
    pub(super) header: Vec<String>,
    pub(super) value_columns: Vec<usize>,
    /// The column ID of each cell of a wide table that is a gap by the user's marks.
    pub(super) marked: Vec<u32>,
    /// What the file holds besides its values.
    pub extras: Vec<String>,
    /// The headers of the two ID columns; empty where there is none.
    pub id_names: [String; 2],
    /// The column of noise.
    pub noise: Option<Noise>,
    /// Where each record is in the file.
    pub lines: Lines,
    /// The file holds a matrix, in which each pair has one place.
    pub is_matrix: bool,
    /// The columns of a wide table that hold no values, from left to right.
    pub labels: Vec<LabelColumn>,
    /// The records that a symmetry implies, which come last.
    pub mirrors: Vec<Mirror>,
    /// What was ignored or assumed.
    pub notes: Vec<String>,
    /// What may well have been misunderstood.
    pub warnings: Vec<String>,
    /// As [`Columns::noise_warning`].
    pub noise_warning: Option<String>,
}

/// A column of noise.
#[derive(Clone, Debug, PartialEq)]
pub struct Noise {
    /// What it holds.
    pub kind: NoiseColumn,
    /// Its header, or else its number.
    pub name: String,
    /// For each record as written; NaN if missing.
    pub values: Vec<f64>,
}

/// The row IDs of a wide table, or a column that is ignored.
#[derive(Clone, Debug, Default)]
pub struct LabelColumn {
    /// Its place among all columns, from 0.
    pub position: usize,
    /// Its header.
    pub name: String,
    /// A cell for each row; `None` for the row IDs.
    pub cells: Option<Texts>,
}

/// A record that repeats another across the diagonal, and so shares its noise.
#[derive(Clone, Copy, Debug)]
pub struct Mirror {
    /// The stored record.
    pub of: usize,
    /// Its value over that one's: 1, or -1 in a skew-symmetric matrix.
    pub sign: f64,
}

/// Consecutive records of a long table, parsed apart from the others.
pub(super) struct Piece {
    pub ids: [Lookup; 2],
    pub values: Vec<f64>,
    pub noise: Vec<f64>,
    pub lines: Lines,
}

/// The columns of a long table, as `options` ask for them.
pub(super) fn choose_columns(heading: Heading, options: &TableOptions) -> Result<Columns> {
    let find = |wanted: &String| find_column(heading.names, wanted);
    let pick = |wanted: &String| match wanted.contains('*') {
        true => find_columns(heading.names, wanted),
        false => Ok(vec![find(wanted)?]),
    };
    let picked = options.columns.iter().map(pick);
    let picked = picked.collect::<Result<Vec<_>>>()?.concat();
    let noise = options
        .noise
        .as_ref()
        .map(|(kind, name)| Ok((*kind, find(name)?)));
    let request = Request {
        pairing: options.pairing,
        picked: &picked,
        noise: noise.transpose()?,
        values_optional: options.values_optional,
    };
    Columns::choose(heading, request)
}

impl Table {
    /// A long table with these columns and no records yet.
    pub(super) fn with_columns(file: &str, names: &[&str], columns: &Columns) -> Self {
        let name = |column: usize| match names[column] {
            "" => format!("column{}", column + 1),
            name => name.to_owned(),
        };
        let value_names = match columns.values[..] {
            [only] if names[only].is_empty() => vec!["value".to_owned()],
            _ => columns.values.iter().copied().map(name).collect(),
        };
        let noise = |(kind, column)| Noise {
            kind,
            name: name(column),
            values: Vec::new(),
        };
        Self {
            name: file.to_owned(),
            value_names,
            header: names.iter().map(|&name| name.to_owned()).collect(),
            value_columns: columns.values.clone(),
            id_names: columns.ids.map(|column| names[column].to_owned()),
            noise: columns.noise.map(noise),
            notes: columns.notes.clone(),
            noise_warning: columns.noise_warning.clone(),
            ..Self::default()
        }
    }

    /// Adds `pieces` in order, with a thread for each side and one for the numbers.
    pub(super) fn append(&mut self, pieces: &[Piece]) -> Result<()> {
        rayon::scope(|scope| {
            for (side, (ids, ends)) in self.ids.iter_mut().zip(&mut self.ends).enumerate() {
                scope.spawn(move |_| pieces.iter().for_each(|p| ids.admit(&p.ids[side], ends)));
            }
            for piece in pieces {
                self.values.extend(&piece.values);
                self.lines.append(&piece.lines);
                if let Some(noise) = &mut self.noise {
                    noise.values.extend(&piece.noise);
                }
            }
        });
        self.check_size()
    }

    /// Counts the gaps that the user's marks have made, and warns of numbers that look like marks.
    pub(super) fn review_marks(&mut self, is_wide: bool) {
        let (signals, names) = (
            self.value_names.len(),
            self.header.iter().map(String::as_str),
        );
        let (names, position) = (Vec::from_iter(names), |k| {
            self.value_columns.get(k).copied()
        });
        let column_of = |at: usize| match is_wide {
            true => self.ends[1][at] as usize,
            false => at % signals,
        };
        let marked = (0..self.values.len()).filter(|&at| is_marked(self.values[at]));
        let marked = (marked.map(column_of)).chain(self.marked.iter().map(|&k| k as usize));
        let note = marked_note(&names, marked.filter_map(position));
        let columns = if is_wide { self.ids[1].len() } else { signals };
        let selection = |k| Some(as_selection(&names, position(k)?));
        let warning = mark_warning(&self.values, columns, column_of, selection);
        self.notes.extend(note);
        self.warnings.extend(warning);
    }

    pub(super) fn check_size(&self) -> Result<()> {
        if self.ends[0].len().max(self.ids[0].len()) > MOST_RECORDS {
            let cause = format!("it has more records than the limit of {MOST_RECORDS}");
            return Err(Error::input(cause).in_file(&self.name));
        }
        Ok(())
    }
}
