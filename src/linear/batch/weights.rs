//! The weights of a half's entries, without loss, in two bytes each where that is possible.

use crate::options::MAX_SIZE;

/// Panels are most of a run's memory, and weights would be most of a panel.
#[derive(Clone, Debug)]
pub enum Weights {
    /// As multiples of a quantum.
    Short(Vec<i16>),
    /// As they are.
    Long(Vec<f64>),
}

impl Default for Weights {
    fn default() -> Self {
        Self::Long(Vec::new())
    }
}

impl Weights {
    /// Under even noise the flows of graphs are multiples of this. It is fine enough for a thousand
    /// paths to share a unit evenly, and leaves an `i16` the range from −2 to 2.
    pub const QUANTUM: f64 = 1.0 / 16384.0;

    /// Adding this and taking it away again rounds a number to a multiple of the quantum. The sum
    /// has that multiple in its lowest bits.
    pub const ROUNDER: f64 = 1.5 * Self::QUANTUM / f64::EPSILON;

    /// A weight's short form, and whether that holds it exactly.
    #[inline(always)]
    pub fn shortened(weight: f64) -> (i16, bool) {
        let sum = weight + Self::ROUNDER;
        let fits = (sum - Self::ROUNDER == weight) & (weight.abs() < 2.0);
        (sum.to_bits() as i16, fits)
    }

    /// The weight of an entry.
    #[inline(always)]
    pub fn get(&self, entry: usize) -> f64 {
        match self {
            Self::Short(weights) => f64::from(weights[entry]) * Self::QUANTUM,
            Self::Long(weights) => weights[entry],
        }
    }

    /// Calls `visit` with the items of `others` and the weights from entry `first` on, in pairs.
    #[inline(always)]
    pub fn zip<T>(
        &self,
        first: usize,
        others: impl Iterator<Item = T>,
        mut visit: impl FnMut(T, f64),
    ) {
        match self {
            Self::Short(weights) => {
                for (other, &weight) in others.zip(&weights[first..]) {
                    visit(other, f64::from(weight) * Self::QUANTUM);
                }
            }
            Self::Long(weights) => {
                for (other, &weight) in others.zip(&weights[first..]) {
                    visit(other, weight);
                }
            }
        }
    }

    /// The sum of the squared weights of each generator, given each entry's.
    #[inline(always)]
    pub fn squares(&self, generators: &[u8]) -> [f64; MAX_SIZE] {
        let generators = generators.iter().map(|&g| usize::from(g) % MAX_SIZE);
        match self {
            // A sum in memory waits for the one before, and integers add sooner.
            Self::Short(weights) => {
                let mut sums = [0; MAX_SIZE];
                generators
                    .zip(weights)
                    .for_each(|(g, &weight)| sums[g] += i64::from(weight).pow(2));
                sums.map(|sum| sum as f64 * Self::QUANTUM * Self::QUANTUM)
            }
            Self::Long(weights) => {
                let mut sums = [0.0; MAX_SIZE];
                generators
                    .zip(weights)
                    .for_each(|(g, weight)| sums[g] += weight * weight);
                sums
            }
        }
    }

    /// Sends for the weight of an entry.
    #[inline(always)]
    pub fn prefetch(&self, entry: usize) {
        match self {
            Self::Short(weights) => crate::device::prefetch::prefetch(&weights[entry]),
            Self::Long(weights) => crate::device::prefetch::prefetch(&weights[entry]),
        }
    }

    /// What they occupy.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Short(weights) => size_of_val(&weights[..]),
            Self::Long(weights) => size_of_val(&weights[..]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weight_fits_the_short_form_only_if_it_comes_back_exactly() {
        for weight in [
            1.0,
            -1.0,
            0.0,
            Weights::QUANTUM,
            Weights::QUANTUM - 2.0,
            0.3125,
        ] {
            let (short, fits) = Weights::shortened(weight);
            assert!(fits && Weights::Short(vec![short]).get(0) == weight);
        }
        for weight in [2.0, -4.0, 0.1, 1e-300, 1e300, f64::NAN] {
            assert!(!Weights::shortened(weight).1, "{weight}");
        }
    }
}
