//! Rules out most keys that a set lacks, by a bit for each value of their leading bits, and
//! numbers the rest by how many bits are set before theirs.

/// At least this many bits for each key, so that few keys share one.
const BITS_PER_KEY: usize = 6;

pub struct Sieve {
    shift: u32,
    words: Vec<Word>,
}

#[derive(Clone, Copy, Default)]
struct Word {
    bits: u32,
    set_before: u32,
}

impl Sieve {
    pub fn new(keys: impl ExactSizeIterator<Item = u32>) -> Self {
        let bits = (BITS_PER_KEY * keys.len())
            .clamp(32, 1 << 28)
            .next_power_of_two();
        let (shift, mut words) = (32 - bits.ilog2(), vec![Word::default(); bits / 32]);
        for bit in keys.map(|key| key >> shift) {
            words[bit as usize / 32].bits |= 1 << (bit % 32);
        }
        let mut count = 0;
        for word in &mut words {
            (word.set_before, count) = (count, count + word.bits.count_ones());
        }
        Self { shift, words }
    }

    /// Whether the key's bit is set, and its number.
    #[inline(always)]
    pub fn find(&self, key: u32) -> (bool, u32) {
        let bit = key >> self.shift;
        let word = self.words[bit as usize / 32];
        let from_here = word.bits >> (bit % 32);
        let number = word.set_before + word.bits.count_ones() - from_here.count_ones();
        (from_here & 1 == 1, number)
    }

    /// The place and the number of those `keys` that may be in the set. `room` is working memory.
    #[inline(always)]
    pub fn sift<'a>(&self, keys: &[u32], room: &'a mut Vec<[u32; 2]>) -> &'a [[u32; 2]] {
        room.resize(room.len().max(keys.len()), [0; 2]);
        let (passed, mut count) = (&mut room[..], 0);
        // Every place is written and only those that pass are kept, which needs no branch.
        for (place, &key) in (0..).zip(keys) {
            let (passes, number) = self.find(key);
            passed[count] = [place, number];
            count += usize::from(passes);
        }
        &passed[..count]
    }
}
