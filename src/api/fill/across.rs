//! Finds times in the names of columns, as in a table with one for each year.

use crate::labels::{DayOrder, read_times};
use crate::tables::{Choice, Clock, FillOptions, RowOrder, Table};

/// Fewer columns gain nothing from their order.
const LEAST_COLUMNS: usize = 4;
/// The most ticks from the first column to the last.
const MOST_TICKS: f64 = 20_000.0;
/// The stems after which any number is a time. After others, only years are.
const UNITS: &str = "date t time year yr month week wk day hour visit wave step";

/// A column whose name has a number, as `week 3`, `X1960` and `1960 [YR1960]` do, or is a date.
struct Numbered {
    /// What comes before the number.
    stem: String,
    number: f64,
    column: usize,
}

impl Numbered {
    fn of(column: usize, name: &str) -> Option<Self> {
        let (stem, rest) = name.split_at(name.find(|letter: char| letter.is_ascii_digit())?);
        let (stem, number) = match read_times([name].into_iter(), DayOrder::Auto) {
            Ok(Some(times)) => ("date", times.seconds[0]),
            _ => (stem, rest.split([' ', '_', '[']).next()?.parse().ok()?),
        };
        let stem = stem.trim_matches([' ', '_', '.', '-']).to_lowercase();
        Some(Self {
            stem,
            number,
            column,
        })
    }

    fn is_time(&self) -> bool {
        UNITS.split(' ').any(|unit| unit == self.stem) || (1700.0..2200.0).contains(&self.number)
    }
}

/// The `clock` of a table, or one of times across it if its names have them and its rows have none.
pub fn with_times_across(table: &Table, settings: &FillOptions, clock: &Clock) -> Clock {
    let is_open = settings.order == RowOrder::Auto && settings.time == Choice::Auto;
    if !is_open || settings.gives_order() || clock.time.is_some() {
        return clock.clone();
    }
    let amounts = settings.names.iter().take(table.columns).enumerate();
    let amounts = amounts.filter(|name| table.kinds[name.0].is_amount());
    let mut all = Vec::from_iter(amounts.filter_map(|(column, name)| Numbered::of(column, name)));
    all.sort_by(|a, b| a.stem.cmp(&b.stem).then(a.number.total_cmp(&b.number)));
    let step = |run: &[Numbered]| {
        run.windows(2)
            .map(|pair| pair[1].number - pair[0].number)
            .fold(f64::MAX, f64::min)
    };
    let are_times = |run: &&[Numbered]| {
        run.len() >= LEAST_COLUMNS && step(run) > 0.0 && run.iter().all(Numbered::is_time)
    };
    let runs = all.chunk_by(|a, b| a.stem == b.stem).filter(are_times);
    let Some(run @ [first, .., last]) = runs.max_by_key(|run| run.len()) else {
        return clock.clone();
    };
    let step = step(run).max((last.number - first.number) / MOST_TICKS);
    // Each step is rounded by itself, so that a long month counts as a short one does.
    let ticks = run.iter().scan((first.number, 0), |(before, tick), own| {
        *tick += ((own.number - std::mem::replace(before, own.number)) / step).round() as i32;
        Some((own.column, *tick))
    });
    Clock {
        across: ticks.collect(),
        ..Clock::default()
    }
}
