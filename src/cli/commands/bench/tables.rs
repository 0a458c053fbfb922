//! The tables that `matreg bench` fills and draws.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::api::{Choice, FillModel, FillOptions, Kind};

/// The factors that all tables have, and the steps in each series of a panel.
const FACTORS: usize = 4;
const STEPS: usize = 128;

#[derive(Clone, Copy, PartialEq)]
pub enum Table {
    Numbers,
    /// Every third column is a category.
    Mixed,
    /// It starts with a group and a time, and its factors drift.
    Panel,
}

impl Table {
    pub fn columns(self) -> usize {
        match self {
            Self::Numbers => 32,
            Self::Mixed => 12,
            Self::Panel => 6,
        }
    }

    fn is_category(self, column: usize) -> bool {
        self == Self::Mixed && column.is_multiple_of(3) || self == Self::Panel && column == 0
    }

    pub fn settings(self) -> FillOptions {
        let categories = (0..self.columns()).filter(|&column| self.is_category(column));
        let mut settings = FillOptions {
            model: FillModel::Factors,
            kinds: categories.map(|column| (column, Kind::Category)).collect(),
            complete: self == Self::Mixed,
            ..FillOptions::default()
        };
        if self == Self::Panel {
            (settings.group, settings.time) = (Choice::Given(vec![0]), Choice::Given(1));
        }
        settings
    }

    /// Factors and noise, with a fifth of the cells missing.
    pub fn values(self, rows: usize) -> Vec<f64> {
        let random = &mut StdRng::seed_from_u64(2);
        let vector =
            |random: &mut StdRng| [(); FACTORS].map(|()| random.sample::<f64, _>(StandardNormal));
        let columns = Vec::from_iter((0..self.columns()).map(|_| vector(random)));
        let (mut values, mut own) = (Vec::with_capacity(rows * columns.len()), [0.0; FACTORS]);
        for row in 0..rows {
            let kept: f64 = if self == Self::Panel && row % STEPS > 0 {
                0.95
            } else {
                0.0
            };
            let new = own.iter_mut().zip(vector(random));
            new.for_each(|(own, new)| *own = kept * *own + (1.0 - kept * kept).sqrt() * new);
            values.extend(columns.iter().enumerate().map(|(column, loadings)| {
                let signal: f64 = own.iter().zip(loadings).map(|(a, b)| a * b).sum();
                let value = signal + 0.3 * random.sample::<f64, _>(StandardNormal);
                match (self, column) {
                    (Self::Panel, 0) => (row / STEPS) as f64,
                    (Self::Panel, 1) => (row % STEPS) as f64,
                    _ if random.random_bool(0.2) => f64::NAN,
                    _ if self.is_category(column) => (value + 2.0).round().clamp(0.0, 3.0),
                    _ => value,
                }
            }));
        }
        values
    }
}
