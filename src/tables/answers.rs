//! From the evidence at each gap to its fill.

use rayon::prelude::*;

use super::beyond;
use super::check::{Answer, Evidence, Guessed, Intervals, blend, is_scarce, likely_levels};
use super::data::{Coding, Profile, Table};
use super::guesses::Plan;
use super::model::{Rows, TableModel};
use super::settings::Kind;
use crate::device::Solver;
use crate::error::Result;

/// The result at a gap.
pub struct Fill {
    pub answer: Answer,
    /// In a category: levels with their probabilities, the likeliest first.
    pub levels: Vec<[f64; 2]>,
    /// Its row is well beyond those that have the column.
    pub is_unlike: bool,
}

impl Fill {
    fn of_levels(levels: Vec<[f64; 2]>) -> Self {
        Self {
            answer: Answer {
                estimate: levels[0][0],
                std_error: f64::NAN,
                ends: [f64::NAN; 2],
            },
            levels,
            is_unlike: false,
        }
    }
}

impl TableModel {
    /// The fill at each of `gaps`, which are in the order of the rows. None in an empty column.
    pub fn fill(
        &self,
        solver: &Solver,
        (table, rows): (&Table, Rows),
        gaps: &[[u32; 2]],
        level: f64,
    ) -> Result<Vec<Option<Fill>>> {
        // The other gaps of its row take a limited cell's estimate for its value.
        let (given, limited) = (table, beyond::answers(self.joint(solver, table), level)?);
        let table = given.with(limited.iter().map(|own| (own.0, own.1.estimate)));
        let rows = match rows {
            Rows::Fitted if !limited.is_empty() => Rows::Partition,
            _ => rows,
        };
        let (table, mut by_column) = (
            &table.carried(&self.constants),
            vec![Vec::new(); table.columns],
        );
        let places = Vec::from_iter(gaps.iter().map(|&gap @ [row, column]| {
            let own = &mut by_column[column as usize];
            own.extend(table.at(gap).is_nan().then_some(row));
            own.len()
        }));
        let asked = self.place(solver, table, rows)?;
        let guessed = Guessed::new(
            self.question(solver, (&asked, rows)),
            &self.memo,
            &by_column,
        )?;
        let (intervals, is_scarce) = (
            self.verdict.calibration.intervals(level),
            is_scarce(&self.encoding),
        );
        let fill = |(cell, k): (&[u32; 2], usize)| {
            let [row, index] = cell.map(|at| at as usize);
            if given.span(given.at(*cell)).is_some() {
                let at = limited.binary_search_by_key(cell, |own| own.0).ok()?;
                return Some(Fill {
                    answer: limited[at].1,
                    levels: Vec::new(),
                    is_unlike: false,
                });
            }
            if !table.at(*cell).is_nan() {
                return self.carried(index, table.at(*cell), level);
            }
            let (evidence, verdict) = (guessed.at(index, k - 1), &self.verdict);
            let (profile, beyond) = (
                evidence.column.profile,
                self.reach.beyond(index, &asked.table.grid, row),
            );
            let mut fill = match &evidence.column.coding {
                Coding::Unread if profile.count == 0 || profile.sd > 0.0 => return None,
                Coding::Unread if self.kinds[index] == Kind::Category => {
                    Fill::of_levels(vec![[profile.range[0], 1.0]])
                }
                Coding::Category(levels) => Fill::of_levels(likely_levels(
                    evidence,
                    levels,
                    verdict.plan,
                    &verdict.trusts[index],
                    verdict.vote_trusts[index],
                )),
                coding => Fill {
                    answer: match coding {
                        Coding::Unread => constant(&profile),
                        _ => self.number(
                            index,
                            evidence,
                            &intervals,
                            (beyond, is_scarce[index]),
                            level,
                        ),
                    }
                    .within(self.limits[index]),
                    levels: Vec::new(),
                    is_unlike: false,
                },
            };
            fill.is_unlike = beyond >= 0.5;
            Some(fill)
        };
        Ok(gaps.par_iter().zip(places).map(fill).collect())
    }

    /// A gap whose group has this `value` elsewhere. Laplace's rule gives the chance that it differs.
    fn carried(&self, index: usize, value: f64, level: f64) -> Option<Fill> {
        let repeats = self
            .constants
            .iter()
            .find(|own| own.column == index)?
            .repeats;
        let (chance, profile) = (
            1.0 / (repeats as f64 + 2.0),
            self.encoding.columns[index].profile,
        );
        let mut fill = Fill::of_levels(vec![[value, 1.0 - chance]]);
        if self.kinds[index] != Kind::Category {
            let is_sure = chance <= 1.0 - level;
            fill.levels.clear();
            fill.answer.std_error = f64::from(!is_sure) * profile.sd * chance.sqrt();
            fill.answer.ends = if is_sure {
                [value; 2]
            } else {
                [profile.range[0].min(value), profile.range[1].max(value)]
            };
        }
        Some(fill)
    }

    fn number(
        &self,
        index: usize,
        evidence: Evidence,
        intervals: &Intervals,
        (beyond, is_scarce): (f64, bool),
        level: f64,
    ) -> Answer {
        let (verdict, profile) = (&self.verdict, evidence.column.profile);
        let mut blended = blend(
            evidence,
            (verdict.plan, verdict.pooling),
            &verdict.trusts[index],
        );
        let mut halves = intervals.halves(index, &blended.signs);
        if beyond > 0.0 && matches!(evidence.column.coding, Coding::Number(_)) {
            // The trusts were earned among rows that have the column, and only the factors reach
            // further. So they take over where they differ by far more than the usual error.
            let plain = blend(
                evidence,
                (Plan::FACTORS, verdict.pooling),
                &verdict.trusts[index],
            );
            let apart = plain.centre - blended.centre;
            let share = beyond * (apart / apart.hypot(2.0 * halves[1])).powi(2);
            blended.centre += share * apart;
            blended.estimate += share * (plain.estimate - blended.estimate);
        }
        for (half, level) in halves.iter_mut().zip([level, Answer::STANDARD_LEVEL]) {
            *half = half.max(blended.least_half(level));
            if beyond > 0.0 || is_scarce {
                let own = blended.half_by_own_values(&profile, level);
                *half = half
                    .hypot(beyond * own)
                    .max(if is_scarce { own } else { 0.0 });
            }
        }
        if matches!(evidence.column.coding, Coding::Angle) {
            halves = halves.map(|half| half.min(std::f64::consts::PI));
        }
        let mut answer = Answer::new(&blended, halves);
        if self.limits[index][0] == 0.0 && profile.is_positive() {
            answer.estimate = answer.estimate.max(profile.range[0] / 2.0);
            answer.ends[1] = answer.ends[1].max(answer.estimate);
        }
        answer
    }
}

/// A column that has shown only 0, or only 1, may well be a yes or no. Laplace's rule gives the
/// chance of the other answer.
fn constant(profile: &Profile) -> Answer {
    let (estimate, chance) = (profile.range[0], 1.0 / (profile.count as f64 + 2.0));
    let is_answer = estimate == 0.0 || estimate == 1.0;
    Answer {
        estimate,
        std_error: f64::from(is_answer) * chance.sqrt(),
        ends: if is_answer { [0.0, 1.0] } else { [estimate; 2] },
    }
}

/// The value nearest to `estimate` that a column could hold.
pub fn completed(estimate: f64, kind: Kind, profile: &Profile, span: [f64; 2]) -> f64 {
    if kind != Kind::Whole || estimate.is_nan() {
        return estimate;
    }
    let is_yes_or_no = profile.range[0] >= 0.0 && profile.range[1] <= 1.0;
    let estimate = if is_yes_or_no {
        estimate.clamp(0.0, 1.0)
    } else {
        estimate
    };
    kind.nearest(estimate, span)
}
