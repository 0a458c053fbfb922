//! What goes into the kernels and what comes out. `shaders/factors.wgsl` reads the same layouts.

use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use crate::device::Buffer;

/// The longest vector of a line: 63 factors and the constant.
pub const MOST_SIZE: usize = 64;
/// The residual sum of squares is a difference of f32 sums, which cannot resolve less noise.
pub const MOST_PRECISION: f32 = 1e5;

/// The lines of one kind.
#[derive(Clone, Copy)]
pub enum Side {
    Rows,
    Columns,
}

/// An observed cell, as its line sees it.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Entry {
    /// The line of the other side that holds the cell too.
    pub partner: u32,
    pub value: f32,
    /// The cell's own share of the noise precision.
    pub weight: f32,
}

/// The observed cells, line by line.
pub struct Lines {
    pub starts: Vec<u32>,
    pub entries: Vec<Entry>,
    /// Both of them, which the first fit on a device uploads for all later ones.
    pub(super) on_device: OnceLock<[Buffer; 2]>,
}

impl Lines {
    pub fn new(starts: Vec<u32>, entries: Vec<Entry>) -> Self {
        Self {
            starts,
            entries,
            on_device: OnceLock::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, line: usize) -> &[Entry] {
        &self.entries[self.starts[line] as usize..self.starts[line + 1] as usize]
    }
}

/// The place of entry (i, j) in a lower triangle that is stored row by row.
#[inline(always)]
pub const fn packed(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

/// The entries of a lower triangle, in the order of [`packed`].
pub fn triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// A normal distribution for the vector v of each line, and the precision of the line's noise.
#[derive(Clone, Default)]
pub struct Beliefs {
    pub size: usize,
    /// What partners read. Per line: the precision, E[v], the triangle of E[vvᵀ], and padding.
    /// Between `assemble` and `solve` it holds the line's sums instead, in the same order.
    pub moments: Vec<f32>,
    /// Per line: the triangle of Cov[v], then the precision, its logarithm, the residual sum of
    /// squares and the number of entries. Cov[v] is often too small to be had from `moments`.
    pub spreads: Vec<f32>,
}

/// The belief about one line, without the kernels' layout. The matrices are lower triangles.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Plain {
    precision: f32,
    mean: Vec<f32>,
    second_moment: Vec<f32>,
    covariance: Vec<f32>,
}

impl Beliefs {
    pub fn plain(&self) -> Vec<Plain> {
        let plain = |line| Plain {
            precision: self.precision(line),
            mean: self.mean(line).into(),
            second_moment: self.second_moment(line).into(),
            covariance: self.covariance(line).into(),
        };
        (0..self.count()).map(plain).collect()
    }

    pub fn of_plain(size: usize, lines: &[Plain]) -> Self {
        Self::from_fn(size, lines.len(), |line, belief| {
            let Plain {
                precision,
                mean,
                second_moment,
                covariance,
            } = &lines[line];
            let moments = [precision].into_iter().chain(mean).chain(second_moment);
            let spreads = covariance.iter().chain([precision]);
            let slots = belief.moments.iter_mut().zip(moments);
            (slots.chain(belief.spreads.iter_mut().zip(spreads)))
                .for_each(|(to, from)| *to = *from);
        })
    }

    /// The floats of one line in `moments` and in `spreads`. The first fills whole SIMD vectors.
    pub const fn strides(size: usize) -> [usize; 2] {
        let triangle = packed(size, 0);
        [(1 + size + triangle).next_multiple_of(16), triangle + 4]
    }

    /// Lines of which nothing is known yet. Their first update takes the noise from its prior.
    pub fn blank(size: usize, lines: usize) -> Self {
        let [moments, spreads] = Self::strides(size).map(|stride| vec![0.0; stride * lines]);
        Self {
            size,
            moments,
            spreads,
        }
    }

    pub fn count(&self) -> usize {
        self.moments.len() / Self::strides(self.size)[0]
    }

    #[inline(always)]
    pub fn records(&self, line: usize) -> (&[f32], &[f32]) {
        let [a, b] = Self::strides(self.size);
        (
            &self.moments[line * a..][..a],
            &self.spreads[line * b..][..b],
        )
    }

    #[inline(always)]
    pub fn precision(&self, line: usize) -> f32 {
        self.records(line).0[0]
    }

    #[inline(always)]
    pub fn mean(&self, line: usize) -> &[f32] {
        &self.records(line).0[1..][..self.size]
    }

    #[inline(always)]
    pub fn second_moment(&self, line: usize) -> &[f32] {
        &self.records(line).0[1 + self.size..][..packed(self.size, 0)]
    }

    #[inline(always)]
    pub fn covariance(&self, line: usize) -> &[f32] {
        &self.records(line).1[..packed(self.size, 0)]
    }

    /// What `fill` sets for each line, on all threads.
    pub fn from_fn(size: usize, lines: usize, fill: impl Fn(usize, Belief) + Sync) -> Self {
        let (mut beliefs, [a, b]) = (Self::blank(size, lines), Self::strides(size));
        let records = (
            beliefs.moments.par_chunks_mut(a),
            beliefs.spreads.par_chunks_mut(b),
        );
        let records = records.into_par_iter().with_min_len(64).enumerate();
        records.for_each(|(line, (moments, spreads))| {
            fill(
                line,
                Belief {
                    size,
                    moments,
                    spreads,
                },
            )
        });
        beliefs
    }
}

/// The records of one line, which are yet to be set.
pub struct Belief<'a> {
    pub(super) size: usize,
    pub(super) moments: &'a mut [f32],
    pub(super) spreads: &'a mut [f32],
}

impl Belief<'_> {
    pub fn set(self, mean: &[f64], covariance: impl Fn(usize, usize) -> f64, precision: f64) {
        let Self {
            size,
            moments,
            spreads,
        } = self;
        (moments[0], spreads[packed(size, 0)]) = (precision as f32, precision as f32);
        for (slot, (i, j)) in triangle(size).enumerate() {
            moments[1 + i] = mean[i] as f32;
            moments[1 + size + slot] = (covariance(i, j) + mean[i] * mean[j]) as f32;
            spreads[slot] = covariance(i, j) as f32;
        }
    }
}

/// The records of [`Beliefs`], summed over the lines that have entries.
pub struct Totals {
    pub moments: Vec<f64>,
    pub spreads: Vec<f64>,
}

/// What is believed of a line before its entries are seen.
pub struct Prior {
    /// The triangle of the precision matrix P.
    pub precision: Vec<f32>,
    /// P times the prior's mean.
    pub pull: Vec<f32>,
    /// The noise variance starts as if `noise_count` entries had shown it to be `noise`.
    pub noise: f32,
    pub noise_count: f32,
}

impl Prior {
    /// The precision with which a line is solved, given the one in its record.
    pub fn precision_or(&self, recorded: f32) -> f32 {
        if recorded > 0.0 {
            recorded
        } else {
            self.noise.recip()
        }
    }
}

/// The floats of a point before its coordinates: two values, and a multiplier of the nugget.
pub const POINT_HEADER: usize = 3;
/// The multiplier of a point that only pads a list, and is to get no weight.
pub const BLANK_NUGGET: f32 = 1e12;

/// Cells to predict by kriging, each from a few points near it.
pub struct Neighbourhoods {
    pub dimensions: usize,
    /// Per point: the header, then the coordinates.
    pub points: Vec<f32>,
    /// The points of one kernel: 8, 16 or 32.
    pub size: usize,
    /// Per cell: its neighbours' points, and last its own.
    pub lists: Vec<u32>,
    /// Per cell: the distance in which [`Covariance::reach`] is measured.
    pub units: Vec<f32>,
}

/// Two points at distance d covary by (1 + smooth · x) exp(−x), where x = d / (reach · unit).
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Covariance {
    pub reach: f32,
    /// The variance that a point shares with no other.
    pub nugget: f32,
    /// 0 for a rough process, 1 for one that has a slope.
    pub smooth: f32,
}

/// The answer of a cell's kernel.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Kriged {
    /// For each of the two values: the weighted sum of the neighbours' less the cell's own.
    pub shifts: [f32; 2],
    /// The variance that the neighbours leave, for a process of variance 1.
    pub variance: f32,
    /// For each value, rᵀK⁻¹r of those differences: their number times the variance of the process.
    pub squares: [f32; 2],
}
