//! How a model did on held-out cells.

use crate::tables::data::Profile;

/// One held-out cell.
#[derive(Clone, Copy)]
pub struct Miss {
    /// In SDs of the column: of the estimate, and of the mean of the column's other values.
    pub error: f64,
    pub baseline: f64,
    pub is_held: bool,
}

impl Miss {
    /// `profile` is of the whole column, with this cell. None if that has no spread.
    pub fn of(actual: f64, estimate: f64, ends: [f64; 2], profile: &Profile) -> Option<Self> {
        let count = profile.count as f64;
        (profile.sd > 0.0).then(|| Self {
            error: profile.error(estimate, actual),
            baseline: profile.error(profile.mean, actual) * count / (count - 1.0),
            is_held: ends[0] <= actual && actual <= ends[1],
        })
    }
}

/// Without cells, the rest is NaN.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct HeldOut {
    pub cells: usize,
    /// Root mean squares of the misses. In a category, the shares that are wrong.
    pub error: f64,
    pub baseline: f64,
    /// The share of the cells inside their intervals.
    pub coverage: f64,
}

impl HeldOut {
    pub const NONE: Self = Self {
        cells: 0,
        error: f64::NAN,
        baseline: f64::NAN,
        coverage: f64::NAN,
    };

    pub fn of(misses: impl IntoIterator<Item = Miss>) -> Self {
        let (mut cells, mut sums) = (0, [0.0; 3]);
        for miss in misses {
            cells += 1;
            sums[0] += miss.error.powi(2);
            sums[1] += miss.baseline.powi(2);
            sums[2] += f64::from(miss.is_held);
        }
        let [error, baseline, coverage] = sums.map(|sum| sum / cells as f64);
        Self {
            cells,
            error: error.sqrt(),
            baseline: baseline.sqrt(),
            coverage,
        }
    }

    /// Whether the error is above the baseline by more than chance would put it there.
    pub fn is_worse_than_baseline(&self) -> bool {
        self.error > self.baseline * (1.0 + 1.65 / (2.0 * self.cells as f64).sqrt())
    }
}
