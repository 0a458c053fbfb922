//! `matreg impute --fill`: the wide table again, with its estimable cells filled in.

use super::ids::inverse;
use super::pairs::{CELL_WINDOW, Session};
use super::terminal::counted;
use crate::error::{Error, Result};
use crate::write::{Column, ColumnKind, TableWriter};

/// `order` has the numbers of the table's rows and columns.
pub fn run(session: &mut Session, order: &[Vec<u32>; 2]) -> Result<()> {
    let (input, common, width) = (session.input, session.summary.common, order[1].len());
    let (observations, places) = (
        &input.observations,
        order.each_ref().map(|order| inverse(order)),
    );
    let mut header = vec![(input.table.corner.clone(), ColumnKind::Text)];
    header.extend(
        order[1]
            .iter()
            .map(|&column| (input.ids(1).name(column).to_owned(), ColumnKind::Number)),
    );
    let mut writer =
        TableWriter::create(common.output.as_deref(), &header, common.escape_formulas)?;
    let place = |(index, pair): (usize, &[u32; 2])| {
        (
            [0, 1].map(|side| places[side][pair[side] as usize] as usize),
            index,
        )
    };
    let mut given: Vec<_> = observations.pairs.iter().enumerate().map(place).collect();
    given.sort_unstable();
    if let Some(pair) = given.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(input.locate(
            Error::input("--fill needs one value for each cell, and this is a second")
                .at_observation(pair[1].1),
        ));
    }
    session.announce(Some((order[0].len() * width - given.len()) as u64));

    let (names, height) = (input.ids(0).names(), CELL_WINDOW.div_ceil(width));
    let mut given = given.into_iter().peekable();
    for (window, rows) in order[0].chunks(height).enumerate() {
        let mut cells = vec![f64::NAN; width * rows.len()];
        while let Some(([row, column], index)) = given.next_if(|cell| cell.0[0] / height == window)
        {
            cells[column * rows.len() + row % height] = observations.values[index];
        }
        let all = (0..rows.len()).flat_map(|row| {
            (0..width).map(move |column| (column * rows.len() + row, [rows[row], order[1][column]]))
        });
        let (gaps, targets): (Vec<usize>, Vec<_>) =
            all.filter(|cell| cells[cell.0].is_nan()).unzip();
        let estimates = session.estimate(&targets)?;
        gaps.into_iter()
            .zip(&estimates.estimate)
            .for_each(|(gap, &estimate)| cells[gap] = estimate);
        let ids = std::iter::once(Column::Text {
            labels: &names,
            index: rows,
        });
        let columns: Vec<_> = ids
            .chain(cells.chunks(rows.len()).map(Column::Number))
            .collect();
        session.summary.time("write", || writer.write(&columns))?;
        session.summary.count(&estimates);
    }
    report_empty(session, order);
    session.summary.time("write", || writer.finish())
}

fn report_empty(session: &mut Session, order: &[Vec<u32>; 2]) {
    for (side, first_node) in [(0, 0), (1, order[0].len() as u32)] {
        let empty = order[side]
            .iter()
            .filter(|&&number| session.network.graph().degree(first_node + number) == 0);
        let shown: Vec<_> = empty
            .clone()
            .take(5)
            .map(|&number| format!("{:?}", session.input.ids(side).name(number)))
            .collect();
        if !shown.is_empty() {
            let (count, more) = (empty.count(), if shown.len() == 5 { " ..." } else { "" });
            let what = counted(count, ["row", "column"][side]);
            session.summary.warnings.push(format!(
                "{what} without observations left empty: {}{more}",
                shown.join(", ")
            ));
        }
    }
}
