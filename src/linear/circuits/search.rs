//! Circuits of any system: a particular one per target, and general ones that the targets share.

use hashbrown::HashSet;

use super::bundle::{Bundler, leverage};
use super::elimination::{Elimination, Outcome, Reduction, entries};
use super::frontier::Frontier;
use super::{l1, rebase};
use crate::linear::batch::{MAX_SIZE, Term};
use crate::linear::model::{SparseSystem, SparseVector};
use crate::options::Finder;

/// The search gives up after this many rows, plus four per column of its targets.
const MOST_ROWS: usize = 2500;
/// Once the targets have circuits, it goes on to this many times the rows so far, ...
const GROWTH: usize = 4;
/// ... or to this many rows.
const LEAST_ROWS: usize = 320;

/// A circuit whose terms are this many times its target is a long lever.
const LONG_LEVER: f64 = 10.0;
/// A divisor with more leverage than this is sought again on the widest neighbourhood.
const SHORT_LEVER: f64 = 2.0;

/// What the search found for one target.
#[derive(Clone, Debug)]
pub enum Found {
    /// Terms of generator 0, and perhaps of others.
    Circuit(Vec<Term>),
    NotEstimable,
    GaveUp,
}

/// A general circuit, with the number of rows that came before the one that closed it.
struct General {
    lambda: SparseVector,
    earlier_rows: usize,
}

/// Working memory for [`Search::find`].
#[derive(Default)]
pub struct Search {
    frontier: Frontier,
    elimination: Elimination,
    rows: Vec<u32>,
    /// The sources of noise in the particular circuits and in those `useful`.
    sources: HashSet<u32>,
    /// Circuits that share noise with the targets, even through others, in the order of finding so.
    useful: Vec<General>,
    idle: Vec<General>,
    /// The seeds whose circuits are long levers, or came after more general ones than a kernel holds.
    remote: Vec<usize>,
    /// The rows in the usual neighbourhood and in the widest, whatever the size of the kernel.
    extents: [usize; 2],
}

impl Search {
    /// What each of `seeds` has, and the terms of the general generators from 1 to `size − 1`.
    pub fn find(
        &mut self,
        system: &SparseSystem,
        seeds: &[SparseVector],
        size: usize,
        finder: Finder,
    ) -> (Vec<Found>, Vec<Term>) {
        // An ℓ1 program sees the whole neighbourhood, which must then not depend on the size.
        let wanted = if finder == Finder::L1 {
            MAX_SIZE - 1
        } else {
            size - 1
        };
        let (mut particular, proved) = self.grow(system, seeds, wanted);
        self.useful.truncate(size - 1);
        let mut general: Vec<SparseVector> = self
            .useful
            .iter_mut()
            .map(|circuit| std::mem::take(&mut circuit.lambda))
            .collect();
        match finder {
            Finder::L1 => self.thin(system, seeds, &mut particular, &mut general),
            _ => {
                rebase::rebase(system, &mut general, &mut particular);
                self.bundle(system, seeds, &mut particular);
            }
        }
        let checked = general
            .iter()
            .filter(|lambda| self.elimination.holds(system, lambda, &[]));
        let general = (1..)
            .zip(checked)
            .flat_map(|(generator, lambda)| terms(lambda, generator))
            .collect();
        let found =
            |((lambda, w), proved): ((Option<SparseVector>, &SparseVector), bool)| match lambda {
                Some(lambda) if self.elimination.holds(system, &lambda, w) => {
                    Found::Circuit(terms(&lambda, 0).collect())
                }
                None if proved => Found::NotEstimable,
                _ => Found::GaveUp,
            };
        (
            particular
                .into_iter()
                .zip(seeds)
                .zip(proved)
                .map(found)
                .collect(),
            general,
        )
    }

    /// Each seed's particular circuit, and whether it is proved to have none.
    fn grow(
        &mut self,
        system: &SparseSystem,
        seeds: &[SparseVector],
        wanted: usize,
    ) -> (Vec<Option<SparseVector>>, Vec<bool>) {
        self.elimination.clear();
        self.rows.clear();
        self.sources.clear();
        self.useful.clear();
        self.idle.clear();
        self.remote.clear();
        let columns = || seeds.iter().flatten().map(|entry| entry.0);
        self.frontier
            .start(system, columns().map(|column| column as usize));
        let mut parts = columns()
            .filter_map(|column| system.home(column))
            .map(|part| &system.parts[part]);
        let is_redundant = parts.any(|part| part.rows.len() > part.columns.len());
        let mut reductions: Vec<Reduction> = seeds
            .iter()
            .map(|w| self.elimination.start(system, entries(w)))
            .collect();
        let mut particular = vec![None; seeds.len()];
        let (most, mut enough) = (MOST_ROWS + 4 * columns().count(), usize::MAX);
        let (mut is_exhausted, mut has_doubts) = (false, false);
        while self.rows.len() < most {
            if particular.iter().all(Option::is_some) {
                enough = enough.min(LEAST_ROWS.max(GROWTH * self.rows.len()));
                let has_tried =
                    self.rows.len() >= enough && (!self.useful.is_empty() || !is_redundant);
                if self.useful.len() >= wanted || has_tried {
                    break;
                }
            }
            let Some(row) = self.frontier.next(system) else {
                is_exhausted = !self.frontier.is_partial;
                break;
            };
            match self.elimination.add(system, row) {
                Outcome::Basic => self.advance(system, seeds, &mut reductions, &mut particular),
                Outcome::Dependent(reduction) => self.close(system, row, &reduction),
                Outcome::Doubtful => has_doubts = true,
            }
            self.rows.push(row);
        }
        self.extents = [enough.min(most), most];
        let proved = |reduction: &Reduction| is_exhausted && !has_doubts && reduction.is_outside();
        (particular, reductions.iter().map(proved).collect())
    }

    /// Sees whether the new row of the basis completes a particular circuit.
    fn advance(
        &mut self,
        system: &SparseSystem,
        seeds: &[SparseVector],
        reductions: &mut [Reduction],
        particular: &mut [Option<SparseVector>],
    ) {
        let open = reductions.iter_mut().zip(particular).enumerate();
        for (seed, (reduction, circuit)) in open.filter(|seed| seed.1.1.is_none()) {
            self.elimination.resume(reduction);
            if reduction.is_spanned() {
                let lambda = circuit.insert(self.elimination.coefficients(reduction));
                let is_lever = leverage(system, lambda, &seeds[seed]) > LONG_LEVER;
                self.note_sources(system, lambda);
                self.promote(system);
                if self.useful.len() + self.idle.len() >= MAX_SIZE || is_lever {
                    self.remote.push(seed);
                }
            }
        }
    }

    /// Gives the remote seeds the best divisor on a neighbourhood in place of their circuit.
    fn bundle(
        &mut self,
        system: &SparseSystem,
        seeds: &[SparseVector],
        particular: &mut [Option<SparseVector>],
    ) {
        for extent in self.extents {
            if self.remote.is_empty() {
                return;
            }
            while self.rows.len() < extent
                && let Some(row) = self.frontier.next(system)
            {
                self.elimination.admit(system.row(row));
                self.rows.push(row);
            }
            let rows = &self.rows[..extent.min(self.rows.len())];
            // A kernel can hold the circuits of so few rows by itself.
            if rows.len() < 2 * MAX_SIZE {
                return;
            }
            let bundler = Bundler::new(system, &self.elimination, rows);
            self.remote.retain(|&seed| {
                let divisor = bundler.bundle(&seeds[seed]);
                let is_short =
                    |lambda: &SparseVector| leverage(system, lambda, &seeds[seed]) <= SHORT_LEVER;
                let is_done = rows.len() < extent
                    || extent == self.extents[1]
                    || divisor.as_ref().is_some_and(is_short);
                particular[seed] = divisor.or(particular[seed].take());
                !is_done
            });
        }
    }

    fn close(&mut self, system: &SparseSystem, row: u32, reduction: &Reduction) {
        let mut lambda = self.elimination.coefficients(reduction);
        lambda.push((row, -1.0));
        let is_useful = self.shares_noise(system, &lambda);
        self.idle.push(General {
            lambda,
            earlier_rows: self.rows.len(),
        });
        if is_useful {
            self.promote(system);
        }
    }

    fn promote(&mut self, system: &SparseSystem) {
        while self.useful.len() < MAX_SIZE
            && let Some(at) = self
                .idle
                .iter()
                .position(|circuit| self.shares_noise(system, &circuit.lambda))
        {
            let circuit = self.idle.remove(at);
            self.note_sources(system, &circuit.lambda);
            self.useful.push(circuit);
        }
    }

    fn note_sources(&mut self, system: &SparseSystem, lambda: &[(u32, f64)]) {
        for &(row, _) in lambda {
            system
                .rows
                .whitening
                .for_each_source(row as usize, |source, _| _ = self.sources.insert(source));
        }
    }

    fn shares_noise(&self, system: &SparseSystem, lambda: &[(u32, f64)]) -> bool {
        lambda.iter().any(|&(row, _)| {
            let mut shares = false;
            system
                .rows
                .whitening
                .for_each_source(row as usize, |source, _| {
                    shares |= self.sources.contains(&source)
                });
            shares
        })
    }

    /// Replaces each circuit by the one of least ℓ1 norm, where that passes the check. A general
    /// circuit keeps its closing row and uses only earlier ones, so they all stay independent.
    fn thin(
        &self,
        system: &SparseSystem,
        seeds: &[SparseVector],
        particular: &mut [Option<SparseVector>],
        general: &mut [SparseVector],
    ) {
        for (circuit, w) in particular
            .iter_mut()
            .zip(seeds)
            .filter(|seed| seed.0.is_some())
        {
            let lightest = l1::lightest(system, &self.rows, entries(w));
            *circuit = lightest
                .filter(|lambda| self.elimination.holds(system, lambda, w))
                .or(circuit.take());
        }
        for (lambda, &General { earlier_rows, .. }) in general.iter_mut().zip(&self.useful) {
            let closing = self.rows[earlier_rows];
            if let Some(mut lightest) =
                l1::lightest(system, &self.rows[..earlier_rows], system.row(closing))
            {
                lightest.push((closing, -1.0));
                if self.elimination.holds(system, &lightest, &[]) {
                    *lambda = lightest;
                }
            }
        }
    }
}

pub(super) fn terms(lambda: &[(u32, f64)], generator: usize) -> impl Iterator<Item = Term> + '_ {
    lambda
        .iter()
        .map(move |&(row, coefficient)| Term::new(row, generator, coefficient))
}
