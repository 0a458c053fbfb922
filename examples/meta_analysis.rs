//! A network meta-analysis of invented trials. Each reports its arms against its first one, so the
//! contrasts of a trial with three arms share that arm's noise.

use matreg::{Estimates, Matrix, Model, Network, Noise, Observations, Options};

const TREATMENTS: [&str; 4] = ["placebo", "A", "B", "C"];
/// Per arm: the treatment, the mean outcome and its variance.
const TRIALS: [&[(u32, f64, f64)]; 5] = [
    &[(0, 0.1, 0.010), (1, -0.7, 0.012)],
    &[(0, 0.3, 0.020), (1, -0.6, 0.018), (2, -0.2, 0.022)],
    &[(1, -1.1, 0.008), (3, -1.5, 0.009)],
    &[(2, 0.0, 0.015), (3, -0.6, 0.015), (0, 0.5, 0.030)],
    &[(0, -0.2, 0.025), (2, -0.6, 0.020)],
];
const AGAINST_PLACEBO: [[u32; 2]; 3] = [[0, 1], [0, 2], [0, 3]];

fn by_contrasts() -> matreg::Result<Estimates> {
    let (mut pairs, mut values, mut covariance) = (Vec::new(), Vec::new(), Vec::new());
    for trial in TRIALS {
        let ((base, base_mean, base_variance), first) = (trial[0], pairs.len());
        for &(treatment, mean, variance) in &trial[1..] {
            let row = pairs.len();
            covariance.push((row, row, variance));
            covariance
                .extend((first..first + trial.len() - 1).map(|other| (row, other, base_variance)));
            pairs.push([base, treatment]);
            values.push(mean - base_mean);
        }
    }
    let noise = Noise::Covariance(Matrix::real(pairs.len(), pairs.len(), covariance)?);
    let mut observations = Observations::new(pairs, values);
    observations.noise = noise;
    Network::new(Model::Potentials, &observations, &Options::default())?.estimate(&AGAINST_PLACEBO)
}

fn main() -> matreg::Result<()> {
    let result = by_contrasts()?;
    for (slot, name) in TREATMENTS[1..].iter().enumerate() {
        println!(
            "{name} against placebo: {:.3} ± {:.3}",
            result.estimate[slot], result.std_error[slot]
        );
    }
    Ok(())
}

#[test]
fn correlated_contrasts_say_what_the_independent_arms_say() {
    let arms = (4..)
        .zip(TRIALS)
        .flat_map(|(trial, arms)| arms.iter().map(move |arm| ([trial, arm.0], (arm.1, arm.2))));
    let (pairs, (means, variances)) = arms.unzip();
    let mut observations = Observations::new(pairs, means);
    observations.noise = Noise::Variance(variances);
    let by_arms = Network::new(Model::Potentials, &observations, &Options::default())
        .unwrap()
        .estimate(&AGAINST_PLACEBO)
        .unwrap();
    let ours = by_contrasts().unwrap();
    for (a, b) in ours
        .estimate
        .iter()
        .chain(&ours.std_error)
        .zip(by_arms.estimate.iter().chain(&by_arms.std_error))
    {
        assert!((a - b).abs() < 1e-12);
    }
}
