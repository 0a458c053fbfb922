//! Tells whether a cycle, as a vector on the rows, is independent of earlier ones.

use crate::linear::batch::Term;
use crate::linear::model::{SparseVector, merge};

/// Vectors in echelon form: each is 1 on its first row, where all later ones are 0.
#[derive(Default)]
pub struct Span(Vec<SparseVector>);

impl Span {
    /// Adds the vector of `terms` unless it is spanned already. Cycles of a double cover have
    /// entries 1 and 2, and elimination keeps them powers of two, so nothing is rounded.
    pub fn grows_by(&mut self, terms: &[Term]) -> bool {
        let mut rest: SparseVector = terms
            .iter()
            .map(|term| (term.row, term.coefficient))
            .collect();
        merge(&mut rest);
        for earlier in &self.0 {
            if let Ok(at) = rest.binary_search_by_key(&earlier[0].0, |entry| entry.0) {
                let multiplier = rest[at].1;
                rest.extend(
                    earlier
                        .iter()
                        .map(|&(row, value)| (row, -multiplier * value)),
                );
                merge(&mut rest);
            }
        }
        let Some(&(_, pivot)) = rest.first() else {
            return false;
        };
        self.0.push(
            rest.into_iter()
                .map(|(row, value)| (row, value / pivot))
                .collect(),
        );
        true
    }
}
