//! Sparse Cholesky of normal equations, and the variances wᵀN⁻¹w that it gives.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{self as llt, SymbolicCholesky, SymbolicCholeskyRaw};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use hashbrown::HashMap;
use rayon::prelude::*;
use sprs::CsMat;

use super::fronts::Tree;
use super::schur::CANCELLED;
use super::selected_inverse::{SelectedInverse, Supernodes};
use super::{Cost, threads_for};
use crate::context::Interrupt;
use crate::error::{Error, ErrorKind, Result};
use crate::linear::model::{SparseVector, line, mix};

/// The relative error allowed in solving for a known vector. Variances are about as good.
const ACCURACY: f64 = 1e-6;
/// From this many targets on, the selected inverse pays for itself.
const MANY_TARGETS: usize = 1000;
/// An index that this many targets share gets its whole column of the inverse, since one solve
/// costs less than all their ways up the tree.
const HUB_TARGETS: usize = 200;

/// The ordering and the pattern of the factor.
pub struct Analysis {
    symbolic: SymbolicCholesky<usize>,
    pub cost: Cost,
}

/// N = LLᵀ, after a permutation.
pub struct Cholesky {
    analysis: Analysis,
    values: Vec<f64>,
    /// Per index, its place in the factor; and per place, its supernode.
    places: Vec<usize>,
    owners: Vec<u32>,
    inverse: Option<SelectedInverse>,
}

fn pattern(matrix: &CsMat<f64>) -> SymbolicSparseColMatRef<'_, usize> {
    let starts = matrix.indptr().into_raw_storage();
    SymbolicSparseColMatRef::new_checked(
        matrix.rows(),
        matrix.rows(),
        starts,
        None,
        matrix.indices(),
    )
}

/// A quick guess at the cost, for patterns that would take minutes even to order. Once trees,
/// chains and hubs are set aside, half the widest breadth-first level is taken as a dense block.
pub fn forecast(matrix: &CsMat<f64>) -> Cost {
    let size = matrix.rows();
    let others = |node| {
        line(matrix, node)
            .map(|entry| entry.0)
            .filter(move |&next| next != node)
    };
    let mut degrees: Vec<usize> = (0..size).map(|node| others(node).count()).collect();
    let mut seen: Vec<bool> = degrees
        .iter()
        .map(|&degree| degree * degree > 100 * size)
        .collect();
    let mut leaves: Vec<usize> = (0..size).filter(|&node| degrees[node] == 1).collect();
    while let Some(leaf) = leaves.pop() {
        for next in others(leaf) {
            degrees[next] = degrees[next].saturating_sub(1);
            leaves.extend((degrees[next] == 1).then_some(next));
        }
    }
    let mut widest = 0;
    for first in 0..size {
        let mut level = vec![first];
        while !level.is_empty() {
            level.retain(|&node| !std::mem::replace(&mut seen[node], true));
            widest = widest.max(level.iter().filter(|&&node| degrees[node] > 3).count());
            level = level
                .iter()
                .flat_map(|&node| others(node))
                .filter(|&next| !seen[next])
                .collect();
        }
    }
    let block = widest as f64 / 2.0;
    Cost {
        flops: block.powi(3),
        bytes: 16.0 * block * block,
    }
}

impl Analysis {
    /// Orders a symmetric `matrix`, of which both triangles are stored.
    pub fn new(matrix: &CsMat<f64>) -> Result<Self> {
        let parameters = llt::CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let symbolic = llt::factorize_symbolic_cholesky(
            pattern(matrix),
            Side::Upper,
            llt::SymmetricOrdering::Amd,
            parameters,
        )
        .map_err(|error| {
            Error::new(
                ErrorKind::TooLarge,
                format!("there is too little memory to plan an exact solve ({error}); option `method = circuits` needs no factorisation"),
            )
        })?;
        let supernodes = supernodes(&symbolic, &[]);
        let flops = (0..supernodes.count())
            .map(|s| supernodes.columns(s).len() as f64 * (supernodes.height(s) as f64).powi(2));
        // The selected inverse takes as much room as the factor, and twice its work.
        let cost = Cost {
            flops: 3.0 * flops.sum::<f64>(),
            bytes: 20.0 * symbolic.len_val() as f64,
        };
        Ok(Self { symbolic, cost })
    }
}

fn supernodes<'a>(symbolic: &'a SymbolicCholesky<usize>, owners: &'a [u32]) -> Supernodes<'a> {
    match symbolic.raw() {
        SymbolicCholeskyRaw::Supernodal(layout) => Supernodes { layout, owners },
        SymbolicCholeskyRaw::Simplicial(_) => unreachable!("the supernodal form was forced"),
    }
}

/// The error for normal equations that f64 cannot solve well enough.
pub fn ill_conditioned() -> Error {
    let cause = "this part is too large for a dense solve, and too near to singular for sparse Cholesky; use option `method = circuits`";
    Error::new(ErrorKind::TooLarge, cause)
}

impl Cholesky {
    /// Fails if `matrix` is singular or nearly so. `product` applies it without the rounding that
    /// forming it caused, so that the check sees that rounding too.
    pub fn new(
        analysis: Analysis,
        matrix: &CsMat<f64>,
        product: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Result<Self> {
        let (symbolic, size) = (&analysis.symbolic, matrix.rows());
        let (mut values, threads) = (vec![0.0; symbolic.len_val()], threads_for(size / 100));
        let mut scratch = MemBuffer::new(
            symbolic.factorize_numeric_llt_scratch::<f64>(threads, Default::default()),
        );
        let (numbers, stack) = (
            SparseColMatRef::new(pattern(matrix), matrix.data()),
            MemStack::new(&mut scratch),
        );
        symbolic
            .factorize_numeric_llt(
                &mut values,
                numbers,
                Side::Upper,
                Default::default(),
                threads,
                stack,
                Default::default(),
            )
            .map_err(|_| ill_conditioned())?;
        let layout = supernodes(symbolic, &[]);
        let cholesky = Self {
            places: symbolic
                .perm()
                .map_or_else(|| (0..size).collect(), |order| order.arrays().1.to_vec()),
            owners: (0..layout.count())
                .flat_map(|s| layout.columns(s).map(move |_| s as u32))
                .collect(),
            analysis,
            values,
            inverse: None,
        };
        let known: Vec<f64> = (0..size as u64)
            .map(|index| 1.0 + mix(index) as f64 / u64::MAX as f64 / 16.0)
            .collect();
        let mut solved = product(&known);
        cholesky.solve(&mut solved);
        match solved
            .iter()
            .zip(&known)
            .all(|(a, b)| (a - b).abs() <= ACCURACY)
        {
            true => Ok(cholesky),
            false => Err(ill_conditioned()),
        }
    }

    fn supernodes(&self) -> Supernodes<'_> {
        supernodes(&self.analysis.symbolic, &self.owners)
    }

    pub fn solve(&self, vector: &mut [f64]) {
        let (symbolic, size) = (&self.analysis.symbolic, vector.len());
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let column = MatMut::from_column_major_slice_mut(vector, size, 1);
        llt::LltRef::new(symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            column,
            Par::Seq,
            MemStack::new(&mut scratch),
        );
    }

    fn invert(&mut self, interrupt: &Interrupt) -> Result<()> {
        if self.inverse.is_none() {
            self.inverse = Some(SelectedInverse::new(
                self.supernodes(),
                &self.values,
                interrupt,
            )?);
        }
        Ok(())
    }

    /// The diagonal of N⁻¹.
    pub fn inverse_diagonal(&mut self, interrupt: &Interrupt) -> Result<Vec<f64>> {
        self.invert(interrupt)?;
        let entries = self.inverse.iter().flat_map(|inverse| {
            self.places
                .iter()
                .map(|&place| inverse.diagonal(self.supernodes(), place))
        });
        Ok(entries.collect())
    }

    /// wᵀN⁻¹w for each of `targets`.
    pub fn variances(
        &mut self,
        targets: &[SparseVector],
        interrupt: &Interrupt,
    ) -> Result<Vec<f64>> {
        if targets.len() >= MANY_TARGETS {
            self.invert(interrupt)?;
        }
        let mut variances = self.through_hubs(targets, interrupt)?;
        let tree = Tree {
            supernodes: self.supernodes(),
            factor: &self.values,
            inverse: self.inverse.as_ref(),
            places: &self.places,
        };
        tree.variances(targets, &mut variances, interrupt)?;
        Ok(variances)
    }

    /// Answers the pairs that share an end with many others, and leaves NaN for the rest.
    fn through_hubs(&self, targets: &[SparseVector], interrupt: &Interrupt) -> Result<Vec<f64>> {
        let mut variances = vec![f64::NAN; targets.len()];
        let Some(inverse) = &self.inverse else {
            return Ok(variances);
        };
        let mut uses = vec![0; self.places.len()];
        targets
            .iter()
            .flatten()
            .for_each(|entry| uses[entry.0 as usize] += 1);
        let mut hubs = HashMap::<u32, Vec<usize>>::new();
        for (slot, w) in targets.iter().enumerate().filter(|(_, w)| w.len() == 2) {
            let hub = std::cmp::max_by_key(w[0].0, w[1].0, |&index| uses[index as usize]);
            if uses[hub as usize] >= HUB_TARGETS {
                hubs.entry(hub).or_default().push(slot);
            }
        }
        let answer = |(hub, slots): (u32, Vec<usize>)| {
            interrupt.check()?;
            let mut column = vec![0.0; self.places.len()];
            column[hub as usize] = 1.0;
            self.solve(&mut column);
            let diagonal =
                |index: u32| inverse.diagonal(self.supernodes(), self.places[index as usize]);
            let variance = |slot: usize| {
                let [(a, left), (b, right)] = [targets[slot][0], targets[slot][1]];
                let own = left * left * diagonal(a) + right * right * diagonal(b);
                let variance =
                    own + 2.0 * left * right * column[if a == hub { b } else { a } as usize];
                (variance > CANCELLED * own).then_some((slot, variance))
            };
            Ok(slots.into_iter().filter_map(variance).collect::<Vec<_>>())
        };
        let found: Vec<_> = Vec::from_iter(hubs)
            .into_par_iter()
            .map(answer)
            .collect::<Result<_>>()?;
        found
            .into_iter()
            .flatten()
            .for_each(|(slot, variance)| variances[slot] = variance);
        Ok(variances)
    }
}
