//! Sums across two parts. An odd cycle makes every unknown of its part estimable by itself, so a
//! sum over two such parts is the mean of the *doubles* `2·x[first]` and `2·x[second]`.
//!
//! Where the parts share noise, two better doubles need not have a better mean. Such a sum gets
//! one kernel from the search for general systems, and the mean only if that search gives up.

use super::effort::Effort;
use super::problem::Problem;
use super::run::Run;
use super::{GraphProblem, UNKNOWN};
use crate::error::Result;
use crate::linear::batch::{Answers, Route};
use crate::linear::model::SparseVector;

impl GraphProblem {
    /// The two doubles, if the target lies across two odd parts.
    pub(super) fn doubles(&self, [from, to]: [u32; 2]) -> Option<[[u32; 2]; 2]> {
        let is_odd = |node| node != UNKNOWN && self.parts.of(node).is_odd;
        let is_across =
            is_odd(from) && is_odd(to) && self.parts.number(from) != self.parts.number(to);
        is_across.then_some([[from, from ^ 1], [to ^ 1, to]])
    }

    pub(super) fn solve_across(
        &mut self,
        run: &Run,
        targets: &[[u32; 2]],
        effort: Effort,
        answers: &Answers,
    ) -> Result<()> {
        let across = (0..)
            .zip(targets)
            .filter_map(|(slot, &ends)| Some((slot, self.doubles(ends)?)));
        let (slots, doubles): (Vec<u32>, Vec<_>) = across.unzip();
        let found = Answers::new(2 * slots.len(), self.signals());
        self.solve(run, doubles.as_flattened(), effort, &found)?;
        let routes = |index: u32| [found.route(2 * index), found.route(2 * index + 1)];
        let by_circuits = (0..)
            .zip(&slots)
            .filter(|entry| routes(entry.0).iter().any(|route| route.is_local()));
        self.solve_jointly(
            run,
            targets,
            by_circuits.map(|entry| *entry.1),
            effort,
            answers,
        )?;
        for ((index, slot), doubles) in (0..).zip(slots).zip(doubles) {
            let (first, routes) = (2 * index, routes(index));
            if answers.route(slot).is_answered() {
                continue;
            }
            if routes.contains(&Route::NotFound) {
                answers.mark(slot, Route::NotFound);
                continue;
            }
            let variance = if self.graph.rows.whitening.is_correlated() {
                let weights = self.weights_of_mean(run, doubles, routes, effort)?;
                self.graph.rows.whitening.variance_of(weights)
            } else {
                (found.variance(first) + found.variance(first + 1)) / 4.0
            };
            let mean =
                |signal| (found.estimate(first, signal) + found.estimate(first + 1, signal)) / 2.0;
            let route = if routes == [Route::Exact; 2] {
                Route::Exact
            } else {
                Route::Far
            };
            answers.set(slot, route, variance, (0..self.signals()).map(mean));
        }
        Ok(())
    }

    /// Answers those of `slots` whose parts share noise.
    fn solve_jointly(
        &mut self,
        run: &Run,
        targets: &[[u32; 2]],
        slots: impl Iterator<Item = u32>,
        effort: Effort,
        answers: &Answers,
    ) -> Result<()> {
        let Some(correlated) = &mut self.exact.correlated else {
            return Ok(());
        };
        let vector = |slot| (slot, correlated.vector(&self.graph, targets[slot as usize]));
        let is_joint =
            |w: &SparseVector| correlated.system.home(w[0].0) == correlated.system.home(w[1].0);
        let (slots, vectors): (Vec<u32>, Vec<_>) = slots
            .map(vector)
            .filter(|target| is_joint(&target.1))
            .unzip();
        let (found, all) = (
            Answers::new(slots.len(), answers.signals()),
            Vec::from_iter(0..slots.len() as u32),
        );
        correlated
            .local
            .answer(&correlated.system, run, &vectors, &all, effort, &found)?;
        (0..)
            .zip(slots)
            .for_each(|(index, slot)| answers.copy(slot, &found, index, 1.0));
        Ok(())
    }

    pub(super) fn weights_across(
        &mut self,
        run: &Run,
        ends: [u32; 2],
        doubles: [[u32; 2]; 2],
        route: Route,
        effort: Effort,
    ) -> Result<Vec<(usize, f64)>> {
        if let Some(correlated) = &self.exact.correlated
            && matches!(route, Route::Near | Route::Blocks)
        {
            let w = correlated.vector(&self.graph, ends);
            return Ok(correlated
                .local
                .weights(&correlated.system, run, &w, route, effort));
        }
        let found = self.answer(run, &doubles, effort)?;
        self.weights_of_mean(run, doubles, [found.route(0), found.route(1)], effort)
    }

    fn weights_of_mean(
        &mut self,
        run: &Run,
        doubles: [[u32; 2]; 2],
        routes: [Route; 2],
        effort: Effort,
    ) -> Result<Vec<(usize, f64)>> {
        let mut weights = Vec::new();
        for (double, route) in doubles.iter().zip(routes) {
            weights.extend(
                self.weights(run, double, route, effort)?
                    .into_iter()
                    .map(|(row, weight)| (row, weight / 2.0)),
            );
        }
        Ok(weights)
    }
}
