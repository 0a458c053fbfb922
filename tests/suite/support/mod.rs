//! What the tests share.

pub mod dense;
pub mod graphs;
pub mod shell;
pub mod tables;

use std::io::Write;
use std::sync::OnceLock;

use matreg::{Backend, Method, Model, Network, NoiseSd, Observations, Options};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

pub fn normal(random: &mut StdRng) -> f64 {
    random.sample(rand_distr::StandardNormal)
}

/// A noise scale of 1, and defaults otherwise.
pub fn options(method: Method, backend: Backend, circuits: Option<usize>) -> Options {
    let mut options = Options::default();
    (options.method, options.backend, options.circuits) = (method, backend, circuits);
    options.noise_sd = NoiseSd::Known(1.0);
    options
}

/// Whether the shaders can run. With `MATREG_REQUIRE_GPU` set, they must.
pub fn has_adapter() -> bool {
    static FOUND: OnceLock<bool> = OnceLock::new();
    let found = *FOUND.get_or_init(|| {
        let one = Observations::new(vec![[0, 1]], vec![1.0]);
        Network::new(
            Model::Potentials,
            &one,
            &options(Method::Circuits, Backend::Gpu, None),
        )
        .is_ok()
    });
    assert!(
        found || std::env::var_os("MATREG_REQUIRE_GPU").is_none(),
        "no adapter was found"
    );
    if !found {
        // Written directly, since the test runner would hide `eprintln!`.
        let test = std::thread::current();
        let line = format!(
            "no adapter: GPU checks skipped in {}\n",
            test.name().unwrap_or("a test")
        );
        std::io::stderr().write_all(line.as_bytes()).unwrap();
    }
    found
}

/// The back ends that compute in f32.
pub fn fast_backends() -> Vec<Backend> {
    [Backend::Cpu]
        .into_iter()
        .chain(has_adapter().then_some(Backend::Gpu))
        .collect()
}

pub fn all_backends() -> Vec<Backend> {
    [vec![Backend::Reference], fast_backends()].concat()
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance:e} of {expected}"
    );
}

/// 0.001 of a standard error in the estimate, and 0.1% in the variance.
#[track_caller]
pub fn assert_parity(fast: &matreg::Estimates, reference: &matreg::Estimates) {
    assert_eq!(fast.status, reference.status);
    for (slot, &error) in reference
        .std_error
        .iter()
        .enumerate()
        .filter(|entry| !entry.1.is_nan())
    {
        assert_close(
            fast.estimate[slot],
            reference.estimate[slot],
            1e-3 * error + 1e-13 * (1.0 + reference.estimate[slot].abs()),
        );
        assert_close(
            fast.std_error[slot].powi(2),
            error * error,
            1e-3 * error * error + 1e-24,
        );
    }
}
