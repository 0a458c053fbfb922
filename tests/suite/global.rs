//! `Method::Global` against the exact method.

use matreg::{Backend, Estimates, Matrix, Method, Model, Noise, NoiseSd, Options, Status, System};

use crate::support::graphs::{Case, grid, scattered};
use crate::support::{assert_close, options, seeded};

fn settings(method: Method, tolerance: f64) -> Options {
    let mut options = options(method, Backend::Cpu, None);
    (options.error_tolerance, options.noise_sd) = (tolerance, NoiseSd::Estimate);
    options
}

/// Every estimate within a hundredth of its error, and 95% of the errors within `tolerance`.
#[track_caller]
pub fn assert_near_exact(found: &Estimates, exact: &Estimates, tolerance: f64) {
    assert_eq!(found.status, exact.status);
    let slots = (0..exact.len()).filter(|&slot| exact.status[slot] == Status::Ok);
    let miss = |slot: usize| {
        assert_close(
            found.estimate[slot],
            exact.estimate[slot],
            0.01 * exact.std_error[slot] + 1e-9,
        );
        (found.std_error[slot] - exact.std_error[slot]).abs() / (exact.std_error[slot] + 1e-6)
    };
    let mut misses: Vec<f64> = slots.map(miss).collect();
    misses.sort_by(f64::total_cmp);
    let miss = misses[misses.len() * 95 / 100];
    assert!(
        1e-6 < miss && miss <= tolerance,
        "the 95th percentile is {miss}"
    );
}

fn random(model: Model, shape: [u32; 2], count: usize, decades: f64) -> Case {
    Case::new(
        model,
        shape,
        scattered(&mut seeded(count as u64), shape, count),
        decades,
        1,
    )
}

#[test]
fn estimates_are_those_of_least_squares_and_errors_meet_the_tolerance() {
    compare_with_exact(0.1);
}

#[test]
#[ignore = "slow"]
fn slow_errors_meet_a_fine_tolerance() {
    compare_with_exact(0.025);
}

fn compare_with_exact(tolerance: f64) {
    let mut with_exact = random(Model::Additive, [900, 400], 9000, 0.5);
    with_exact.variances[..300].fill(0.0);
    with_exact.measure(1.0);
    for mut case in [
        random(Model::Additive, [1500, 300], 20_000, 0.0),
        random(Model::Additive, [900, 900], 6000, 3.0),
        random(Model::Potentials, [1200; 2], 4000, 1.0),
        random(Model::Sums, [1100; 2], 7000, 0.5),
        with_exact,
    ] {
        let mut targets = case.targets(3000);
        targets.extend((0..200).map(|node| [node, node]));
        let exact = case.estimate(&targets, &settings(Method::Exact, 0.05));
        let mut network = case.network(&settings(Method::Global, tolerance));
        network.insist_on_probes();
        assert_near_exact(&network.estimate(&targets).unwrap(), &exact, tolerance);
    }
}

#[test]
fn uneven_noise_is_factored_where_its_probes_would_cost_more() {
    for (decades, is_factored) in [(0.0, false), (3.0, true)] {
        let mut case = random(Model::Potentials, [1500; 2], 15_000, decades);
        let (targets, mut network) = (
            case.targets(50),
            case.network(&settings(Method::Global, 0.01)),
        );
        let exact = case.estimate(&targets, &settings(Method::Exact, 0.01));
        let found = network.estimate(&targets).unwrap();
        let apart = found.std_error.iter().zip(&exact.std_error);
        let apart = apart.fold(0.0, |most, (a, b)| (a / b - 1.0).abs().max(most));
        let report = network.report();
        assert_eq!(apart < 1e-6, is_factored, "{apart}");
        assert_eq!(report.notes.concat().contains("are exact"), is_factored);
        assert!(report.warnings.is_empty());
    }
}

#[test]
fn auto_is_exact_on_a_matrix_with_a_short_side() {
    let mut case = random(Model::Additive, [3000, 1200], 30_000, 0.0);
    let targets = case.targets(50);
    let [auto, exact, circuits] = [Method::Auto, Method::Exact, Method::Circuits]
        .map(|method| case.estimate(&targets, &settings(method, 0.05)).std_error);
    assert!(auto == exact && auto != circuits);
    let sized = case.estimate(&targets, &options(Method::Auto, Backend::Cpu, Some(4)));
    assert!(
        sized
            .std_error
            .iter()
            .zip(&exact)
            .any(|(a, b)| *a > 1.2 * b)
    );
}

#[test]
fn a_single_weak_bridge_is_not_overlooked() {
    let half = |offset: u32| {
        scattered(&mut seeded(offset.into()), [700; 2], 20_000)
            .into_iter()
            .map(move |pair| pair.map(|node| node + offset))
    };
    let mut case = Case::new(
        Model::Potentials,
        [1400; 2],
        half(0).chain(half(700)).chain([[5, 705]]).collect(),
        0.0,
        2,
    );
    case.variances[40_000] = 100.0;
    case.measure(1.0);
    let targets: Vec<_> = (0..700).map(|node| [node, 1399 - node]).collect();
    let [found, exact] = [Method::Global, Method::Exact]
        .map(|method| case.estimate(&targets, &settings(method, 0.05)));
    assert_near_exact(&found, &exact, 0.05);
}

#[test]
fn values_against_a_mean_are_sampled_too_and_auto_says_when_it_must() {
    let case = random(Model::Additive, [1500, 600], 20_000, 0.5);
    let effects = |options: &Options| {
        let mut network = case.network(options);
        (
            network.effects().unwrap(),
            network.report().warnings.concat(),
        )
    };
    let (exact, mut cramped) = (
        effects(&settings(Method::Exact, 0.05)).0,
        settings(Method::Auto, 0.05),
    );
    assert_near_exact(&effects(&settings(Method::Global, 0.05)).0, &exact, 0.05);
    cramped.max_memory = Some(3 << 20);
    let (found, warnings) = effects(&cramped);
    assert_near_exact(&found, &exact, 0.05);
    assert!(warnings.contains("partly sampled"));
}

#[test]
fn an_answer_is_repeatable_and_its_weights_are_the_exact_ones() {
    let mut case = random(Model::Additive, [900, 400], 9000, 0.5);
    let (targets, mut one_thread) = (case.targets(100), settings(Method::Global, 0.05));
    one_thread.threads = Some(1);
    let (all, mut network) = (
        case.estimate(&targets, &one_thread),
        case.network(&settings(Method::Global, 0.05)),
    );
    let found = network.explain(targets[7]).unwrap();
    assert_eq!(
        (found.result.estimate[0], found.result.std_error[0]),
        (all.estimate[7], all.std_error[7])
    );
    let exact = case
        .network(&settings(Method::Exact, 0.05))
        .explain(targets[7])
        .unwrap();
    let mut differences = vec![0.0; 9000];
    found
        .weights
        .iter()
        .for_each(|&(index, weight)| differences[index] += weight);
    exact
        .weights
        .iter()
        .for_each(|&(index, weight)| differences[index] -= weight);
    differences
        .iter()
        .for_each(|&difference| assert_close(difference, 0.0, 1e-6));
}

#[test]
fn a_mesh_is_factored_and_the_better_method_is_named() {
    let mut case = Case::new(Model::Potentials, [3600; 2], grid(60, 60), 0.3, 3);
    let (targets, mut options) = (case.targets(50), settings(Method::Global, 0.05));
    let mut network = case.network(&options);
    assert_eq!(
        network.estimate(&targets).unwrap().std_error,
        case.estimate(&targets, &settings(Method::Exact, 0.05))
            .std_error
    );
    let warning = network.report().warnings.concat();
    assert!(
        warning.contains("slowly") && warning.contains("method = exact"),
        "{warning}"
    );
    options.max_memory = Some(1 << 16);
    let refusal = case
        .network(&options)
        .estimate(&targets)
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("slowly") && refusal.contains("method = auto"),
        "{refusal}"
    );
}

#[test]
fn what_it_cannot_serve_is_refused() {
    let (one, mut options) = (
        Matrix::column(&[1.0]).unwrap(),
        settings(Method::Global, 0.001),
    );
    assert!(System::new(&one, &one, &Noise::Equal, &options).is_err());
    options.max_memory = Some(10 << 20);
    let refusal = random(Model::Potentials, [1200; 2], 4000, 0.0)
        .network(&options)
        .estimate(&[[0, 1]]);
    assert!(refusal.unwrap_err().to_string().contains("error_tolerance"));
}
