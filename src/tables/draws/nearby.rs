//! The rows of a target's sample that lie near a gap.

use rand::RngExt;

use super::target::{Fitted, Target};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::Grid;
use crate::tables::factors::Random;
use crate::tables::kernels::{Distance, Found, Index, READ, Search};

/// The most neighbours of a row. They are no more than a quarter of the sample.
const MOST: usize = 15;
/// The weight of the regression's own means, where those of a metric have a length of 1.
const OWN: f32 = 0.7;
/// A last coordinate of up to this much lets chance decide between rows that tie.
const JITTER: f32 = 1e-3;

/// Coordinates with their weights. Without any, rows are near if their means are.
pub type Metric = Vec<(usize, f32)>;

/// For each of some rows, places in the sample with their distances.
pub struct Neighbours {
    found: Vec<Found>,
    count: usize,
}

impl Neighbours {
    /// The sample lies where the least-squares coefficients put it, and the `rows` where the drawn
    /// ones do. They are all in the sample, or none is.
    pub fn new(
        solver: &Solver,
        (target, fitted): (&Target, &Fitted),
        (state, metric): (&Grid, &Metric),
        rows: &[u32],
        random: &mut Random,
    ) -> Result<Self> {
        let (sample, width) = (&target.sample.rows, fitted.means.len() + metric.len() + 1);
        let [points, places] =
            [(&sample[..], &fitted.means), (rows, &fitted.drawn)].map(|(own, means)| {
                let mut points = vec![0.0; width * own.len()];
                let means = means.iter().map(|mean| (&mean[..], OWN));
                let others = metric.iter().map(|&(k, weight)| (state.column(k), weight));
                for (k, (values, weight)) in means.chain(others).enumerate() {
                    let each = points.chunks_exact_mut(width).zip(own);
                    each.for_each(|(point, &row)| point[k] = weight * values[row as usize]);
                }
                (points.chunks_exact_mut(width))
                    .for_each(|point| point[width - 1] = JITTER * random.random::<f32>());
                points
            });
        let place = |point: u32| &points[point as usize * width..][..width];
        let own = |row: &u32| sample.binary_search(row).ok().filter(|_| sample.len() > 1);
        let (count, spare) = (
            (sample.len() / 4).clamp(1, MOST),
            rows.first().and_then(own).is_some(),
        );
        let mut found = solver.search(Search {
            index: &Index::new([sample.len(), width], Distance::Squared, place),
            places: &places,
            width,
            count: count + usize::from(spare),
            read: READ,
        })?;
        // A draw picks by the order, which must be the same on every back end.
        for (near, row) in found.chunks_mut(count + usize::from(spare)).zip(rows) {
            let own = spare.then(|| own(row)).flatten();
            near.sort_unstable_by_key(|near| {
                (
                    Some(near.point as usize) == own,
                    near.distance.to_bits(),
                    near.point,
                )
            });
            near.iter_mut()
                .for_each(|near| near.distance = near.distance.sqrt());
        }
        Ok(Self { found, count })
    }

    /// Those of the k-th of so many `rows`, the nearest first. No row is its own neighbour.
    pub fn of(&self, k: usize, rows: usize) -> &[Found] {
        &self.found[k * (self.found.len() / rows)..][..self.count]
    }
}
