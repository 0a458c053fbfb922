//! Holds out copies of a table's runs of gaps.
//!
//! The runs that start in one stretch of time are copied together, by one shift, so that a blackout
//! of all columns and groups stays one. The ends of one series are copied to the ends of another.

use std::collections::BTreeMap;
use std::ops::Range;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::tables::data::Table;
use crate::tables::series::{MANY_SERIES, OPEN, Window};

/// A stretch is as long as so many runs, but at most a third of a series.
const STRETCH: usize = 8;
/// No run is copied more often in one fold.
const MOST_COPIES: usize = 256;

/// Consecutive gaps of one column in one series.
struct Run {
    column: usize,
    rows: Range<usize>,
    series: Range<usize>,
}

impl Run {
    /// Whether it starts its series, and whether it ends it.
    fn is_open(&self) -> [bool; 2] {
        [
            self.rows.start == self.series.start,
            self.rows.end == self.series.end,
        ]
    }
}

pub struct Runs<'a> {
    table: &'a Table<'a>,
    series: Vec<Range<usize>>,
    /// The runs that are copied together, and whether they are the ends of a series.
    episodes: Vec<(bool, Vec<Run>)>,
    /// Per column.
    observed: Vec<usize>,
}

impl<'a> Runs<'a> {
    /// Those of some `columns`. None if they have no gap.
    pub fn of(table: &'a Table<'a>, columns: impl Iterator<Item = usize>) -> Option<Self> {
        let (series, mut runs) = (Vec::from_iter(table.series()), Vec::<Run>::new());
        let mut observed = vec![table.rows(); table.columns];
        for column in columns {
            for own in &series {
                for row in own.clone().filter(|&row| table.row(row)[column].is_nan()) {
                    observed[column] -= 1;
                    match runs.last_mut() {
                        Some(run)
                            if run.column == column
                                && run.rows.end == row
                                && run.series == *own =>
                        {
                            run.rows.end += 1
                        }
                        _ => runs.push(Run {
                            column,
                            rows: row..row + 1,
                            series: own.clone(),
                        }),
                    }
                }
            }
        }
        let length = runs
            .iter()
            .map(|run| run.rows.len())
            .sum::<usize>()
            .checked_div(runs.len())?;
        let longest = series.iter().max_by_key(|own| own.len())?;
        let mut steps = Vec::from_iter(
            table.stamps[longest.clone()]
                .windows(2)
                .map(|pair| pair[1].tick - pair[0].tick),
        );
        steps.sort_unstable();
        let step = steps.get(steps.len() / 2).map_or(1, |&step| step.max(1));
        let stretch = step.saturating_mul((STRETCH * length).min(longest.len() / 3).max(1) as i32);
        let mut episodes = BTreeMap::<_, Vec<_>>::new();
        for run in runs {
            let (stamp, is_end) = (
                table.stamps[run.rows.start],
                series.len() >= MANY_SERIES && run.is_open().contains(&true),
            );
            let key = if is_end {
                stamp.group
            } else {
                (stamp.tick / stretch) as u32
            };
            episodes.entry((is_end, key)).or_default().push(run);
        }
        let episodes = episodes
            .into_iter()
            .map(|(key, runs)| (key.0, runs))
            .collect();
        Some(Self {
            table,
            series,
            episodes,
            observed,
        })
    }

    /// Per column, the cells that one fold hides, in order: `count` in all, or a little more.
    pub fn copy(&self, mut count: usize, random: &mut StdRng) -> Vec<Vec<Window>> {
        let table = self.table;
        let (mut hidden, mut is_hidden) = (
            vec![Vec::new(); table.columns],
            vec![false; table.values.len()],
        );
        let mut order = Vec::from_iter(&self.episodes);
        order.shuffle(random);
        for (is_end, runs) in order.iter().cycle().take(MOST_COPIES * order.len()) {
            let (shift, other) = (
                random.random_range(0..table.rows() << 8),
                &self.series[random.random_range(0..self.series.len())],
            );
            let has_room = |run: &&Run| 4 * hidden[run.column].len() < self.observed[run.column];
            for run in Vec::from_iter(runs.iter().filter(has_room)) {
                let (
                    Run {
                        column,
                        rows,
                        series,
                    },
                    is_open,
                ) = (run, run.is_open());
                let is_observed = |row: &usize| !table.row(*row)[*column].is_nan();
                let copy: Vec<usize> = match (is_end, is_open) {
                    (true, [true, true]) => other.clone().filter(is_observed).collect(),
                    (true, [true, _]) => {
                        other.clone().filter(is_observed).take(rows.len()).collect()
                    }
                    (true, _) => other
                        .clone()
                        .rev()
                        .filter(is_observed)
                        .take(rows.len())
                        .collect(),
                    _ => {
                        let shifted =
                            |row| series.start + (row - series.start + shift) % series.len();
                        rows.clone()
                            .take((series.len() / 3).max(STRETCH))
                            .map(shifted)
                            .filter(is_observed)
                            .collect()
                    }
                };
                // A run at an end by chance stands for no more than its length.
                let is_lasting = !is_end && self.episodes.len() < MANY_SERIES * self.series.len();
                let reach = is_open.map(|is| if is && is_lasting { OPEN } else { 1 });
                for row in copy {
                    if !std::mem::replace(&mut is_hidden[row * table.columns + column], true) {
                        hidden[*column].push(Window {
                            row: row as u32,
                            reach,
                        });
                        count = count.saturating_sub(1);
                    }
                }
            }
            if count == 0 {
                break;
            }
        }
        hidden
            .iter_mut()
            .for_each(|cells| cells.sort_unstable_by_key(|cell| cell.row));
        hidden
    }
}
