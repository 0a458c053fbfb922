//! The line kernels in f32 SIMD. No result depends on the number of threads.

use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::lanes::{self, Tile, put, take};
use super::records::{Beliefs, Entry, Lines, Prior, Totals, packed};
use crate::device::prefetch::{AHEAD, prefetch_all, prefetch_at};
use crate::device::simd::vectorised;

/// Entries whose partners' records stay in the first-level cache while they are summed.
const RUN: usize = 32;
/// A longer line is summed by halves, which bounds the rounding and feeds more threads.
const LONG_LINE: usize = 2048;
/// Lines that one task solves or totals; a multiple of every lane count.
const TASK: usize = 32;
/// Room after a record, for loops that take so many entries at a time.
pub const SPARE: usize = 8;

/// Writes each line's Σ weight · precision · (value², value · E[v], E[vvᵀ]) over its partners.
pub fn assemble(lines: &Lines, partners: &Beliefs, sums: &mut [f32]) {
    let [stride, _] = Beliefs::strides(partners.size);
    let short_lines = LONG_LINE * lines.count() / lines.entries.len().max(1);
    let sums = sums.par_chunks_mut(stride).enumerate();
    sums.with_min_len(short_lines.max(1))
        .for_each(|(line, sums)| assemble_line(lines.of(line), partners, sums));
}

fn assemble_line(entries: &[Entry], partners: &Beliefs, sums: &mut [f32]) {
    if entries.len() <= LONG_LINE {
        return Arch::new().dispatch(Assemble {
            entries,
            partners,
            sums,
        });
    }
    let (first, second) = entries.split_at(entries.len() / 2);
    let mut rest = vec![0.0; sums.len()];
    rayon::join(
        || assemble_line(first, partners, sums),
        || assemble_line(second, partners, &mut rest),
    );
    sums.iter_mut()
        .zip(rest)
        .for_each(|(sum, rest)| *sum += rest);
}

struct Assemble<'a> {
    entries: &'a [Entry],
    partners: &'a Beliefs,
    sums: &'a mut [f32],
}

impl WithSimd for Assemble<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (size, stride) = (self.partners.size, self.sums.len());
        let (records, _) = S::as_simd_f32s(&self.partners.moments);
        let (mut cross, mut squares) = ([0.0; 80], 0.0);
        let cross_len = (1 + size).next_multiple_of(S::F32_LANES);
        self.sums.fill(0.0);
        let mut coming = self.entries.iter().skip(RUN);
        for run in self.entries.chunks(RUN) {
            for entry in coming.by_ref().take(RUN) {
                prefetch_at(&self.partners.moments, entry.partner as usize * stride);
            }
            let (mut plain, mut valued) = ([(0, 0.0); RUN], [(0, 0.0); RUN]);
            for (k, entry) in run.iter().enumerate() {
                let start = entry.partner as usize * stride;
                let weight = entry.weight * self.partners.moments[start];
                plain[k] = (start / S::F32_LANES, weight);
                valued[k] = (start / S::F32_LANES, weight * entry.value);
                squares += f64::from(weight * entry.value * entry.value);
            }
            add_records(simd, records, &plain[..run.len()], self.sums);
            add_records(simd, records, &valued[..run.len()], &mut cross[..cross_len]);
        }
        cross[0] = squares as f32;
        self.sums[..=size].copy_from_slice(&cross[..=size]);
    }
}

/// Adds each term's weight times the record at its start, in blocks that fit the registers.
#[inline(always)]
fn add_records<S: Simd>(simd: S, records: &[S::f32s], terms: &[(usize, f32)], sums: &mut [f32]) {
    let (sums, _) = S::as_mut_simd_f32s(sums);
    let mut done = 0;
    while done < sums.len() {
        let (records, sums) = (&records[done..], &mut sums[done..]);
        done += match sums.len() {
            10.. => add_block::<S, 10>(simd, records, terms, sums),
            6.. => add_block::<S, 6>(simd, records, terms, sums),
            4.. => add_block::<S, 4>(simd, records, terms, sums),
            2.. => add_block::<S, 2>(simd, records, terms, sums),
            _ => add_block::<S, 1>(simd, records, terms, sums),
        };
    }
}

#[inline(always)]
fn add_block<S: Simd, const N: usize>(
    simd: S,
    records: &[S::f32s],
    terms: &[(usize, f32)],
    sums: &mut [S::f32s],
) -> usize {
    let mut block = [simd.splat_f32s(0.0); N];
    for &(start, weight) in terms {
        let (record, weight) = (&records[start..start + N], simd.splat_f32s(weight));
        for k in 0..N {
            block[k] = simd.mul_add_e_f32s(weight, record[k], block[k]);
        }
    }
    for k in 0..N {
        sums[k] = simd.add_f32s(sums[k], block[k]);
    }
    N
}

/// Each line's sum of value times its partner's vector.
pub fn project(lines: &Lines, partners: &DMatrix<f32>) -> DMatrix<f32> {
    let rank = partners.nrows();
    let (mut sums, partners) = (DMatrix::zeros(rank, lines.count()), partners.as_slice());
    let vector = |entry: &Entry| &partners[entry.partner as usize * rank..][..rank];
    sums.as_mut_slice()
        .par_chunks_mut(rank.max(1))
        .enumerate()
        .for_each(|(line, sums)| {
            vectorised(
                #[inline(always)]
                || {
                    let first = lines.starts[line] as usize;
                    for (at, entry) in (first..).zip(lines.of(line)) {
                        if let Some(later) = lines.entries.get(at + AHEAD) {
                            prefetch_all(vector(later));
                        }
                        let terms = sums.iter_mut().zip(vector(entry));
                        terms.for_each(|(sum, term)| *sum += entry.value * term);
                    }
                },
            )
        });
    sums
}

/// Turns the sums in `beliefs` into beliefs. `count` gives the entries of a line.
pub fn solve(prior: &Prior, count: &(dyn Fn(usize) -> usize + Sync), beliefs: &mut Beliefs) {
    let [a, b] = Beliefs::strides(beliefs.size);
    let tasks = (
        beliefs.moments.par_chunks_mut(TASK * a),
        beliefs.spreads.par_chunks_mut(TASK * b),
    );
    tasks
        .into_par_iter()
        .enumerate()
        .for_each(|(task, (moments, spreads))| {
            for (line, spread) in spreads.chunks_mut(b).enumerate() {
                spread[b - 1] = count(task * TASK + line) as f32;
            }
            Arch::new().dispatch(Solve {
                prior,
                moments,
                spreads,
            });
        });
}

struct Solve<'a> {
    prior: &'a Prior,
    moments: &'a mut [f32],
    spreads: &'a mut [f32],
}

impl WithSimd for Solve<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (prior, size, zero) = (self.prior, self.prior.pull.len(), simd.splat_f32s(0.0));
        let ([a, b], triangle) = (Beliefs::strides(size), packed(size, 0));
        let mut tile = LineTile::new(simd, size);
        let tiles = self
            .moments
            .chunks_mut(S::F32_LANES * a)
            .zip(self.spreads.chunks_mut(S::F32_LANES * b));
        for (moments, spreads) in tiles {
            let mut precision = [zero];
            for (lane, (sums, spread)) in moments.chunks(a).zip(spreads.chunks(b)).enumerate() {
                put::<S>(&mut tile.record[..1 + size + triangle], lane, sums);
                put::<S>(
                    &mut precision,
                    lane,
                    &[prior.precision_or(spread[triangle])],
                );
            }
            tile.solve(prior, precision[0]);
            for (lane, (moments, spread)) in
                moments.chunks_mut(a).zip(spreads.chunks_mut(b)).enumerate()
            {
                take::<S>(&tile.record[..1 + size + triangle], lane, moments);
                take::<S>(&tile.covariance, lane, spread);
                let (squares, count) = (moments[0].max(0.0), spread[b - 1]);
                moments[0] = prior.precision_after(count, squares);
                spread[triangle..b - 1].copy_from_slice(&[moments[0], moments[0].ln(), squares]);
            }
        }
    }
}

/// One line kernel in each lane.
pub struct LineTile<S: Simd> {
    simd: S,
    /// A record of `moments`, with [`SPARE`] vectors after it.
    pub record: Vec<S::f32s>,
    pub covariance: Vec<S::f32s>,
    kernel: Tile<S>,
    upper: Tile<S>,
}

impl<S: Simd> LineTile<S> {
    #[inline(always)]
    pub fn new(simd: S, size: usize) -> Self {
        let zero = simd.splat_f32s(0.0);
        Self {
            simd,
            record: vec![zero; 1 + size + packed(size, 0) + SPARE],
            covariance: vec![zero; packed(size, 0)],
            kernel: Tile::new(simd, size, size + 1),
            upper: Tile::new(simd, size, size),
        }
    }

    /// Turns the sums into beliefs, but leaves the residual sum of squares in place of the precision.
    #[inline(always)]
    pub fn solve(&mut self, prior: &Prior, precision: S::f32s) {
        let (simd, size, kernel) = (self.simd, prior.pull.len(), &mut self.kernel);
        for i in 0..=size {
            let (sums, prior) = match i < size {
                true => (
                    &self.record[1 + size + packed(i, 0)..],
                    &prior.precision[packed(i, 0)..][..=i],
                ),
                false => (&self.record[1..], &prior.pull[..]),
            };
            for ((entry, &sum), &prior) in kernel.row_mut(i).iter_mut().zip(sums).zip(prior) {
                *entry = simd.mul_add_e_f32s(precision, sum, simd.splat_f32s(prior));
            }
        }
        kernel.factor(size + 1);
        kernel.invert(&mut self.upper, &mut self.covariance);
        let forward = kernel.row(size);
        sums_to_moments(
            simd,
            &self.upper,
            forward,
            &self.covariance,
            &mut self.record,
        );
    }
}

/// Overwrites the sums with the expected residual sum of squares, E[v] and E[vvᵀ].
#[inline(always)]
fn sums_to_moments<S: Simd>(
    simd: S,
    upper: &Tile<S>,
    forward: &[S::f32s],
    covariance: &[S::f32s],
    record: &mut [S::f32s],
) {
    let size = forward.len();
    let (head, second) = record.split_at_mut(1 + size);
    let mut halved = simd.splat_f32s(0.0);
    for i in 0..size {
        let mean = lanes::dot(simd, &upper.row(i)[i..], &forward[i..]);
        let cross = std::mem::replace(&mut head[1 + i], mean);
        let (mut sum, mut last) = (simd.neg_f32s(simd.mul_f32s(mean, cross)), mean);
        let row = second[packed(i, 0)..][..=i]
            .iter_mut()
            .zip(&covariance[packed(i, 0)..]);
        for ((entry, &covariance), &other) in row.zip(&head[1..]) {
            let moment = simd.mul_add_e_f32s(mean, other, covariance);
            last = simd.mul_f32s(std::mem::replace(entry, moment), moment);
            sum = simd.add_f32s(sum, last);
        }
        // Only the diagonal has no mirror image.
        halved = simd.add_f32s(
            halved,
            simd.mul_add_e_f32s(simd.splat_f32s(-0.5), last, sum),
        );
    }
    head[0] = simd.mul_add_e_f32s(simd.splat_f32s(2.0), halved, head[0]);
}

pub fn total(beliefs: &Beliefs) -> Totals {
    let [a, b] = Beliefs::strides(beliefs.size);
    let add = |sums: &mut [f64], record: &[f32]| {
        sums.iter_mut()
            .zip(record)
            .for_each(|(sum, &term)| *sum += f64::from(term));
    };
    let task = |(moments, spreads): (&[f32], &[f32])| {
        let mut sums = vec![0.0; a + b];
        for (moments, spread) in moments
            .chunks(a)
            .zip(spreads.chunks(b))
            .filter(|line| line.1[b - 1] > 0.0)
        {
            add(&mut sums[..a], moments);
            add(&mut sums[a..], spread);
        }
        sums
    };
    let tasks = (
        beliefs.moments.par_chunks(8 * TASK * a),
        beliefs.spreads.par_chunks(8 * TASK * b),
    );
    let parts: Vec<_> = tasks.into_par_iter().map(task).collect();
    let sum = |slot: usize| parts.iter().map(|part| part[slot]).sum();
    Totals {
        moments: (0..a).map(sum).collect(),
        spreads: (a..a + b).map(sum).collect(),
    }
}

/// The dot product of two records.
pub fn dot(left: &[f32], right: &[f32]) -> f32 {
    struct Dot<'a>(&'a [f32], &'a [f32]);
    impl WithSimd for Dot<'_> {
        type Output = f32;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f32 {
            let ((left, left_rest), (right, right_rest)) =
                (S::as_simd_f32s(self.0), S::as_simd_f32s(self.1));
            let rest: f32 = left_rest.iter().zip(right_rest).map(|(a, b)| a * b).sum();
            simd.reduce_sum_f32s(lanes::dot(simd, left, right)) + rest
        }
    }
    Arch::new().dispatch(Dot(left, right))
}
