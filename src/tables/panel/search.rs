//! Finds the time and the group of a table.
//!
//! They must tell nearly all rows apart, as no columns of a cross-section do. Of such choices, the
//! one is taken under which consecutive values are most alike.

use rayon::prelude::*;

use super::sources::Source;
use super::tried::{Tried, earliest, spread};
use crate::tables::data::{MOST_CLASSES, Table};
use crate::tables::keys::{Choice, Holds};
use crate::tables::settings::{FillOptions, RowOrder};

/// The most columns that are tried as the time, that are tried as part of the group, and that judge.
const MOST_TIMES: usize = 4;
const MOST_PARTS: usize = 8;
const MOST_JUDGES: usize = 16;
/// Numbers whose name says nothing are tried only among the first so many columns.
const LEADING: usize = 3;
/// The share of the rows that a time and a group must tell apart; and that which will do for dates.
const DISTINCT: f64 = 0.9;
const DISTINCT_DATES: f64 = 0.3;
/// Consecutive values must be alike by so many standard errors, unless the time speaks for itself.
const EVIDENT: f64 = 5.0;
/// Scores are logarithms of the difference between consecutive values. Uneven numbers must reach this one.
const CLEAR: f64 = -0.5;
/// What a time counts for beside the order of the rows: if it speaks for itself, and otherwise.
const HEAD_STARTS: [f64; 2] = [0.2, 0.02];
/// What each column of a group costs.
const PART_COST: f64 = 1e-3;
/// The class of a choice, unless it has dates (0) or named numbers (1) that are shown to be a time.
const LAST: u8 = 2;
/// The last place in the queue, for numbers whose name says nothing. They must have all their values.
const UNNAMED: u8 = 2;
/// The share of its values that any other time or group must have.
const FULL: f64 = 0.9;
/// The least mean number of rows in a group, unless its name says that it is one.
const SHORTEST: f64 = 1.7;
/// So many groups are read as a category, whatever their name.
const FEW_SUBJECTS: usize = 3;

struct Search<'a> {
    table: &'a Table<'a>,
    sources: &'a [Source<'a>],
    options: &'a FillOptions,
    /// The group, if it is given.
    given: &'a [usize],
}

/// The time and the group, as far as the `options` leave them open.
pub fn search(
    table: &Table,
    sources: &[Source],
    options: &FillOptions,
) -> (Option<usize>, Vec<usize>) {
    let given = options.group.given().map_or(&[][..], Vec::as_slice);
    let search = Search {
        table,
        sources,
        options,
        given,
    };
    let (times, parts) = (search.times(), search.parts());
    let plain = (times[times.len() - 1], given.to_vec());
    if times.len() == 1 && parts.is_empty() {
        return plain;
    }
    let choices = |time: &Option<usize>| match *time {
        Some(time) => search.with_time(time, &parts),
        None => search.without_time(&parts),
    };
    let all: Vec<Tried> = times.par_iter().flat_map_iter(choices).collect();
    let judges = search.judges(&all);
    let scored: Vec<_> = all
        .par_iter()
        .filter_map(|own| Some((search.score(own, &judges)?, own)))
        .collect();
    let best = scored
        .into_iter()
        .min_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    best.map_or(plain, |best| (best.1.time, best.1.group.clone()))
}

impl Search<'_> {
    /// The columns that have a `place` in the queue, the least first. They vary, and have most of their values.
    fn pick(&self, most: usize, place: impl Fn(&Source, bool) -> Option<u8>) -> Vec<usize> {
        let is_open = |k: &usize| self.options.order == RowOrder::Auto && !self.given.contains(k);
        let place = |k: usize| {
            Some((
                place(&self.sources[k], k < LEADING || k >= self.table.columns)?,
                k,
            ))
        };
        let mut queue = Vec::from_iter((0..self.sources.len()).filter(is_open).filter_map(place));
        queue.sort_unstable();
        let is_usable = |&(place, k): &(u8, usize)| {
            let least = if place < UNNAMED { FULL } else { 1.0 };
            let values =
                Vec::from_iter(spread(self.table.rows()).map(|row| self.sources[k].at(row)));
            let given = || values.iter().filter(|value| !value.is_nan());
            given().count() as f64 >= least * values.len() as f64
                && given().any(|value| Some(value) != given().next())
        };
        queue
            .into_iter()
            .filter(is_usable)
            .map(|own| own.1)
            .take(most)
            .collect()
    }

    /// The last is the one that stands if no other proves itself.
    fn times(&self) -> Vec<Option<usize>> {
        if self.options.time != Choice::Auto {
            return vec![self.options.time.given().copied()];
        }
        let found = self.pick(MOST_TIMES, |source, is_leading| match source.holds {
            Holds::Dates => Some(0),
            Holds::Numbers if source.looks_like_time() => Some(1),
            other => (other == Holds::Numbers && is_leading).then_some(UNNAMED),
        });
        found.into_iter().map(Some).chain([None]).collect()
    }

    /// The columns that may be part of the group.
    fn parts(&self) -> Vec<usize> {
        let most = if self.options.group == Choice::Auto {
            MOST_PARTS
        } else {
            0
        };
        self.pick(most, |source, is_leading| match source.holds {
            Holds::Dates => None,
            Holds::Numbers if !source.is_whole => None,
            _ if source.looks_like_group() => Some(0),
            Holds::Labels => Some(1),
            _ => (is_leading || source.looks_like_time()).then_some(UNNAMED),
        })
    }

    /// Whether a column is made to name things, and is no measurement.
    fn names_things(&self, k: usize) -> bool {
        self.sources[k].holds == Holds::Labels || self.sources[k].looks_like_group()
    }

    fn without_time(&self, parts: &[usize]) -> Vec<Tried> {
        // A few levels are better read as a category, and so are many of which one is common.
        let has_many = |&k: &usize| {
            let mut levels =
                Vec::from_iter(spread(self.table.rows()).map(|row| self.sources[k].at(row)));
            levels.sort_unstable_by(f64::total_cmp);
            let runs = || levels.chunk_by(|a, b| a == b);
            let least = if self.sources[k].looks_like_group() {
                FEW_SUBJECTS
            } else {
                MOST_CLASSES
            };
            runs().count() > least && runs().all(|run| 3 * run.len() < levels.len())
        };
        let singles = parts
            .iter()
            .copied()
            .filter(|&k| self.names_things(k))
            .filter(has_many);
        let (groups, rows) = (
            [self.given.to_vec()]
                .into_iter()
                .chain(singles.map(|k| vec![k])),
            earliest(None, self.table.rows()),
        );
        groups
            .map(|group| Tried::new(self.sources, None, &group, &rows))
            .collect()
    }

    fn with_time(&self, time: usize, parts: &[usize]) -> Vec<Tried> {
        let (source, rows) = (
            &self.sources[time],
            earliest(Some(&self.sources[time]), self.table.rows()),
        );
        let tried = |group: Vec<usize>| Tried::new(self.sources, Some(time), &group, &rows);
        let (mut all, tells_apart) = (vec![tried(self.given.into())], |own: &Tried| {
            own.distinct() >= DISTINCT
        });
        // Uneven times may be distinct by chance, as the visits of different patients are.
        let (is_enough, is_even) = (tells_apart(&all[0]), all[0].is_even());
        let singles = parts
            .iter()
            .filter(|&&k| k != time && (!is_enough || !is_even && self.names_things(k)));
        all.par_extend(
            Vec::from_iter(singles.map(|&k| vec![k]))
                .into_par_iter()
                .map(tried),
        );
        let short = Vec::from_iter(
            all[1..]
                .iter()
                .filter(|own| own.distinct() < DISTINCT)
                .map(|own| own.group[0]),
        );
        let pairs = short.iter().flat_map(|&a| {
            short
                .iter()
                .filter(move |&&b| a < b)
                .map(move |&b| vec![a, b])
        });
        all.par_extend(
            Vec::from_iter(pairs)
                .into_par_iter()
                .map(tried)
                .filter(tells_apart),
        );
        let is_given = self.options.time == Choice::Given(time);
        let least = match all.iter().any(tells_apart) {
            false if is_given => 0.0,
            false if source.holds == Holds::Dates => DISTINCT_DATES,
            _ => DISTINCT,
        };
        all.retain(|own| {
            own.distinct() >= least && (is_given || source.looks_like_time() || own.is_even())
        });
        all
    }

    /// Columns of numbers that are in no choice, each with the usual difference between two of its values.
    fn judges(&self, all: &[Tried]) -> Vec<(usize, f64)> {
        let is_key = |k: usize| {
            all.iter()
                .any(|own| own.time == Some(k) || own.group.contains(&k))
        };
        let usual = |&k: &usize| {
            let values = spread(self.table.rows()).map(|row| self.sources[k].at(row));
            let values = Vec::from_iter(values.filter(|value| !value.is_nan()));
            let sum: f64 = values
                .windows(2)
                .map(|pair| (pair[0] - pair[1]).abs().sqrt())
                .sum();
            (sum > 0.0).then(|| (k, sum / (values.len() - 1) as f64))
        };
        let judges = Vec::from_iter(
            (0..self.table.columns).filter(|&k| self.table.kinds[k].is_amount() && !is_key(k)),
        );
        judges
            .iter()
            .step_by(judges.len().div_ceil(MOST_JUDGES).max(1))
            .filter_map(usual)
            .collect()
    }

    /// A class, and a score within it: the less the better. None if the choice is neither given nor shown.
    fn score(&self, own: &Tried, judges: &[(usize, f64)]) -> Option<(u8, f64)> {
        let found = Vec::from_iter(
            judges
                .iter()
                .map(|&(k, usual)| own.likeness(&self.sources[k], usual)),
        );
        let mean = found.iter().map(|found| found[0]).sum::<f64>() / found.len().max(1) as f64;
        let score = mean + PART_COST * own.group.len() as f64;
        let is_named = own
            .group
            .iter()
            .all(|&k| self.sources[k].looks_like_group());
        if own.group != self.given && !is_named && own.length() < SHORTEST {
            return None;
        }
        let is_shown = found.iter().any(|found| found[1] > EVIDENT);
        let Some(time) = own.time.map(|time| &self.sources[time]) else {
            return (is_shown || own.group == self.given).then_some((LAST, score));
        };
        let (is_date, is_even) = (time.holds == Holds::Dates, own.is_even());
        // Sorted by any measurement, such as a time of survival, a cross-section is a little alike too.
        let is_shown = is_shown && (is_date || is_even || mean < CLEAR);
        // A year beside a month gives only half of the time, and the order of the rows may give more.
        let is_plain =
            time.looks_like_time() && !own.group.iter().any(|&k| self.sources[k].looks_like_time());
        let has_names = own.group == self.given || own.group.iter().all(|&k| self.names_things(k));
        match (is_plain, is_shown) {
            (true, true) => Some((u8::from(!is_date), score)),
            (true, false) if has_names && (is_even || is_date && own.distinct() >= DISTINCT) => {
                Some((
                    LAST,
                    score - HEAD_STARTS[0] - HEAD_STARTS[1] * f64::from(is_date),
                ))
            }
            _ => (is_shown || self.options.time.given().is_some())
                .then_some((LAST, score - HEAD_STARTS[1])),
        }
    }
}
