//! The observed table, the completed table and the map of errors, side by side.

use std::path::Path;

use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::bins::{Bin, Bins};
use super::chart::{BORDER, Chart, Figure, Mark, PANEL, TITLE};
use super::colour::{ERRORS, MISSING, VALUES};
use super::render;
use super::scale::Scale;
use super::text::{shorten, size_text};
use crate::error::Result;

pub(super) const BETWEEN_PANELS: i32 = 28;
const MOST_LABELS: usize = 25;
pub(super) const LONGEST_ID: usize = 26;
const LONGEST_NAME: usize = 36;
/// Errors that differ by more than this factor are coloured by their logarithm.
const WIDE_SPREAD: f64 = 20.0;

/// The words on the picture.
pub(super) struct Captions {
    pub panels: [&'static str; 3],
    pub values: &'static str,
    pub errors: String,
    /// In place of the size of the table.
    pub note: Option<String>,
}

/// A picture of a table that is fed cell by cell. Its memory does not grow with the table.
pub struct TablePlot {
    bins: Bins,
    /// For the rows and the columns.
    axes: [Axis; 2],
    pub(super) captions: Captions,
    log_scale: bool,
    /// The least and the greatest value, which means would hide.
    extremes: [f64; 2],
}

impl TablePlot {
    /// An empty table with these row and column IDs, in the order in which they are shown.
    ///
    /// With `log_scale`, values that all have one sign are coloured by their logarithm.
    pub fn new(
        ids: [&[&str]; 2],
        axis_names: [&str; 2],
        error_name: &str,
        log_scale: bool,
    ) -> Self {
        let bins = Bins::new(ids.map(|ids| u32::try_from(ids.len()).unwrap_or(u32::MAX)));
        let axes = [0, 1].map(|side| {
            let stride = ids[side].len().div_ceil(MOST_LABELS).max(1);
            // Rows run downwards.
            let place = |index| [1.0 - bins.share(0, index), bins.share(1, index)][side];
            let labelled = ids[side].iter().enumerate().step_by(stride);
            let ticks = labelled.map(|(index, id)| (place(index), shorten(id, LONGEST_ID)));
            Axis::listing(&shorten(axis_names[side], LONGEST_NAME), ticks.collect())
        });
        Self {
            bins,
            axes,
            captions: Captions {
                panels: ["Observed", "Completed", "Error of the estimates"],
                values: "value",
                errors: shorten(error_name, LONGEST_NAME),
                note: None,
            },
            log_scale,
            extremes: [f64::INFINITY, f64::NEG_INFINITY],
        }
    }

    /// Adds an observation. Repeats are averaged; NaN and cells beyond the table are left out.
    #[inline]
    pub fn observe(&mut self, row: u32, column: u32, value: f64) {
        if let Some(bin) = self.bins.of(row, column) {
            bin.observed.add(value);
            self.widen(value);
        }
    }

    /// Adds an estimate and its error, either of which is NaN if there is none.
    #[inline]
    pub fn estimate(&mut self, row: u32, column: u32, value: f64, error: f64) {
        if let Some(bin) = self.bins.of(row, column) {
            bin.estimated.add(value);
            bin.error.add(error);
            self.widen(value);
        }
    }

    /// Writes the picture as PNG or SVG, by the extension of `path`.
    pub fn save(&self, path: &Path) -> Result<()> {
        render::save(&self.figure(), path)
    }

    #[inline]
    fn widen(&mut self, value: f64) {
        if value < self.extremes[0] {
            self.extremes[0] = value;
        }
        if value > self.extremes[1] {
            self.extremes[1] = value;
        }
    }

    /// What each panel shows in each bin. In a single cell, an estimate replaces the observation.
    fn layers(&self) -> [Vec<Option<f64>>; 3] {
        let completed = |bin: &Bin| match bin.estimated.get() {
            Some(estimate) if self.bins.are_single_cells() => Some(estimate),
            _ => bin.observed.joined(bin.estimated).get(),
        };
        let bins = || self.bins.cells.iter();
        [
            bins().map(|bin| bin.observed.get()).collect(),
            bins().map(completed).collect(),
            bins().map(|bin| bin.error.get()).collect(),
        ]
    }

    pub(super) fn figure(&self) -> Figure {
        let [observed, completed, errors] = self.layers();
        let has_one_sign = self.extremes[0] > 0.0 || self.extremes[1] < 0.0;
        let values = observed.iter().chain(&completed).flatten().copied();
        let value_scale = Scale::spanning(values, self.log_scale && has_one_sign);
        let error_scale = error_scale(&errors);

        let layers = [
            (observed, VALUES, value_scale),
            (completed, VALUES, value_scale),
            (errors, ERRORS, error_scale),
        ];
        let mut charts = Vec::new();
        for (index, (layer, map, scale)) in layers.into_iter().enumerate() {
            let colour = |cell: &Option<f64>| {
                let cell = cell.zip(scale);
                cell.map_or(MISSING, |(value, scale)| map.at(scale.share(value)))
            };
            let mut chart = self.panel(index);
            (chart.columns, chart.cells) = (self.bins.shape[1], layer.iter().map(colour).collect());
            let blank = Mark::Text((0.5, 0.5), HPos::Center, "no values");
            chart
                .marks
                .extend(layer.iter().all(Option::is_none).then_some(blank));
            charts.push(chart);
        }
        let (both, Captions { values, errors, .. }) = (2 * PANEL + BETWEEN_PANELS, &self.captions);
        charts.extend(value_scale.map(|scale| charts[0].colour_bar(both, VALUES, scale, values)));
        charts.extend(error_scale.map(|scale| charts[2].colour_bar(PANEL, ERRORS, scale, errors)));
        let note = self.captions.note.clone().unwrap_or_else(|| self.note());
        Figure {
            charts,
            notes: vec![format!("Pale grey: no value. {note}")],
        }
    }

    /// Only the first has the names of the rows.
    fn panel(&self, index: usize) -> Chart {
        let [rows, columns] = self.axes.clone();
        let left = BORDER + rows.room_beside() + index as i32 * (PANEL + BETWEEN_PANELS);
        let axes = [
            columns.turned(PANEL),
            if index == 0 { rows } else { Axis::bare() },
        ];
        Chart::new(
            (left, TITLE),
            (PANEL, PANEL),
            self.captions.panels[index],
            axes,
        )
    }

    fn note(&self) -> String {
        let [table, group] =
            [self.bins.table, self.bins.group].map(|sides| size_text(sides.map(|n| n as usize)));
        match self.bins.are_single_cells() {
            true => format!("The table has {table} cells."),
            false => format!(
                "The table has {table} cells. Each patch is the mean of the values in a block of {group} cells."
            ),
        }
    }
}

fn error_scale(errors: &[Option<f64>]) -> Option<Scale> {
    let errors = errors.iter().flatten().copied();
    let least = errors.clone().reduce(f64::min)?;
    let is_wide = errors.clone().any(|error| error > WIDE_SPREAD * least);
    Scale::spanning(errors, is_wide)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn svg(plot: &TablePlot) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("plot.svg");
        plot.save(&path).unwrap();
        std::fs::read_to_string(path).unwrap()
    }

    #[test]
    fn the_first_two_panels_share_a_scale_and_gaps_stay_apart() {
        let mut plot = TablePlot::new([&["a", "b"], &["x", "y"]], ["r", "c"], "sd", true);
        plot.observe(0, 0, 1.0);
        plot.observe(0, 1, 100.0);
        plot.estimate(1, 0, 10_000.0, 0.5);
        plot.estimate(1, 1, f64::NAN, 0.75);
        let charts = plot.figure().charts;
        let [low, middle, high] = [0.0, 0.5, 1.0].map(|share| VALUES.at(share));
        assert_eq!(charts[0].cells, [low, middle, MISSING, MISSING]);
        assert_eq!(charts[1].cells, [low, middle, high, MISSING]);
        assert_eq!(
            charts[2].cells,
            [MISSING, MISSING, ERRORS.at(0.0), ERRORS.at(1.0)]
        );
        let text = svg(&plot);
        assert!(text.contains("value (log scale)") && !text.contains("mean"));
    }

    #[test]
    fn an_estimate_replaces_the_observations_of_its_cell() {
        let mut plot = TablePlot::new([&["a"], &["x"]], ["r", "c"], "sd", false);
        plot.observe(0, 0, 1.0);
        plot.observe(0, 0, 3.0);
        plot.estimate(0, 0, 5.0, 0.5);
        assert_eq!(plot.layers(), [[Some(2.0)], [Some(5.0)], [Some(0.5)]]);
    }

    #[test]
    fn a_huge_table_says_that_it_is_averaged_and_stays_small() {
        let ids = vec!["id"; 1_000_000];
        let mut plot = TablePlot::new([&ids, &ids], ["r", "c"], "sd", true);
        plot.observe(0, 0, -1.0);
        plot.estimate(4999, 4999, 5.0, 0.5);
        assert_eq!(plot.layers()[1][0], Some(2.0));
        plot.observe(1, 1, 9.0);
        let text = svg(&plot);
        assert!(text.contains("mean of the values in a block of 5,000 × 5,000 cells"));
        assert!(!text.contains("log scale") && text.len() < 100_000);
    }

    #[test]
    fn an_empty_table_is_drawn_as_such() {
        let mut plot = TablePlot::new([&[], &[]], ["", ""], "", true);
        plot.observe(0, 0, 1.0);
        assert_eq!(svg(&plot).matches("no values").count(), 3);
    }
}
