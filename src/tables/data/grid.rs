//! Observed cells in the model's units: as a grid with gaps, and as lines for the kernels.

use crate::tables::kernels::{Entry, Lines};

/// A table is *dense* if at least this share of it is observed. Below it, two rows have too few
/// columns in common to be called similar.
const DENSE_FROM: f64 = 0.25;

/// A table stored column by column, with NaN for a gap.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Grid {
    pub rows: usize,
    pub values: Vec<f32>,
}

impl Grid {
    pub fn columns(&self) -> usize {
        self.values.len() / self.rows.max(1)
    }

    pub fn column(&self, column: usize) -> &[f32] {
        &self.values[column * self.rows..][..self.rows]
    }

    pub fn at(&self, row: usize, column: usize) -> f32 {
        self.values[column * self.rows + row]
    }

    pub fn cells(&self) -> Cells {
        let mut columns = Lines::new(vec![0], Vec::with_capacity(self.values.len()));
        for column in 0..self.columns() {
            let observed = (0..)
                .zip(self.column(column))
                .filter(|cell| !cell.1.is_nan());
            columns
                .entries
                .extend(observed.map(|(partner, &value)| Entry {
                    partner,
                    value,
                    weight: 1.0,
                }));
            columns.starts.push(columns.entries.len() as u32);
        }
        Cells::from_columns(self.rows, columns)
    }
}

pub fn rows_where(column: &[f32], holds: impl Fn(f32) -> bool) -> Vec<u32> {
    (0..)
        .zip(column)
        .filter(|cell| holds(*cell.1))
        .map(|cell| cell.0)
        .collect()
}

pub fn is_dense(observed: usize, rows: usize, columns: usize) -> bool {
    observed as f64 >= DENSE_FROM * rows as f64 * columns as f64
}

/// The same cells, by row and by column.
pub struct Cells {
    pub rows: Lines,
    pub columns: Lines,
}

impl Cells {
    pub fn from_columns(rows: usize, columns: Lines) -> Self {
        let seen_from_row = |column: usize| {
            let entries = columns.of(column).iter();
            entries.map(move |&entry| {
                (
                    entry.partner,
                    Entry {
                        partner: column as u32,
                        ..entry
                    },
                )
            })
        };
        let (starts, entries) = group(rows, (0..columns.count()).flat_map(seen_from_row));
        Self {
            rows: Lines::new(starts, entries),
            columns,
        }
    }

    pub fn is_dense(&self) -> bool {
        is_dense(
            self.rows.entries.len(),
            used(&self.rows),
            used(&self.columns),
        )
    }
}

/// The number of lines that have an entry.
pub fn used(lines: &Lines) -> usize {
    lines
        .starts
        .windows(2)
        .filter(|ends| ends[0] < ends[1])
        .count()
}

/// Sorts items by their keys, which are below `keys`. Returns where each key starts, and the items.
pub fn group<T: bytemuck::Zeroable>(
    keys: usize,
    items: impl Iterator<Item = (u32, T)> + Clone,
) -> (Vec<u32>, Vec<T>) {
    let mut starts = vec![0u32; keys + 2];
    items
        .clone()
        .for_each(|(key, _)| starts[key as usize + 2] += 1);
    (2..keys + 2).for_each(|key| starts[key] += starts[key - 1]);
    let mut sorted = bytemuck::zeroed_vec(starts[keys + 1] as usize);
    items.for_each(|(key, item)| {
        sorted[starts[key as usize + 1] as usize] = item;
        starts[key as usize + 1] += 1;
    });
    starts.pop();
    (starts, sorted)
}
