//! The marks that stand for a missing value.

use super::selection::{rules, select};
use super::words::list_counts;
use crate::error::Result;

/// Marks that can mean nothing else. `-` may be nil and `n.d.` may be "not detected", so they are
/// for the user to declare.
const PLAIN_MARKS: [&str; 21] = [
    "", "NA", "NaN", "-NaN", "null", "None", "N/A", "#N/A", "#NA", "#NV", "<NA>", "n.a.", "\\N",
    ".", "..", "...", "\u{2026}", ":", "?", "***", "#N/A N/A",
];
/// The NaN of a gap that one of the user's marks has made, by which such gaps can be counted.
pub(super) const MARKED: f64 = f64::from_bits(0x7ff8_0000_6d61_726b);

/// Any one count may be what the user must see, so their list is cut only after this many.
const MOST_COUNTED: usize = 100;

/// The spellings of a gap in one column: those that can mean nothing else, and the user's.
#[derive(Clone, Debug, Default)]
pub struct Missing {
    words: Vec<String>,
    numbers: Vec<f64>,
}

impl Missing {
    /// A mark that is a number matches by value, so `-999` is `-999.00` too.
    pub fn new(marks: &[impl AsRef<str>]) -> Self {
        let words = Vec::from_iter(marks.iter().map(|mark| mark.as_ref().trim().to_owned()));
        let numbers = words.iter().filter_map(|word| word.parse().ok()).collect();
        Self { words, numbers }
    }

    /// The marks that some `--missing` options give for any column.
    pub fn anywhere(options: &[String]) -> Self {
        let rules = options.iter().flat_map(|option| rules(option));
        Self::new(&Vec::from_iter(rules.flat_map(|rule| rule.values)))
    }

    /// NaN if `text` stands for a gap, in any letter case.
    pub fn gap(&self, text: &str) -> Option<f64> {
        let is_it = |mark: &str| mark.eq_ignore_ascii_case(text);
        let plain = PLAIN_MARKS.into_iter().any(is_it).then_some(f64::NAN);
        plain.or_else(|| self.lists(text).then_some(MARKED))
    }

    /// Whether `text` is one of the user's marks, in any letter case.
    pub(super) fn lists(&self, text: &str) -> bool {
        self.words
            .iter()
            .any(|word| word.eq_ignore_ascii_case(text))
    }

    /// `value`, or NaN if it stands for a gap.
    #[inline]
    pub fn screen(&self, value: f64) -> f64 {
        // A column of single precision holds the mark only to that precision.
        let is_it = |&mark: &f64| value == mark || value == f64::from(mark as f32);
        if self.numbers.iter().any(is_it) {
            MARKED
        } else {
            value
        }
    }
}

/// The spellings of a gap in each column of a table.
#[derive(Clone, Debug, Default)]
pub struct Marks {
    general: Missing,
    /// Empty unless an option names columns.
    by_column: Vec<Missing>,
}

impl Marks {
    /// What some `--missing` options say of the columns with these `names`.
    ///
    /// # Errors
    /// If they name a column that is not there.
    pub fn new(options: &[String], names: &[&str]) -> Result<Self> {
        let rules = options.iter().flat_map(|option| rules(option));
        let (general, special): (Vec<_>, Vec<_>) = rules.partition(|rule| rule.columns.is_empty());
        let general = Vec::from_iter(general.into_iter().flat_map(|rule| rule.values));
        let mut by_column = Vec::new();
        for rule in special {
            by_column.resize(names.len(), general.clone());
            for column in select(names, &rule.columns)? {
                by_column[column].extend(&rule.values);
            }
        }
        Ok(Self {
            general: Missing::new(&general),
            by_column: by_column.iter().map(|marks| Missing::new(marks)).collect(),
        })
    }

    /// Those of one column.
    #[inline]
    pub fn of(&self, column: usize) -> &Missing {
        self.by_column.get(column).unwrap_or(&self.general)
    }
}

/// Whether `value` is a gap only because of one of the user's marks.
#[inline]
pub fn is_marked(value: f64) -> bool {
    value.to_bits() == MARKED.to_bits()
}

/// Counts by column the cells that the user's marks have made gaps, so that a real value among
/// them shows. `columns` has the position among `names` of each such cell.
pub fn marked_note(
    names: &[impl AsRef<str>],
    columns: impl Iterator<Item = usize>,
) -> Option<String> {
    let counts = list_counts(names, columns, MOST_COUNTED)?;
    Some(format!("cells taken as gaps by option `missing`: {counts}"))
}
