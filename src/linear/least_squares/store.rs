//! Keeps the factorisations of parts from one call to the next, as far as memory allows.

use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

use super::Exactly;
use crate::error::{ErrorKind, Result};
use crate::memory::free_memory;

/// Smaller factorisations are quicker to make again than to keep.
const WORTH_KEEPING: f64 = 64e3;
/// Beyond this total, no more small parts are kept: each takes a moment to factor again.
const ROOM: f64 = 512e6;
/// Small parts are factored this many at a time, which bounds their memory.
const AT_ONCE: usize = 32;

/// A factorisation that knows its size.
pub trait Stored: Send + Sync {
    fn bytes(&self) -> f64;
}

/// Factorisations by the number of their part.
pub struct Store<F> {
    kept: HashMap<usize, F>,
    bytes: f64,
    /// Finding a part too costly takes time too, so it is remembered.
    refused: HashSet<(usize, Exactly)>,
}

impl<F> Default for Store<F> {
    fn default() -> Self {
        Self {
            kept: HashMap::new(),
            bytes: 0.0,
            refused: HashSet::new(),
        }
    }
}

impl<F: Stored> Store<F> {
    /// Calls `work` with the factorisation of each job's part, which `build` makes if need be.
    /// The outcome is `None` for a part that is too costly. Jobs have different parts, and those
    /// that `is_small` picks run side by side.
    pub fn map<J: Sync, T: Send>(
        &mut self,
        jobs: &[(usize, J)],
        exactly: Exactly,
        is_small: impl Fn(usize) -> bool,
        build: impl Fn(usize) -> Result<F> + Sync,
        work: impl Fn(&mut F, usize, &J) -> Result<T> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let mut outcomes = Vec::with_capacity(jobs.len());
        let runs = jobs.chunk_by(|a, b| is_small(a.0) && is_small(b.0));
        for round in runs.flat_map(|run| run.chunks(AT_ONCE)) {
            let mut factors: Vec<Option<F>> =
                round.iter().map(|job| self.kept.remove(&job.0)).collect();
            self.bytes -= factors.iter().flatten().map(F::bytes).sum::<f64>();
            let attempt = |(factor, (part, job)): (&mut Option<F>, &(usize, J))| {
                if self.refused.contains(&(*part, exactly)) {
                    return Ok(None);
                }
                match factor.take().map_or_else(|| build(*part), Ok) {
                    Err(error)
                        if error.kind() == ErrorKind::TooLarge && exactly != Exactly::Always =>
                    {
                        Ok(None)
                    }
                    built => work(factor.insert(built?), *part, job).map(Some),
                }
            };
            let attempts: Vec<_> = factors.par_iter_mut().zip(round).map(attempt).collect();
            for ((factor, &(part, _)), attempt) in factors.into_iter().zip(round).zip(attempts) {
                let outcome = attempt?;
                self.refused
                    .extend(outcome.is_none().then_some((part, exactly)));
                outcomes.push(outcome);
                let has_room =
                    self.bytes < ROOM || !is_small(part) && self.bytes < free_memory() / 8.0;
                if let Some(factor) =
                    factor.filter(|f| has_room && (f.bytes() > WORTH_KEEPING || jobs.len() == 1))
                {
                    self.bytes += factor.bytes();
                    self.kept.insert(part, factor);
                }
            }
        }
        Ok(outcomes)
    }
}
