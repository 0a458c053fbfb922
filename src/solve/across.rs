//! Sums across two parts. An odd cycle makes every unknown of its part estimable by itself, so a
//! sum over two such parts is the mean of the *doubles* `2·x[first]` and `2·x[second]`.

use super::{GraphProblem, UNKNOWN};
use crate::batch::{Answers, Route};
use crate::error::Result;
use crate::run::{Effort, Problem, Run};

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
        for ((first, slot), doubles) in (0..).step_by(2).zip(slots).zip(doubles) {
            let routes = [found.route(first), found.route(first + 1)];
            if routes.contains(&Route::NotFound) {
                answers.mark(slot, Route::NotFound);
                continue;
            }
            let variance = if self.graph.rows.whitening.is_correlated() {
                let weights = self.weights_across(run, doubles, routes, effort)?;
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

    pub(super) fn weights_across(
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
