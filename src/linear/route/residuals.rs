//! The least-squares fit of a graph, whose residuals give the noise scale or put it to the test.

use rayon::prelude::*;

use super::exact_graph::Correlated;
use super::global::{is_quick_to_factor, iterate};
use super::graph::GraphProblem;
use super::run::Run;
use super::sample;
use crate::error::Result;
use crate::linear::least_squares::{Exactly, Resistances, Until, exact_clusters};
use crate::linear::model::Residuals;
use crate::options::Method;

/// Sums go over fixed chunks of rows, so that they do not depend on the number of threads.
const ROWS_PER_TASK: usize = 1 << 14;
/// Rounds in which the patches of a mesh come under their limit, if the noise is right.
const TRIAL_ROUNDS: usize = 200;

/// What least squares adds to the rough solution, by node and signal.
pub struct Fitted {
    pub potentials: Vec<f64>,
    has_converged: bool,
}

impl GraphProblem {
    pub(super) fn all_residuals(&mut self, run: &Run) -> Result<Residuals> {
        let mut total = match &mut self.exact.correlated {
            Some(Correlated { system, exact, .. }) => {
                let outcome = exact.residuals(system, run);
                outcome.map_err(|error| error.renumber(|row| self.graph.pooling.first(row)))?
            }
            None => {
                let fit = self.fit(run)?;
                self.residuals_of(&fit)
            }
        };
        total.add(&self.graph.pooling.within);
        Ok(total)
    }

    /// See [`Problem::sample_residuals`](super::Problem::sample_residuals).
    pub(super) fn some_residuals(&mut self, run: &Run, enough: f64) -> Result<Residuals> {
        // Here the targets need the whole fit anyway, and a sample could miss a wrong fixed node.
        if self.exact.is_preferred || run.options.method == Method::Global {
            return self.all_residuals(run);
        }
        let mut total = if let Some(Correlated { system, exact, .. }) = &mut self.exact.correlated {
            exact.sample_residuals(system, run)?
        } else if let Some(rows) = sample::graph_rows(&self.graph) {
            sample::with_edges(&self.graph, &rows, Self::new)?.bounded_residuals(run, enough)?
        } else {
            self.bounded_residuals(run, enough)?
        };
        total.add(&self.graph.pooling.within);
        Ok(total)
    }

    /// A few rounds of iteration mostly show that the squares are small `enough`, since they can
    /// only fall further. Otherwise the fit is done properly.
    fn bounded_residuals(&mut self, run: &Run, enough: f64) -> Result<Residuals> {
        let (graph, unit) = (&self.graph, self.graph.rows.sd_unit.powi(2));
        let mut fit = Fitted {
            potentials: vec![0.0; graph.nodes() * graph.rows.signals],
            has_converged: true,
        };
        let limit = enough * self.residuals_of(&fit).freedom;
        let until = Until::SquaresBelow {
            enough: limit * unit * if graph.mirrored { 2.0 } else { 1.0 },
            rounds: TRIAL_ROUNDS,
        };
        iterate(graph, &self.parts.order, until, run, &mut fit.potentials)?;
        graph.symmetrise(&mut fit.potentials);
        let bound = self.residuals_of(&fit);
        if bound.freedom == 0.0 || bound.squares.iter().all(|&squares| squares <= limit) {
            return Ok(bound);
        }
        let fit = self.fit(run)?;
        Ok(self.residuals_of(&fit))
    }

    fn residuals_of(&self, fit: &Fitted) -> Residuals {
        let rows = &self.graph.rows;
        let sum = |first: usize| {
            let mut sum = Residuals::none(rows.signals);
            for row in first..rows.count.min(first + ROWS_PER_TASK) {
                let variance = rows.whitening.variance(row);
                if variance > 0.0 {
                    sum.freedom += 1.0;
                    for (signal, squares) in sum.squares.iter_mut().enumerate() {
                        *squares += self.residual(&fit.potentials, row, signal).powi(2) / variance;
                    }
                }
            }
            sum
        };
        let firsts = (0..rows.count).into_par_iter().step_by(ROWS_PER_TASK);
        let mut total = Residuals::none(rows.signals);
        firsts
            .map(sum)
            .collect::<Vec<_>>()
            .iter()
            .for_each(|sum| total.add(sum));
        total.freedom -= self.free_unknowns() as f64;
        total.has_converged = fit.has_converged;
        total
    }

    /// What the potentials `fit` leave of a row.
    #[inline]
    pub fn residual(&self, fit: &[f64], row: usize, signal: usize) -> f64 {
        let ends = self.graph.ends(row);
        let [from, to] = ends.map(|node| fit[node as usize * self.graph.rows.signals + signal]);
        self.graph.rows.values_of(row)[signal] - (to - from)
    }

    /// The number of parameters that the noisy rows fit.
    fn free_unknowns(&self) -> usize {
        let (clusters, mirrored) = (exact_clusters(&self.graph), self.graph.mirrored);
        let cluster = |node: usize| clusters.get(node).map_or(node, |&least| least as usize);
        let is_free =
            |&node: &usize| cluster(node) == node && !(mirrored && cluster(node ^ 1) == node);
        let floating = self.parts.list.iter().filter(|part| !part.is_odd).count();
        ((0..self.graph.nodes()).filter(is_free).count() - floating) >> usize::from(mirrored)
    }

    /// Least squares on every part: factored where that is quick, else by iteration. Correlations
    /// are ignored.
    pub fn fit(&mut self, run: &Run) -> Result<Fitted> {
        let (list, method) = (&self.parts.list, run.options.method);
        let exactly = if method == Method::Exact {
            Exactly::Always
        } else {
            Exactly::Cheap
        };
        // The rough solution fits a tree already.
        let with_cycles = (0..list.len()).filter(|&part| list[part].cycles() > 0);
        let is_factored = |&part: &usize| match method {
            Method::Exact => true,
            Method::Auto if self.exact.is_taken[part] => true,
            _ => is_quick_to_factor(&list[part]),
        };
        let (whole, mut large): (Vec<_>, Vec<_>) = with_cycles.partition(is_factored);
        let mut potentials = vec![0.0; self.graph.nodes() * self.graph.rows.signals];
        if method == Method::Global
            && !large.is_empty()
            && let Some(fit) = self.exact.global.fit(&self.graph, &self.parts, run)?
        {
            potentials.copy_from_slice(fit);
            large.clear();
        }
        large.extend(self.fit_exactly(run, &whole, exactly, &mut potentials)?);
        let nodes = large
            .iter()
            .flat_map(|&part| self.parts.nodes(&self.parts.list[part]));
        let nodes: Vec<u32> = nodes.copied().collect();
        let has_converged = large.is_empty()
            || iterate(
                &self.graph,
                &nodes,
                Until::SquaresSettle,
                run,
                &mut potentials,
            )?
            || self
                .fit_exactly(run, &large, Exactly::Cheap, &mut potentials)?
                .is_empty();
        self.graph.symmetrise(&mut potentials);
        Ok(Fitted {
            potentials,
            has_converged,
        })
    }

    /// Returns the parts that are too costly.
    fn fit_exactly(
        &mut self,
        run: &Run,
        numbers: &[usize],
        exactly: Exactly,
        fit: &mut [f64],
    ) -> Result<Vec<usize>> {
        let (graph, parts, signals) = (&self.graph, &self.parts, self.graph.rows.signals);
        let potentials = |solved: &mut Resistances, _, _: &()| Ok(solved.potentials());
        let jobs: Vec<_> = numbers.iter().map(|&part| (part, ())).collect();
        let outcomes = self
            .exact
            .map((graph, parts, run), &jobs, exactly, potentials)?;
        let mut refused = Vec::new();
        for (&part, outcome) in numbers.iter().zip(outcomes) {
            refused.extend(outcome.is_none().then_some(part));
            let nodes = parts.nodes(&parts.list[part]).iter();
            for (&node, values) in nodes.zip(outcome.unwrap_or_default().chunks(signals)) {
                fit[node as usize * signals..][..signals].copy_from_slice(values);
            }
        }
        Ok(refused)
    }
}
