//! A fitted model of a table, and the way from further rows to the evidence at their gaps.

use std::borrow::Cow;
use std::sync::Arc;

use super::check::{Doubt, Reach, Verdict};
use super::data::{Clock, Constant, Encoding, Fence, Floor, Table};
use super::factors::{Joint, Loadings, Placed};
use super::guesses::{Memo, Name, Processes, Question};
use super::header::Header;
use super::kernels::{Beliefs, assemble, solve};
use super::settings::Kind;
use crate::device::Solver;
use crate::error::{Error, Result};

/// The vectors are by column.
#[derive(Clone)]
pub struct TableModel {
    pub kinds: Arc<[Kind]>,
    pub fences: Vec<Fence>,
    pub limits: Vec<[f64; 2]>,
    pub encoding: Encoding,
    pub loadings: Loadings,
    pub most_rank: usize,
    /// The rows that it was fitted to.
    pub fitted: Placed,
    pub clock: Clock,
    pub constants: Vec<Constant>,
    pub floors: Vec<Floor>,
    pub header: Header,
    pub processes: Processes,
    pub memo: Arc<Memo>,
    pub reach: Reach,
    pub verdict: Verdict,
    pub doubts: Vec<(usize, Doubt)>,
}

/// How some rows stand to those that a model was fitted to.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    /// They are the same.
    Fitted,
    /// They are a partition of the table from which those were sampled.
    Partition,
    /// They come later, and each is filled alone unless the order counts.
    New,
}

impl TableModel {
    pub fn uses_order(&self) -> bool {
        self.verdict.plan.has(Name::FROM_ORDER)
    }

    pub(super) fn joint<'a>(&'a self, solver: &'a Solver, table: &'a Table) -> Joint<'a> {
        Joint {
            solver,
            table,
            encoding: &self.encoding,
            loadings: &self.loadings,
            bounds: &self.limits,
        }
    }

    pub(super) fn place(
        &self,
        solver: &Solver,
        table: &Table,
        rows: Rows,
    ) -> Result<Cow<'_, Placed>> {
        Ok(match rows {
            Rows::Fitted => Cow::Borrowed(&self.fitted),
            _ => Cow::Owned(Placed::new(
                solver,
                self.encoding.encode(table),
                &self.loadings,
            )?),
        })
    }

    pub(super) fn question<'a>(
        &'a self,
        solver: &'a Solver,
        (asked, rows): (&'a Placed, Rows),
    ) -> Question<'a> {
        // Where the order counts, similar rows must come from the same stretch of the table.
        let is_stretch =
            self.uses_order() && 4 * asked.table.grid.rows >= self.fitted.table.grid.rows;
        Question {
            solver,
            encoding: &self.encoding,
            fitted: &self.fitted,
            asked,
            are_lenders: rows != Rows::New || is_stretch,
            plan: self.verdict.plan,
            processes: &self.processes,
            most_rank: self.most_rank,
            clock: &self.clock,
            ends: &[],
        }
    }

    /// What the rows of `table` add to each coordinate's kernel, followed by each one's count.
    pub fn column_sums(&self, solver: &Solver, table: &Table) -> Result<Vec<f64>> {
        let (mut sums, count) = (
            self.loadings.columns.moments.clone(),
            self.encoding.coordinates(),
        );
        if table.rows() == 0 {
            return Ok(vec![0.0; sums.len() + count]);
        }
        let cells = match table.limited().next() {
            Some(_) => self.joint(solver, table).draw(0)?.cells(),
            None => self.encoding.encode(table).grid.cells(),
        };
        assemble(
            &cells.columns,
            &self.loadings.place(solver, &cells)?,
            &mut sums,
        );
        let counts = (0..count).map(|j| cells.columns.of(j).len() as f64);
        Ok(sums.into_iter().map(f64::from).chain(counts).collect())
    }

    /// Solves the column kernels from the total of [`Self::column_sums`] over all rows.
    pub fn update(&mut self, solver: &Solver, sums: &[f64]) -> Result<()> {
        let (prior, count) = (self.loadings.prior(), self.encoding.coordinates());
        let expected = count * (1 + Beliefs::strides(self.loadings.columns.size)[0]);
        if sums.len() != expected || sums.iter().any(|sum| !sum.is_finite()) {
            return Err(Error::input(format!(
                "the column sums must be {expected} finite numbers, as this model gave them"
            )));
        }
        let (sums, counts) = sums.split_at(expected - count);
        self.loadings.columns.moments = sums.iter().map(|&sum| sum as f32).collect();
        solve(&prior, &|j| counts[j] as usize, &mut self.loadings.columns);
        self.memo = Arc::default();
        self.fitted = Placed::new(solver, self.fitted.table.clone(), &self.loadings)?;
        Ok(())
    }
}
