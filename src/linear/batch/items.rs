//! Sorts the entries of a half as *items*: a key, a generator and a *load* in one number. The load
//! is the entry's weight, or the place where that is kept.

use super::half::Half;
use super::weights::Weights;
use crate::device::simd::collected;

pub const LOAD_BITS: u32 = 26;
const LOAD: u64 = (1 << LOAD_BITS) - 1;
/// From this many items on, their buckets cannot be counted in 16 bits.
const MOST_DEALT: usize = 1 << 16;

#[inline(always)]
pub fn item(key: u32, generator: u8, load: usize) -> u64 {
    u64::from(key) << 32 | u64::from(generator) << LOAD_BITS | load as u64
}

#[inline(always)]
pub fn load(item: u64) -> usize {
    (item & LOAD) as usize
}

/// A list of items, with the working memory for its sort.
#[derive(Default)]
pub struct Items {
    pub list: Vec<u64>,
    buckets: Vec<u64>,
    dealt: Vec<u64>,
}

impl Items {
    /// Sorts by insertion once the order is nearly right. Items that share key and generator become
    /// one, whose load `add` gives.
    #[inline(always)]
    pub fn sort(&mut self, mut add: impl FnMut(usize, usize) -> usize) {
        match self.list.len() {
            ..MOST_DEALT => self.deal(),
            _ => self.list.sort_unstable(),
        }
        let (items, mut count, mut last) = (&mut self.list[..], 0, 0);
        for next in 0..items.len() {
            let item = items[next];
            if item > last {
                (items[count], count, last) = (item, count + 1, item | LOAD);
                continue;
            }
            let mut at = count;
            while at > 0 && items[at - 1] > item | LOAD {
                at -= 1;
            }
            if at > 0 && items[at - 1] | LOAD == item | LOAD {
                items[at - 1] = item & !LOAD | add(load(items[at - 1]), load(item)) as u64;
            } else {
                (count, last) = (count + 1, last | LOAD);
                let later = items[at..count].iter_mut();
                later.fold(item, |moved, slot| std::mem::replace(slot, moved));
            }
        }
        self.list.truncate(count);
    }

    /// Sorts by the leading bits of the keys, into so many buckets that few keys share one.
    #[inline(always)]
    fn deal(&mut self) {
        // A product with this adds up four counts at once.
        const ONES: u64 = 0x0001_0001_0001_0001;
        let bits = (3 * self.list.len()).max(4).ilog2();
        let bucket = |item: u64| (item >> (64 - bits)) as usize;
        self.buckets.clear();
        self.buckets.resize(1 << (bits - 2), 0);
        let counts: &mut [u16] = bytemuck::cast_slice_mut(&mut self.buckets);
        self.list.iter().for_each(|&item| counts[bucket(item)] += 1);
        let mut before = 0;
        for four in &mut self.buckets {
            let ends = four.wrapping_mul(ONES);
            *four = ends - *four + before * ONES;
            before += ends >> 48;
        }
        self.dealt.resize(self.list.len(), 0);
        let starts: &mut [u16] = bytemuck::cast_slice_mut(&mut self.buckets);
        let dealt = &mut self.dealt[..];
        for &item in &self.list {
            let start = &mut starts[bucket(item)];
            let place = std::mem::replace(start, *start + 1);
            dealt[usize::from(place)] = item;
        }
        std::mem::swap(&mut self.list, &mut self.dealt);
    }

    /// The half with these entries, and nothing else.
    #[inline(always)]
    pub fn half(&self, weights: Weights) -> Half {
        Half {
            keys: collected(&self.list, |item| (item >> 32) as u32),
            generators: collected(&self.list, |item| (item as u32 >> LOAD_BITS) as u8),
            weights,
            ..Half::default()
        }
    }
}
