//! Tells whether chains have settled: their draws must not move one way between the middle sweep and the last.

use crate::results::quantile;

/// Chains that have settled pass with this chance, in all columns together.
const LEVEL: f64 = 0.999;
/// A smaller move does not matter, in SDs of the column.
const LEAST_MOVE: f64 = 0.05;

/// Per column, how far the mean and the SD of its draws have moved in one chain.
pub type Moves = Vec<(usize, [f64; 2])>;

/// The sums of the moves of some chains, and those of their squares.
#[derive(Default)]
pub struct Drift {
    chains: usize,
    sums: Vec<(usize, [f64; 2])>,
}

impl Drift {
    pub fn add(&mut self, moves: &Moves) {
        self.chains += 1;
        self.sums.resize(2 * moves.len(), Default::default());
        let moves = moves.iter().flat_map(|own| own.1.map(|step| (own.0, step)));
        for (sums, (column, step)) in self.sums.iter_mut().zip(moves) {
            *sums = (column, [sums.1[0] + step, sums.1[1] + step * step]);
        }
    }

    /// The columns that were still moving.
    pub fn unsettled(&self) -> Vec<usize> {
        let (chains, level) = (
            self.chains as f64,
            1.0 - (1.0 - LEVEL) / self.sums.len() as f64,
        );
        let moves = |[sum, squares]: [f64; 2]| {
            let (mean, variance) = (
                sum / chains,
                (squares - sum * sum / chains) / (chains - 1.0),
            );
            let margin = quantile(level, Some(chains - 1.0)) * (variance.max(0.0) / chains).sqrt();
            mean.abs() > LEAST_MOVE.max(margin)
        };
        let moving = self
            .sums
            .iter()
            .filter(|own| self.chains > 2 && moves(own.1));
        let mut columns = Vec::from_iter(moving.map(|own| own.0));
        columns.dedup();
        columns
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_common_move_that_matters_counts() {
        let mut drift = Drift::default();
        for chain in 0..10 {
            let noise = f64::from(chain % 3 - 1);
            let columns = [[noise, 0.0], [0.0, 0.3 + 0.05 * noise], [0.01, 0.01]];
            drift.add(&columns.into_iter().enumerate().collect());
            assert!(chain > 1 || drift.unsettled().is_empty());
        }
        assert_eq!(drift.unsettled(), [1]);
    }
}
