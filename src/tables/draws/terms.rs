//! What a column is regressed on.

use super::scene::Scene;
use crate::tables::data::{Grid, Stamp};

/// A factor of a product counts as no further out than this, so that no chain feeds on itself.
const FURTHEST: f32 = 3.0;

fn product(a: f32, b: f32) -> f32 {
    a.clamp(-FURTHEST, FURTHEST) * b.clamp(-FURTHEST, FURTHEST)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Term {
    Constant,
    Coordinate(usize),
    Product([usize; 2]),
    /// The mean of a coordinate over the row's series.
    GroupMean(usize),
    Time,
    /// The factors' guess at a coordinate, for the columns that a regression has no room for.
    Factors(usize),
}

impl Term {
    /// In a row whose coordinates are `at`. None unless it depends on those alone.
    #[inline]
    pub fn of_row(self, at: impl Fn(usize) -> f32) -> Option<f32> {
        match self {
            Self::Coordinate(k) => Some(at(k)),
            Self::Product([a, b]) => Some(product(at(a), at(b))),
            _ => None,
        }
    }

    /// The coordinates of its own row that it reads.
    pub fn reads(&self) -> &[usize] {
        match self {
            Self::Coordinate(k) => std::slice::from_ref(k),
            Self::Product(both) => both,
            _ => &[],
        }
    }

    /// In every row.
    pub fn values(self, scene: &Scene, state: &Grid) -> Vec<f32> {
        let (rows, stamps) = (0..state.rows, &scene.table.stamps);
        match self {
            Self::Coordinate(k) => state.column(k).to_vec(),
            Self::Constant => vec![1.0; state.rows],
            Self::Product([a, b]) => {
                let both = state.column(a).iter().zip(state.column(b));
                both.map(|(&a, &b)| product(a, b)).collect()
            }
            Self::GroupMean(k) => Vec::from_iter(Stamp::series(stamps).flat_map(|rows| {
                let sum: f32 = state.column(k)[rows.clone()].iter().sum();
                std::iter::repeat_n(sum / rows.len() as f32, rows.len())
            })),
            Self::Time => {
                let last = stamps.iter().fold(1, |last, stamp| stamp.tick.max(last)) as f32;
                Vec::from_iter(stamps.iter().map(|own| own.tick as f32 / last - 0.5))
            }
            Self::Factors(k) => rows
                .map(|row| scene.model.fitted.guess(row, k).mean)
                .collect(),
        }
    }
}
