//! A Laplacian's inverse, by eliminating *outer* nodes that share no edge and inverting the rest.
//!
//! Elimination works on conductances, and takes each pivot as the sum of those that are left
//! (Grassmann, Taksar and Heyman). Nothing is subtracted, so variances from 10⁻⁸ to 10⁸ in one
//! network keep their digits.

use faer::linalg::matmul::triangular::{BlockStructure as Block, matmul};
use faer::linalg::triangular_inverse::invert_unit_lower_triangular;
use faer::{Accum, Col, Mat};
use rayon::prelude::*;
use sprs::CsMat;

use super::{Cost, add_multiple, threads_for};
use crate::context::Interrupt;
use crate::error::Result;
use crate::linear::model::{line, merge};

/// Nodes that are eliminated between two matrix products: few enough for their columns to stay in cache.
const STRIP: usize = 64;
/// A variance this far below the terms that it was summed from is computed again from the root.
pub const CANCELLED: f64 = 1e-5;
/// A scattered addition takes as long as so many flops of a matrix product.
pub const SCATTERED: f64 = 20.0;

pub struct Schur {
    /// Per node, the core nodes where a unit of flow from it arrives, and their shares.
    starts: Vec<usize>,
    shares: Vec<(u32, f64)>,
    /// Per node, its resistance on the way to the core, and then on to the ground as well.
    leads: Vec<f64>,
    diagonal: Vec<f64>,
    /// Z = WᵀW is the inverse on the core, whose last node is the ground.
    w: Mat<f64>,
    z: Mat<f64>,
}

/// For a core of `core` nodes, and outer nodes whose squared degrees add up to `squares`.
pub fn cost(core: usize, squares: f64) -> Cost {
    let core = core as f64;
    Cost {
        flops: core.powi(3) + SCATTERED * squares,
        bytes: 16.0 * core * core,
    }
}

impl Schur {
    pub fn new(
        conductances: &CsMat<f64>,
        is_outer: &[bool],
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let nodes = conductances.rows();
        let strengths: Vec<f64> = conductances
            .outer_iterator()
            .map(|row| row.data().iter().sum())
            .collect();
        let mut core: Vec<usize> = (0..nodes).filter(|&node| !is_outer[node]).collect();
        let size = core.len();
        let strongest =
            (0..size).max_by(|&a, &b| strengths[core[a]].total_cmp(&strengths[core[b]]));
        core.swap(strongest.unwrap_or(0), size - 1);
        let mut places = vec![0; nodes];
        (0..)
            .zip(&core)
            .for_each(|(place, &node)| places[node] = place);

        let (mut starts, mut shares) = (vec![0], Vec::new());
        for node in 0..nodes {
            if is_outer[node] {
                shares.extend(
                    line(conductances, node).map(|(next, c)| (places[next], c / strengths[node])),
                );
            } else {
                shares.push((places[node], 1.0));
            }
            starts.push(shares.len());
        }
        let lead = |node: usize| {
            if is_outer[node] {
                strengths[node].recip()
            } else {
                0.0
            }
        };
        let mut schur = Self {
            starts,
            shares,
            leads: (0..nodes).map(lead).collect(),
            diagonal: Vec::new(),
            w: Mat::zeros(size, size),
            z: Mat::zeros(size, size),
        };
        let mut matrix = std::mem::replace(&mut schur.z, Mat::new());
        matrix
            .par_col_iter_mut()
            .zip(&core)
            .for_each(|(mut column, &node)| {
                for (next, conductance) in line(conductances, node) {
                    schur
                        .shares(next)
                        .iter()
                        .for_each(|&(place, share)| column[place as usize] += conductance * share);
                }
            });
        let pivots = eliminate(&mut matrix, interrupt)?;
        schur.invert(matrix, &pivots);
        let own = |node| schur.leads[node] + schur.between(node, node);
        schur.diagonal = (0..nodes).into_par_iter().map(own).collect();
        Ok(schur)
    }

    /// W = D^(-1/2) L⁻¹ and Z, from the eliminated conductances.
    fn invert(&mut self, mut matrix: Mat<f64>, pivots: &[f64]) {
        let (size, threads) = (pivots.len(), threads_for(pivots.len()));
        for (j, pivot) in pivots.iter().enumerate() {
            matrix.col_as_slice_mut(j)[j + 1..]
                .iter_mut()
                .for_each(|entry| *entry /= -pivot);
        }
        invert_unit_lower_triangular(self.w.as_mut(), matrix.as_ref(), threads);
        let mut scales: Vec<f64> = pivots.iter().map(|pivot| pivot.sqrt().recip()).collect();
        scales[size - 1] = 0.0;
        for j in 0..size {
            self.w[(j, j)] = 1.0;
            self.w
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(&scales)
                .for_each(|(entry, scale)| *entry *= scale);
        }
        let (lower, upper) = (Block::TriangularLower, Block::TriangularUpper);
        matmul(
            &mut matrix,
            Block::Rectangular,
            Accum::Replace,
            self.w.transpose(),
            upper,
            &self.w,
            lower,
            1.0,
            threads,
        );
        self.z = matrix;
    }

    /// The diagonal of the inverse that [`Self::solve`] applies.
    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    #[inline]
    fn shares(&self, node: usize) -> &[(u32, f64)] {
        &self.shares[self.starts[node]..self.starts[node + 1]]
    }

    #[inline]
    fn between(&self, a: usize, b: usize) -> f64 {
        let (mut few, mut many) = (self.shares(a), self.shares(b));
        if few.len() > many.len() {
            std::mem::swap(&mut few, &mut many);
        }
        // The cells of a row follow each other, and so read along the same few columns of Z.
        let across = |&(i, left): &(u32, f64)| {
            let column = self.z.col_as_slice(i as usize);
            left * few
                .iter()
                .map(|&(j, right)| right * column[j as usize])
                .sum::<f64>()
        };
        many.iter().map(across).sum()
    }

    /// wᵀL⁺w, for a w whose entries add up to zero.
    #[inline]
    pub fn variance(&self, w: &[(u32, f64)]) -> f64 {
        let (mut own, mut mixed) = (0.0, 0.0);
        for (index, &(a, left)) in w.iter().enumerate() {
            own += left * left * self.diagonal[a as usize];
            for &(b, right) in &w[..index] {
                let entry = if a == b {
                    self.diagonal[a as usize]
                } else {
                    self.between(a as usize, b as usize)
                };
                mixed += 2.0 * left * right * entry;
            }
        }
        if own + mixed > CANCELLED * own {
            own + mixed
        } else {
            self.variance_from_root(w)
        }
    }

    #[cold]
    fn variance_from_root(&self, w: &[(u32, f64)]) -> f64 {
        let mut w = w.to_vec();
        merge(&mut w);
        let (mut leads, mut image) = (0.0, vec![0.0; self.w.nrows()]);
        for (node, weight) in w {
            leads += weight * weight * self.leads[node as usize];
            for &(place, share) in self.shares(node as usize) {
                add_multiple(
                    &mut image,
                    weight * share,
                    self.w.col_as_slice(place as usize),
                );
            }
        }
        leads + super::dot(&image, &image)
    }

    /// Replaces currents by the potentials that drive them. The ground takes up any surplus.
    pub fn solve(&self, currents: &mut [f64]) {
        let mut core = Col::<f64>::zeros(self.w.nrows());
        for (node, current) in currents.iter().enumerate() {
            self.shares(node)
                .iter()
                .for_each(|&(place, share)| core[place as usize] += share * current);
        }
        let core = self.w.transpose() * (&self.w * core);
        for (node, current) in currents.iter_mut().enumerate() {
            let beyond: f64 = self
                .shares(node)
                .iter()
                .map(|&(place, share)| share * core[place as usize])
                .sum();
            *current = beyond + *current * self.leads[node];
        }
    }
}

/// Leaves in each column of the lower triangle the conductances that its node had when it was
/// eliminated, and returns their sums.
fn eliminate(matrix: &mut Mat<f64>, interrupt: &Interrupt) -> Result<Vec<f64>> {
    let size = matrix.nrows();
    let mut pivots: Vec<f64> = Vec::with_capacity(size);
    for start in (0..size).step_by(STRIP) {
        interrupt.check()?;
        let end = size.min(start + STRIP);
        for j in start..end {
            let mut column = matrix.col_as_slice(j)[j + 1..].to_vec();
            for k in start..j {
                add_multiple(
                    &mut column,
                    matrix[(j, k)] / pivots[k],
                    &matrix.col_as_slice(k)[j + 1..],
                );
            }
            pivots.push(column.iter().sum());
            matrix.col_as_slice_mut(j)[j + 1..].copy_from_slice(&column);
        }
        let strip = Mat::from_fn(size - end, end - start, |i, k| {
            matrix[(end + i, start + k)] / pivots[start + k].sqrt()
        });
        let rest = matrix.submatrix_mut(end, end, size - end, size - end);
        let (whole, threads) = (Block::Rectangular, threads_for(size - end));
        matmul(
            rest,
            Block::TriangularLower,
            Accum::Add,
            &strip,
            whole,
            strip.transpose(),
            whole,
            1.0,
            threads,
        );
    }
    Ok(pivots)
}
