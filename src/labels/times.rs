//! Reads a column of dates or times. Only the whole column can tell the day from the month.

use jiff::Timestamp;
use jiff::tz::Offset;

use super::stamp::{Order, Stamp};
use super::words::quote;
use crate::error::{Error, Result};
use crate::options::words;

/// A reading is regular if it has this share of the steps between its ends, and irregular below
/// half of that.
const REGULAR: f64 = 0.8;

words! {
    /// What comes first in a date such as `01/02/2024`.
    DayOrder {
        /// The column shows it.
        Auto = "auto",
        /// That is in February.
        DayFirst = "day-first",
        /// That is in January.
        MonthFirst = "month-first",
    }
}

/// A column of instants.
#[derive(Clone, Debug)]
pub struct Times {
    /// From the start of 1970 in UTC, with NaN for a gap. A month, a quarter or a week is its first day.
    pub seconds: Vec<f64>,
    /// All have one time of day, but in several zones. The zones are then left out, so that a change
    /// of the clocks makes no day longer than another.
    pub is_local: bool,
    order: Order,
    unpadded: u16,
    longest: String,
    /// The first text that another order of day and month reads otherwise.
    open: Option<String>,
    has_rare_reading: bool,
}

impl Times {
    /// The error is the first row that has no time.
    fn read<'a>(
        texts: impl Iterator<Item = &'a str> + Clone,
        order: Order,
        is_local: bool,
    ) -> std::result::Result<Self, usize> {
        let mut times = Self {
            seconds: Vec::new(),
            is_local,
            order,
            unpadded: 0,
            longest: String::new(),
            open: None,
            has_rare_reading: false,
        };
        let (mut last, mut has_dates) = (("", f64::NAN), None);
        let (mut first, mut has_zones, mut has_clocks) = (None, false, false);
        for (row, text) in texts.clone().map(str::trim).enumerate() {
            if text.is_empty() {
                last = ("", f64::NAN);
            } else if text != last.0 {
                let is_alike =
                    |stamp: &Stamp| *has_dates.get_or_insert(stamp.has_date()) == stamp.has_date();
                let stamp = times.stamp(text).filter(is_alike).ok_or(row)?;
                last = (text, stamp.seconds().ok_or(row)?);
                let clock = (last.1 + f64::from(stamp.offset)).rem_euclid(86_400.0);
                let first = first.get_or_insert((stamp.offset, clock));
                has_zones |= first.0 != stamp.offset;
                has_clocks |= first.1 != clock;
                times.unpadded |= stamp.unpadded();
                times.has_rare_reading |= stamp.is_open[1];
                if text.len() > times.longest.len() {
                    text.clone_into(&mut times.longest);
                }
                if stamp.is_open[0]
                    && times.open.is_none()
                    && instant(text, Order::DayFirst) != instant(text, Order::MonthFirst)
                {
                    times.open = Some(text.to_owned());
                }
            }
            times.seconds.push(last.1);
        }
        if has_zones && !has_clocks {
            return Self::read(texts, order, true);
        }
        times.seconds.shrink_to_fit();
        Ok(times)
    }

    fn stamp<'a>(&self, text: &'a str) -> Option<Stamp<'a>> {
        let mut stamp = Stamp::new(text, self.order)?;
        stamp.offset *= i32::from(!self.is_local);
        Some(stamp)
    }

    /// A further instant, in the form and the zone of the column's cell `like`. Where that form is
    /// too coarse, it takes that of the longest cell, or else ISO 8601.
    pub fn spell(&self, seconds: f64, like: &str) -> String {
        let respell = |like: &str| self.stamp(like.trim())?.respell(seconds, self.unpadded);
        let is_right = |text: &String| {
            self.stamp(text)
                .and_then(|stamp| stamp.seconds())
                .is_some_and(|read| (read - seconds).abs() < 1e-6)
        };
        let mut forms = [like, &self.longest, "2000-01-01 00:00:00"]
            .into_iter()
            .filter_map(respell);
        (forms
            .find(is_right)
            .or_else(|| respell("2000-01-01 00:00:00.0")))
        .unwrap_or_default()
    }

    /// The share of the steps between its ends that it has, in seconds or in months.
    fn regularity(&self) -> f64 {
        let mut distinct: Vec<f64> = self
            .seconds
            .iter()
            .copied()
            .filter(|time| !time.is_nan())
            .collect();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        let month = |&seconds: &f64| {
            let time = Offset::UTC.to_datetime(Timestamp::from_second(seconds as i64).ok()?);
            Some(12.0 * f64::from(time.year()) + f64::from(time.month()))
        };
        let share = |times: &[f64]| {
            let step = times
                .windows(2)
                .map(|pair| pair[1] - pair[0])
                .fold(f64::INFINITY, f64::min);
            match times {
                [first, _, .., last] if step > 0.0 => {
                    step * (times.len() - 1) as f64 / (last - first)
                }
                _ => 0.0,
            }
        };
        share(&distinct).max(share(
            &distinct.iter().filter_map(month).collect::<Vec<_>>(),
        ))
    }

    fn is_clearer_than(&self, other: &Self) -> bool {
        self.regularity() >= REGULAR && other.regularity() < REGULAR / 2.0
    }

    /// Whether the two differ by a constant, as the hours of one day do.
    fn is_parallel_to(&self, other: &Self) -> bool {
        let shifts = self
            .seconds
            .iter()
            .zip(&other.seconds)
            .map(|(a, b)| (a - b).round());
        let mut shifts = shifts.filter(|shift| !shift.is_nan());
        shifts
            .next()
            .is_none_or(|first| shifts.all(|shift| shift == first))
    }
}

fn instant(text: &str, order: Order) -> Option<f64> {
    Stamp::new(text, order)?.seconds()
}

fn orders(order: DayOrder) -> &'static [Order] {
    match order {
        DayOrder::Auto => &[Order::DayFirst, Order::MonthFirst],
        DayOrder::DayFirst => &[Order::DayFirst],
        DayOrder::MonthFirst => &[Order::MonthFirst],
    }
}

/// Whether `text` is a date or a time. Those repeat in a panel, and yet are no levels.
pub fn is_date(text: &str) -> bool {
    orders(DayOrder::Auto)
        .iter()
        .any(|&order| instant(text.trim(), order).is_some())
}

/// The row that keeps [`read_times`] from reading `texts`, under the order that gets furthest.
pub fn first_non_time<'a>(
    texts: impl Iterator<Item = &'a str> + Clone,
    order: DayOrder,
) -> Option<usize> {
    let mut faults = orders(order)
        .iter()
        .map(|&order| Times::read(texts.clone(), order, false).err());
    faults.try_fold(0, |furthest, row| Some(row?.max(furthest)))
}

/// Reads a column in which an empty text is a gap. It gives `None` if any other is no date or time,
/// or if all are empty.
///
/// # Errors
/// If the day cannot be told from the month. The message completes "column x".
pub fn read_times<'a>(
    texts: impl Iterator<Item = &'a str> + Clone,
    order: DayOrder,
) -> Result<Option<Times>> {
    let read = |order| Times::read(texts.clone(), order, false).ok();
    let mut readings = orders(order).iter().filter_map(|&order| read(order));
    let Some(first) = readings.next().filter(|times| !times.longest.is_empty()) else {
        return Ok(None);
    };
    let second = first.open.as_ref().and_then(|_| readings.next());
    let rare = (order == DayOrder::Auto && first.has_rare_reading).then(|| read(Order::Rare));
    let is_best = |rare: &Times| {
        [&first]
            .into_iter()
            .chain(&second)
            .all(|usual| rare.is_clearer_than(usual))
    };
    match (rare.flatten().filter(is_best), second) {
        (Some(rare), _) => Ok(Some(rare)),
        (_, Some(second)) if second.is_clearer_than(&first) => Ok(Some(second)),
        (_, Some(second)) if !first.is_clearer_than(&second) && !first.is_parallel_to(&second) => {
            Err(Error::input(format!(
                "has dates such as {}, in which the day cannot be told from the month; pass option `dates = day-first` or option `dates = month-first`",
                quote(&first.open.unwrap_or_default())
            )))
        }
        _ => Ok(Some(first)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(texts: &[impl AsRef<str>]) -> Result<Option<Times>> {
        read_times(texts.iter().map(AsRef::as_ref), DayOrder::Auto)
    }

    #[test]
    fn each_form_gives_its_instant_and_spells_another() {
        // 1 April 2024, which was a Monday, and 91 days later.
        let (april, later) = (1_711_929_600.0, 91.0 * 86_400.0);
        for (text, clock, next) in [
            ("2024-04-01", 0.0, "2024-07-01"),
            ("2024/4/1", 0.0, "2024/7/1"),
            ("20240401", 0.0, "20240701"),
            ("202404", 0.0, "202407"),
            ("2024-04", 0.0, "2024-07"),
            ("2024M04", 0.0, "2024M07"),
            ("April 2024", 0.0, "July 2024"),
            ("Apr-24", 0.0, "Jul-24"),
            ("01APR2024", 0.0, "01JUL2024"),
            ("Mon, Apr 1, 2024", 0.0, "Mon, Jul 1, 2024"),
            ("2024Q2", 0.0, "2024Q3"),
            ("Q2 2024", 0.0, "Q3 2024"),
            ("2024-W14", 0.0, "2024-W27"),
            ("2024-W14-2", 86_400.0, "2024-W27-2"),
            ("2024-04-01T00:00:01.50Z", 1.5, "2024-07-01T00:00:01.50Z"),
            ("2024-04-01 02:00+02:00", 0.0, "2024-07-01 02:00+02:00"),
            (
                "2024-04-01 00:00:00-0130",
                5400.0,
                "2024-07-01 00:00:00-0130",
            ),
            ("4/13/2024 12:30 am", 1_038_600.0, "7/13/2024 12:30 am"),
            ("13.04.24 1:00 PM", 1_083_600.0, "13.07.24 1:00 PM"),
        ] {
            let times = read(&[text, ""]).unwrap().expect(text);
            assert_eq!(times.seconds[0], april + clock, "{text}");
            assert!(times.seconds[1].is_nan());
            assert_eq!(times.spell(april + clock + later, text), next);
        }
        let clock = read(&["8:30"]).unwrap().unwrap();
        assert_eq!(clock.seconds, [30_600.0]);
        assert_eq!(clock.spell(720_000.0, "8:30"), "200:00");
        let autumn = read(&["2024-10-27 00:00+02:00", "2024-10-28 00:00+01:00"])
            .unwrap()
            .unwrap();
        assert_eq!(autumn.seconds[1] - autumn.seconds[0], 86_400.0);
        let days = read(&["2024-04-01"]).unwrap().unwrap();
        assert_eq!(
            days.spell(april + 60.0, "2024-04-01"),
            "2024-04-01 00:01:00"
        );
    }

    #[test]
    fn codes_and_ranges_are_no_dates() {
        for text in [
            "2024",
            "2024.03",
            "1.2.10",
            "10-12",
            "1001-01",
            "2023-02-29",
            "2024Q5",
            "May",
            "3:1",
            "08:00-09:00",
            "-2024-01",
            ":",
            "é",
            "B12",
            "12345678",
            "2024-01-01 x",
        ] {
            assert!(!is_date(text), "{text}");
        }
        let mixed = ["13/01/2024", "02/01/2024", "01/13/2024"];
        assert_eq!(first_non_time(mixed.into_iter(), DayOrder::Auto), Some(2));
    }

    #[test]
    fn the_column_tells_the_day_from_the_month() {
        let step = |count, spell: fn(usize) -> String| {
            let times = read(&(0..count).map(spell).collect::<Vec<_>>())?.unwrap();
            Ok::<_, Error>((times.seconds[1] - times.seconds[0]) / 86_400.0)
        };
        let firsts = |i| format!("1/{}/{}", i % 12 + 1, 2020 + i / 12);
        assert!(
            step(12, firsts)
                .unwrap_err()
                .to_string()
                .contains("`1/2/2020`")
        );
        assert_eq!(step(24, firsts).unwrap(), 31.0);
        assert_eq!(step(13, |i| format!("1/{}/2020", i + 1)).unwrap(), 1.0);
        assert_eq!(
            step(24, |i| format!("{}/1/{}", i % 12 + 1, 2020 + i / 12)).unwrap(),
            31.0
        );
        assert_eq!(
            step(56, |i| format!("24/{:02}/{:02}", i / 28 + 1, i % 28 + 1)).unwrap(),
            1.0
        );
    }
}
