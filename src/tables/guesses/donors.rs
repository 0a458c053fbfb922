//! Guesses all gaps of a row from one search, in the columns that the row has.
//!
//! `similar` first completes a row by the factors, which puts one with many gaps where no real row
//! lies. This search does not, and it serves categories too. Where there are trees, each column then
//! weighs the donors by the columns that its trees gain by.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::contract::{Batch, Name, Question, once, suits_trees};
use super::trees::Forest;
use crate::error::Result;
use crate::tables::data::NO_LEVEL;
use crate::tables::factors::{Guess, Placed};
use crate::tables::kernels::{Distance, Found, Index, LEAF, Search};

/// The leaves that a search reads. They were not cut along its coordinates alone, so it needs many.
const READ: usize = 16;
/// A donor's weight falls as this power of its distance, in those of the furthest, plus `SOFT`.
const SHARPNESS: i32 = 5;
const SOFT: f32 = 0.05;
/// The distance that one unit of variance in a donor's gaps adds.
const UNKNOWN: f32 = 0.1;
/// A coordinate counts as this power of its gain, and a donor's gap as so many SDs away.
const GAIN_POWER: f32 = 1.5;
const GAP_SDS: f32 = 0.3;
/// Up to this much is added to each donor's distance. Ties would otherwise go by the leaves' order,
/// which follows the very column that is guessed.
const JITTER: f32 = 1e-5;
/// The factors' guess counts as one more donor of this weight, since few may have the column.
const PLAIN_WEIGHT: f32 = 4.0;
/// The share of the factors' variance in a guess's. A few donors show a spread only roughly.
const PLAIN_SHARE: f32 = 0.2;

/// Rows with their weights.
type Donors = Vec<(u32, f32)>;
/// Levels with their weights, which add up to 1 unless there is none.
pub type Votes = Vec<(u32, f32)>;

/// Turns distances into weights.
fn weigh(donors: &mut Donors) {
    let distances = donors.iter().map(|donor| donor.1);
    let furthest = distances.fold(1e3 * JITTER, f32::max);
    let weight = |distance: f32| (distance / furthest + SOFT).powi(-SHARPNESS);
    // The furthest gets almost no weight, so that a tie for its place changes almost nothing.
    (donors.iter_mut()).for_each(|donor| donor.1 = weight(donor.1) - 0.95 * weight(furthest));
}

/// The coordinates that count for a column, with weights whose mean over all is 1.
fn metric(gains: Vec<f32>) -> Vec<(usize, f32)> {
    let most = gains.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let weights = Vec::from_iter(gains.iter().map(|gain| (gain / most).powf(GAIN_POWER)));
    let mean = weights.iter().sum::<f32>() / weights.len() as f32;
    let counting = weights.into_iter().enumerate().filter(|own| own.1 > 1e-3);
    counting.map(|(k, weight)| (k, weight / mean)).collect()
}

/// The `donors` of a row, weighed under a `metric`.
fn under(
    metric: &[(usize, f32)],
    [lender, asked]: [&Placed; 2],
    row: usize,
    donors: &Donors,
) -> Donors {
    let mut own = Donors::from_iter(donors.iter().map(|donor| (donor.0, 0.0)));
    for &(k, weight) in metric {
        let (value, values) = (asked.table.grid.at(row, k), lender.table.grid.column(k));
        for (donor, distance) in own.iter_mut().filter(|_| !value.is_nan()) {
            let mut apart = (value - values[*donor as usize]).abs();
            if apart.is_nan() {
                let guess = lender.guess(*donor as usize, k);
                apart = (value - guess.mean).abs() + GAP_SDS * guess.variance.sqrt();
            }
            *distance += weight * apart;
        }
    }
    weigh(&mut own);
    own
}

fn index(lender: &Placed) -> Index {
    let (grid, width) = (&lender.table.grid, lender.table.grid.columns());
    // Multiples of the golden ratio spread evenly, whatever the order of the rows.
    let jitter = |row: usize| JITTER * (row as f64 * 0.618_033_988_749_895).fract() as f32;
    // A last coordinate moves a donor further off by what is unknown of it.
    let point = |row: usize| {
        let gaps = (0..width).filter(|&k| grid.at(row, k).is_nan());
        let unknown: f32 = gaps.map(|k| lender.guess(row, k).variance).sum();
        let completed = lender.completed(row).iter().copied();
        completed.chain([UNKNOWN * unknown + jitter(row)])
    };
    let points: Vec<f32> = (0..grid.rows)
        .into_par_iter()
        .flat_map_iter(point)
        .collect();
    // One donor may decide a guess, so the leaves that are read must not turn on a back end's rounding.
    let row = |row: usize| {
        (0..width)
            .map(move |k| grid.at(row, k))
            .chain([jitter(row)])
    };
    let known: Vec<f32> = (0..grid.rows).into_par_iter().flat_map_iter(row).collect();
    let [place, known] =
        [&points, &known].map(|all| move |row: u32| &all[row as usize * (width + 1)..][..=width]);
    Index::new([grid.rows, width + 1], Distance::Absolute, known).moved(place)
}

/// The table that lends, and the donors of each row that has one of the `gaps`.
fn search<'a, 'b>(
    question: Question<'a>,
    kept: Option<&OnceLock<Index>>,
    gaps: impl Iterator<Item = &'b Vec<u32>>,
) -> Result<(&'a Placed, Vec<Donors>)> {
    let Question { asked, fitted, .. } = question;
    let lender = if question.are_lenders { asked } else { fitted };
    let width = lender.table.grid.columns();
    let mut is_wanted = vec![false; asked.table.grid.rows];
    gaps.flatten()
        .for_each(|&row| is_wanted[row as usize] = true);
    let rows = Vec::from_iter((0..is_wanted.len()).filter(|&row| is_wanted[row]));
    let mut places = vec![0.0; rows.len() * (width + 1)];
    let each = places
        .par_chunks_mut(width + 1)
        .zip(&rows)
        .with_min_len(256);
    each.for_each(|(place, &row)| (0..width).for_each(|k| place[k] = asked.table.grid.at(row, k)));
    let (own, count) = (OnceLock::new(), lender.table.grid.rows.min(LEAF));
    let found = question.solver.search(Search {
        index: once(kept.unwrap_or(&own), || index(lender)),
        places: &places,
        width: width + 1,
        count,
        read: READ,
    })?;
    let weighed = |found: &[Found]| {
        let mut donors = Donors::from_iter(found.iter().map(|own| (own.point, own.distance)));
        weigh(&mut donors);
        donors
    };
    let each = found.par_chunks(count.max(1)).with_min_len(64);
    let mut all = vec![Donors::new(); is_wanted.len()];
    for (row, donors) in rows.into_iter().zip(each.map(weighed).collect::<Vec<_>>()) {
        all[row] = donors;
    }
    Ok((lender, all))
}

pub fn guess(
    question: Question,
    forest: &Forest,
    kept: Option<&OnceLock<Index>>,
    batch: &mut Batch,
) -> Result<()> {
    let (lender, donors) = search(question, kept, batch.rows.iter())?;
    let (encoding, has_trees) = (question.encoding, suits_trees(question.encoding));
    batch.each(encoding, |mut part| {
        let gains = has_trees.then(|| forest.gains(encoding, &question.fitted.table, part.index));
        let (metric, column) = (gains.map(metric), part.column);
        for (row, guesses) in part.gaps() {
            let tables = [lender, question.asked];
            let own = (metric.as_ref()).map(|metric| under(metric, tables, row, &donors[row]));
            for (coordinate, guesses) in column.coordinates.clone().zip(guesses) {
                let values = lender.table.grid.column(coordinate);
                let plain = guesses[Name::Factors as usize];
                let mut sums = [PLAIN_WEIGHT, 0.0, PLAIN_WEIGHT * plain.variance];
                for &(donor, weight) in own.as_ref().unwrap_or(&donors[row]) {
                    let step = values[donor as usize] - plain.mean;
                    let (weight, step) = if step.is_nan() {
                        (0.0, 0.0)
                    } else {
                        (weight, step)
                    };
                    sums = [
                        sums[0] + weight,
                        sums[1] + weight * step,
                        sums[2] + weight * step * step,
                    ];
                }
                let shift = sums[1] / sums[0];
                let spread = (sums[2] / sums[0] - shift * shift).max(0.0);
                guesses[Name::Donors as usize] = Guess {
                    mean: plain.mean + shift,
                    variance: (1.0 - PLAIN_SHARE) * spread + PLAIN_SHARE * plain.variance,
                };
            }
        }
        Ok(())
    })
}

/// Per column and gap, what the donors say of the rare levels. It is empty for a column without any.
pub fn votes(
    question: Question,
    kept: Option<&OnceLock<Index>>,
    gaps: &[Vec<u32>],
) -> Result<Vec<Vec<Votes>>> {
    let first_rare = |index: usize| {
        let levels = question.encoding.columns[index].levels()?;
        (levels.has_rare() && !gaps[index].is_empty()).then_some(levels.last() as u32)
    };
    let wanted =
        Vec::from_iter((0..gaps.len()).filter_map(|index| Some((index, first_rare(index)?))));
    let mut all = vec![Vec::new(); gaps.len()];
    if wanted.is_empty() {
        return Ok(all);
    }
    let (lender, donors) = search(question, kept, wanted.iter().map(|column| &gaps[column.0]))?;
    for (index, first_rare) in wanted {
        let votes = |&row: &u32| {
            let vote = |&(donor, weight): &(u32, f32)| {
                (lender.table.levels[index][donor as usize], weight)
            };
            let mut cast = Votes::from_iter(donors[row as usize].iter().map(vote));
            cast.retain(|vote| (first_rare..NO_LEVEL).contains(&vote.0));
            cast.sort_by_key(|vote| vote.0);
            let sum = |votes: &[(u32, f32)]| votes.iter().map(|vote| vote.1).sum::<f32>();
            let (total, runs) = (sum(&cast), cast.chunk_by(|a, b| a.0 == b.0));
            runs.map(|run| (run[0].0, sum(run) / total)).collect()
        };
        all[index] = gaps[index].par_iter().map(votes).collect();
    }
    Ok(all)
}
