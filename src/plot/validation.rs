//! Predictions against held-out values, and the coverage of their intervals.

use std::path::Path;

use plotters::style::text_anchor::HPos;
use plotters::style::{Color, WHITE};

use super::axis::{BAR_HEIGHT, GAP, Tick, along, widest};
use super::colour::{ACCENT, GUIDE, VALUES};
use super::figure::{Area, Figure, MEDIUM, Point, SMALL, grouped};
use super::render;
use super::scale::Scale;
use crate::error::Result;

const PANEL: i32 = 400;
/// The room between the frame and the outermost points.
const PADDING: i32 = 10;
/// More dots than these would hide each other, so they are counted in squares instead.
const MOST_DOTS: usize = 2000;
const SQUARES: usize = 95;
/// The height of the labels and the name below a panel.
const AXIS_HEIGHT: i32 = 54;

/// Writes the picture as PNG or SVG, by the extension of `path`.
///
/// `pairs` holds actual and predicted values, and `calibration` nominal levels and the coverage
/// observed at them, from 0 to 1. With `log_scale`, values that all have one sign get log axes.
pub fn validation(
    path: &Path,
    pairs: &[(f64, f64)],
    calibration: &[(f64, f64)],
    log_scale: bool,
) -> Result<()> {
    render::save(&figure(pairs, calibration, log_scale), path)
}

fn figure(pairs: &[(f64, f64)], calibration: &[(f64, f64)], log_scale: bool) -> Figure {
    let mut figure = Figure::default();
    let pairs = finite(pairs);
    let values = pairs
        .iter()
        .flat_map(|&(actual, predicted)| [actual, predicted]);
    let scale = Scale::spanning(values, log_scale).unwrap_or(Scale::UNIT);
    let title = format!("Predicted against actual (n = {})", grouped(pairs.len()));
    let scatter = Square::draw(&mut figure, 0, scale, &title, ["actual", "predicted"]);
    let mut bottom = scatter.frame.bottom() + AXIS_HEIGHT;
    if pairs.len() > MOST_DOTS {
        draw_density(&mut figure, &scatter, &pairs, bottom);
        bottom += BAR_HEIGHT + 8;
    } else {
        for &pair in &pairs {
            figure.dot(scatter.place(pair), 3, ACCENT.mix(0.5));
        }
    }

    let (left, names) = (
        scatter.frame.right() + 24,
        ["nominal level", "observed coverage"],
    );
    let curve = Square::draw(
        &mut figure,
        left,
        Scale::UNIT,
        "Calibration of the intervals",
        names,
    );
    draw_calibration(&mut figure, &curve, calibration);
    figure.size = (curve.frame.right() + 24, bottom);
    figure
}

fn finite(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    points
        .iter()
        .copied()
        .filter(|(x, y)| x.is_finite() && y.is_finite())
        .collect()
}

/// A panel with one scale on both axes, so that its diagonal is agreement.
struct Square {
    frame: Area,
    /// The part that the scale spans.
    inner: Area,
    scale: Scale,
}

impl Square {
    /// Draws the axes and the diagonal, with nothing further left than `left`.
    fn draw(figure: &mut Figure, left: i32, scale: Scale, title: &str, names: [&str; 2]) -> Self {
        let ticks = scale.ticks();
        let frame = Area::new((left + 36 + widest(&ticks) + GAP, 40), PANEL, PANEL);
        let side = PANEL - 2 * PADDING;
        let inner = Area::new((frame.left + PADDING, frame.top + PADDING), side, side);
        let below = Area::new((inner.left, frame.top), side, PANEL);
        let beside = Area::new((frame.left, inner.top), PANEL, side);
        figure.panel(frame, title);
        figure.bottom_ticks(below, &ticks, false);
        let downwards: Vec<Tick> = ticks
            .into_iter()
            .map(|(share, text)| (1.0 - share, text))
            .collect();
        figure.left_ticks(beside, &downwards, true);
        let ([x_name, y_name], (x, y)) = (names.map(|name| scale.title(name)), frame.centre());
        figure.text(&x_name, (x, frame.bottom() + 34), HPos::Center, MEDIUM);
        figure.turned_text(&y_name, (left + 18, y), HPos::Center, MEDIUM);
        figure.line(
            &[(frame.left, frame.bottom()), (frame.right(), frame.top)],
            GUIDE,
            1,
        );
        Self {
            frame,
            inner,
            scale,
        }
    }

    fn place(&self, (x, y): (f64, f64)) -> Point {
        let offset = |value| along(self.scale.share(value).clamp(0.0, 1.0), self.inner.width);
        (self.inner.left + offset(x), self.inner.bottom() - offset(y))
    }
}

fn draw_density(figure: &mut Figure, square: &Square, pairs: &[(f64, f64)], bar_top: i32) {
    let bin = |value| ((square.scale.share(value) * SQUARES as f64) as usize).min(SQUARES - 1);
    let mut counts = vec![0.0; SQUARES * SQUARES];
    for &(x, y) in pairs {
        counts[(SQUARES - 1 - bin(y)) * SQUARES + bin(x)] += 1.0;
    }
    // A range up to 10 at least has whole numbers for ticks.
    let ends = [1.0, counts.iter().copied().fold(10.0, f64::max)];
    let scale = Scale::spanning(ends.into_iter(), true).unwrap_or(Scale::UNIT);
    let colour = |count: f64| {
        if count > 0.0 {
            VALUES.at(scale.share(count))
        } else {
            WHITE
        }
    };
    figure.raster(
        square.inner,
        SQUARES,
        counts.into_iter().map(colour).collect(),
    );
    figure.colour_bar(square.frame, bar_top, VALUES, scale, "points in a square");
}

fn draw_calibration(figure: &mut Figure, square: &Square, calibration: &[(f64, f64)]) {
    let mut points = Vec::from_iter(finite(calibration).into_iter().map(|p| square.place(p)));
    points.sort_unstable_by_key(|&(x, _)| x);
    if points.is_empty() {
        return figure.text(
            "no intervals",
            square.place((0.3, 0.7)),
            HPos::Center,
            MEDIUM,
        );
    }
    figure.text(
        "intervals too wide",
        square.place((0.03, 0.95)),
        HPos::Left,
        SMALL,
    );
    figure.text(
        "intervals too narrow",
        square.place((0.97, 0.05)),
        HPos::Right,
        SMALL,
    );
    figure.line(&points, ACCENT, 2);
    points
        .into_iter()
        .for_each(|point| figure.dot(point, 4, ACCENT));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn svg(pairs: &[(f64, f64)], calibration: &[(f64, f64)]) -> String {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("plot.svg");
        validation(&path, pairs, calibration, true).unwrap();
        std::fs::read_to_string(path).unwrap()
    }

    #[test]
    fn few_points_are_dots_and_those_without_a_prediction_are_left_out() {
        let text = svg(&[(1.0, 2.0), (3.0, f64::NAN), (4.0, 4.0)], &[(0.5, 0.4)]);
        assert_eq!(text.matches("<circle").count(), 3);
        assert!(text.contains("(n = 2)") && text.contains("actual (log scale)"));
        assert!(svg(&[], &[]).contains("no intervals"));
    }

    #[test]
    fn many_points_make_a_small_file() {
        let pairs =
            Vec::from_iter((0..100_000).map(|n| (f64::from(n), f64::from(n * 7919 % 100_003))));
        let text = svg(&pairs, &[]);
        assert!(text.len() < 100_000 && text.contains("points in a square"));
    }

    #[test]
    fn a_prediction_that_is_too_high_lies_at_the_top_left() {
        let figure = figure(&vec![(0.0, 1.0); MOST_DOTS + 1], &[], false);
        let cells = &figure.rasters[0].cells;
        assert_eq!(cells[0], VALUES.at(1.0));
        assert!(cells[1..].iter().all(|&cell| cell == WHITE));
    }
}
