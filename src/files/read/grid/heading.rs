//! Tells whether a table of records has a header.

use crate::error::Result;
use crate::files::read::columns::mostly_words;
use crate::files::read::header::{UNDECIDED, counts_columns, is_year};
use crate::files::read::number::{is_number, is_value};
use crate::files::read::sample::Sample;
use crate::labels::is_usual_name;

/// A word above a column of numbers shows a header. So do years, or numbers that count the columns.
/// A close call adds to `guesses`.
pub(super) fn has_header(sample: &Sample, guesses: &mut Vec<String>) -> Result<bool> {
    let Sample { first, rest, .. } = sample;
    let is_text = |&column: &usize| mostly_words(rest.iter().map(|record| record.get(column)));
    // A column with nothing in it, as after a separator that ends each line, tells nothing.
    let is_used = |&column: &usize| {
        sample
            .data(false)
            .any(|record| !record.get(column).is_empty())
    };
    let columns = (0..first.fields.len()).filter(is_used);
    let (labels, numeric): (Vec<_>, Vec<_>) = columns.partition(is_text);
    let cells = Vec::from_iter(numeric.iter().map(|&column| first.get(column)));
    let is_fraction = |cell: &&&str| is_number(cell) && cell.contains(['.', ',']);
    let words = cells.iter().skip(1).filter(|cell| !is_value(cell)).count();
    if sample.lacks_corner()
        || labels
            .iter()
            .any(|&column| is_usual_name(first.get(column)))
    {
        return Ok(true);
    }
    if words > 0 && cells.iter().filter(is_fraction).count() > words {
        return Err(sample.error(UNDECIDED));
    }
    if cells.is_empty() || !cells.iter().all(|cell| is_value(cell)) {
        return Ok(true);
    }
    let has_empty_corner = labels.is_empty() && cells[0].is_empty();
    let has_corner = !labels.is_empty() || has_empty_corner;
    let names = Vec::from_iter(cells.iter().skip(usize::from(has_empty_corner)));
    let numbers: Option<Vec<f64>> = names
        .iter()
        .map(|name| name.replace(',', ".").parse().ok())
        .collect();
    let numbers =
        numbers.filter(|numbers| numbers.len() > 1 && !numbers.iter().any(|n| n.is_nan()));
    let rise = numbers
        .as_ref()
        .is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b));
    let steps_evenly = numbers.as_ref().is_some_and(|numbers| {
        let step = numbers[1] - numbers[0];
        step != 0.0
            && numbers.len() > 2
            && numbers
                .windows(2)
                .all(|pair| (pair[1] - pair[0] - step).abs() < 1e-6 * step.abs())
    });
    let are_whole = numbers.is_some() && !names.iter().any(is_fraction);
    let line = first.line;
    if counts_columns(first)
        || rise && names.iter().all(|name| is_year(name))
        || has_corner && are_whole && steps_evenly
    {
        guesses.push(format!(
            "the numbers on line {line} are taken as the header; if they are data, pass --no-header"
        ));
        Ok(true)
    } else if !labels.is_empty() && (are_whole || steps_evenly) || has_corner && are_whole && rise {
        Err(sample.error(UNDECIDED))
    } else {
        guesses.push(format!(
            "line {line} is taken as data; if it is the header, pass --header"
        ));
        Ok(false)
    }
}
