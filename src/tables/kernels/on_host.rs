//! The state of a fit on the `cpu` and `reference` back ends.

use std::borrow::Cow;

use nalgebra::DMatrix;

use super::grid::{Cells, Entries, Grid, is_dense};
use super::records::{Beliefs, Lines, Placing, Prior, Side, Totals};
use super::reference::vector;
use super::{cpu, cpu_grid, reference};

/// How the rows are solved.
enum Rows<'a> {
    /// In tiles, between whose sweeps only each row's precision is kept. With each column's entries.
    Tiles(&'a Grid, Vec<f32>, Vec<usize>),
    /// Entry by entry.
    Lines(Cow<'a, Cells>, Beliefs),
}

pub struct OnHost<'a> {
    is_reference: bool,
    rows: Rows<'a>,
    pub columns: Beliefs,
}

fn update(
    is_reference: bool,
    (lines, own): (&Lines, &mut Beliefs),
    partners: &Beliefs,
    prior: &Prior,
) -> Totals {
    if is_reference {
        reference::update(lines, partners, prior, own);
    } else {
        cpu::assemble(lines, partners, &mut own.moments);
        cpu::solve(prior, &|line| lines.of(line).len(), own);
    }
    cpu::total(own)
}

/// The beliefs about some rows, each from its own entries.
pub fn place(is_reference: bool, lines: &Lines, placing: &Placing) -> Beliefs {
    let mut rows = Beliefs::blank(placing.columns.size, lines.count());
    for _ in 0..placing.passes {
        update(
            is_reference,
            (lines, &mut rows),
            placing.columns,
            &placing.prior,
        );
    }
    rows
}

impl<'a> OnHost<'a> {
    pub fn new(is_reference: bool, entries: Entries<'a>) -> Self {
        let rows = match entries {
            Entries::Listed(cells) => Rows::Lines(Cow::Borrowed(cells), Beliefs::default()),
            Entries::Grid(grid) => {
                let count = |column| grid.column(column).iter().filter(|x| !x.is_nan()).count();
                let counts = Vec::from_iter((0..grid.columns()).map(count));
                // Tiles take as long over a gap as over a value.
                match is_dense(counts.iter().sum(), grid.rows, counts.len()) && !is_reference {
                    true => Rows::Tiles(grid, vec![1.0; grid.rows], counts),
                    false => Rows::Lines(Cow::Owned(grid.cells()), Beliefs::default()),
                }
            }
        };
        Self {
            is_reference,
            rows,
            columns: Beliefs::default(),
        }
    }

    pub fn project(&self, side: Side, partners: &DMatrix<f32>) -> DMatrix<f32> {
        match (&self.rows, side) {
            (Rows::Tiles(grid, ..), _) => cpu_grid::project(grid, side, partners),
            (Rows::Lines(cells, _), Side::Rows) => cpu::project(&cells.rows, partners),
            (Rows::Lines(cells, _), Side::Columns) => cpu::project(&cells.columns, partners),
        }
    }

    pub fn begin(&mut self, vectors: &DMatrix<f32>, prior: &Prior) -> Totals {
        let (size, columns) = (vectors.nrows(), &mut self.columns);
        match &mut self.rows {
            Rows::Tiles(grid, _, counts) => {
                *columns = Beliefs::blank(size, counts.len());
                solve_columns(cpu_grid::begin(grid, vectors), counts, prior, columns)
            }
            Rows::Lines(cells, rows) => {
                *rows = Beliefs::from_fn(size, vectors.ncols(), |row, belief| {
                    let mean = vector(vectors.column(row).as_slice());
                    belief.set(mean.as_slice(), |_, _| 0.0, 1.0)
                });
                let lines = &cells.columns;
                *columns = Beliefs::blank(size, lines.count());
                update(self.is_reference, (lines, columns), rows, prior)
            }
        }
    }

    pub fn restart(&mut self, columns: Beliefs) {
        match &mut self.rows {
            Rows::Tiles(_, precisions, _) => precisions.fill(1.0),
            Rows::Lines(cells, rows) => *rows = Beliefs::blank(columns.size, cells.rows.count()),
        }
        self.columns = columns;
    }

    pub fn sweep(&mut self, priors: [&Prior; 2]) -> [Totals; 2] {
        let (is_reference, columns) = (self.is_reference, &mut self.columns);
        match &mut self.rows {
            Rows::Tiles(grid, precisions, counts) => {
                let (sums, totals) = cpu_grid::sweep(grid, (columns, priors[0]), precisions);
                [totals, solve_columns(sums, counts, priors[1], columns)]
            }
            Rows::Lines(cells, rows) => [
                update(is_reference, (&cells.rows, rows), columns, priors[0]),
                update(is_reference, (&cells.columns, columns), rows, priors[1]),
            ],
        }
    }
}

fn solve_columns(sums: Vec<f32>, counts: &[usize], prior: &Prior, columns: &mut Beliefs) -> Totals {
    columns.moments = sums;
    cpu::solve(prior, &|column| counts[column], columns);
    cpu::total(columns)
}
