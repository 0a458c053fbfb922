//! Numbers IDs by their text, so that no answer depends on the order of the lines.

use rayon::prelude::*;

use super::interned::Labels;

/// The IDs of one side of a matrix, or of all nodes of a network.
pub struct Ids {
    labels: Labels,
    /// Per ID in order of appearance, its number; and the other way round.
    numbers: Vec<u32>,
    places: Vec<u32>,
}

/// The positions of `ids` in the order of their numbering: whole numbers by size, then the rest
/// by their code points.
pub fn id_order<'a>(ids: impl IntoIterator<Item = &'a str>) -> Vec<u32> {
    let key = |id: &'a str| match id.bytes().all(|byte| byte.is_ascii_digit()) {
        true => (id.len(), id),
        false => (usize::MAX, id),
    };
    let mut keys: Vec<_> = ids.into_iter().map(key).zip(0..).collect();
    keys.par_sort_unstable();
    keys.into_iter().map(|key| key.1).collect()
}

/// The inverse of a permutation.
pub fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    for (place, &item) in (0..).zip(order) {
        places[item as usize] = place;
    }
    places
}

impl Ids {
    /// Numbers `labels` in the order of [`id_order`].
    pub fn new(labels: Labels) -> Self {
        let places = id_order(labels.iter());
        Self {
            labels,
            numbers: inverse(&places),
            places,
        }
    }

    /// The IDs in order of appearance.
    pub fn labels(&self) -> &Labels {
        &self.labels
    }

    /// The number of each of the [`labels`](Self::labels).
    pub fn numbers(&self) -> &[u32] {
        &self.numbers
    }

    /// The number of `id`, if it is known.
    pub fn number(&self, id: &str) -> Option<u32> {
        Some(self.numbers[self.labels.find(id)? as usize])
    }

    /// The ID with that number.
    pub fn name(&self, number: u32) -> &str {
        self.labels.get(self.places[number as usize])
    }

    /// All IDs, by number.
    pub fn names(&self) -> Vec<&str> {
        let places = self.places.iter();
        places.map(|&place| self.labels.get(place)).collect()
    }
}
