//! Guesses a cell by kriging over the rows that are most like its own, which finds curved structure.
//!
//! Each column has its own *metric* for "like": the other columns that tell most about it, and the
//! factors' guess at the column itself. No guess in it has seen the value that it stands for.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::contract::{Batch, Name, Question};
use super::search::{Distance, Index, READ, Scratch};
use super::series::likeness;
use crate::device::Solver;
use crate::device::cholesky::{factor, invert};
use crate::error::Result;
use crate::tables::data::rows_where;
use crate::tables::factors::{Guess, Placed};
use crate::tables::kernels::{BLANK_NUGGET, Covariance, Kriged, Neighbourhoods, POINT_HEADER};

/// The points of a kernel: the cell and its neighbours.
const SIZE: usize = 32;
/// The other columns in a metric.
const DIMENSIONS: usize = 31;
/// A metric is drawn from a block of so many columns, since the cost grows as their cube.
const BLOCK: usize = 128;
/// Rows that are enough to show the correlations.
const SAMPLE: usize = 4096;
/// Added to the correlations' diagonal, so that near duplicates do not take all the weight.
const RIDGE: f64 = 0.1;
/// What the plain correlation, and that of the sizes, count for beside the partial one.
const PLAIN: f32 = 0.15;
const CURVED: f32 = 0.1;
/// The weight of the column's own guess, where those of the others have a length of 1.
const OWN: f32 = 0.5;
/// No value counts as further out than so many SDs, or a column of rare spikes would decide alone.
const FURTHEST: f32 = 4.0;
/// The reach is in mean distances to the neighbours. The blend makes up for what one setting misses.
const COVARIANCE: Covariance = Covariance {
    reach: 3.0,
    nugget: 0.1,
    smooth: 0.0,
};
/// The share of the factors' variance in a guess's. Thirty neighbours show a spread only roughly.
const PLAIN_SHARE: f32 = 0.2;

/// Where residuals drift, the first and last row lie so far apart in the metric.
const TABLE_LENGTH: f32 = 10.0;

/// Coordinates with their weights. The last is the one to be guessed.
type Metric = Vec<(usize, f32)>;

pub fn guess(question: Question, batch: &mut Batch) -> Result<()> {
    let Question {
        solver,
        fitted,
        asked,
        ..
    } = question;
    let metrics = metrics(fitted);
    batch.each(question.encoding, |mut part| {
        let is_number = part.column.levels().is_none();
        for coordinate in part.column.coordinates.clone().filter(|_| is_number) {
            // A part of a table may hardly have a column, whose similar rows are then the fitted ones.
            let values = asked.table.grid.column(coordinate).iter();
            let are_lenders = question.are_lenders
                && values
                    .filter(|value| !value.is_nan())
                    .nth(SIZE / 2)
                    .is_some();
            let pace = match are_lenders && question.uses_order(part.index) {
                true => {
                    TABLE_LENGTH * likeness(&asked.residuals(coordinate))
                        / asked.table.grid.rows as f32
                }
                false => 0.0,
            };
            let tables = [if are_lenders { asked } else { fitted }, asked];
            let kriged = krige(solver, tables, &metrics[coordinate], pace, part.rows)?;
            for (guesses, kriged) in part.at(coordinate).zip(kriged) {
                [
                    guesses[Name::Similar as usize],
                    guesses[Name::SimilarValues as usize],
                ] = kriged;
            }
        }
        Ok(())
    })
}

/// The metric of each coordinate.
fn metrics(known: &Placed) -> Vec<Metric> {
    let columns = known.table.grid.columns();
    let blocks = columns.div_ceil(BLOCK);
    let block = |k: usize| block_metrics(known, k * columns / blocks, (k + 1) * columns / blocks);
    (0..blocks).into_par_iter().flat_map_iter(block).collect()
}

fn block_metrics(known: &Placed, first: usize, end: usize) -> Vec<Metric> {
    let (rows, count) = (known.table.grid.rows, end - first);
    let step = rows.div_ceil(SAMPLE);
    let cell = |row: usize, k: usize| known.completed(row * step)[first + k];
    let (mut sample, mut scales) = (
        DMatrix::from_fn(rows.div_ceil(step), count, cell),
        Vec::new(),
    );
    for mut column in sample.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        let norm = column.norm().max(1e-12);
        scales.push((norm / (column.len() as f32).sqrt()).max(column.amax() / FURTHEST));
        column /= norm;
    }
    let correlation = (sample.transpose() * &sample).cast::<f64>();
    // Columns may depend on each other with no correlation, as x and x² do. Their sizes show it.
    sample.apply(|value| *value = value.abs());
    for mut column in sample.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column /= column.norm().max(1e-6);
    }
    let of_sizes = sample.transpose() * &sample;
    let inverse = invert(&factor(
        &correlation + DMatrix::identity(count, count) * RIDGE,
    ));
    let metric = |j: usize| {
        let share = |k: usize| {
            let partial = inverse[(j, k)] / (inverse[(j, j)] * inverse[(k, k)]).sqrt();
            (
                k,
                PLAIN * correlation[(j, k)].abs() as f32
                    + partial.abs() as f32
                    + CURVED * of_sizes[(j, k)].abs(),
            )
        };
        let mut shares: Vec<_> = (0..count).filter(|&k| k != j).map(share).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        shares.truncate(DIMENSIONS);
        let total = shares.iter().map(|share| share.1).sum::<f32>().max(1e-12);
        let weights = shares
            .into_iter()
            .map(|(k, share)| (k, (share / total).sqrt()));
        let weights = weights.chain([(j, OWN)]);
        weights
            .map(|(k, weight)| (first + k, weight / scales[k]))
            .collect()
    };
    (0..count).map(metric).collect()
}

/// Two guesses at each of `targets`, which are rows of `asked`: the factors' guess with its
/// neighbours' residuals, and their values alone. Consecutive rows lie `pace` apart.
fn krige(
    solver: &Solver,
    [known, asked]: [&Placed; 2],
    metric: &Metric,
    pace: f32,
    targets: &[u32],
) -> Result<Vec<[Guess; 2]>> {
    let (column, dimensions) = (metric[metric.len() - 1].0, metric.len() + 1);
    let observed = rows_where(known.table.grid.column(column), |value| !value.is_nan());
    let logs = observed
        .iter()
        .map(|&row| known.guess(row as usize, column).variance.ln());
    let typical = (logs.sum::<f32>() / observed.len() as f32).exp();
    let (width, blank) = (POINT_HEADER + dimensions, observed.len() + targets.len());
    let mut points = vec![0.0; width * (blank + 1)];
    let rows =
        (observed.iter().map(|&row| (known, row))).chain(targets.iter().map(|&row| (asked, row)));
    for (point, (table, row)) in points.chunks_exact_mut(width).zip(rows) {
        let (row, place) = (row as usize, &mut point[POINT_HEADER..]);
        let (guess, completed) = (table.guess(row, column), table.completed(row));
        for (coordinate, &(k, weight)) in place.iter_mut().zip(metric) {
            *coordinate = weight * completed[k];
        }
        let (value, own) = (completed[column], metric.len() - 1);
        place[own] = metric[own].1 * guess.mean;
        place[metric.len()] = pace * row as f32;
        // A row of which the factors know little is a noisy neighbour.
        point[..POINT_HEADER].copy_from_slice(&[
            value - guess.mean,
            value,
            guess.variance / typical,
        ]);
    }
    points[blank * width + 2] = BLANK_NUGGET;

    let place = |point: u32| &points[point as usize * width..][POINT_HEADER..width];
    let index = Index::new(
        [observed.len(), dimensions],
        Distance::Squared,
        place,
        place,
    );
    let mut lists = vec![blank as u32; SIZE * targets.len()];
    let count = observed.len().min(SIZE - 1);
    let search = |scratch: &mut Scratch, (target, list): (usize, &mut [u32])| {
        list[SIZE - 1] = (observed.len() + target) as u32;
        let (found, mut sum) = (
            index.search(place(list[SIZE - 1]), SIZE - 1, READ, scratch),
            0.0,
        );
        for (slot, (point, square)) in list.iter_mut().zip(found) {
            (*slot, sum) = (point, sum + square.sqrt());
        }
        (sum / count as f32).max(1e-6)
    };
    let each = lists.par_chunks_mut(SIZE).enumerate().with_min_len(256);
    let units = each.map_init(Scratch::default, search).collect();
    // The values are kriged around the neighbours' mean, which stands in for the cell's own.
    let value_of = |point: u32| point as usize * width + 1;
    for list in lists.chunks(SIZE) {
        let sum: f32 = list[..count]
            .iter()
            .map(|&point| points[value_of(point)])
            .sum();
        points[value_of(list[SIZE - 1])] = sum / count as f32;
    }

    let cells = Neighbourhoods {
        dimensions,
        points,
        size: SIZE,
        lists,
        units,
    };
    let guesses = |(
        target,
        Kriged {
            shifts,
            variance,
            squares,
        },
    ): (usize, Kriged)| {
        let plain = asked.guess(targets[target] as usize, column);
        let level = cells.points[value_of((observed.len() + target) as u32)];
        let local = squares.map(|squares| {
            (1.0 - PLAIN_SHARE) * variance * squares / count as f32
                + PLAIN_SHARE * plain.variance.min(2.0 * typical)
        });
        [
            Guess {
                mean: plain.mean + shifts[0],
                variance: local[0] + PLAIN_SHARE / 2.0 * plain.variance,
            },
            Guess {
                mean: level + shifts[1],
                variance: local[1],
            },
        ]
    };
    let answers = solver.krige(&cells, &[COVARIANCE])?;
    Ok(answers.into_iter().enumerate().map(guesses).collect())
}
