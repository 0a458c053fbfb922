//! Known-answer tests that an adapter must pass before it is given real work.

use super::gpu::{self, Sides};
use super::records::{Beliefs, Covariance, Entry, Lines, Neighbourhoods, Prior, Side, triangle};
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

/// A line sees the value 2 many times, with one partner whose vector is all ones. Under a standard
/// prior, and with weights that add up to 1, its kernel is I + 11ᵀ, and each coordinate of its mean is 2 / (1 + size).
pub fn verify_lines(gpu: Gpu, size: usize) -> Result<(), Failure> {
    const ENTRIES: u32 = 200;
    gpu.self_test(&format!("lines {size}"), |gpu| {
        let entry = Entry {
            partner: 0,
            value: 2.0,
            weight: 1.0 / ENTRIES as f32,
        };
        let lines = Lines::new(vec![0, ENTRIES], vec![entry; ENTRIES as usize]);
        let ones = vec![1.0; size];
        let partner = Beliefs::from_fn(size, 1, |_, belief| belief.set(&ones, |_, _| 0.0, 1.0));
        let prior = Prior {
            precision: triangle(size).map(|(i, j)| f32::from(i == j)).collect(),
            pull: vec![0.0; size],
            noise: 1.0,
            noise_count: 1.0,
        };
        let mut sides = Sides::new(gpu, [&lines; 2], size).ok_or("the device has no room")?;
        sides.restart(gpu, Side::Columns, &partner);
        let mean = sides.update(gpu, Side::Rows, &prior)?.moments[size];
        expect("line kernels", mean as f32, 2.0 / (1 + size) as f32)
    })
}

/// All points lie in one place, and each neighbour's value is 3 above the cell's. With a nugget
/// of 1, the kernel of m neighbours is I + 11ᵀ, and the shift is 3m / (1 + m).
pub fn verify_cells(gpu: Gpu, size: usize) -> Result<(), Failure> {
    gpu.self_test(&format!("cells {size}"), |gpu| {
        let cells = Neighbourhoods {
            dimensions: 1,
            points: vec![3.0, 3.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0],
            size,
            lists: (1..=size).map(|k| u32::from(k == size)).collect(),
            units: vec![1.0],
        };
        let covariance = Covariance {
            reach: 1.0,
            nugget: 1.0,
            smooth: 0.0,
        };
        let answers = gpu::krige(gpu, &cells, &[covariance])?.ok_or("the device has no room")?;
        expect(
            "cell kernels",
            answers[0].shifts[0],
            3.0 * (size - 1) as f32 / size as f32,
        )
    })
}
