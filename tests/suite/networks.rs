//! Seeded properties of matrices, networks and sums, against dense least squares.

use matreg::{
    Backend, ErrorKind, Goal, Interval, Method, Model, Network, Noise, NoiseSd, Observations,
    Status,
};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::support::dense::{Dense, sparse};
use crate::support::graphs::{Case, grid, scattered, zoo};
use crate::support::{assert_close, assert_parity, normal, options, seeded};

/// Even noise, uneven noise, and uneven noise with some exact observations.
pub fn cases() -> impl Iterator<Item = Case> {
    let with_exact = zoo(3, 1.0).into_iter().map(|mut case| {
        case.variances
            .iter_mut()
            .step_by(7)
            .for_each(|variance| *variance = 0.0);
        case.measure(1.0);
        case
    });
    zoo(1, 0.0).into_iter().chain(zoo(2, 2.0)).chain(with_exact)
}

/// Neighbouring observations share noise, and some have none of their own.
pub fn correlated() -> impl Iterator<Item = Case> {
    zoo(4, 0.0).into_iter().map(|mut case| {
        case.measure(0.0);
        let (count, random) = (case.variances.len(), &mut case.random);
        let is_used = |i: usize, j: usize| i / 3 == j / 3 && !j.is_multiple_of(9);
        let root = Dense::from_fn(count, count, |i, j| {
            if is_used(i, j) {
                (0.5 * normal(random) + f64::from(i == j)).into()
            } else {
                0.0.into()
            }
        });
        let noise = &root * Dense::from_fn(count, 1, |_, _| normal(random).into());
        case.observations
            .values
            .iter_mut()
            .enumerate()
            .for_each(|(row, value)| *value += noise[(row, 0)].re);
        case.observations.noise = Noise::Covariance(sparse(&(&root * root.transpose())));
        case
    })
}

#[test]
fn small_parts_give_least_squares_and_its_noise_scale() {
    for mut case in cases().chain(correlated()) {
        let (targets, mut options) = (case.targets(60), options(Method::Auto, Backend::Cpu, None));
        let result = case.estimate(&targets, &options);
        for (slot, best) in case.least_squares(&targets).into_iter().enumerate() {
            assert_eq!(
                result.status[slot],
                if best.is_some() {
                    Status::Ok
                } else {
                    Status::NotEstimable
                }
            );
            if let Some((estimate, variance)) = best {
                assert_close(result.estimate[slot], estimate, 1e-8);
                assert_close(
                    result.std_error[slot].powi(2),
                    variance,
                    1e-8 * variance + 1e-11,
                );
            }
        }
        options.noise_sd = NoiseSd::Estimate;
        let (report, expected) = (
            case.network(&options).report(),
            case.blue().noise_sd(&case.b()),
        );
        match report.degrees_of_freedom {
            Some(0.0) => {
                assert!(!expected.is_finite() && report.warnings[0].contains("noise_sd"))
            }
            _ => assert_close(report.noise_sd[0], expected, 1e-8),
        }
    }
}

#[test]
fn noise_free_input_is_recovered() {
    for (mut case, size) in cases().zip([1, 2, 16, 33, 64, 7, 12].into_iter().cycle()) {
        case.measure(0.0);
        let targets = case.targets(60);
        let result = case.estimate(
            &targets,
            &options(Method::Circuits, Backend::Reference, Some(size)),
        );
        for (slot, &pair) in targets
            .iter()
            .enumerate()
            .filter(|target| result.status[target.0] == Status::Ok)
        {
            assert_close(
                result.estimate[slot],
                case.truth(pair),
                1e-9 * case.truth(pair).abs() + 1e-12,
            );
        }
    }
}

#[test]
fn weights_are_unbiased_and_reproduce_estimate_and_variance() {
    for (mut case, method) in cases().chain(correlated()).zip(
        [Method::Circuits, Method::Circuits, Method::Exact]
            .into_iter()
            .cycle(),
    ) {
        let (targets, mut network) = (
            case.targets(16),
            case.network(&options(method, Backend::Reference, None)),
        );
        let a = case.rows(&case.observations.pairs);
        let sigma = match &case.observations.noise {
            Noise::Covariance(sigma) => crate::support::dense::dense(sigma),
            _ => crate::support::dense::diagonal(&case.variances),
        };
        for (&pair, best) in targets.iter().zip(case.least_squares(&targets)) {
            let explanation = network.explain(pair).unwrap();
            assert_eq!(explanation.result.status[0] == Status::Ok, best.is_some());
            let Some((_, least)) = best else { continue };
            assert!(
                explanation
                    .weights
                    .is_sorted_by(|a, b| a.1.abs() >= b.1.abs())
            );
            let mut lambda = Dense::zeros(1, a.nrows());
            explanation
                .weights
                .iter()
                .for_each(|&(index, weight)| lambda[(0, index)] += weight);
            let variance = explanation.result.std_error[0].powi(2);
            let bias = (&lambda * &a - case.rows(&[pair])).norm_max();
            assert!(bias < 1e-9, "{bias} at {pair:?} for {case}");
            assert_close(
                (&lambda * case.b())[(0, 0)].re,
                explanation.result.estimate[0],
                1e-8,
            );
            assert_close(
                (&lambda * &sigma * lambda.transpose())[(0, 0)].re,
                variance,
                1e-9 * variance + 1e-12,
            );
            assert!(variance >= least * (1.0 - 1e-8) - 1e-11);
        }
    }
}

#[test]
fn more_circuits_never_raise_a_variance() {
    for mut case in cases().chain(correlated()) {
        let targets = case.targets(24);
        let sizes = [1, 2, 3, 5, 8, 16, 17, 32, 33, 64];
        let errors = sizes.map(|size| {
            case.estimate(
                &targets,
                &options(Method::Circuits, Backend::Reference, Some(size)),
            )
            .std_error
        });
        let steps = errors.windows(2).zip(&sizes[1..]).flat_map(|(pair, size)| {
            (0..targets.len()).map(move |slot| (pair[0][slot], pair[1][slot], size, slot))
        });
        for (fewer, more, size, slot) in steps {
            assert!(
                more.is_nan() && fewer.is_nan() || more <= fewer * (1.0 + 1e-9) + 1e-12,
                "{fewer} became {more} at size {size} for target {slot} of {case}"
            );
        }
    }
}

#[test]
fn all_cycles_in_one_kernel_give_least_squares() {
    for mut case in zoo(5, 1.5)
        .into_iter()
        .filter(|case| case.variances.len() < 70)
    {
        let targets = case.targets(40);
        let result = case.estimate(
            &targets,
            &options(Method::Circuits, Backend::Reference, Some(64)),
        );
        for (slot, best) in case.least_squares(&targets).into_iter().enumerate() {
            let Some((estimate, variance)) = best else {
                continue;
            };
            assert_close(result.estimate[slot], estimate, 1e-8);
            assert_close(
                result.std_error[slot].powi(2),
                variance,
                1e-8 * variance + 1e-12,
            );
        }
    }
}

#[test]
fn denoising_never_does_worse_than_the_observation() {
    for (case, size) in cases().zip([1, 2, 16].into_iter().cycle()) {
        let result = case.estimate(
            &case.observations.pairs,
            &options(Method::Circuits, Backend::Reference, Some(size)),
        );
        for (error, variance) in result.std_error.iter().zip(&case.variances) {
            assert!(
                error * error <= variance * (1.0 + 1e-9) + 1e-20,
                "{error} against {variance} for {case}"
            );
        }
    }
}

#[test]
fn an_answer_depends_on_neither_threads_nor_order_nor_other_targets() {
    for mut case in cases() {
        let (targets, mut options) = (
            case.targets(200),
            options(Method::Circuits, Backend::Cpu, None),
        );
        let together = case.estimate(&targets, &options);
        let mut order: Vec<usize> = (0..case.variances.len()).collect();
        order.shuffle(&mut case.random);
        case.observations.pairs = order
            .iter()
            .map(|&index| case.observations.pairs[index])
            .collect();
        case.observations.values = order
            .iter()
            .map(|&index| case.observations.values[index])
            .collect();
        if let Noise::Variance(variances) = &mut case.observations.noise {
            *variances = order.iter().map(|&index| case.variances[index]).collect();
        }
        options.threads = Some(case.random.random_range(1..5));
        let (mut network, mut apart) = (case.network(&options), together.clone());
        for (first, piece) in (0..)
            .step_by(7)
            .zip(targets.chunks(7))
            .collect::<Vec<_>>()
            .into_iter()
            .rev()
        {
            let result = network.estimate(piece).unwrap();
            apart.estimate[first..][..piece.len()].copy_from_slice(&result.estimate);
            apart.std_error[first..][..piece.len()].copy_from_slice(&result.std_error);
        }
        assert_parity(&apart, &together);
    }
}

#[test]
fn efficiency_never_exceeds_the_true_quotient() {
    for (mut case, size) in cases()
        .chain(zoo(6, 4.0))
        .zip([2, 16, 64].into_iter().cycle())
    {
        let (targets, mut options) = (
            case.targets(120),
            options(Method::Circuits, Backend::Cpu, Some(size)),
        );
        options.efficiency = true;
        let result = case.estimate(&targets, &options);
        for ((best, error), efficiency) in case
            .least_squares(&targets)
            .into_iter()
            .zip(result.std_error)
            .zip(result.efficiency.unwrap())
        {
            match best {
                Some((_, least)) => assert!(
                    efficiency >= 0.0 && efficiency * error * error <= least * (1.0 + 1e-7) + 1e-11,
                    "{efficiency} {error} {least} for {case}"
                ),
                None => assert!(efficiency.is_nan()),
            }
        }
    }
}

#[test]
fn goals_are_told_apart_truthfully() {
    let mut seen = Vec::new();
    for mut case in zoo(7, 0.5) {
        let targets = case.targets(100);
        let best = case.least_squares(&targets);
        let mut least: Vec<f64> = best.iter().flatten().map(|best| best.1).collect();
        least.sort_by(f64::total_cmp);
        let (allowed, mut options) = (
            least[least.len() / 2] * 1.0001,
            options(Method::Circuits, Backend::Reference, None),
        );
        options.max_std_error = Some(allowed.sqrt());
        let result = case.estimate(&targets, &options);
        for ((goal, error), best) in result
            .goal
            .unwrap()
            .into_iter()
            .zip(result.std_error)
            .zip(best)
        {
            assert_eq!(goal == Goal::Reached, error * error <= allowed);
            assert!(goal != Goal::Unreachable || best.is_none_or(|best| best.1 > allowed));
            seen.push(goal);
        }
    }
    assert!(
        [Goal::Reached, Goal::Unreachable, Goal::Limit]
            .iter()
            .all(|goal| seen.contains(goal))
    );
}

#[test]
fn only_targets_that_need_it_get_a_larger_kernel() {
    let mut case = zoo(8, 0.0).remove(0);
    let (targets, mut options) = (
        case.targets(100),
        options(Method::Circuits, Backend::Cpu, None),
    );
    let mut kernels = |error| {
        options.max_std_error = Some(error);
        let mut network = case.network(&options);
        network.estimate(&targets).unwrap();
        network.report().solved_on_cpu as usize
    };
    assert_eq!(kernels(100.0), targets.len());
    assert!(kernels(0.55) > targets.len());
}

#[test]
fn signals_equal_separate_runs() {
    for (mut case, method) in zoo(9, 1.0).into_iter().zip(
        [Method::Circuits, Method::Circuits, Method::Auto]
            .into_iter()
            .cycle(),
    ) {
        let (targets, mut options) = (case.targets(30), options(method, Backend::Cpu, None));
        options.noise_sd = NoiseSd::Estimate;
        let (mut columns, mut separate) = (Vec::new(), case.estimate(&[], &options));
        for sd in [1.0, 1e3, 0.01] {
            case.measure(sd);
            columns.push(case.observations.values.clone());
            let result = case.estimate(&targets, &options);
            separate.estimate.extend(result.estimate);
            separate.std_error.extend(result.std_error);
            separate.status = result.status;
        }
        case.observations.values = (0..case.variances.len())
            .flat_map(|row| columns.iter().map(move |column| column[row]))
            .collect();
        case.observations.signals = 3;
        assert_parity(&case.estimate(&targets, &options), &separate);
    }
}

#[test]
fn the_pattern_alone_gives_the_same_errors() {
    for (mut case, backend) in zoo(10, 1.0)
        .into_iter()
        .zip(crate::support::all_backends().into_iter().cycle())
    {
        let (targets, options) = (case.targets(30), options(Method::Circuits, backend, None));
        let with_values = case.estimate(&targets, &options);
        (case.observations.values, case.observations.signals) = (Vec::new(), 0);
        let mut planned = case.estimate(&targets, &options);
        assert!(
            planned
                .estimate
                .iter()
                .chain(&planned.lower)
                .all(|value| value.is_nan())
        );
        planned.estimate.clone_from(&with_values.estimate);
        assert_parity(&planned, &with_values);
    }
}

#[test]
fn intervals_hold_the_truth_at_their_level() {
    let random = &mut seeded(11);
    let matrix = Case::new(
        Model::Additive,
        [4000, 3000],
        scattered(random, [4000, 3000], 60_000),
        1.0,
        1,
    );
    let mesh = Case::new(Model::Potentials, [40_000; 2], grid(200, 200), 4.0, 2);
    for (mut case, interval) in [(matrix, Interval::Prediction), (mesh, Interval::Confidence)] {
        case.measure(0.3);
        let (targets, mut options) = (
            case.observations.pairs[..20_000].to_vec(),
            options(Method::Circuits, Backend::Cpu, None),
        );
        (options.noise_sd, options.interval) = (NoiseSd::Estimate, interval);
        let mut network = case.network(&options);
        assert_close(network.report().noise_sd[0], 0.3, 0.006);
        let result = network.estimate(&targets).unwrap();
        let new_noise = if interval == Interval::Prediction {
            0.3
        } else {
            0.0
        };
        let holds = |slot: &usize| {
            (result.lower[*slot]..result.upper[*slot])
                .contains(&(case.truth(targets[*slot]) + new_noise * normal(random)))
        };
        assert_close(
            (0..targets.len()).filter(holds).count() as f64 / targets.len() as f64,
            0.95,
            0.01,
        );
    }
}

#[test]
fn iteration_finds_the_exact_noise_scale_however_uneven_the_noise() {
    for (decades, model) in [
        (0.0, Model::Additive),
        (1.0, Model::Sums),
        (8.0, Model::Potentials),
    ] {
        let mut case = Case::new(
            model,
            [1100; 2],
            scattered(&mut seeded(12), [1100; 2], 7000),
            decades,
            3,
        );
        case.variances
            .iter_mut()
            .step_by(20)
            .filter(|_| decades > 0.0)
            .for_each(|variance| *variance = 0.0);
        case.measure(2.0);
        let [iterated, exact] = [Method::Circuits, Method::Exact].map(|method| {
            let mut options = options(method, Backend::Cpu, None);
            options.noise_sd = NoiseSd::Estimate;
            case.network(&options).report()
        });
        assert_eq!(iterated.degrees_of_freedom, exact.degrees_of_freedom);
        assert_close(iterated.noise_sd[0], exact.noise_sd[0], 1e-3);
        assert_close(exact.noise_sd[0], 2.0, 0.08);
    }
}

#[test]
fn signs_follow_a_rank_one_matrix() {
    let (u, v) = ([2.0, -3.0, 0.5], [-1.0, 4.0, 7.0]);
    let pairs = vec![[0, 0], [0, 1], [1, 1], [1, 2], [2, 2], [2, 0]];
    let values = pairs
        .iter()
        .map(|&[i, j]| u[i as usize] * v[j as usize])
        .collect();
    let (mut observations, options) = (
        Observations::new(pairs, values),
        options(Method::Auto, Backend::Cpu, None),
    );
    let result = Network::new(Model::Multiplicative, &observations, &options)
        .unwrap()
        .estimate(&[[0, 2], [1, 0], [2, 1], [1, 1]])
        .unwrap();
    for (slot, expected) in [14.0, 3.0, 2.0, -12.0].into_iter().enumerate() {
        assert_close(result.estimate[slot], expected, 1e-12);
        assert!(result.lower[slot] < expected && expected < result.upper[slot]);
    }
    observations.values[4] *= -1.0;
    let error = Network::new(Model::Multiplicative, &observations, &options)
        .err()
        .unwrap();
    assert!(
        error.kind() == ErrorKind::Input
            && error.observation().is_some()
            && error.to_string().contains("model = additive")
    );
}

#[test]
fn an_interrupt_stops_a_call_and_spoils_nothing() {
    let mut case = zoo(13, 0.0).remove(0);
    let (targets, options) = (
        case.targets(50),
        options(Method::Circuits, Backend::Cpu, None),
    );
    let mut network = case.network(&options);
    options.interrupt.set(true);
    assert_eq!(
        network.estimate(&targets).unwrap_err().kind(),
        ErrorKind::Interrupted
    );
    options.interrupt.set(false);
    assert_parity(
        &network.estimate(&targets).unwrap(),
        &case.estimate(&targets, &options),
    );
}
