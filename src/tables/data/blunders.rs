//! Finds values that lie so far from the rest of their column that they would ruin a fit.

use rayon::prelude::*;

use super::table::Table;

/// A *blunder* lies this many times further from the median than any value that is kept.
const FAR: f64 = 20.0;
/// Where fewer than `ENOUGH` values differ from the median, they say little of the column's spread.
const VERY_FAR: f64 = 1000.0;
const ENOUGH: usize = 8;
/// More far values than one in this many are a feature of the column.
const RARE: usize = 50;

/// The range outside which a value is a blunder.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Fence(pub [f64; 2]);

impl Fence {
    pub fn around(mut values: Vec<f64>) -> Self {
        let count = values.len();
        if count < 4 {
            return Self([f64::MIN, f64::MAX]);
        }
        let median = *values.select_nth_unstable_by(count / 2, f64::total_cmp).1;
        values
            .iter_mut()
            .for_each(|value| *value = (*value - median).abs());
        let (most, furthest_first) = (count.div_ceil(RARE), |a: &f64, b: &f64| b.total_cmp(a));
        let looked_at = (most + ENOUGH).min(count - 1);
        values.select_nth_unstable_by(looked_at, furthest_first);
        values[..looked_at].sort_unstable_by(furthest_first);
        let reach = |kept: usize| match values.get(kept + ENOUGH) {
            Some(&distance) if distance > 0.0 => FAR * values[kept],
            _ if values[kept] > 0.0 => VERY_FAR * values[kept],
            _ => f64::INFINITY,
        };
        let reach = reach(
            (1..=most)
                .rfind(|&kept| values[kept - 1] > reach(kept))
                .unwrap_or(0),
        );
        Self([median - reach, median + reach])
    }

    pub fn excludes(self, value: f64) -> bool {
        (value < self.0[0]) | (value > self.0[1])
    }

    pub fn of_columns(table: &Table) -> Vec<Self> {
        let fence = |column: usize| match table.kinds[column].is_amount() {
            true => Self::around(table.observed(column)),
            false => Self::around(Vec::new()),
        };
        (0..table.columns).into_par_iter().map(fence).collect()
    }

    /// The blunders of a table. A row that is far out in most of its columns is only a large row.
    pub fn blunders(fences: &[Self], table: &Table) -> Vec<[u32; 2]> {
        let of_row = |row: usize| {
            let values = table.row(row);
            let mut far: Vec<[u32; 2]> = (0..)
                .zip(values.iter().zip(fences))
                .filter(|(_, (value, fence))| fence.excludes(**value))
                .map(|(column, _)| [row as u32, column])
                .collect();
            let is_amount = |&k: &usize| table.kinds[k].is_amount() && !values[k].is_nan();
            if far.len() > 1 && 2 * far.len() > (0..values.len()).filter(is_amount).count() {
                far.clear();
            }
            far
        };
        let has_some = |&row: &usize| {
            let cells = table.row(row).iter().zip(fences);
            cells.fold(false, |any, (&value, fence)| any | fence.excludes(value))
        };
        (0..table.rows())
            .into_par_iter()
            .filter(has_some)
            .flat_map_iter(of_row)
            .collect()
    }
}
