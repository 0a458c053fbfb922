//! A table of any size as running means over a bounded grid.

/// The most rows or columns that are shown one by one.
pub(super) const MOST_SINGLE: u32 = 400;
/// The most groups on a longer side. They are larger, so that a lone one is still seen.
const MOST_GROUPS: u32 = 200;

#[derive(Clone, Copy, Default)]
pub(super) struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    /// Adds `value`, if it is finite.
    #[inline]
    pub fn add(&mut self, value: f64) {
        if value.is_finite() {
            self.sum += value;
            self.count += 1.0;
        }
    }

    pub fn get(self) -> Option<f64> {
        (self.count > 0.0).then(|| (self.sum / self.count).clamp(f64::MIN, f64::MAX))
    }

    pub fn joined(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            count: self.count + other.count,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Bin {
    pub observed: Mean,
    pub estimated: Mean,
    pub error: Mean,
}

pub(super) struct Bins {
    /// The rows and the columns of the table.
    pub table: [u32; 2],
    /// The rows and the columns in one bin.
    pub group: [u32; 2],
    /// The rows and the columns of bins.
    pub shape: [usize; 2],
    /// Row by row.
    pub cells: Vec<Bin>,
}

impl Bins {
    pub fn new(table: [u32; 2]) -> Self {
        let group = table.map(|n| {
            if n > MOST_SINGLE {
                n.div_ceil(MOST_GROUPS)
            } else {
                1
            }
        });
        let shape = [0, 1].map(|side| table[side].div_ceil(group[side]).max(1) as usize);
        let cells = vec![Bin::default(); shape[0] * shape[1]];
        Self {
            table,
            group,
            shape,
            cells,
        }
    }

    /// The bin of a cell, if that is in the table.
    #[inline]
    pub fn of(&mut self, row: u32, column: u32) -> Option<&mut Bin> {
        let index =
            (row / self.group[0]) as usize * self.shape[1] + (column / self.group[1]) as usize;
        (row < self.table[0] && column < self.table[1]).then(|| &mut self.cells[index])
    }

    pub fn are_single_cells(&self) -> bool {
        self.group == [1, 1]
    }

    /// The share of the way along `side` at which the middle of row or column `index` lies.
    pub fn share(&self, side: usize, index: usize) -> f64 {
        (index as f64 + 0.5) / (self.shape[side] as f64 * f64::from(self.group[side]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_table_has_few_bins_and_its_corners_in_theirs() {
        let mut bins = Bins::new([u32::MAX, 401]);
        assert_eq!(bins.shape, [200, 134]);
        for (row, column, value) in [
            (0, 0, 1.0),
            (9, 2, 3.0),
            (0, 1, f64::NAN),
            (u32::MAX - 1, 400, 7.0),
        ] {
            bins.of(row, column).unwrap().observed.add(value);
        }
        let means = Vec::from_iter(bins.cells.iter().map(|bin| bin.observed.get()));
        assert_eq!(
            [means[0], means[1], means[200 * 134 - 1]],
            [Some(2.0), None, Some(7.0)]
        );
        assert!(bins.of(0, 401).is_none());
    }
}
