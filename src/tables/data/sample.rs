//! The rows of a large table that a model is fitted to.

use super::clock::Clock;
use super::partitions::PARTITION_ROWS;
use super::table::Table;

/// A sample is made of stretches of consecutive rows. Many short ones miss no group of rows, but
/// show no season. These are their lengths without an order, and the least and most with one.
const STRETCHES: [usize; 3] = [32, 256, 2048];
/// A sample has at least this many values of each column that has them.
const LEAST_SAMPLED: usize = 1000;

/// The mean length of a run of gaps down a column, if gaps follow gaps far more often than by chance.
/// The `unordered` columns do not count.
pub fn run_length(table: &Table, unordered: &[usize]) -> Option<usize> {
    let mut counts = vec![[0_usize; 2]; table.columns];
    for row in 0..table.rows() {
        let cells = table.row(row).iter().zip(table.row(row.saturating_sub(1)));
        for ([gaps, followed], (value, above)) in counts.iter_mut().zip(cells) {
            *gaps += usize::from(value.is_nan());
            *followed += usize::from(value.is_nan() & above.is_nan() & (row > 0));
        }
    }
    unordered.iter().for_each(|&column| counts[column] = [0; 2]);
    counts.retain(|count| count[0] < table.rows());
    let [gaps, followed] = [0, 1].map(|k| counts.iter().map(|count| count[k]).sum::<usize>());
    let halfway =
        |count: &[usize; 2]| count[0] as f64 * (1.0 + count[0] as f64 / table.rows() as f64) / 2.0;
    (followed as f64 > counts.iter().map(halfway).sum()).then(|| gaps / (gaps - followed))
}

impl Table<'_> {
    /// All rows of a single partition, and else as many, with the extremes and enough values of
    /// every column.
    pub fn sample(&self, clock: &Clock, may_have_order: bool) -> Table<'_> {
        let rows = self.rows();
        if rows <= PARTITION_ROWS {
            return self.part(0..rows);
        }
        let length = || match may_have_order {
            _ if clock.time.is_some() => STRETCHES[2],
            true => (8 * run_length(self, &[]).unwrap_or(1)).clamp(STRETCHES[1], STRETCHES[2]),
            false => STRETCHES[0],
        };
        let (length, is_needed) = rayon::join(length, || self.needed_rows());
        let period = (rows * length).div_ceil(PARTITION_ROWS);
        self.pick((0..rows).filter(|&row| row % period < length || is_needed[row]))
    }

    /// Per row, whether it has an extreme of a column or one of its first values.
    fn needed_rows(&self) -> Vec<bool> {
        let mut taken = vec![false; self.rows()];
        let mut seen = vec![(0, (f64::INFINITY, 0), (f64::NEG_INFINITY, 0)); self.columns];
        for (row, taken) in taken.iter_mut().enumerate() {
            for (&value, (count, least, most)) in self.row(row).iter().zip(&mut seen) {
                *count += usize::from(!value.is_nan());
                *taken |= (*count <= LEAST_SAMPLED) & !value.is_nan();
                if value < least.0 {
                    *least = (value, row);
                }
                if value > most.0 {
                    *most = (value, row);
                }
            }
        }
        seen.iter()
            .for_each(|(_, least, most)| (taken[least.1], taken[most.1]) = (true, true));
        taken
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_meets_every_group_of_a_hundredth_of_the_rows() {
        let values = Vec::from_iter((0..160_000).map(|row| f64::from(row / 1600)));
        let table = Table::new(&values, 1, &[]).unwrap();
        let mut groups = table.sample(&Clock::default(), true).observed(0);
        assert!(groups.len() < PARTITION_ROWS + LEAST_SAMPLED + 2);
        groups.dedup();
        assert_eq!(groups.len(), 100);
    }
}
