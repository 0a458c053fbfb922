//! Finds the periods of a table. The calendar and the autocorrelation suggest them, and a period stays
//! if some coordinate is predicted better with it.

use std::ops::{Range, RangeInclusive};

use rayon::prelude::*;

use super::fitting::fit;
use super::timeline::Timeline;
use super::track::Track;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Clock, Encoded, Stamp};
use crate::tables::kernels::dot;
use crate::tables::loss::Excess;

/// The coordinates that are searched, and the steps of each.
const SEARCHED: usize = 8;
const STEPS: usize = 6144;
/// The steps over which changes are taken.
const STRIDES: [usize; 4] = [1, 4, 16, 64];
/// The longest period that the autocorrelation can suggest.
const LONGEST: usize = 512;
/// Groups may share their shocks, so however many they are, it must come round so often.
const ROUNDS: usize = 4;
/// An echo counts from this many standard errors on. Above this height, it needs no further proof.
const SIGNIFICANT: f32 = 2.5;
const PLAIN: f32 = 0.4;
/// Any other period must save this share of the errors, and more than chance would.
const WORTHWHILE: f64 = 0.02;
/// A period is judged on so many cells of so many coordinates.
const TRIALS: usize = 256;
const JUDGED: usize = 2;

/// A coordinate's changes over each of the `STRIDES`, step by step, with 0 where there is none; and
/// a 1 for each that there is. The *echo* of a lag is their correlation at that distance.
struct Changes {
    strides: [[Vec<f32>; 2]; STRIDES.len()],
    /// Of the longest series.
    steps: usize,
}

impl Changes {
    fn of(track: &Track, steps: usize, longest: usize) -> Self {
        let (stamps, ticks) = (track.timeline.stamps, track.timeline.ticks as usize);
        let (mut values, mut last) = (Vec::new(), None::<Stamp>);
        for (&stamp, &value) in stamps
            .iter()
            .zip(track.values)
            .filter(|cell| !cell.1.is_nan())
        {
            // Two series lie so far apart that they have no echo of each other, as do the stretches of a sample.
            let apart = last.replace(stamp).filter(|last| last.group == stamp.group);
            let apart = apart.map_or(usize::MAX, |last| {
                ((stamp.tick - last.tick) as usize + ticks / 2) / ticks
            });
            values.resize(
                (values.len() + apart.min(2 * longest + 2)).saturating_sub(1),
                f32::NAN,
            );
            values.push(value);
            if values.len() > STEPS {
                break;
            }
        }
        let over = |stride: usize| {
            let changes =
                Vec::from_iter(values.iter().skip(stride).zip(&values).map(|(a, b)| a - b));
            let seen = Vec::from_iter(changes.iter().map(|change| f32::from(!change.is_nan())));
            let mean = |all: &[f32], of: fn(&f32) -> f32| {
                all.iter().filter(|x| !x.is_nan()).map(of).sum::<f32>() / dot(&seen, &seen)
            };
            let (centre, size) = (mean(&changes, |x| *x), mean(&changes, |x| x.abs()));
            // Squashed, so that a few jumps do not decide.
            let squashed = |change: f32| (change - centre) / (4.0 * size + (change - centre).abs());
            let changes = Vec::from_iter(
                changes
                    .into_iter()
                    .map(squashed)
                    .map(|x| if x.is_nan() { 0.0 } else { x }),
            );
            let scale = mean(&changes, |x| x * x).sqrt().max(1e-9);
            [
                changes.into_iter().map(|change| change / scale).collect(),
                seen,
            ]
        };
        Self {
            strides: STRIDES.map(over),
            steps,
        }
    }

    /// The echo under the k-th stride, and the number of independent pairs behind it.
    fn echo(&self, k: usize, lag: usize) -> [f32; 2] {
        let [sum, count] = self.strides[k]
            .each_ref()
            .map(|all| match all.len().checked_sub(lag) {
                Some(length) => dot(&all[lag..], &all[..length]),
                None => 0.0,
            });
        // Groups may share their shocks, so more of them add few independent times.
        [
            sum / count.max(1.0),
            count.min(2.0 * self.steps as f32) / STRIDES[k] as f32,
        ]
    }

    /// The strides that suit a lag: a sharp season shows in single steps, and a smooth one in longer ones.
    fn strides(lag: usize) -> [usize; 2] {
        [
            0,
            STRIDES
                .iter()
                .rposition(|stride| 3 * stride <= lag)
                .unwrap_or(0),
        ]
    }

    /// Under the sharp stride (0) or the smooth one (1): the lesser echo of a lag and of its double,
    /// and that in standard errors. Both are 0 if it may be chance.
    fn evidence(&self, lag: usize, shape: usize) -> [f32; 2] {
        let k = Self::strides(lag)[shape];
        let [once, pairs] = self.echo(k, lag);
        if once * pairs.sqrt() < SIGNIFICANT || shape > 0 && k == 0 {
            return [0.0; 2];
        }
        // A bending trend makes all changes alike, even half a period apart.
        let height = once.min(self.echo(k, 2 * lag)[0]) - self.echo(k, lag / 2)[0].max(0.0);
        Some([height, height * pairs.sqrt()])
            .filter(|own| own[1] > SIGNIFICANT)
            .unwrap_or([0.0; 2])
    }

    fn height(&self, lag: usize) -> f32 {
        self.evidence(lag, 0)[0].max(self.evidence(lag, 1)[0])
    }

    /// The clearest echo of a `shape` in standard errors; the divisor of its lag that is nearly as
    /// high, which may be the lag itself; and that lag.
    fn peaks(&self, longest: usize, shape: usize) -> Option<(f32, [usize; 2])> {
        let highest = |lags: RangeInclusive<usize>, height: &dyn Fn(usize) -> f32| {
            let heights = lags.map(|lag| (height(lag), lag)).filter(|own| own.0 > 0.0);
            heights.max_by(|a, b| a.0.total_cmp(&b.0))
        };
        // The echoes of its multiples fix a smooth season's length.
        let sharpened = |lag: usize| {
            let multiples = 1..=(2 * longest / lag).clamp(1, 6);
            let echoes = |near| {
                multiples.clone().flat_map(move |times| {
                    Self::strides(lag).map(|k| self.echo(k, times * near)[0])
                })
            };
            highest(lag - lag / 10..=lag + lag / 10, &|near| echoes(near).sum())
                .map_or(lag, |best| best.1)
        };
        let (clearness, lag) = highest(2..=longest, &|lag| self.evidence(lag, shape)[1])?;
        let (best, height) = (sharpened(lag), self.evidence(lag, shape)[0]);
        let mut divisors = (2..=best / 2)
            .rev()
            .map(|times| (best as f32 / times as f32).round() as usize);
        let k = Self::strides(lag)[shape];
        let alike = |lag: usize| {
            f32::from(lag >= 2 * STRIDES[k])
                * (self.echo(k, lag)[0] - self.echo(k, lag / 2)[0].max(0.0))
        };
        let least = divisors
            .find(|&lag| self.height(lag).max(f32::from(k > 0) * alike(lag)) > 0.6 * height);
        Some((clearness, [least.map_or(best, sharpened), best]))
    }
}

/// The periods of the `calendar`, and then those that the `changes` suggest, the highest first.
fn suggested(changes: &[Changes], longest: usize, calendar: Vec<f64>) -> Vec<f64> {
    let mut found = Vec::new();
    for shape in 0..2 {
        let peaks = changes
            .iter()
            .filter_map(|own| Some((own.peaks(longest, shape)?, own)));
        if let Some(((_, [least, best]), own)) = peaks.max_by(|a, b| a.0.0.total_cmp(&b.0.0)) {
            // A divisor goes before the lag that it is nearly as high as.
            found.extend(
                [least, best].map(|lag| (own.height(best).max(own.height(least)), lag as f64)),
            );
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (from_calendar, mut periods) = (calendar.len(), calendar);
    for (_, peak) in found {
        // A small multiple of a period is only its echo. So is any multiple of the calendar's.
        let is_echo = |(k, known): (usize, &f64)| {
            let times = (peak / known).round();
            (times * known / peak - 1.0).abs() < 0.1 && (times < 3.5 || k < from_calendar)
        };
        if !periods.iter().enumerate().any(is_echo) {
            periods.push(peak);
        }
    }
    periods
}

/// At most two periods in steps, the shortest first. Those of the `clock` are tried before others.
pub fn find_periods(
    solver: &Solver,
    Encoded { grid, stamps, .. }: &Encoded,
    clock: &Clock,
) -> Result<Vec<f64>> {
    let with = |periods: &[f64]| {
        let mut periods = periods.to_vec();
        periods.sort_by(f64::total_cmp);
        Clock {
            periods,
            ..clock.clone()
        }
    };
    let span = |rows: Range<usize>| stamps[rows.end - 1].tick - stamps[rows.start].tick + 1;
    let steps =
        Stamp::series(stamps).map(span).max().unwrap_or(0) as usize / clock.ticks.max(1) as usize;
    let (plain, longest) = (
        Timeline::new(stamps, &with(&[])),
        (steps / ROUNDS).min(LONGEST),
    );
    if clock.ticks == 0 || longest < 2 || !clock.across.is_empty() {
        return Ok(Vec::new());
    }
    let coordinates = (0..grid.columns()).step_by(grid.columns().div_ceil(4 * SEARCHED).max(1));
    let mut tracks = Vec::from_iter(coordinates.map(|k| Track::new(&plain, grid.column(k))));
    let has_gaps = |track: &Track| track.observed.len() < grid.rows;
    let is_complete = !tracks.iter().any(has_gaps);
    // The order of the rows is no time unless it shows.
    tracks.retain(|track| {
        (is_complete || has_gaps(track)) && (clock.time.is_some() || track.is_promising())
    });
    let tracks = Vec::from_iter(
        tracks
            .iter()
            .step_by(tracks.len().div_ceil(SEARCHED).max(1)),
    );
    let changes: Vec<_> = tracks
        .par_iter()
        .map(|track| Changes::of(track, steps, longest))
        .collect();
    let calendar = clock
        .periods
        .iter()
        .copied()
        .filter(|&period| 1.9 * period <= steps as f64);
    let tried = suggested(&changes, longest, calendar.collect());
    let mut kept = Vec::new();
    for period in tried {
        let height = |k: usize| changes[k].height(period.round() as usize);
        let mut order = Vec::from_iter(0..tracks.len());
        order.sort_by(|&a, &b| height(b).total_cmp(&height(a)));
        let helps = |k: usize| -> Result<bool> {
            let timelines = [&kept[..], &[&kept[..], &[period]].concat()]
                .map(|periods| Timeline::new(stamps, &with(periods)));
            let both = (timelines.each_ref()).map(|own| Track::new(own, tracks[k].values));
            let windows = both[0].trials(TRIALS);
            let fits = fit(solver, &both.each_ref().map(|track| (track, &windows[..])))?;
            let [simpler, richer] =
                [0, 1].map(|k| Vec::from_iter(fits[k].1.iter().map(|x| x.abs())));
            let excess = Excess::of(&simpler, &richer);
            let margin = if height(k) > 0.0 { 1.0 } else { 2.0 };
            Ok(excess.share > WORTHWHILE.max(margin * excess.chance))
        };
        let is_from_calendar = clock.periods.contains(&period);
        let is_plain =
            |&k: &usize| kept.is_empty() && height(k) > if is_from_calendar { 0.0 } else { PLAIN };
        let mut is_useful = order.first().is_some_and(is_plain);
        for &k in order.iter().take(JUDGED) {
            is_useful = is_useful || kept.len() < 2 && helps(k)?;
        }
        kept.extend(is_useful.then_some(period));
    }
    Ok(with(&kept).periods)
}
