//! A table with its gaps, the same table filled, how sure the fills are, and one column close up.
//!
//! The columns may be in any units, so a colour shows (value − column's mean) / column's SD.

use std::path::Path;

use indicatif::HumanCount;

use super::axis::Axis;
use super::bins::MOST_SINGLE;
use super::chart::{BORDER, Chart, Figure, Mark, TITLE};
use super::colour::{FILL, GUIDE, INK, INTERVAL};
use super::render;
use super::scale::Scale;
use super::table::{Captions, LONGEST_ID, LONGEST_NAME, TablePlot};
use super::text::{shorten, size_text};
use crate::Estimates;
use crate::error::Result;

/// Colours stop changing this many SDs from the mean, so that one wild value does not pale the rest.
const WIDEST_SCORE: f64 = 2.5;
/// More rows than these in the close-up would let their intervals touch.
const CLOSE_UP_ROWS: usize = 160;
const CLOSE_UP_HEIGHT: i32 = 240;

/// A table and the estimates of its gaps.
pub struct FilledTable<'a> {
    /// Row by row, with NaN in the gaps.
    pub values: &'a [f64],
    /// One for each row.
    pub row_names: &'a [&'a str],
    /// One for each column.
    pub column_names: &'a [&'a str],
    /// The row and the column of each estimate, row by row.
    pub cells: &'a [[u32; 2]],
    /// In the units of their columns.
    pub estimates: &'a Estimates,
    /// That of the intervals, from 0 to 1.
    pub level: f64,
    /// Whether the order of the rows means something, as in a time series.
    pub in_order: bool,
}

/// Writes the picture as PNG or SVG, by the extension of `path`.
pub fn fill(path: &Path, table: &FilledTable) -> Result<()> {
    render::save(&table.figure(), path)
}

impl FilledTable<'_> {
    fn figure(&self) -> Figure {
        let mut figure = self.overview().figure();
        let close_up = self
            .most_filled_column()
            .map(|column| self.close_up(column, &figure));
        figure.charts.extend(close_up);
        figure
    }

    fn value(&self, row: usize, column: usize) -> f64 {
        self.values[row * self.column_names.len() + column]
    }

    /// Where a cell is among the estimates, if it has one.
    fn slot(&self, row: usize, column: usize) -> Option<usize> {
        let slot = self.cells.binary_search(&[row as u32, column as u32]).ok();
        slot.filter(|&slot| self.estimates.estimate[slot].is_finite())
    }

    /// A large table is thinned out and not averaged, which would hide its gaps.
    fn overview(&self) -> TablePlot {
        let names = [self.row_names, self.column_names];
        let [rows, columns] = names.map(|names| evenly(names.len(), MOST_SINGLE as usize));
        let shown = [(&rows, names[0]), (&columns, names[1])]
            .map(|(places, names)| Vec::from_iter(places.iter().map(|&place| names[place])));
        let mut plot = TablePlot::new([&shown[0], &shown[1]], ["", ""], "", false);
        plot.captions = Captions {
            panels: ["With its gaps", "Filled", "How sure each fill is"],
            values: "SDs above the column's mean",
            errors: "standard error, in SDs of the column".into(),
            note: Some(self.note([rows.len(), columns.len()])),
        };
        for (x, &column) in (0..).zip(&columns) {
            let [mean, sd] =
                mean_and_sd((0..self.row_names.len()).map(|row| self.value(row, column)));
            let score = |value: f64| (value / sd - mean / sd).clamp(-WIDEST_SCORE, WIDEST_SCORE);
            for (y, &row) in (0..).zip(&rows) {
                plot.observe(y, x, score(self.value(row, column)));
                if let Some(slot) = self.slot(row, column) {
                    let error = (self.estimates.std_error[slot] / sd).min(WIDEST_SCORE);
                    plot.estimate(y, x, score(self.estimates.estimate[slot]), error);
                }
            }
        }
        plot
    }

    fn note(&self, shown: [usize; 2]) -> String {
        let size = [self.row_names.len(), self.column_names.len()];
        let filled = self
            .estimates
            .estimate
            .iter()
            .filter(|x| x.is_finite())
            .count();
        let [whole, part] = [size, shown].map(size_text);
        let note = format!(
            "{} of the {whole} cells were filled.",
            HumanCount(filled as u64)
        );
        match shown == size {
            true => note,
            false => format!("{note} The picture shows {part} of them, evenly spaced."),
        }
    }

    fn most_filled_column(&self) -> Option<usize> {
        let mut counts = vec![0; self.column_names.len()];
        for (cell, estimate) in self.cells.iter().zip(&self.estimates.estimate) {
            counts[cell[1] as usize] += usize::from(estimate.is_finite());
        }
        let most = counts.iter().max().filter(|&&most| most > 0)?;
        counts.iter().position(|count| count == most)
    }

    /// In order, a stretch of rows around the middle fill. Otherwise a spread of rows, by value.
    fn close_up_rows(&self, column: usize) -> Vec<usize> {
        let all = 0..self.row_names.len();
        let filled = Vec::from_iter(all.clone().filter(|&row| self.slot(row, column).is_some()));
        if self.in_order {
            let last_start = all.len().saturating_sub(CLOSE_UP_ROWS);
            let start = filled[filled.len() / 2]
                .saturating_sub(CLOSE_UP_ROWS / 2)
                .min(last_start);
            return all.skip(start).take(CLOSE_UP_ROWS).collect();
        }
        let observed = Vec::from_iter(all.filter(|&row| !self.value(row, column).is_nan()));
        let some = |rows: &[usize]| {
            Vec::from_iter(
                evenly(rows.len(), CLOSE_UP_ROWS / 2)
                    .into_iter()
                    .map(|place| rows[place]),
            )
        };
        let mut rows = [some(&filled), some(&observed)].concat();
        rows.sort_by(|&a, &b| {
            self.completed(a, column)
                .total_cmp(&self.completed(b, column))
        });
        rows
    }

    fn completed(&self, row: usize, column: usize) -> f64 {
        let slot = self.slot(row, column);
        slot.map_or(self.value(row, column), |slot| {
            self.estimates.estimate[slot]
        })
    }

    /// The ends of a cell's interval, if it has one.
    fn interval(&self, row: usize, column: usize) -> Option<[f64; 2]> {
        let slot = self.slot(row, column)?;
        Some([self.estimates.lower[slot], self.estimates.upper[slot]])
            .filter(|ends| ends.iter().all(|end| end.is_finite()))
    }

    /// It lies below `figure`, and is as wide.
    fn close_up(&self, column: usize, figure: &Figure) -> Chart {
        let rows = self.close_up_rows(column);
        let share = |position: usize| (position as f64 + 1.0) / (rows.len() as f64 + 1.0);
        let (mut heights, mut line, mut marks, mut dots) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (position, &row) in rows.iter().enumerate() {
            let (x, y) = (share(position), self.completed(row, column));
            if let Some(ends) = self.interval(row, column) {
                heights.extend(ends);
                marks.push(Mark::Line(ends.map(|end| (x, end)).into(), INTERVAL, 4));
            }
            if y.is_finite() {
                heights.push(y);
                line.push((x, y));
                let colour = self.slot(row, column).map_or(INK, |_| FILL);
                dots.push(Mark::Dot((x, y), colour.into()));
            }
        }
        marks.extend(self.in_order.then_some(Mark::Line(line, GUIDE, 1)));
        marks.append(&mut dots);

        let percent = (1e4 * self.level).round() / 100.0;
        let key = format!("black: observed; orange: filled, with its {percent}% interval");
        let label = |at: usize| (share(at), shorten(self.row_names[rows[at]], LONGEST_ID));
        let x = match self.in_order {
            true => Axis::listing(&key, evenly(rows.len(), 8).into_iter().map(label).collect()),
            false => Axis::listing(
                &format!("{} rows, sorted by value; {key}", rows.len()),
                Vec::new(),
            ),
        };
        let scale = Scale::spanning(heights.into_iter(), false).unwrap_or(Scale::UNIT);
        let y = Axis::of(scale, "").padded();
        let left = figure.charts[0].corner.0.max(BORDER + y.room_beside());
        let (corner, width) = (
            (left, figure.bottom() + BORDER + TITLE),
            figure.right() - left,
        );
        let name = shorten(self.column_names[column], LONGEST_NAME);
        let title = format!("The column with the most fills: {name}");
        Chart {
            marks,
            ..Chart::new(
                corner,
                (width, CLOSE_UP_HEIGHT),
                &title,
                [x.thinned(width), y],
            )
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
    use crate::files::plot::colour::MISSING;

    /// The picture of a table whose every gap is estimated as `guess`, give or take half of it.
    fn figure(values: &[f64], columns: usize, guess: f64, in_order: bool) -> Figure {
        let gaps = (0..values.len()).filter(|&cell| values[cell].is_nan());
        let cells =
            Vec::from_iter(gaps.map(|cell| [cell / columns, cell % columns].map(|n| n as u32)));
        let [estimate, std_error, lower, upper] =
            [1.0, 0.25, 0.5, 1.5].map(|times| vec![times * guess; cells.len()]);
        let table = FilledTable {
            values,
            row_names: &vec!["row"; values.len() / columns],
            column_names: &vec!["column"; columns],
            cells: &cells,
            estimates: &Estimates {
                estimate,
                std_error,
                lower,
                upper,
                ..Estimates::default()
            },
            level: 0.95,
            in_order,
        };
        table.figure()
    }

    fn intervals(figure: &Figure) -> usize {
        let is_interval = |mark: &&Mark| matches!(mark, Mark::Line(_, INTERVAL, _));
        let marks = figure.charts.iter().flat_map(|chart| &chart.marks);
        marks.filter(is_interval).count()
    }

    #[test]
    fn a_colour_does_not_depend_on_the_units_of_its_column() {
        let nan = f64::NAN;
        let figure = figure(
            &[1.0, 1e300, 2.0, 2e300, 6.0, 6e300, nan, nan],
            2,
            nan,
            true,
        );
        let colours = &figure.charts[0].cells;
        assert!(colours.chunks(2).all(|row| row[0] == row[1]));
        assert!(colours[0] != colours[2] && colours[6] == MISSING);
        assert_eq!(intervals(&figure), 0);
    }

    #[test]
    fn a_long_table_keeps_its_gaps_and_its_lone_fill_in_view() {
        let mut values = Vec::from_iter((0..100_000).map(f64::from));
        values[77_000] = f64::NAN;
        for in_order in [false, true] {
            let figure = figure(&values, 1, 77_000.0, in_order);
            let gaps = |panel: usize| {
                figure.charts[panel]
                    .cells
                    .iter()
                    .filter(|&&cell| cell == MISSING)
                    .count()
            };
            assert_eq!(
                [gaps(0), gaps(1), gaps(2), intervals(&figure)],
                [1, 0, 399, 1]
            );
        }
    }

    #[test]
    fn a_constant_column_is_drawn() {
        let figure = figure(&[0.0, f64::NAN, 0.0], 1, 0.0, false);
        assert!(figure.charts[1].cells.iter().all(|&cell| cell != MISSING));
    }
}
