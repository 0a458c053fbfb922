//! Tells decimal commas from lists of ticked boxes, in a table whose columns may hold either.

use crate::error::Result;
use crate::files::read::fields::Separator;
use crate::files::read::number::{Decimal, Numbers, is_number};
use crate::files::read::sample::Sample;
use crate::labels::{is_list, quote};

/// How the numbers are written, judging by these `cells`. A close call adds to `guesses`.
pub(super) fn numbers<'a>(
    sample: &Sample,
    names: &[String],
    cells: impl Iterator<Item = &'a str> + Clone,
    guesses: &mut Vec<String>,
) -> Result<Numbers> {
    let by_all = sample.numbers(names, cells.clone())?;
    // Semicolons are what spreadsheets write where the comma is the decimal mark.
    if by_all.decimal != Decimal::Comma
        || sample.dialect.decimal.is_some()
        || sample.separator == Separator::Byte(b';')
    {
        return Ok(by_all);
    }
    let commas = Vec::from_iter(
        cells
            .clone()
            .filter(|cell| cell.contains(',') && is_number(cell)),
    );
    let without_lists = sample.numbers(names, cells.clone().filter(|cell| !is_list(cell)))?;
    match (
        without_lists.decimal,
        sample.separator == Separator::Byte(b','),
    ) {
        (Decimal::Comma, false) => return Ok(by_all),
        (Decimal::Comma, true) if commas.len() < 2 => {
            return sample.numbers(names, cells.filter(|cell| !cell.contains(',')));
        }
        (Decimal::Comma, true) | (Decimal::PresumedPoint, false) => {}
        _ => return Ok(without_lists),
    }
    guesses.extend(commas.first().map(|cell| {
        format!(
            "{} and the like are read with a decimal comma; --decimal , confirms it, \
             and --decimal . takes them for lists",
            quote(cell)
        )
    }));
    Ok(by_all)
}
