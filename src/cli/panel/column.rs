//! Reads the texts of one column as dates, numbers or labels.

use std::mem::take;

use crate::api::Key;
use crate::cli::filled::column_label;
use crate::error::{Error, Result};
use crate::files::read::{EPOCH_DAY, Grid};
use crate::labels::{
    Census, DayOrder, Habit, Labels, Missing, Reading, Texts, Times, column_name, first_non_time,
    is_code, is_date, quote, read_times,
};

pub const DAY: f64 = 86_400.0;
/// Labels may name subjects if at least this share of the cells repeat an earlier one.
pub const LEAST_REPEATS: f64 = 0.2;
/// So many cells show whether a column is meant to hold dates.
const GLANCE: usize = 20;

/// How a column writes its times.
pub enum Form {
    Dates(Times),
    SerialDays,
    Numbers,
}

/// The cells of a column.
pub struct Column<'a> {
    pub grid: &'a Grid,
    pub position: usize,
    pub texts: &'a Texts,
    pub missing: &'a Missing,
    pub decimal: char,
}

impl Column<'_> {
    fn name(&self) -> String {
        column_label(self.grid, self.position)
    }

    /// With an empty one for each gap, and for a row of totals.
    fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.texts.iter().enumerate().map(|(row, text)| {
            let is_gap = self.missing.gap(text.trim()).is_some() || text == "NaT";
            if is_gap || self.grid.totals == Some(row) {
                ""
            } else {
                text
            }
        })
    }

    pub fn dates(&self, order: DayOrder) -> Result<Option<(Key, Form)>> {
        let key = |mut times: Times| {
            (
                Key::dates(self.name(), take(&mut times.seconds)),
                Form::Dates(times),
            )
        };
        let name = column_name(&self.grid.names, self.position);
        let times = read_times(self.cells(), order);
        Ok(times
            .map_err(|cause| Error::input(format!("column {name} {cause}")))?
            .map(key))
    }

    /// The error is the first row that has no number. Leading zeros are one only if `takes_codes`.
    fn numbers(&self, takes_codes: bool) -> std::result::Result<(Key, Form), usize> {
        let mut census = Census::default();
        let number = |(row, text): (usize, &str)| {
            if text.is_empty() {
                return Ok(f64::NAN);
            }
            let is_exact = !is_code(text) || takes_codes && text.starts_with('0');
            let number = text.trim().replace(self.decimal, ".").parse::<f64>().ok();
            let number = number
                .filter(|number| number.is_finite() && is_exact)
                .ok_or(row)?;
            census.count_value(text, number);
            Ok(number)
        };
        let mut numbers: Vec<f64> = self
            .cells()
            .enumerate()
            .map(number)
            .collect::<std::result::Result<_, usize>>()?;
        if !census.holds_serial_days(&self.grid.names[self.position]) {
            return Ok((Key::numbers(self.name(), numbers), Form::Numbers));
        }
        numbers
            .iter_mut()
            .for_each(|day| *day = (*day - EPOCH_DAY) * DAY);
        Ok((Key::dates(self.name(), numbers), Form::SerialDays))
    }

    /// The column that `--time` names.
    pub fn time(&self, order: DayOrder) -> Result<(Key, Form)> {
        let dates = self
            .dates(order)
            .map_err(|error| error.in_file(&self.grid.name))?;
        dates.map_or_else(|| self.numbers(true), Ok).map_err(|row| {
            let row = row.max(first_non_time(self.cells(), order).unwrap_or(0));
            let cause = format!(
                "--time takes dates, timestamps or numbers, but {}",
                self.stray(row)
            );
            Error::input(cause).in_file(format_args!(
                "{}, {}",
                self.grid.name,
                self.grid.place(row)
            ))
        })
    }

    /// A column that no option names.
    pub fn possible_time(
        &self,
        order: DayOrder,
        warnings: &mut Vec<String>,
    ) -> Option<(Key, Form)> {
        let first = self.cells().filter(|cell| !cell.is_empty()).take(GLANCE);
        let are_dates = 2 * first.clone().filter(|cell| is_date(cell)).count() > first.count();
        let doubt = match self.dates(order) {
            Ok(Some(key)) => return Some(key),
            Ok(None) => match self.numbers(false) {
                Err(_) if are_dates => {
                    let row = first_non_time(self.cells(), order)?;
                    format!("on {}, {}", self.grid.place(row), self.stray(row))
                }
                numbers => return numbers.ok(),
            },
            Err(error) => error.to_string(),
        };
        warnings.push(format!("dates are not used as the time: {doubt}"));
        None
    }

    fn stray(&self, row: usize) -> String {
        let (name, cell) = (
            column_name(&self.grid.names, self.position),
            self.texts.get(row),
        );
        let what = match is_date(cell) {
            true => "is not written as the other dates are, or as --dates says",
            false => "is no time",
        };
        format!("{} in column {name} {what}", quote(cell))
    }

    /// If at least the share `least_repeats` of them repeat an earlier one.
    pub fn labels(&self, least_repeats: f64) -> Option<(Key, Form)> {
        let habit = Habit {
            has_blanks: self.texts.iter().any(str::is_empty),
            ..Habit::default()
        };
        let (mut known, mut count) = (Labels::default(), 0.0);
        let code = |text: &str| match habit.read(text, self.missing) {
            Reading::Gap(_) | Reading::Mark { is_gap: true, .. } => f64::NAN,
            _ => {
                count += 1.0;
                known.intern(text).into()
            }
        };
        let codes = self.texts.iter().map(code).collect();
        let repeats = count - known.len() as f64;
        (repeats >= least_repeats * f64::max(count, 1.0))
            .then(|| (Key::labels(self.name(), codes), Form::Numbers))
    }
}
