//! Asks each source of guesses in turn.

use super::contract::{Batch, Name, Part, Question};
use super::trees::Forest;
use super::{donors, order, similar};
use crate::error::Result;
use crate::tables::data::Coding;

/// On the log scale, no guess lies further outside a column's range than this share of it, since an
/// error there multiplies the value.
const LOG_MARGIN: f32 = 0.25;

/// The guesses of the plan at the `gaps` of each column. A category gets all that apply to it.
pub fn guess<'a>(question: Question, forest: &Forest, gaps: &'a [Vec<u32>]) -> Result<Batch<'a>> {
    let plan = question.plan;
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
        similar::guess(question, &mut batch)?;
    }
    if plan.has(&[Name::Donors]) || has_category {
        donors::guess(question, &mut batch)?;
    }
    if plan.has(&[Name::Trees]) || has_category {
        forest.guess(question, &mut batch)?;
    }
    if plan.has(Name::FROM_ORDER) {
        order::guess(question, &mut batch)?;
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
        f32::INFINITY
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
