//! Exact answers for the targets of any system, and the residuals of its fit.

use std::collections::BTreeMap;

use super::run::Run;
use super::sample::system_patch;
use crate::error::Result;
use crate::linear::batch::{Answers, Route};
use crate::linear::least_squares::{Budget, Exactly, LeastSquares, Store, iterative};
use crate::linear::model::{Residuals, SparseSystem, SparseVector};
use crate::options::Method;

/// Factorisations of this many parts are all kept for the targets, so a test on them costs nothing.
const FEW_PARTS: usize = 32;
/// A part with no longer side is too small to share among threads, so several are factored at once.
const TINY_SIDE: usize = 500;

/// The factorisations of a system's parts.
#[derive(Default)]
pub struct ExactSystem {
    store: Store<LeastSquares>,
    /// Two columns make up one unknown.
    pub is_complex: bool,
}

/// A target's pieces, by part and on that part's columns. Parts are independent, so estimates and
/// variances add up over them.
fn pieces(system: &SparseSystem, w: &SparseVector) -> BTreeMap<usize, SparseVector> {
    let mut pieces = BTreeMap::<_, SparseVector>::new();
    for (part, column, weight) in w
        .iter()
        .filter_map(|&(column, weight)| Some((system.home(column)?, column, weight)))
    {
        pieces
            .entry(part)
            .or_default()
            .push((system.parts[part].local(column) as u32, weight));
    }
    pieces
}

impl ExactSystem {
    pub fn is_small(&self, system: &SparseSystem, run: &Run, part: usize) -> bool {
        LeastSquares::is_small(
            &system.parts[part],
            if self.is_complex { 0.5 } else { 1.0 },
            run.budget(Budget::CHEAP),
        )
    }

    fn map<J: Sync, T: Send>(
        &mut self,
        (system, run): (&SparseSystem, &Run),
        jobs: &[(usize, J)],
        exactly: Exactly,
        work: impl Fn(&mut LeastSquares, usize, &J) -> Result<T> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let build = |part: usize| {
            run.options.interrupt.check()?;
            LeastSquares::new(system, &system.parts[part], run.budget(exactly.flops()))
        };
        let is_tiny = |part: usize| {
            let part = &system.parts[part];
            part.rows.len().max(part.columns.len()) <= TINY_SIDE
        };
        self.store.map(jobs, exactly, is_tiny, build, work)
    }

    /// Answers (slot, target) pairs, and returns the slots that `exactly` leaves out. Errors count
    /// rows, not observations.
    pub fn answer<'a>(
        &mut self,
        system: &SparseSystem,
        run: &Run,
        targets: impl Iterator<Item = (u32, &'a SparseVector)>,
        exactly: Exactly,
        answers: &Answers,
    ) -> Result<Vec<u32>> {
        let (mut jobs, mut left, mut count) = (
            BTreeMap::<usize, (Vec<u32>, Vec<SparseVector>)>::new(),
            Vec::new(),
            0,
        );
        for (slot, w) in targets {
            count += 1;
            if exactly == Exactly::Small
                && !w
                    .iter()
                    .filter_map(|entry| system.home(entry.0))
                    .all(|part| self.is_small(system, run, part))
            {
                left.push(slot);
                continue;
            }
            answers.set(slot, Route::Exact, 0.0, std::iter::repeat(0.0));
            for (part, piece) in pieces(system, w) {
                let (slots, pieces) = jobs.entry(part).or_default();
                slots.push(slot);
                pieces.push(piece);
            }
        }
        let (jobs, signals) = (Vec::from_iter(jobs), system.rows.signals);
        let solve = |solved: &mut LeastSquares, _, (_, pieces): &(Vec<u32>, Vec<SparseVector>)| {
            let estimates = pieces
                .iter()
                .flat_map(|w| (0..signals).map(|signal| solved.estimate(w, signal)));
            Ok((
                estimates.collect::<Vec<_>>(),
                solved.variances(pieces, &run.options.interrupt)?,
            ))
        };
        let outcomes = run.time("exact", || self.map((system, run), &jobs, exactly, solve))?;
        for ((_, (slots, _)), outcome) in jobs.iter().zip(outcomes) {
            for (index, &slot) in slots.iter().enumerate() {
                match &outcome {
                    Some((_, variances)) if variances[index].is_nan() => {
                        answers.mark(slot, Route::NotEstimable)
                    }
                    _ if answers.route(slot) != Route::Exact => {}
                    Some((estimates, variances)) => {
                        let sums = (0..signals).map(|signal| {
                            answers.estimate(slot, signal) + estimates[index * signals + signal]
                        });
                        answers.set(
                            slot,
                            Route::Exact,
                            answers.variance(slot) + variances[index],
                            sums,
                        );
                    }
                    None => {
                        answers.mark(slot, Route::NotFound);
                        left.push(slot);
                    }
                }
            }
        }
        left.retain(|&slot| answers.route(slot) == Route::NotFound);
        let mut answered: Vec<u32> = jobs
            .iter()
            .flat_map(|job| job.1.0.iter().copied())
            .collect();
        answered.sort_unstable();
        answered.dedup();
        let unanswerable = answered
            .iter()
            .filter(|&&slot| answers.route(slot) == Route::NotEstimable)
            .count();
        run.log().solved_exactly += (count - left.len() - unanswerable) as u64;
        Ok(left)
    }

    pub fn weights(
        &mut self,
        system: &SparseSystem,
        run: &Run,
        w: &SparseVector,
    ) -> Result<Vec<(usize, f64)>> {
        let on_rows = |solved: &mut LeastSquares, part: usize, piece: &SparseVector| {
            let rows = system.parts[part].rows.iter().map(|&row| row as usize);
            Ok(rows
                .zip(solved.weights(piece).unwrap_or_default())
                .filter(|entry| entry.1 != 0.0)
                .collect::<Vec<_>>())
        };
        let outcomes = self.map(
            (system, run),
            &Vec::from_iter(pieces(system, w)),
            Exactly::Always,
            on_rows,
        )?;
        Ok(outcomes.into_iter().flatten().flatten().collect())
    }

    /// The residuals of all rows if the targets need their factorisation anyway, else of a patch.
    pub fn sample_residuals(&mut self, system: &SparseSystem, run: &Run) -> Result<Residuals> {
        let is_factored = run.options.method != Method::Circuits
            && system.parts.len() <= FEW_PARTS
            && (0..system.parts.len()).all(|part| self.is_small(system, run, part));
        match is_factored {
            true => self.residuals(system, run),
            false => Self::default().residuals(&system_patch(system), run),
        }
    }

    /// Small parts are solved whole. A large one is iterated on, and factored only if that fails.
    pub fn residuals(&mut self, system: &SparseSystem, run: &Run) -> Result<Residuals> {
        let mut total = Residuals::none(system.rows.signals);
        let exactly = if run.options.method == Method::Exact {
            Exactly::Always
        } else {
            Exactly::Cheap
        };
        let is_lone_row = |&part: &usize| {
            system.parts[part].rows.len() == 1 && !system.parts[part].columns.is_empty()
        };
        let parts = (0..system.parts.len())
            .filter(|part| !is_lone_row(part))
            .map(|part| (part, ()));
        let (whole, mut large): (Vec<_>, Vec<_>) =
            parts.partition(|job| exactly == Exactly::Always || self.is_small(system, run, job.0));
        let residuals = |solved: &mut LeastSquares, _, _: &()| Ok(solved.residuals.clone());
        for (outcome, job) in self
            .map((system, run), &whole, exactly, residuals)?
            .into_iter()
            .zip(whole)
        {
            match outcome {
                Some(residuals) => total.add(&residuals),
                None => large.push(job),
            }
        }
        for job in large {
            let (part, budget) = (&system.parts[job.0], run.budget(Budget::ANY));
            let mut found = iterative::residuals(system, part, budget, &run.options.interrupt)?;
            if !found.has_converged {
                let mut outcomes = self.map((system, run), &[job], Exactly::Cheap, residuals)?;
                found = outcomes.pop().flatten().unwrap_or(found);
            }
            total.add(&found);
        }
        Ok(total)
    }
}
