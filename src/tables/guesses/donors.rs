//! Guesses all gaps of a row from one search, in the columns that the row has.
//!
//! `similar` first completes a row by the factors, which puts one with many gaps where no real row
//! lies. This search does not, and it serves categories too.

use rayon::prelude::*;

use super::contract::{Batch, Name, Question};
use super::search::{Distance, Index, LEAF, Scratch};
use crate::error::Result;
use crate::tables::data::NO_LEVEL;
use crate::tables::factors::{Guess, Placed};

/// The leaves that a search reads. They were not cut along its coordinates alone, so it needs many.
const READ: usize = 32;
/// A donor's weight falls as this power of its distance, in those of the furthest, plus `SOFT`.
const SHARPNESS: i32 = 5;
const SOFT: f32 = 0.05;
/// The distance that one unit of variance in a donor's gaps adds.
const UNKNOWN: f32 = 0.1;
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

/// The table that lends, and the donors of each row that has one of the `gaps`.
fn search<'a, 'b>(
    question: Question<'a>,
    gaps: impl Iterator<Item = &'b Vec<u32>>,
) -> (&'a Placed, Vec<Donors>) {
    let Question { asked, fitted, .. } = question;
    let lender = if question.are_lenders { asked } else { fitted };
    let (grid, width) = (&lender.table.grid, lender.table.grid.columns());
    let mut is_wanted = vec![false; asked.table.grid.rows];
    gaps.flatten()
        .for_each(|&row| is_wanted[row as usize] = true);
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
    let index = Index::new([grid.rows, width + 1], Distance::Absolute, place, known);
    let donors = |scratch: &mut Scratch, (row, is_wanted): (usize, bool)| {
        if !is_wanted {
            return Donors::new();
        }
        let own = (0..width).map(|k| asked.table.grid.at(row, k));
        let own = Vec::from_iter(own.chain([0.0]));
        let mut donors = Donors::from_iter(index.search(&own, LEAF, READ, scratch));
        let furthest = donors
            .iter()
            .map(|donor| donor.1)
            .fold(1e3 * JITTER, f32::max);
        let weight = |distance: f32| (distance / furthest + SOFT).powi(-SHARPNESS);
        // The furthest gets almost no weight, so that a tie for its place changes almost nothing.
        (donors.iter_mut()).for_each(|donor| donor.1 = weight(donor.1) - 0.95 * weight(furthest));
        donors
    };
    let rows = is_wanted.into_par_iter().enumerate().with_min_len(64);
    (lender, rows.map_init(Scratch::default, donors).collect())
}

pub fn guess(question: Question, batch: &mut Batch) -> Result<()> {
    let (lender, donors) = search(question, batch.rows.iter());
    batch.each(question.encoding, |mut part| {
        for coordinate in part.column.coordinates.clone() {
            let values = lender.table.grid.column(coordinate);
            for (&row, guesses) in part.rows.iter().zip(part.at(coordinate)) {
                let plain = guesses[Name::Factors as usize];
                let mut sums = [PLAIN_WEIGHT, 0.0, PLAIN_WEIGHT * plain.variance];
                for &(donor, weight) in &donors[row as usize] {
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
pub fn votes(question: Question, gaps: &[Vec<u32>]) -> Vec<Vec<Votes>> {
    let first_rare = |index: usize| {
        let levels = question.encoding.columns[index].levels()?;
        (levels.has_rare() && !gaps[index].is_empty()).then_some(levels.last() as u32)
    };
    let wanted =
        Vec::from_iter((0..gaps.len()).filter_map(|index| Some((index, first_rare(index)?))));
    let mut all = vec![Vec::new(); gaps.len()];
    if wanted.is_empty() {
        return all;
    }
    let (lender, donors) = search(question, wanted.iter().map(|column| &gaps[column.0]));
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
    all
}
