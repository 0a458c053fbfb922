//! The stamps of a table, ready for searches.

use std::ops::Range;
use std::sync::OnceLock;

use crate::tables::data::{Clock, Stamp};

/// Fewer series have too few ends to hold out. There an end is copied like any run of gaps, and
/// the guesses in time do not use what follows it.
pub const MANY_SERIES: usize = 8;
/// The points of a kernel without a season, and with one.
const SIZES: [usize; 2] = [16, 32];

pub struct Timeline<'a> {
    pub stamps: &'a [Stamp],
    /// Per row, where its series starts and ends.
    pub(super) spans: Vec<[u32; 2]>,
    /// The ticks of a step.
    pub(super) ticks: u32,
    /// In ticks, the shortest first.
    pub(super) periods: Vec<f64>,
    pub(super) has_keys: bool,
    places: OnceLock<Option<Vec<u32>>>,
}

impl<'a> Timeline<'a> {
    pub fn new(stamps: &'a [Stamp], clock: &Clock) -> Self {
        let span = |rows: Range<usize>| {
            std::iter::repeat_n([rows.start as u32, rows.end as u32], rows.len())
        };
        let periods = clock.periods.iter().filter(|_| clock.ticks > 0);
        Self {
            stamps,
            spans: Stamp::series(stamps).flat_map(span).collect(),
            ticks: clock.ticks,
            periods: periods
                .map(|steps| steps * f64::from(clock.ticks))
                .collect(),
            has_keys: clock.has_keys(),
            places: OnceLock::new(),
        }
    }

    /// Per row, the number of distinct times before its own. None unless most times are shared by several groups.
    pub(super) fn places(&self) -> Option<&[u32]> {
        let places = self.places.get_or_init(|| {
            let has_groups = self.ticks > 0 && self.spans.first() != self.spans.last();
            let mut times = Vec::from_iter(
                self.stamps
                    .iter()
                    .filter(|_| has_groups)
                    .map(|stamp| stamp.tick),
            );
            times.sort();
            times.dedup();
            let place = |stamp: &Stamp| times.partition_point(|&time| time < stamp.tick) as u32;
            (has_groups && 3 * times.len() < 2 * self.stamps.len())
                .then(|| self.stamps.iter().map(place).collect())
        });
        places.as_deref()
    }

    /// The points of a kernel.
    pub(super) fn size(&self) -> usize {
        SIZES[usize::from(!self.periods.is_empty())]
    }

    pub(super) fn tick(&self, row: u32) -> i32 {
        self.stamps[row as usize].tick * i32::from(self.ticks > 0)
    }

    /// The first row of the series of `row` that is no earlier than `shift` ticks after it, if that lies within the series.
    #[inline(always)]
    pub(super) fn shifted(&self, row: u32, shift: i32) -> Option<u32> {
        let ([first, end], tick) = (self.spans[row as usize], self.tick(row) + shift);
        let regular = row.wrapping_add_signed(shift);
        if (first..end).contains(&regular) && self.tick(regular) == tick {
            return Some(regular);
        }
        let own = &self.stamps[first as usize..end as usize];
        let is_within = (own[0].tick..=own[own.len() - 1].tick).contains(&tick);
        is_within.then(|| first + own.partition_point(|stamp| stamp.tick < tick) as u32)
    }
}
