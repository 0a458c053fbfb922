//! The *limited* cells of a table: gaps whose values are known to lie in a *span*.
//!
//! Such a cell's NaN carries the number of its span, so the span follows the cell wherever rows
//! are sorted, sampled or widened, and all other code takes it for a gap.

use super::table::Table;
use crate::error::{Error, Result};
use crate::tables::limit::Limit;
use crate::tables::settings::{FillOptions, per_column};

/// The upper half of such a NaN.
const TAG: u64 = 0x7ff8_6c69;

/// A column whose gaps all lie below a value.
pub type Floor = (usize, f64);

impl Table<'_> {
    /// The least value of each column that is named in `below_limit` and has one.
    pub fn floors(&self, options: &FillOptions) -> Result<Vec<Floor>> {
        let named = options.below_limit.iter().map(|&column| (column, true));
        let are_named = per_column("below_limit", vec![false; self.columns], named)?;
        let floor = |column: usize| match self.kinds[column].is_amount() {
            true => Ok(self.observed(column).into_iter().reduce(f64::min)),
            false => Err(Error::input(
                "option `below_limit` takes only columns of numbers",
            )),
        };
        let floors = (0..self.columns).filter(|&column| are_named[column]);
        let floors = floors.map(|column| Ok(floor(column)?.map(|least| (column, least))));
        floors.filter_map(Result::transpose).collect()
    }

    /// Limits the cells that the `options` list, and every other gap under the `floors`.
    pub fn limit(
        &mut self,
        options: &FillOptions,
        floors: &[Floor],
        is_gap: impl Fn([u32; 2]) -> bool,
    ) -> Result<()> {
        let mut limits = Vec::new();
        for &(column, least) in floors {
            let cells = (0..self.rows() as u32).map(|row| [row, column as u32]);
            let gaps = cells.filter(|&cell| self.at(cell).is_nan() && is_gap(cell));
            limits.extend(gaps.map(|cell| Limit::below(cell, least)));
        }
        limits.extend(&options.limits);
        let bounds = options.ends(std::iter::repeat_n((f64::MIN, 0), self.columns))?;
        for (number, limit) in (0..).zip(&limits) {
            let ([row, column], span) = (limit.cell.map(|at| at as usize), limit.span());
            if row >= self.rows() || column >= self.columns {
                return Err(Error::input(format!(
                    "a limit is for row {row} and column {column}, which the table does not have"
                )));
            }
            let at = row * self.columns + column;
            let cause = match bounds[column] {
                _ if !limit.value.is_finite() => "a limit must be a finite number",
                _ if !self.values[at].is_nan() => "a cell with a limit must be NaN",
                _ if !self.kinds[column].is_amount() => "only a column of numbers can have a limit",
                [low, high] if span[1] < low || high < span[0] => {
                    "its limit puts the value outside option `bounds`"
                }
                _ => {
                    self.values.to_mut()[at] = f64::from_bits(TAG << 32 | number);
                    continue;
                }
            };
            return Err(Error::input(cause).at_observation(at));
        }
        self.spans = limits.iter().map(|limit| limit.span()).collect();
        Ok(())
    }

    /// The span of a cell that holds `value`, if it is limited.
    pub fn span(&self, value: f64) -> Option<[f64; 2]> {
        let number = (value.to_bits() >> 32 == TAG).then_some(value.to_bits() as u32)?;
        self.spans.get(number as usize).copied()
    }

    /// The limited cells with their spans, row by row.
    pub fn limited(&self) -> impl Iterator<Item = ([u32; 2], [f64; 2])> {
        let cells = self.values.iter().enumerate();
        let cells = cells.take_while(|_| !self.spans.is_empty());
        cells.filter_map(|(at, &value)| {
            let cell = [at / self.columns, at % self.columns].map(|index| index as u32);
            Some((cell, self.span(value)?))
        })
    }

    /// This table with values in some cells.
    pub fn with(&self, cells: impl IntoIterator<Item = ([u32; 2], f64)>) -> Table<'_> {
        let mut table = self.part(0..self.rows());
        for ([row, column], value) in cells {
            table.values.to_mut()[row as usize * self.columns + column as usize] = value;
        }
        table
    }
}

/// What two spans share, or else the first.
pub fn narrowed(span: [f64; 2], by: [f64; 2]) -> [f64; 2] {
    Some([span[0].max(by[0]), span[1].min(by[1])])
        .filter(|both| both[0] <= both[1])
        .unwrap_or(span)
}
