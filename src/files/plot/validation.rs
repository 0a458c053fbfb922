//! Predictions against held-out values, and the coverage of their intervals.

use std::path::Path;

use indicatif::HumanCount;
use plotters::style::text_anchor::HPos;
use plotters::style::{Color, WHITE};

use super::axis::Axis;
use super::chart::{BORDER, Chart, Figure, Mark, PANEL, TITLE};
use super::colour::{ACCENT, GUIDE, VALUES};
use super::render;
use super::scale::Scale;
use crate::error::Result;

/// More dots than these would hide each other, so they are counted in squares instead.
const MOST_DOTS: usize = 2000;
const SQUARES: usize = 95;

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
    let pairs = finite(pairs);
    let values = pairs.iter().flat_map(|&pair| <[f64; 2]>::from(pair));
    let scale = Scale::spanning(values, log_scale).unwrap_or(Scale::UNIT);
    let title = format!(
        "Predicted against actual (n = {})",
        HumanCount(pairs.len() as u64)
    );
    let mut scatter = square(
        0,
        scale,
        &title,
        ["actual", "predicted"],
        pairs.len() <= MOST_DOTS,
    );
    let bar = (pairs.len() > MOST_DOTS).then(|| paint_density(&mut scatter, scale, &pairs));
    let dots = pairs.iter().filter(|_| bar.is_none());
    scatter
        .marks
        .extend(dots.map(|&pair| Mark::Dot(pair, ACCENT.mix(0.5))));

    let (title, names) = (
        "Calibration of the intervals",
        ["nominal level", "observed coverage"],
    );
    let mut curve = square(scatter.right() + BORDER, Scale::UNIT, title, names, true);
    let mut points = finite(calibration);
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    curve
        .marks
        .extend(points.iter().map(|&point| Mark::Dot(point, ACCENT.into())));
    curve.marks.extend(match points.len() {
        0 => vec![Mark::Text((0.3, 0.7), HPos::Center, "no intervals")],
        _ => vec![
            Mark::Text((0.0, 0.95), HPos::Left, "intervals too wide"),
            Mark::Text((1.0, 0.05), HPos::Right, "intervals too narrow"),
            Mark::Line(points, ACCENT, 2),
        ],
    });
    Figure {
        charts: [scatter, curve].into_iter().chain(bar).collect(),
        notes: Vec::new(),
    }
}

fn finite(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let points = points.iter().copied();
    points
        .filter(|(x, y)| x.is_finite() && y.is_finite())
        .collect()
}

/// A chart beyond `left` with one scale on both axes, so that its diagonal is agreement.
fn square(left: i32, scale: Scale, title: &str, names: [&str; 2], has_dots: bool) -> Chart {
    let axes = names.map(|name| Axis::of(scale, name));
    let [x, y] = if has_dots {
        axes.map(Axis::padded)
    } else {
        axes
    };
    let corner = (left + BORDER + y.room_beside(), TITLE);
    let diagonal = vec![(scale.low, scale.low), (scale.high, scale.high)];
    Chart {
        marks: vec![Mark::Line(diagonal, GUIDE, 1)],
        ..Chart::new(corner, (PANEL, PANEL), title, [x.thinned(PANEL), y])
    }
}

/// Gives the colour bar.
fn paint_density(chart: &mut Chart, scale: Scale, pairs: &[(f64, f64)]) -> Chart {
    let bin = |value| ((scale.share(value) * SQUARES as f64) as usize).min(SQUARES - 1);
    let mut counts = vec![0.0; SQUARES * SQUARES];
    for &(x, y) in pairs {
        counts[(SQUARES - 1 - bin(y)) * SQUARES + bin(x)] += 1.0;
    }
    // A range up to 10 at least has whole numbers for ticks.
    let ends = [1.0, counts.iter().copied().fold(10.0, f64::max)];
    let scale = Scale::spanning(ends.into_iter(), true).unwrap_or(Scale::UNIT);
    let colour = |count: f64| match count {
        0.0 => WHITE,
        _ => VALUES.at(scale.share(count)),
    };
    (chart.columns, chart.cells) = (SQUARES, counts.into_iter().map(colour).collect());
    chart.colour_bar(PANEL, VALUES, scale, "points in a square")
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
        let cells = &figure.charts[0].cells;
        assert_eq!(cells[0], VALUES.at(1.0));
        assert!(cells[1..].iter().all(|&cell| cell == WHITE));
    }
}
