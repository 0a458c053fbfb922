//! The distribution of a column's fills beside that of its observed values.

use super::axis::Axis;
use super::chart::{Chart, Mark, PANEL, Point};
use super::colour::{FILL, GUIDE};
use super::scale::Scale;
use super::table::LONGEST_ID;
use super::text::shorten;

const BINS: usize = 20;
/// Further levels share one pair of bars.
const MOST_LEVELS: usize = 11;
const LONGEST_LEVEL: usize = 14;
/// This share of the observed values may lie beyond each end of the axis, and counts in its last bin.
const TAIL: f64 = 0.005;
const HEIGHT: i32 = 200;

/// A column, and how it was modelled.
#[derive(Clone, Default)]
pub struct FilledColumn<'a> {
    /// Its header.
    pub name: &'a str,
    /// Those of a category, whose values count them.
    pub levels: Option<Vec<&'a str>>,
    /// It was modelled on the log scale.
    pub is_log: bool,
    /// A few words on how well its held-out cells were predicted.
    pub verdict: String,
}

/// The axis, and the shares of the observed values and of the fills in each of its equal parts.
type Shares = (Axis, [Vec<f64>; 2]);

impl FilledColumn<'_> {
    /// `values` are the observed ones and the fills, none of them NaN.
    pub(super) fn chart(&self, corner: Point, values: [Vec<f64>; 2]) -> Chart {
        let title = format!(
            "{}: {} filled",
            shorten(self.name, LONGEST_ID),
            indicatif::HumanCount(values[1].len() as u64)
        );
        let (mut x, shares) = match &self.levels {
            Some(levels) => by_level(levels, &values),
            None => by_size(values, self.is_log),
        };
        x.name.clone_from(&self.verdict);
        let (bins, mut marks) = (shares[0].len() as f64, Vec::new());
        let highest = shares.iter().flatten().copied().fold(0.0, f64::max);
        for (shares, (start, colour)) in shares.iter().zip([(0.1, GUIDE), (0.5, FILL)]) {
            for (bin, &share) in shares.iter().enumerate().filter(|bar| *bar.1 > 0.0) {
                let left = (bin as f64 + start) / bins;
                marks.push(Mark::Bar(
                    [left, left + 0.4 / bins],
                    0.95 * share / highest,
                    colour,
                ));
            }
        }
        let title = title + if self.is_log { ", log scale" } else { "" };
        Chart {
            marks,
            ..Chart::new(corner, (PANEL, HEIGHT), &title, [x, Axis::bare()])
        }
    }
}

fn shares(values: &[Vec<f64>; 2], bins: usize, bin: impl Fn(f64) -> usize) -> [Vec<f64>; 2] {
    values.each_ref().map(|values| {
        let mut shares = vec![0.0; bins];
        for &value in values {
            shares[bin(value).min(bins - 1)] += 1.0 / values.len() as f64;
        }
        shares
    })
}

/// The commonest levels come first.
fn by_level(levels: &[&str], values: &[Vec<f64>; 2]) -> Shares {
    let [observed, filled] = shares(values, levels.len(), |level| level as usize);
    let mut order = Vec::from_iter(0..levels.len() as u32);
    let share = |&level: &u32| observed[level as usize] + filled[level as usize];
    order.sort_by(|a, b| share(b).total_cmp(&share(a)));
    let (bins, places) = (
        levels.len().min(MOST_LEVELS + 1),
        crate::labels::inverse(&order),
    );
    let tick = |bin: usize| {
        let label = match bin == MOST_LEVELS && levels.len() > bins {
            true => format!("{} others", levels.len() - bin),
            false => shorten(levels[order[bin] as usize], LONGEST_LEVEL),
        };
        ((bin as f64 + 0.5) / bins as f64, label)
    };
    let axis = Axis::listing("", (0..bins).map(tick).collect()).turned(PANEL);
    (
        axis,
        shares(values, bins, |level| places[level as usize] as usize),
    )
}

fn by_size(mut values: [Vec<f64>; 2], is_log: bool) -> Shares {
    let [observed, filled] = &mut values;
    observed.sort_unstable_by(f64::total_cmp);
    let tail = (TAIL * observed.len() as f64) as usize;
    let shown = observed[tail..observed.len() - tail].iter().chain(&*filled);
    let mut scale = Scale::spanning(shown.copied(), is_log).unwrap_or(Scale::UNIT);
    let mut bins = BINS;
    // Each bin must hold equally many whole numbers, or the bars would be jagged.
    if !is_log
        && observed
            .iter()
            .all(|value| value.fract() == 0.0 && value.abs() < 1e9)
    {
        let (low, high) = (scale.low.round() - 0.5, scale.high.round() + 0.5);
        let step = ((high - low) / BINS as f64).ceil();
        bins = (((high - low) / step).ceil() as usize).max(1);
        (scale.low, scale.high) = (low, low + step * bins as f64);
    }
    let ticks = scale
        .ticks()
        .into_iter()
        .map(|(value, text)| (scale.share(value), text));
    let axis = Axis::listing("", ticks.collect()).thinned(PANEL);
    (
        axis,
        shares(&values, bins, |value| {
            (scale.share(value) * bins as f64) as usize
        }),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rare_levels_share_the_last_bars() {
        let levels = vec!["level"; 1000];
        let (axis, [observed, filled]) =
            by_level(&levels, &[(0..1000).map(f64::from).collect(), vec![500.0]]);
        assert_eq!(axis.ticks[MOST_LEVELS].1, "989 others");
        assert!(filled[0] == 1.0 && (observed[MOST_LEVELS] - 0.989).abs() < 1e-9);
    }

    #[test]
    fn bins_follow_the_scale_and_whole_numbers() {
        let values = [vec![1.0, 100.0, 10_000.0], vec![110.0]];
        assert_eq!(by_size(values.clone(), true).1[1][BINS / 2], 1.0);
        assert_eq!(by_size(values, false).1[1][0], 1.0);
        let (_, shares) = by_size([vec![0.0, 2.0], vec![0.9]], false);
        assert_eq!(shares, [[0.5, 0.0, 0.5], [0.0, 1.0, 0.0]]);
    }
}
