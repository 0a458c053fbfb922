//! What all chains share.

use rand::RngExt;

use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Coding, Column, Fence, Profile, Stamp, Table};
use crate::tables::factors::{Random, draw_gaps};
use crate::tables::kernels::State;
use crate::tables::model::TableModel;
use crate::tables::series::MANY_SERIES;

pub struct Scene {
    pub model: TableModel,
    /// Without its blunders, and with the constants of its groups carried.
    pub table: Table<'static>,
    /// The model's, in units that give each column of numbers a mean of 0 and an SD of 1.
    pub columns: Vec<Column>,
    /// Per coordinate, where that puts 0 and how long it makes 1, in the model's units.
    spreads: Vec<[f32; 2]>,
    /// Whether rows that follow each other in a series are alike.
    pub is_ordered: bool,
    /// The number of series, if there are enough to compare; else 0.
    pub groups: usize,
}

impl Scene {
    pub fn new(model: TableModel, table: &Table) -> Self {
        let kept = table.without(&Fence::blunders(&model.fences, table));
        let table = kept.carried(&model.constants).pick(0..table.rows());
        let mut columns = model.encoding.columns.clone();
        let mut spreads = vec![[0.0, 1.0]; model.encoding.coordinates()];
        for column in &mut columns {
            if let Coding::Number(unit) = &mut column.coding {
                let values = model.fitted.table.grid.column(column.coordinates.start);
                let values = values.iter().filter(|value| !value.is_nan());
                let Profile { mean, sd, .. } =
                    Profile::of(&Vec::from_iter(values.map(|&value| value.into())));
                let sd = if sd > 0.0 { sd } else { 1.0 };
                spreads[column.coordinates.start] = [mean as f32, sd as f32];
                (unit.centre, unit.scale) = (unit.centre + mean * unit.scale, sd * unit.scale);
            }
        }
        let is_ordered = model.uses_order() && model.clock.across.is_empty();
        let groups = Stamp::series(&table.stamps).count();
        Self {
            groups: groups * usize::from(is_ordered && groups >= MANY_SERIES),
            model,
            table,
            columns,
            spreads,
            is_ordered,
        }
    }

    /// The first *state* of a chain: all coordinates of all rows, with a joint draw in each row's gaps.
    pub fn start(&self, solver: &Solver, random: &mut Random) -> Result<State> {
        let mut state = self
            .model
            .joint(solver, &self.table)
            .draw(random.random())?;
        draw_gaps(solver, &mut state, &self.model.loadings, random)?;
        for (column, [mean, sd]) in state.values.chunks_mut(state.rows).zip(&self.spreads) {
            column.iter_mut().for_each(|x| *x = (*x - mean) / sd);
        }
        Ok(State::new(state))
    }

    /// Whether two rows are of one series.
    pub fn are_akin(&self, a: u32, b: u32) -> bool {
        self.table.stamps[a as usize].group == self.table.stamps[b as usize].group
    }
}
