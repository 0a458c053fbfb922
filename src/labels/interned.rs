//! Numbers text IDs in order of first appearance.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::numerals::{Numerals, number};

/// Stands for an ID that has no index yet. The limit on records keeps real indexes below it.
const UNKNOWN: u32 = u32::MAX;
/// The top byte of a key that is a hash. Other keys have the length of their text there.
const HASHED: u64 = 0xff << 56;

/// Distinct IDs, each with the index of its first appearance among them.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    texts: Texts,
    slots: HashTable<Slot>,
    hasher: DefaultHashBuilder,
    numerals: Numerals,
}

/// A short ID is its own key, so finding it touches nothing but its slot.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct Slot {
    key: u64,
    index: u32,
}

/// The IDs of a block, looked up by a thread that may not add new ones.
pub struct Lookup {
    indexes: Vec<u32>,
    unknown: Texts,
}

impl Labels {
    /// The number of IDs.
    pub fn len(&self) -> usize {
        self.texts.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.texts.is_empty()
    }

    /// The ID at `index`, which must be below [`len`](Self::len).
    pub fn get(&self, index: u32) -> &str {
        self.texts.get(index as usize)
    }

    /// The index of `id`, if it is known.
    pub fn find(&self, id: &str) -> Option<u32> {
        let key = key(&self.hasher, id);
        self.numerals
            .find(number(key))
            .or_else(|| self.find_by_key(key, id))
    }

    /// The index of `id`, which is added if it is new.
    pub fn intern(&mut self, id: &str) -> u32 {
        self.find(id).unwrap_or_else(|| self.add(id))
    }

    /// The IDs in order.
    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.texts.iter()
    }

    /// Finds the known IDs among `ids`, and keeps the others for [`admit`](Self::admit).
    pub fn look_up(&self, ids: &[impl AsRef<str>]) -> Lookup {
        // Each step has its own loop, so that the cache misses of successive probes overlap.
        let keys: Vec<u64> = ids
            .iter()
            .map(|id| key(&self.hasher, id.as_ref()))
            .collect();
        let mut indexes: Vec<u32> = keys.iter().map(|&key| number(key)).collect();
        for index in &mut indexes {
            *index = self.numerals.find(*index).unwrap_or(UNKNOWN);
        }
        let mut unknown = Texts::default();
        for ((index, &key), id) in indexes.iter_mut().zip(&keys).zip(ids) {
            if *index == UNKNOWN {
                match self.find_by_key(key, id.as_ref()) {
                    Some(found) => *index = found,
                    None => unknown.push(id.as_ref()),
                }
            }
        }
        Lookup { indexes, unknown }
    }

    /// Interns what `lookup` did not find, and appends all its indexes to `indexes`.
    pub fn admit(&mut self, lookup: &Lookup, indexes: &mut Vec<u32>) {
        let start = indexes.len();
        indexes.extend(&lookup.indexes);
        let gaps = indexes[start..].iter_mut().filter(|i| **i == UNKNOWN);
        for (id, gap) in lookup.unknown.iter().zip(gaps) {
            *gap = self.intern(id);
        }
    }

    fn add(&mut self, id: &str) -> u32 {
        let hasher = &self.hasher;
        let slot = Slot {
            key: key(hasher, id),
            index: self.len() as u32,
        };
        let hash = |slot: &Slot| hasher.hash_one(slot.key);
        self.slots.insert_unique(hash(&slot), slot, hash);
        self.texts.push(id);
        let numbers = self.texts.iter().map(|id| number(key(hasher, id)));
        self.numerals.add(number(slot.key), slot.index, numbers);
        slot.index
    }

    #[inline]
    fn find_by_key(&self, key: u64, id: &str) -> Option<u32> {
        let matches = |slot: &Slot| slot.key == key && (key < HASHED || self.get(slot.index) == id);
        let slot = self.slots.find(self.hasher.hash_one(key), matches)?;
        Some(slot.index)
    }
}

#[inline]
fn key(hasher: &DefaultHashBuilder, id: &str) -> u64 {
    let bytes = id.as_bytes();
    let length = bytes.len();
    let packed = match (bytes.first_chunk(), bytes.last_chunk()) {
        _ if length >= 8 => return hasher.hash_one(bytes) | HASHED,
        (Some(&first), Some(&last)) => {
            let [first, last] = [first, last].map(|four| u64::from(u32::from_le_bytes(four)));
            first | last << (8 * (length - 4))
        }
        _ => bytes.iter().rfold(0, |key, &b| key << 8 | u64::from(b)),
    };
    packed | (length as u64) << 56
}

/// Strings stored end to end.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    joined: String,
    ends: Vec<usize>,
}

impl Texts {
    /// The number of strings.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Adds `text` at the end.
    #[inline]
    pub fn push(&mut self, text: &str) {
        self.joined.push_str(text);
        self.ends.push(self.joined.len());
    }

    /// The string at `index`, which must be below [`len`](Self::len).
    #[inline]
    pub fn get(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.joined[start..self.ends[index]]
    }

    /// The strings in order.
    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }
}

impl<T: AsRef<str>> FromIterator<T> for Texts {
    fn from_iter<I: IntoIterator<Item = T>>(texts: I) -> Self {
        let mut all = Self::default();
        all.extend(texts);
        all
    }
}

impl<T: AsRef<str>> Extend<T> for Texts {
    fn extend<I: IntoIterator<Item = T>>(&mut self, texts: I) {
        texts.into_iter().for_each(|text| self.push(text.as_ref()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_that_differ_in_one_byte_or_in_length_stay_apart() {
        let mut ids = Vec::new();
        for length in 0..12 {
            for bits in 0..1 << length {
                let letter = |place: u32| if bits >> place & 1 == 0 { '\0' } else { '7' };
                ids.push((0..length).map(letter).collect::<String>());
            }
        }
        let mut labels = Labels::default();
        for (index, id) in (0..).zip(&ids) {
            assert_eq!(labels.find(id), None);
            assert_eq!(labels.intern(id), index);
        }
        assert!((0..).zip(&ids).all(|(i, id)| labels.find(id) == Some(i)));
        assert!(labels.iter().eq(&ids));
    }

    #[test]
    fn only_plain_numerals_are_numbers() {
        let number = |id: &str| number(key(&DefaultHashBuilder::default(), id));
        for value in (0..10_000_000).step_by(997).chain(0..1000) {
            assert_eq!(number(&value.to_string()), value);
        }
        for id in [
            "", "00", "007", "+7", "-7", "7.0", "7 ", "1/", ":1", "1é", "\u{ff}1", "12345678",
        ] {
            assert_eq!(number(id), u32::MAX, "{id}");
        }
    }

    #[test]
    fn numerals_keep_their_indexes_as_their_array_grows() {
        let spellings = |n: u32| [format!("{n}"), format!("0{n}"), format!("{n}.0")];
        let ids = Vec::from_iter((0..5000).flat_map(|n| spellings(n * 7919 % 100_003)));
        let mut labels = Labels::default();
        assert!(
            (0..)
                .zip(&ids)
                .all(|(index, id)| labels.intern(id) == index)
        );
        assert!(labels.look_up(&ids).indexes.into_iter().eq(0..15_000));
        assert_eq!(labels.find("100003"), None);
    }

    #[test]
    fn stale_lookups_are_admitted_in_order_of_appearance() {
        let mut labels = Labels::default();
        labels.intern("a");
        let lookups = [["b", "a", "b"], ["c", "b", "a"]].map(|ids| labels.look_up(&ids));
        let mut indexes = Vec::new();
        for lookup in &lookups {
            labels.admit(lookup, &mut indexes);
        }
        assert_eq!(indexes, [1, 0, 1, 2, 1, 0]);
    }
}
