//! Any sparse system b = Ax + noise, cut into parts that share neither unknowns nor noise.

use sprs::CsMat;

use super::{Rows, Ties, Whitening};

/// (index, value) in ascending order of index, without zeros.
pub type SparseVector = Vec<(u32, f64)>;

/// The rows and the columns of one part, each in ascending order.
#[derive(Clone, Default)]
pub struct SystemPart {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
}

/// A, b and Σ after pooling.
pub struct SparseSystem {
    pub a: CsMat<f64>,
    by_column: CsMat<f64>,
    /// U by columns, if rows share sources of noise.
    by_source: Option<CsMat<f64>>,
    /// Per column, its largest magnitude. Ranks are judged in these units.
    pub units: Vec<f64>,
    pub rows: Rows,
    pub parts: Vec<SystemPart>,
    /// Per column that some row uses, its part.
    homes: Vec<Option<u32>>,
}

/// The entries of one row of a matrix by rows, or of one column of a matrix by columns.
pub fn line(
    matrix: &CsMat<f64>,
    outer: usize,
) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
    let range = matrix.indptr().outer_inds_sz(outer);
    matrix.indices()[range.clone()]
        .iter()
        .copied()
        .zip(matrix.data()[range].iter().copied())
}

/// The matrix with these rows, whose entries are in ascending order.
pub fn stack<R>(columns: usize, rows: impl IntoIterator<Item = R>) -> CsMat<f64>
where
    R: IntoIterator<Item = (usize, f64)>,
{
    rows.into_iter()
        .fold(CsMat::empty(sprs::CSR, columns), CsMat::append_outer_iter)
}

/// Sorts `entries` by index, and adds up those that share one.
pub fn merge<I: Ord + Copy>(entries: &mut Vec<(I, f64)>) {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, first| {
        let repeats = later.0 == first.0;
        first.1 += if repeats { later.1 } else { 0.0 };
        repeats
    });
    entries.retain(|entry| entry.1 != 0.0);
}

impl SparseSystem {
    pub fn new(a: CsMat<f64>, rows: Rows) -> Self {
        let by_column = a.to_csc();
        let by_source = match &rows.whitening {
            Whitening::Correlated(root) => Some(root.to_csc()),
            _ => None,
        };
        let mut ties = Ties::new(a.rows());
        for users in by_source
            .iter()
            .chain([&by_column])
            .flat_map(CsMat::outer_iterator)
        {
            for pair in users.indices().windows(2) {
                ties.join(pair[0], pair[1], 0.0);
            }
        }
        let (mut parts, mut homes) = (Vec::new(), vec![None; a.cols()]);
        for group in ties.groups() {
            let mut part = SystemPart::default();
            for (column, _) in group.iter().flat_map(|&row| line(&a, row)) {
                if homes[column].replace(parts.len() as u32).is_none() {
                    part.columns.push(column as u32);
                }
            }
            part.columns.sort_unstable();
            part.rows = group.into_iter().map(|row| row as u32).collect();
            parts.push(part);
        }
        let largest =
            |column| line(&by_column, column).fold(0.0, |most, entry| entry.1.abs().max(most));
        Self {
            units: (0..a.cols()).map(largest).collect(),
            a,
            by_column,
            by_source,
            rows,
            parts,
            homes,
        }
    }

    pub fn row(&self, row: u32) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        line(&self.a, row as usize)
    }

    /// The rows that use a column.
    pub fn users(&self, column: usize) -> impl Iterator<Item = u32> + '_ {
        line(&self.by_column, column).map(|entry| entry.0 as u32)
    }

    /// The rows that are exposed to a source of correlated noise.
    pub fn exposed(&self, source: u32) -> impl Iterator<Item = u32> + '_ {
        let rows = self
            .by_source
            .iter()
            .flat_map(move |root| line(root, source as usize));
        rows.map(|entry| entry.0 as u32)
    }

    /// The part of a column, unless no row uses it.
    pub fn home(&self, column: u32) -> Option<usize> {
        self.homes[column as usize].map(|part| part as usize)
    }

    /// A part's rows of A, with its columns numbered from 0.
    pub fn matrix_of(&self, part: &SystemPart) -> CsMat<f64> {
        let local = |(column, value)| (part.local(column as u32), value);
        stack(
            part.columns.len(),
            part.rows.iter().map(|&row| self.row(row).map(local)),
        )
    }
}

impl SystemPart {
    /// A column's number within the part.
    pub fn local(&self, column: u32) -> usize {
        self.columns.partition_point(|&other| other < column)
    }
}
