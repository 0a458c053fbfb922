//! Measurements of a matrix, as in phase recognition. A detector sees only intensities |u*z|² of a
//! complex signal z, but these are linear in X = zz*: |u*z|² = Σ ūᵢ Xᵢⱼ uⱼ. The entry Xᵢⱼ then gives
//! the phase of zᵢ against zⱼ, from the few measurements around it.

use matreg::{Complex64, Estimates, Matrix, Method, Noise, NoiseSd, Options, System};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const LENGTH: usize = 40;
/// Each measurement sees this many neighbouring entries, through a random mask.
const WINDOW: usize = 3;
const MASKS: usize = 16;
const NOISE_SD: f64 = 0.01;

fn signal(index: usize) -> Complex64 {
    Complex64::from_polar(1.0, 0.03 * (index * index) as f64)
}

/// Xᵢⱼ for j = i − 1.
fn recover() -> matreg::Result<Estimates> {
    let mut random = StdRng::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let (mut entries, mut intensities) = (Vec::new(), Vec::new());
    for start in (0..=LENGTH - WINDOW).flat_map(|start| [start; MASKS]) {
        let mask: Vec<_> = (start..start + WINDOW)
            .map(|at| (at, Complex64::new(normal(), normal())))
            .collect();
        for &(i, left) in &mask {
            entries.extend(
                mask.iter()
                    .map(|&(j, right)| (intensities.len(), i * LENGTH + j, left.conj() * right)),
            );
        }
        let amplitude: Complex64 = mask.iter().map(|&(at, u)| u.conj() * signal(at)).sum();
        intensities.push(amplitude.norm_sqr() + NOISE_SD * normal());
    }
    let a = Matrix::complex(intensities.len(), LENGTH * LENGTH, entries)?;
    let w = Matrix::real(
        LENGTH - 1,
        LENGTH * LENGTH,
        (1..LENGTH).map(|i| (i - 1, i * LENGTH + i - 1, 1.0)),
    )?;
    let mut options = Options::default();
    (options.method, options.circuits, options.noise_sd) =
        (Method::Circuits, Some(64), NoiseSd::Known(NOISE_SD));
    System::new(
        &a,
        Some(&Matrix::column(&intensities)?),
        &Noise::Equal,
        &options,
    )?
    .estimate(&w)
}

fn entry(result: &Estimates, slot: usize) -> Complex64 {
    Complex64::new(
        result.estimate[slot],
        result
            .imaginary
            .as_ref()
            .map_or(0.0, |part| part.estimate[slot]),
    )
}

fn main() -> matreg::Result<()> {
    let result = recover()?;
    for slot in (0..LENGTH - 1).step_by(6) {
        let (found, truth) = (
            entry(&result, slot).arg(),
            (signal(slot + 1) / signal(slot)).arg(),
        );
        println!(
            "phase step {slot:2}: {found:.4}, truly {truth:.4}; the entry's error is {:.4}",
            result.std_error[slot]
        );
    }
    Ok(())
}

#[test]
fn the_errors_are_small_and_as_large_as_stated() {
    let result = recover().unwrap();
    let score = |slot| {
        (entry(&result, slot) - signal(slot + 1) / signal(slot)).norm() / result.std_error[slot]
    };
    let mean_square =
        (0..LENGTH - 1).map(|slot| score(slot).powi(2)).sum::<f64>() / (LENGTH - 1) as f64;
    assert!((0.5..1.6).contains(&mean_square), "{mean_square}");
    assert!(result.std_error.iter().all(|&error| error < 0.01));
}
