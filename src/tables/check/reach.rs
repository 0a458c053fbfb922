//! Finds where a column was never measured: in the young, say, if only those over 8 have it.
//!
//! No held-out cell lies there, so none can tell how far off a fill is.

use rayon::prelude::*;

use crate::tables::data::{Encoding, Grid};

/// So many coordinates on either side of a column are looked at.
const EACH_SIDE: usize = 128;
/// The chance that a table with random gaps is found to have an edge.
const FALSE_ALARM: f64 = 0.01;
/// So many of the model's units beyond an edge, nothing is known of the column but its spread.
const UNKNOWN_FROM: f32 = 0.25;

/// Beyond `at`, in the direction of `sign`, no row has the column.
#[derive(Clone, Copy)]
struct Edge {
    coordinate: usize,
    sign: f32,
    at: f32,
}

/// The edges of each column.
#[derive(Clone)]
pub struct Reach(Vec<Vec<Edge>>);

impl Reach {
    /// The end of a series is no edge in its `time`, since held-out cells copy it.
    pub fn of(encoding: &Encoding, grid: &Grid, time: Option<usize>) -> Self {
        let time = time
            .and_then(|time| encoding.columns.get(time))
            .map_or(0..0, |time| time.coordinates.clone());
        let ascending = |coordinate: usize| {
            let cells = grid.column(coordinate).iter().copied().zip(0..);
            let mut cells: Vec<(f32, u32)> = cells.filter(|cell| !cell.0.is_nan()).collect();
            cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            cells
        };
        let sorted: Vec<_> = (0..grid.columns()).into_par_iter().map(ascending).collect();
        let tests = (2 * grid.columns() * grid.columns().min(2 * EACH_SIDE)) as f64;
        let edges = encoding.columns.par_iter().map(|column| {
            let (own, mut edges) = (&column.coordinates, Vec::new());
            let gaps = 1.0 - column.profile.count as f64 / grid.rows as f64;
            if own.is_empty() || gaps == 0.0 {
                return edges;
            }
            // So many gaps in a row are more than chance.
            let least = ((FALSE_ALARM / tests).ln() / gaps.ln()).max(2.0) as usize;
            let has = |cell: &(f32, u32)| !grid.at(cell.1 as usize, own.start).is_nan();
            let near = sorted.iter().enumerate().take(own.end + EACH_SIDE);
            for (coordinate, cells) in near
                .skip(own.start.saturating_sub(EACH_SIDE))
                .filter(|near| !time.contains(&near.0))
            {
                let low = cells.iter().position(has).map(|first| (-1.0, first, first));
                let high = cells
                    .iter()
                    .rposition(has)
                    .map(|last| (1.0, last, cells.len() - 1 - last));
                for (sign, end, _) in low.into_iter().chain(high).filter(|end| end.2 > least) {
                    edges.push(Edge {
                        coordinate,
                        sign,
                        at: cells[end].0,
                    });
                }
            }
            edges
        });
        Self(edges.collect())
    }

    /// From 0 for a row among those that have the column, to 1 for one that is well beyond them.
    pub fn beyond(&self, column: usize, grid: &Grid, row: usize) -> f64 {
        let beyond =
            |edge: &Edge| edge.sign * (grid.at(row, edge.coordinate) - edge.at) / UNKNOWN_FROM;
        self.0[column]
            .iter()
            .map(beyond)
            .fold(0.0, f32::max)
            .min(1.0)
            .into()
    }
}
