//! Finds near neighbours among many points, approximately, at a cost that does not grow with them.
//!
//! The points are cut into *leaves* by halving along the widest coordinate. A search reads the
//! leaves whose centres are nearest, or under the absolute distance those whose boxes are. A
//! search in only some coordinates would otherwise miss near points in wide leaves.

use rayon::prelude::*;

use crate::device::simd::vectorised;

/// The points of a leaf, and the most that one search finds.
pub const LEAF: usize = 64;
/// A search reads at least this many leaves, so fewer need no order.
pub const READ: usize = 8;
/// The coordinate of the points that pad a leaf.
const FAR: f32 = 1e15;
/// The share of the way inside a box that counts, so that boxes round a place have an order.
const INSIDE: f32 = 0.1;
/// The widest coordinate is told from about so many points.
const SAMPLED: u64 = 128;

/// What is summed over the coordinates.
#[derive(Clone, Copy)]
pub enum Distance {
    Squared,
    Absolute,
}

pub struct Index {
    pub(super) distance: Distance,
    pub(super) dimensions: usize,
    /// The points, leaf by leaf.
    pub(super) order: Vec<u32>,
    /// Per leaf and coordinate, the values of its points.
    pub(super) leaves: Vec<[f32; LEAF]>,
    /// The leaves' centres, in blocks laid out like leaves.
    pub(super) centres: Vec<[f32; LEAF]>,
    /// Half the sides of their boxes, likewise. Empty under the squared distance.
    pub(super) radii: Vec<[f32; LEAF]>,
}

/// Places whose nearest points are wanted.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub index: &'a Index,
    /// A record of `width` floats for each, which ends with its coordinates. Those that are NaN do
    /// not count, and one must not be.
    pub places: &'a [f32],
    pub width: usize,
    /// The points to find for each, of which the index must have enough, and the leaves to read.
    pub count: usize,
    pub read: usize,
}

/// A point that a search has found.
#[repr(C)]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Found {
    pub point: u32,
    pub distance: f32,
}

impl Search<'_> {
    pub(super) fn len(&self) -> usize {
        self.places.len() / self.width
    }

    /// The blocks of centres and of points that are read for one place.
    pub(super) fn blocks(&self) -> usize {
        match self.index.order.len().div_ceil(LEAF) {
            leaves if leaves <= self.read => leaves,
            leaves => leaves.div_ceil(LEAF) + self.read,
        }
    }

    /// For one place.
    pub(super) fn multiplications(&self) -> usize {
        self.blocks() * LEAF * (self.index.dimensions + 8)
    }

    /// Place by place, and in no order.
    pub(super) fn on_host(&self) -> Vec<Found> {
        let mut found = vec![Found::default(); self.len() * self.count];
        let each = (
            found.par_chunks_mut(self.count.max(1)),
            self.places.par_chunks(self.width),
        );
        let each = each.into_par_iter().with_min_len(64);
        each.for_each_init(Scratch::default, |scratch, (found, record)| {
            let place = &record[self.width - self.index.dimensions..];
            self.index.search(place, self.read, scratch, found)
        });
        found
    }
}

#[derive(Default)]
struct Scratch {
    distances: Vec<[f32; LEAF]>,
    blocks: Vec<u32>,
    /// The bits of a distance above a place. They sort as the distances do.
    keys: Vec<u64>,
}

impl Index {
    /// Of `count` points, each at its `place`. NaN there is for [`Self::moved`] to fill in.
    pub fn new<'a>(
        [count, dimensions]: [usize; 2],
        distance: Distance,
        place: impl Fn(u32) -> &'a [f32] + Copy,
    ) -> Self {
        let mut keys = Vec::from_iter(0..count as u64);
        if count > READ * LEAF {
            split(&mut keys, dimensions, place);
        }
        let order = Vec::from_iter(keys.into_iter().map(|key| key as u32));
        let mut leaves = vec![[FAR; LEAF]; count.div_ceil(LEAF) * dimensions];
        set_places(&mut leaves, &order, dimensions, place);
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
        Self {
            radii,
            distance,
            dimensions,
            order,
            leaves,
            centres,
        }
    }

    /// With each point at another `place`, but in the same leaf.
    pub fn moved<'a>(mut self, place: impl Fn(u32) -> &'a [f32]) -> Self {
        set_places(&mut self.leaves, &self.order, self.dimensions, place);
        self
    }

    fn search(&self, place: &[f32], read: usize, scratch: &mut Scratch, found: &mut [Found]) {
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
        self.nearest([&self.leaves, &[]], place, found.len(), scratch);
        for (found, &key) in found.iter_mut().zip(&scratch.keys) {
            found.point = self.order[key as u32 as usize];
            found.distance = f32::from_bits((key >> 32) as u32);
        }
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

fn set_places<'a>(
    leaves: &mut [[f32; LEAF]],
    order: &[u32],
    dimensions: usize,
    place: impl Fn(u32) -> &'a [f32],
) {
    for (leaf, points) in leaves.chunks_mut(dimensions).zip(order.chunks(LEAF)) {
        for (at, &point) in points.iter().enumerate() {
            (leaf.iter_mut().zip(place(point))).for_each(|(values, &x)| values[at % LEAF] = x);
        }
    }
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

/// The coordinate in which some `points` spread most, and their mean there.
fn widest<'a>(points: impl Iterator<Item = &'a [f32]>, dimensions: usize) -> (usize, f32) {
    let mut points = points.peekable();
    let mut sums = [(); 4].map(|()| vec![0.0; dimensions]);
    let [origin, counts, steps, squares] = &mut sums;
    for (origin, &x) in origin.iter_mut().zip(points.peek().copied().unwrap_or(&[])) {
        *origin = if x.is_nan() { 0.0 } else { x };
    }
    for place in points {
        let sums = counts.iter_mut().zip(&mut *steps).zip(&mut *squares);
        for (((count, sum), square), (value, origin)) in sums.zip(place.iter().zip(&*origin)) {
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
    let widest = (0..dimensions).max_by(|a, b| spread(a).total_cmp(&spread(b)));
    widest.map_or((0, 0.0), |k| (k, origin[k] + shift(k)))
}

/// Each key has the number of a point in its lower half.
fn split<'a>(keys: &mut [u64], dimensions: usize, place: impl Fn(u32) -> &'a [f32] + Copy) {
    if keys.len() <= LEAF {
        return;
    }
    // A point's number decides, not its place in the list, which one rounding can change for all.
    let bar = (SAMPLED << 32) / keys.len() as u64;
    let is_sampled = |point: &u32| u64::from(point.wrapping_mul(0x9e37_79b9)) < bar;
    let sample = keys.iter().map(|&key| key as u32).filter(is_sampled);
    let (widest, mean) = widest(sample.map(place), dimensions);
    for key in keys.iter_mut() {
        let value = place(*key as u32)[widest];
        let bits = if value.is_nan() { mean } else { value }.to_bits();
        // As numbers, these sort as the values do.
        let along = bits ^ ((bits as i32 >> 31) as u32 | 1 << 31);
        *key = u64::from(along) << 32 | u64::from(*key as u32);
    }
    let middle = keys.len().div_ceil(2).next_multiple_of(LEAF);
    keys.select_nth_unstable(middle);
    let (low, high) = keys.split_at_mut(middle);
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
        let search = Search {
            index: &Index::new([3000, 3], Distance::Absolute, place),
            places: &[0.2, f32::NAN, -0.5],
            width: 3,
            count: 10,
            read: 4 * READ,
        };
        let (mut found, mut all) = (search.on_host(), Vec::from_iter(0..3000));
        let distance = |&k: &u32| (point(k)[0] - 0.2).abs() + (point(k)[2] + 0.5).abs();
        all.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        found.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        assert!(found.iter().map(|found| &found.point).eq(&all[..10]));
    }
}
