//! Asks each source of guesses in turn.

use std::sync::OnceLock;

use super::contract::{Batch, Name, Part, Question};
use super::donors::Votes;
use super::trees::Forest;
use super::{adjacent, donors, order, similar};
use crate::error::Result;
use crate::tables::data::Coding;
use crate::tables::kernels::Index;

/// On the log scale, no guess lies further outside a column's range than this share of it, since an
/// error there multiplies the value.
const LOG_MARGIN: f32 = 0.25;
/// On the linear scale a trend may go far, but a line through a few values says nothing of places so much further.
const LINEAR_MARGIN: f32 = 10.0;

/// A larger table keeps no searches, which take some hundred bytes for each cell.
const MOST_KEPT: usize = 1 << 19;

/// What the sources work out from the fitted rows alone, when they first need it. It lets a single
/// new row be filled in microseconds.
#[derive(Default)]
pub struct Memo {
    pub forest: Forest,
    similar: similar::Memo,
    donors: OnceLock<Index>,
}

impl Memo {
    /// Itself, unless the `question` is one whose searches are not to be kept.
    fn searches(&self, question: Question) -> Option<&Self> {
        (!question.are_lenders && question.fitted.table.grid.values.len() <= MOST_KEPT)
            .then_some(self)
    }
}

/// Per column and gap, what the donors say of the rare levels.
pub fn votes(question: Question, memo: &Memo, gaps: &[Vec<u32>]) -> Result<Vec<Vec<Votes>>> {
    donors::votes(
        question,
        memo.searches(question).map(|memo| &memo.donors),
        gaps,
    )
}

/// The guesses of the plan at the `gaps` of each column. A category gets all that apply to it.
pub fn guess<'a>(question: Question, memo: &Memo, gaps: &'a [Vec<u32>]) -> Result<Batch<'a>> {
    let (plan, forest, kept) = (question.plan, &memo.forest, memo.searches(question));
    let (encoding, mut batch) = (question.encoding, Batch::new(question.encoding, gaps));
    batch.each(encoding, |mut part| {
        for coordinate in part.column.coordinates.clone() {
            for (&row, guesses) in part.rows.iter().zip(part.at(coordinate)) {
                guesses[Name::Factors as usize] = question.asked.guess(row as usize, coordinate);
            }
        }
        Ok(())
    })?;
    let mut columns = encoding.columns.iter().zip(gaps);
    let has_category = columns.any(|(column, gaps)| column.levels().is_some() && !gaps.is_empty());
    if plan.has(Name::FROM_SIMILAR) {
        similar::guess(question, kept.map(|memo| &memo.similar), &mut batch)?;
    }
    if plan.has(&[Name::Donors]) || has_category {
        donors::guess(question, forest, kept.map(|memo| &memo.donors), &mut batch)?;
    }
    if plan.has(&[Name::Trees]) || has_category {
        forest.guess(question, &mut batch)?;
    }
    if plan.has(Name::FROM_ORDER) {
        match question.processes.is_empty() {
            true => adjacent::guess(question, &mut batch)?,
            false => order::guess(question, &mut batch)?,
        }
    }
    batch.each(encoding, |part| {
        confine(part);
        Ok(())
    })?;
    Ok(batch)
}

/// Lets every guess at a number follow the factors out of the column's range, except past an end
/// at which the values pile up.
fn confine(part: Part) {
    let (Coding::Number(unit), profile) = (&part.column.coding, part.column.profile) else {
        return;
    };
    let [low, high] = profile.range.map(|end| unit.to_model(end));
    let margin = if unit.is_log {
        LOG_MARGIN * (high - low)
    } else {
        LINEAR_MARGIN * (high - low).max(1.0)
    };
    let margins = profile.are_limits().map(|is| if is { 0.0 } else { margin });
    for guesses in part.guesses {
        let linear = guesses[Name::Factors as usize].mean;
        for &name in Name::FROM_VALUES {
            guesses[name as usize].mean += linear - linear.max(low).min(high);
        }
        for guess in guesses {
            guess.mean = guess.mean.max(low - margins[0]).min(high + margins[1]);
        }
    }
}
