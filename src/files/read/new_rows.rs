//! Rows to put into a table, each beside one that it resembles.

use std::ops::Range;

/// Their cells are gaps, but for the time and those that are copied.
#[derive(Clone, Debug)]
pub struct NewRows {
    /// The position of the column of the time.
    pub time: usize,
    /// The positions of the columns that are copied.
    pub copied: Vec<usize>,
    /// They stand above the rows that they resemble, and not below.
    pub are_above: bool,
    /// Their delays are by the local clock.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    pub is_local: bool,
    /// From top to bottom.
    pub rows: Vec<NewRow>,
}

/// One of [`NewRows`].
#[derive(Clone, Debug)]
pub struct NewRow {
    /// The row that it stands beside and copies.
    pub like: usize,
    /// Its time, as a text file would have it.
    pub text: String,
    /// The same as a number, where the column has numbers; else NaN.
    pub number: f64,
    /// How much later that is than the time of `like`: in seconds, if they are dates.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    pub delay: f64,
}

impl NewRows {
    /// Those that stand beside one of the `old` rows.
    pub(super) fn beside(&self, old: Range<usize>) -> &[NewRow] {
        let [start, end] = [old.start, old.end].map(|row| self.before(row));
        &self.rows[start..end]
    }

    /// Where an old row comes to stand.
    pub(super) fn moved(&self, row: usize) -> usize {
        row + self.before(row + usize::from(self.are_above))
    }

    /// The `old` rows in order, and among them each new one with the row that it copies.
    pub(super) fn among(
        &self,
        old: Range<usize>,
    ) -> impl Iterator<Item = (usize, Option<&NewRow>)> {
        old.flat_map(|row| {
            let own = |is_here: bool| is_here.then_some((row, None));
            let new = self
                .beside(row..row + 1)
                .iter()
                .map(move |new| (row, Some(new)));
            own(!self.are_above)
                .into_iter()
                .chain(new)
                .chain(own(self.are_above))
        })
    }

    fn before(&self, row: usize) -> usize {
        self.rows.partition_point(|new| new.like < row)
    }
}
