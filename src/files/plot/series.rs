//! One series over time, with its fills and their intervals.

use super::axis::Axis;
use super::chart::{BORDER, Chart, Mark, Point};
use super::colour::{FILL, INK, INTERVAL};
use super::scale::Scale;
use super::text::shorten;

const HEIGHT: i32 = 170;
const TICKS: usize = 7;
const LONGEST_TITLE: usize = 90;
const LONGEST_TIME: usize = 25;

/// The cells of one column in one group.
pub struct Series {
    /// Which column and group that is.
    pub title: String,
    /// In the order of time. There is at least one.
    pub steps: Vec<Step>,
}

/// One cell of a [`Series`].
pub struct Step {
    /// In any unit.
    pub time: f64,
    /// The time as the table spells it.
    pub label: String,
    /// Observed or filled; NaN for a gap that stays.
    pub value: f64,
    /// That of a fill.
    pub interval: Option<[f64; 2]>,
}

impl Series {
    pub(super) fn chart(&self, (left, top): Point, width: i32) -> Chart {
        let steps = &self.steps;
        let span =
            |values: Vec<f64>| Scale::spanning(values.into_iter(), false).unwrap_or(Scale::UNIT);
        let across = span(steps.iter().map(|step| step.time - steps[0].time).collect());
        let at = |step: &Step, value: f64| (across.share(step.time - steps[0].time), value);
        let heights = steps
            .iter()
            .flat_map(|step| step.interval.into_iter().flatten().chain([step.value]));
        let y = Axis::of(span(heights.collect()), "").padded();
        let mut ticks = Vec::from_iter(
            steps
                .iter()
                .map(|step| (at(step, 0.0).0, shorten(&step.label, LONGEST_TIME))),
        );
        ticks.dedup_by(|next, last| next.0 - last.0 < 1.0 / TICKS as f64);
        let x = Axis::listing("", ticks).padded();

        let thickness = (width as usize / steps.len()).clamp(2, 8) as u32;
        let bar = |step: &Step| {
            let ends = step.interval?.map(|end| at(step, end));
            Some(Mark::Line(ends.into(), INTERVAL, thickness))
        };
        let mut marks = Vec::from_iter(steps.iter().filter_map(bar));
        let is_observed = |step: &Step| step.interval.is_none() && !step.value.is_nan();
        for run in steps.chunk_by(|a, b| is_observed(a) && is_observed(b)) {
            let points = Vec::from_iter(run.iter().map(|step| at(step, step.value)));
            marks.extend(match run {
                [step] if step.value.is_nan() => None,
                [step] if is_observed(step) => Some(Mark::Dot(points[0], INK.into())),
                [_] => Some(Mark::Dot(points[0], FILL.into())),
                _ => Some(Mark::Line(points, INK, 2)),
            });
        }
        let title = shorten(&self.title, LONGEST_TITLE);
        // Its labels may be wider than those of the charts above.
        let indent = (y.room_beside() + BORDER - left).max(0);
        Chart {
            marks,
            ..Chart::new(
                (left + indent, top),
                (width - indent, HEIGHT),
                &title,
                [x, y],
            )
        }
    }
}
