//! Between the cells of a grid and those of the sheet that it was read from.

use super::table::{Fills, Grid};
use crate::files::read::cell::Fill;
use crate::files::read::new_rows::NewRows;
use crate::files::read::workbook::{Patch, Place, Sheet};

/// Where a cell of `grid` is in a sheet with `margin` empty columns on the left.
fn place(grid: &Grid, margin: usize, row: usize, column: usize) -> Place {
    let line = grid.lines.as_ref().map_or(1, |lines| lines.of(row));
    (line as u32 - 1, (margin + grid.modelled[column]) as u32)
}

/// Keeps formulas and merged cells from being taken for gaps, and stale values from being fitted.
pub(super) fn spare_formulas(grid: &mut Grid, sheet: &Sheet, margin: usize) {
    let width = grid.modelled.len();
    let place_of = |at: usize| place(grid, margin, at / width, at % width);
    let empty = (0..grid.values.len()).filter(|&at| grid.values[at].is_nan());
    let stale = sheet.stale(empty.map(place_of).filter(|&place| !sheet.is_taken(place)));
    let is_spared = |&at: &usize| match grid.values[at].is_nan() {
        true => sheet.is_taken(place_of(at)),
        false => !stale.is_empty() && stale.contains(&place_of(at)),
    };
    let spared = Vec::from_iter((0..grid.values.len()).filter(is_spared));
    let dropped = spared
        .iter()
        .filter(|&&at| !grid.values[at].is_nan())
        .count();
    if dropped > 0 {
        let note = format!("formulas left out of the fit because they rest on a gap: {dropped}");
        grid.notes.push(note);
    }
    for at in spared {
        grid.values[at] = f64::NAN;
        grid.spared
            .push([at / width, at % width].map(|index| index as u32));
    }
}

/// Puts `new` rows into `sheet`, and gives `grid` the lines that all rows are then on.
pub(super) fn insert(grid: &mut Grid, sheet: &mut Sheet, margin: usize, new: &NewRows) {
    let in_sheet = |row: usize| place(grid, margin, row, 0).0 as usize;
    let mut placed = new.clone();
    placed
        .rows
        .iter_mut()
        .for_each(|row| row.like = in_sheet(row.like));
    (placed.copied.iter_mut().chain([&mut placed.time])).for_each(|position| *position += margin);
    sheet.insert(&placed);
    let line = |(row, (like, _))| (in_sheet(like) + row - like + 1) as u64;
    grid.lines = Some(new.among(0..grid.rows()).enumerate().map(line).collect());
}

/// The `fills` as a change to the sheet.
pub(super) fn patch(grid: &Grid, fills: Fills, margin: usize, tint: u32) -> Patch {
    let width = grid.modelled.len();
    let example = |column: usize| {
        let row = (0..grid.rows()).find(|row| !grid.values[row * width + column].is_nan())?;
        let (row, column) = place(grid, margin, row, column);
        Some((column, row))
    };
    let fill = |(row, column, value)| {
        let fill = match grid.fill(column, value) {
            Fill::Like(source) => Fill::Like(place(grid, margin, source, column).0 as usize),
            number => number,
        };
        (place(grid, margin, row, column), fill)
    };
    Patch {
        fills: fills.within(0..grid.rows()).map(fill).collect(),
        examples: (0..width).filter_map(example).collect(),
        tint,
    }
}
