//! The least-squares fit of a graph, from which its noise scale is estimated.

use rayon::prelude::*;

use super::exact_graph::Correlated;
use super::exact_system::UNCONVERGED;
use super::graph::GraphProblem;
use super::run::Run;
use crate::error::Result;
use crate::least_squares::graph_fit::GraphFit;
use crate::least_squares::{Exactly, Resistances, SMALL_PART};
use crate::model::{Graph, Part, Residuals};
use crate::options::Method;

/// Iteration is slow on a mesh, and on a part with at most this many edges per node.
const THIN: f64 = 1.05;
const ROWS_PER_TASK: usize = 1 << 14;

/// Per node, the least one that exact observations tie it to.
fn exact_clusters(graph: &Graph) -> Vec<u32> {
    match graph.is_even() {
        true => (0..graph.nodes() as u32).collect(),
        false => graph.clusters(|arc| graph.is_exact(arc)),
    }
}

impl GraphProblem {
    pub(super) fn all_residuals(&mut self, run: &Run) -> Result<Residuals> {
        let mut total = self.graph.pooling.within.clone();
        if let Some(Correlated { system, exact, .. }) = &mut self.exact.correlated {
            let outcome = exact.residuals(system, run);
            total.add(
                &outcome.map_err(|error| error.renumber(|row| self.graph.pooling.first(row)))?,
            );
            return Ok(total);
        }
        let (fit, graph) = (self.fit(run)?, &self.graph);
        let noisy = |rows: std::ops::Range<usize>| {
            rows.filter(|&row| graph.rows.whitening.variance(row) > 0.0)
        };
        // Sums over fixed chunks do not depend on the number of threads.
        let sum = |first: usize| {
            let mut sum = Residuals::none(graph.rows.signals);
            for row in noisy(first..graph.rows.count.min(first + ROWS_PER_TASK)) {
                sum.freedom += 1.0;
                for (signal, squares) in sum.squares.iter_mut().enumerate() {
                    *squares += self.residual(&fit, row, signal).powi(2)
                        / graph.rows.whitening.variance(row);
                }
            }
            sum
        };
        let sums: Vec<_> = (0..graph.rows.count)
            .into_par_iter()
            .step_by(ROWS_PER_TASK)
            .map(sum)
            .collect();
        sums.iter().for_each(|sum| total.add(sum));
        total.freedom -= self.free_unknowns() as f64;
        Ok(total)
    }

    /// What `fit` leaves of a row.
    #[inline]
    pub fn residual(&self, fit: &[f64], row: usize, signal: usize) -> f64 {
        let [from, to] = self
            .graph
            .ends(row)
            .map(|node| fit[node as usize * self.graph.rows.signals + signal]);
        self.graph.rows.values_of(row)[signal] - (to - from)
    }

    /// The number of parameters that the noisy rows fit.
    fn free_unknowns(&self) -> usize {
        let (clusters, mirrored) = (exact_clusters(&self.graph), self.graph.mirrored);
        let is_free = |node: usize| {
            clusters[node] as usize == node && !(mirrored && clusters[node ^ 1] as usize == node)
        };
        let floating = self.parts.list.iter().filter(|part| !part.is_odd).count();
        ((0..clusters.len()).filter(|&node| is_free(node)).count() - floating)
            >> usize::from(mirrored)
    }

    /// What least squares adds to the rough solution, by node and signal. Correlations are ignored.
    pub fn fit(&mut self, run: &Run) -> Result<Vec<f64>> {
        let exactly = if run.options.method == Method::Exact {
            Exactly::Always
        } else {
            Exactly::Cheap
        };
        let is_quick = |part: &Part| {
            let is_thin = part.edges as f64 <= THIN * part.nodes() as f64;
            part.unknowns() <= SMALL_PART || is_thin || part.is_mesh
        };
        let list = &self.parts.list;
        // The rough solution fits a tree already.
        let with_cycles = (0..list.len()).filter(|&part| list[part].cycles() > 0);
        let (whole, mut large): (Vec<_>, Vec<_>) =
            with_cycles.partition(|&part| exactly == Exactly::Always || is_quick(&list[part]));
        let mut fit = vec![0.0; self.graph.nodes() * self.graph.rows.signals];
        large.extend(self.fit_exactly(run, &whole, exactly, &mut fit)?);
        if !large.is_empty()
            && !self.fit_by_iteration(run, &large, &mut fit)?
            && !self
                .fit_exactly(run, &large, Exactly::Cheap, &mut fit)?
                .is_empty()
        {
            run.log().warn(UNCONVERGED);
        }
        self.graph.symmetrise(&mut fit);
        Ok(fit)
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
        let potentials = |solved: &mut Resistances, part: usize, _: &()| {
            let (solved, part) = (&*solved, &parts.list[part]);
            let of_node =
                |&node| (0..signals).map(move |signal| solved.potential(parts, part, node, signal));
            Ok(parts
                .nodes(part)
                .iter()
                .flat_map(of_node)
                .collect::<Vec<f64>>())
        };
        let jobs: Vec<_> = numbers.iter().map(|&part| (part, ())).collect();
        let mut refused = Vec::new();
        for (&part, outcome) in
            numbers.iter().zip(
                self.exact
                    .map((graph, parts, run), &jobs, exactly, potentials)?,
            )
        {
            refused.extend(outcome.is_none().then_some(part));
            for (&node, values) in parts
                .nodes(&parts.list[part])
                .iter()
                .zip(outcome.unwrap_or_default().chunks(signals))
            {
                fit[node as usize * signals..][..signals].copy_from_slice(values);
            }
        }
        Ok(refused)
    }

    /// Returns whether all signals converged.
    fn fit_by_iteration(&self, run: &Run, numbers: &[usize], fit: &mut [f64]) -> Result<bool> {
        let (signals, mut is_wanted) = (self.graph.rows.signals, vec![false; self.graph.nodes()]);
        let nodes = || {
            numbers
                .iter()
                .flat_map(|&part| self.parts.nodes(&self.parts.list[part]))
                .map(|&node| node as usize)
        };
        nodes().for_each(|node| is_wanted[node] = true);
        let iteration = GraphFit::new(&self.graph, &exact_clusters(&self.graph));
        let mut all_converged = true;
        for signal in 0..signals {
            let (x, converged) = iteration.solve(signal, &is_wanted, &run.options.interrupt)?;
            nodes().for_each(|node| fit[node * signals + signal] = x[node]);
            all_converged &= converged;
        }
        Ok(all_converged)
    }
}
