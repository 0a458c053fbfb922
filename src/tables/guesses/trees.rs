//! Guesses a column by boosted trees over the others, which find thresholds and interactions.
//!
//! The trees see only the observed values, never a guess. A split turns on the last digit, and this
//! way no back end has a say in it.

use std::sync::OnceLock;

use super::boosting::{BINS, Booster, Feature, GAP};
use super::contract::{Batch, Name, Question};
use crate::error::Result;
use crate::tables::data::{Classes, Coding, Column, Encoded, Encoding, NO_LEVEL, rows_where};
use crate::tables::factors::Guess;

/// Trees are grown on at most this many rows, and read at most this many columns on either side.
const MOST_ROWS: usize = 8192;
const EACH_SIDE: usize = 64;

/// The trees of a fitted table. Each column's are grown when they are first needed.
#[derive(Default)]
pub struct Forest(OnceLock<Grown>);

struct Grown {
    /// Per column, the ends of the bins of each coordinate. A category has none.
    edges: Vec<Vec<Vec<f32>>>,
    features: Vec<Vec<Feature>>,
    boosters: Vec<OnceLock<Booster>>,
}

/// The values at which a new bin starts: about as many values fall in each.
fn edges(column: &[f32]) -> Vec<f32> {
    let sample = column
        .iter()
        .step_by(column.len().div_ceil(MOST_ROWS).max(1));
    let mut values = Vec::from_iter(sample.copied().filter(|value| !value.is_nan()));
    values.sort_unstable_by(f32::total_cmp);
    let steps = Vec::from_iter((1..values.len()).filter(|&at| values[at - 1] < values[at]));
    let (mut edges, mut rest, mut start) = (Vec::new(), &steps[..], 0);
    while !rest.is_empty() && edges.len() < BINS - 2 {
        let left = BINS - 1 - edges.len();
        let size = if rest.len() < left {
            0
        } else {
            (values.len() - start) / left
        };
        // The widest step within twice that size, so that no bin straddles two clusters.
        let end = rest.partition_point(|&at| at < start + 2 * size);
        let height = |&k: &usize| values[rest[k]] - values[rest[k] - 1];
        let chosen = (0..end)
            .max_by(|a, b| height(a).total_cmp(&height(b)))
            .unwrap_or(0);
        (start, rest) = (rest[chosen], &rest[chosen + 1..]);
        edges.push(values[start - 1].midpoint(values[start]));
    }
    edges
}

/// Per column, the bins of `table`.
fn features(encoding: &Encoding, edges: &[Vec<Vec<f32>>], table: &Encoded) -> Vec<Vec<Feature>> {
    let of_column = |index: usize| {
        let column = &encoding.columns[index];
        if let Some(levels) = column.levels() {
            let bin = |&level: &u32| match level {
                NO_LEVEL => GAP,
                _ => 1 + level.min(BINS as u32 - 2) as u8,
            };
            return vec![Feature {
                bins: table.levels[index].iter().map(bin).collect(),
                count: (1 + levels.values.len()).min(BINS),
                is_ordered: false,
            }];
        }
        let of_coordinate = |(coordinate, edges): (usize, &Vec<f32>)| {
            let bin = |value: &f32| match value.is_nan() {
                true => GAP,
                false => 1 + edges.partition_point(|edge| edge < value) as u8,
            };
            Feature {
                bins: table.grid.column(coordinate).iter().map(bin).collect(),
                count: 2 + edges.len(),
                is_ordered: true,
            }
        };
        (column
            .coordinates
            .clone()
            .zip(&edges[index])
            .map(of_coordinate))
        .collect()
    };
    (0..edges.len()).map(of_column).collect()
}

/// The columns that the trees of one may read.
fn near(index: usize, columns: usize) -> impl Iterator<Item = usize> {
    let near = index.saturating_sub(EACH_SIDE)..columns.min(index + EACH_SIDE + 1);
    near.filter(move |&other| other != index)
}

fn others(features: &[Vec<Feature>], index: usize) -> Vec<&Feature> {
    near(index, features.len())
        .flat_map(|other| &features[other])
        .collect()
}

/// The scale of a column's logarithms, if it has any. Trees fit its values, as its error is in those.
fn logs(column: &Column) -> Option<f32> {
    match column.coding {
        Coding::Number(unit) if unit.is_log => Some(unit.scale as f32),
        _ => None,
    }
}

impl Grown {
    fn new(encoding: &Encoding, fitted: &Encoded) -> Self {
        let edges = Vec::from_iter(encoding.columns.iter().map(|column| {
            let coordinates = column
                .coordinates
                .clone()
                .filter(|_| column.levels().is_none());
            Vec::from_iter(coordinates.map(|coordinate| edges(fitted.grid.column(coordinate))))
        }));
        Self {
            features: features(encoding, &edges, fitted),
            boosters: vec![OnceLock::new(); edges.len()],
            edges,
        }
    }

    fn booster(&self, encoding: &Encoding, fitted: &Encoded, index: usize) -> &Booster {
        self.boosters[index].get_or_init(|| self.grow(fitted, &encoding.columns[index], index))
    }

    fn grow(&self, fitted: &Encoded, column: &Column, index: usize) -> Booster {
        let own = &column.coordinates;
        let rows = rows_where(fitted.grid.column(own.start), |value| !value.is_nan());
        let step = rows.len().div_ceil(MOST_ROWS).max(1);
        let rows = Vec::from_iter(rows.into_iter().step_by(step));
        let features = others(&self.features, index);
        match column.levels() {
            Some(levels) => {
                Booster::grow(&features, &rows, levels.last() + 1, true, |row, class| {
                    f32::from(levels.last().min(fitted.levels[index][row] as usize) == class)
                })
            }
            None => Booster::grow(&features, &rows, own.len(), false, |row, k| {
                let modelled = fitted.grid.at(row, own.start + k);
                logs(column).map_or(modelled, |scale| (modelled * scale).exp())
            }),
        }
    }
}

impl Forest {
    /// Per coordinate, the sum of squares that the trees of a column explain by it.
    pub fn gains(&self, encoding: &Encoding, fitted: &Encoded, index: usize) -> Vec<f32> {
        let grown = self.0.get_or_init(|| Grown::new(encoding, fitted));
        let mut gains = grown.booster(encoding, fitted, index).gains.iter().copied();
        let mut all = vec![0.0; encoding.coordinates()];
        for other in near(index, encoding.columns.len()) {
            let column = &encoding.columns[other];
            // A category is one feature.
            let shared = column.levels().and_then(|_| gains.next());
            for gain in &mut all[column.coordinates.clone()] {
                *gain = shared.or_else(|| gains.next()).unwrap_or(0.0);
            }
        }
        all
    }

    pub fn guess(&self, question: Question, batch: &mut Batch) -> Result<()> {
        let (encoding, fitted) = (question.encoding, &question.fitted.table);
        let grown = self.0.get_or_init(|| Grown::new(encoding, fitted));
        let asked = features(encoding, &grown.edges, &question.asked.table);
        batch.each(encoding, |mut part| {
            let levels = part.column.levels();
            if levels.is_none() && !question.plan.has(&[Name::Trees]) {
                return Ok(());
            }
            question.solver.interrupt.check()?;
            let booster = grown.booster(encoding, fitted, part.index);
            let (features, logs, column) =
                (others(&asked, part.index), logs(part.column), part.column);
            let least = if logs.is_some() { 0.0 } else { booster.noise };
            for (row, guesses) in part.gaps() {
                let mut means = booster.predict(&features, row);
                if let Some(levels) = levels {
                    let chances: Classes = means.map(f64::from);
                    (means.iter_mut().zip(levels.encode(chances))).for_each(|(to, x)| *to = x);
                }
                if let (Some(scale), Coding::Number(unit)) = (logs, &column.coding) {
                    // The logarithm of a mean below zero is NaN, which `max` ignores.
                    means[0] = (means[0].ln() / scale).max(unit.to_model(column.profile.range[0]));
                }
                for (guesses, mean) in guesses.iter_mut().zip(means) {
                    // Trees have no variance of their own for a cell, but it is no less than on their own rows.
                    let variance = guesses[Name::Factors as usize].variance.max(least);
                    guesses[Name::Trees as usize] = Guess { mean, variance };
                }
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_part_clusters_and_rare_values() {
        for last in 300..360 {
            let clusters =
                Vec::from_iter((0..1000).map(|k| k as f32 + 5000.0 * f32::from(k > last)));
            let found = edges(&clusters);
            assert!(found.contains(&(last as f32 + 2500.5)) && found.len() <= BINS - 2);
        }
        let rare = Vec::from_iter((0..1000).map(|k| k.min(3) as f32));
        assert_eq!(edges(&rare), [0.5, 1.5, 2.5]);
    }
}
