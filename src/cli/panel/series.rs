//! Picks the series that `--plot` shows over time.

use std::cmp::Reverse;

use super::keys::{Keys, groups, value};
use crate::api::{FillOptions, Filled};
use crate::cli::filled::column_label;
use crate::cli::terminal::counted;
use crate::error::Result;
use crate::files::plot::{Series, Step};
use crate::files::read::{Grid, Original};

const MOST_SERIES: usize = 4;
/// Of a longer series, the stretch with the most fills is shown.
const MOST_STEPS: usize = 300;

/// Those with the most fills, down the rows or else across the columns.
pub fn series(
    (grid, original): (&Grid, &Original),
    keys: &Keys,
    how: &FillOptions,
    filled: &Filled,
) -> Result<Vec<Series>> {
    let (fit, estimates) = (&filled.fit, &filled.estimates);
    let slot = |row: usize, column: usize| {
        let slot = filled
            .cells
            .binary_search(&[row as u32, column as u32])
            .ok();
        slot.filter(|&slot| filled.values[slot].is_finite())
    };
    let step = |row: usize, column: usize, time: f64, label: &str| Step {
        time,
        label: label.to_owned(),
        value: slot(row, column).map_or(value(grid, how, row, column), |slot| filled.values[slot]),
        interval: slot(row, column).map(|slot| [estimates.lower[slot], estimates.upper[slot]]),
    };
    let name = |column: usize| column_label(grid, keys.positions[column]);
    let fills = filled
        .cells
        .iter()
        .zip(&filled.values)
        .filter(|fill| fill.1.is_finite());
    let fills = fills
        .map(|fill| fill.0.map(|at| at as usize))
        .filter(|cell| !grid.is_category(cell[1]));
    let Some(time) = fit.time else {
        let of_row = |(row, count): (usize, usize)| {
            let id = grid
                .row_ids
                .as_ref()
                .map_or_else(|| grid.place(row), |ids| ids.1.get(row).to_owned());
            let steps = (0..)
                .zip(&fit.times_across)
                .map(|(at, &column)| step(row, column, at.into(), &name(column)));
            Series {
                title: format!("{id}: {}", counted(count, "fill")),
                steps: steps.collect(),
            }
        };
        let rows = fills
            .filter(|cell| fit.times_across.contains(&cell[1]))
            .map(|cell| cell[0]);
        return Ok(commonest(rows).map(of_row).collect());
    };
    let read = Vec::from_iter(
        [&time]
            .into_iter()
            .chain(&fit.group)
            .map(|&column| keys.positions[column]),
    );
    let texts: Vec<_> = original
        .columns(grid, &read)
        .into_iter()
        .collect::<Result<_>>()?;
    let (groups, time_of) = (groups(grid, how, &fit.group), |row| {
        value(grid, how, row, time)
    });
    let of_group = |((group, column), count): ((u32, usize), usize)| {
        let mut rows = Vec::from_iter(
            (0..grid.rows()).filter(|&row| groups[row] == group && !time_of(row).is_nan()),
        );
        rows.sort_by(|&a, &b| time_of(a).total_cmp(&time_of(b)));
        let shown = &rows[fullest(&Vec::from_iter(
            rows.iter().map(|&row| slot(row, column).is_some()),
        ))];
        let names = texts[1..].iter().map(|texts| texts.get(rows[0]).to_owned());
        let mut title = format!(
            "{}: {}",
            Vec::from_iter(names.chain([name(column)])).join(", "),
            counted(count, "fill")
        );
        if shown.len() < rows.len() {
            title += &format!("; {} of {}", shown.len(), counted(rows.len(), "step"));
        }
        let steps = shown
            .iter()
            .map(|&row| step(row, column, time_of(row), texts[0].get(row)));
        Series {
            title,
            steps: steps.collect(),
        }
    };
    let placed = fills.filter(|cell| !time_of(cell[0]).is_nan());
    Ok(commonest(placed.map(|[row, column]| (groups[row], column)))
        .map(of_group)
        .collect())
}

/// With their counts.
fn commonest<T: Ord>(items: impl Iterator<Item = T>) -> impl Iterator<Item = (T, usize)> {
    let mut counts = std::collections::BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_insert(0) += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|entry| Reverse(entry.1));
    counts.into_iter().take(MOST_SERIES)
}

/// The stretch to show. Its middle half has the most fills, so that values lie on both sides of them.
fn fullest(are_fills: &[bool]) -> std::ops::Range<usize> {
    let length = are_fills.len().min(MOST_STEPS);
    let middles = are_fills.windows(length.div_ceil(2)).enumerate();
    let best = middles.max_by_key(|(_, middle)| middle.iter().filter(|&&is| is).count());
    let start = best
        .map_or(0, |best| best.0.saturating_sub(length / 4))
        .min(are_fills.len() - length);
    start..start + length
}
