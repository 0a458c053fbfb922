//! What the factors alone say of a cell.

use rayon::prelude::*;

use crate::tables::kernels::{Beliefs, Guess, dot, packed, triangle};

pub struct Predictor {
    pub rows: Beliefs,
    pub columns: Beliefs,
    /// Per column: the triangles of E[w]E[w]ᵀ and Cov[w], doubled off the diagonal, so that a dot
    /// product with a row's triangle is a trace.
    probes: Vec<f32>,
}

impl Predictor {
    pub fn new(rows: Beliefs, columns: &Beliefs) -> Self {
        let probes = (0..columns.count())
            .into_par_iter()
            .flat_map_iter(|column| {
                let (mean, twice) = (
                    columns.mean(column),
                    |(i, j)| if i == j { 1.0 } else { 2.0 },
                );
                let outer =
                    triangle(columns.size).map(move |(i, j)| twice((i, j)) * mean[i] * mean[j]);
                outer.chain(
                    triangle(columns.size)
                        .zip(columns.covariance(column))
                        .map(move |(at, entry)| twice(at) * entry),
                )
            });
        Self {
            rows,
            columns: columns.clone(),
            probes: probes.collect(),
        }
    }

    /// The mean, and the variance due to the row's vector, the column's vector and the noise.
    fn parts(&self, row: usize, column: usize) -> (f32, [f32; 3]) {
        let count = packed(self.rows.size, 0);
        let (outer, covariance) = self.probes[2 * count * column..][..2 * count].split_at(count);
        let noise = (self.rows.precision(row) * self.columns.precision(column)).recip();
        let variances = [
            dot(self.rows.covariance(row), outer),
            dot(self.rows.second_moment(row), covariance),
            noise,
        ];
        (
            dot(self.rows.mean(row), self.columns.mean(column)),
            variances.map(|variance| variance.max(0.0)),
        )
    }

    /// The variance of a cell that its row's vector leaves.
    pub(super) fn beyond_row(&self, row: usize, column: usize) -> f32 {
        let (_, [_, of_column, noise]) = self.parts(row, column);
        of_column + noise
    }

    /// A new observation of a cell, whose noise precision is `weight` times the usual.
    pub fn guess(&self, row: usize, column: usize, weight: f32) -> Guess {
        let (mean, [of_row, of_column, noise]) = self.parts(row, column);
        Guess {
            mean,
            variance: of_row + of_column + noise / weight,
        }
    }
}
