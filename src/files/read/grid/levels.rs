//! Numbers the texts of a column, and makes a category of it if they repeat.

use super::table::{Grid, Level};
use crate::labels::{
    Habit, Labels, Marks, Reading, Texts, as_selection, column_name, is_category, list_columns,
    quote, twins_warning,
};

/// The texts of one column so far.
#[derive(Default)]
pub(super) struct Tally {
    pub position: usize,
    /// The user or its type says that it is a category.
    is_certain: bool,
    /// With more distinct texts it cannot be one, which bounds the work on names and remarks.
    most: usize,
    texts: Labels,
    /// Per text, the first row that has it, and whether it is in quotes there.
    firsts: Vec<(usize, bool)>,
    /// Per row, the index of its text.
    indexes: Vec<u32>,
}

impl Tally {
    pub fn new(position: usize, rows: usize, is_certain: bool) -> Self {
        /// Room for the spellings of a gap.
        const MARKS: usize = 64;
        Self {
            position,
            is_certain,
            most: if is_certain {
                usize::MAX
            } else {
                rows / 2 + MARKS
            },
            ..Self::default()
        }
    }

    /// Counts further `cells`. `is_quoted` takes an index into them.
    pub fn add(&mut self, cells: &Texts, is_quoted: impl Fn(usize) -> bool) {
        for (at, cell) in cells.iter().enumerate() {
            if !self.may_be_category() {
                return;
            }
            let index = self.texts.intern(cell);
            if index as usize == self.firsts.len() {
                self.firsts.push((self.indexes.len(), is_quoted(at)));
            }
            self.indexes.push(index);
        }
    }

    pub fn may_be_category(&self) -> bool {
        self.texts.len() <= self.most
    }

    /// The category, if it is one.
    fn category(self, habit: &Habit, marks: &Marks) -> Option<Category> {
        let habit = Habit {
            has_blanks: habit.has_blanks || self.texts.find("").is_some(),
            ..habit.clone()
        };
        let (mut levels, mut codes, mut doubtful) = (Vec::new(), Vec::new(), Vec::new());
        for (text, &(row, is_quoted)) in self.texts.iter().zip(&self.firsts) {
            let reading = habit.read(text, marks.of(self.position));
            if let Reading::Mark {
                is_gap,
                is_doubtful,
            } = reading
            {
                doubtful.push((text.trim().to_owned(), is_gap, is_doubtful));
            }
            codes.push(match reading {
                Reading::Gap(nan) => nan,
                Reading::Mark { is_gap: true, .. } => f64::NAN,
                _ => {
                    let text = text.to_owned();
                    levels.push(Level {
                        text,
                        row: Some(row),
                        is_quoted,
                    });
                    (levels.len() - 1) as f64
                }
            });
        }
        let is_value = |&&index: &&u32| !codes[index as usize].is_nan();
        let values = self.indexes.iter().filter(is_value).count();
        let repeats = is_category(values, levels.iter().map(|level| level.text.as_str()));
        (self.is_certain || repeats).then_some(Category {
            position: self.position,
            levels,
            codes,
            indexes: self.indexes,
            marks: doubtful,
        })
    }
}

/// A column whose texts are levels.
pub(super) struct Category {
    pub position: usize,
    levels: Vec<Level>,
    /// Per text, the number of its level, or NaN for a gap.
    codes: Vec<f64>,
    pub indexes: Vec<u32>,
    /// The words that look like gaps: whether each is one, and whether that is in doubt.
    marks: Vec<(String, bool, bool)>,
}

/// Those of the `tallies` that are categories.
pub(super) fn categories(mut tallies: Vec<Tally>, habit: &Habit, marks: &Marks) -> Vec<Category> {
    tallies.retain(Tally::may_be_category);
    let category = |tally: Tally| tally.category(habit, marks);
    tallies.into_iter().filter_map(category).collect()
}

impl Grid {
    /// Puts the `categories` in their modelled columns, and says what was taken for a gap.
    pub(super) fn take_categories(&mut self, categories: Vec<Category>) {
        let (width, names) = (self.modelled.len(), self.names.iter().map(String::as_str));
        let names = Vec::from_iter(names);
        self.levels = vec![None; width];
        let mut marks = std::collections::BTreeMap::<_, Vec<usize>>::new();
        for category in categories {
            let Ok(column) = self.modelled.binary_search(&category.position) else {
                continue;
            };
            for (row, &index) in self.values.chunks_mut(width).zip(&category.indexes) {
                row[column] = category.codes[index as usize];
            }
            let texts = Vec::from_iter(category.levels.iter().map(|level| &level.text[..]));
            let name = column_name(&names, category.position);
            let twins = twins_warning("levels", &texts);
            (self.level_doubts).extend(twins.map(|twins| format!("in column {name}, {twins}")));
            self.levels[column] = Some(category.levels);
            for mark in category.marks {
                marks.entry(mark).or_default().push(category.position);
            }
        }
        for ((mark, is_gap, is_doubtful), columns) in marks {
            let first = as_selection(&names, columns[0]);
            let (taken, other, listed) = match is_gap {
                true => ("a gap", "is a level", ""),
                false => ("a level", "marks a gap", mark.as_str()),
            };
            let message = format!(
                "{} is taken for {taken} in {}; if it {other} in {}, pass --missing '{first}={listed}'",
                quote(&mark),
                list_columns(&names, columns.iter().copied()),
                column_name(&names, columns[0]),
            );
            match is_doubtful {
                true => self.level_doubts.push(message),
                false => self.notes.push(message),
            }
        }
    }
}
