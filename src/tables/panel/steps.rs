//! The steps that a series lacks: those without a row, and long runs without a value.

use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan, Zoned};

use super::stamps::{MONTH, ON_STEP, Panel};
use crate::error::{Error, Result};
use crate::tables::data::{Clock, Table};
use crate::tables::keys::Holds;

/// A table may grow to so many times its rows. More is a mistyped time.
const MOST_GROWTH: usize = 100;

fn in_calendar(seconds: f64) -> Option<Zoned> {
    Some(
        Timestamp::from_second(seconds as i64)
            .ok()?
            .to_zoned(TimeZone::UTC),
    )
}

/// The k-th of so many equal `steps` from one instant to another, if those are whole months that
/// end on this `day`. A short month has its last day in place of that.
fn by_months(ends: [f64; 2], day: i8, k: usize, steps: usize) -> Option<f64> {
    let (start, end) = (in_calendar(ends[0])?, in_calendar(ends[1])?);
    let months = 12 * (i64::from(end.year()) - i64::from(start.year()))
        + i64::from(end.month() - start.month());
    let are_on_day = [&start, &end]
        .iter()
        .all(|own| own.day() == day.min(own.days_in_month()));
    if !are_on_day || months == 0 || months % steps as i64 != 0 {
        return None;
    }
    let later = start
        .checked_add((months / steps as i64 * k as i64).months())
        .ok()?;
    let later = later
        .with()
        .day(day.min(later.days_in_month()))
        .build()
        .ok()?;
    Some(later.timestamp().as_second() as f64)
}

impl Panel<'_> {
    /// For each step without a row: the caller's row that is the last before it, and its time.
    pub fn lacking_rows(&self) -> Result<(usize, Vec<(usize, f64)>)> {
        let Some(column) = self.clock.time else {
            return Err(Error::input(
                "option `add_rows` needs a time, and none was found; name it in option `time`",
            ));
        };
        let (time, step) = (self.sources[column], self.clock.step);
        let (mut jumps, mut counts) = (Vec::new(), [0_usize; 2]);
        for row in self.table.series().flat_map(|rows| rows.skip(1)) {
            let [from, to] = [row - 1, row].map(|row| self.origin(row as u32) as usize);
            let steps = (time.at(to) - time.at(from)) / step;
            let is_whole = (steps - steps.round()).abs() < ON_STEP;
            counts[usize::from(is_whole)] += 1;
            jumps.extend((is_whole && steps > 1.5).then(|| (from, to, steps.round() as usize)));
        }
        let added = jumps
            .iter()
            .fold(0_usize, |sum, jump| sum.saturating_add(jump.2 - 1));
        let longest = jumps
            .iter()
            .max_by_key(|jump| jump.2)
            .filter(|_| added > MOST_GROWTH * self.table.rows());
        let cause = match longest {
            _ if 10 * counts[0] > counts[1] => Some("its steps are uneven".into()),
            Some((from, to, _)) => Some(format!(
                "it would add {added} rows, most of them between rows {} and {}",
                from + 1,
                to + 1
            )),
            None => None,
        };
        if let Some(cause) = cause {
            return Err(Error::input(format!(
                "option `add_rows` cannot complete {}: {cause}",
                time.title()
            )));
        }
        let is_monthly = time.holds == Holds::Dates
            && ((step / MONTH).round() * MONTH - step).abs() < 1.0
            && step > 1.0;
        let mut days = vec![0; self.table.rows()];
        for rows in self.table.series().filter(|_| is_monthly) {
            let rows = rows.map(|row| self.origin(row as u32) as usize);
            let day = rows
                .clone()
                .filter_map(|row| Some(in_calendar(time.at(row))?.day()))
                .max();
            rows.for_each(|row| days[row] = day.unwrap_or(0));
        }
        jumps.sort_unstable();
        let times = |(from, to, steps): (usize, usize, usize)| {
            let ends @ [start, end] = [from, to].map(|row| time.at(row));
            let day = days[from];
            (1..steps).map(move |k| {
                let between = start + (end - start) * k as f64 / steps as f64;
                // Fifteen digits give 0.3 for three steps of 0.1. A whole number may have more.
                let rounded = format!("{between:.14e}")
                    .parse()
                    .ok()
                    .filter(|_| between.fract() != 0.0);
                let by_months = is_monthly.then(|| by_months(ends, day, k, steps)).flatten();
                (from, by_months.or(rounded).unwrap_or(between))
            })
        };
        Ok((column, jumps.into_iter().flat_map(times).collect()))
    }
}

impl Table<'_> {
    /// Per cell, whether it lies in a run of gaps that lasts more than `most` steps.
    pub fn long_runs(&self, clock: &Clock, most: usize) -> Vec<bool> {
        let (mut is_long, step) = (
            vec![false; self.values.len()],
            f64::from(clock.ticks.max(1)),
        );
        // Each cell of a series, with its tick.
        let mut mark = |cells: &[(usize, i32)]| {
            let mut first = 0;
            for run in cells.chunk_by(|a, b| self.values[a.0].is_nan() == self.values[b.0].is_nan())
            {
                let (before, after) = (cells[..first].last(), cells.get(first + run.len()));
                let start = before.map_or(f64::from(run[0].1) - step, |cell| cell.1.into());
                let end =
                    after.map_or(f64::from(run[run.len() - 1].1) + step, |cell| cell.1.into());
                if ((end - start) / step).round() - 1.0 > most as f64
                    && self.values[run[0].0].is_nan()
                {
                    run.iter().for_each(|cell| is_long[cell.0] = true);
                }
                first += run.len();
            }
        };
        if clock.across.is_empty() {
            for (rows, column) in self
                .series()
                .flat_map(|rows| (0..self.columns).map(move |column| (rows.clone(), column)))
            {
                mark(&Vec::from_iter(rows.map(|row| {
                    (row * self.columns + column, self.stamps[row].tick)
                })));
            }
        } else {
            for row in 0..self.rows() {
                mark(&Vec::from_iter(
                    clock
                        .across
                        .iter()
                        .map(|&(column, tick)| (row * self.columns + column, tick)),
                ));
            }
        }
        is_long
    }
}
