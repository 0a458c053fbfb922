//! One choice of a time and a group, tried on some rows.

use rayon::prelude::*;

use super::sources::Source;

/// About so many rows are taken.
const ROWS: usize = 1 << 14;
/// The share of the steps that are equal in an even series.
const EVEN: f64 = 0.8;

/// The hash of a row's group, its time, and the row.
type Placed = (u64, f64, usize);

pub struct Tried {
    pub time: Option<usize>,
    pub group: Vec<usize>,
    /// In the order that the choice gives them.
    rows: Vec<Placed>,
}

/// Some rows from all over a table, in no order of its own.
pub fn spread(rows: usize) -> impl Iterator<Item = usize> + Clone {
    let place = move |k: usize| ((k * k) as f64 * 0.618_033_988_749_895).fract() * rows as f64;
    (0..(4 * rows).min(2048)).map(move |k| place(k) as usize)
}

/// The rows of the earliest times: about `ROWS`, but at least those of four times.
pub fn earliest(time: Option<&Source>, rows: usize) -> Vec<u32> {
    let Some(time) = time else {
        return (0..rows as u32).collect();
    };
    let mut times = Vec::from_iter(
        spread(rows)
            .map(|row| time.at(row))
            .filter(|time| !time.is_nan()),
    );
    times.sort_unstable_by(f64::total_cmp);
    let last = times
        .get(times.len() * ROWS / rows.max(1))
        .copied()
        .unwrap_or(f64::MAX);
    times.dedup();
    let last = last.max(times.get(3).copied().unwrap_or(f64::MAX));
    (0..rows as u32)
        .into_par_iter()
        .filter(|&row| time.at(row as usize) <= last)
        .collect()
}

impl Tried {
    /// Where the `rows` are too many, it takes some whole groups.
    pub fn new(sources: &[Source], time: Option<usize>, group: &[usize], rows: &[u32]) -> Self {
        let mix = |hash: u64, bits: u64| {
            (hash ^ bits ^ bits >> 32)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(29)
        };
        let hash = |row: usize| {
            mix(
                group
                    .iter()
                    .fold(1, |hash, &k| mix(hash, sources[k].at(row).to_bits())),
                0,
            )
        };
        let mut hashes = Vec::from_iter(spread(rows.len()).map(|k| hash(rows[k] as usize)));
        hashes.sort_unstable();
        let last = hashes
            .get(hashes.len() * 2 * ROWS / rows.len().max(1))
            .copied()
            .unwrap_or(u64::MAX);
        let place = |&row: &u32| {
            let row = row as usize;
            (
                hash(row),
                time.map_or(row as f64, |time| sources[time].at(row)),
                row,
            )
        };
        let mut rows = Vec::from_iter(
            rows.iter()
                .map(place)
                .filter(|row| row.0 <= last)
                .take(4 * ROWS),
        );
        rows.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        Self {
            time,
            group: group.into(),
            rows,
        }
    }

    fn series(&self) -> impl Iterator<Item = &[Placed]> {
        self.rows.chunk_by(|a, b| a.0 == b.0)
    }

    fn steps(&self) -> Vec<f64> {
        self.series()
            .flat_map(|own| own.windows(2).map(|pair| pair[1].1 - pair[0].1))
            .collect()
    }

    /// The mean number of rows in a group.
    pub fn length(&self) -> f64 {
        self.rows.len() as f64 / self.series().count() as f64
    }

    /// The share of the steps within a group that go forward.
    pub fn distinct(&self) -> f64 {
        let steps = self.steps();
        steps.iter().filter(|&&step| step > 0.0).count() as f64 / steps.len() as f64
    }

    /// Whether most steps are about equal, as months are.
    pub fn is_even(&self) -> bool {
        let mut steps = self.steps();
        steps.sort_unstable_by(f64::total_cmp);
        let usual = steps.get(steps.len() / 2).copied().unwrap_or(0.0);
        let even = steps
            .iter()
            .filter(|&&step| (step - usual).abs() < 0.11 * usual);
        even.count() as f64 >= EVEN * steps.len().max(1) as f64
    }

    /// The logarithm of the difference between consecutive values over the `usual` one; and how
    /// many standard errors that lies below 0. The differences are square roots, against outliers.
    pub fn likeness(&self, source: &Source, usual: f64) -> [f64; 2] {
        let ([mut count, mut sum, mut squares], mut firsts) = ([0.0; 3], 0.0);
        for series in self.series() {
            let mut values = series
                .iter()
                .map(|row| source.at(row.2))
                .filter(|value| !value.is_nan());
            let Some(mut last) = values.next() else {
                continue;
            };
            firsts += 1.0;
            for value in values {
                let step = (value - std::mem::replace(&mut last, value)).abs().sqrt() / usual;
                [count, sum, squares] = [count + 1.0, sum + step, squares + (step - 1.0).powi(2)];
            }
        }
        let mean = (sum + 1.0) / (count + 1.0);
        // The first value of a series counts as half foreseen, so that a true cut pays and a false one costs.
        let all = (count * mean + firsts * mean.midpoint(1.0) + 1.0) / (count + firsts + 1.0);
        [
            2.0 * (all + 0.05).ln(),
            (count - sum) / (squares + 1.0).sqrt(),
        ]
    }
}
