//! Circuits of a dense matrix of low rank r, where any r independent rows are a particular circuit.
//!
//! The rows are dealt into disjoint blocks. With a spread of 1 a block is one circuit; with a
//! spread of k it bundles k of them, which tames the circuits that happen to be nearly singular.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::elimination::{Elimination, Outcome, entries};
use super::search::{Found, terms};
use crate::linear::batch::MAX_SIZE;
use crate::linear::model::{SparseSystem, SparseVector, SystemPart};

const MOST_RANK: usize = 128;
/// A part is dense if one in this many of its entries is not zero.
const DENSE: usize = 4;
/// A block with a pivot below this share of its column is left out.
const SINGULAR: f64 = 1e-9;
/// Stands in for the standard deviation 0, in the typical unit.
const LEAST_SD: f64 = 1e-4;

/// A block's rows, and the matrix that takes a target on the pivot columns to weights on them.
struct Block {
    rows: Vec<u32>,
    solver: DMatrix<f64>,
}

pub struct Blocks {
    elimination: Elimination,
    has_doubts: bool,
    columns: Vec<usize>,
    blocks: Vec<Block>,
}

fn sd(system: &SparseSystem, row: u32) -> f64 {
    (system.rows.whitening.variance(row as usize).sqrt() / system.rows.sd_unit).max(LEAST_SD)
}

impl Blocks {
    /// `None` unless the part is dense, of low rank, and has more circuits than a kernel holds.
    pub fn new(system: &SparseSystem, part: &SystemPart, spread: usize) -> Option<Self> {
        let (count, filled) = (
            part.rows.len(),
            part.rows
                .iter()
                .map(|&row| system.row(row).len())
                .sum::<usize>(),
        );
        if count < MAX_SIZE || DENSE * filled < count * part.columns.len() {
            return None;
        }
        let (mut elimination, mut has_doubts) = (Elimination::default(), false);
        for &row in &part.rows {
            has_doubts |= matches!(elimination.add(system, row), Outcome::Doubtful);
            if elimination.rank() > MOST_RANK.min(count / 2).min(count - MAX_SIZE) {
                return None;
            }
        }
        let columns = elimination.pivot_columns();
        let blocks = (count / (columns.len().max(1) * spread)).max(2);
        // Rows are sorted by their entries, so dealing them out in a mixed order keeps blocks alike.
        let mut rows = part.rows.clone();
        rows.sort_by_key(|&row| crate::linear::model::mix(row.into()));
        let block = |first: usize| {
            Block::new(
                system,
                rows[first..].iter().step_by(blocks).copied().collect(),
                &columns,
            )
        };
        let blocks: Vec<Block> = (0..blocks).into_par_iter().filter_map(block).collect();
        (!blocks.is_empty()).then_some(Self {
            elimination,
            has_doubts,
            columns,
            blocks,
        })
    }

    /// Generator 0 bundles all blocks by their precision. Under correlated noise other weights are
    /// better, so the others are differences between bundles of every 64th block.
    pub fn find(&self, system: &SparseSystem, w: &SparseVector, size: usize) -> Found {
        let reduction = self.elimination.reduce(system, entries(w));
        if !reduction.is_spanned() {
            return if reduction.is_outside() && !self.has_doubts {
                Found::NotEstimable
            } else {
                Found::GaveUp
            };
        }
        let entry = |&column: &usize| {
            entries(w)
                .find(|entry| entry.0 == column)
                .map_or(0.0, |entry| entry.1)
        };
        let target = DVector::from_iterator(self.columns.len(), self.columns.iter().map(entry));
        let mut bundles: Vec<(SparseVector, f64)> = vec![Default::default(); MAX_SIZE];
        for (index, block) in self.blocks.iter().enumerate() {
            let whitened = &block.solver * &target;
            let lambda: SparseVector = block
                .rows
                .iter()
                .zip(&whitened)
                .map(|(&row, weight)| (row, weight / sd(system, row)))
                .collect();
            if self.elimination.holds(system, &lambda, w) {
                let ((bundle, total), precision) = (
                    &mut bundles[index % MAX_SIZE],
                    whitened.norm_squared().recip(),
                );
                bundle.extend(
                    lambda
                        .into_iter()
                        .map(|(row, weight)| (row, weight * precision)),
                );
                *total += precision;
            }
        }
        bundles.retain(|bundle| bundle.1 > 0.0);
        let total: f64 = bundles.iter().map(|bundle| bundle.1).sum();
        let mut all = Vec::new();
        for (index, (bundle, precision)) in bundles.iter().enumerate() {
            let uses = [
                (0, total),
                (index, if index > 0 { *precision } else { 0.0 }),
                (index + 1, -precision),
            ];
            for (generator, divisor) in uses
                .into_iter()
                .filter(|&(g, divisor)| g < size.min(bundles.len()) && divisor != 0.0)
            {
                let scaled: SparseVector = bundle
                    .iter()
                    .map(|&(row, weight)| (row, weight / divisor))
                    .collect();
                all.extend(terms(&scaled, generator));
            }
        }
        if all.is_empty() {
            Found::GaveUp
        } else {
            Found::Circuit(all)
        }
    }
}

impl Block {
    fn new(system: &SparseSystem, rows: Vec<u32>, columns: &[usize]) -> Option<Self> {
        let entry = |i: usize, j: usize| {
            system
                .a
                .get(rows[i] as usize, columns[j])
                .map_or(0.0, |value| value / sd(system, rows[i]))
        };
        let matrix = DMatrix::from_fn(rows.len(), columns.len(), entry);
        let norms: Vec<f64> = matrix.column_iter().map(|column| column.norm()).collect();
        let (q, r) = matrix.qr().unpack();
        let is_regular = norms
            .iter()
            .enumerate()
            .all(|(k, norm)| r[(k, k)].abs() > SINGULAR * norm);
        let solver = r
            .solve_upper_triangular(&q.transpose())
            .filter(|_| is_regular)?
            .transpose();
        Some(Self { rows, solver })
    }
}
