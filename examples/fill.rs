//! Hides a fifth of a real table, fills it, and looks at how well that went.

use matreg::{FillOptions, Filled, Options};

/// Jobs in 15 sectors over 120 months (US Bureau of Labor Statistics).
const TABLE: &str = include_str!("../data/employment.csv");
const SECTORS: usize = 15;

/// The result, and the true value of each cell in it.
fn fill() -> matreg::Result<(Filled, Vec<f64>)> {
    let cells = TABLE
        .lines()
        .skip(1)
        .flat_map(|line| line.split(',').skip(1));
    let mut values: Vec<f64> = cells.map(|cell| cell.parse().expect("a number")).collect();
    let hidden = (0..).zip(&mut values).filter(|(at, _)| at * at % 101 < 20);
    let truth = hidden
        .map(|(_, value)| std::mem::replace(value, f64::NAN))
        .collect();
    let filled = matreg::fill(
        &values,
        SECTORS,
        &FillOptions::default(),
        &Options::default(),
    )?;
    Ok((filled, truth))
}

/// The mean error as a share of the value, and the share of the values inside their intervals.
fn score(filled: &Filled, truth: &[f64]) -> [f64; 2] {
    let (found, mut sums) = (&filled.estimates, [0.0; 2]);
    for (k, value) in truth.iter().enumerate() {
        sums[0] += (found.estimate[k] / value - 1.0).abs();
        sums[1] += f64::from((found.lower[k]..=found.upper[k]).contains(value));
    }
    sums.map(|sum| sum / truth.len() as f64)
}

fn main() -> matreg::Result<()> {
    let (filled, truth) = fill()?;
    let [error, held] = score(&filled, &truth).map(|share| 100.0 * share);
    println!(
        "{} gaps, filled with {} factors",
        truth.len(),
        filled.fit.rank
    );
    println!("mean error {error:.2}%, and {held:.0}% inside their calibrated 95% intervals");
    Ok(())
}

#[test]
fn the_fills_are_close_and_their_intervals_hold() {
    let (filled, truth) = fill().unwrap();
    let [error, held] = score(&filled, &truth);
    assert!(error < 0.003 && held > 0.9, "{error} {held}");
}
