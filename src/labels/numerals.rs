//! A shortcut from IDs that are small whole numbers to their indexes.

/// The most places for each ID, which bounds the memory where the numbers are far apart.
const PLACES_PER_ID: usize = 16;

/// An array is a fraction of the size of a hash table, and so misses the cache less often.
#[derive(Clone, Debug, Default)]
pub(super) struct Numerals {
    /// At each number, its index plus one, or 0.
    places: Vec<u32>,
    largest: usize,
}

impl Numerals {
    /// `None` does not rule out that the ID is known.
    #[inline]
    pub fn find(&self, number: u32) -> Option<u32> {
        self.places.get(number as usize)?.checked_sub(1)
    }

    /// Takes note of the ID at `index`, the last of those that `numbers` lists.
    pub fn add(&mut self, number: u32, index: u32, numbers: impl Iterator<Item = u32>) {
        if number != NO_NUMBER {
            self.largest = self.largest.max(number as usize + 1);
        }
        let count = index as usize + 1;
        let wanted = (2 * self.largest).min(PLACES_PER_ID.saturating_mul(count));
        if count.is_power_of_two() && self.places.len() < wanted {
            self.places = vec![0; wanted];
            (0..)
                .zip(numbers)
                .for_each(|(index, number)| self.set(number, index));
        }
        self.set(number, index);
    }

    fn set(&mut self, number: u32, index: u32) {
        if let Some(place) = self.places.get_mut(number as usize) {
            *place = index + 1;
        }
    }
}

/// Lies beyond every array.
const NO_NUMBER: u32 = u32::MAX;

/// The number that `key` spells without a sign or leading zeros, or else one that is never found.
///
/// The top byte of `key` is a length, and below 8 the others are that much text, from the lowest.
#[inline]
pub(super) fn number(key: u64) -> u32 {
    const ONES: u64 = u64::MAX / 0xff;
    let length = key >> 56;
    let digits = (key ^ (ONES * 0x30)) << ((8 - (length & 7)) * 8 % 64);
    let are_digits = (digits.wrapping_add(ONES * 0x76) | digits) & (ONES * 0x80) == 0;
    let is_padded = (key as u8 == b'0') & (length > 1);
    // Neighbours are joined into numbers of two digits, then four, then eight.
    let twos = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    let eight = (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32;
    if are_digits & !is_padded & (1..8).contains(&length) {
        eight
    } else {
        NO_NUMBER
    }
}
