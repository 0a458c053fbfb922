//! Writes the table of `matreg fill`, in its own format or in the one that `-o` names.

use rayon::prelude::*;

use super::args::Outputs;
use crate::Estimates;
use crate::error::Result;
use crate::labels::Texts;
use crate::read::{Cell, CellKind, Fills, Grid, Original, push_number};
use crate::write::{self, Column, ColumnKind, Destination, Format, Sheet, TableWriter, push_field};

/// A fill is rounded to no coarser than this share of its standard error.
const ROUNDING: f64 = 0.01;
/// Further digits are the rounding of the fit itself, and would turn an exact 6 into 5.999...
const MOST_DIGITS: i32 = 13;
/// The rows of a Parquet row group.
const GROUP_ROWS: usize = 1 << 18;

/// A table that is on its way out.
pub struct FilledWriter<'a> {
    grid: &'a Grid,
    original: &'a Original,
    outputs: &'a Outputs,
    format: Format,
}

/// The estimates, without the digits that their errors make meaningless.
pub fn rounded_fills(estimates: &Estimates) -> Vec<f64> {
    let Estimates {
        estimate,
        std_error,
        lower,
        upper,
        ..
    } = estimates;
    let fills = (estimate, std_error, lower, upper).into_par_iter();
    fills
        .map(|(&value, &error, &lower, &upper)| round_fill(value, error, lower..=upper))
        .collect()
}

/// It stays within `interval`, and so within any bounds, and keeps all digits before the point.
fn round_fill(value: f64, error: f64, interval: std::ops::RangeInclusive<f64>) -> f64 {
    if !value.is_normal() {
        return value;
    }
    let magnitude = value.abs().log10().floor() as i32;
    let finest = MOST_DIGITS - 1 - magnitude;
    let is_exact = error.is_nan() || error < value.abs() * 10f64.powi(1 - MOST_DIGITS);
    if is_exact {
        return round_to(value, finest, magnitude);
    }
    let coarsest = (-(ROUNDING * error).log10())
        .ceil()
        .max(finest.min(0).into()) as i32;
    let mut candidates =
        (coarsest..=finest.max(coarsest)).map(|decimals| round_to(value, decimals, magnitude));
    candidates
        .find(|rounded| interval.contains(rounded))
        .unwrap_or(value)
}

fn round_to(value: f64, decimals: i32, magnitude: i32) -> f64 {
    // Up to here a power of ten is exact, so the quotient is the float nearest to the decimal.
    if (0..=22).contains(&decimals) {
        let unit = 10f64.powi(decimals);
        return (value * unit).round() / unit + 0.0;
    }
    let digits = (decimals + magnitude).max(0) as usize;
    format!("{value:.digits$e}").parse().unwrap_or(value)
}

impl<'a> FilledWriter<'a> {
    /// Refuses a format that cannot hold the table.
    pub fn new(grid: &'a Grid, original: &'a Original, outputs: &'a Outputs) -> Result<Self> {
        let format = Format::of(outputs.output.as_deref())?;
        format.check_size(grid.rows() as u64 + 1, grid.names.len())?;
        if format != Format::Parquet {
            original.expect_cells()?;
        }
        Ok(Self {
            grid,
            original,
            outputs,
            format,
        })
    }

    pub fn write(&self, fills: Fills) -> Result<()> {
        let keeps_lines = self.original.is_text() && !self.outputs.escape_formulas;
        let separator = self.original.separator();
        match self.format {
            Format::Csv | Format::Text if keeps_lines => self.copy(fills),
            Format::Tsv if keeps_lines && separator == Some(b'\t') => self.copy(fills),
            Format::Parquet if self.original.is_parquet() => self.copy(fills),
            Format::Csv | Format::Text => self.delimited(fills, separator.unwrap_or(b',')),
            Format::Tsv => self.delimited(fills, b'\t'),
            Format::Xlsx => self.sheet(fills),
            Format::Parquet => self.columns(fills),
        }
    }

    fn copy(&self, fills: Fills) -> Result<()> {
        let mut destination = Destination::open(self.outputs.output.as_deref())?;
        self.original
            .copy(self.grid, fills, |bytes| destination.send(bytes))?;
        destination.commit()
    }

    /// Passes on each line: whether it is data, and its cells, each with its fill if it has one.
    fn for_each_line(
        &self,
        fills: Fills,
        mut visit: impl FnMut(bool, &[(Cell, Option<f64>)]) -> Result<()>,
    ) -> Result<()> {
        let (grid, margin) = (self.grid, self.original.margin());
        let mut fills = fills.within(0..grid.rows()).peekable();
        self.original.for_each_line(grid, |row, cells| {
            let mut cells = Vec::from_iter(cells.iter().map(|&cell| (cell, None)));
            if let Some(row) = row {
                cells.resize(margin + grid.names.len(), (Cell::text(""), None));
                for (&position, &value) in grid
                    .modelled
                    .iter()
                    .zip(&grid.values[row * grid.modelled.len()..])
                {
                    // What was read as a number is one, however it is spelt.
                    cells[margin + position].0.kind = CellKind::Number(value);
                }
            }
            while let Some((_, column, value)) = fills.next_if(|fill| Some(fill.0) == row) {
                cells[margin + grid.modelled[column]].1 = Some(value);
            }
            visit(row.is_some(), &cells)
        })
    }

    fn delimited(&self, fills: Fills, separator: u8) -> Result<()> {
        let mut destination = Destination::open(self.outputs.output.as_deref())?;
        let (mut line, mut number) = (Vec::new(), String::new());
        self.for_each_line(fills, |_, cells| {
            line.clear();
            for (at, (cell, fill)) in cells.iter().enumerate() {
                number.clear();
                let text = fill.map_or(cell.text, |value| {
                    push_number(&mut number, value, self.original.decimal());
                    &number
                });
                line.extend((at > 0).then_some(separator));
                let escapes = self.outputs.escape_formulas && cell.kind == CellKind::Text;
                push_field(&mut line, text.as_bytes(), separator, escapes);
            }
            line.push(b'\n');
            destination.send(&line)
        })?;
        destination.commit()
    }

    fn sheet(&self, fills: Fills) -> Result<()> {
        let name = self.original.sheet_name().unwrap_or("filled");
        let mut sheet = Sheet::create(self.outputs.output.as_deref(), name)?;
        self.for_each_line(fills, |is_data, cells| {
            let texts = cells
                .iter()
                .skip(self.original.margin())
                .map(|cell| cell.0.text);
            let is_header = !is_data && texts.take(self.grid.names.len()).eq(&self.grid.names);
            sheet.push_row(
                cells
                    .iter()
                    .map(|&(Cell { text, kind }, fill)| match (fill, kind) {
                        (Some(value), _) => write::Cell::Filled(value),
                        (_, CellKind::Number(value)) => write::Cell::Number(value),
                        (_, CellKind::Boolean(truth)) => write::Cell::Boolean(truth),
                        (_, CellKind::Date(days)) => write::Cell::Date(days),
                        (_, CellKind::Duration(days)) => write::Cell::Duration(days),
                        (_, CellKind::Text) if text.is_empty() => write::Cell::Empty,
                        (_, CellKind::Text) if is_header => write::Cell::Heading(text),
                        (_, CellKind::Text) => write::Cell::Text(text),
                    }),
            )
        })?;
        sheet.finish()
    }

    /// A column is one of numbers if it is modelled or holds nothing else, and otherwise of text.
    fn columns(&self, fills: Fills) -> Result<()> {
        let (grid, margin) = (self.grid, self.original.margin());
        let mut columns = vec![(Some(Vec::new()), Texts::default()); grid.names.len()];
        self.for_each_line(fills, |is_data, cells| {
            for (at, ((numbers, texts), (cell, fill))) in columns
                .iter_mut()
                .zip(&cells[margin.min(cells.len())..])
                .enumerate()
                .filter(|_| is_data)
            {
                match (numbers.as_mut(), cell.kind) {
                    (Some(numbers), CellKind::Number(value)) => numbers.push(fill.unwrap_or(value)),
                    (Some(numbers), _) if cell.text.is_empty() => numbers.push(f64::NAN),
                    _ => *numbers = None,
                }
                texts.extend(grid.modelled.binary_search(&at).err().map(|_| cell.text));
            }
            Ok(())
        })?;
        let kind = |at: usize| {
            if columns[at].0.is_some() {
                ColumnKind::Number
            } else {
                ColumnKind::Text
            }
        };
        let header =
            Vec::from_iter((0..columns.len()).map(|at| (column_label(grid, at), kind(at))));
        let mut writer = TableWriter::create(self.outputs.output.as_deref(), &header, false)?;
        let labels = Vec::from_iter(columns.iter().map(|column| Vec::from_iter(column.1.iter())));
        for first in (0..grid.rows()).step_by(GROUP_ROWS) {
            let rows = first..grid.rows().min(first + GROUP_ROWS);
            let index = &Vec::from_iter(rows.clone().map(|row| row as u32));
            let window = columns
                .iter()
                .zip(&labels)
                .map(|((numbers, _), labels)| match numbers {
                    Some(numbers) => Column::Number(&numbers[rows.clone()]),
                    None => Column::Text { labels, index },
                });
            writer.write(&Vec::from_iter(window))?;
        }
        writer.finish()
    }
}

/// The header of the column at `position`, or else its number from 1.
pub fn column_label(grid: &Grid, position: usize) -> String {
    match grid.names[position].as_str() {
        "" => (position + 1).to_string(),
        name => name.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::round_fill;

    #[test]
    fn a_fill_keeps_a_hundredth_of_its_error_and_stays_in_its_interval() {
        let anywhere = || f64::MIN..=f64::MAX;
        assert_eq!(round_fill(7.65487, 0.5, anywhere()), 7.655);
        assert_eq!(round_fill(123_456.7, 90_000.0, anywhere()), 123_457.0);
        assert_eq!(round_fill(5.999_999_999_999_998, 1e-15, anywhere()), 6.0);
        assert_eq!(round_fill(1.234_567e-30, 2e-32, anywhere()), 1.2346e-30);
        assert_eq!(round_fill(0.1234, 10.0, 0.1234..=20.0), 0.1234);
        assert!(round_fill(-1e-5, 1.0, anywhere()).is_sign_positive());
        for power in -300..300 {
            let value = std::f64::consts::E * 10f64.powi(power);
            for error in [1e-9, 1e-4, 0.3, 50.0].map(|share| share * value) {
                assert!((round_fill(value, error, anywhere()) - value).abs() <= error / 199.0);
            }
        }
    }
}
