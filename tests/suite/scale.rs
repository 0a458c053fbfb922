//! Large and lopsided graphs, and the exact methods that serve them.

use matreg::{Backend, ErrorKind, Method, Model, Network, Noise, Observations, Status};
use rand::RngExt;

use crate::support::graphs::{Case, grid, scattered};
use crate::support::{assert_close, options, seeded};

const MILLION: u32 = 1_000_000;

#[test]
fn a_chain_a_million_long_is_answered_end_to_end() {
    let chain = Observations::new(
        (0..MILLION).map(|node| [node, node + 1]).collect(),
        vec![0.5; MILLION as usize],
    );
    for method in [Method::Auto, Method::Circuits] {
        let mut network = Network::new(
            Model::Potentials,
            &chain,
            &options(method, Backend::Cpu, None),
        )
        .unwrap();
        let result = network
            .estimate(&[[0, MILLION], [MILLION, 10], [5, 7]])
            .unwrap();
        for (slot, steps) in [1e6, 10.0 - 1e6, 2.0f64].into_iter().enumerate() {
            assert_close(result.estimate[slot], steps / 2.0, 1e-6);
            assert_close(
                result.std_error[slot].powi(2),
                steps.abs(),
                1e-6 * steps.abs(),
            );
        }
    }
}

#[test]
fn a_node_may_have_a_million_neighbours() {
    let pairs: Vec<_> = (0..MILLION)
        .map(|row| [row, 0])
        .chain((0..100).map(|row| [row, 1]))
        .collect();
    let values = pairs
        .iter()
        .map(|&[row, column]| f64::from(row + 5 * column))
        .collect();
    let mut network = Network::new(
        Model::Additive,
        &Observations::new(pairs, values),
        &options(Method::Circuits, Backend::Cpu, None),
    )
    .unwrap();
    let targets: Vec<_> = (100..MILLION).step_by(97).map(|row| [row, 1]).collect();
    let result = network.estimate(&targets).unwrap();
    for (slot, [row, _]) in targets.into_iter().enumerate() {
        assert_close(result.estimate[slot], f64::from(row + 5), 1e-6);
        // One observation of the row, and at best a hundred differences between the columns.
        assert!(
            (1.0199..1.2).contains(&result.std_error[slot].powi(2)),
            "{}",
            result.std_error[slot]
        );
    }
}

/// The variance follows from the weights, and their optimality from Kirchhoff's voltage law.
#[test]
fn sparse_cholesky_gives_the_best_unbiased_weights_by_every_route() {
    let side = 70;
    let mut case = Case::new(
        Model::Potentials,
        [side * side; 2],
        grid(side, side),
        1.0,
        1,
    );
    let mut targets = case.targets(1200);
    targets.extend((0..400).map(|node| [7, node * 11 + 8]));
    let options = options(Method::Exact, Backend::Cpu, None);
    let together = case.estimate(&targets, &options);
    let mut network = case.network(&options);
    for slot in (0..targets.len()).step_by(45) {
        let explanation = network.explain(targets[slot]).unwrap();
        let (mut balance, mut drops) = (vec![0.0; case.x.len()], vec![0.0; case.variances.len()]);
        case.terms(targets[slot])
            .iter()
            .for_each(|&(node, sign)| balance[node] -= sign);
        let (mut estimate, mut variance) = (0.0, 0.0);
        for &(index, weight) in &explanation.weights {
            case.terms(case.observations.pairs[index])
                .iter()
                .for_each(|&(node, sign)| balance[node] += sign * weight);
            drops[index] = weight * case.variances[index];
            estimate += weight * case.observations.values[index];
            variance += weight * drops[index];
        }
        assert!(balance.iter().all(|rest| rest.abs() < 1e-9));
        let (across, up) = drops.split_at(drops.len() / 2);
        for (at, corner) in (0..across.len() - 69).map(|at| (at, at + at / 69)) {
            assert_close(
                across[at] - up[corner + 1] - across[at + 69] + up[corner],
                0.0,
                1e-9,
            );
        }
        assert_close(together.estimate[slot], estimate, 1e-8);
        for error in [together.std_error[slot], explanation.result.std_error[0]] {
            assert_close(error * error, variance, 1e-9 * variance);
        }
    }
}

#[test]
fn auto_stays_within_twice_the_least_variance_on_a_mesh() {
    let mut case = Case::new(Model::Potentials, [3600; 2], grid(60, 60), 1.5, 2);
    let mut targets = case.targets(500);
    targets.extend((0..2000).map(|node| [node, node + [2, 61, 183, 305, 8][node as usize % 5]]));
    let mut network = case.network(&options(Method::Auto, Backend::Cpu, None));
    let (auto, exact) = (
        network.estimate(&targets).unwrap(),
        case.estimate(&targets, &options(Method::Exact, Backend::Cpu, None)),
    );
    assert!(
        auto.std_error
            .iter()
            .zip(&exact.std_error)
            .all(|(ours, least)| ours * ours <= 2.0 * least * least)
    );
    let report = network.report();
    assert!(
        report.solved_on_cpu > 500 && report.solved_exactly > 400,
        "{report:?}"
    );
    let circuits = case.estimate(&targets, &options(Method::Circuits, Backend::Cpu, None));
    assert!(circuits.status.iter().all(|&status| status == Status::Ok));
}

#[test]
fn exact_keeps_its_digits_across_sixteen_decades() {
    // Two precise triangles joined by one wild observation.
    let pairs = vec![[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [4, 5], [5, 3]];
    let mut case = Case::new(Model::Potentials, [6; 2], pairs, 0.0, 3);
    case.variances = vec![3e-8, 3e-8, 3e-8, 1e8, 6e-8, 6e-8, 6e-8];
    case.measure(1.0);
    let result = case.estimate(
        &[[0, 1], [4, 5], [0, 5]],
        &options(Method::Exact, Backend::Cpu, None),
    );
    for (error, variance) in result.std_error.iter().zip([2e-8, 4e-8, 1e8]) {
        assert_close(error * error, variance, 1e-12 * variance);
    }
    let values = &case.observations.values;
    assert_close(
        result.estimate[1],
        values[5] - values[4..].iter().sum::<f64>() / 3.0,
        1e-10,
    );
}

#[test]
fn exact_says_at_once_when_memory_is_short() {
    let case = Case::new(
        Model::Additive,
        [20_000; 2],
        scattered(&mut seeded(4), [20_000; 2], 200_000),
        0.0,
        4,
    );
    let mut options = options(Method::Exact, Backend::Cpu, None);
    options.max_memory = Some(200 << 20);
    let error = case
        .network(&options)
        .estimate(&case.observations.pairs[..1])
        .unwrap_err();
    assert!(
        error.kind() == ErrorKind::TooLarge && error.to_string().contains("`method = circuits`"),
        "{error}"
    );
}

#[test]
fn cells_that_are_observed_many_times_do_not_spoil_their_rows() {
    let once = scattered(&mut seeded(5), [600; 2], 24_000);
    let often = (0..40).flat_map(|node| [[node, node]; 500]);
    let case = Case::new(
        Model::Additive,
        [600; 2],
        often.chain(once).collect(),
        0.0,
        5,
    );
    let targets: Vec<_> = (0..39).map(|node| [node, node + 1]).collect();
    let [ours, best] = [Method::Circuits, Method::Exact].map(|method| {
        case.estimate(&targets, &options(method, Backend::Cpu, None))
            .std_error
    });
    let mut ratios: Vec<f64> = ours
        .iter()
        .zip(best)
        .map(|(ours, best)| (ours / best).powi(2))
        .collect();
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[0] >= 1.0 && ratios[19] <= 1.5, "{ratios:?}");
}

#[test]
fn leagues_with_few_matches_between_them_lose_little_to_least_squares() {
    let mut random = seeded(6);
    let mut pair = |teams: u32| {
        let first = teams * random.random_range(0..1000 / teams);
        let [team, later] = [0, 1].map(|least| random.random_range(least..teams));
        [first + team, first + (team + later) % teams]
    };
    let matches = (0..30_600).map(|at| pair(if at < 600 { 1000 } else { 20 }));
    let case = Case::new(Model::Potentials, [1000; 2], matches.collect(), 0.0, 6);
    let targets = Vec::from_iter((0..400).map(|_| pair(1000)));
    let [ours, best] = [Method::Circuits, Method::Exact].map(|method| {
        case.estimate(&targets, &options(method, Backend::Cpu, None))
            .std_error
    });
    let mut ratios = Vec::from_iter(
        ours.iter()
            .zip(best)
            .map(|(ours, best)| (ours / best).powi(2)),
    );
    ratios.sort_by(f64::total_cmp);
    let [least, median, high] = [0, 200, 380].map(|place| ratios[place]);
    assert!(
        least >= 1.0 && median <= 1.5 && high <= 2.2,
        "{least} {median} {high}"
    );
}

#[test]
fn a_column_of_equal_variances_gives_the_answers_of_no_column() {
    let mut pairs = scattered(&mut seeded(7), [300; 2], 3000);
    pairs.sort_unstable();
    pairs.dedup();
    let (count, targets) = (pairs.len(), &pairs[..50]);
    let answers = [Noise::Equal, Noise::Weight(vec![1.0; count])].map(|noise| {
        let values = (0..count).map(|at| (at % 7) as f64).collect();
        let mut observations = Observations::new(pairs.clone(), values);
        observations.noise = noise;
        let options = options(Method::Circuits, Backend::Cpu, None);
        let mut network = Network::new(Model::Additive, &observations, &options).unwrap();
        network.estimate(targets).unwrap().std_error
    });
    assert_eq!(answers[0], answers[1]);
}
