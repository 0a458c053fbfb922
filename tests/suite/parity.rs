//! `gpu` and `cpu` against `reference`.

use matreg::{Backend, Method, Model, NoiseSd, Report};

use crate::support::graphs::{Case, grid, scattered, zoo};
use crate::support::{assert_parity, fast_backends, options, seeded};

/// Returns the reports of the fast back ends.
#[track_caller]
fn compare(case: &Case, targets: &[[u32; 2]], size: usize, noise_sd: f64) -> Vec<Report> {
    let run = |backend| {
        let mut options = options(Method::Circuits, backend, Some(size));
        options.noise_sd = NoiseSd::Known(noise_sd);
        let mut network = case.network(&options);
        (network.estimate(targets).unwrap(), network.report())
    };
    let (reference, expected) = run(Backend::Reference);
    let check = |backend| {
        let (result, report) = run(backend);
        assert_parity(&result, &reference);
        assert_eq!(
            if backend == Backend::Gpu {
                report.solved_on_gpu
            } else {
                report.solved_on_cpu
            },
            expected.solved_on_cpu
        );
        report
    };
    fast_backends().into_iter().map(check).collect()
}

/// Each padded size of the shader, once whole and once with padding.
const SOME_SIZES: [usize; 8] = [1, 8, 9, 16, 17, 32, 33, 64];

#[test]
fn some_sizes_agree_and_are_mostly_settled_in_f32() {
    compare_sizes(SOME_SIZES.into_iter());
}

#[test]
#[ignore = "slow"]
fn slow_every_other_size_agrees_too() {
    compare_sizes((1..=64).filter(|size| !SOME_SIZES.contains(size)));
}

fn compare_sizes(sizes: impl Iterator<Item = usize>) {
    let mut matrix = Case::new(
        Model::Additive,
        [150, 120],
        scattered(&mut seeded(1), [150, 120], 2500),
        0.5,
        1,
    );
    let mesh = Case::new(Model::Potentials, [900; 2], grid(30, 30), 0.5, 2);
    // A block of cells fills whole tiles; scattered ones are gathered lane by lane.
    let cells: Vec<_> = (0..120)
        .map(|at| [at / 40, at % 40])
        .chain(matrix.targets(24))
        .collect();
    let near: Vec<_> = (100..140).map(|node| [node, node + 31]).collect();
    for size in sizes {
        for (case, targets) in [(&matrix, &cells), (&mesh, &near)] {
            for report in compare(case, targets, size, 1.0) {
                assert!(
                    4 * report.redone_on_cpu <= report.targets,
                    "size {size}: {report:?}"
                );
            }
        }
    }
}

#[test]
fn singular_kernels_are_redone_and_counted() {
    let pairs = (0..12)
        .flat_map(|row| (0..12).map(move |column| [row, column]))
        .filter(|[a, b]| a != b)
        .collect();
    let case = Case::new(Model::Additive, [12, 12], pairs, 0.0, 3);
    // There are more forests than nodes, so generators repeat each other's span.
    let reports = compare(&case, &[[0, 0], [3, 3], [4, 7]], 64, 1.0);
    assert!(reports.iter().all(|report| report.redone_on_cpu <= 3));
    let mut leaves = zoo(4, 0.0).remove(6);
    let targets = leaves.targets(200);
    assert!(
        compare(&leaves, &targets, 64, 1.0)
            .iter()
            .all(|report| report.redone_on_cpu > 0)
    );
}

#[test]
#[ignore = "slow"]
fn slow_variances_from_1e_minus_8_to_1e8_agree() {
    for (seed, decades) in [(5, 8.0), (6, 8.0), (7, 4.0), (8, 2.0)] {
        for (mut case, size) in zoo(seed, decades)
            .into_iter()
            .zip([16, 5, 32, 64].into_iter().cycle().skip(seed as usize))
        {
            let targets = case.targets(150);
            compare(&case, &targets, size, 1.0);
        }
    }
}

#[test]
fn offsets_of_a_million_keep_their_millimetres() {
    for mut case in zoo(9, 0.3) {
        case.x.iter_mut().for_each(|x| *x *= 1e5);
        case.measure(1e-3);
        let targets = case.targets(100);
        let with_offsets = compare(&case, &targets, 16, 1e-3);
        case.x.fill(0.0);
        case.measure(1e-3);
        for (with, without) in with_offsets.iter().zip(compare(&case, &targets, 16, 1e-3)) {
            assert!(with.redone_on_cpu <= without.redone_on_cpu + 10);
        }
    }
}

#[test]
fn noise_far_above_its_stated_scale_still_agrees() {
    for mut case in zoo(10, 1.0) {
        case.measure(1e4);
        let targets = case.targets(60);
        compare(&case, &targets, 16, 1.0);
    }
}

#[test]
fn more_targets_than_one_dispatch_holds() {
    let case = Case::new(
        Model::Additive,
        [600, 500],
        scattered(&mut seeded(11), [600, 500], 5000),
        0.0,
        4,
    );
    let targets: Vec<_> = (0..300_000).map(|at| [at / 500, at % 500]).collect();
    compare(&case, &targets, 3, 1.0);
}

#[test]
#[ignore = "slow"]
fn slow_more_halves_than_one_binding_holds() {
    let case = Case::new(
        Model::Additive,
        [3300; 2],
        scattered(&mut seeded(12), [3300; 2], 88_000),
        0.0,
        5,
    );
    let targets: Vec<_> = (0..6600).map(|at| [at / 2, (at * 7) % 3300]).collect();
    for report in compare(&case, &targets, 48, 1.0)
        .iter()
        .filter(|report| report.backend == Backend::Gpu)
    {
        assert!(report.bytes_uploaded > 2 * (128 << 20), "{report:?}");
    }
}
