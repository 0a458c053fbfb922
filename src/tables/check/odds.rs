//! Pools the guesses at a category: the odds of a class are its share, times what each guess makes
//! of them to the power of its trust. The trusts make the held-out levels likeliest, which
//! calibrates the probabilities.

use super::blend::Trusts;
use super::held_out::HeldOut;
use super::regression;
use super::trial::{Evidence, Trial};
use crate::tables::data::{Classes, Levels};
use crate::tables::guesses::{GUESSES, Name, Plan};

/// The trusts before any cell is seen, and how firmly a column's stay near the others'.
const USUAL: [(Name, f64); 3] = [
    (Name::Factors, 0.4),
    (Name::Donors, 0.2),
    (Name::Trees, 0.5),
];
const RIDGE: f64 = 30.0;
/// A level is listed from this probability on.
const LIKELY: f64 = 0.01;

/// Per class, the logarithm of each guess's chance over the class's share.
fn scores(evidence: Evidence, levels: &Levels, plan: Plan) -> Vec<Trusts> {
    let plan = plan.for_categories();
    let mut scores = vec![Trusts::zeros(); levels.shares.len()];
    let is_made = |&k: &usize| {
        plan.0[k]
            && evidence
                .guesses
                .iter()
                .all(|all| all[k].variance.is_finite())
    };
    for k in (0..GUESSES).filter(is_made) {
        let chances = levels.decode(evidence.guesses.iter().map(|all| all[k].mean));
        // A mean of values may reach zero or pass it, which is no proof that a class is ruled out.
        let doubt = if k == Name::Trees as usize { 0.01 } else { 0.3 };
        for ((score, chance), share) in scores.iter_mut().zip(chances).zip(&levels.shares) {
            score[k] = (chance / share)
                .midpoint((chance / share).hypot(doubt))
                .ln();
        }
    }
    scores
}

fn pool(scores: &[Trusts], shares: &[f64], trusts: &Trusts) -> Classes {
    let mut odds = Classes::default();
    for ((odds, score), share) in odds.iter_mut().zip(scores).zip(shares) {
        *odds = share * f64::from((score.dot(trusts).clamp(-50.0, 50.0) as f32).exp());
    }
    let total: f64 = odds.iter().sum();
    odds.map(|odds| odds / total)
}

/// The trials of a category in one half, each with its level's number.
fn numbered<'a>(trials: &'a [Trial], half: usize) -> Vec<(&'a Trial<'a>, &'a Levels, usize)> {
    let Some(levels) = trials
        .first()
        .and_then(|first| first.evidence.column.levels())
    else {
        return Vec::new();
    };
    let (number, own) = (
        levels.numbering(),
        trials.iter().filter(|trial| trial.half() == half),
    );
    own.map(|trial| (trial, levels, number(trial.actual) as usize))
        .collect()
}

/// The trusts of each column, from one half of the trials.
pub fn fit(trials: &[Vec<Trial>], plan: Plan, half: usize) -> Vec<Trusts> {
    let mut start = Trusts::zeros();
    for (name, trust) in USUAL {
        start[name as usize] = trust;
    }
    let cells = Vec::from_iter(trials.iter().map(|trials| {
        let cell = |(trial, levels, level): (&Trial, &Levels, usize)| {
            (
                scores(trial.evidence, levels, plan),
                levels.shares.clone(),
                level.min(levels.last()),
            )
        };
        Vec::from_iter(numbered(trials, half).into_iter().map(cell))
    }));
    // Fisher's scoring for the classes is least squares, with a row for each.
    regression::fit(
        &cells,
        start,
        Trusts::repeat(RIDGE),
        |(scores, shares, actual), trusts, sums| {
            let chances = pool(scores, shares, trusts);
            let mean: Trusts = scores
                .iter()
                .zip(chances)
                .map(|(score, chance)| score * chance)
                .sum();
            for (class, (score, chance)) in scores.iter().zip(chances).enumerate() {
                let root = chance.sqrt();
                sums.add(
                    (f64::from(class == *actual) - chance) / root,
                    (score - mean) * root,
                );
            }
        },
    )
}

/// A rare level's part in its class, by the donors' votes and by its count.
fn parts(evidence: Evidence, levels: &Levels, level: usize, rare: f64) -> [f64; 2] {
    let vote = evidence.votes.iter().find(|vote| vote.0 as usize == level);
    let by_count = f64::from(levels.counts[level]) / rare;
    let by_votes = vote.map_or(0.0, |vote| vote.1.into());
    [
        if evidence.votes.is_empty() {
            by_count
        } else {
            by_votes
        },
        by_count,
    ]
}

/// The trust in the votes, against the counts, that makes a column's held-out rare levels likeliest.
pub fn fit_votes(trials: &[Trial], half: usize) -> f64 {
    let rare = numbered(trials, half)
        .into_iter()
        .filter(|(_, levels, level)| levels.has_rare() && *level >= levels.last());
    let parts = Vec::from_iter(
        rare.map(|(trial, levels, level)| parts(trial.evidence, levels, level, levels.rare())),
    );
    (0..20).fold(0.5, |trust, _| {
        let blame =
            |[votes, count]: &[f64; 2]| trust * votes / (trust * votes + (1.0 - trust) * count);
        (parts.iter().map(blame).sum::<f64>() + 0.5) / (parts.len() as f64 + 1.0)
    })
}

/// The likeliest level with its probability, and then every other that is likely.
pub fn likely_levels(
    evidence: Evidence,
    levels: &Levels,
    plan: Plan,
    trusts: &Trusts,
    vote_trust: f64,
) -> Vec<[f64; 2]> {
    let (chances, last) = (
        pool(&scores(evidence, levels, plan), &levels.shares, trusts),
        levels.last(),
    );
    let mut numbers = Vec::from_iter(evidence.votes.iter().map(|vote| vote.0 as usize));
    // Without a vote, no later level can be likely.
    numbers.extend(0..levels.values.len().min(last + LIKELY.recip() as usize));
    numbers.sort_unstable();
    numbers.dedup();
    let rare = levels.rare();
    let chance = |level: usize| match level < last {
        true => chances[level],
        false => {
            let [votes, count] = parts(evidence, levels, level, rare);
            chances[last] * (vote_trust * votes + (1.0 - vote_trust) * count)
        }
    };
    let mut likely = Vec::from_iter(
        numbers
            .into_iter()
            .map(|level| [levels.values[level], chance(level)]),
    );
    likely.sort_by(|a, b| b[1].total_cmp(&a[1]));
    likely.truncate(likely.partition_point(|level| level[1] >= LIKELY).max(1));
    likely.shrink_to_fit();
    likely
}

/// The share of a category's trials that `choose` gets wrong, beside that of its commonest level.
pub fn held_out(trials: &[Trial], levels: &Levels, choose: impl Fn(&Trial) -> f64) -> HeldOut {
    let wrong = |choose: &dyn Fn(&Trial) -> f64| {
        trials
            .iter()
            .filter(|trial| choose(trial) != trial.actual)
            .count() as f64
            / trials.len() as f64
    };
    HeldOut {
        cells: trials.len(),
        error: wrong(&choose),
        baseline: wrong(&|_| levels.values[0]),
        coverage: f64::NAN,
    }
}
