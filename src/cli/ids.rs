//! Numbers IDs by their text, so that no answer depends on the order of the lines.

use rayon::prelude::*;

use crate::api::UNKNOWN;
use crate::read::Labels;

/// The IDs of one side of a matrix, or of all nodes of a network.
pub struct Ids {
    labels: Labels,
    /// Per ID in order of appearance, its number; and the other way round.
    pub numbers: Vec<u32>,
    places: Vec<u32>,
}

/// Whole numbers come first, in their own order. The Python package sorts its labels the same way.
fn sort_key(id: &str) -> (usize, &str) {
    (
        if id.bytes().all(|byte| byte.is_ascii_digit()) {
            id.len()
        } else {
            usize::MAX
        },
        id,
    )
}

/// The inverse of a permutation.
pub fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    (0..)
        .zip(order)
        .for_each(|(place, &item)| places[item as usize] = place);
    places
}

impl Ids {
    pub fn new(labels: Labels) -> Self {
        let mut keys: Vec<_> = labels.iter().map(sort_key).zip(0..).collect();
        keys.par_sort_unstable();
        let places: Vec<u32> = keys.into_iter().map(|key| key.1).collect();
        Self {
            labels,
            numbers: inverse(&places),
            places,
        }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// The number of an ID, or [`UNKNOWN`].
    pub fn number(&self, id: &str) -> u32 {
        self.labels
            .find(id)
            .map_or(UNKNOWN, |place| self.numbers[place as usize])
    }

    pub fn name(&self, number: u32) -> &str {
        self.labels.get(self.places[number as usize])
    }

    /// By number.
    pub fn names(&self) -> Vec<&str> {
        (0..self.len() as u32)
            .map(|number| self.name(number))
            .collect()
    }

    /// The known ID that `id` was most likely meant to be.
    pub fn near_match(&self, id: &str) -> Option<&str> {
        let (number, folded) = (id.trim().parse::<f64>().ok(), id.trim().to_lowercase());
        let is_same = |known: &&str| {
            number.is_some() && known.parse().ok() == number
                || known.trim().to_lowercase() == folded
        };
        let short = self
            .labels
            .iter()
            .filter(|known| known.len().max(id.len()) <= 64);
        let distances = short.map(|known| (strsim::levenshtein(known, id), known));
        let closest = || {
            distances
                .min()
                .filter(|best| 2 * best.0 < id.len().max(best.1.len()))
                .map(|best| best.1)
        };
        self.labels.iter().find(is_same).or_else(closest)
    }
}
