//! A value for each node: against fixed nodes, against the mean, and as row and column effects.

use matreg::{
    Backend, Complex64, Estimates, Fixed, Method, Model, Network, Noise, NoiseSd, Observations,
    Options, Status, fixed_nodes,
};

use crate::networks::{cases, correlated};
use crate::support::dense::{Blue, Dense, dense, diagonal};
use crate::support::graphs::{Case, grid};
use crate::support::{assert_close, options};

fn usual() -> Options {
    options(Method::Auto, Backend::Cpu, None)
}

fn all_of(model: Model) -> impl Iterator<Item = Case> {
    cases()
        .chain(correlated())
        .filter(move |case| case.model == model)
}

/// Checks each slot against least squares for the same row of `w`, at the noise scale `sd`.
#[track_caller]
fn assert_best(found: &Estimates, blue: &Blue, w: &Dense, b: &Dense, sd: f64) {
    assert_eq!(found.len(), w.nrows());
    for slot in 0..found.len() {
        match blue.target(w.subrows(slot, 1), b) {
            Some((estimate, variance)) => {
                assert_eq!(found.status[slot], Status::Ok);
                assert_close(found.estimate[slot], estimate.re, 1e-6);
                assert_close(
                    (found.std_error[slot] / sd).powi(2),
                    variance,
                    1e-6 * (1.0 + variance),
                );
                assert!(
                    found.lower[slot] <= found.estimate[slot]
                        && found.estimate[slot] <= found.upper[slot]
                );
            }
            None => assert_eq!(found.status[slot], Status::NotEstimable),
        }
    }
}

fn unit_rows(count: usize, case: &Case) -> Dense {
    Dense::from_fn(count, case.x.len(), |i, j| {
        f64::from(u8::from(i == j)).into()
    })
}

/// The observations with a row for each fixed node, whose sd is taken relative to `sd`.
fn with_fixed(case: &Case, fixed: &[Fixed], sd: f64) -> (Blue, Dense) {
    let (mut a, mut b, count) = (
        case.rows(&case.observations.pairs),
        case.b(),
        case.variances.len(),
    );
    let mut sigma = match &case.observations.noise {
        Noise::Covariance(sigma) => dense(sigma),
        _ => diagonal(&case.variances),
    };
    let all = count + fixed.len();
    for (matrix, columns) in [(&mut a, case.x.len()), (&mut b, 1), (&mut sigma, all)] {
        matrix.resize_with(all, columns, |_, _| Complex64::ZERO);
    }
    for (row, fixed) in (count..).zip(fixed) {
        a[(row, fixed.node as usize)] = Complex64::ONE;
        b[(row, 0)] = fixed.value.into();
        sigma[(row, row)] = (fixed.sd / sd).powi(2).into();
    }
    (Blue::new(&a, &sigma), b)
}

#[test]
fn fixed_nodes_pull_the_network_as_least_squares_does() {
    for case in all_of(Model::Potentials) {
        let known = |node: u32, miss, sd| Fixed::new(node, case.x[node as usize] + miss, sd);
        let fixed = [
            known(3, 0.0, 0.0),
            known(17, 0.4, 0.3),
            known(29, -0.2, 0.1),
        ];
        let mut options = usual();
        options.noise_sd = NoiseSd::Known(2.0);
        let (found, _) = fixed_nodes(&case.observations, &fixed, &options).unwrap();
        let (blue, b) = with_fixed(&case, &fixed, 2.0);
        assert_best(
            &found,
            &blue,
            &unit_rows(case.shape[0] as usize, &case),
            &b,
            2.0,
        );
    }
}

#[test]
fn an_estimated_scale_uses_exact_fixed_nodes_and_leaves_the_sd_of_others_alone() {
    let mut case = Case::new(Model::Potentials, [52; 2], grid(7, 7), 0.0, 1);
    case.observations.pairs[0] = [50, 51];
    case.measure(3.0);
    for sd in [0.0, 0.5] {
        let fixed = [
            Fixed::new(5, case.x[5], 0.0),
            Fixed::new(48, case.x[48], sd),
        ];
        let (found, report) = fixed_nodes(&case.observations, &fixed, &Options::default()).unwrap();
        let (blue, b) = with_fixed(&case, &fixed, report.noise_sd[0]);
        let expected = if sd == 0.0 {
            blue.noise_sd(&b)
        } else {
            case.blue().noise_sd(&case.b())
        };
        assert_close(report.noise_sd[0], expected, 1e-9);
        assert_eq!(
            report.degrees_of_freedom,
            Some(if sd == 0.0 { 36.0 } else { 35.0 })
        );
        assert_best(&found, &blue, &unit_rows(52, &case), &b, expected);
        assert_eq!(found.status[49..], [Status::NotEstimable; 3]);
    }
}

#[test]
fn a_wrong_fixed_node_is_named() {
    let edge = Observations::new(vec![[0, 1]], vec![1.0]);
    let good = Fixed::new(0, 0.0, 0.0);
    for (wrong, cause) in [
        (Fixed::new(2, 0.0, 0.0), "not among"),
        (Fixed::new(1, f64::NAN, 0.0), "finite"),
        (Fixed::new(1, 0.0, -1.0), "sd must be"),
        (Fixed::new(0, 5.0, 0.0), "contradict"),
    ] {
        let error = fixed_nodes(&edge, &[good, wrong], &usual()).unwrap_err();
        assert!(
            error.to_string().contains(cause) && error.observation() >= Some(1),
            "{error}"
        );
    }
    let unscaled = fixed_nodes(&edge, &[Fixed::new(0, 0.0, 1.0)], &Options::default());
    assert!(unscaled.unwrap_err().to_string().contains("noise_sd"));
}

/// Per unknown of `x`, the least that it is connected to.
fn parts(case: &Case) -> Vec<usize> {
    let mut least: Vec<usize> = (0..case.x.len()).collect();
    for &pair in std::iter::repeat_n(&case.observations.pairs, case.x.len()).flatten() {
        let [(a, _), (b, _)] = case.terms(pair);
        let both = least[a].min(least[b]);
        (least[a], least[b]) = (both, both);
    }
    least
}

/// The first `count` unknowns, each with `sign(unknown)` times the mean of `members` in its part.
fn against_means(
    case: &Case,
    count: usize,
    members: std::ops::Range<usize>,
    sign: impl Fn(usize) -> f64,
) -> Dense {
    let (parts, mut w) = (parts(case), unit_rows(count, case));
    for row in
        (0..count).filter(|&row| parts.iter().filter(|&&part| part == parts[row]).count() > 1)
    {
        let own: Vec<usize> = members
            .clone()
            .filter(|&other| parts[other] == parts[row])
            .collect();
        own.iter()
            .for_each(|&other| w[(row, other)] += sign(row) / own.len() as f64);
    }
    w
}

#[test]
fn zero_mean_equals_the_pseudo_inverse() {
    for case in all_of(Model::Potentials) {
        let (found, nodes) = (
            case.network(&usual()).zero_mean().unwrap(),
            case.shape[0] as usize,
        );
        assert_best(
            &found,
            &case.blue(),
            &against_means(&case, nodes, 0..nodes, |_| -1.0),
            &case.b(),
            1.0,
        );
    }
}

#[test]
fn zero_mean_on_a_large_torus_has_the_variance_that_its_spectrum_gives() {
    let side = 120;
    let steps = |node: u32| {
        [
            [node, node / side * side + (node + 1) % side],
            [node, (node + side) % (side * side)],
        ]
    };
    let edges = Observations::pattern((0..side * side).flat_map(steps).collect());
    let found = Network::new(Model::Potentials, &edges, &usual())
        .unwrap()
        .zero_mean()
        .unwrap();
    let wave = |k: u32| 2.0 - 2.0 * (std::f64::consts::TAU * f64::from(k) / f64::from(side)).cos();
    let trace: f64 = (1..side * side)
        .map(|k| (wave(k / side) + wave(k % side)).recip())
        .sum();
    for error in found.std_error {
        assert_close(error * error, trace / f64::from(side * side), 1e-9);
    }
}

#[test]
fn effects_equal_least_squares_with_centred_columns() {
    for case in all_of(Model::Additive) {
        let (found, rows) = (
            case.network(&usual()).effects().unwrap(),
            case.shape[0] as usize,
        );
        let w = against_means(&case, case.x.len(), rows..case.x.len(), |at| {
            if at < rows { 1.0 } else { -1.0 }
        });
        assert_best(&found, &case.blue(), &w, &case.b(), 1.0);
    }
}

#[test]
fn multiplicative_effects_multiply_to_the_cells_with_their_signs() {
    let cells = Observations::new(vec![[0, 0], [0, 1], [1, 0]], vec![2.0, -8.0, -6.0]);
    let effects = Network::new(Model::Multiplicative, &cells, &usual())
        .unwrap()
        .effects()
        .unwrap();
    for (slot, expected) in [4.0, -12.0, 0.5, -2.0].into_iter().enumerate() {
        assert_close(effects.estimate[slot], expected, 1e-12);
        assert!(effects.lower[slot] < expected && expected < effects.upper[slot]);
    }
}

#[test]
fn a_mean_is_refused_where_it_has_no_meaning() {
    let pair = Observations::new(vec![[0, 1]], vec![1.0]);
    let network =
        |model, method| Network::new(model, &pair, &options(method, Backend::Cpu, None)).unwrap();
    assert!(network(Model::Sums, Method::Auto).zero_mean().is_err());
    assert!(network(Model::Potentials, Method::Auto).effects().is_err());
    assert!(
        network(Model::Potentials, Method::Circuits)
            .zero_mean()
            .is_err()
    );
}
