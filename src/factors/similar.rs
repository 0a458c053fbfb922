//! Corrects the factors' guess at a cell by kriging over similar rows, which finds curved structure.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::knob;
use super::predict::Guessed;
use super::search::{Index, Scratch};
use crate::backend::factors::{
    Covariance, Kernels, Kriged, Neighbourhoods, POINT_HEADER, factor, invert,
};
use crate::error::Result;

pub fn metrics(known: &Guessed) -> Vec<Vec<(usize, f32)>> {
    let (rows, columns) = (known.grid.rows, known.grid.columns());
    let step = rows.div_ceil(4096);
    let mut sample = DMatrix::from_fn(rows.div_ceil(step), columns, |row, column| {
        known.completed(row * step, column)
    });
    let mut scales = Vec::new();
    for mut column in sample.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        let norm = column.norm().max(1e-12);
        let sd = norm / (column.len() as f32).sqrt();
        scales.push(sd.max(column.amax() / knob("soft", 4.0)));
        column /= norm;
    }
    let correlation = (sample.transpose() * &sample).cast::<f64>();
    let precision = invert(&factor(
        &correlation + DMatrix::identity(columns, columns) * knob("ridge", 0.1) as f64,
    ));
    (0..columns)
        .map(|j| {
            let mut weights: Vec<(usize, f32)> = (0..columns)
                .filter(|&k| k != j)
                .map(|k| {
                    let plain = correlation[(j, k)].abs() as f32;
                    let partial = (precision[(j, k)]
                        / (precision[(j, j)] * precision[(k, k)]).sqrt())
                    .abs() as f32;
                    (
                        k,
                        (knob("plain", 1.0) * plain.powf(knob("pp", 1.0))
                            + knob("partial", 1.0) * partial
                            + knob("floor", 0.0))
                        .powf(knob("pow", 1.0)),
                    )
                })
                .collect();
            weights.sort_by(|a, b| b.1.total_cmp(&a.1));
            weights.truncate(knob("dims", 15.0) as usize);
            let norm = weights
                .iter()
                .map(|w| w.1 * w.1)
                .sum::<f32>()
                .sqrt()
                .max(1e-12);
            let mut weights: Vec<_> = weights
                .into_iter()
                .map(|(k, w)| (k, w / norm / scales[k]))
                .collect();
            weights.push((j, knob("own", 0.5) / scales[j]));
            weights
        })
        .collect()
}

pub fn krige(
    kernels: &Kernels,
    known: &Guessed,
    asked: &Guessed,
    column: usize,
    metric: &[(usize, f32)],
    pace: f32,
    targets: &[u32],
    covariances: &[Covariance],
) -> Result<Vec<Kriged>> {
    let size = knob("size", 32.0) as usize;
    let dimensions = metric.len() + 1;
    let width = POINT_HEADER + dimensions;
    let observed = super::cells::rows_where(known.grid.column(column), |value| !value.is_nan());
    let typical = (observed
        .iter()
        .map(|&row| known.guess(row as usize, column).variance.ln())
        .sum::<f32>()
        / observed.len() as f32)
        .exp();
    let mut points = Vec::with_capacity(width * (observed.len() + targets.len() + 1));
    let het = knob("het", 1.0);
    for (table, rows, is_known) in [(known, &observed[..], true), (asked, targets, false)] {
        for &row in rows {
            let row = row as usize;
            let guess = table.guess(row, column);
            let residual = if is_known {
                table.grid.at(row, column) - guess.mean
            } else {
                0.0
            };
            points.extend([residual, guess.mean, (guess.variance / typical).powf(het)]);
            points.extend(metric.iter().map(|&(k, weight)| {
                weight
                    * if k == column {
                        guess.mean
                    } else {
                        table.completed(row, k)
                    }
            }));
            points.push(pace * row as f32);
        }
    }
    let blank = (points.len() / width) as u32;
    points.extend(
        [0.0, 0.0, 1e12]
            .into_iter()
            .chain(std::iter::repeat_n(0.0, dimensions)),
    );
    let place = |point: u32| &points[point as usize * width..][POINT_HEADER..width];
    let index = Index::new(observed.len(), dimensions, place);
    let mut lists = vec![blank; size * targets.len()];
    let search = |scratch: &mut Scratch, (target, list): (usize, &mut [u32])| {
        list[size - 1] = (observed.len() + target) as u32;
        index
            .search(place(list[size - 1]), &mut list[..size - 1], scratch)
            .max(1e-6)
    };
    let units = lists
        .par_chunks_mut(size)
        .enumerate()
        .with_min_len(256)
        .map_init(Scratch::default, search)
        .collect();
    kernels.krige(
        &Neighbourhoods {
            dimensions,
            points,
            size,
            lists,
            units,
        },
        covariances,
    )
}
