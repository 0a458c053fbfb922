//! Noise that was misunderstood, and numbers that f64 cannot hold.

use matreg::{
    Backend, Matrix, Method, Model, Network, Noise, NoiseSd, NoiseUnits, Observations, Options,
    Status, System, Zeros,
};
use rand::RngExt;

use crate::networks::{cases, correlated};
use crate::support::graphs::{Case, grid, scattered};
use crate::support::{assert_close, normal, options, seeded};

fn warnings(model: Model, observations: &Observations, options: &Options) -> String {
    Network::new(model, observations, options)
        .unwrap()
        .report()
        .warnings
        .concat()
}

#[test]
fn given_noise_is_put_to_the_chi_squared_test() {
    let pairs = vec![[0, 1], [1, 2], [0, 2], [2, 3], [0, 3], [1, 3]];
    let mut edges = Observations::new(pairs, vec![1.0, 2.0, 8.0, 1.0, 4.0, 3.0]);
    edges.noise = Noise::Sd(vec![0.1; 6]);
    let mut options = Options::default();
    let warning = warnings(Model::Potentials, &edges, &options);
    assert!(
        warning.contains("χ² = 1250 on 3 degrees") && warning.contains("validate"),
        "{warning}"
    );
    options.noise_sd = NoiseSd::Estimate;
    assert_eq!(warnings(Model::Potentials, &edges, &options), "");
}

#[test]
fn the_test_passes_right_noise_and_catches_wrong_noise_on_every_kind_of_graph() {
    let large = |model, shape, count| {
        Case::new(
            model,
            shape,
            scattered(&mut seeded(5), shape, count),
            0.5,
            6,
        )
    };
    let large = [
        large(Model::Additive, [2000, 500], 300_000),
        large(Model::Additive, [30_000, 30_000], 200_000),
        large(Model::Sums, [9000; 2], 60_000),
        Case::new(Model::Potentials, [90_000; 2], grid(300, 300), 1.0, 7),
        Case::new(Model::Potentials, [30_000; 2], grid(15_000, 2), 0.0, 8),
    ];
    let mut options = options(Method::Circuits, Backend::Cpu, None);
    for case in cases().chain(correlated()).chain(large) {
        options.noise_sd = NoiseSd::Estimate;
        let report = case.network(&options).report();
        let Some(freedom @ 30.0..) = report.degrees_of_freedom else {
            continue;
        };
        for (share, is_wrong) in [(1.0, false), (if freedom > 1e3 { 0.8 } else { 0.5 }, true)] {
            options.noise_sd = NoiseSd::Known(share * report.noise_sd[0]);
            let warning = warnings(case.model, &case.observations, &options);
            assert_eq!(warning.contains("χ²"), is_wrong, "{case}: {warning}");
        }
    }
}

#[test]
fn general_systems_are_tested_whole_or_on_a_patch() {
    for (columns, method) in [
        (40, Method::Auto),
        (40, Method::Circuits),
        (5000, Method::Auto),
    ] {
        let random = &mut seeded(columns as u64);
        let places =
            (0..3 * columns).flat_map(|row| (0..3).map(move |k| (row, (row / 3 + k) % columns)));
        let entries = places.map(|(row, column)| (row, column, random.random_range(-1.0..1.0)));
        let a = Matrix::real(3 * columns, columns, entries).unwrap();
        let b = Matrix::column(&Vec::from_iter((0..3 * columns).map(|_| normal(random)))).unwrap();
        for (sd, is_wrong) in [(1.0, false), (0.6, true)] {
            let noise = Noise::Sd(vec![sd; 3 * columns]);
            let system = System::new(&a, &b, &noise, &options(method, Backend::Cpu, None)).unwrap();
            assert_eq!(
                system.report().warnings.concat().contains("χ²"),
                is_wrong,
                "{columns} {method}"
            );
        }
    }
}

fn corner(values: [f64; 3]) -> Observations {
    Observations::new(vec![[0, 0], [0, 1], [1, 0]], values.to_vec())
}

#[test]
fn noise_in_the_units_of_the_values_is_suspected_and_converted() {
    let (mut cells, mut options) = (corner([1000.0, 2000.0, 3000.0]), Options::default());
    let sds = [50.0, 100.0, 150.0];
    cells.noise = Noise::Sd(sds.to_vec());
    assert!(warnings(Model::Multiplicative, &cells, &options).contains("noise_units = value"));
    assert_eq!(warnings(Model::Additive, &cells, &options), "");
    options.noise_units = Some(NoiseUnits::Log);
    assert_eq!(warnings(Model::Multiplicative, &cells, &options), "");

    options.noise_units = Some(NoiseUnits::Value);
    options.noise_sd = NoiseSd::Known(1.0);
    let diagonal = (0..3).map(|k| (k, k, sds[k] * sds[k]));
    let shared = Matrix::real(3, 3, diagonal.chain([(0, 1, 2500.0), (1, 0, 2500.0)])).unwrap();
    // Each value is known to 5%. The covariance correlates the first two by a half.
    for (noise, terms) in [
        (Noise::Sd(sds.to_vec()), 3.0),
        (Noise::Variance(sds.map(|sd| sd * sd).to_vec()), 3.0),
        (Noise::Weight(sds.map(|sd| 1.0 / (sd * sd)).to_vec()), 3.0),
        (Noise::Covariance(shared), 2.0f64),
    ] {
        cells.noise = noise;
        let found = Network::new(Model::Multiplicative, &cells, &options)
            .unwrap()
            .estimate(&[[1, 1]])
            .unwrap();
        assert_close(found.std_error[0], 0.05 * terms.sqrt(), 1e-12);
        if terms == 3.0 {
            assert_eq!(
                [found.lower[0].round(), found.upper[0].round()],
                [5063.0, 7110.0]
            );
        }
    }
}

#[test]
fn small_sds_are_suspected_only_if_they_grow_with_the_values() {
    let values: Vec<f64> = (1..=20).map(|k| 0.1 * f64::from(k)).collect();
    let mut cells = Observations::new((0..20).map(|row| [row, 0]).collect(), values.clone());
    for (power, is_suspect) in [(1.0, true), (0.0, false), (-0.5, false)] {
        cells.noise = Noise::Sd(
            values
                .iter()
                .map(|value| 0.05 * value.powf(power))
                .collect(),
        );
        assert_eq!(
            !warnings(Model::Multiplicative, &cells, &Options::default()).is_empty(),
            is_suspect
        );
    }
}

#[test]
fn ok_never_stands_beside_a_number_that_is_not_finite() {
    for (values, sd) in [
        ([1e-200, 1e200, 1e200], 1.0),
        ([1e200, 1e-200, 1e-200], 1.0),
        ([1.0; 3], 1e3),
    ] {
        let mut options = Options::default();
        options.noise_sd = NoiseSd::Known(sd);
        let mut network = Network::new(Model::Multiplicative, &corner(values), &options).unwrap();
        let found = network.estimate(&[[1, 1]]).unwrap();
        assert!(
            found.status == [Status::OutOfRange] && found.upper[0].is_nan(),
            "{found:?}"
        );
        assert_eq!(found.estimate[0].is_nan(), sd == 1.0);
    }
    let [a, b, w] = [1e-140, 1e100, 1e100].map(|value| Matrix::column(&[value]).unwrap());
    let mut system = System::new(
        &a,
        &b,
        &Noise::Equal,
        &options(Method::Auto, Backend::Cpu, None),
    )
    .unwrap();
    assert_eq!(system.estimate(&w).unwrap().status, [Status::OutOfRange]);
    assert_eq!(
        system.estimator(&w).unwrap().apply(&b).unwrap().status,
        [Status::OutOfRange]
    );
}

#[test]
fn zeros_are_skipped_in_any_matrix_and_repeats_are_counted() {
    let pairs = vec![[0, 0], [0, 1], [1, 0], [1, 1], [0, 0]];
    let (cells, mut options) = (
        Observations::new(pairs, vec![1.0, 2.0, 3.0, 0.0, 1.0]),
        Options::default(),
    );
    options.zeros = Zeros::Skip;
    for (model, expected) in [(Model::Additive, 4.0), (Model::Multiplicative, 6.0)] {
        let mut network = Network::new(model, &cells, &options).unwrap();
        assert_close(
            network.estimate(&[[1, 1]]).unwrap().estimate[0],
            expected,
            1e-12,
        );
        let report = network.report();
        assert_eq!((report.observations, report.pooled_repeats), (4, 1));
        assert!(report.notes.concat().contains("are zeros: 1"));
    }
}
