//! One coordinate along its series, and the neighbours in time of each of its cells.

use super::timeline::Timeline;

/// The places, counted from a gap's edge, at which neighbours are taken, in that order. The far ones
/// tell the level to which the series returns. The first `BEFORE_SEASONS` come before the seasonal ones.
const PLACES: [u8; 31] = [
    0, 1, 2, 3, 5, 9, 20, 4, 7, 13, 6, 30, 8, 11, 16, 45, 10, 12, 14, 15, 17, 18, 19, 21, 22, 23,
    24, 25, 26, 27, 28,
];
const BEFORE_SEASONS: usize = 7;
/// The periods by which a seasonal neighbour may lie off.
const MOST_PERIODS: u8 = 6;
/// No neighbour is more ticks away, which bounds the variogram.
pub(super) const LONGEST: i32 = 1 << 16;
/// A correlation between consecutive values counts from this many standard errors on.
const SIGNIFICANT: f32 = 2.5;
/// Chance does not reach this many, even among a million columns.
const EVIDENT: f32 = 5.5;
/// Fewer pairs of consecutive values could show no correlation, so a real time is trusted unseen.
const FEW_PAIRS: usize = 30;

/// As a reach: no value on this side may be used.
pub const OPEN: u32 = u32::MAX;

/// How many observed cells are taken for gaps: at `most` in one coordinate, and in all `together`.
pub struct Trials {
    pub most: usize,
    pub together: usize,
}

impl Trials {
    /// Those of one among so many `coordinates`.
    pub fn each(&self, coordinates: usize) -> usize {
        (self.together / coordinates.max(1)).clamp(self.most / 8, self.most)
    }
}

/// A row to predict, and how many rows before and after it the nearest values that may be used lie.
#[derive(Clone, Copy)]
pub struct Window {
    pub row: u32,
    pub reach: [u32; 2],
}

impl Window {
    /// Those of gaps at `rows`, of which some are `ends`.
    pub fn all(rows: &[u32], ends: &[Self]) -> Vec<Self> {
        let window = |&row: &u32| match ends.binary_search_by_key(&row, |end| end.row) {
            Ok(k) => ends[k],
            Err(_) => Self { row, reach: [1, 1] },
        };
        rows.iter().map(window).collect()
    }
}

/// A coordinate's values along a timeline.
pub struct Track<'a> {
    pub timeline: &'a Timeline<'a>,
    pub values: &'a [f32],
    pub mean: f32,
    /// The rows that have none, and those that have a value.
    pub gaps: Vec<u32>,
    pub(super) observed: Vec<u32>,
    /// Per row, and for the end, how many of those come before it.
    earlier: Vec<u32>,
}

impl<'a> Track<'a> {
    pub fn new(timeline: &'a Timeline<'a>, values: &'a [f32]) -> Self {
        let (mut observed, mut earlier, mut sum) = (Vec::new(), vec![0; values.len() + 1], 0.0);
        let mut gaps = Vec::new();
        for (row, &value) in values.iter().enumerate() {
            if value.is_nan() {
                gaps.push(row as u32);
            } else {
                observed.push(row as u32);
                sum += f64::from(value);
            }
            earlier[row + 1] = observed.len() as u32;
        }
        Self {
            timeline,
            values,
            mean: (sum / observed.len().max(1) as f64) as f32,
            gaps,
            observed,
            earlier,
        }
    }

    /// The consecutive values of each series, less the mean, with the ticks between them.
    pub fn pairs(&self) -> impl Iterator<Item = ([f32; 2], i32)> {
        let stamps = self.timeline.stamps;
        self.observed.windows(2).filter_map(move |pair| {
            let rows = [pair[0] as usize, pair[1] as usize];
            let [a, b] = rows.map(|row| stamps[row]);
            (a.group == b.group).then(|| {
                (
                    rows.map(|row| self.values[row] - self.mean),
                    b.tick - a.tick,
                )
            })
        })
    }

    /// The correlation between consecutive values; the same in standard errors, which allow for
    /// heavy tails; and the number of pairs.
    fn correlation(&self) -> (f32, f32, usize) {
        let (mut sums, mut count) = ([0.0, 1e-30, 1e-30], 0);
        for ([a, b], _) in self.pairs() {
            sums = [sums[0] + a * b, sums[1] + (a * b).powi(2), sums[2] + a * a];
            count += 1;
        }
        (sums[0] / sums[2], sums[0] / sums[1].sqrt(), count)
    }

    /// The correlation between consecutive values, or 0 if it may be chance.
    pub fn likeness(&self) -> f32 {
        let (correlation, evidence, _) = self.correlation();
        if evidence < SIGNIFICANT {
            0.0
        } else {
            correlation.min(1.0)
        }
    }

    /// The correlation between consecutive changes, in rows that follow each other.
    pub(super) fn smoothness(&self) -> f32 {
        let (stamps, mut sums) = (self.timeline.stamps, [0.0, 1e-30]);
        for (three, own) in self.values.windows(3).zip(stamps.windows(3)) {
            let [a, b] = [three[1] - three[0], three[2] - three[1]];
            if own[0].group == own[2].group && !(a + b).is_nan() {
                sums = [sums[0] + a * b, sums[1] + (a * a + b * b) / 2.0];
            }
        }
        sums[0] / sums[1]
    }

    /// Whether the timeline may tell anything of these values.
    pub fn is_promising(&self) -> bool {
        let (_, evidence, pairs) = self.correlation();
        let is_trusted =
            !self.timeline.periods.is_empty() || self.timeline.has_keys && pairs < FEW_PAIRS;
        pairs > 0 && (evidence >= SIGNIFICANT || is_trusted)
    }

    /// Whether it does so beyond all doubt.
    pub fn is_evident(&self) -> bool {
        self.correlation().1 > EVIDENT
    }

    /// The values that a window may use, as two ranges in `observed`.
    fn usable(&self, Window { row, reach }: Window) -> [[usize; 2]; 2] {
        let [first, end] = self.timeline.spans[row as usize];
        let edges = [
            (row + 1).saturating_sub(reach[0]).max(first),
            row.saturating_add(reach[1]).min(end),
        ];
        [[first, edges[0]], [edges[1], end]]
            .map(|rows| rows.map(|row| self.earlier[row as usize] as usize))
    }

    /// The nearest usable value on each side.
    fn edges(&self, window: Window) -> [Option<u32>; 2] {
        let [before, after] = self
            .usable(window)
            .map(|[first, end]| &self.observed[first..end]);
        [before.last().copied(), after.first().copied()]
    }

    /// About `count` observed cells, each hidden along with as many rows as lie around some gap.
    pub fn trials(&self, count: usize) -> Vec<Window> {
        // A short series is tried several times over, since its gaps differ.
        let count = count.min(4 * self.observed.len());
        let trial = |k: usize| {
            // Multiples of the golden ratio spread evenly, and fall in with no season.
            let pick = |from: &[u32], ratio: f64| {
                from.get(((k as f64 * ratio).fract() * from.len() as f64) as usize)
                    .copied()
            };
            let reach = pick(&self.gaps, 0.618_033_988_749_895).map_or([1, 1], |row| {
                let edges = self.edges(Window { row, reach: [1, 1] });
                edges.map(|edge| edge.map_or(OPEN, |edge| edge.abs_diff(row)))
            });
            let row = pick(&self.observed, std::f64::consts::SQRT_2)?;
            let windows = [reach, [1, 1]].map(|reach| Window { row, reach });
            windows
                .into_iter()
                .find(|&window| self.edges(window) != [None; 2])
        };
        (0..count).filter_map(trial).collect()
    }

    /// Writes the rows of a window's neighbours to `list`, the nearest first, and returns their number.
    ///
    /// They are values on both sides; and a whole number of periods from its cell and from its two
    /// edges. The last kind tells how far this period's level differs from the others'.
    pub(super) fn neighbours(&self, window: Window, list: &mut [u32]) -> usize {
        let mut own = Neighbours {
            track: self,
            tick: self.timeline.tick(window.row),
            usable: self.usable(window),
            list,
            count: 0,
            taken: [0; 2],
        };
        let (near, far) = PLACES.split_at(BEFORE_SEASONS);
        own.add_places(near);
        own.add_seasons(window);
        own.add_places(far);
        let (count, lag) = (own.count, |row| (self.timeline.tick(row) - own.tick).abs());
        if count > 1 && lag(own.list[1]) < lag(own.list[0]) {
            own.list.swap(0, 1);
        }
        count
    }
}

/// The neighbours of a cell at this `tick`, as far as they have been listed.
struct Neighbours<'a> {
    track: &'a Track<'a>,
    tick: i32,
    usable: [[usize; 2]; 2],
    list: &'a mut [u32],
    count: usize,
    /// On each side, a bit for each of the 64 nearest values that is taken.
    taken: [u64; 2],
}

impl Neighbours<'_> {
    fn is_full(&self) -> bool {
        self.count == self.list.len()
    }

    /// Adds the value at this `place` from the gap's edge on one `side`, which is in this `row`.
    #[inline(always)]
    fn add(&mut self, side: usize, place: usize, row: u32) {
        let is_taken = match place {
            ..64 => self.taken[side] >> place & 1 == 1,
            _ => (self.list[..self.count].iter()).fold(false, |has, &known| has | (known == row)),
        };
        let is_near = (self.track.timeline.tick(row) - self.tick).abs() <= LONGEST;
        if let Some(slot) = self.list.get_mut(self.count) {
            *slot = row;
            self.taken[side] |= u64::from(place < 64) << (place % 64);
            self.count += usize::from(is_near & !is_taken);
        }
    }

    #[inline(always)]
    fn add_places(&mut self, places: &[u8]) {
        let [before, after] = self
            .usable
            .map(|[first, end]| &self.track.observed[first..end]);
        for place in places.iter().map(|&place| usize::from(place)) {
            if self.is_full() {
                return;
            }
            if let Some(&row) = before.iter().nth_back(place) {
                self.add(0, place, row);
            }
            if let Some(&row) = after.get(place) {
                self.add(1, place, row);
            }
        }
    }

    #[inline(always)]
    fn add_seasons(&mut self, window: Window) {
        let (timeline, [before, after]) = (self.track.timeline, self.track.edges(window));
        for times in (1..=MOST_PERIODS).take_while(|_| !timeline.periods.is_empty()) {
            // The edges' turn comes one period later than the cell's.
            let turns = [
                (Some(window.row), times),
                (before, times - 1),
                (after, times - 1),
            ];
            for (from, times) in turns {
                let Some(from) = from.filter(|_| times > 0) else {
                    continue;
                };
                for period in timeline.periods.iter().rev() {
                    if self.is_full() {
                        return;
                    }
                    let shift = (period * f64::from(times) + 0.5) as i32;
                    self.add_row(timeline.shifted(from, -shift));
                    self.add_row(timeline.shifted(from, shift));
                }
            }
        }
    }

    #[inline(always)]
    fn add_row(&mut self, row: Option<u32>) {
        let Some(row) = row.filter(|&row| !self.track.values[row as usize].is_nan()) else {
            return;
        };
        let [before, after] = self.usable;
        match self.track.earlier[row as usize] as usize {
            k if k < before[1] => self.add(0, before[1] - 1 - k, row),
            k if k >= after[0] => self.add(1, k - after[0], row),
            _ => {}
        }
    }
}
