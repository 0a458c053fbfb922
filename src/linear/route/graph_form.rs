//! Notices that a system is a graph: each row has one entry, or two of the same magnitude.

use super::GraphProblem;
use crate::error::Result;
use crate::linear::model::{Edges, SparseSystem, Whitening};

/// The graph whose observations are the system's rows, each divided by its magnitude.
pub struct GraphForm {
    pub problem: GraphProblem,
    kind: Kind,
    factors: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Kind {
    /// Every row is a difference. A single entry is one against this extra node.
    Differences { ground: u32 },
    /// Some rows are sums, so the graph is a double cover.
    Signed,
}

impl Kind {
    /// A vector as `factor · (x[to] − x[from])`.
    fn pair(self, mut entries: impl Iterator<Item = (usize, f64)>) -> Option<([u32; 2], f64)> {
        let signed = |column: usize, value: f64| 2 * column as u32 + u32::from(value < 0.0);
        match (self, [entries.next(), entries.next(), entries.next()]) {
            (_, [None, ..]) => Some(([0, 0], 1.0)),
            (Self::Differences { ground }, [Some((i, a)), None, _]) => {
                Some(([ground, i as u32], a))
            }
            (Self::Differences { .. }, [Some((i, a)), Some((j, b)), None]) if a == -b => {
                Some(([j as u32, i as u32], a))
            }
            (Self::Signed, [Some((i, a)), None, _]) => {
                Some(([signed(i, -1.0), signed(i, 1.0)], a / 2.0))
            }
            (Self::Signed, [Some((i, a)), Some((j, b)), None]) if a.abs() == b.abs() => {
                Some(([signed(j, -b), signed(i, a)], a.abs()))
            }
            _ => None,
        }
    }
}

impl GraphForm {
    /// Errors count the system's rows.
    pub fn new(system: &SparseSystem) -> Result<Option<Self>> {
        let (columns, rows) = (system.a.cols(), &system.rows);
        let pairs = |kind: Kind| {
            let pairs = (0..rows.count as u32).map(|row| kind.pair(system.row(row)));
            Some((kind, pairs.collect::<Option<Vec<_>>>()?))
        };
        let kinds = [
            Kind::Differences {
                ground: columns as u32,
            },
            Kind::Signed,
        ];
        let found = kinds
            .into_iter()
            .filter(|_| !rows.whitening.is_correlated() && columns > 0)
            .find_map(pairs);
        let Some((kind, pairs)) = found else {
            return Ok(None);
        };
        let (ends, factors): (Vec<[u32; 2]>, Vec<f64>) = pairs.into_iter().unzip();
        let scaled = |(row, factor): (usize, &f64)| {
            rows.values_of(row)
                .iter()
                .map(|value| value / factor)
                .collect::<Vec<_>>()
        };
        let sds: Vec<f64> = factors
            .iter()
            .enumerate()
            .map(|(row, factor)| rows.whitening.variance(row).sqrt() / factor.abs())
            .collect();
        let mirrored = matches!(kind, Kind::Signed);
        let problem = GraphProblem::new(Edges {
            nodes: if mirrored { 2 * columns } else { columns + 1 },
            mirrored,
            observations: rows.count,
            ends: &|row| Some(ends[row]),
            values: &factors
                .iter()
                .enumerate()
                .flat_map(scaled)
                .collect::<Vec<_>>(),
            signals: rows.signals,
            noise: Whitening::of(sds),
        })?;
        Ok(Some(Self {
            problem,
            kind,
            factors,
        }))
    }

    /// A target as a multiple of one of the graph's, if it is.
    pub fn pair(&self, w: &[(u32, f64)]) -> Option<([u32; 2], f64)> {
        self.kind
            .pair(w.iter().map(|&(column, value)| (column as usize, value)))
    }

    /// Turns weights on the graph's rows into `factor` times as much on the system's.
    pub fn weights(&self, on_graph: &[(usize, f64)], factor: f64) -> Vec<(usize, f64)> {
        let on_rows = self.problem.graph.pooling.spread(on_graph).into_iter();
        on_rows
            .map(|(row, weight)| (row, factor * weight / self.factors[row]))
            .collect()
    }
}
