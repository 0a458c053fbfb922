//! The observed table, the completed table and the map of errors, side by side.

use std::path::Path;

use plotters::style::text_anchor::HPos;

use super::axis::{BAR_HEIGHT, GAP, Tick, widest};
use super::bins::{Bin, Bins};
use super::colour::{ColourMap, ERRORS, MISSING, VALUES};
use super::figure::{Area, Figure, MEDIUM, SMALL, grouped, shorten};
use super::render;
use super::scale::Scale;
use crate::error::Result;

const PANEL: i32 = 400;
const BETWEEN_PANELS: i32 = 28;
const MOST_LABELS: usize = 25;
pub(super) const LONGEST_ID: usize = 26;
pub(super) const LONGEST_NAME: usize = 36;
/// Errors that differ by more than this factor are coloured by their logarithm.
const WIDE_SPREAD: f64 = 20.0;

/// The words on the picture.
pub(super) struct Captions {
    pub panels: [&'static str; 3],
    pub axes: [String; 2],
    pub values: &'static str,
    pub errors: String,
    /// In place of the size of the table.
    pub note: Option<String>,
}

/// A picture of a table that is fed cell by cell. Its memory does not grow with the table.
pub struct TablePlot {
    bins: Bins,
    ticks: [Vec<Tick>; 2],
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
        let ticks = [0, 1].map(|side| {
            let stride = ids[side].len().div_ceil(MOST_LABELS).max(1);
            let labelled = ids[side].iter().enumerate().step_by(stride);
            labelled
                .map(|(i, id)| (bins.share(side, i), shorten(id, LONGEST_ID)))
                .collect()
        });
        Self {
            bins,
            ticks,
            captions: Captions {
                panels: ["Observed", "Completed", "Error of the estimates"],
                axes: axis_names.map(|name| shorten(name, LONGEST_NAME)),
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

        let mut figure = Figure::default();
        let [row_name, _] = &self.captions.axes;
        let margin = if row_name.is_empty() { 12 } else { 36 } + widest(&self.ticks[0]) + GAP;
        let corner = |index| (margin + index * (PANEL + BETWEEN_PANELS), 40);
        let areas = [0, 1, 2].map(|index| Area::new(corner(index), PANEL, PANEL));
        self.paint(&mut figure, areas[0], &observed, VALUES, value_scale);
        self.paint(&mut figure, areas[1], &completed, VALUES, value_scale);
        self.paint(&mut figure, areas[2], &errors, ERRORS, error_scale);
        let top = self.draw_axes(&mut figure, areas) + 16;
        if let Some(scale) = value_scale {
            let both = Area::new(corner(0), 2 * PANEL + BETWEEN_PANELS, PANEL);
            figure.colour_bar(both, top, VALUES, scale, self.captions.values);
        }
        if let Some(scale) = error_scale {
            figure.colour_bar(areas[2], top, ERRORS, scale, &self.captions.errors);
        }
        let key = Area::new((margin, top + BAR_HEIGHT + 8), 14, 14);
        self.draw_key(&mut figure, key);
        figure.size = (areas[2].right() + 32, key.bottom() + 12);
        figure
    }

    fn paint(
        &self,
        figure: &mut Figure,
        area: Area,
        layer: &[Option<f64>],
        map: ColourMap,
        scale: Option<Scale>,
    ) {
        let colour = |cell: &Option<f64>| {
            cell.zip(scale)
                .map_or(MISSING, |(value, scale)| map.at(scale.share(value)))
        };
        figure.raster(area, self.bins.shape[1], layer.iter().map(colour).collect());
        if layer.iter().all(Option::is_none) {
            figure.text("no values", area.centre(), HPos::Center, MEDIUM);
        }
    }

    /// Gives the lowest point that the labels reach.
    fn draw_axes(&self, figure: &mut Figure, areas: [Area; 3]) -> i32 {
        let [rows, columns] = &self.ticks;
        let are_turned = (widest(columns) + GAP) * columns.len() as i32 > PANEL;
        let depth = if are_turned { widest(columns) } else { SMALL };
        let name_height = if self.captions.axes[1].is_empty() {
            0
        } else {
            14
        };
        let below = areas[0].bottom() + GAP + depth + name_height;
        for (area, title) in areas.into_iter().zip(self.captions.panels) {
            figure.panel(area, title);
            figure.left_ticks(area, rows, area.left == areas[0].left);
            figure.bottom_ticks(area, columns, are_turned);
            figure.text(
                &self.captions.axes[1],
                (area.centre().0, below),
                HPos::Center,
                MEDIUM,
            );
        }
        figure.turned_text(
            &self.captions.axes[0],
            (18, areas[0].centre().1),
            HPos::Center,
            MEDIUM,
        );
        below + MEDIUM / 2
    }

    fn draw_key(&self, figure: &mut Figure, swatch: Area) {
        figure.raster(swatch, 1, vec![MISSING]);
        figure.frame(swatch);
        let y = swatch.centre().1;
        figure.text("no value", (swatch.right() + GAP, y), HPos::Left, SMALL);
        let size = |sides: [u32; 2]| sides.map(|n| grouped(n as usize)).join(" × ");
        let mut note = format!("The table has {} cells.", size(self.bins.table));
        if !self.bins.are_single_cells() {
            let group = size(self.bins.group);
            note += &format!(" Each patch is the mean of the values in a block of {group} cells.");
        }
        let note = self.captions.note.as_ref().unwrap_or(&note);
        figure.text(note, (swatch.right() + 100, y), HPos::Left, SMALL);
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
        let rasters = plot.figure().rasters;
        let [low, middle, high] = [0.0, 0.5, 1.0].map(|share| VALUES.at(share));
        assert_eq!(rasters[0].cells, [low, middle, MISSING, MISSING]);
        assert_eq!(rasters[1].cells, [low, middle, high, MISSING]);
        assert_eq!(
            rasters[2].cells,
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
