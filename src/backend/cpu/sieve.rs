//! Rules out most keys that a set lacks, by a bit for each value of their leading bits.

#[derive(Default)]
pub struct Sieve {
    shift: u32,
    words: Vec<u64>,
}

impl Sieve {
    /// Holds `keys` from now on, in about `bits` bits.
    pub fn fill(&mut self, keys: impl Iterator<Item = u32>, bits: usize) {
        self.shift = 32 - bits.clamp(64, 1 << 28).next_power_of_two().ilog2();
        self.words.clear();
        self.words.resize(1 << (32 - self.shift - 6), 0);
        for bit in keys.map(|key| (key >> self.shift) as usize) {
            self.words[bit / 64] |= 1 << (bit % 64);
        }
    }

    /// The places of those `keys` that may be in the set. `room` is working memory.
    #[inline(always)]
    pub fn sift<'a>(&self, keys: &[u32], room: &'a mut Vec<u32>) -> &'a [u32] {
        room.resize(room.len().max(keys.len()), 0);
        let (places, words, shift, mut count) = (&mut room[..], &self.words[..], self.shift, 0);
        // Every place is written and only those that pass are kept, which needs no branch.
        for (place, key) in (0..).zip(keys) {
            let bit = (key >> shift) as usize;
            places[count] = place;
            count += (words[bit / 64] >> (bit % 64) & 1) as usize;
        }
        &places[..count]
    }
}
