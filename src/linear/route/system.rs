//! Routes the targets of a general system.

use rayon::prelude::*;
use sprs::CsMat;

use super::effort::Effort;
use super::exact_system::ExactSystem;
use super::graph_form::GraphForm;
use super::local::Local;
use super::problem::Problem;
use super::run::Run;
use crate::error::{Error, Result};
use crate::linear::batch::{Answers, Route};
use crate::linear::circuits::Neighbourhood;
use crate::linear::least_squares::Exactly;
use crate::linear::model::{
    Member, Pooling, Residuals, SparseSystem, SparseVector, Whitening, line, stack,
};
use crate::options::Method;

/// Targets ⟨w, x⟩ of a real system.
pub struct SystemProblem {
    pub system: SparseSystem,
    pub pooling: Pooling,
    graph: Option<GraphForm>,
    exact: ExactSystem,
    local: Local,
}

/// A real system as it was given.
pub struct Equations {
    pub a: CsMat<f64>,
    /// The rows that count.
    pub used: Vec<usize>,
    /// By row and signal.
    pub values: Vec<f64>,
    pub signals: usize,
    pub noise: Whitening,
    pub is_complex: bool,
}

/// Sorts the rows by their entries, up to sign, and gives equal ones the same key.
fn members(a: &CsMat<f64>, mut used: Vec<usize>) -> (Vec<Member>, CsMat<f64>) {
    let is_negated = |row| line(a, row).next().is_some_and(|entry| entry.1 < 0.0);
    let upright = |row| {
        let sign = if is_negated(row) { -1.0 } else { 1.0 };
        line(a, row).map(move |(column, value)| (column, sign * value))
    };
    let bits = |row| upright(row).map(|(column, value): (usize, f64)| (column, value.to_bits()));
    used.par_sort_by(|&a, &b| bits(a).cmp(bits(b)));
    let repeats: Vec<_> = used.chunk_by(|&a, &b| bits(a).eq(bits(b))).collect();
    let members = (0..).zip(&repeats).flat_map(|(key, rows)| {
        rows.iter()
            .map(move |&row| Member::new(key, row, is_negated(row)))
    });
    (
        members.collect(),
        stack(a.cols(), repeats.iter().map(|rows| upright(rows[0]))),
    )
}

impl SystemProblem {
    pub fn new(equations: Equations, run: &Run) -> Result<Self> {
        if run.options.method == Method::Global {
            return Err(Error::input(
                "option `method = global` is for matrices, potentials and sums; for a general system use option `method = exact`",
            ));
        }
        let (members, distinct) = members(&equations.a, equations.used);
        let (pooling, rows) = Pooling::new(
            members,
            &equations.values,
            equations.signals,
            equations.noise,
        )?;
        let a = stack(
            distinct.cols(),
            (0..rows.count).map(|row| line(&distinct, pooling.members(row)[0].key as usize)),
        );
        let (system, mut exact) = (SparseSystem::new(a, rows), ExactSystem::default());
        exact.is_complex = equations.is_complex;
        let is_small = run.options.method != Method::Circuits
            && (0..system.parts.len()).all(|part| exact.is_small(&system, run, part));
        let graph = if is_small {
            Ok(None)
        } else {
            GraphForm::new(&system)
        };
        let graph = graph.map_err(|error| error.renumber(|row| pooling.first(row)))?;
        Ok(Self {
            system,
            pooling,
            graph,
            exact,
            local: Local::default(),
        })
    }

    /// Answers those of `slots` that are targets of the graph, and returns the rest.
    fn by_graph(
        &mut self,
        run: &Run,
        targets: &[SparseVector],
        mut slots: Vec<u32>,
        effort: Effort,
        answers: &Answers,
    ) -> Result<Vec<u32>> {
        let Some(graph) = &mut self.graph else {
            return Ok(slots);
        };
        let (mut pairs, mut homes) = (Vec::new(), Vec::new());
        slots.retain(|&slot| {
            let Some((pair, factor)) = graph.pair(&targets[slot as usize]) else {
                return true;
            };
            pairs.push(pair);
            homes.push((slot, factor));
            false
        });
        let found = graph.problem.answer(run, &pairs, effort)?;
        (0..)
            .zip(homes)
            .for_each(|(index, (slot, factor))| answers.copy(slot, &found, index, factor));
        Ok(slots)
    }

    fn exactly(
        &mut self,
        run: &Run,
        targets: &[SparseVector],
        slots: &[u32],
        exactly: Exactly,
        answers: &Answers,
    ) -> Result<Vec<u32>> {
        let targets = slots.iter().map(|&slot| (slot, &targets[slot as usize]));
        let outcome = self
            .exact
            .answer(&self.system, run, targets, exactly, answers);
        outcome.map_err(|error| error.renumber(|row| self.pooling.first(row)))
    }
}

impl Problem for SystemProblem {
    type Target = SparseVector;

    fn signals(&self) -> usize {
        self.system.rows.signals
    }

    fn nodes(&self) -> usize {
        self.graph.as_ref().map_or(0, |graph| graph.problem.nodes())
    }

    fn pooling(&self) -> &Pooling {
        &self.pooling
    }

    fn count_parts(&self) -> usize {
        let parts = self.system.parts.iter();
        parts.filter(|part| !part.columns.is_empty()).count()
    }

    fn residuals(&mut self, run: &Run) -> Result<Residuals> {
        let outcome = match &mut self.graph {
            Some(graph) => graph.problem.residuals(run),
            None => self.exact.residuals(&self.system, run),
        };
        let mut total = outcome.map_err(|error| error.renumber(|row| self.pooling.first(row)))?;
        total.add(&self.pooling.within);
        Ok(total)
    }

    fn sample_residuals(&mut self, run: &Run, enough: f64) -> Result<Residuals> {
        let mut total = match &mut self.graph {
            Some(graph) => graph.problem.sample_residuals(run, enough)?,
            None => self.exact.sample_residuals(&self.system, run)?,
        };
        total.add(&self.pooling.within);
        Ok(total)
    }

    fn set_noise_scale(&mut self, scales: &[f64]) {
        self.system.rows.set_noise_scale(scales);
        if let Some(graph) = &mut self.graph {
            graph.problem.graph.rows.set_noise_scale(scales);
        }
    }

    fn answer(&mut self, run: &Run, targets: &[SparseVector], effort: Effort) -> Result<Answers> {
        let (answers, method) = (
            Answers::new(targets.len(), self.signals()),
            run.options.method,
        );
        let mut slots = Vec::new();
        for (slot, w) in (0..).zip(targets) {
            if w.iter().any(|entry| self.system.home(entry.0).is_none()) {
                answers.mark(slot, Route::NotEstimable);
            } else if w.is_empty() {
                answers.mark(slot, Route::Trivial);
            } else {
                slots.push(slot);
            }
        }
        if method != Method::Circuits {
            slots = self.exactly(run, targets, &slots, Exactly::Small, &answers)?;
        }
        slots = self.by_graph(run, targets, slots, effort, &answers)?;
        let last = match method {
            Method::Exact => Exactly::Always,
            _ if effort.is_last_resort => Exactly::Cheap,
            _ => {
                slots = self
                    .local
                    .answer(&self.system, run, targets, &slots, effort, &answers)?;
                Exactly::IfItFits
            }
        };
        if method != Method::Circuits {
            self.exactly(run, targets, &slots, last, &answers)?;
        }
        Ok(answers)
    }

    fn least_variance(
        &self,
        w: &SparseVector,
        route: Route,
        workspace: &mut Neighbourhood,
    ) -> Option<f64> {
        let graph = self.graph.as_ref()?;
        let (pair, factor) = graph.pair(w)?;
        Some(factor * factor * graph.problem.least_variance(&pair, route, workspace)?)
    }

    fn weights(
        &mut self,
        run: &Run,
        w: &SparseVector,
        route: Route,
        effort: Effort,
    ) -> Result<Vec<(usize, f64)>> {
        let mut parts = w.iter().filter_map(|entry| self.system.home(entry.0));
        let is_small =
            route == Route::Exact && parts.all(|part| self.exact.is_small(&self.system, run, part));
        if let Some(graph) = self.graph.as_mut().filter(|_| !is_small)
            && let Some((pair, factor)) = graph.pair(w)
        {
            let on_graph = graph.problem.weights(run, &pair, route, effort)?;
            return Ok(graph.weights(&on_graph, factor));
        }
        match route {
            Route::Exact => self.exact.weights(&self.system, run, w),
            _ => Ok(self.local.weights(&self.system, run, w, route, effort)),
        }
    }
}
