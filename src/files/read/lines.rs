//! Remembers the line of every record in little space.

/// The line of each record, held as runs: one for a clean long table, one a row for a wide one.
#[derive(Clone, Debug, Default)]
pub struct Lines {
    runs: Vec<Run>,
    len: usize,
}

/// From `record` on, each record lies `step` lines below the one before.
#[derive(Clone, Copy, Debug)]
struct Run {
    record: usize,
    line: u64,
    step: u64,
}

impl Run {
    fn line_of(&self, record: usize) -> u64 {
        self.line + self.step * (record - self.record) as u64
    }
}

impl Lines {
    /// The line, from 1, on which `record` starts. For Parquet it is the row.
    pub fn of(&self, record: usize) -> u64 {
        let started = self.runs.partition_point(|run| run.record <= record);
        let run = self.runs[..started].last();
        run.map_or(0, |run| run.line_of(record))
    }

    /// Adds a record on `line`.
    #[inline]
    pub(super) fn push(&mut self, line: u64) {
        let record = self.len;
        self.len += 1;
        match self.runs.last_mut() {
            Some(run) if run.line_of(record) == line => {}
            Some(run) if run.record + 1 == record && run.line <= line => run.step = line - run.line,
            _ => self.runs.push(Run {
                record,
                line,
                step: 1,
            }),
        }
    }

    /// Adds the records of `later`.
    pub(super) fn append(&mut self, later: &Self) {
        for run in &later.runs {
            let record = self.len + run.record;
            let continues = |last: &Run| last.step == run.step && last.line_of(record) == run.line;
            if !self.runs.last().is_some_and(continues) {
                self.runs.push(Run { record, ..*run });
            }
        }
        self.len += later.len;
    }
}

impl FromIterator<u64> for Lines {
    fn from_iter<I: IntoIterator<Item = u64>>(lines: I) -> Self {
        let mut all = Self::default();
        lines.into_iter().for_each(|line| all.push(line));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn joined(parts: &[&[u64]]) -> Lines {
        let mut all = Lines::default();
        for part in parts {
            all.append(&part.iter().copied().collect());
        }
        all
    }

    #[test]
    fn gaps_repeats_and_steps_back_are_kept_wherever_blocks_end() {
        let expected = [2, 3, 4, 7, 7, 7, 8, 10, 12, 13, 3, 2, 2];
        for cut in 0..=expected.len() {
            let lines = joined(&[&expected[..cut], &expected[cut..]]);
            assert!((0..expected.len()).map(|i| lines.of(i)).eq(expected));
        }
    }

    #[test]
    fn a_clean_file_is_one_run() {
        assert_eq!(joined(&[&[2, 3, 4], &[5], &[6, 7]]).runs.len(), 1);
    }
}
