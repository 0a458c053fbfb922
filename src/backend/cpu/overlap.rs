//! The `overlap` stage: X = F_own Σ F_sharedᵀ, from the few sources of noise that both halves use.

use super::tile::Layout;
use crate::batch::Half;

/// The entries of a block of halves, grouped by the leading bits of their keys.
pub struct Index {
    shift: u32,
    starts: Vec<u32>,
    postings: Vec<Posting>,
}

#[derive(Clone, Copy, Default)]
struct Posting {
    key: u32,
    /// The half's first float among the block's overlaps, shifted past the generator's byte.
    place_and_generator: u32,
    weight: f32,
}

impl Index {
    pub fn new(halves: &[Half], slots: usize, lanes: usize) -> Self {
        let total: usize = halves.iter().map(|half| half.keys.len()).sum();
        let shift = 32 - total.max(2).ilog2().min(24);
        let mut starts = vec![0u32; (1 << (32 - shift)) + 2];
        for key in halves.iter().flat_map(|half| &half.keys) {
            starts[(key >> shift) as usize + 2] += 1;
        }
        for bucket in 1..starts.len() {
            starts[bucket] += starts[bucket - 1];
        }
        let mut postings = vec![Posting::default(); total];
        for (number, half) in halves.iter().enumerate() {
            let place = number / lanes * lanes * slots + number % lanes;
            for (key, generator, weight) in half.entries() {
                let next = &mut starts[(key >> shift) as usize + 1];
                postings[*next as usize] = Posting {
                    key,
                    place_and_generator: (place << 8 | generator) as u32,
                    weight: weight as f32,
                };
                *next += 1;
            }
        }
        Self {
            shift,
            starts,
            postings,
        }
    }

    /// Adds the overlap of `own` with each half of the block to that half's lane of `overlaps`.
    #[inline(always)]
    pub fn overlap(&self, own: &Half, layout: &Layout, lanes: usize, overlaps: &mut [f32]) {
        // Finding all buckets before reading any lets their cache misses overlap.
        let buckets = own.keys.iter().map(|key| {
            let bucket = (key >> self.shift) as usize;
            &self.postings[self.starts[bucket] as usize..self.starts[bucket + 1] as usize]
        });
        let buckets: Vec<&[Posting]> = buckets.collect();
        for ((key, generator, weight), bucket) in own.entries().zip(buckets) {
            let slots = &layout.either_way[generator];
            for posting in bucket.iter().filter(|posting| posting.key == key) {
                let slot = usize::from(slots[(posting.place_and_generator & 63) as usize]);
                let place = (posting.place_and_generator >> 8) as usize;
                overlaps[place + slot * lanes] += weight as f32 * posting.weight;
            }
        }
    }
}

/// Marks the leading bits of one half's keys, so that most keys of another are ruled out at once.
#[derive(Default)]
pub struct Filter {
    /// Empty until the current half needs it.
    bits: Vec<u64>,
}

impl Filter {
    const SHIFT: u32 = 15;

    /// Moves on to another own half.
    pub fn forget(&mut self) {
        self.bits.clear();
    }

    /// Calls `visit` with both generators and the product, for each pair of entries that overlap.
    #[inline(always)]
    pub fn overlap(&mut self, own: &Half, shared: &Half, mut visit: impl FnMut(usize, usize, f32)) {
        if shared.keys.is_empty() {
            return;
        }
        let place = |key: u32| {
            (
                (key >> (Self::SHIFT + 6)) as usize,
                (key >> Self::SHIFT) & 63,
            )
        };
        if self.bits.is_empty() {
            self.bits.resize(1 << (32 - Self::SHIFT - 6), 0);
            for (word, bit) in own.keys.iter().map(|&key| place(key)) {
                self.bits[word] |= 1 << bit;
            }
        }
        let bits = &self.bits[..1 << (32 - Self::SHIFT - 6)];
        for (j, &key) in shared.keys.iter().enumerate() {
            let (word, bit) = place(key);
            if bits[word] >> bit & 1 == 0 {
                continue;
            }
            let first = own.keys.partition_point(|&other| other < key);
            for i in (first..own.keys.len()).take_while(|&i| own.keys[i] == key) {
                let product = (own.weights[i] * shared.weights[j]) as f32;
                visit(
                    own.generators[i].into(),
                    shared.generators[j].into(),
                    product,
                );
            }
        }
    }
}
