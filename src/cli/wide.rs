//! `matreg impute --wide`: the table again with its estimable cells filled in, and the check that
//! one factor is enough for it.

use super::input::Input;
use super::session::{CELL_WINDOW, Session};
use super::terminal::{counted, loss_warning};
use crate::api::rank_one_advice;
use crate::error::{Error, Result};
use crate::files::write::{Column, ColumnKind, TableWriter};
use crate::labels::{fill_rows, inverse};
use crate::options::Status;

/// So many cells show whether a model is worse than column means, at no cost worth noticing.
const ADVICE_CELLS: usize = 1 << 18;
/// The IDs that a warning lists.
const MOST_SHOWN: usize = 5;

/// The warning where the rank-one model predicts a sample of the rows worse than column means.
pub fn advice(input: &Input) -> Option<String> {
    let model = input.model.filter(|_| input.observations.signals == 1)?;
    let [rows, width] = input.observations.shape?;
    let stride = (rows * width).div_ceil(ADVICE_CELLS).min(rows.div_ceil(2));
    let mut cells = vec![f64::NAN; rows.div_ceil(stride) * width];
    for (pair, &value) in input
        .observations
        .pairs
        .iter()
        .zip(&input.observations.values)
    {
        let [row, column] = pair.map(|number| number as usize);
        if row % stride == 0 && !(value == 0.0 && input.skips_zeros()) {
            cells[row / stride * width + column] = value;
        }
    }
    rank_one_advice(&cells, width, model, &input.options)
}

/// Writes the table back. `order` has the numbers of its rows and columns.
pub fn fill(session: &mut Session, order: &[Vec<u32>; 2]) -> Result<()> {
    let (input, outputs, width) = (session.input, &session.common.outputs, order[1].len());
    let name = |&column: &u32| (input.ids(1).name(column).to_owned(), ColumnKind::Number);
    let mut header = Vec::from_iter(order[1].iter().map(name));
    for label in &input.table.labels {
        header.insert(label.position, (label.name.clone(), ColumnKind::Text));
    }
    let mut writer =
        TableWriter::create(outputs.output.as_deref(), &header, outputs.escape_formulas)?;
    writer.expect_rows(order[0].len() as u64)?;
    let given = given_cells(input, order)?;
    session.announce(Some((order[0].len() * width - given.len()) as u64));

    let (mut given, height) = (given.into_iter().peekable(), CELL_WINDOW.div_ceil(width));
    for (first, rows) in (0..).step_by(height).zip(order[0].chunks(height)) {
        let mut cells = vec![f64::NAN; rows.len() * width];
        while let Some(([row, column], index)) = given.next_if(|cell| cell.0[0] < first + height) {
            cells[(row - first) * width + column] = input.observations.values[index];
        }
        let gaps = fill_rows(
            &mut cells,
            [rows, &order[1]],
            input.skips_zeros(),
            |targets| {
                let estimates = session.estimate(targets)?;
                session.summary.count(&estimates);
                Ok(estimates.estimate)
            },
        )?;
        session.summary.time("write", || {
            write_rows(&mut writer, input, first, rows, &cells, &gaps)
        })?;
    }
    warn_of_empty(session, order);
    (session.summary.warnings).extend(loss_warning(&input.table.extras, false));
    session.summary.time("write", || writer.finish())
}

/// The place in the table and the index of each observation, row by row.
fn given_cells(input: &Input, order: &[Vec<u32>; 2]) -> Result<Vec<([usize; 2], usize)>> {
    let places = order.each_ref().map(|order| inverse(order));
    let place = |pair: &[u32; 2]| [0, 1].map(|side| places[side][pair[side] as usize] as usize);
    let mut given = Vec::from_iter(input.observations.pairs.iter().map(place).zip(0..));
    given.sort_unstable();
    if let Some(pair) = given.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let error = Error::input("--fill needs one value for each cell, and this is a second");
        return Err(input.locate(error.at_observation(pair[1].1)));
    }
    Ok(given)
}

/// Writes the `cells` of `rows`, the `first` of which is at that place in the table.
fn write_rows(
    writer: &mut TableWriter,
    input: &Input,
    first: usize,
    rows: &[u32],
    cells: &[f64],
    gaps: &[usize],
) -> Result<()> {
    let (height, width) = (rows.len(), cells.len() / rows.len());
    let values =
        Vec::from_iter((0..cells.len()).map(|at| cells[at % height * width + at / height]));
    let mut is_filled = vec![false; cells.len()];
    gaps.iter()
        .for_each(|at| is_filled[at % width * height + at / width] = true);
    let numbers = values.chunks(height).zip(is_filled.chunks(height));
    let mut columns =
        Vec::from_iter(numbers.map(|(values, is_filled)| Column::Filled { values, is_filled }));
    let texts = Vec::from_iter(input.table.labels.iter().map(|label| match &label.cells {
        Some(cells) => Vec::from_iter((first..first + height).map(|row| cells.get(row))),
        None => Vec::from_iter(rows.iter().map(|&row| input.ids(0).name(row))),
    }));
    let index = &Vec::from_iter(0..height as u32);
    for (label, labels) in input.table.labels.iter().zip(&texts) {
        columns.insert(label.position, Column::Text { labels, index });
    }
    writer.write(&columns)
}

fn warn_of_empty(session: &mut Session, order: &[Vec<u32>; 2]) {
    let (input, earlier) = (session.input, session.summary.warnings.len());
    for (side, noun) in ["row", "column"].into_iter().enumerate() {
        let empty = order[side]
            .iter()
            .filter(|&&number| !session.estimator.is_observed(side, number));
        let shown = empty
            .clone()
            .take(MOST_SHOWN)
            .map(|&number| format!("{:?}", input.ids(side).name(number)));
        if let count @ 1.. = empty.count() {
            let (shown, more) = (
                Vec::from_iter(shown).join(", "),
                if count > MOST_SHOWN { " ..." } else { "" },
            );
            let warning = format!(
                "{} without observations left empty: {shown}{more}",
                counted(count, noun)
            );
            session.summary.warnings.push(warning);
        }
    }
    let left = session.summary.with_status(Status::NotEstimable);
    if left > 0 && session.summary.warnings.len() == earlier {
        let gaps = counted(left, "gap");
        (session.summary.warnings).push(format!(
            "{gaps} left empty, since no observations link their rows and columns"
        ));
    }
}
