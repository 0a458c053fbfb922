//! Stamps each row with its group and its time, and sorts the rows by them.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::search::search;
use super::sources::Source;
use crate::error::{Error, Result};
use crate::tables::data::{Clock, Stamp, Table};
use crate::tables::keys::Holds;
use crate::tables::settings::{FillOptions, RowOrder};

const DAY: f64 = 86_400.0;
/// The calendar's mean month.
pub const MONTH: f64 = 30.436_875 * DAY;
/// The seasons that dates suggest.
const SEASONS: [f64; 3] = [DAY, 7.0 * DAY, 12.0 * MONTH];
/// A time is *on a step* if it is off by less than this share of one, as months and changes of the clocks are.
pub const ON_STEP: f64 = 0.15;
/// The ticks of a step, where the times are uneven.
const FINE: u32 = 16;
/// No time has more ticks, which keeps their differences inside an i32.
const MOST_TICKS: f64 = 2.5e8;

/// A table whose rows are sorted by their stamps.
pub struct Panel<'a> {
    pub table: Table<'a>,
    pub clock: Clock,
    /// Where each row stands in the caller's table. Empty if that was sorted already.
    origins: Vec<u32>,
    pub(super) sources: Vec<Source<'a>>,
    pub warnings: Vec<String>,
}

/// The number of each row's group, by the order of its values. A row that lacks a key is a group of its own.
fn number_groups(sources: &[Source], clock: &Clock, rows: usize) -> Vec<u32> {
    let mut numbers = vec![0_u32; rows];
    for source in clock.group.iter().map(|&k| sources[k]) {
        let mut known = HashMap::new();
        for (row, number) in numbers.iter_mut().enumerate() {
            let next = known.len() as u32;
            *number = *known
                .entry((*number, source.at(row).to_bits()))
                .or_insert(next);
        }
        let (mut ranks, mut known) = (vec![0; known.len()], Vec::from_iter(known));
        known.sort_unstable();
        (0..)
            .zip(known)
            .for_each(|(rank, key)| ranks[key.1 as usize] = rank);
        numbers
            .iter_mut()
            .for_each(|number| *number = ranks[*number as usize]);
    }
    let mut last = numbers.iter().copied().max().unwrap_or(0);
    for (row, number) in numbers.iter_mut().enumerate() {
        if clock
            .group
            .iter()
            .chain(&clock.time)
            .any(|&k| sources[k].at(row).is_nan())
        {
            last += 1;
            *number = last;
        }
    }
    numbers
}

/// The usual step between the sorted `rows`, and whether nearly all times lie on whole steps from `first`.
fn usual_step(rows: &[(u32, f64, u32)], first: f64, holds: Holds) -> (f64, bool) {
    let thin = || rows.windows(2).step_by(rows.len() / 50_000 * 2 + 1);
    let steps = thin()
        .filter(|pair| pair[0].0 == pair[1].0)
        .map(|pair| pair[1].1 - pair[0].1);
    let mut steps = Vec::from_iter(steps.filter(|&step| step > 0.0));
    steps.sort_unstable_by(f64::total_cmp);
    let refined = |step: f64| {
        let months = (step / MONTH).round();
        if holds == Holds::Dates && (step / MONTH - months).abs() < 0.085 && months > 0.0 {
            return months * MONTH;
        }
        // Times that were written with few digits differ by a little more or less than their step.
        let near = Vec::from_iter(
            steps
                .iter()
                .filter(|&&other| (other / step - 1.0).abs() < ON_STEP),
        );
        near.iter().copied().sum::<f64>() / near.len() as f64
    };
    let is_whole = |step: &f64| {
        let is_off = |pair: &&[(u32, f64, u32)]| {
            ((pair[1].1 - first) / step + ON_STEP).fract() > 2.0 * ON_STEP
        };
        100 * thin().filter(is_off).count() <= thin().count()
    };
    let [middle, short] =
        [2, 10].map(|part| steps.get(steps.len().saturating_sub(1) / part).copied());
    let tried = [short, middle]
        .into_iter()
        .flatten()
        .flat_map(|step| [refined(step), step]);
    match tried.into_iter().find(is_whole) {
        Some(step) => (step, true),
        None => (middle.unwrap_or(1.0), middle.is_none()),
    }
}

impl<'a> Panel<'a> {
    /// With the time and the group that the `options` give, or that are found.
    pub fn find(table: &'a Table, options: &'a FillOptions) -> Result<Self> {
        let sources = Source::all(table, options)?;
        let named = |time: Option<&usize>, group: &[usize]| check(&sources, time, group);
        named(
            options.time.given(),
            options.group.given().map_or(&[], Vec::as_slice),
        )?;
        let (time, group) = search(table, &sources, options);
        let has_order = time.is_some() || group.is_empty() || options.order != RowOrder::None;
        let clock = Clock {
            time,
            group,
            ticks: has_order.into(),
            ..Clock::default()
        };
        Ok(Self::sorted(table, sources, clock, true))
    }

    /// With those of a `clock` that other rows have set.
    pub fn by(table: &'a Table, options: &'a FillOptions, clock: &Clock) -> Result<Self> {
        let sources = Source::all(table, options)?;
        check(&sources, clock.time.as_ref(), &clock.group)?;
        Ok(Self::sorted(table, sources, clock.clone(), false))
    }

    fn sorted(table: &'a Table, sources: Vec<Source<'a>>, clock: Clock, sets_step: bool) -> Self {
        let mut panel = Self {
            table: table.part(0..table.rows()),
            clock,
            origins: Vec::new(),
            sources,
            warnings: Vec::new(),
        };
        let (clock, sources) = (&mut panel.clock, &panel.sources);
        if !clock.has_keys() {
            return panel;
        }
        let time = clock.time.map(|k| sources[k]);
        let groups = number_groups(sources, clock, table.rows())
            .into_par_iter()
            .enumerate();
        let place = |(row, group)| (group, time.map_or(0.0, |time| time.at(row)), row as u32);
        let mut rows: Vec<(u32, f64, u32)> = groups.map(place).collect();
        rows.par_sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2))
        });
        let [first, last] = rows.iter().fold([f64::MAX, f64::MIN], |ends, row| {
            [ends[0].min(row.1), ends[1].max(row.1)]
        });
        if let Some(time) = time.filter(|_| sets_step) {
            let (step, is_even) = usual_step(&rows, first, time.holds);
            clock.ticks = if is_even { 1 } else { FINE };
            clock.step = step.max((last - first) / MOST_TICKS * f64::from(clock.ticks));
            let seasons = SEASONS.iter().filter(|_| time.holds == Holds::Dates);
            // A day is 24 hours, though the sum of rounded steps may not say so.
            let periods = seasons.map(|season| (season / clock.step * 1e4).round() / 1e4);
            clock.periods = periods
                .filter(|&period| (2.0..10_000.0).contains(&period))
                .collect();
        }
        let (mut stamps, per_unit) = (
            Vec::with_capacity(rows.len()),
            f64::from(clock.ticks) / clock.step,
        );
        for series in rows.chunk_by(|a, b| a.0 == b.0) {
            stamps.extend((0..).zip(series).map(|(place, row)| Stamp {
                group: row.0,
                tick: time.map_or(place, |_| {
                    ((row.1 - first) * per_unit).round().min(MOST_TICKS) as i32
                }),
            }));
        }
        if let Some(time) = time {
            let repeats = rows
                .windows(2)
                .filter(|pair| pair[0].0 == pair[1].0 && pair[0].1 == pair[1].1)
                .count();
            // A change of the clocks repeats an hour in a year.
            panel.warnings.extend((100 * repeats > rows.len()).then(|| format!(
                "{} has the same time twice in one series, which is taken for a repeated measurement (rows that repeat a time: {repeats}); if there are several series, name the columns that tell them apart in option `group`",
                time.title()
            )));
        }
        for source in clock.group.iter().chain(&clock.time).map(|&k| sources[k]) {
            let lacking = (0..rows.len())
                .filter(|&row| source.at(row).is_nan())
                .count();
            panel.warnings.extend((lacking > 0).then(|| {
                format!(
                    "rows that have no value in {} belong to no series: {lacking}",
                    source.title()
                )
            }));
        }
        if !rows.is_sorted_by_key(|row| row.2) {
            panel.origins = rows.iter().map(|row| row.2).collect();
            drop(rows);
            panel.table = table.pick(panel.origins.iter().map(|&row| row as usize));
        }
        panel.table.stamps = stamps.into();
        panel
    }

    /// Where a row stands in the caller's table.
    pub fn origin(&self, row: u32) -> u32 {
        self.origins.get(row as usize).copied().unwrap_or(row)
    }

    pub fn is_reordered(&self) -> bool {
        !self.origins.is_empty()
    }
}

fn check(sources: &[Source], time: Option<&usize>, group: &[usize]) -> Result<()> {
    let named = time
        .iter()
        .map(|&&k| ("time", k))
        .chain(group.iter().map(|&k| ("group", k)));
    for (option, k) in named {
        let Some(source) = sources.get(k) else {
            return Err(Error::input(format!(
                "option `{option}` names column {k}, and there are {} with the keys",
                sources.len()
            )));
        };
        let cause = match option {
            "time" if source.holds == Holds::Labels => {
                "holds neither dates nor numbers, so it cannot be the time"
            }
            "time" if group.contains(&k) => "cannot be both the time and the group",
            _ => continue,
        };
        return Err(Error::input(format!("{} {cause}", source.title())));
    }
    Ok(())
}
