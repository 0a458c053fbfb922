//! The order in which rows join the neighbourhood of a target.
//!
//! A row whose columns are all known comes first, since it is likely to close a circuit. Other rows
//! follow by their distance from the target plus the number of columns that they bring in.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::{HashMap, HashSet};

use crate::linear::model::SparseSystem;

/// Only this many rows of a column, or of a source of noise, are looked at.
const MOST_USERS: usize = 512;

#[derive(Clone, Copy)]
struct Candidate {
    depth: u32,
    unknown_columns: u32,
    arrival: u32,
    is_taken: bool,
}

#[derive(Default)]
pub struct Frontier {
    candidates: HashMap<u32, Candidate>,
    columns: HashSet<usize>,
    sources: HashSet<u32>,
    /// (cost, arrival, row); a row's stale entries come out after its current one.
    queue: BinaryHeap<Reverse<(u32, u32, u32)>>,
    /// Whether any rows were passed over.
    pub is_partial: bool,
}

impl Frontier {
    pub fn start(&mut self, system: &SparseSystem, columns: impl Iterator<Item = usize>) {
        self.candidates.clear();
        self.columns.clear();
        self.sources.clear();
        self.queue.clear();
        self.is_partial = false;
        columns.for_each(|column| self.open(system, column, 0));
    }

    /// The next row, or `None` if nothing else is connected.
    pub fn next(&mut self, system: &SparseSystem) -> Option<u32> {
        loop {
            let Reverse((_, _, row)) = self.queue.pop()?;
            let candidate = self.candidates.get_mut(&row)?;
            if std::mem::replace(&mut candidate.is_taken, true) {
                continue;
            }
            let depth = candidate.depth + 1;
            system
                .row(row)
                .for_each(|(column, _)| self.open(system, column, depth));
            if system.rows.whitening.is_correlated() {
                system
                    .rows
                    .whitening
                    .for_each_source(row as usize, |source, _| {
                        if self.sources.insert(source) {
                            self.offer(system, system.exposed(source), depth, 0);
                        }
                    });
            }
            return Some(row);
        }
    }

    fn open(&mut self, system: &SparseSystem, column: usize, depth: u32) {
        if self.columns.insert(column) {
            self.offer(system, system.users(column), depth, 1);
        }
    }

    fn offer(
        &mut self,
        system: &SparseSystem,
        mut rows: impl Iterator<Item = u32>,
        depth: u32,
        newly_known: u32,
    ) {
        for row in rows.by_ref().take(MOST_USERS) {
            let arrival = self.candidates.len() as u32;
            let update = |candidate: &mut Candidate| candidate.unknown_columns -= newly_known;
            let candidate = self
                .candidates
                .entry(row)
                .and_modify(update)
                .or_insert_with(|| {
                    let unknown_columns = system
                        .row(row)
                        .filter(|entry| !self.columns.contains(&entry.0))
                        .count() as u32;
                    Candidate {
                        depth,
                        unknown_columns,
                        arrival,
                        is_taken: false,
                    }
                });
            if !candidate.is_taken {
                let cost = if candidate.unknown_columns == 0 {
                    0
                } else {
                    candidate.depth + candidate.unknown_columns
                };
                self.queue.push(Reverse((cost, candidate.arrival, row)));
            }
        }
        self.is_partial |= rows.next().is_some();
    }
}
