//! Finds near neighbours among many points, approximately, at a cost that does not grow with them.
//!
//! The points are cut into *leaves* by halving along the widest coordinate. A search reads the
//! leaves whose centres are nearest, or under the absolute distance those whose boxes are. A
//! search in only some coordinates would otherwise miss near points in wide leaves.

use crate::device::simd::vectorised;

/// The points of a leaf, and the most that one search finds.
pub const LEAF: usize = 64;
/// A search reads at least this many leaves, so fewer need no order.
pub const READ: usize = 16;
/// The coordinate of the points that pad a leaf.
const FAR: f32 = 1e15;
/// The share of the way inside a box that counts, so that boxes round a place have an order.
const INSIDE: f32 = 0.1;

/// What is summed over the coordinates.
#[derive(Clone, Copy)]
pub enum Distance {
    Squared,
    Absolute,
}

pub struct Index {
    distance: Distance,
    dimensions: usize,
    /// The points, leaf by leaf.
    order: Vec<u32>,
    /// Per leaf and coordinate, the values of its points.
    leaves: Vec<[f32; LEAF]>,
    /// The leaves' centres, in blocks laid out like leaves.
    centres: Vec<[f32; LEAF]>,
    /// Half the sides of their boxes, likewise. Empty under the squared distance.
    radii: Vec<[f32; LEAF]>,
}

#[derive(Default)]
pub struct Scratch {
    distances: Vec<[f32; LEAF]>,
    blocks: Vec<u32>,
    /// The bits of a distance above a place. They sort as the distances do.
    keys: Vec<u64>,
}

impl Index {
    /// The leaves are cut by `known`, which is `place` with NaN for what is only guessed.
    pub fn new<'a>(
        [count, dimensions]: [usize; 2],
        distance: Distance,
        place: impl Fn(u32) -> &'a [f32],
        known: impl Fn(u32) -> &'a [f32] + Copy,
    ) -> Self {
        let mut order: Vec<u32> = (0..count as u32).collect();
        if count > READ * LEAF {
            split(&mut order, dimensions, known);
        }
        let mut leaves = blocks(count, dimensions, |point, k| known(order[point])[k]);
        let of_leaves = |summary: fn(&[f32]) -> f32| {
            blocks(count.div_ceil(LEAF), dimensions, |leaf, k| {
                summary(&leaves[leaf * dimensions + k][..(count - leaf * LEAF).min(LEAF)])
            })
        };
        let (centres, radii) = match distance {
            Distance::Squared => (
                of_leaves(|all| all.iter().sum::<f32>() / all.len() as f32),
                Vec::new(),
            ),
            Distance::Absolute => (
                of_leaves(|all| ends(all).iter().sum::<f32>() / 2.0),
                of_leaves(|all| (ends(all)[1] - ends(all)[0]) / 2.0),
            ),
        };
        for (at, &point) in order.iter().enumerate() {
            let block = &mut leaves[at / LEAF * dimensions..];
            (block.iter_mut().zip(place(point))).for_each(|(leaf, &x)| leaf[at % LEAF] = x);
        }
        Self {
            radii,
            distance,
            dimensions,
            order,
            leaves,
            centres,
        }
    }

    /// Up to `count` points near `place` from the `read` nearest leaves, with their
    /// distances. Coordinates that are NaN in `place` do not count, and one must not be.
    pub fn search(
        &self,
        place: &[f32],
        count: usize,
        read: usize,
        scratch: &mut Scratch,
    ) -> impl Iterator<Item = (u32, f32)> {
        let leaves = self.order.len().div_ceil(LEAF);
        scratch.blocks.clear();
        if leaves <= read {
            scratch.blocks.extend(0..leaves as u32);
        } else {
            scratch.blocks.extend(0..leaves.div_ceil(LEAF) as u32);
            self.nearest([&self.centres, &self.radii], place, read, scratch);
            scratch.blocks.clear();
            scratch
                .blocks
                .extend(scratch.keys.iter().map(|&key| key as u32));
        }
        self.nearest(
            [&self.leaves, &[]],
            place,
            count.min(self.order.len()),
            scratch,
        );
        let found = |&key: &u64| {
            (
                self.order[key as u32 as usize],
                f32::from_bits((key >> 32) as u32),
            )
        };
        scratch.keys.iter().map(found)
    }

    /// Leaves the keys of the `count` nearest points of the chosen blocks.
    fn nearest(
        &self,
        [blocks, radii]: [&[[f32; LEAF]]; 2],
        place: &[f32],
        count: usize,
        scratch: &mut Scratch,
    ) {
        let Scratch {
            distances,
            blocks: chosen,
            keys,
        } = scratch;
        distances.clear();
        keys.clear();
        vectorised(
            #[inline(always)]
            || {
                let mut least = [f32::MAX.to_bits(); LEAF];
                for &block in chosen.iter() {
                    let mut sums = [0.0; LEAF];
                    for (at, own) in (block as usize * self.dimensions..).zip(place) {
                        let values = &blocks[at];
                        let steps = sums.iter_mut().zip(values);
                        match self.distance {
                            _ if own.is_nan() => {}
                            Distance::Squared => {
                                steps.for_each(|(sum, value)| *sum += (value - own) * (value - own))
                            }
                            Distance::Absolute if !radii.is_empty() => {
                                for ((sum, value), radius) in steps.zip(&radii[at]) {
                                    let step = (value - own).abs();
                                    *sum += step - (1.0 - INSIDE) * step.min(*radius);
                                }
                            }
                            Distance::Absolute => {
                                steps.for_each(|(sum, value)| *sum += (value - own).abs())
                            }
                        }
                    }
                    least
                        .iter_mut()
                        .zip(sums)
                        .for_each(|(least, sum)| *least = f32::to_bits(sum).min(*least));
                    distances.push(sums);
                }
                // At least `count` points lie within this bound, and seldom many more.
                let bound = f32::from_bits(*least.select_nth_unstable(count - 1).1);
                for (&block, sums) in chosen.iter().zip(distances.iter()) {
                    let mut near =
                        (0..LEAF).fold(0u64, |mask, k| mask | u64::from(sums[k] <= bound) << k);
                    while near != 0 {
                        let k = near.trailing_zeros();
                        keys.push(
                            u64::from(sums[k as usize].to_bits()) << 32
                                | u64::from(block * LEAF as u32 + k),
                        );
                        near &= near - 1;
                    }
                }
            },
        );
        keys.select_nth_unstable(count - 1);
        keys.truncate(count);
    }
}

fn ends(values: &[f32]) -> [f32; 2] {
    let widen = |[low, high]: [f32; 2], &value: &f32| [low.min(value), high.max(value)];
    let [low, high] = values.iter().fold([FAR, -FAR], widen);
    [low.min(high), low.max(high)]
}

fn blocks(
    count: usize,
    dimensions: usize,
    value: impl Fn(usize, usize) -> f32,
) -> Vec<[f32; LEAF]> {
    let mut blocks = vec![[FAR; LEAF]; count.div_ceil(LEAF) * dimensions];
    for point in 0..count {
        (0..dimensions)
            .for_each(|k| blocks[point / LEAF * dimensions + k][point % LEAF] = value(point, k));
    }
    blocks
}

fn split<'a>(points: &mut [u32], dimensions: usize, place: impl Fn(u32) -> &'a [f32] + Copy) {
    if points.len() <= LEAF {
        return;
    }
    let origin = Vec::from_iter(
        place(points[0])
            .iter()
            .map(|&x| if x.is_nan() { 0.0 } else { x }),
    );
    let mut sums = [(); 3].map(|()| vec![0.0; dimensions]);
    let [counts, steps, squares] = &mut sums;
    for &point in points.iter() {
        let sums = counts
            .iter_mut()
            .zip(steps.iter_mut())
            .zip(squares.iter_mut());
        for (((count, sum), square), (value, origin)) in sums.zip(place(point).iter().zip(&origin))
        {
            let (step, one) = if value.is_nan() {
                (0.0, 0.0)
            } else {
                (value - origin, 1.0)
            };
            (*count, *sum, *square) = (*count + one, *sum + step, *square + step * step);
        }
    }
    let shift = |k: usize| steps[k] / counts[k].max(1.0);
    let spread = |&k: &usize| squares[k] - steps[k] * shift(k);
    let widest = (0..dimensions)
        .max_by(|a, b| spread(a).total_cmp(&spread(b)))
        .unwrap_or(0);
    let along = |point: u32| match place(point)[widest] {
        value if value.is_nan() => origin[widest] + shift(widest),
        value => value,
    };
    let middle = points.len().div_ceil(2).next_multiple_of(LEAF);
    points.select_nth_unstable_by(middle, |&a, &b| {
        along(a).total_cmp(&along(b)).then(a.cmp(&b))
    });
    let (low, high) = points.split_at_mut(middle);
    split(low, dimensions, place);
    split(high, dimensions, place);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_in_some_coordinates_finds_what_a_full_scan_does() {
        let point = |k: u32| [1.3, 2.9, 0.7].map(|pace| (pace * k as f32).sin());
        let points = Vec::from_iter((0..3000).map(point));
        let place = |k: u32| &points[k as usize][..];
        let index = Index::new([3000, 3], Distance::Absolute, place, place);
        let mut scratch = Scratch::default();
        let found = index.search(&[0.2, f32::NAN, -0.5], 10, 2 * READ, &mut scratch);
        let (mut found, mut all) = (Vec::from_iter(found), Vec::from_iter(0..3000));
        let distance = |&k: &u32| (point(k)[0] - 0.2).abs() + (point(k)[2] + 0.5).abs();
        all.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        assert!(found.iter().map(|found| &found.0).eq(&all[..10]));
    }
}
