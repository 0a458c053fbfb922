//! The reasons to distrust the fills of a column.

use super::held_out::HeldOut;
use crate::options::words;
use crate::tables::data::{Column, Encoding, Table};
use crate::tables::factors::Placed;
use crate::tables::settings::Kind;

/// Fewer values say little of a column's own spread, or of its order.
const FEW: usize = 10;

words! {
    /// Why a column gets a warning.
    Doubt {
        /// All its values are equal.
        Constant = "constant",
        /// It has too few values for held-out cells to tell its errors.
        Scarce = "scarce",
        /// The rows are sorted by it, with its gaps at one end.
        Sorted = "sorted",
        /// Its gaps lie in rows unlike those that have it.
        Unlike = "unlike",
        /// Most of its cells lie beyond a detection limit.
        Beyond = "beyond",
        /// Its intervals held too few of its held-out cells.
        Unheld = "unheld",
        /// Its mean came closer to its held-out cells.
        Worse = "worse",
    }
}

impl Doubt {
    /// The columns that have this one of the `doubts`.
    pub fn columns(self, doubts: &[(usize, Self)]) -> Vec<usize> {
        doubts
            .iter()
            .filter(|doubt| doubt.1 == self)
            .map(|doubt| doubt.0)
            .collect()
    }

    /// The warning about `columns`.
    pub fn warning(self, columns: &str) -> String {
        match self {
            Self::Constant => format!(
                "all values are equal in {columns}, so the table cannot tell how far another may lie"
            ),
            Self::Scarce => format!(
                "too few cells can be held out of the very few values in {columns}, so the intervals there are wide, and rest on a normal distribution"
            ),
            Self::Sorted => format!(
                "the rows seem to be sorted by {columns}, with the gaps at one end, so their order is not used there; if it is the order of time, pass option `order = rows`"
            ),
            Self::Unlike => format!(
                "the gaps of {columns} lie in rows unlike those that have a value there, so the table cannot tell how far off the fills are; their intervals are widened"
            ),
            Self::Beyond => format!(
                "most cells of {columns} lie beyond a limit, so the table cannot tell how far; their fills and intervals rest on the shape of the few values"
            ),
            Self::Unheld => {
                format!("the intervals held far too few of the held-out cells of {columns}")
            }
            Self::Worse => format!(
                "the column's mean came closer to the held-out cells than the fills did in {columns}"
            ),
        }
    }

    /// What a column's held-out cells show. The margins allow for many columns.
    pub fn from_trials(held_out: &HeldOut, level: f64) -> impl Iterator<Item = Self> {
        let HeldOut {
            cells,
            error,
            baseline,
            coverage,
        } = *held_out;
        let margin = 3.0 / (cells as f64).sqrt();
        let least = level - (1.0 - level) - margin * (level * (1.0 - level)).sqrt();
        let is_enough = cells >= 3 * FEW && !coverage.is_nan();
        let found = [
            (coverage < least, Self::Unheld),
            (error > baseline + margin * baseline.max(1.0), Self::Worse),
        ];
        found
            .into_iter()
            .filter(move |found| found.0 && is_enough)
            .map(|found| found.1)
    }
}

/// Per column, whether the held-out cells of the others say too little of it.
pub fn is_scarce(encoding: &Encoding) -> Vec<bool> {
    let counts = encoding.columns.iter().map(|column| column.profile.count);
    let most = counts.clone().max().unwrap_or(0);
    // In a very short table they all come from a row or two.
    let few = if most < FEW {
        FEW / 2 + 1
    } else {
        (2 * FEW).min(most / 2)
    };
    let are_scarce = counts.map(|count| (1..few).contains(&count));
    // Many scarce columns hold out enough cells between them.
    let are_many = most >= FEW && are_scarce.clone().filter(|&is| is).count() >= 3 * FEW;
    are_scarce.map(|is| is && !are_many).collect()
}

/// The doubts that the table itself raises.
pub fn doubts_about(
    table: &Table,
    encoding: &Encoding,
    placed: &Placed,
    may_be_sorted: bool,
) -> Vec<(usize, Doubt)> {
    let mut doubts = Vec::new();
    for ((index, column), is_scarce) in encoding.columns.iter().enumerate().zip(is_scarce(encoding))
    {
        let is_amount = table.kinds[index].is_amount();
        let is_constant = column.profile.count > 1
            && column.profile.sd == 0.0
            && table.kinds[index] != Kind::Category;
        doubts.extend(if is_constant {
            Some((index, Doubt::Constant))
        } else {
            (is_scarce && is_amount).then_some((index, Doubt::Scarce))
        });
        if may_be_sorted && is_sorted(table, index, column, placed) {
            doubts.push((index, Doubt::Sorted));
        }
    }
    doubts
}

/// A spreadsheet that sorts by a column puts its gaps at one end. A rising series may end in gaps
/// too, but then the other columns say that it goes on from its last value.
fn is_sorted(table: &Table, index: usize, column: &Column, placed: &Placed) -> bool {
    let (count, rows) = (column.profile.count, table.rows());
    if count < FEW || count == rows || column.coordinates.is_empty() || column.profile.sd == 0.0 {
        return false;
    }
    let (observed, gaps, last) = match table.row(0)[index].is_nan() {
        true => (rows - count..rows, 0..rows - count, rows - count),
        false => (0..count, count..rows, count - 1),
    };
    let values = observed.clone().map(|row| table.row(row)[index]);
    if !(values.clone().is_sorted() || values.rev().is_sorted()) {
        return false;
    }
    let (grid, mut apart) = (&placed.table.grid, [0.0; 2]);
    for coordinate in column.coordinates.clone() {
        let mean = observed
            .clone()
            .map(|row| grid.at(row, coordinate))
            .sum::<f32>()
            / count as f32;
        let guess = gaps
            .clone()
            .map(|row| placed.guess(row, coordinate).mean)
            .sum::<f32>()
            / gaps.len() as f32;
        apart = [
            apart[0] + (guess - mean).powi(2),
            apart[1] + (guess - grid.at(last, coordinate)).powi(2),
        ];
    }
    apart[0] < apart[1]
}
