//! Discrete tomography: from noisy sums along lattice lines, only a region of interest is estimated.
//!
//! `cargo run --example tomography -- picture.svg` also draws it.

use std::collections::BTreeMap;

use matreg::{Estimates, Matrix, Noise, Options, System};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const SIDE: i32 = 20;
const REGION: std::ops::Range<i32> = 8..16;
const NOISE_SD: f64 = 0.1;

/// A disc with a dense spot.
fn density([x, y]: [i32; 2]) -> f64 {
    let within = |a: i32, b: i32, square: i32| f64::from((x - a).pow(2) + (y - b).pow(2) <= square);
    0.4 * within(9, 9, 72) + 0.6 * within(12, 11, 4)
}

fn pixels(range: std::ops::Range<i32>) -> Vec<[i32; 2]> {
    range
        .clone()
        .flat_map(|y| range.clone().map(move |x| [x, y]))
        .collect()
}

/// Each pixel of the region, and then its mean.
fn reconstruct() -> matreg::Result<Estimates> {
    let slopes = [
        [1, 1],
        [2, 1],
        [1, 2],
        [3, 1],
        [1, 3],
        [3, 2],
        [2, 3],
        [4, 1],
        [1, 4],
    ];
    let directions = slopes
        .into_iter()
        .flat_map(|[a, b]| [[a, b], [a, -b]])
        .chain([[1, 0], [0, 1]]);
    let mut lines = BTreeMap::<_, Vec<_>>::new();
    for [a, b] in directions {
        pixels(0..SIDE)
            .into_iter()
            .for_each(|[x, y]| lines.entry([a, b, b * x - a * y]).or_default().push([x, y]));
    }
    let mut random = StdRng::seed_from_u64(1);
    let measure = |line: &Vec<_>| {
        line.iter().copied().map(density).sum::<f64>()
            + NOISE_SD * random.sample::<f64, _>(StandardNormal)
    };
    let sums: Vec<f64> = lines.values().map(measure).collect();

    let (column, unknowns, region) = (
        |[x, y]: [i32; 2]| (y * SIDE + x) as usize,
        (SIDE * SIDE) as usize,
        pixels(REGION),
    );
    let crossings = lines
        .values()
        .enumerate()
        .flat_map(|(row, line)| line.iter().map(move |&pixel| (row, column(pixel), 1.0)));
    let share = (region.len() as f64).recip();
    let targets = region.iter().enumerate().flat_map(|(row, &pixel)| {
        [
            (row, column(pixel), 1.0),
            (region.len(), column(pixel), share),
        ]
    });
    let (a, w) = (
        Matrix::real(sums.len(), unknowns, crossings)?,
        Matrix::real(region.len() + 1, unknowns, targets)?,
    );
    System::new(
        &a,
        Some(&Matrix::column(&sums)?),
        &Noise::Equal,
        &Options::default(),
    )?
    .estimate(&w)
}

/// Grey runs from black at 0 to white at `top`.
fn panel(
    place: i32,
    title: &str,
    cells: impl Iterator<Item = ([i32; 2], f64)>,
    top: f64,
) -> String {
    let square = |[x, y]: [i32; 2], side: i32, style: &str| {
        format!(r#"<rect x="{x}" y="{y}" width="{side}" height="{side}" {style}/>"#)
    };
    let cell = |(pixel, value): (_, f64)| {
        square(
            pixel,
            1,
            &format!(
                r##"fill="#{0:02x}{0:02x}{0:02x}""##,
                (255.0 * value / top) as u8
            ),
        )
    };
    let (back, cells) = (
        square([0, 0], SIDE, r##"fill="#dbe7f3""##),
        String::from_iter(cells.map(cell)),
    );
    let frame = square(
        [REGION.start; 2],
        REGION.len() as i32,
        r##"fill="none" stroke="#e69f00" stroke-width="0.2""##,
    );
    let left = 1 + place * (SIDE + 1);
    format!(
        r#"<g transform="translate({left} 3)"><text y="-1">{title} (black 0, white {top:.2})</text>{back}{cells}{frame}</g>"#
    )
}

fn picture(result: &Estimates) -> String {
    let region = |values: &[f64]| pixels(REGION).into_iter().zip(values.to_vec());
    let panels = [
        panel(
            0,
            "Truth",
            pixels(0..SIDE)
                .into_iter()
                .map(|pixel| (pixel, density(pixel))),
            1.0,
        ),
        panel(1, "Estimate", region(&result.estimate), 1.0),
        panel(2, "Std. error", region(&result.std_error), NOISE_SD),
    ];
    let style = r#"viewBox="0 0 64 24" width="832" font-family="sans-serif" font-size="1.1" shape-rendering="crispEdges""#;
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {style}><rect width="64" height="24" fill="white"/>{}</svg>"#,
        panels.concat()
    )
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (result, count) = (reconstruct()?, pixels(REGION).len());
    let truth = pixels(REGION).into_iter().map(density).sum::<f64>() / count as f64;
    println!(
        "mean density of the region: {:.4} ± {:.4}, truly {truth:.4}",
        result.estimate[count], result.std_error[count]
    );
    if let Some(path) = std::env::args().nth(1) {
        std::fs::write(path, picture(&result))?;
    }
    Ok(())
}

#[test]
fn the_region_is_recovered_within_its_error_bars() {
    let (result, mut truth) = (
        reconstruct().unwrap(),
        pixels(REGION).into_iter().map(density).collect::<Vec<_>>(),
    );
    truth.push(truth.iter().sum::<f64>() / truth.len() as f64);
    for (slot, truth) in truth.into_iter().enumerate() {
        assert!(
            (result.estimate[slot] - truth).abs() < 4.0 * result.std_error[slot]
                && result.std_error[slot] < NOISE_SD
        );
    }
    assert_eq!(
        picture(&result).matches(r#"width="1""#).count(),
        400 + 2 * 64
    );
}
