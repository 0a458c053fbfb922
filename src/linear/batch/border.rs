//! A target's own observation as one more particular generator, which borders its kernel:
//!
//! ```text
//! K = [ ΛΣΛᵀ  ΛΣe ]     e picks the observation's row
//!     [ eᵀΣΛᵀ eᵀΣe ]
//! ```
//!
//! The halves leave that generator empty, and so still serve all targets of their nodes.

use super::builder::scramble;
use super::half::Half;
use super::shape::Shape;
use super::weights::Weights;
use crate::linear::model::{Rows, Term};
use crate::options::MAX_SIZE;

/// The generator [`Shape::bordered`] of one target.
#[derive(Clone, Debug)]
pub struct Border {
    /// As (key, weight), sorted by key. Independent noise gives one entry.
    pub entries: Vec<(u32, f64)>,
    /// Per signal, the observation less the offsets of the target's halves.
    pub y: Vec<f64>,
}

impl Border {
    /// The border for `observation`, of the target `own` − `shared`.
    pub fn new(observation: Term, rows: &Rows, own: &Half, shared: &Half) -> Self {
        let (row, sign) = (observation.row as usize, observation.coefficient);
        let mut entries = Vec::with_capacity(1);
        rows.whitening.for_each_source(row, |source, exposure| {
            entries.push((scramble(source), sign * exposure / rows.sd_unit));
        });
        entries.sort_unstable_by_key(|entry| entry.0);
        let y = |(signal, value): (usize, &f64)| {
            sign * value / rows.value_units[signal] - (own.offset[signal] - shared.offset[signal])
        };
        let y = rows.values_of(row).iter().enumerate().map(y).collect();
        Self { entries, y }
    }

    /// ΛΣe: the border's covariance with each generator of `own` − `shared`.
    pub fn products(&self, own: &Half, shared: &Half) -> [f64; MAX_SIZE] {
        let mut products = [0.0; MAX_SIZE];
        for &(key, weight) in &self.entries {
            for (half, weight) in [(own, weight), (shared, -weight)] {
                half.on_source(key)
                    .for_each(|(g, other)| products[g] += weight * other);
            }
        }
        products
    }

    /// `lambda` with the border written into its empty generator.
    pub fn attach(&self, shape: Shape, lambda: &Half) -> Half {
        let (keys, weights) = self.entries.iter().copied().unzip();
        let border = Half {
            keys,
            generators: vec![shape.bordered() as u8; self.entries.len()],
            weights: Weights::Long(weights),
            ..Half::empty(shape)
        };
        let mut whole = lambda.plus(1.0, &border);
        whole.y[shape.bordered() * shape.signals..][..shape.signals].copy_from_slice(&self.y);
        whole
    }
}
