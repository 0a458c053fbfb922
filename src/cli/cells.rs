//! Lists the cells of a matrix, row by row and a window at a time.

use super::args::Cells;
use super::ids::inverse;
use crate::model::Graph;

pub struct CellList {
    which: Cells,
    /// The numbers of the rows and of the columns, in the order of the output.
    order: [Vec<u32>; 2],
    /// Per column number, its place in that order.
    places: Vec<u32>,
    next_row: usize,
    /// The columns of the latest row that have not been handed out, last first.
    waiting: Vec<u32>,
}

impl CellList {
    pub fn new(which: Cells, order: [Vec<u32>; 2]) -> Self {
        let places = inverse(&order[1]);
        Self {
            which,
            order,
            places,
            next_row: 0,
            waiting: Vec::new(),
        }
    }

    /// The columns that a row has observations in. Their nodes follow those of the rows.
    fn observed(&self, graph: &Graph, row: u32) -> impl Iterator<Item = u32> {
        let rows = self.order[0].len() as u32;
        graph.neighbours[graph.arcs(row)]
            .chunk_by(|a, b| a == b)
            .map(move |run| run[0] - rows)
    }

    pub fn total(&self, graph: &Graph) -> u64 {
        let all = self.order[0].len() as u64 * self.order[1].len() as u64;
        let observed = || {
            self.order[0]
                .iter()
                .map(|&row| self.observed(graph, row).count() as u64)
                .sum::<u64>()
        };
        match self.which {
            Cells::All => all,
            Cells::Observed => observed(),
            Cells::Missing => all - observed(),
        }
    }

    /// Empty after the last.
    pub fn next_window(&mut self, graph: &Graph, most: usize) -> Vec<[u32; 2]> {
        let mut window = Vec::new();
        while window.len() < most && (!self.waiting.is_empty() || self.start_row(graph)) {
            let (row, kept) = (
                self.order[0][self.next_row - 1],
                self.waiting.len().saturating_sub(most - window.len()),
            );
            window.extend(self.waiting.drain(kept..).rev().map(|column| [row, column]));
        }
        window
    }

    fn start_row(&mut self, graph: &Graph) -> bool {
        let Some(&row) = self.order[0].get(self.next_row) else {
            return false;
        };
        self.next_row += 1;
        let mut columns = std::mem::take(&mut self.waiting);
        if self.which == Cells::Observed {
            columns.extend(self.observed(graph, row));
            columns.sort_unstable_by_key(|&column| self.places[column as usize]);
        } else {
            columns.extend(&self.order[1]);
            for column in self
                .observed(graph, row)
                .filter(|_| self.which == Cells::Missing)
            {
                columns[self.places[column as usize] as usize] = u32::MAX;
            }
            columns.retain(|&column| column != u32::MAX);
        }
        columns.reverse();
        self.waiting = columns;
        true
    }
}
