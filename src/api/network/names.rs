//! Text IDs for the rows, columns and nodes, numbered as the command line numbers them.

use super::observations::Observations;
use crate::labels::{Ids, Labels};
use crate::linear::route::UNKNOWN;
use crate::options::Model;

/// The text IDs of some [`Observations`], from [`Observations::named`].
///
/// Numbers follow the order of the texts, so no answer depends on the order of the observations.
pub struct Names {
    /// A matrix's rows and columns, or the nodes of a network.
    sides: Vec<Ids>,
}

impl Observations {
    /// One value for each pair of text IDs, all with the same noise. Under the two matrix models a
    /// row and a column may share a name; under the others, a name is one node at either end.
    ///
    /// ```
    /// use matreg::{Model, Network, Observations, Options, Status};
    ///
    /// let matches = [("Ajax", "Betis", 1.0), ("Betis", "Celtic", 2.0)];
    /// let (observations, names) = Observations::named(Model::Potentials, matches);
    /// let mut network = Network::new(Model::Potentials, &observations, &Options::default())?;
    /// let result = network.estimate(&[names.pair("Ajax", "Celtic"), names.pair("Ajax", "Derby")])?;
    /// assert_eq!((result.estimate[0], result.status[1]), (3.0, Status::UnknownId));
    /// assert!(names.nodes().eq(["Ajax", "Betis", "Celtic"]));
    /// # Ok::<(), matreg::Error>(())
    /// ```
    pub fn named<A: AsRef<str>, B: AsRef<str>>(
        model: Model,
        records: impl IntoIterator<Item = (A, B, f64)>,
    ) -> (Self, Names) {
        let last = usize::from(model.is_matrix());
        let mut labels = vec![Labels::default(); last + 1];
        let intern = |(a, b, value): (A, B, f64)| {
            (
                [
                    labels[0].intern(a.as_ref()),
                    labels[last].intern(b.as_ref()),
                ],
                value,
            )
        };
        let (mut pairs, values): (Vec<_>, _) = records.into_iter().map(intern).unzip();
        let sides: Vec<Ids> = labels.into_iter().map(Ids::new).collect();
        let numbers = [0, last].map(|side| sides[side].numbers());
        for pair in &mut pairs {
            *pair = [0, 1].map(|side| numbers[side][pair[side] as usize]);
        }
        let shape = Some(numbers.map(<[u32]>::len));
        (
            Self {
                shape,
                ..Self::new(pairs, values)
            },
            Names { sides },
        )
    }
}

impl Names {
    /// A target. If either ID is unknown, its status will be [`UnknownId`](crate::Status::UnknownId).
    pub fn pair(&self, first: &str, second: &str) -> [u32; 2] {
        [(0, first), (1, second)].map(|(side, id)| self.side(side).number(id).unwrap_or(UNKNOWN))
    }

    /// The number of a network's node, as [`Fixed`](crate::Fixed) wants it.
    pub fn node(&self, id: &str) -> Option<u32> {
        self.side(0).number(id)
    }

    /// The IDs of a network's nodes, by number.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = &str> {
        self.rows()
    }

    /// The IDs of a matrix's rows, by number.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &str> {
        self.side(0).names().into_iter()
    }

    /// The IDs of a matrix's columns, by number.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &str> {
        self.side(1).names().into_iter()
    }

    fn side(&self, side: usize) -> &Ids {
        &self.sides[side % self.sides.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_numbers_its_sides_apart_and_whole_numbers_by_size() {
        let (cells, names) =
            Observations::named(Model::Additive, [("b", "10", 1.0), ("10", "9", 2.0)]);
        assert!(names.rows().eq(["10", "b"]) && names.columns().eq(["9", "10"]));
        assert_eq!(cells.pairs, [[1, 1], [0, 0]]);
        assert_eq!(names.pair("10", "b"), [0, UNKNOWN]);
    }
}
