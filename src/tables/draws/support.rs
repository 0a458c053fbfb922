//! The values that a column of numbers could hold.

use hashbrown::HashMap;

use crate::tables::data::{Column, narrowed};
use crate::tables::settings::Kind;

/// A column with no more distinct values is a scale, and has no others.
const FEW: usize = 20;
/// A *heap* is a value that one cell in this many has, as zero is among debts.
const HEAP: usize = 10;

const MOST_DECIMALS: i32 = 9;

pub struct Support {
    kind: Kind,
    pub span: [f64; 2],
    /// The column's values in order, if they repeat so often that a draw must be one of them.
    values: Vec<f64>,
    /// Ten to the power of its decimals, if it has few.
    resolution: Option<f64>,
    pub heaps: Vec<f64>,
    /// One value is most of them.
    pub is_flat: bool,
}

impl Support {
    /// From a column's `observed` values and its `bounds`. One that `is_open` may well take values
    /// between them, as a series does in an outage.
    pub fn new(
        (column, kind): (&Column, Kind),
        mut observed: Vec<f64>,
        bounds: [f64; 2],
        is_open: bool,
    ) -> Self {
        observed.sort_unstable_by(f64::total_cmp);
        let (count, runs) = (observed.len(), Vec::from_iter(observed.chunk_by(f64::eq)));
        let repeats = 2 * runs.len() <= count;
        let (is_scale, profile) = (repeats && runs.len() <= FEW, column.profile);
        let mut span = [f64::MIN, f64::MAX];
        if bounds[0] == 0.0 && profile.is_positive() {
            span[0] = profile.range[0] / 2.0;
        }
        for end in (0..2).filter(|&end| is_scale || profile.are_limits()[end]) {
            span[end] = profile.range[end];
        }
        let heaps = runs.iter().filter(|run| run.len() >= (count / HEAP).max(4));
        let values = runs.iter().filter(|_| is_scale || repeats && !is_open);
        let fits = |&unit: &f64| {
            runs.iter()
                .all(|run| (run[0] * unit).round() / unit == run[0])
        };
        Self {
            kind,
            resolution: (1..=MOST_DECIMALS)
                .map(|power| 10_f64.powi(power))
                .find(fits),
            span: narrowed(bounds, span),
            heaps: heaps.map(|run| run[0]).collect(),
            is_flat: runs.iter().any(|run| 2 * run.len() > count.max(FEW)),
            values: values.map(|run| run[0]).collect(),
        }
    }

    pub fn nearest(&self, value: f64) -> f64 {
        let value = match self.values.partition_point(|&own| own < value) {
            above if above == 0 || above == self.values.len() => self
                .resolution
                .map_or(value, |unit| (value * unit).round() / unit + 0.0),
            above => {
                let [low, high] = [self.values[above - 1], self.values[above]];
                if value - low < high - value {
                    low
                } else {
                    high
                }
            }
        };
        self.kind.nearest(value, self.span)
    }
}

/// The values that a donor gives as they are: all levels and angles, and the heaps among numbers.
#[derive(Default)]
pub struct AsIs {
    /// Per donor, the number of its value. It is empty if there are none.
    numbers: Vec<Option<u32>>,
    /// Per value, its donors.
    pub counts: Vec<f32>,
}

impl AsIs {
    pub fn new(values: impl Iterator<Item = f64>, support: Option<&Support>) -> Self {
        let (mut own, mut seen) = (Self::default(), HashMap::new());
        for value in values.take_while(|_| support.is_none_or(|own| !own.heaps.is_empty())) {
            let is_taken = support.is_none_or(|own| own.heaps.contains(&value));
            own.numbers.push(is_taken.then(|| {
                let number = *seen.entry(value.to_bits()).or_insert(own.counts.len());
                own.counts.resize(seen.len(), 0.0);
                own.counts[number] += 1.0;
                number as u32
            }));
        }
        own
    }

    /// The number of the value at a place in the sample, if it is one of these.
    pub fn of(&self, at: usize) -> Option<usize> {
        Some((*self.numbers.get(at)?)? as usize)
    }
}
