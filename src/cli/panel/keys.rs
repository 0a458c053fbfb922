//! Makes keys of the columns that are not modelled, and yet may give the time or the group.

use super::arguments::Wanted;
use super::column::{Column, DAY, Form, LEAST_REPEATS};
use crate::api::{Choice, FillOptions, RowOrder};
use crate::error::Result;
use crate::files::read::{EPOCH_DAY, Grid, NewRow, Original, push_number};
use crate::labels::{is_code, is_date};

/// A new time may be moved by this share of its distance from the last, to have fewer digits.
const STEP_ROUNDING: f64 = 1e-6;

/// Where the keys of some [`FillOptions`] come from.
#[derive(Default)]
pub struct Keys {
    /// The position in the file of each column as the engine numbers them: the modelled ones, and
    /// then the keys.
    pub positions: Vec<usize>,
    forms: Vec<Form>,
    pub warnings: Vec<String>,
}

impl Keys {
    /// Gives `how` its keys, its time and its group.
    pub fn read(
        grid: &Grid,
        original: &Original,
        wanted: &Wanted,
        how: &mut FillOptions,
    ) -> Result<Self> {
        let seeks_time = wanted.time == Choice::Auto && how.order != RowOrder::None;
        let seeks_group = wanted.group == Choice::Auto;
        let is_time = |at: usize| wanted.time == Choice::Given(at);
        let is_group = |at: usize| matches!(&wanted.group, Choice::Given(all) if all.contains(&at));
        let is_read = |&at: &usize| match grid.modelled.binary_search(&at) {
            Ok(column) if grid.is_category(column) => is_time(at),
            Ok(column) => {
                (is_time(at) || seeks_time && !is_group(at)) && may_be_packed(grid, column)
            }
            Err(_) => {
                is_time(at)
                    || is_group(at)
                    || (seeks_time || seeks_group) && !grid.ignored.contains(&at)
            }
        };
        let read = Vec::from_iter((0..grid.names.len()).filter(is_read));
        let mut keys = Self {
            positions: grid.modelled.clone(),
            ..Self::default()
        };
        keys.forms
            .resize_with(grid.modelled.len(), || Form::Numbers);
        how.keys.clear();
        for (&position, texts) in read.iter().zip(original.columns(grid, &read)) {
            let texts = match texts {
                Err(_) if !is_time(position) && !is_group(position) => continue,
                texts => &texts?,
            };
            let (missing, decimal) = (grid.marks.of(position), original.decimal());
            let column = Column {
                grid,
                position,
                texts,
                missing,
                decimal,
            };
            let modelled = grid.modelled.binary_search(&position).ok();
            let key = match modelled {
                Some(at) if !grid.is_category(at) => column.dates(wanted.dates)?,
                _ if is_time(position) => Some(column.time(wanted.dates)?),
                _ if is_group(position) => column.labels(0.0),
                _ => (seeks_time
                    .then(|| column.possible_time(wanted.dates, &mut keys.warnings))
                    .flatten())
                .or_else(|| column.labels(LEAST_REPEATS).filter(|_| seeks_group)),
            };
            if let Some((key, form)) = key {
                how.keys.push(key);
                keys.forms.push(form);
                keys.positions.push(position);
            }
        }
        how.time = match wanted.time {
            Choice::Given(position) => Choice::Given(keys.column_at(position)),
            ref other => other.clone(),
        };
        how.group = match &wanted.group {
            Choice::Given(all) => Choice::Given(all.iter().map(|&at| keys.column_at(at)).collect()),
            other => other.clone(),
        };
        Ok(keys)
    }

    /// The engine's number for a column that it has. Where it has two, that of the key.
    pub fn column_at(&self, position: usize) -> usize {
        let column = self.positions.iter().rposition(|&at| at == position);
        column.expect("a column that is named is modelled or a key")
    }

    pub fn is_local(&self, column: usize) -> bool {
        matches!(&self.forms[column], Form::Dates(times) if times.is_local)
    }

    /// The row at `time` of the engine's `column`, beside the row `like` with its own time and cell.
    pub fn new_row(
        &self,
        column: usize,
        time: f64,
        (like, old, cell): (usize, f64, &str),
        decimal: char,
    ) -> NewRow {
        let delay = time - old;
        let row = |number, text| NewRow {
            like,
            text,
            number,
            delay,
        };
        let number = match &self.forms[column] {
            Form::Dates(times) => {
                let text = times.spell(time, cell);
                return row(text.parse().unwrap_or(f64::NAN), text);
            }
            Form::SerialDays => time / DAY + EPOCH_DAY,
            // A sum of steps has rounding errors, as 0.1 + 0.2 does.
            Form::Numbers => (0..17)
                .filter_map(|decimals| format!("{time:.decimals$}").parse().ok())
                .find(|short: &f64| (short - time).abs() <= STEP_ROUNDING * delay.abs())
                .unwrap_or(time),
        };
        let decimals = cell.split_once(decimal).map_or(0, |parts| parts.1.len());
        let width = if is_code(cell) { cell.len() } else { 0 };
        let mut text = format!("{number:0width$.decimals$}");
        if text.parse() != Ok(number) {
            text.clear();
            push_number(&mut text, number, '.');
        }
        row(number, text.replace('.', &decimal.to_string()))
    }
}

/// The cell of a column as the engine numbers them.
pub fn value(grid: &Grid, how: &FillOptions, row: usize, column: usize) -> f64 {
    let width = grid.modelled.len();
    match column.checked_sub(width) {
        Some(key) => how.keys[key].values[row],
        None => grid.values[row * width + column],
    }
}

/// For each row, a number for its values in some such `columns`.
pub fn groups(grid: &Grid, how: &FillOptions, columns: &[usize]) -> Vec<u32> {
    let mut groups = vec![0; grid.rows()];
    for &column in columns {
        let mut known = hashbrown::HashMap::new();
        for (row, group) in groups.iter_mut().enumerate() {
            let next = known.len() as u32;
            *group = *known
                .entry((*group, value(grid, how, row, column).to_bits()))
                .or_insert(next);
        }
    }
    groups
}

/// Whether a modelled column starts with a number such as 202401 or 20240131.
fn may_be_packed(grid: &Grid, column: usize) -> bool {
    let mut values = grid.values.iter().skip(column).step_by(grid.modelled.len());
    values
        .find(|value| !value.is_nan())
        .is_some_and(|first| is_date(&first.to_string()))
}
