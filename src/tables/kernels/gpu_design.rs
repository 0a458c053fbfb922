//! The stages of a [`Design`] in WGSL. Each gives None for work that is too large for the device's buffers.

use bytemuck::cast_slice;
use nalgebra::DMatrix;

use super::design::{BLOCK, Design};
use super::gpu_script::{Outcome, Stage, WORKGROUP, fits, run, uploaded};
use super::records::triangle;
use crate::device::Gpu;

/// The side of the square of XᵀX that a workgroup sums.
const TILE: usize = 8;
/// A product whose factor comes from memory takes as long as so many of those in a tile.
const READ_COST: usize = 4;
/// Marks a row of the sample that follows one of its own series.
const FOLLOWS: u32 = 1 << 31;

/// Runs a `stage` on the first `terms` columns and on what is `given`. So many items share `each` block.
fn run_stage(
    gpu: Gpu,
    design: &Design,
    ([terms, each], given): ([usize; 2], &[u32]),
    stage: Stage,
) -> Outcome<Option<Vec<f32>>> {
    let Design {
        state,
        sample,
        further,
        ..
    } = design;
    if !fits(gpu, &[state.values.len(), further.len(), given.len()]) {
        return Ok(None);
    }
    let sizes = [state.rows, state.columns(), sample.rows.len(), terms, each];
    let sizes = sizes.map(|word| word as u32);
    let stage = Stage {
        job: &[&sizes[..], &[sample.carry.to_bits()], &design.columns].concat(),
        buffers: &[
            &state.uploaded(gpu),
            design.on_device.get_or_init(|| uploaded(gpu, &[further])),
            &uploaded(gpu, &[given]),
        ],
        ..stage
    };
    run(gpu, |script, take| script.add(gpu, stage, take))
}

pub fn correlate(gpu: Gpu, design: &Design) -> Outcome<Option<DMatrix<f64>>> {
    let (width, sample) = (design.columns.len(), design.sample);
    let tiles = Vec::from_iter(triangle(width.div_ceil(TILE)));
    let rows = sample.rows.iter().zip(&sample.follows);
    let taken = Vec::from_iter(rows.map(|(row, &follows)| row | (FOLLOWS * u32::from(follows))));
    let stage = Stage {
        name: "correlate",
        items: taken.len().div_ceil(BLOCK) * tiles.len(),
        threads: WORKGROUP,
        work: BLOCK * WORKGROUP,
        words: WORKGROUP,
        ..Stage::default()
    };
    let found = run_stage(gpu, design, ([width, tiles.len()], &taken), stage)?;
    Ok(found.map(|found| {
        let mut sums = DMatrix::zeros(width + TILE, width + TILE);
        for (tile, (i, j)) in found.chunks(WORKGROUP).zip(tiles.iter().cycle()) {
            for (k, &sum) in tile.iter().enumerate() {
                sums[(i * TILE + k / TILE, j * TILE + k % TILE)] += f64::from(sum);
            }
        }
        sums.resize(width, width, 0.0)
    }))
}

pub fn project(gpu: Gpu, design: &Design, vectors: &[f32]) -> Outcome<Option<DMatrix<f64>>> {
    let (terms, rows) = (design.terms, design.state.rows);
    let mut sums = DMatrix::zeros(terms, vectors.len() / rows);
    let each = sums.len();
    let stage = Stage {
        name: "project",
        items: rows.div_ceil(BLOCK) * each,
        threads: WORKGROUP,
        work: BLOCK * READ_COST,
        words: 1,
        ..Stage::default()
    };
    let found = run_stage(gpu, design, ([terms, each], cast_slice(vectors)), stage)?;
    Ok(found.map(|found| {
        (0..)
            .zip(found)
            .for_each(|(at, sum)| sums[at % each] += f64::from(sum));
        sums
    }))
}

pub fn combine(gpu: Gpu, design: &Design, coefficients: &[f32]) -> Outcome<Option<Vec<f32>>> {
    let stage = Stage {
        name: "combine",
        items: coefficients.len() / design.terms * design.state.rows,
        threads: 1,
        work: design.terms * READ_COST,
        words: 1,
        ..Stage::default()
    };
    run_stage(
        gpu,
        design,
        ([design.terms, 0], cast_slice(coefficients)),
        stage,
    )
}
