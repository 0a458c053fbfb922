//! What the caller observed, and which nodes of the graph each pair joins.

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::linear::model::{MAX_COUNT, Noise};
use crate::linear::route::UNKNOWN;
use crate::options::Model;

/// Values observed on pairs: cells of a matrix, or edges of a network. A pair may repeat.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observations {
    /// `[row, column]`, `[from, to]` or `[first, second]`, numbered from 0. Memory follows the
    /// largest number, so number them densely.
    pub pairs: Vec<[u32; 2]>,
    /// `signals` values for each pair in turn. A pair whose values are NaN is left out.
    pub values: Vec<f64>,
    /// The number of values per pair. With 0, only standard errors are computed.
    pub signals: usize,
    /// The noise of each pair.
    pub noise: Noise,
    /// The numbers of rows and columns, or twice that of nodes. By default, as few as the pairs
    /// need. A target beyond them is an unknown ID.
    pub shape: Option<[usize; 2]>,
}

impl Observations {
    /// One value for each pair, all with the same noise.
    pub fn new(pairs: Vec<[u32; 2]>, values: Vec<f64>) -> Self {
        Self {
            pairs,
            values,
            signals: 1,
            noise: Noise::Equal,
            shape: None,
        }
    }

    /// Pairs without values, for planning measurements.
    pub fn pattern(pairs: Vec<[u32; 2]>) -> Self {
        Self {
            signals: 0,
            ..Self::new(pairs, Vec::new())
        }
    }

    pub(super) fn values_of(&self, index: usize) -> &[f64] {
        &self.values[index * self.signals..][..self.signals]
    }
}

/// A node whose potential is known. See [`fixed_nodes`](crate::fixed_nodes).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Fixed {
    /// Its number.
    pub node: u32,
    /// Its potential.
    pub value: f64,
    /// The standard deviation of that, in the same unit; 0 if it is exact.
    pub sd: f64,
}

impl Fixed {
    /// The node with this number lies at `value` ± `sd`.
    pub fn new(node: u32, value: f64, sd: f64) -> Self {
        Self { node, value, sd }
    }
}

/// Which nodes of the graph a pair joins. A matrix's rows come first, and then its columns.
#[derive(Clone, Copy)]
pub struct Numbering {
    pub model: Model,
    pub shape: [usize; 2],
}

impl Numbering {
    pub fn new(model: Model, observations: &Observations) -> Result<Self> {
        let counts = observations
            .pairs
            .par_iter()
            .map(|pair| pair.map(|index| index as usize + 1));
        let needed = counts.reduce(|| [0, 0], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
        let mut numbering = Self {
            model,
            shape: observations.shape.unwrap_or(needed),
        };
        if !numbering.is_matrix() {
            numbering.shape = [numbering.shape[0].max(numbering.shape[1]); 2];
        }
        let [rows, columns] = numbering.shape;
        if needed[0] > rows || needed[1] > columns {
            let index = observations
                .pairs
                .iter()
                .position(|&pair| numbering.ends(pair).contains(&UNKNOWN));
            return Err(
                Error::input(format!("the pair is outside the shape {rows} x {columns}"))
                    .at_observation(index.unwrap_or(0)),
            );
        }
        let most = (MAX_COUNT / 2).min((1 << 26) + 16 * observations.pairs.len());
        if rows.max(columns) > most || observations.pairs.len() > MAX_COUNT {
            let cause = format!(
                "{} pairs in a shape of {rows} x {columns} are over the limit of {most} a side",
                observations.pairs.len()
            );
            return Err(Error::input(format!("{cause}; number the IDs densely")));
        }
        Ok(numbering)
    }

    pub fn is_matrix(self) -> bool {
        self.model.is_matrix()
    }

    pub fn nodes(self) -> usize {
        if self.model == Model::Potentials {
            self.shape[0]
        } else {
            self.shape[0] + self.shape[1]
        }
    }

    /// `[from, to]`. A column's node holds its negated effect.
    #[inline]
    pub fn ends(self, [a, b]: [u32; 2]) -> [u32; 2] {
        match self.model {
            _ if a as usize >= self.shape[0] || b as usize >= self.shape[1] => [UNKNOWN; 2],
            Model::Multiplicative | Model::Additive => [self.shape[0] as u32 + b, a],
            Model::Potentials => [a, b],
            Model::Sums => [2 * b + 1, 2 * a],
        }
    }
}
