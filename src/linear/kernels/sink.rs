//! Where answers go, and how they get their offsets and units back.

use crate::linear::batch::{Answers, Batch, Half, Route, Solved};
use crate::linear::model::Rows;

/// A graph's weights are at most 1, so a variance this far above the typical one comes from a
/// wild observation, beside which f32 would lose all the others.
const WIDEST_ON_A_GRAPH: f64 = 1e4;

#[derive(Clone, Copy)]
pub struct Sink<'a> {
    pub answers: &'a Answers,
    pub rows: &'a Rows,
    pub route: Route,
    /// −1 if the halves were given the other way round.
    pub sign: f64,
    /// f64 redoes a variance above this, in the typical unit.
    pub widest: f64,
}

impl<'a> Sink<'a> {
    pub fn new(answers: &'a Answers, rows: &'a Rows, route: Route) -> Self {
        Self {
            answers,
            rows,
            route,
            sign: 1.0,
            widest: f64::INFINITY,
        }
    }

    pub fn of_graph(answers: &'a Answers, rows: &'a Rows, route: Route) -> Self {
        Self {
            widest: WIDEST_ON_A_GRAPH,
            ..Self::new(answers, rows, route)
        }
    }

    /// Files the answer to each target of `batch` under its slot.
    pub(super) fn deliver(&self, panel: &[Half], batch: &Batch, slots: &[u32], solved: &Solved) {
        let (rows, sign) = (self.rows, self.sign);
        let variance_unit = rows.sd_unit * rows.sd_unit;
        for (index, (target, &slot)) in batch.targets.iter().zip(slots).enumerate() {
            let own = &batch.halves[target.own as usize].offset;
            let shared = &panel[target.shared as usize].offset;
            let small = &solved.estimate[index * rows.signals..];
            let parts = own.iter().zip(shared).zip(small).zip(&rows.value_units);
            let estimates = parts.map(|(((a, b), small), unit)| sign * (a - b + small) * unit);
            let variance = solved.variance[index] * variance_unit;
            self.answers.set(slot, self.route, variance, estimates);
        }
    }
}
