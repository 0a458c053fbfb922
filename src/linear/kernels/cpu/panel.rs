//! Solves batches against a panel: whole tiles where an own half meets many halves of a block,
//! and lane by lane where targets are scattered.

use std::sync::OnceLock;

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::filter::Filter;
use super::gram::Gram;
use super::overlap::{Index, Lookup};
use super::record::{Line, RecordMap, zeroed_lines};
use super::tile::Tile;
use crate::device::prefetch::{prefetch, prefetch_all};
use crate::device::simd::vectorised;
use crate::linear::batch::{Batch, Half, Shape, Solved, Target};

/// The kernels of one block of the panel are meant to stay in the second-level cache.
const BLOCK_BYTES: usize = 384 << 10;
/// A half that meets at least one in this many halves of a block is solved against all of them.
const DENSE_FROM: usize = 6;

/// A panel's Gram matrices, and for each of its blocks what dense tiles need.
pub struct Panel {
    pub(super) map: RecordMap,
    grams: Vec<Gram>,
    block_len: usize,
    pub(super) blocks: Vec<OnceLock<Block>>,
    pub(super) arch: Arch,
}

/// Consecutive halves of a panel, with their Gram records interleaved lane by lane.
pub(super) struct Block {
    pub records: Vec<Line>,
    pub index: Index,
}

/// Working memory of one thread.
#[derive(Default)]
pub struct Scratch {
    /// All zero between uses.
    pub(super) overlaps: Vec<Line>,
    pub(super) lookup: Lookup,
    filter: Filter,
}

impl Panel {
    /// Computes the Gram matrices of `halves`, on the thread pool if `parallel`.
    pub fn new(shape: Shape, halves: &[Half], parallel: bool) -> Self {
        let (map, arch) = (RecordMap::new(shape), Arch::new());
        let gram = |half| {
            vectorised(
                #[inline(always)]
                || Gram::new(half, &map),
            )
        };
        let grams = match parallel {
            true => halves.par_iter().map(gram).collect(),
            false => halves.iter().map(gram).collect(),
        };
        let block_len = (BLOCK_BYTES / (4 * map.triangle)).next_multiple_of(16);
        let blocks = halves.chunks(block_len).map(|_| OnceLock::new()).collect();
        Self {
            map,
            grams,
            block_len,
            blocks,
            arch,
        }
    }

    /// Solves what f32 can settle of `batch`. `halves` are those that the panel was made from.
    pub fn solve(&self, halves: &[Half], batch: &Batch, scratch: &mut Scratch) -> Solved {
        let mut solved = Solved::unsettled(batch.targets.len(), self.map.shape.signals);
        self.make_room(scratch);
        self.arch.dispatch(Job {
            panel: self,
            halves,
            batch,
            scratch,
            solved: &mut solved,
        });
        solved
    }

    pub(super) fn make_room(&self, scratch: &mut Scratch) {
        let floats = self.block_len * self.map.stride;
        if scratch.overlaps.len() * 16 < floats {
            scratch.overlaps = zeroed_lines(floats);
        }
    }

    pub(super) fn block(&self, number: usize, halves: &[Half], lanes: usize) -> &Block {
        self.blocks[number].get_or_init(|| {
            let range = number * self.block_len..halves.len().min((number + 1) * self.block_len);
            let record = self.map.record;
            let mut records = zeroed_lines(range.len().next_multiple_of(lanes) * record);
            let floats: &mut [f32] = bytemuck::cast_slice_mut(&mut records);
            for (place, gram) in self.grams[range.clone()].iter().enumerate() {
                let lane = floats[place / lanes * lanes * record + place % lanes..].iter_mut();
                lane.step_by(lanes).zip(&gram.0).for_each(|(a, b)| *a = *b);
            }
            let index = Index::new(&halves[range], self.map.stride, lanes);
            Block { records, index }
        })
    }
}

struct Job<'a> {
    panel: &'a Panel,
    halves: &'a [Half],
    batch: &'a Batch,
    scratch: &'a mut Scratch,
    solved: &'a mut Solved,
}

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (panel, batch) = (self.panel, self.batch);
        let block_of = |target: &Target| target.shared as usize / panel.block_len;
        let (mut dense, mut grams) = (Vec::new(), Vec::new());
        let mut tile = Tile::new(simd, &panel.map);
        let mut waiting = Vec::with_capacity(S::F32_LANES);
        let mut first = 0;
        for row in batch.targets.chunk_by(|a, b| a.own == b.own) {
            let own = &batch.halves[row[0].own as usize];
            let gram = Gram::new(own, &panel.map);
            self.scratch.filter.forget();
            let mut rest = row;
            while let Some(head) = rest.first() {
                let start = (block_of(head) * panel.block_len) as u32;
                let inside = |t: &&Target| t.shared.wrapping_sub(start) < panel.block_len as u32;
                let (run, later) = rest.split_at(rest.iter().take_while(inside).count());
                let held = panel.block_len.min(self.halves.len() - start as usize);
                if run.len() >= 4 && run.len() * DENSE_FROM >= held {
                    dense.push((start, first, run, grams.len()));
                } else {
                    for index in first..first + run.len() {
                        self.fill_lane(&mut tile, waiting.len(), own, &gram, index);
                        border(&mut tile, waiting.len(), self.halves, batch, index);
                        waiting.push(index);
                        if waiting.len() == S::F32_LANES {
                            self.solve_lanes(&mut tile, &mut waiting);
                        }
                    }
                }
                (first, rest) = (first + run.len(), later);
            }
            grams.push(gram);
        }
        if !waiting.is_empty() {
            self.solve_lanes(&mut tile, &mut waiting);
        }
        // Block by block, so that each comes into the cache once for the whole batch.
        dense.sort_by_key(|run| run.0);
        for (_, first, run, gram) in dense {
            let own = &batch.halves[run[0].own as usize];
            self.solve_dense(&mut tile, own, &grams[gram], run, first);
        }
    }
}

impl Job<'_> {
    /// Solves one own half against a block, whose index finds all overlaps in a single pass.
    #[inline(always)]
    fn solve_dense<S: Simd>(
        &mut self,
        tile: &mut Tile<S>,
        own: &Half,
        gram: &Gram,
        targets: &[Target],
        mut first: usize,
    ) {
        let (panel, lanes) = (self.panel, S::F32_LANES);
        let map = &panel.map;
        let number = targets[0].shared as usize / panel.block_len;
        let block = panel.block(number, self.halves, lanes);
        let overlaps: &mut [S::f32s] = bytemuck::cast_slice_mut(&mut self.scratch.overlaps);
        block
            .index
            .overlap(tile.simd, own, map, &mut self.scratch.lookup, overlaps);
        let records: &[S::f32s] = bytemuck::cast_slice(&block.records);
        let group_of =
            |target: &Target| (target.shared as usize - number * panel.block_len) / lanes;
        let mut groups = targets
            .chunk_by(|a, b| group_of(a) == group_of(b))
            .peekable();
        let blocks = records.chunks_exact(map.record);
        for (group, (shared, overlap)) in blocks.zip(overlaps.chunks_mut(map.stride)).enumerate() {
            let Some(wanted) = groups.next_if(|run| group_of(&run[0]) == group) else {
                overlap.fill(bytemuck::Zeroable::zeroed());
                continue;
            };
            tile.assemble(gram, shared, overlap);
            for (index, target) in (first..).zip(wanted).take(self.batch.borders.len()) {
                border(
                    tile,
                    target.shared as usize % lanes,
                    self.halves,
                    self.batch,
                    index,
                );
            }
            tile.factor();
            tile.solve();
            for target in wanted {
                tile.read(target.shared as usize % lanes, self.solved, first);
                first += 1;
            }
        }
    }

    #[inline(always)]
    fn fill_lane<S: Simd>(
        &mut self,
        tile: &mut Tile<S>,
        lane: usize,
        own: &Half,
        gram: &Gram,
        index: usize,
    ) {
        let (targets, grams, filter) = (
            &self.batch.targets,
            &self.panel.grams,
            &mut self.scratch.filter,
        );
        let [shared, next, later] =
            [0, 1, 2].map(|ahead| targets[(index + ahead).min(targets.len() - 1)].shared as usize);
        prefetch(&self.halves[later].keys);
        prefetch(&grams[later]);
        prefetch_all(&grams[next].0);
        filter.meet(own, &self.halves[shared], &self.halves[next].keys);
        tile.assemble_lane(lane, gram, &grams[shared]);
        filter.overlap(own, &self.halves[shared], |g, h, product| {
            tile.subtract_overlap(lane, g, h, product)
        });
    }

    #[inline(always)]
    fn solve_lanes<S: Simd>(&mut self, tile: &mut Tile<S>, waiting: &mut Vec<usize>) {
        tile.factor();
        tile.solve();
        for (lane, index) in waiting.drain(..).enumerate() {
            tile.read(lane, self.solved, index);
        }
    }
}

/// Gives a lane the border of target `index`, if the batch has borders.
#[inline(always)]
fn border<S: Simd>(tile: &mut Tile<S>, lane: usize, panel: &[Half], batch: &Batch, index: usize) {
    if let Some(border) = batch.borders.get(index) {
        let Target { own, shared } = batch.targets[index];
        let (own, shared) = (&batch.halves[own as usize], &panel[shared as usize]);
        tile.border(lane, border, &border.products(own, shared));
    }
}

/// The vectors that this processor gets.
#[cfg(feature = "cli")]
pub fn instruction_set() -> &'static str {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F32_LANES
        }
    }
    match Arch::new().dispatch(Lanes) {
        16 => "AVX-512",
        8 => "AVX2",
        4 if cfg!(target_arch = "aarch64") => "NEON",
        _ => "no SIMD",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::batch::Weights;
    use crate::linear::kernels::reference;
    use crate::linear::model::mix;

    /// Half of its sources of noise are drawn from a pool that all halves share.
    fn half(number: u64, shape: Shape) -> Half {
        let mut half = Half::empty(shape);
        let entry = |at: u64| {
            let bits = mix(number << 16 | at);
            let source = if at.is_multiple_of(2) {
                bits
            } else {
                bits % 40
            };
            (mix(source) as u32, (at / 6) as u8)
        };
        let entries: std::collections::BTreeSet<_> =
            (0..6 * shape.size as u64).map(entry).collect();
        (half.keys, half.generators) = entries.into_iter().unzip();
        let uniform = |at: usize| (mix(mix(number) ^ at as u64) % 1000) as f64 / 500.0 - 1.0;
        half.weights = Weights::Long((0..half.keys.len()).map(uniform).collect());
        half.y = (1000..1000 + half.y.len()).map(uniform).collect();
        half
    }

    #[test]
    fn every_instruction_set_of_this_processor_agrees_with_the_reference() {
        let mut sets = vec![Arch::new(), Arch::Scalar];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        for (arch, size) in sets
            .into_iter()
            .flat_map(|arch| [3, 16, 41].map(|size| (arch, size)))
        {
            let shape = Shape {
                size,
                particular: size,
                signals: 2,
            };
            let halves: Vec<_> = (0..203).map(|number| half(number, shape)).collect();
            let dense = (0..203).map(|shared| Target { own: 0, shared });
            let scattered = [7, 90, 202].map(|shared| Target { own: 1, shared });
            let batch = Batch {
                halves: vec![half(1000, shape), half(1001, shape)],
                targets: dense.chain(scattered).collect(),
                borders: Vec::new(),
            };
            let panel = Panel {
                arch,
                ..Panel::new(shape, &halves, false)
            };
            let fast = panel.solve(&halves, &batch, &mut Scratch::default());
            let exact = reference::solve_batch(shape, &halves, &batch);
            for (at, variance) in exact.variance.iter().enumerate() {
                assert!(
                    (fast.variance[at] / variance - 1.0).abs() < 1e-3,
                    "{arch:?} {size}"
                );
                for at in [2 * at, 2 * at + 1] {
                    assert!(
                        (fast.estimate[at] - exact.estimate[at]).abs() < 1e-3 * variance.sqrt()
                    );
                }
            }
        }
    }
}
