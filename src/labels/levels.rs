//! Tells the levels of a category from its gaps. Among numbers `None` can only be a gap, but among
//! words it may be an answer, and `NA` a country.

use std::collections::BTreeSet;

use super::census::is_code;
use super::gaps::{MARKED, Missing};

/// Only programs write these.
const NEVER_LEVELS: [&str; 10] = [
    "", "NaN", "nan", "-nan", "#N/A", "#N/A N/A", "#NA", "#NV", "<NA>", "\\N",
];
/// These are more often gaps than levels.
const SELDOM_LEVELS: [&str; 8] = ["NA", "N/A", "n/a", "n.a.", "null", "NULL", "?", "."];

/// What a text in a category stands for.
#[derive(Clone, Copy, Debug)]
pub enum Reading {
    /// A level, beyond doubt.
    Level,
    /// A gap beyond doubt, with its NaN.
    Gap(f64),
    /// A word that would mark a gap among numbers.
    Mark {
        /// Whether it is taken for one here.
        is_gap: bool,
        /// The table leaves room for the other reading.
        is_doubtful: bool,
    },
}

/// How a table writes its gaps.
#[derive(Clone, Debug, Default)]
pub struct Habit {
    /// The marks in its columns of numbers, as they are spelt there.
    pub among_numbers: BTreeSet<String>,
    /// The column itself has empty cells, or its format has nulls.
    pub has_blanks: bool,
}

impl Habit {
    /// A mark is a gap if the numbers have it too. Otherwise it is a level where the gaps are
    /// blank, or where the user says that they are, by listing the empty mark in `missing`.
    pub fn read(&self, text: &str, missing: &Missing) -> Reading {
        let text = text.trim();
        let number = text.parse().ok().filter(|_| !is_code(text));
        let is_listed = |number: f64| !number.is_nan() && missing.screen(number).is_nan();
        if !text.is_empty() && missing.lists(text) || number.is_some_and(is_listed) {
            return Reading::Gap(MARKED);
        }
        if text.is_empty() || NEVER_LEVELS.contains(&text) && !missing.lists("") {
            return Reading::Gap(f64::NAN);
        }
        if missing.lists("") || missing.gap(text).is_none() {
            return Reading::Level;
        }
        let is_shown = self.among_numbers.contains(text);
        let is_doubtful = !is_shown && SELDOM_LEVELS.contains(&text);
        Reading::Mark {
            is_gap: is_shown || is_doubtful && !self.has_blanks && !self.among_numbers.contains(""),
            is_doubtful,
        }
    }
}
