//! Seeded properties of general systems, against dense generalised least squares.

use matreg::{
    Backend, Complex64, Estimates, Finder, Matrix, Method, Noise, NoiseSd, Options, Status, System,
    circuit_kernel, dual,
};
use rand::RngExt;
use rand::rngs::StdRng;

use crate::support::dense::{Blue, Dense, dense, diagonal, sparse};
use crate::support::graphs::{grid, zoo};
use crate::support::{assert_close, assert_parity, fast_backends, normal, options, seeded};

struct Problem {
    a: Dense,
    sigma: Dense,
    b: Dense,
    w: Dense,
}

fn number(random: &mut StdRng, is_complex: bool) -> Complex64 {
    Complex64::new(
        normal(random),
        if is_complex { normal(random) } else { 0.0 },
    )
}

impl Problem {
    /// The seed's bits choose complex numbers, a rank deficiency, correlations and a singular Σ.
    fn random(seed: u64, rows: usize, columns: usize) -> Self {
        let random = &mut seeded(seed);
        let [is_complex, is_deficient, is_correlated, is_singular] =
            [1, 2, 4, 8].map(|bit| seed & bit != 0);
        let mut a = Dense::zeros(rows, columns);
        for row in 0..rows {
            (0..3).for_each(|k| {
                a[(
                    row,
                    (row * columns / rows + k * random.random_range(1..3)) % columns,
                )] = number(random, is_complex)
            });
            if is_deficient {
                (a[(row, 1)], a[(row, 4)]) = (2.0 * a[(row, 0)], Complex64::ZERO);
            }
        }
        (0..columns).for_each(|column| a[(rows - 1, column)] = -a[(2, column)]);
        let is_used = |i: usize, j: usize| {
            (i == j || is_correlated && i % 5 == j % 5) && !(is_singular && j % 11 == 3)
        };
        let root = Dense::from_fn(rows, rows, |i, j| {
            f64::from(is_used(i, j)) * (0.2 * number(random, is_complex) + f64::from(i == j))
        });
        let mut column = |size| Dense::from_fn(size, 1, |_, _| number(random, is_complex));
        let b = &a * column(columns) + &root * column(rows);
        let mixed = number(random, is_complex);
        let w = Dense::from_fn(columns + 6, columns, |i, j| match i.checked_sub(columns) {
            None => (3.0 * f64::from(i == j)).into(),
            Some(k) => a[(3 * k, j)] + f64::from(k > 2) * mixed * a[(k, j)],
        });
        Self {
            a,
            sigma: &root * root.adjoint(),
            b,
            w,
        }
    }

    fn system(&self, options: &Options) -> System {
        // Rounding leaves imaginary dust on the diagonal of a product.
        let sigma = Dense::from_fn(self.a.nrows(), self.a.nrows(), |i, j| {
            (self.sigma[(i, j)] + self.sigma[(j, i)].conj()) / 2.0
        });
        System::new(
            &sparse(&self.a),
            Some(&sparse(&self.b)),
            &Noise::Covariance(sparse(&sigma)),
            options,
        )
        .unwrap()
    }

    fn estimate(&self, options: &Options) -> Estimates {
        self.system(options).estimate(&sparse(&self.w)).unwrap()
    }

    #[track_caller]
    fn assert_least_squares(&self, result: &Estimates) {
        let blue = Blue::new(&self.a, &self.sigma);
        for slot in 0..self.w.nrows() {
            let best = blue.target(self.w.subrows(slot, 1), &self.b);
            assert_eq!(
                result.status[slot],
                if best.is_some() {
                    Status::Ok
                } else {
                    Status::NotEstimable
                }
            );
            best.inspect(|&best| assert_answer(result, slot, best));
        }
    }
}

#[track_caller]
fn assert_answer(result: &Estimates, slot: usize, (estimate, variance): (Complex64, f64)) {
    let ours = Complex64::new(
        result.estimate[slot],
        result
            .imaginary
            .as_ref()
            .map_or(0.0, |part| part.estimate[slot]),
    );
    assert_close(
        (ours - estimate).norm(),
        0.0,
        1e-7 * (1.0 + variance.sqrt()),
    );
    assert_close(
        result.std_error[slot].powi(2),
        variance,
        1e-7 * variance + 1e-10,
    );
}

#[test]
fn exact_and_all_circuits_give_generalised_least_squares() {
    for seed in 0..48 {
        let problem = Problem::random(seed, 34, 14);
        for (method, finder) in [
            (Method::Auto, Finder::Elimination),
            (Method::Circuits, Finder::Elimination),
            (Method::Circuits, Finder::L1),
        ] {
            let mut options = options(method, Backend::Reference, Some(64));
            options.finder = finder;
            if finder != Finder::L1 || seed < 16 {
                problem.assert_least_squares(&problem.estimate(&options));
            }
        }
        let mut options = options(Method::Auto, Backend::Cpu, None);
        options.noise_sd = NoiseSd::Estimate;
        assert_close(
            problem.system(&options).report().noise_sd[0],
            Blue::new(&problem.a, &problem.sigma).noise_sd(&problem.b),
            1e-8,
        );
    }
}

#[test]
fn a_few_circuits_give_least_squares_on_the_rows_that_they_span() {
    // Real systems with independent noise, where every earlier circuit on those rows is included.
    for seed in [0, 2, 16, 18, 32, 34] {
        let mut problem = Problem::random(seed, 120, 50);
        problem.w = problem.w.subrows(50, 6).to_owned();
        let mut system = problem.system(&options(Method::Circuits, Backend::Reference, Some(9)));
        let (result, lambda) = (
            system.estimate(&sparse(&problem.w)).unwrap(),
            dense(&system.estimator(&sparse(&problem.w)).unwrap().weights()),
        );
        for slot in 0..6 {
            let rows: Vec<usize> = (0..120)
                .filter(|&row| lambda[(slot, row)].norm() > 0.0)
                .collect();
            assert!(rows.len() < 60);
            let pick = |matrix: &Dense| {
                Dense::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)])
            };
            let sigma = diagonal(
                &rows
                    .iter()
                    .map(|&row| problem.sigma[(row, row)].re)
                    .collect::<Vec<_>>(),
            );
            assert_answer(
                &result,
                slot,
                Blue::new(&pick(&problem.a), &sigma)
                    .target(problem.w.subrows(slot, 1), &pick(&problem.b))
                    .unwrap(),
            );
        }
    }
}

#[test]
fn estimators_are_unbiased_true_and_reusable_and_back_ends_agree() {
    for seed in 0..16 {
        let problem = Problem::random(seed, 130, 50);
        let (w, mut previous) = (sparse(&problem.w), vec![f64::INFINITY; 56]);
        for (method, size) in [
            (Method::Circuits, 1),
            (Method::Circuits, 6),
            (Method::Circuits, 32),
            (Method::Exact, 32),
        ] {
            let mut system = problem.system(&options(method, Backend::Reference, Some(size)));
            let (result, estimator) = (system.estimate(&w).unwrap(), system.estimator(&w).unwrap());
            let (lambda, doubled) = (
                dense(&estimator.weights()),
                estimator
                    .apply(&sparse(&(&problem.b + &problem.b)))
                    .unwrap(),
            );
            for slot in (0..56).filter(|&slot| result.status[slot] == Status::Ok) {
                let lambda = lambda.subrows(slot, 1);
                assert_close(
                    (lambda * &problem.a - problem.w.subrows(slot, 1)).norm_max(),
                    0.0,
                    1e-9 * lambda.norm_max().max(1.0),
                );
                let (estimate, variance) = (
                    (lambda * &problem.b)[(0, 0)],
                    (lambda * &problem.sigma * lambda.adjoint())[(0, 0)]
                        .re
                        .max(0.0),
                );
                assert_answer(&result, slot, (estimate, variance));
                assert_answer(&doubled, slot, (2.0 * estimate, variance));
                assert!(
                    variance
                        <= std::mem::replace(&mut previous[slot], variance) * (1.0 + 1e-7) + 1e-10
                );
            }
            for backend in fast_backends() {
                assert_parity(
                    &problem.estimate(&options(method, backend, Some(size))),
                    &result,
                );
            }
        }
    }
}

#[test]
fn a_target_does_not_depend_on_those_it_shares_a_search_with() {
    let (problem, options) = (
        Problem::random(0, 130, 50),
        options(Method::Circuits, Backend::Reference, Some(12)),
    );
    let (together, mut system) = (problem.estimate(&options), problem.system(&options));
    for slot in 0..problem.w.nrows() {
        let alone = system
            .estimate(&sparse(&problem.w.subrows(slot, 1).to_owned()))
            .unwrap();
        assert_answer(
            &alone,
            0,
            (
                together.estimate[slot].into(),
                together.std_error[slot].powi(2),
            ),
        );
    }
}

#[test]
fn a_target_that_is_tied_down_far_away_gets_no_long_lever() {
    // Each small loop of this mesh fixes its level too, but only just.
    let (random, edges) = (&mut seeded(1), grid(20, 20));
    let steps = edges.iter().enumerate().flat_map(|(row, &[a, b])| {
        [
            (row, a as usize, 1.0 + 1e-3 * normal(random)),
            (row, b as usize, -1.0),
        ]
    });
    let a = Matrix::real(edges.len() + 1, 400, steps.chain([(edges.len(), 399, 1.0)])).unwrap();
    let w = Matrix::real(3, 400, [(0, 0, 1.0), (1, 210, 2.0), (2, 19, 1.0)]).unwrap();
    let system = |method, size| {
        System::new(
            &a,
            None,
            &Noise::Equal,
            &options(method, Backend::Cpu, size),
        )
        .unwrap()
    };
    let best = system(Method::Exact, None).estimate(&w).unwrap().std_error;
    for size in [Some(1), None] {
        let mut system = system(Method::Circuits, size);
        for (error, best) in system.estimate(&w).unwrap().std_error.iter().zip(&best) {
            assert_close(error / best, 1.0, 0.05);
        }
        let lambda = dense(&system.estimator(&w).unwrap().weights());
        assert_close((lambda * dense(&a) - dense(&w)).norm_max(), 0.0, 1e-9);
    }
}

#[test]
fn the_sample_mean_is_a_special_case() {
    let (a, b) = (
        Matrix::column(&[1.0; 5]).unwrap(),
        Matrix::column(&[2.0, 4.0, 4.0, 5.0, 10.0]).unwrap(),
    );
    for method in [Method::Auto, Method::Circuits] {
        let mut options = options(method, Backend::Cpu, None);
        options.noise_sd = NoiseSd::Estimate;
        let result = System::new(&a, Some(&b), &Noise::Equal, &options)
            .unwrap()
            .estimate(&Matrix::column(&[1.0]).unwrap())
            .unwrap();
        assert_close(result.estimate[0], 5.0, 1e-12);
        assert_close(result.std_error[0], (9.0f64 / 5.0).sqrt(), 1e-6);
        assert_close(result.upper[0], 5.0 + 2.776_445 * result.std_error[0], 1e-5);
    }
}

#[test]
fn a_matrix_of_low_rank_is_solved_by_blocks() {
    let random = &mut seeded(1);
    let mut gaussian = |rows, columns| Dense::from_fn(rows, columns, |_, _| number(random, false));
    let (left, right) = (gaussian(400, 4), gaussian(4, 30));
    let a = &left * &right;
    let w = Dense::from_fn(3, 30, |i, j| {
        if i < 2 {
            right[(i, j)]
        } else {
            f64::from(j == 0).into()
        }
    });
    let problem = Problem {
        b: &a * gaussian(30, 1) + gaussian(400, 1),
        a,
        sigma: diagonal(&[1.0; 400]),
        w,
    };
    let least = problem.estimate(&options(Method::Exact, Backend::Cpu, None));
    problem.assert_least_squares(&least);
    for (spread, worst) in [(1, 10.0), (32, 1.1)] {
        let mut options = options(Method::Circuits, Backend::Cpu, None);
        options.spread = Some(spread);
        let result = problem.estimate(&options);
        assert_eq!(result.status, least.status);
        let lambda = dense(
            &problem
                .system(&options)
                .estimator(&sparse(&problem.w))
                .unwrap()
                .weights(),
        );
        assert_close(
            (lambda.subrows(0, 2) * &problem.a - problem.w.subrows(0, 2)).norm_max(),
            0.0,
            1e-9,
        );
        for slot in 0..2 {
            assert_close(lambda.row(slot).norm_l2(), result.std_error[slot], 1e-5);
            assert!(
                (1.0..worst).contains(&(result.std_error[slot] / least.std_error[slot]).powi(2))
            );
        }
    }
}

#[test]
fn a_graph_in_disguise_takes_the_route_of_graphs() {
    for mut case in zoo(1, 1.0) {
        let (targets, mut options) = (
            case.targets(30),
            options(Method::Circuits, Backend::Reference, None),
        );
        options.efficiency = true;
        let scales: Vec<f64> = (0..case.variances.len())
            .map(|row| [2.0, -0.5, 1.0][row % 3])
            .collect();
        let (scales, w) = (
            diagonal(&scales),
            faer::Scale(Complex64::from(-4.0)) * case.rows(&targets),
        );
        let sigma = &scales * diagonal(&case.variances) * &scales;
        let problem = Problem {
            a: &scales * case.rows(&case.observations.pairs),
            b: &scales * case.b(),
            sigma,
            w,
        };
        let (result, lambda) = (
            problem.estimate(&options),
            dense(
                &problem
                    .system(&options)
                    .estimator(&sparse(&problem.w))
                    .unwrap()
                    .weights(),
            ),
        );
        for (slot, best) in case.least_squares(&targets).into_iter().enumerate() {
            assert_eq!(result.status[slot] == Status::Ok, best.is_some());
            let (Some((_, least)), lambda) = (best, lambda.subrows(slot, 1)) else {
                continue;
            };
            assert_close(
                (lambda * &problem.a - problem.w.subrows(slot, 1)).norm_max(),
                0.0,
                1e-9,
            );
            assert_answer(
                &result,
                slot,
                (
                    (lambda * &problem.b)[(0, 0)],
                    (lambda * &problem.sigma * lambda.adjoint())[(0, 0)].re,
                ),
            );
            // Only graphs have a bound.
            assert!(
                result.efficiency.as_ref().unwrap()[slot] * result.std_error[slot].powi(2)
                    <= 16.0 * least * (1.0 + 1e-7) + 1e-12
            );
        }
    }
}

#[test]
fn giving_up_is_not_a_proof_and_auto_goes_on_to_the_exact_solve() {
    // x₀ follows only from the far end of a long chain, whose steps are not those of a graph.
    let size = 4000;
    let chain = (0..size - 1)
        .flat_map(|row| [(row, row, 1.0), (row, row + 1, -1.0001)])
        .chain([(size - 1, size - 1, 1.0)]);
    let (a, b) = (
        Matrix::real(size, size + 1, chain).unwrap(),
        Matrix::real(size, 1, [(size - 1, 0, 1.0)]).unwrap(),
    );
    let w = Matrix::real(2, size + 1, [(0, 0, 1.0), (1, size, 1.0)]).unwrap();
    let [circuits, auto] = [Method::Circuits, Method::Auto].map(|method| {
        System::new(
            &a,
            Some(&b),
            &Noise::Equal,
            &options(method, Backend::Cpu, None),
        )
        .unwrap()
        .estimate(&w)
        .unwrap()
    });
    assert_eq!(circuits.status, [Status::NotFound, Status::NotEstimable]);
    assert_eq!(auto.status, [Status::Ok, Status::NotEstimable]);
    assert_answer(
        &auto,
        0,
        (
            1.0001f64.powi(3999).into(),
            (0..4000).map(|k| 1.0001f64.powi(2 * k)).sum(),
        ),
    );
}

#[test]
fn a_large_system_gets_its_noise_scale_whatever_its_rank() {
    let (random, columns) = (&mut seeded(2), 3000);
    for copies in [1, 2] {
        let entries: Vec<_> = (0..9 * columns)
            .map(|at| (at / 3, (at / 9 + at % 3) % columns, normal(random)))
            .collect();
        let mut b: Vec<f64> = (0..3 * columns).map(|_| 0.01 * normal(random)).collect();
        entries
            .iter()
            .for_each(|&(row, column, value)| b[row] += value * column as f64);
        let copied = entries
            .iter()
            .flat_map(|&(i, j, value)| (0..copies).map(move |copy| (i, j + copy * columns, value)));
        let (a, mut options) = (
            Matrix::real(3 * columns, copies * columns, copied).unwrap(),
            options(Method::Auto, Backend::Cpu, None),
        );
        options.noise_sd = NoiseSd::Estimate;
        let report = System::new(
            &a,
            Some(&Matrix::column(&b).unwrap()),
            &Noise::Equal,
            &options,
        )
        .unwrap()
        .report();
        assert_close(report.noise_sd[0], 0.01, 4e-4);
        assert_close(report.degrees_of_freedom.unwrap(), 6000.0, 300.0);
    }
}

#[test]
fn a_complex_target_of_a_real_system_is_two_real_ones() {
    let mut problem = Problem::random(2, 34, 14);
    problem.w = Dense::from_fn(10, 14, |i, j| {
        problem.w[(i, j)] + Complex64::I * problem.w[(i + 3, j)]
    });
    problem.assert_least_squares(&problem.estimate(&options(Method::Auto, Backend::Cpu, None)));
}

#[test]
fn the_dual_problem_follows_its_formula() {
    for seed in [0, 1, 4, 5] {
        let Problem { a, sigma, b, .. } = Problem::random(seed, 30, 12);
        let (a, random) = (a.transpose().to_owned(), &mut seeded(seed));
        let w = Dense::from_fn(12, 1, |row, _| {
            f64::from(row % 4 != 0) * number(random, seed % 2 == 1)
        });
        let best = Blue::new(&w, &(&a * &sigma * a.adjoint()))
            .target(diagonal(&[1.0]).as_ref(), &(&a * &b))
            .unwrap();
        let noise = Noise::Covariance(sparse(&sigma));
        for method in [Method::Auto, Method::Circuits] {
            let outcome = dual(
                &sparse(&a),
                Some(&sparse(&b)),
                &sparse(&w),
                &noise,
                &options(method, Backend::Reference, None),
            );
            assert_answer(&outcome.unwrap().0, 0, best);
        }
    }
}

/// Rows 0 to 4 are the edges 01, 12, 02, 23 and 03, each times its own number.
fn square(factors: [Complex64; 5]) -> (Dense, Dense) {
    let edges = [[0, 1], [1, 2], [0, 2], [2, 3], [0, 3]];
    let edge = |[from, to]: [usize; 2], node| f64::from(node == to) - f64::from(node == from);
    (
        Dense::from_fn(5, 4, |i, j| factors[i] * edge(edges[i], j)),
        Dense::from_fn(1, 4, |_, j| edge([0, 2], j).into()),
    )
}

#[test]
fn supplied_circuits_give_lambda_the_kernel_and_alpha() {
    for is_complex in [false, true] {
        let random = &mut seeded(3);
        let (a, w) = square([(); 5].map(|()| number(random, is_complex)));
        let root = Dense::from_fn(5, 5, |_, _| number(random, is_complex));
        let sigma = &root * root.adjoint();
        let sets = [vec![2, 3, 4], vec![0, 1], vec![2]];
        let found = circuit_kernel(
            &sparse(&a),
            &sparse(&w),
            &Noise::Covariance(sparse(&sigma)),
            &sets,
        )
        .unwrap();
        assert_eq!(found.is_particular, [false, true, true]);
        let (lambda, alpha) = (
            dense(&found.lambda),
            Dense::from_fn(1, 3, |_, j| found.alpha[j]),
        );
        assert_close(
            (&lambda * &sigma * lambda.adjoint() - dense(&found.kernel)).norm_max(),
            0.0,
            1e-10,
        );
        assert_close((&alpha * &lambda * &a - &w).norm_max(), 0.0, 1e-12);
        let b = Dense::from_fn(5, 1, |_, _| number(random, is_complex));
        let (estimate, variance) = Blue::new(&a, &sigma).target(w.as_ref(), &b).unwrap();
        assert_close(
            ((&alpha * &lambda * &b)[(0, 0)] - estimate).norm(),
            0.0,
            1e-9,
        );
        assert_close(found.variance, variance, 1e-9);
    }
}

#[test]
fn a_set_that_is_no_circuit_is_refused_with_the_reason() {
    let (a, w) = square([Complex64::ONE; 5]);
    for (set, reason) in [
        (vec![0], "do not span the target"),
        (vec![], "do not span the target"),
        (vec![2, 3], "row 3 is not needed"),
        (vec![0, 1, 2, 3], "row 3 is not needed"),
        (vec![0, 1, 2, 3, 4], "2 independent dependencies"),
        (vec![2, 2], "twice"),
        (vec![9], "beyond"),
        (vec![0, 1, 2], "no circuit is particular"),
    ] {
        let error = circuit_kernel(&sparse(&a), &sparse(&w), &Noise::Equal, &[set])
            .unwrap_err()
            .to_string();
        assert!(error.contains(reason), "{error}");
    }
}
