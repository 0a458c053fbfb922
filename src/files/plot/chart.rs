//! A picture as data: charts that are placed in points from the top left corner.

use plotters::style::text_anchor::HPos;
use plotters::style::{RGBAColor, RGBColor};

use super::axis::Axis;
use super::colour::ColourMap;
use super::scale::Scale;

pub(super) type Point = (i32, i32);

/// The side of a square chart.
pub(super) const PANEL: i32 = 400;
/// The room for a title above a chart, and the blank border of a picture.
pub(super) const TITLE: i32 = 40;
pub(super) const BORDER: i32 = 12;

#[derive(Default)]
pub(super) struct Figure {
    pub charts: Vec<Chart>,
    /// Lines of text below them all.
    pub notes: Vec<String>,
}

pub(super) struct Chart {
    /// The top left corner and the size of its frame, which the title and the axes lie outside.
    pub corner: Point,
    pub size: Point,
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// Rows of `columns` colours that are stretched over the frame, beneath the marks.
    pub cells: Vec<RGBColor>,
    pub columns: usize,
    pub marks: Vec<Mark>,
}

/// Its places are values on the axes.
pub(super) enum Mark {
    Text((f64, f64), HPos, &'static str),
    /// With its width.
    Line(Vec<(f64, f64)>, RGBColor, u32),
    Dot((f64, f64), RGBAColor),
    /// Its sides and its height.
    Bar([f64; 2], f64, RGBColor),
}

impl Figure {
    /// The lowest point that the charts reach, with their labels.
    pub fn bottom(&self) -> i32 {
        self.charts.iter().map(Chart::bottom).max().unwrap_or(0)
    }

    pub fn right(&self) -> i32 {
        self.charts.iter().map(Chart::right).max().unwrap_or(0)
    }
}

impl Chart {
    pub fn new(corner: Point, size: Point, title: &str, [x, y]: [Axis; 2]) -> Self {
        Self {
            corner,
            size,
            title: title.to_owned(),
            x,
            y,
            cells: Vec::new(),
            columns: 1,
            marks: Vec::new(),
        }
    }

    /// The key to the colours of this chart, which lies below it and is `width` long.
    pub fn colour_bar(&self, width: i32, map: ColourMap, scale: Scale, name: &str) -> Self {
        let axes = [Axis::of(scale, name).thinned(width), Axis::bare()];
        Self {
            cells: (0..256)
                .map(|step| map.at(f64::from(step) / 255.0))
                .collect(),
            columns: 256,
            ..Self::new(
                (self.corner.0, self.bottom() + 2 * BORDER),
                (width, BORDER),
                "",
                axes,
            )
        }
    }

    pub fn right(&self) -> i32 {
        self.corner.0 + self.size.0
    }

    fn bottom(&self) -> i32 {
        self.corner.1 + self.size.1 + self.x.room_below()
    }
}
