//! All that the guesses have found at one cell.

use crate::error::Result;
use crate::tables::data::{Column, Profile};
use crate::tables::guesses::{self, Batch, Guesses, Memo, Name, Question, Votes};

/// What is known at a gap.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub column: &'a Column,
    /// At each of its coordinates.
    pub guesses: &'a [Guesses],
    pub votes: &'a [(u32, f32)],
    /// Of its row.
    pub misfit: f32,
}

/// The evidence at some gaps of a table.
pub struct Guessed<'a> {
    columns: Vec<Column>,
    batch: Batch<'a>,
    votes: Vec<Vec<Votes>>,
    misfits: Vec<f32>,
}

impl<'a> Guessed<'a> {
    pub fn new(question: Question, memo: &Memo, gaps: &'a [Vec<u32>]) -> Result<Self> {
        Ok(Self {
            columns: question.encoding.columns.clone(),
            batch: guesses::guess(question, memo, gaps)?,
            votes: guesses::votes(question, memo, gaps)?,
            misfits: question.asked.misfits(question.plan.has(Name::FROM_ORDER)),
        })
    }

    /// At the k-th gap of a column.
    pub fn at(&self, column: usize, k: usize) -> Evidence<'_> {
        Evidence {
            column: &self.columns[column],
            guesses: self.batch.at(column, k),
            votes: self.votes[column].get(k).map_or(&[], Vec::as_slice),
            misfit: self.misfits[self.batch.rows[column][k] as usize],
        }
    }
}

/// A held-out cell.
pub struct Trial<'a> {
    pub evidence: Evidence<'a>,
    pub actual: f64,
    /// Of the whole column. The one in the evidence has not seen this cell.
    pub profile: &'a Profile,
    pub row: u32,
    pub fold: usize,
    /// From 0 to 3. What is fitted to the even quarters is judged on the odd ones, and the other way round.
    pub quarter: usize,
}

impl Trial<'_> {
    pub fn half(&self) -> usize {
        self.quarter % 2
    }
}
