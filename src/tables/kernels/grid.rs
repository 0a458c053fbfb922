//! Observed cells in the model's units: as a grid with gaps, and as lines for the kernels.

use super::records::{Entry, Lines, OnDevice};

/// A table is *dense* if at least this share of it is observed. Below it, two rows have too few
/// columns in common to be called similar.
const DENSE_FROM: f64 = 0.25;

/// A table stored column by column, with NaN for a gap.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Grid {
    pub rows: usize,
    pub values: Vec<f32>,
    /// The values must not change while this is set.
    #[serde(skip)]
    pub on_device: OnDevice,
}

impl Grid {
    pub fn new(rows: usize, values: Vec<f32>) -> Self {
        Self {
            rows,
            values,
            on_device: OnDevice::new(),
        }
    }

    /// Some of its rows.
    pub fn pick(&self, rows: &[u32]) -> Self {
        let mut values = Vec::with_capacity(rows.len() * self.columns());
        for column in self.values.chunks(self.rows.max(1)) {
            values.extend(rows.iter().map(|&row| column[row as usize]));
        }
        Self::new(rows.len(), values)
    }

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
    // Every row is written and only some count, since a branch would be a coin toss.
    let (mut rows, mut count) = (vec![0; column.len()], 0);
    for (row, &value) in (0..).zip(column) {
        rows[count] = row;
        count += usize::from(holds(value));
    }
    rows.truncate(count);
    rows.shrink_to_fit();
    rows
}

pub fn is_dense(observed: usize, rows: usize, columns: usize) -> bool {
    observed as f64 >= DENSE_FROM * rows as f64 * columns as f64
}

/// The same cells, by row and by column.
#[derive(Clone)]
pub struct Cells {
    pub rows: Lines,
    pub columns: Lines,
    on_device: OnDevice,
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
            on_device: OnDevice::new(),
        }
    }
}

/// What a fit reads.
#[derive(Clone, Copy)]
pub enum Entries<'a> {
    Grid(&'a Grid),
    Listed(&'a Cells),
}

impl<'a> Entries<'a> {
    /// The numbers of rows and of columns.
    pub fn shape(self) -> [usize; 2] {
        match self {
            Self::Grid(grid) => [grid.rows, grid.columns()],
            Self::Listed(cells) => [cells.rows.count(), cells.columns.count()],
        }
    }

    /// The rows and the columns that have an entry, and the entries.
    pub fn counts(self) -> [usize; 3] {
        let used = |lines: &Lines| lines.starts.windows(2).filter(|at| at[0] < at[1]).count();
        match self {
            Self::Listed(Cells { rows, columns, .. }) => {
                [used(rows), used(columns), rows.entries.len()]
            }
            Self::Grid(grid) => {
                let (mut by_row, mut columns) = (vec![0_u32; grid.rows], 0);
                for column in grid.values.chunks(grid.rows.max(1)) {
                    let cells = by_row.iter_mut().zip(column);
                    cells.for_each(|(count, value)| *count += u32::from(!value.is_nan()));
                    columns += usize::from(column.iter().any(|value| !value.is_nan()));
                }
                let counts = by_row.into_iter().map(|count| count as usize);
                let rows = counts.clone().filter(|&count| count > 0).count();
                [rows, columns, counts.sum()]
            }
        }
    }

    /// The cells that one side's kernels read.
    pub(super) fn visited(self) -> usize {
        match self {
            Self::Grid(grid) => grid.values.len(),
            Self::Listed(cells) => cells.rows.entries.len(),
        }
    }

    pub(super) fn on_device(self) -> &'a OnDevice {
        match self {
            Self::Grid(grid) => &grid.on_device,
            Self::Listed(cells) => &cells.on_device,
        }
    }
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
