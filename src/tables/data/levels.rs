//! A category as coordinates.
//!
//! Each common level is a *class*, and all rare ones together are the last. Coordinate c sets class
//! c against the later ones. Unlike a coordinate for each class, these are uncorrelated, so no
//! factor is spent on the fact that a row has only one level.

use serde::{Deserialize, Serialize};

/// With a count beside them, the classes fill one SIMD vector.
pub const MOST_CLASSES: usize = 15;
/// A level is rare if fewer than one in this many values have it.
const RARE: usize = 200;
/// Gives two equal classes an SD of 1, as a column of numbers has.
const SPREAD: f64 = 2.0;
/// In place of a level's number: a gap, or a level that the model has never seen.
pub const NO_LEVEL: u32 = u32::MAX;

/// A number for each class, and zeros after them.
pub type Classes = [f64; MOST_CLASSES];

#[derive(Clone, Serialize, Deserialize)]
pub struct Levels {
    /// The commonest first. A level's number is its place here.
    pub values: Vec<f64>,
    pub counts: Vec<u32>,
    /// Their sum.
    count: usize,
    /// The share of the values in each class.
    pub shares: Vec<f64>,
}

impl Levels {
    pub fn of(mut values: Vec<f64>) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        let runs = values.chunk_by(|a, b| a == b);
        let mut levels = Vec::from_iter(runs.map(|run| (run[0], run.len() as u32)));
        levels.sort_by_key(|level| std::cmp::Reverse(level.1));
        let common = levels.partition_point(|level| level.1 as usize * RARE >= values.len());
        let mut shares = vec![0.0; (common + 1).min(levels.len()).min(MOST_CLASSES)];
        let last = shares.len() - 1;
        for (number, level) in levels.iter().enumerate() {
            shares[number.min(last)] += f64::from(level.1) / values.len() as f64;
        }
        let count = values.len();
        let (values, counts) = levels.into_iter().unzip();
        Self {
            count,
            values,
            counts,
            shares,
        }
    }

    /// The last class, which is also the number of coordinates.
    pub fn last(&self) -> usize {
        self.shares.len() - 1
    }

    /// The number of values in the last class.
    pub fn rare(&self) -> f64 {
        self.count as f64 * self.shares[self.last()]
    }

    pub fn has_rare(&self) -> bool {
        self.values.len() > self.shares.len()
    }

    /// A function from a value to its level's number.
    pub fn numbering(&self) -> impl Fn(f64) -> u32 + use<> {
        // Adding zero makes one level of 0 and -0.
        let key = |value: f64| (value + 0.0).to_bits();
        let numbers: hashbrown::HashMap<_, _> =
            self.values.iter().copied().map(key).zip(0..).collect();
        move |value| numbers.get(&key(value)).copied().unwrap_or(NO_LEVEL)
    }

    /// Each coordinate's class, as a share of itself and the later ones.
    fn odds(&self) -> impl Iterator<Item = f64> {
        let shares = self.shares[..self.last()].iter();
        shares.scan(1.0, |left, share| {
            Some(share / std::mem::replace(left, *left - share))
        })
    }

    /// The mean coordinates of a cell whose classes have these `chances`.
    pub fn encode(&self, chances: Classes) -> impl Iterator<Item = f32> {
        self.odds().zip(chances).scan(1.0, |left, (odds, chance)| {
            let coordinate = SPREAD * (chance - odds * *left);
            *left -= chance;
            Some(coordinate as f32)
        })
    }

    /// The inverse of [`Self::encode`]. A linear guess may give chances below zero.
    pub fn decode(&self, coordinates: impl Iterator<Item = f32>) -> Classes {
        let (mut chances, mut left) = (Classes::default(), 1.0);
        for ((chance, odds), coordinate) in chances.iter_mut().zip(self.odds()).zip(coordinates) {
            *chance = f64::from(coordinate) / SPREAD + odds * left;
            left -= *chance;
        }
        chances[self.last()] = left;
        chances
    }

    /// The chances of a cell that has this level.
    pub fn certain(&self, level: u32) -> Classes {
        std::array::from_fn(|class| f64::from(class == self.last().min(level as usize)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coordinates_are_centred_uncorrelated_and_give_the_chances_back() {
        let values = [5.0, 7.0, 7.0, 2.0, 7.0, 5.0, 9.0, 7.0, 5.0, 2.0];
        let levels = Levels::of(values.to_vec());
        assert_eq!(levels.values, [7.0, 5.0, 2.0, 9.0]);
        let number = levels.numbering();
        let rows = values.map(|value| Vec::from_iter(levels.encode(levels.certain(number(value)))));
        for (a, b) in [(0, 1), (0, 2), (1, 2)] {
            assert!(rows.iter().map(|row| row[b]).sum::<f32>().abs() < 1e-6);
            assert!(rows.iter().map(|row| row[a] * row[b]).sum::<f32>().abs() < 1e-6);
        }
        let mut chances = Classes::default();
        chances[..4].copy_from_slice(&[0.1, 0.2, 0.3, 0.4]);
        let back = levels.decode(levels.encode(chances));
        assert!((0..4).all(|class| (back[class] - chances[class]).abs() < 1e-6));
        assert_eq!(number(3.0), NO_LEVEL);
    }

    #[test]
    fn ten_thousand_levels_take_no_coordinate() {
        let levels = Levels::of((0..30_000).map(|row| f64::from(row % 10_000)).collect());
        assert!(levels.last() == 0 && levels.has_rare());
    }
}
