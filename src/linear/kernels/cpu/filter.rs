//! The `overlap` stage for one own half and single halves of the panel, which share very few keys.

use crate::device::prefetch::{prefetch, prefetch_at};
use crate::linear::batch::Half;

/// The filter's bits fill the first-level cache.
const WORDS: usize = 1 << 12;
/// Keys that are ruled out together: a cache line of them.
const GROUP: usize = 16;

/// A bit for each key of the own half, and the entries that it was last found to share.
#[derive(Default)]
pub struct Filter {
    /// Empty until the own half needs it.
    words: Vec<u64>,
    passed: Vec<u32>,
    /// Places in the own and in the shared half.
    meetings: Vec<[usize; 2]>,
}

/// A key's leading bits choose its word, and its last ones its bit there.
#[inline(always)]
fn word(key: u32) -> usize {
    (key >> (32 - WORDS.ilog2())) as usize
}

impl Filter {
    /// Moves on to another own half.
    pub fn forget(&mut self) {
        self.words.clear();
    }

    /// Finds the shared keys, and sends for their weights and for the keys of the `next` half.
    #[inline(always)]
    pub fn meet(&mut self, own: &Half, shared: &Half, next: &[u32]) {
        self.meetings.clear();
        if shared.keys.is_empty() {
            return;
        }
        if self.words.is_empty() {
            self.words.resize(WORDS, 0);
            let (words, mut last, mut bits) = (&mut self.words[..WORDS], 0, 0u64);
            // The keys ascend, so no word has to be read back.
            for &key in &own.keys {
                bits = std::hint::select_unpredictable(word(key) == last, bits, 0)
                    | 1u64.rotate_left(key);
                (last, words[word(key)]) = (word(key), bits);
            }
        }
        let words = &self.words[..WORDS];
        let bit = |key: u32| words[word(key)].wrapping_shr(key);
        let (groups, _) = shared.keys.as_chunks::<GROUP>();
        self.passed
            .resize(self.passed.len().max(groups.len() + 1), 0);
        let (passed, mut count) = (&mut self.passed[..], 0);
        // Every group is written and only those that pass are kept, which needs no branch.
        for (group, keys) in groups.iter().enumerate() {
            prefetch_at(next, group * GROUP);
            passed[count] = group as u32;
            count += (keys.iter().fold(0, |any, &key| any | bit(key)) & 1) as usize;
        }
        passed[count] = groups.len() as u32;
        for first in passed[..=count].iter().map(|&group| group as usize * GROUP) {
            let keys = &shared.keys[first..shared.keys.len().min(first + GROUP)];
            let mut mask = keys.iter().rfold(0, |mask, &key| 2 * mask + (bit(key) & 1));
            while mask != 0 {
                self.meetings
                    .push([0, first + mask.trailing_zeros() as usize]);
                mask &= mask - 1;
            }
        }
        for [i, j] in &mut self.meetings {
            *i = own.keys.partition_point(|&key| key < shared.keys[*j]);
        }
        self.meetings
            .retain(|&[i, j]| own.keys.get(i) == Some(&shared.keys[j]));
        for &[_, j] in &self.meetings {
            prefetch(&shared.generators[j]);
            shared.weights.prefetch(j);
        }
    }

    /// Calls `visit` with both generators and the product, for each pair of entries that have met.
    #[inline(always)]
    pub fn overlap(&self, own: &Half, shared: &Half, mut visit: impl FnMut(usize, usize, f32)) {
        for &[first, j] in &self.meetings {
            let (key, h, weight) = (shared.keys[j], shared.generators[j], shared.weights.get(j));
            for i in (first..own.keys.len()).take_while(|&i| own.keys[i] == key) {
                visit(
                    own.generators[i].into(),
                    h.into(),
                    (own.weights.get(i) * weight) as f32,
                );
            }
        }
    }
}
