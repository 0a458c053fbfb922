//! One side of a chart, as a coordinate on which plotters draws its axis, ticks and labels.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::scale::Scale;
use super::text::{MEDIUM, SMALL, font};

/// The length of a tick. Its label stands twice as far from the axis.
pub(super) const TICK: i32 = 4;

#[derive(Clone)]
pub(super) struct Axis {
    pub name: String,
    /// Values on `scale`, with their labels.
    pub ticks: Vec<(f64, String)>,
    /// The labels read from bottom to top.
    pub is_turned: bool,
    scale: Scale,
    /// The share of its length that stays free at each end.
    padding: f64,
}

impl Axis {
    /// From 0 to 1, with these `ticks`.
    pub fn listing(name: &str, ticks: Vec<(f64, String)>) -> Self {
        Self {
            name: name.to_owned(),
            ticks,
            is_turned: false,
            scale: Scale::UNIT,
            padding: 0.0,
        }
    }

    pub fn bare() -> Self {
        Self::listing("", Vec::new())
    }

    pub fn of(scale: Scale, name: &str) -> Self {
        Self {
            scale,
            ..Self::listing(&scale.title(name), scale.ticks())
        }
    }

    /// Keeps the outermost dots clear of the frame.
    pub fn padded(self) -> Self {
        Self {
            padding: 0.04,
            ..self
        }
    }

    /// Drops ticks until their labels have room side by side in `width`.
    pub fn thinned(self, width: i32) -> Self {
        let step = (self.crowding() - 1) / width + 1;
        let ticks = self
            .ticks
            .iter()
            .step_by(step.max(1) as usize)
            .cloned()
            .collect();
        Self { ticks, ..self }
    }

    /// Turns the labels, unless they have room side by side in `width`.
    pub fn turned(self, width: i32) -> Self {
        Self {
            is_turned: self.crowding() > width,
            ..self
        }
    }

    /// The room for the labels and the name, on the left of a chart.
    pub fn room_beside(&self) -> i32 {
        self.room(self.widest())
    }

    /// The same below a chart.
    pub fn room_below(&self) -> i32 {
        self.room(if self.is_turned { self.widest() } else { SMALL })
    }

    fn room(&self, labels: i32) -> i32 {
        2 * TICK
            + labels
            + if self.name.is_empty() {
                0
            } else {
                MEDIUM + 2 * TICK
            }
    }

    fn crowding(&self) -> i32 {
        (self.widest() + TICK) * self.ticks.len() as i32
    }

    fn widest(&self) -> i32 {
        let width = |tick: &(f64, String)| font(SMALL).box_size(&tick.1).map_or(0, |size| size.0);
        self.ticks.iter().map(width).max().unwrap_or(0) as i32
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let share = self.padding + (1.0 - 2.0 * self.padding) * self.scale.share(*value);
        start + (share.clamp(0.0, 1.0) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.0).collect()
    }

    fn range(&self) -> Range<f64> {
        self.scale.low..self.scale.high
    }
}

impl ValueFormatter<f64> for Axis {
    /// plotters would centre a turned label on the axis, across the chart, so those are drawn apart.
    fn format_ext(&self, value: &f64) -> String {
        let tick = self
            .ticks
            .iter()
            .find(|tick| tick.0 == *value && !self.is_turned);
        tick.map(|tick| tick.1.clone()).unwrap_or_default()
    }
}
