//! `--add-rows`: gives each step that a series lacks a row of gaps.

use super::arguments::Wanted;
use super::keys::{Keys, groups, value};
use crate::api::{Choice, FillOptions, Lacking, lacking_rows};
use crate::error::Result;
use crate::files::read::{Grid, NewRows, Original};
use crate::labels::Texts;

/// Gives the number of new rows. `wanted` then names the time and the group that they rest on.
pub fn add_rows(
    (grid, original): (&mut Grid, &mut Original),
    keys: &Keys,
    wanted: &mut Wanted,
    how: &mut FillOptions,
) -> Result<usize> {
    let find = |how: &FillOptions| lacking_rows(&grid.values, grid.modelled.len(), how);
    let mut lacking = find(how)?;
    let time = keys.positions[lacking.time];
    // As numbers, 20240131 and 20240201 would have 69 steps between them.
    if keys.column_at(time) != lacking.time {
        how.time = Choice::Given(keys.column_at(time));
        lacking = find(how)?;
    }
    let group = Vec::from_iter(lacking.group.iter().map(|&column| keys.positions[column]));
    wanted.time = Choice::Given(time);
    if !group.is_empty() {
        wanted.group = Choice::Given(group.clone());
    }
    if lacking.rows.is_empty() {
        return Ok(0);
    }
    let groups = groups(grid, how, &lacking.group);
    let is_text = |at: &usize| {
        grid.modelled
            .binary_search(at)
            .ok()
            .is_none_or(|column| grid.is_category(column))
    };
    let others = (0..grid.names.len()).filter(|at| *at != time && !group.contains(at));
    let read = Vec::from_iter(others.filter(is_text).chain([time]));
    let mut columns = original.columns(grid, &read);
    let times = columns.pop().expect("the time is the last")?;
    let constant = read.iter().zip(columns).filter(|(_, texts)| {
        texts
            .as_ref()
            .is_ok_and(|texts| is_constant(texts, &groups))
    });
    let row = |&(like, instant): &(usize, f64)| {
        let old = (like, value(grid, how, like, lacking.time), times.get(like));
        keys.new_row(lacking.time, instant, old, original.decimal())
    };
    let mut new = NewRows {
        time,
        copied: constant.map(|column| *column.0).chain(group).collect(),
        are_above: runs_backwards(grid, how, &lacking, &groups),
        is_local: keys.is_local(lacking.time),
        rows: lacking.rows.iter().map(row).collect(),
    };
    if new.are_above {
        new.rows
            .chunk_by_mut(|a, b| a.like == b.like)
            .for_each(<[_]>::reverse);
    }
    original.insert(grid, &new)?;
    Ok(new.rows.len())
}

/// Whether no group has two texts. An empty one counts, so that a lone remark is not copied.
fn is_constant(texts: &Texts, groups: &[u32]) -> bool {
    let mut firsts = hashbrown::HashMap::new();
    let mut cells = texts.iter().zip(groups);
    cells.all(|(text, group)| *firsts.entry(group).or_insert(text) == text)
}

/// Whether most rows are earlier than the one of their group above them.
fn runs_backwards(grid: &Grid, how: &FillOptions, lacking: &Lacking, groups: &[u32]) -> bool {
    let mut latest = hashbrown::HashMap::new();
    let direction = |(row, group)| {
        let time = value(grid, how, row, lacking.time);
        Some(time.partial_cmp(&latest.insert(group, time)?)? as i64)
    };
    groups.iter().enumerate().filter_map(direction).sum::<i64>() < 0
}
