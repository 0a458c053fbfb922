//! A known-answer test that an adapter must pass before it is given real work.

use super::kernels::{Panel, Stream};
use super::packing::padded_size;
use crate::device::TOLERANCE;
use crate::device::{Failure, Gpu};
use crate::linear::batch::{Batch, Half, Shape, Target, Weights};

/// Solves a kernel whose answer follows from symmetry.
///
/// Generator g has a source of noise of its own in each half, with weights 2 and 1, and one that
/// all share, with weights 3 and 1. So K = 5·I + (3 − 1)²·11ᵀ, the best α is even, the variance is
/// 4 + 5/m, and the estimate is the mean of y.
pub fn verify(gpu: Gpu, shape: Shape) -> Result<(), Failure> {
    let size = padded_size(shape);
    gpu.self_test(&format!("circuits {size}"), |gpu| run(gpu, size))
}

fn run(gpu: Gpu, size: usize) -> Result<(), Failure> {
    let shape = Shape {
        size,
        particular: size,
        signals: 1,
    };
    let half = |first_key: u32, private: f64, common: f64, slope: f64| {
        let mut half = Half::empty(shape);
        let generators = 0..size as u8;
        half.keys.extend(generators.clone().map(|_| 0));
        half.keys
            .extend(generators.clone().map(|g| (first_key + u32::from(g)) << 24));
        half.generators.extend(generators.clone().chain(generators));
        half.weights = Weights::Long([vec![common; size], vec![private; size]].concat());
        half.y = (0..size).map(|g| slope * g as f64 / size as f64).collect();
        half
    };
    let batch = Batch {
        halves: vec![half(1, 2.0, 3.0, 3.0)],
        targets: vec![Target { own: 0, shared: 0 }],
        borders: Vec::new(),
    };
    let shared = Half {
        weights: Weights::Short(vec![Weights::shortened(1.0).0; 2 * size]),
        ..half(100, 1.0, 1.0, 1.0)
    };
    let panel = Panel::new(gpu, shape, &[shared])?;
    let mut stream = Stream::default();
    let submitted = stream.submit(gpu, &panel, &batch)?;
    let (solved, _) = stream.wait(gpu, submitted)?;

    let m = size as f64;
    let (variance, estimate) = (4.0 + 5.0 / m, (m - 1.0) / m);
    let close = |got: f64, wanted: f64| (got - wanted).abs() <= f64::from(TOLERANCE);
    if close(solved.variance[0], variance) && close(solved.estimate[0], estimate) {
        return Ok(());
    }
    Err(format!(
        "the self-test failed at size {size}: variance {} and estimate {}, not {variance} and {estimate}",
        solved.variance[0], solved.estimate[0]
    ))
}
