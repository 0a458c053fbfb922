//! Tables in which a column, the *indicator*, says what quantity a row's values are of: a long one
//! with one column of values, and one with times across it. Both are filled in their wide form,
//! which has a row for each group and time, and a column for each indicator.

use hashbrown::HashMap;

use super::stamps::Panel;
use crate::tables::data::{Clock, Stamp, Table, is_dense};
use crate::tables::keys::Holds;
use crate::tables::settings::Kind;

/// More levels are no indicators; and an only column of the group may have fewer still.
const MOST_INDICATORS: [usize; 2] = [2000, 32];
/// With times across, the logarithms of the indicators' sizes must have this SD. Alike rows do better as they are.
const UNLIKE: f64 = 1.5;
/// The most columns of labels that are tried there.
const MOST_TRIED: usize = 8;
/// In place of a cell: the caller's table has none for this one.
const ABSENT: [u32; 2] = [u32::MAX; 2];

pub struct Widened {
    pub table: Table<'static>,
    pub clock: Clock,
    /// None if it was the whole group, whose levels may as well be sites as quantities.
    pub indicator: Option<usize>,
    /// The caller's columns of the group, and those of the values.
    pub group: Vec<usize>,
    pub columns: Vec<usize>,
    /// Those of the last that have no value at all, and so stay empty.
    pub empty: Vec<usize>,
    /// Where each cell stands in the caller's table.
    origins: Vec<[u32; 2]>,
}

/// A panel, and its columns of values with what each adds to a row's tick.
struct Long<'a> {
    panel: &'a Panel<'a>,
    columns: &'a [(usize, i32)],
}

impl Widened {
    /// None unless the panel has an indicator, and all its `wanted` gaps are among the values.
    /// The `clock` is its own, or has times across.
    pub fn of(panel: &Panel, clock: &Clock, wanted: &[bool]) -> Option<Self> {
        let (table, is_across) = (&panel.table, !clock.across.is_empty());
        let keys = match is_across {
            true => Vec::from_iter(
                (0..panel.sources.len())
                    .filter(|&k| panel.sources[k].holds == Holds::Labels)
                    .take(MOST_TRIED),
            ),
            false => clock
                .time
                .map(|_| clock.group.clone())
                .filter(|group| !group.is_empty())?,
        };
        let has_values = |&k: &usize| {
            table.kinds[k].is_amount()
                && !clock.has_key(k)
                && table.column(k).any(|value| !value.is_nan())
        };
        let columns = match is_across {
            true => clock.across.clone(),
            false => Some(Vec::from_iter(
                (0..table.columns).filter(has_values).map(|k| (k, 0)),
            ))
            .filter(|all| all.len() == 1)?,
        };
        let is_lost = |k: usize| {
            wanted[k] && columns.iter().all(|own| own.0 != k) && table.column(k).any(f64::is_nan)
        };
        // A row with no time, or with that of another, has no cell in the wide form.
        if (0..table.columns).any(is_lost) || !panel.warnings.is_empty() {
            return None;
        }
        let (long, most) = (
            Long {
                panel,
                columns: &columns,
            },
            MOST_INDICATORS[usize::from(keys.len() == 1)],
        );
        let mut tried = Vec::from_iter(
            keys.iter()
                .filter_map(|&k| Some((long.unlikeness(k, most)?, k))),
        );
        tried.sort_by(|a, b| b.0.total_cmp(&a.0));
        tried.retain(|own| !is_across || own.0 > UNLIKE && keys.len() > 1);
        tried.into_iter().find_map(|(_, indicator)| {
            // The code of an indicator may stand beside its name.
            let count = long.levels(&[indicator]).1;
            let is_apart = |&k: &usize| long.levels(&[indicator, k]).1 > count;
            long.widened(
                indicator,
                Vec::from_iter(keys.iter().copied().filter(is_apart)),
                clock,
            )
        })
    }

    /// Where a cell stands in the caller's table, if it does.
    pub fn origin(&self, [row, column]: [u32; 2]) -> Option<[u32; 2]> {
        Some(self.origins[row as usize * self.table.columns + column as usize])
            .filter(|&cell| cell != ABSENT)
    }
}

impl Long<'_> {
    /// Each row's level in some `keys`, by first appearance, and the number of levels.
    fn levels(&self, keys: &[usize]) -> (Vec<u32>, usize) {
        let (panel, mut numbers, mut count) = (self.panel, vec![0; self.panel.table.rows()], 1);
        for source in keys.iter().map(|&k| panel.sources[k]) {
            let mut known = HashMap::new();
            for (row, number) in (0..).zip(&mut numbers) {
                let next = known.len() as u32;
                *number = *known
                    .entry((*number, source.at(panel.origin(row) as usize).to_bits()))
                    .or_insert(next);
            }
            count = known.len();
        }
        (numbers, count)
    }

    /// The SD, over a key's levels, of the logarithm of their values' size. None unless it has from 2 to `most`.
    fn unlikeness(&self, key: usize, most: usize) -> Option<f64> {
        let (numbers, count) = self.levels(&[key]);
        let mut sums = vec![[1e-9, 0.0]; Some(count).filter(|count| (2..=most).contains(count))?];
        for (row, &number) in numbers.iter().enumerate() {
            let values = self
                .columns
                .iter()
                .map(|own| self.panel.table.row(row)[own.0]);
            for value in values.filter(|value| value.is_normal()) {
                let sum = &mut sums[number as usize];
                *sum = [sum[0] + 1.0, sum[1] + value.abs().ln()];
            }
        }
        let total = |term: fn(&[f64; 2]) -> f64| sums.iter().map(term).sum::<f64>();
        let (cells, sum, squares) = (
            total(|own| own[0]),
            total(|own| own[1]),
            total(|own| own[1] * own[1] / own[0]),
        );
        Some((squares / cells - (sum / cells).powi(2)).max(0.0).sqrt())
    }

    /// None if the wide form would be sparse or short, or a cell of it would have two values.
    fn widened(&self, indicator: usize, group: Vec<usize>, clock: &Clock) -> Option<Widened> {
        let (table, (places, width), groups) = (
            &self.panel.table,
            self.levels(&[indicator]),
            self.levels(&group).0,
        );
        let cells =
            (0..table.rows()).flat_map(|row| self.columns.iter().map(move |&own| (row, own)));
        let stamp = |(row, (_, tick)): (usize, (usize, i32))| Stamp {
            group: groups[row],
            tick: if clock.across.is_empty() {
                table.stamps[row].tick
            } else {
                tick
            },
        };
        let mut stamps = Vec::from_iter(cells.clone().map(stamp));
        stamps.sort_unstable();
        stamps.dedup();
        if !is_dense(table.rows() * self.columns.len(), stamps.len(), width)
            || stamps.len() < 4 * width
        {
            return None;
        }
        let (mut values, mut origins) = (
            vec![f64::NAN; stamps.len() * width],
            vec![ABSENT; stamps.len() * width],
        );
        for cell @ (row, (column, _)) in cells {
            let at = stamps.binary_search(&stamp(cell)).ok()? * width + places[row] as usize;
            (origins[at] == ABSENT).then_some(())?;
            (values[at], origins[at]) = (
                table.row(row)[column],
                [self.panel.origin(row as u32), column as u32],
            );
        }
        let is_whole = self
            .columns
            .iter()
            .all(|own| table.kinds[own.0] == Kind::Whole);
        Some(Widened {
            table: Table {
                values: values.into(),
                columns: width,
                kinds: vec![if is_whole { Kind::Whole } else { Kind::Number }; width].into(),
                stamps: stamps.into(),
                spans: table.spans.clone(),
            },
            // None of its columns is a key, so the keys get numbers beyond them.
            clock: Clock {
                time: Some(width),
                group: Vec::from_iter((1..=group.len()).map(|k| width + k)),
                across: Vec::new(),
                ..clock.clone()
            },
            indicator: (!group.is_empty()).then_some(indicator),
            group,
            columns: self.columns.iter().map(|own| own.0).collect(),
            empty: self
                .columns
                .iter()
                .map(|own| own.0)
                .filter(|&k| table.column(k).all(f64::is_nan))
                .collect(),
            origins,
        })
    }
}
