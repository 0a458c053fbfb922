//! A table as the model reads it, and the way from its results back to the caller's cells.

use super::outcome::{ColumnFit, Filled};
use crate::tables::{
    Doubt, FillOptions, HeldOut, Panel, Profile, RowOrder, Table, ValueScale, Widened,
};

pub struct Arranged<'a> {
    pub panel: Panel<'a>,
    pub widened: Option<Widened>,
}

impl Arranged<'_> {
    pub fn table(&self) -> &Table<'_> {
        self.widened
            .as_ref()
            .map_or(&self.panel.table, |wide| &wide.table)
    }

    /// Whether a cell lies in a column of the caller's that has no value, though its own has.
    pub fn is_in_empty_column(&self, cell: [u32; 2]) -> bool {
        let is_in = |wide: &Widened| {
            wide.origin(cell)
                .is_some_and(|own| wide.empty.contains(&(own[1] as usize)))
        };
        self.widened.as_ref().is_some_and(is_in)
    }

    /// Where a cell stands in the caller's table, if it does.
    pub fn origin(&self, cell: [u32; 2]) -> Option<[u32; 2]> {
        match &self.widened {
            Some(wide) => wide.origin(cell),
            None => Some([self.panel.origin(cell[0]), cell[1]]),
        }
    }

    /// The `settings` of the caller's columns, for those of the model.
    pub fn settings(&self, settings: &FillOptions) -> Option<FillOptions> {
        let wide = self.widened.as_ref()?;
        let own = settings
            .column_bounds
            .iter()
            .rfind(|own| own.0 == wide.columns[0]);
        Some(FillOptions {
            bounds: own.map_or(settings.bounds, |own| own.1),
            column_bounds: Vec::new(),
            keys: Vec::new(),
            ..settings.clone()
        })
    }

    /// Turns results and `doubts` about the model's cells into those about the caller's.
    pub fn restore(&self, filled: &mut Filled, doubts: &mut Vec<(usize, Doubt)>) {
        let (fit, panel) = (&mut filled.fit, &self.panel);
        // A wide form rests on the time and the group, even if no guess uses their order.
        let is_laid_out = self.widened.is_some() && panel.clock.time.is_some();
        if fit.time.is_some() || !fit.group.is_empty() || is_laid_out {
            (fit.time, fit.group) = (panel.clock.time, panel.clock.group.clone());
            filled
                .report
                .warnings
                .extend(panel.warnings.iter().cloned());
        }
        if let Some(wide) = &self.widened {
            *doubts = Vec::from_iter(
                wide.columns
                    .iter()
                    .flat_map(|&column| doubts.iter().map(move |own| (column, own.1))),
            );
            (fit.indicator, fit.empty_rows, fit.empty_columns) =
                (wide.indicator, 0, wide.empty.len());
            if panel.clock.time.is_none() && fit.order == RowOrder::Rows {
                (fit.times_across, fit.order) = (wide.columns.clone(), RowOrder::None);
                fit.group = wide.group.iter().copied().chain(wide.indicator).collect();
            }
            let column = |index: usize| {
                let (table, profile) = (&panel.table, Profile::of(&panel.table.observed(index)));
                let plain = ColumnFit::new(
                    table.kinds[index],
                    ValueScale::Linear,
                    table.rows(),
                    &profile,
                    &HeldOut::NONE,
                );
                if wide.columns.contains(&index) && profile.count > 0 {
                    pooled(plain, fit.scale, &fit.columns)
                } else {
                    plain
                }
            };
            fit.columns = (0..panel.table.columns).map(column).collect();
        } else if !panel.is_reordered() {
            return;
        }
        filled.renumber(|cell| self.origin(cell).unwrap_or(cell));
    }
}

/// A `plain` column, with the held-out cells of all its indicators.
fn pooled(plain: ColumnFit, scale: ValueScale, indicators: &[ColumnFit]) -> ColumnFit {
    let tested = indicators.iter().filter(|own| own.held_out_cells > 0);
    let cells: usize = tested.clone().map(|own| own.held_out_cells).sum();
    let mean = |of: fn(&ColumnFit) -> f64| {
        tested
            .clone()
            .map(|own| of(own) * own.held_out_cells as f64)
            .sum::<f64>()
            / cells as f64
    };
    ColumnFit {
        scale,
        held_out_cells: cells,
        held_out_error: mean(|own| own.held_out_error.powi(2)).sqrt(),
        baseline_error: mean(|own| own.baseline_error.powi(2)).sqrt(),
        held_out_coverage: mean(|own| own.held_out_coverage),
        ..plain
    }
}
