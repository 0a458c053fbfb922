//! Columns that never change within a group, as a subject's year of birth does not.

use super::clock::Clock;
use super::table::Table;

/// The most that chance may have to do with it.
const CHANCE: f64 = 0.25;

/// A column, and how many of its values repeat the one before in their group.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Constant {
    pub column: usize,
    pub repeats: usize,
}

impl Table<'_> {
    /// Those that are not the group's own columns.
    pub fn constants(&self, clock: &Clock) -> Vec<Constant> {
        let constant = |column: usize| {
            let mut repeats = 0;
            for rows in self.series() {
                let mut values = rows
                    .map(|row| self.row(row)[column])
                    .filter(|value| !value.is_nan());
                let first = values.next();
                repeats += values.try_fold(0, |count, value| {
                    (Some(value) == first).then_some(count + 1)
                })?;
            }
            let mut values = self.observed(column);
            values.sort_unstable_by(f64::total_cmp);
            let share = |run: &[f64]| (run.len() as f64 / values.len() as f64).powi(2);
            let equal: f64 = values.chunk_by(|a, b| a == b).map(share).sum();
            (repeats > 0 && equal.powf(repeats as f64) <= CHANCE)
                .then_some(Constant { column, repeats })
        };
        let others = (0..self.columns)
            .filter(|column| !clock.group.is_empty() && !clock.group.contains(column));
        others.filter_map(constant).collect()
    }

    /// This table, with each gap of the `constants` filled from its group where that has one value.
    pub fn carried(&self, constants: &[Constant]) -> Table<'_> {
        let mut table = self.part(0..self.rows());
        for rows in self.series().take_while(|_| !constants.is_empty()) {
            for &Constant { column, .. } in constants {
                let cells = rows.clone().map(|row| row * self.columns + column);
                let mut values = cells
                    .clone()
                    .map(|at| self.values[at])
                    .filter(|value| !value.is_nan());
                if let Some(value) = values
                    .next()
                    .filter(|&first| values.all(|value| value == first))
                {
                    cells
                        .filter(|&at| self.values[at].is_nan())
                        .for_each(|at| table.values.to_mut()[at] = value);
                }
            }
        }
        table
    }
}
