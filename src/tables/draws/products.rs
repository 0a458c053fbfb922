//! Finds the products of two coordinates that a regression needs. Draws without them would weaken
//! every interaction and curve that an analysis looks for.

use super::regression::Columns;
use super::scene::Scene;
use super::target::Target;
use super::terms::Term;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::kernels::{State, dot};

/// Products are sought among so many coordinates, so many times.
const FACTORS: usize = 8;
const MOST_PRODUCTS: usize = 5;
/// A regression with fewer rows for each term has no room for another.
const ROWS_A_TERM: usize = 10;
/// An outcome triples the cost of a visit. Products make none if they explain less than this share of
/// the residuals, unless that comes to more rows' worth than chance gives.
const SLIGHT: f32 = 0.005;
const BEYOND_CHANCE: f32 = 30.0;

/// Adds the products that stand out, and returns the share of the residuals that they explain,
/// summed over the rows.
pub fn add_products(
    solver: &Solver,
    at @ (scene, state): (&Scene, &State),
    target: &mut Target,
) -> Result<f32> {
    let coordinates = target.terms.iter().flat_map(Term::reads).copied();
    let factors = Vec::from_iter(coordinates.take(FACTORS));
    let pairs = (0..factors.len()).flat_map(|a| (0..=a).map(move |b| [a, b]));
    let products = Vec::from_iter(
        pairs
            .clone()
            .map(|pair| Term::Product(pair.map(|k| factors[k]))),
    );
    let column = |&k: &usize| (scene.columns).partition_point(|own| own.coordinates.end <= k);
    let columns = |term: &Term| {
        let mut columns = Vec::from_iter(term.reads().iter().map(column));
        columns.sort_unstable();
        columns
    };
    // So far the draws know of no product, so only rows that have both factors can show one.
    let (own, mut has) = (
        Vec::from_iter(factors.iter().map(column)),
        vec![Vec::new(); factors.len()],
    );
    for &row in &target.sample.rows {
        let values = scene.table.row(row as usize);
        (has.iter_mut().zip(&own)).for_each(|(has, &k)| has.push(f32::from(!values[k].is_nan())));
    }
    let masks = Columns::from_iter(pairs.map(|[a, b]| times(&has[a], &has[b])));
    let mut all = target.outputs(state);
    let (outputs, rows, mut total) = (all.len(), target.sample.rows.len(), 0.0);
    all.extend(
        products
            .iter()
            .map(|term| target.sample.gather(&term.values(scene, state))),
    );
    // What the best of them reaches by chance. A false product costs little, and a missed one much.
    let least = (2.0 * (products.len() as f32).ln()).sqrt().max(2.0);
    for _ in 0..MOST_PRODUCTS.min((rows / ROWS_A_TERM).saturating_sub(target.terms.len())) {
        target
            .regression(solver, at, &target.terms)?
            .take_out(&mut all)?;
        let (left, candidates) = all.split_at(outputs);
        // In standard errors that allow for uneven noise, less what further outputs give by chance.
        let evidence = |(product, mask): (&Vec<f32>, &Vec<f32>)| {
            let product = times(product, mask);
            let (squares, mut sums) = (dot(&product, &product), [0.0; 2]);
            for own in left.iter().filter(|_| squares > 1e-3 * rows as f32) {
                let (spread, explained) = (times(own, &product), dot(own, &product).powi(2));
                sums[0] += explained / (dot(&spread, &spread) + 1e-12);
                sums[1] += explained / squares / (dot(&times(own, mask), own) + 1e-12);
            }
            (
                sums[0].sqrt() + 1.0 - (outputs as f32).sqrt(),
                sums[1] * dot(mask, mask),
            )
        };
        let each = candidates.iter().zip(&masks).map(evidence).zip(&products);
        let standing_out = each.filter(|own| own.0.0 > least && !target.terms.contains(own.1));
        let Some(((_, explained), best)) = standing_out.max_by(|a, b| a.0.1.total_cmp(&b.0.1))
        else {
            break;
        };
        // A slope that differs between levels does so in all their coordinates.
        let kin = products
            .iter()
            .filter(|term| columns(term) == columns(best));
        target.terms.extend(kin);
        total += explained;
    }
    Ok(total)
}

fn times(left: &[f32], right: &[f32]) -> Vec<f32> {
    left.iter().zip(right).map(|(a, b)| a * b).collect()
}

/// Per target, the place of its outcome. A product shows in the regressions of all three of its
/// columns, and the one with the most `evidence` keeps it.
pub fn choose_outcomes(targets: &mut [Target], evidence: &[f32]) -> Vec<Option<usize>> {
    let (mut outcomes, mut order) = (vec![None; targets.len()], Vec::from_iter(0..targets.len()));
    order.retain(|&k| {
        let least = (SLIGHT * targets[k].sample.rows.len() as f32).min(BEYOND_CHANCE);
        evidence[k] > least && targets[k].number.is_some() && targets[k].sample.carry == 0.0
    });
    order.sort_by(|&a, &b| evidence[b].total_cmp(&evidence[a]));
    let has_product = |term: &Term, with: &std::ops::Range<usize>| matches!(term, Term::Product(both) if both.iter().any(|k| with.contains(k)));
    for (rank, &outcome) in order.iter().enumerate() {
        let (terms, own) = (
            targets[outcome].terms.clone(),
            targets[outcome].coordinates.clone(),
        );
        for (k, target) in targets.iter_mut().enumerate() {
            let is_free =
                outcomes[k].is_none() && !order[..rank].contains(&k) && target.sample.carry == 0.0;
            if is_free
                && terms
                    .iter()
                    .any(|term| has_product(term, &target.coordinates))
            {
                outcomes[k] = Some(outcome);
                target.terms.retain(|term| !has_product(term, &own));
            }
        }
    }
    outcomes
}
