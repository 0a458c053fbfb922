//! A table with its gaps, the same table filled, how sure the fills are, some series over time,
//! and how the fills are spread in the columns that have the most.
//!
//! The columns may be in any units, so a colour shows (value − column's mean) / column's SD.

use std::path::Path;

use indicatif::HumanCount;

use super::bins::MOST_SINGLE;
use super::chart::{BORDER, Figure, PANEL, TITLE};
use super::render;
use super::series::Series;
use super::spread::FilledColumn;
use super::table::{BETWEEN_PANELS, Captions, TablePlot};
use super::text::size_text;
use crate::error::Result;

/// Colours stop changing this many SDs from the mean, so that one wild value does not pale the rest.
const WIDEST_SCORE: f64 = 2.5;
/// The distributions that stand side by side, and in all.
const ACROSS: usize = 3;
const MOST_SPREADS: usize = 6;
const SERIES_KEY: &str = "Over time, black: observed. Orange dots: filled, with their intervals.";
const KEY: &str = "Grey bars: observed. Orange: filled. Fills scatter less; a shift means that the rows with gaps differ.";

/// A table and the fills of its gaps.
pub struct FilledTable<'a> {
    /// Row by row, with NaN in the gaps.
    pub values: &'a [f64],
    /// One for each row.
    pub row_names: &'a [&'a str],
    /// One for each column.
    pub columns: &'a [FilledColumn<'a>],
    /// The row and the column of each gap, row by row.
    pub cells: &'a [[u32; 2]],
    /// For each gap, in the units of its column; NaN if it stays.
    pub fills: &'a [f64],
    /// Likewise.
    pub std_errors: &'a [f64],
    /// Those to show over time.
    pub series: &'a [Series],
}

/// Writes the picture as PNG or SVG, by the extension of `path`.
pub fn fill(path: &Path, table: &FilledTable) -> Result<()> {
    render::save(&table.figure(), path)
}

impl FilledTable<'_> {
    fn figure(&self) -> Figure {
        let numeric = (0..self.columns.len()).filter(|&at| self.columns[at].levels.is_none());
        let numeric = Vec::from_iter(numeric);
        let mut figure = match numeric[..] {
            [] => Figure::default(),
            _ => self.overview(&numeric).figure(),
        };
        let mut fills = vec![Vec::new(); self.columns.len()];
        for (cell, &fill) in self
            .cells
            .iter()
            .zip(self.fills)
            .filter(|gap| gap.1.is_finite())
        {
            fills[cell[1] as usize].push(fill);
        }
        let mut most = Vec::from_iter((0..fills.len()).filter(|&at| !fills[at].is_empty()));
        most.sort_by_key(|&at| std::cmp::Reverse(fills[at].len()));
        let left = figure
            .charts
            .first()
            .map_or(3 * BORDER, |chart| chart.corner.0);
        for series in self.series {
            let width = ACROSS as i32 * (PANEL + BETWEEN_PANELS) - BETWEEN_PANELS;
            let chart = series.chart((left, figure.bottom() + BORDER + TITLE), width);
            figure.charts.push(chart);
        }
        figure
            .notes
            .extend((!self.series.is_empty()).then(|| SERIES_KEY.into()));
        for line in most.chunks(ACROSS).take(MOST_SPREADS / ACROSS) {
            let top = figure.bottom() + BORDER + TITLE;
            for (place, &column) in (0..).zip(line) {
                let observed = (0..self.row_names.len()).map(|row| self.value(row, column));
                let observed = observed.filter(|value| !value.is_nan()).collect();
                let corner = (left + place * (PANEL + BETWEEN_PANELS), top);
                let values = [observed, std::mem::take(&mut fills[column])];
                figure
                    .charts
                    .push(self.columns[column].chart(corner, values));
            }
        }
        figure.notes.push(
            if most.is_empty() {
                "Nothing was filled."
            } else {
                KEY
            }
            .into(),
        );
        figure
    }

    fn value(&self, row: usize, column: usize) -> f64 {
        self.values[row * self.columns.len() + column]
    }

    /// Where a cell is among the fills, if it has one.
    fn slot(&self, row: usize, column: usize) -> Option<usize> {
        let slot = self.cells.binary_search(&[row as u32, column as u32]).ok();
        slot.filter(|&slot| self.fills[slot].is_finite())
    }

    /// A large table is thinned out and not averaged, which would hide its gaps.
    fn overview(&self, numeric: &[usize]) -> TablePlot {
        let column_names = Vec::from_iter(numeric.iter().map(|&at| self.columns[at].name));
        let names = [self.row_names, &column_names];
        let [rows, columns] = names.map(|names| evenly(names.len(), MOST_SINGLE as usize));
        let shown = [(&rows, names[0]), (&columns, names[1])]
            .map(|(places, names)| Vec::from_iter(places.iter().map(|&place| names[place])));
        let mut plot = TablePlot::new([&shown[0], &shown[1]], ["", ""], "", false);
        plot.captions = Captions {
            panels: ["With its gaps", "Filled", "How sure each fill is"],
            values: "SDs above the column's mean",
            errors: "standard error, in SDs of the column".into(),
            note: Some(self.note(numeric.len(), [rows.len(), columns.len()])),
        };
        for (x, column) in (0..).zip(columns.iter().map(|&at| numeric[at])) {
            let [mean, sd] =
                mean_and_sd((0..self.row_names.len()).map(|row| self.value(row, column)));
            let score = |value: f64| (value / sd - mean / sd).clamp(-WIDEST_SCORE, WIDEST_SCORE);
            for (y, &row) in (0..).zip(&rows) {
                plot.observe(y, x, score(self.value(row, column)));
                if let Some(slot) = self.slot(row, column) {
                    let error = (self.std_errors[slot] / sd).min(WIDEST_SCORE);
                    plot.estimate(y, x, score(self.fills[slot]), error);
                }
            }
        }
        plot
    }

    fn note(&self, width: usize, shown: [usize; 2]) -> String {
        let size = [self.row_names.len(), width];
        let gaps = self.cells.iter().zip(self.fills);
        let is_shown = |(cell, fill): &(&[u32; 2], &f64)| {
            fill.is_finite() && self.columns[cell[1] as usize].levels.is_none()
        };
        let filled = gaps.filter(is_shown).count();
        let [whole, part] = [size, shown].map(size_text);
        let note = format!(
            "{} of the {whole} numeric cells were filled.",
            HumanCount(filled as u64)
        );
        match shown == size {
            true => note,
            false => format!("{note} The picture shows {part} of them, evenly spaced."),
        }
    }
}

/// At most `most` of the numbers below `count`, evenly spaced.
fn evenly(count: usize, most: usize) -> Vec<usize> {
    (0..count).step_by(count.div_ceil(most).max(1)).collect()
}

/// Of the values that are not NaN. Without any spread, the SD is given as their size, or as 1.
fn mean_and_sd(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let values = Vec::from_iter(values.filter(|value| !value.is_nan()));
    // Squares of the values themselves could overflow.
    let unit = values
        .iter()
        .map(|value| value.abs())
        .filter(|&size| size > 0.0)
        .reduce(f64::max)
        .unwrap_or(1.0);
    let average = |term: &dyn Fn(f64) -> f64| {
        values.iter().map(|value| term(value / unit)).sum::<f64>() / values.len() as f64
    };
    let mean = average(&|value| value);
    let sd = average(&|value| (value - mean).powi(2)).sqrt();
    [mean * unit, if sd > 0.0 { sd * unit } else { unit }]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::plot::chart::Mark;
    use crate::files::plot::colour::{FILL, MISSING};

    /// The picture of a table whose every gap is filled with `guess`.
    fn figure(values: &[f64], columns: usize, guess: f64) -> Figure {
        let gaps = (0..values.len()).filter(|&cell| values[cell].is_nan());
        let cells =
            Vec::from_iter(gaps.map(|cell| [cell / columns, cell % columns].map(|n| n as u32)));
        let table = FilledTable {
            values,
            row_names: &vec!["row"; values.len() / columns],
            columns: &vec![FilledColumn::default(); columns],
            cells: &cells,
            fills: &vec![guess; cells.len()],
            std_errors: &vec![guess / 4.0; cells.len()],
            series: &[],
        };
        table.figure()
    }

    fn bars_of_fills(figure: &Figure) -> usize {
        let marks = figure.charts.iter().flat_map(|chart| &chart.marks);
        marks
            .filter(|mark| matches!(mark, Mark::Bar(.., FILL)))
            .count()
    }

    #[test]
    fn a_colour_does_not_depend_on_the_units_of_its_column() {
        let nan = f64::NAN;
        let figure = figure(&[1.0, 1e300, 2.0, 2e300, 6.0, 6e300, nan, nan], 2, nan);
        let colours = &figure.charts[0].cells;
        assert!(colours.chunks(2).all(|row| row[0] == row[1]));
        assert!(colours[0] != colours[2] && colours[6] == MISSING);
        assert_eq!(bars_of_fills(&figure), 0);
    }

    #[test]
    fn a_long_table_keeps_its_gaps_and_its_lone_fill_in_view() {
        let mut values = Vec::from_iter((0..100_000).map(f64::from));
        values[77_000] = f64::NAN;
        let figure = figure(&values, 1, 77_000.0);
        let gaps = |panel: usize| {
            figure.charts[panel]
                .cells
                .iter()
                .filter(|&&cell| cell == MISSING)
                .count()
        };
        assert_eq!(
            [gaps(0), gaps(1), gaps(2), bars_of_fills(&figure)],
            [1, 0, 399, 1]
        );
    }

    #[test]
    fn a_constant_column_is_drawn() {
        let figure = figure(&[0.0, f64::NAN, 0.0], 1, 0.0);
        assert!(figure.charts[1].cells.iter().all(|&cell| cell != MISSING));
    }
}
