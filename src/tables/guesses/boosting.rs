//! Gradient boosting over binned features, for a few numbers at once or for the chances of classes.
//!
//! A node is split only if that gains more than chance would. One tree serves all outputs, which lie side by side in *lanes*.

use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::device::simd::vectorised;
use crate::tables::data::MOST_CLASSES;

/// A set of bins is one word.
pub const BINS: usize = u64::BITS as usize;
/// The bin of a gap.
pub const GAP: u8 = 0;
/// The features that are kept, of those that split the rows best alone.
const MOST_FEATURES: usize = 16;
/// The most trees, the share of Newton's step that each takes, and its depth.
const TREES: usize = 24;
const RATE: f32 = 0.3;
const DEPTH: usize = 5;
const LEAST_ROWS: f32 = 5.0;
/// A split must explain about so many standard errors more than one at random does.
const MARGIN: f32 = 1.5;

#[derive(Clone)]
pub struct Feature {
    /// Of each row.
    pub bins: Vec<u8>,
    pub count: usize,
    pub is_ordered: bool,
}

#[derive(Clone, Copy)]
enum Node {
    /// The bins in `left` go on at the next node.
    Split { feature: u32, left: u64, right: u32 },
    /// Where its steps start.
    Leaf(u32),
}

#[derive(Clone)]
pub struct Booster {
    /// The mean square that the trees leave in their rows, and so what a split explains by chance.
    pub noise: f32,
    /// Per feature, the sum of squares that its splits explain beyond chance.
    pub gains: Vec<f32>,
    outputs: usize,
    are_classes: bool,
    start: [f32; MOST_CLASSES],
    roots: Vec<u32>,
    nodes: Vec<Node>,
    steps: Vec<f32>,
}

impl Booster {
    /// Fits `target(row, output)` on some `rows`. For classes it is 1 at the row's class, and else 0.
    pub fn grow(
        features: &[&Feature],
        rows: &[u32],
        outputs: usize,
        are_classes: bool,
        target: impl Fn(usize, usize) -> f32,
    ) -> Self {
        let mut booster = Self {
            noise: 0.0,
            gains: vec![0.0; features.len()],
            outputs,
            are_classes,
            start: [0.0; MOST_CLASSES],
            roots: Vec::new(),
            nodes: Vec::new(),
            steps: Vec::new(),
        };
        match outputs {
            1 => Grower::<2>::run(&mut booster, features, rows, &target),
            2..4 => Grower::<4>::run(&mut booster, features, rows, &target),
            4..8 => Grower::<8>::run(&mut booster, features, rows, &target),
            _ => Grower::<16>::run(&mut booster, features, rows, &target),
        }
        booster
    }

    /// The numbers of a row, or the chances of its classes.
    pub fn predict(&self, features: &[&Feature], row: usize) -> [f32; MOST_CLASSES] {
        let mut all = self.start;
        let sums = &mut all[..self.outputs];
        for &root in &self.roots {
            let mut at = root;
            let steps = loop {
                at = match self.nodes[at as usize] {
                    Node::Leaf(first) => break &self.steps[first as usize..],
                    Node::Split { feature, left, .. }
                        if left >> features[feature as usize].bins[row] & 1 == 1 =>
                    {
                        at + 1
                    }
                    Node::Split { right, .. } => right,
                };
            };
            sums.iter_mut()
                .zip(steps)
                .for_each(|(sum, step)| *sum += step);
        }
        if self.are_classes {
            let most = sums.iter().copied().fold(f32::MIN, f32::max);
            sums.iter_mut().for_each(|sum| *sum = (*sum - most).exp());
            let total: f32 = sums.iter().sum();
            sums.iter_mut().for_each(|sum| *sum /= total);
        }
        all
    }
}

/// Per bin of one feature, the sum of the residuals. Their last lane is 1, so it counts the rows.
type Histogram<const W: usize> = [[f32; W]; BINS];

#[inline(always)]
fn add<const W: usize>(sum: &mut [f32; W], more: &[f32; W], factor: f32) {
    for lane in 0..W {
        sum[lane] += factor * more[lane];
    }
}

/// The sum of squares that one mean explains of these residuals.
#[inline(always)]
fn explained<const W: usize>(sums: &[f32; W]) -> f32 {
    let mut squares = 0.0;
    for sum in &sums[..W - 1] {
        squares += sum * sum;
    }
    squares / (sums[W - 1] + 1.0)
}

/// The most that a cut of the bins in `order` explains, the bins before it, and whether the gaps join those.
#[inline(always)]
fn best_cut<const W: usize>(
    histogram: &Histogram<W>,
    order: &[usize],
    total: &[f32; W],
) -> (f32, usize, bool) {
    /// The cuts that are tried side by side.
    const CUTS: usize = 16;
    let (gaps, mut sum) = (histogram[usize::from(GAP)], [0.0; W]);
    let (has_gaps, mut best) = (gaps[W - 1] > 0.5, (0.0, 0, false));
    for (chunk, bins) in order.chunks(CUTS).enumerate() {
        let mut below = [[0.0; CUTS]; W];
        for (at, &bin) in bins.iter().enumerate() {
            add(&mut sum, &histogram[bin], 1.0);
            for lane in 0..W {
                below[lane][at] = sum[lane];
            }
        }
        for &takes_gaps in &[false, true][..1 + usize::from(has_gaps)] {
            let (taken, mut squares) = (f32::from(takes_gaps), [[0.0; CUTS]; 2]);
            for lane in 0..W - 1 {
                for (at, below) in below[lane].iter().enumerate() {
                    let left = below + taken * gaps[lane];
                    squares[0][at] += left * left;
                    squares[1][at] += (total[lane] - left) * (total[lane] - left);
                }
            }
            let mut gains = [0.0; CUTS];
            for at in 0..CUTS {
                let left = below[W - 1][at] + taken * gaps[W - 1];
                let right = total[W - 1] - left;
                let gain = squares[0][at] / (left + 1.0) + squares[1][at] / (right + 1.0);
                gains[at] = gain * f32::from((left >= LEAST_ROWS) & (right >= LEAST_ROWS));
            }
            for at in 0..bins.len() {
                if gains[at] > best.0 {
                    // Where the rows show no gap, a later one goes with the most of them.
                    let is_larger = !has_gaps && 2.0 * below[W - 1][at] > total[W - 1];
                    best = (gains[at], CUTS * chunk + at + 1, takes_gaps || is_larger);
                }
            }
        }
    }
    best
}

struct Grower<'a, const W: usize> {
    booster: &'a mut Booster,
    features: &'a [&'a Feature],
    /// The features of this tree, and their bins in the rows that are fitted.
    chosen: Vec<(usize, &'a [u8])>,
    /// Of each row: what the trees so far give, and the target less that.
    fits: Vec<[f32; W]>,
    residuals: Vec<[f32; W]>,
    /// What a split must explain.
    least_gain: f32,
}

impl<'a, const W: usize> Grower<'a, W> {
    fn run(
        booster: &mut Booster,
        features: &[&Feature],
        rows: &[u32],
        target: &dyn Fn(usize, usize) -> f32,
    ) {
        let (outputs, are_classes) = (booster.outputs, booster.are_classes);
        let (mut residuals, mut mean) = (vec![[0.0; W]; rows.len()], [0.0; W]);
        for (residual, &row) in residuals.iter_mut().zip(rows) {
            (0..outputs).for_each(|k| residual[k] = target(row as usize, k));
            add(&mut mean, residual, 1.0 / rows.len() as f32);
            residual[W - 1] = 1.0;
        }
        residuals
            .iter_mut()
            .for_each(|residual| add(residual, &mean, -1.0));
        for (start, &mean) in booster.start[..outputs].iter_mut().zip(&mean) {
            *start = if are_classes {
                mean.max(1e-6).ln()
            } else {
                mean
            };
        }
        let gather =
            |feature: &&Feature| Vec::from_iter(rows.iter().map(|&row| feature.bins[row as usize]));
        let bins = Vec::from_iter(features.iter().map(gather));
        let mut grower = Grower {
            booster,
            features,
            chosen: bins.iter().map(Vec::as_slice).enumerate().collect(),
            fits: vec![mean; rows.len()],
            residuals,
            least_gain: 0.0,
        };
        let mut order = Vec::from_iter(0..rows.len() as u32);
        let mut kept = grower.best_features(&order);
        let mut random = StdRng::seed_from_u64(0);
        for _ in 0..TREES {
            kept.shuffle(&mut random);
            grower.chosen = kept[..(3 * kept.len()).div_ceil(5)].to_vec();
            let squares = grower
                .residuals
                .iter()
                .map(|residual| 2.0 * explained(residual));
            grower.booster.noise = squares.sum::<f32>() / rows.len() as f32 + 1e-9;
            let freedom = (outputs - usize::from(are_classes)) as f32;
            grower.least_gain = grower.booster.noise * (1.0 + MARGIN / freedom.sqrt());
            let root = grower.booster.nodes.len();
            grower.booster.roots.push(root as u32);
            let histograms = grower.histograms(&order);
            grower.node(&mut order, histograms, 0);
        }
    }

    fn best_features(&self, rows: &[u32]) -> Vec<(usize, &'a [u8])> {
        if self.chosen.len() <= MOST_FEATURES {
            return self.chosen.clone();
        }
        let histograms = self.histograms(rows);
        let gain = |k: usize| self.best_split(&histograms[k], self.features[k]).0;
        let mut gains = Vec::from_iter((0..histograms.len()).map(|k| (gain(k), self.chosen[k])));
        gains.sort_by(|a, b| b.0.total_cmp(&a.0));
        gains[..MOST_FEATURES].iter().map(|best| best.1).collect()
    }

    fn histograms(&self, rows: &[u32]) -> Vec<Histogram<W>> {
        let mut histograms = vec![[[0.0; W]; BINS]; self.chosen.len()];
        vectorised(
            #[inline(always)]
            || {
                for &row in rows {
                    let residual = self.residuals[row as usize];
                    for (histogram, (_, bins)) in histograms.iter_mut().zip(&self.chosen) {
                        let bin = usize::from(bins[row as usize]) % BINS;
                        add(&mut histogram[bin], &residual, 1.0);
                    }
                }
            },
        );
        histograms
    }

    /// The gain of the best split of one feature, and the bins on its left.
    fn best_split(&self, histogram: &Histogram<W>, feature: &Feature) -> (f32, u64) {
        let (mut order, mut used, mut total) = ([0; BINS], 0, histogram[usize::from(GAP)]);
        for (bin, sums) in histogram[..feature.count].iter().enumerate().skip(1) {
            order[used] = bin;
            used += usize::from(sums[W - 1] > 0.5);
            add(&mut total, sums, 1.0);
        }
        let (order, mut handicap) = (&mut order[..used], 0.0);
        if !feature.is_ordered && used > 2 {
            // Levels are put in the order of the output that differs most between them.
            let mean = |bin: usize, lane: usize| {
                let rows = histogram[bin][W - 1];
                (histogram[bin][lane] - total[lane] * rows / total[W - 1]) / (rows + LEAST_ROWS)
            };
            let spread = |lane: usize| {
                order
                    .iter()
                    .map(|&bin| mean(bin, lane).powi(2) * histogram[bin][W - 1])
                    .sum::<f32>()
            };
            let spreads = (0..self.booster.outputs).map(|lane| (spread(lane), lane));
            let lane = spreads
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(0, |most| most.1);
            order.sort_by(|&a, &b| mean(a, lane).total_cmp(&mean(b, lane)));
            // That choice explains some noise for each level.
            handicap = 0.5 * (used - 2) as f32 * self.booster.noise / self.booster.outputs as f32;
        }
        let best = vectorised(
            #[inline(always)]
            || best_cut(histogram, order, &total),
        );
        let left = match (feature.is_ordered, order[..best.1].last()) {
            (true, Some(last)) => u64::MAX >> (BINS - 1 - last) & !1,
            _ => order[..best.1].iter().map(|bin| 1 << bin).sum(),
        };
        (
            best.0 - explained(&total) - handicap,
            left | u64::from(best.2) << GAP,
        )
    }

    fn node(&mut self, rows: &mut [u32], mut histograms: Vec<Histogram<W>>, depth: usize) {
        let splits = histograms.iter().zip(&self.chosen);
        let splits = splits.map(|(histogram, &chosen)| {
            (self.best_split(histogram, self.features[chosen.0]), chosen)
        });
        let best = splits.max_by(|a, b| a.0.0.total_cmp(&b.0.0));
        let Some(((gain, left), (feature, bins))) = best.filter(|best| best.0.0 > self.least_gain)
        else {
            return vectorised(
                #[inline(always)]
                || self.leaf(rows),
            );
        };
        self.booster.gains[feature] += gain - self.least_gain;
        let mut middle = 0;
        for at in 0..rows.len() {
            rows.swap(middle, at);
            middle += (left >> bins[rows[middle] as usize] & 1) as usize;
        }
        let (low, high) = rows.split_at_mut(middle);
        let mut children = [Vec::new(), Vec::new()];
        if depth + 1 < DEPTH {
            // The larger side's sums are what the smaller one leaves.
            let smaller = self.histograms(if low.len() < high.len() { low } else { high });
            for ((larger, smaller), chosen) in histograms.iter_mut().zip(&smaller).zip(&self.chosen)
            {
                (0..self.features[chosen.0].count)
                    .for_each(|bin| add(&mut larger[bin], &smaller[bin], -1.0));
            }
            children = [histograms, smaller];
            children.rotate_left(usize::from(low.len() < high.len()));
        }
        let ([of_low, of_high], at) = (children, self.booster.nodes.len());
        self.booster.nodes.push(Node::Leaf(0));
        self.node(low, of_low, depth + 1);
        self.booster.nodes[at] = Node::Split {
            feature: feature as u32,
            left,
            right: self.booster.nodes.len() as u32,
        };
        self.node(high, of_high, depth + 1);
    }

    /// Takes a share of Newton's step for these rows.
    #[inline(always)]
    fn leaf(&mut self, rows: &[u32]) {
        let Booster {
            outputs,
            are_classes,
            nodes,
            steps,
            ..
        } = self.booster;
        let (mut slope, mut curvature) = ([0.0; W], [1.0; W]);
        // All classes move at once, so each takes less than its own Newton's step.
        for &row in rows {
            add(&mut slope, &self.residuals[row as usize], 1.0);
            let fit = self.fits[row as usize];
            for lane in 0..W {
                curvature[lane] += if *are_classes {
                    fit[lane] * (1.0 - 0.5 * fit[lane])
                } else {
                    1.0
                };
            }
        }
        let mut step = [0.0; W];
        (0..*outputs).for_each(|lane| step[lane] = RATE * slope[lane] / curvature[lane]);
        if *are_classes {
            step = step.map(|step| step.clamp(-1.0, 1.0));
        }
        nodes.push(Node::Leaf(steps.len() as u32));
        steps.extend(&step[..*outputs]);
        let factors = step.map(f32::exp);
        for &row in rows {
            let (fit, residual) = (
                &mut self.fits[row as usize],
                &mut self.residuals[row as usize],
            );
            add(residual, fit, 1.0);
            if *are_classes {
                let mut total = 0.0;
                for lane in 0..W {
                    fit[lane] *= factors[lane];
                    total += fit[lane];
                }
                for chance in fit.iter_mut() {
                    *chance *= total.recip();
                }
            } else {
                add(fit, &step, 1.0);
            }
            add(residual, fit, -1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn feature(count: usize, is_ordered: bool, bin: impl Fn(usize) -> usize) -> Feature {
        Feature {
            bins: (0..1000).map(|row| bin(row) as u8).collect(),
            count,
            is_ordered,
        }
    }

    #[test]
    fn a_step_a_set_of_levels_and_a_telling_gap_are_learnt() {
        let (number, level) = (
            feature(20, true, |row| row % 20),
            feature(8, false, |row| 1 + row % 7),
        );
        let target = |row: usize| {
            let is_high = row % 20 > 12 || row % 20 == usize::from(GAP);
            2.0 * f32::from(is_high) + f32::from([1, 4].contains(&(row % 7)))
        };
        let (features, rows) = ([&number, &level], Vec::from_iter(0..1000));
        let booster = Booster::grow(&features, &rows, 1, false, |row, _| target(row));
        assert!(
            (0..1000).all(|row| (booster.predict(&features, row)[0] - target(row)).abs() < 0.02)
        );
    }

    #[test]
    fn chances_near_the_shares_of_the_classes() {
        let half = feature(3, true, |row| 1 + row / 500);
        let class = |row: usize| {
            if row < 500 {
                row % 2
            } else {
                2 - usize::from(row.is_multiple_of(5))
            }
        };
        let rows = Vec::from_iter(0..1000);
        let booster = Booster::grow(&[&half], &rows, 3, true, |row, k| {
            f32::from(class(row) == k)
        });
        for (row, shares) in [(0, [0.5, 0.5, 0.0]), (999, [0.0, 0.2, 0.8])] {
            let chances = booster.predict(&[&half], row);
            assert!(
                (0..3).all(|k| (chances[k] - shares[k]).abs() < 0.04),
                "{chances:?}"
            );
        }
    }
}
