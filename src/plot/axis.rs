//! Frames, labelled ticks and colour bars.

use plotters::style::text_anchor::HPos;

use super::colour::{ColourMap, INK};
use super::figure::{Area, Figure, LARGE, MEDIUM, SMALL, text_width};
use super::scale::Scale;

/// A share of the way along an axis, and its label.
pub(super) type Tick = (f64, String);

const TICK: i32 = 4;
/// From an axis to its labels.
pub(super) const GAP: i32 = 7;
/// The height of a colour bar with its labels and its name.
pub(super) const BAR_HEIGHT: i32 = 56;

pub(super) fn widest(ticks: &[Tick]) -> i32 {
    ticks
        .iter()
        .map(|(_, text)| text_width(text, SMALL))
        .max()
        .unwrap_or(0)
}

pub(super) fn along(share: f64, length: i32) -> i32 {
    (share * f64::from(length)).round() as i32
}

impl Figure {
    pub fn frame(&mut self, area: Area) {
        let (left, top, right, bottom) = (area.left, area.top, area.right(), area.bottom());
        let corners = [(left, top), (right, top), (right, bottom), (left, bottom)];
        for side in 0..4 {
            self.line(&[corners[side], corners[(side + 1) % 4]], INK, 1);
        }
    }

    pub fn panel(&mut self, area: Area, title: &str) {
        self.frame(area);
        self.text(title, (area.centre().0, area.top - 18), HPos::Center, LARGE);
    }

    /// Ticks down the left edge, from the top.
    pub fn left_ticks(&mut self, area: Area, ticks: &[Tick], are_labelled: bool) {
        for (share, text) in ticks {
            let y = area.top + along(*share, area.height);
            self.line(&[(area.left - TICK, y), (area.left, y)], INK, 1);
            if are_labelled {
                self.text(text, (area.left - GAP, y), HPos::Right, SMALL);
            }
        }
    }

    /// Ticks along the lower edge. A level label that would touch the one before is left out.
    pub fn bottom_ticks(&mut self, area: Area, ticks: &[Tick], are_turned: bool) {
        let (y, mut free) = (area.bottom(), 0);
        for (share, text) in ticks {
            let x = area.left + along(*share, area.width);
            self.line(&[(x, y), (x, y + TICK)], INK, 1);
            let half = text_width(text, SMALL) / 2;
            if are_turned {
                self.turned_text(text, (x, y + GAP), HPos::Right, SMALL);
            } else if x - half >= free {
                self.text(text, (x, y + GAP + SMALL / 2), HPos::Center, SMALL);
                free = x + half + TICK;
            }
        }
    }

    /// A colour bar that is as wide as `above` and starts at `top`.
    pub fn colour_bar(&mut self, above: Area, top: i32, map: ColourMap, scale: Scale, name: &str) {
        let bar = Area::new((above.left, top), above.width, 12);
        let colours = (0..256).map(|step| map.at(f64::from(step) / 255.0));
        self.raster(bar, 256, colours.collect());
        self.frame(bar);
        self.bottom_ticks(bar, &scale.ticks(), false);
        let below = (bar.centre().0, top + BAR_HEIGHT - MEDIUM / 2 - 2);
        self.text(&scale.title(name), below, HPos::Center, MEDIUM);
    }
}
