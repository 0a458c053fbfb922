//! A list of observed cells, and its way into the model's units and into folds.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::tables::check;
use crate::tables::data::{Cells, Fence, Profile, Unit, group};
use crate::tables::kernels::{Entry, Lines};

/// Cells that are enough to show a median.
const SAMPLE: usize = 1 << 15;
/// No observation weighs more than this many typical ones, as an exact one would.
const HEAVIEST: f64 = 1e4;

#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Observed {
    pub row: u32,
    /// Up to a common factor.
    pub precision: f32,
    pub value: f64,
}

/// The cells outside a fold, and the column and index of those inside it.
pub type Split = (Cells, Vec<(usize, usize)>);

/// The observations, column by column, and the fold in which each is held out.
pub struct Given {
    rows: usize,
    starts: Vec<u32>,
    pub cells: Vec<Observed>,
    folds: Vec<u8>,
    /// Whether the precisions are those of the values, and so differ from those of their logarithms.
    in_value_units: bool,
}

impl Given {
    /// `cells` gives each observation with its column.
    pub fn new(
        [rows, columns]: [usize; 2],
        cells: impl Iterator<Item = (u32, Observed)> + Clone,
        in_value_units: bool,
    ) -> Self {
        let (starts, cells) = group(columns, cells);
        Self {
            rows,
            starts,
            folds: Vec::with_capacity(cells.len()),
            cells,
            in_value_units,
        }
    }

    /// Drops each line that repeats the cell and the value of an earlier one, and returns their
    /// number. As independent observations, copies would make noise look like structure.
    pub fn remove_copies(&mut self) -> usize {
        let (mut seen, mut kept) = (vec![0; self.rows], 0);
        for column in 0..self.starts.len() - 1 {
            let (range, mark) = (self.column(column), column as u32 + 1);
            let cells = &mut self.cells[range.clone()];
            if cells
                .iter()
                .any(|cell| std::mem::replace(&mut seen[cell.row as usize], mark) == mark)
            {
                cells.sort_by(|a, b| a.row.cmp(&b.row).then(a.value.total_cmp(&b.value)));
            }
            self.starts[column] = kept as u32;
            for index in range {
                let (cell, earlier) = (
                    self.cells[index],
                    self.cells[self.starts[column] as usize..kept].last(),
                );
                if earlier
                    .is_none_or(|earlier| (earlier.row, earlier.value) != (cell.row, cell.value))
                {
                    self.cells[kept] = cell;
                    kept += 1;
                }
            }
        }
        *self.starts.last_mut().expect("there is an end") = kept as u32;
        self.cells.drain(kept..).len()
    }

    /// Whether each row, and each column, has a value.
    pub fn is_observed(&self) -> [Vec<bool>; 2] {
        let mut rows = vec![false; self.rows];
        self.cells
            .iter()
            .for_each(|cell| rows[cell.row as usize] = true);
        [
            rows,
            self.starts
                .windows(2)
                .map(|ends| ends[0] < ends[1])
                .collect(),
        ]
    }

    fn column(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }

    pub fn profiles(&self, transform: fn(f64) -> f64) -> Vec<Profile> {
        let values = |column| {
            self.cells[self.column(column)]
                .iter()
                .map(|cell| transform(cell.value))
                .filter(|value| !value.is_nan())
        };
        (0..self.starts.len() - 1)
            .into_par_iter()
            .map(|column| Profile::of(&values(column).collect::<Vec<_>>()))
            .collect()
    }

    /// An entry for each cell, with a median weight of 1.
    pub fn entries(&self, units: &[Unit]) -> Vec<Entry> {
        let precision = |cell: &Observed, unit: Unit| {
            let slope = if unit.is_log && self.in_value_units {
                cell.value
            } else {
                1.0
            };
            f64::from(cell.precision)
                * (slope / unit.scale).powi(2 * i32::from(self.in_value_units))
        };
        let column = |column: usize| {
            self.cells[self.column(column)]
                .iter()
                .map(move |cell| (cell, units[column]))
        };
        let all = (0..units.len())
            .flat_map(column)
            .step_by(self.cells.len().div_ceil(SAMPLE).max(1));
        let mut sample: Vec<f64> = all
            .map(|(cell, unit)| precision(cell, unit))
            .filter(|precision| precision.is_normal())
            .collect();
        sample.sort_unstable_by(f64::total_cmp);
        let typical = sample.get(sample.len() / 2).copied().unwrap_or(1.0);
        let entry = |(cell, unit): (&Observed, Unit)| Entry {
            partner: cell.row,
            value: unit.to_model(cell.value),
            weight: (precision(cell, unit) / typical).clamp(HEAVIEST.powi(-2), HEAVIEST) as f32,
        };
        (0..units.len())
            .into_par_iter()
            .flat_map_iter(column)
            .map(entry)
            .collect()
    }

    pub fn split(&self, entries: &[Entry], fold: Option<u8>) -> Split {
        let mut lines = Lines::new(vec![0], Vec::with_capacity(entries.len()));
        let mut hidden = Vec::new();
        for column in 0..self.starts.len() - 1 {
            for index in self
                .column(column)
                .filter(|&index| !entries[index].value.is_nan())
            {
                match Some(self.folds[index]) == fold {
                    true => hidden.push((column, index)),
                    false => lines.entries.push(entries[index]),
                }
            }
            lines.starts.push(lines.entries.len() as u32);
        }
        let cells = Cells::from_columns(self.rows, lines);
        hidden.retain(|&(column, index)| {
            !cells.columns.of(column).is_empty()
                && !cells.rows.of(entries[index].partner as usize).is_empty()
        });
        (cells, hidden)
    }

    /// Turns blunders into NaN. A short column may look wild by chance, so all share one fence.
    pub fn remove_blunders(&mut self) -> Vec<[u32; 2]> {
        let sample = self
            .cells
            .iter()
            .step_by(self.cells.len().div_ceil(32 * SAMPLE).max(1));
        let (fence, mut blunders) = (
            Fence::around(sample.map(|cell| cell.value).collect()),
            Vec::new(),
        );
        for column in 0..self.starts.len() - 1 {
            let range = self.column(column);
            let cells = &mut self.cells[range];
            // A column that is far out as a whole only has another unit.
            if 2 * cells
                .iter()
                .filter(|cell| fence.excludes(cell.value))
                .count()
                <= cells.len()
            {
                for cell in cells.iter_mut().filter(|cell| fence.excludes(cell.value)) {
                    blunders.push([cell.row, column as u32]);
                    cell.value = f64::NAN;
                }
            }
        }
        blunders
    }

    /// Gives every cell a fold, with the repeats of a cell in the same one. Returns how many to use.
    pub fn draw_folds(&mut self, seed: u64) -> u8 {
        let (count, mut random) = (self.cells.len(), StdRng::seed_from_u64(seed));
        let size = check::fold_size(count).max(1);
        let mut draw = |count: usize| {
            (0..count)
                .map(|_| random.random::<u32>() | 1)
                .collect::<Vec<u32>>()
        };
        let (of_rows, of_columns) = (draw(self.rows), draw(self.starts.len() - 1));
        for (column, of_column) in of_columns.into_iter().enumerate() {
            let share = |cell: &Observed| {
                f64::from(of_column.wrapping_mul(of_rows[cell.row as usize])) / f64::from(u32::MAX)
            };
            let range = self.column(column);
            self.folds.extend(
                self.cells[range]
                    .iter()
                    .map(|cell| (share(cell) * count as f64 / size as f64) as u8),
            );
        }
        check::ENOUGH.div_ceil(size).min(check::MOST_FOLDS) as u8
    }
}
