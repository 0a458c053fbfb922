//! Known-answer tests that an adapter must pass before it is given real work.

use super::design::{Bootstrap, Design, Sample, Source, State};
use super::gpu_lines::Sides;
use super::grid::{Entries, Grid};
use super::index::{Distance, Index, READ, Search};
use super::lags::{JITTER, Lags};
use super::records::{Beliefs, Covariance, Neighbourhoods, Prior, triangle};
use super::{gpu_cells, gpu_design};
use crate::device::TOLERANCE;
use crate::device::{Failure, Gpu};

fn expect(what: &str, got: f32, wanted: f32) -> Result<(), Failure> {
    match (got - wanted).abs() <= TOLERANCE * wanted {
        true => Ok(()),
        false => Err(format!(
            "the self-test of the {what} failed: {got}, not {wanted}"
        )),
    }
}

/// A row has the value 2 in many columns, whose vectors are all ones and whose precisions add up to
/// 1. Under a standard prior its kernel is I + 11ᵀ, and each coordinate of its mean is 2 / (1 + size).
pub fn verify_lines(gpu: Gpu, size: usize) -> Result<(), Failure> {
    const COLUMNS: usize = 200;
    gpu.self_test(&format!("lines {size}"), |gpu| {
        let (grid, ones) = (Grid::new(1, vec![2.0; COLUMNS]), vec![1.0; size]);
        let columns = Beliefs::from_fn(size, COLUMNS, |_, belief| {
            belief.set(&ones, |_, _| 0.0, (COLUMNS as f64).recip())
        });
        let prior = Prior {
            precision: triangle(size).map(|(i, j)| f32::from(i == j)).collect(),
            pull: vec![0.0; size],
            noise: 1.0,
            noise_count: 1.0,
        };
        let sides = Sides::new(gpu, Entries::Grid(&grid), size);
        let mut sides = sides.ok_or("the device has no room")?;
        sides.restart(gpu, &columns);
        let mean = sides.sweep(gpu, [&prior; 2])?[0].moments[size];
        expect("line kernels", mean as f32, 2.0 / (1 + size) as f32)
    })
}

/// Under a flat variogram every point is noise, so the m neighbours and the anchor weigh alike.
pub fn verify_series(gpu: Gpu, size: usize) -> Result<(), Failure> {
    gpu.self_test(&format!("series {size}"), |gpu| {
        let cells = Lags {
            size,
            offsets: (1..=size as i32).collect(),
            values: vec![1.0; size],
            variogram: vec![1.0],
        };
        let record = &gpu_cells::weigh(gpu, &[&cells])?.ok_or("the device has no room")?[0];
        let weight = (size as f32 + 2.0 * JITTER).recip();
        expect("series kernels", record[0], weight)?;
        expect("series kernels", record[size], weight)
    })
}

/// All points lie in one place, and each neighbour's value is 3 above the cell's. With a nugget
/// of 1, the kernel of m neighbours is I + 11ᵀ, and the shift is 3m / (1 + m).
pub fn verify_cells(gpu: Gpu, size: usize) -> Result<(), Failure> {
    gpu.self_test(&format!("cells {size}"), |gpu| {
        let cells = Neighbourhoods {
            dimensions: 1,
            points: [&[3.0, 3.0, 1.0, 0.0], &[0.0, 0.0, 1.0, 0.0]],
            size,
            lists: (1..=size).map(|k| u32::from(k == size)).collect(),
            units: vec![1.0],
        };
        let covariance = Covariance {
            reach: 1.0,
            nugget: 1.0,
            smooth: 0.0,
        };
        let answers =
            gpu_cells::krige(gpu, &cells, &[covariance])?.ok_or("the device has no room")?;
        expect(
            "cell kernels",
            answers[0].means[0],
            3.0 * (size - 1) as f32 / size as f32,
        )
    })
}

/// Of the points 0, 1, 2 and so on, the third nearest to 700.25 lies 1.25 away.
pub fn verify_search(gpu: Gpu) -> Result<(), Failure> {
    gpu.self_test("search", |gpu| {
        let points = Vec::from_iter((0..1000).map(|point| point as f32));
        let place = |point: u32| &points[point as usize..=point as usize];
        let search = Search {
            index: &Index::new([points.len(), 1], Distance::Absolute, place),
            places: &[700.25],
            width: 1,
            count: 3,
            read: READ,
        };
        let third = gpu_cells::search(gpu, search)?.ok_or("the device has no room")?[2];
        expect("search", third.point as f32, 699.0)?;
        expect("search", third.distance, 1.25)
    })
}

/// The terms are 1 and the row's number, and so is the output. The sample is the first 1,500 of 2,000 rows.
pub fn verify_design(gpu: Gpu) -> Result<(), Failure> {
    gpu.self_test("design", |gpu| {
        let numbers = Vec::from_iter((0..2000_u16).map(f32::from));
        let state = State::new(Grid::new(numbers.len(), numbers.clone()));
        let sample = Sample::new((0..1500).collect(), |_, _| true);
        let terms = [Source::Ones, Source::State(0)];
        let design = Design::new((&state, &sample), terms, 0..1);
        let bootstrap = Bootstrap {
            coefficients: vec![-1.0, 1.0],
            seed: 0,
            has_groups: true,
        };
        let (Some(kernel), Some(products), Some(perturbed), Some(sums)) = (
            gpu_design::correlate(gpu, &design)?,
            gpu_design::project(gpu, &design, &numbers[500..])?,
            gpu_design::perturb(gpu, &design, &bootstrap)?,
            gpu_design::combine(gpu, &design, &[3.0, 2.0])?,
        ) else {
            return Err("the device has no room".into());
        };
        expect("regressions", kernel[(2, 0)] as f32, 750.0 * 1499.0)?;
        expect("regressions", products[0] as f32, 750.0 * 2499.0)?;
        let residuals = perturbed[0] as f32 / bootstrap.multiplier(0, 0);
        expect("regressions", residuals, 1500.0)?;
        expect("regressions", sums[1999], 3.0 + 2.0 * 1999.0)
    })
}
