//! The stages of a [`Design`] in WGSL. Each gives None for work that is too large for the device's buffers.

use nalgebra::DMatrix;

use super::design::{BLOCK, Bootstrap, Design};
use super::gpu_script::{Outcome, Stage, WORKGROUP, blank, fits, run, uploaded};
use super::records::triangle;
use crate::device::{Buffer, Gpu};

/// The side of the square of XᵀX that a workgroup sums.
const TILE: usize = 8;
/// A product whose factor comes from memory takes as long as so many of those in a tile.
const READ_COST: usize = 4;

/// Runs some stages, each with the buffers that it needs beyond the design's.
///
/// Each reads the first so many columns, and has so many items for a block of the sample.
fn run_stages(
    gpu: Gpu,
    (design, bootstrap): (&Design, Option<&Bootstrap>),
    stages: Vec<([usize; 2], Stage)>,
) -> Outcome<Option<Vec<f32>>> {
    let Design {
        state,
        sample,
        further,
        ..
    } = design;
    if !fits(
        gpu,
        &[state.values.len(), further.len(), 2 * sample.rows.len()],
    ) {
        return Ok(None);
    }
    let taken = || uploaded(gpu, &[&sample.rows, &sample.starts]);
    let common = [
        &state.uploaded(gpu),
        design.on_device.get_or_init(|| uploaded(gpu, &[further])),
        sample.on_device.get_or_init(taken),
    ];
    let random = bootstrap.map_or([0; 2], |own| [own.seed, own.has_groups.into()]);
    run(gpu, |script, take| {
        stages.into_iter().try_for_each(|([terms, each], stage)| {
            let sizes = [state.rows, state.columns(), sample.rows.len(), terms, each];
            let (sizes, carry) = (sizes.map(|word| word as u32), [sample.carry.to_bits()]);
            let stage = Stage {
                job: &[&sizes[..], &carry, &random, &design.columns].concat(),
                buffers: &[&common, stage.buffers].concat(),
                ..stage
            };
            script.add(gpu, stage, take)
        })
    })
}

pub fn correlate(gpu: Gpu, design: &Design) -> Outcome<Option<DMatrix<f64>>> {
    let (width, sample) = (design.columns.len(), design.sample);
    let tiles = Vec::from_iter(triangle(width.div_ceil(TILE)));
    let stage = Stage {
        name: "correlate",
        items: sample.rows.len().div_ceil(BLOCK) * tiles.len(),
        threads: WORKGROUP,
        work: BLOCK * WORKGROUP,
        words: WORKGROUP,
        ..Stage::default()
    };
    let found = run_stages(gpu, (design, None), vec![([width, tiles.len()], stage)])?;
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

/// The products with so many `vectors`, which an `earlier` stage may have to make.
fn project_after(
    gpu: Gpu,
    (design, bootstrap): (&Design, Option<&Bootstrap>),
    earlier: Option<([usize; 2], Stage)>,
    (vectors, count): (&Buffer, usize),
) -> Outcome<Option<DMatrix<f64>>> {
    let mut sums = DMatrix::zeros(design.terms, count);
    let each = sums.len();
    let stage = Stage {
        name: "project",
        buffers: &[vectors],
        items: design.sample.rows.len().div_ceil(BLOCK) * each,
        threads: WORKGROUP,
        work: BLOCK * READ_COST,
        words: 1,
        ..Stage::default()
    };
    let stages = earlier.into_iter().chain([([design.terms, each], stage)]);
    let found = run_stages(gpu, (design, bootstrap), stages.collect())?;
    Ok(found.map(|found| {
        (0..)
            .zip(found)
            .for_each(|(at, sum)| sums[at % each] += f64::from(sum));
        sums
    }))
}

pub fn project(gpu: Gpu, design: &Design, vectors: &[f32]) -> Outcome<Option<DMatrix<f64>>> {
    if !fits(gpu, &[vectors.len()]) {
        return Ok(None);
    }
    let count = vectors.len() / design.sample.rows.len();
    project_after(
        gpu,
        (design, None),
        None,
        (&uploaded(gpu, &[vectors]), count),
    )
}

/// The residuals stay on the device.
pub fn perturb(gpu: Gpu, design: &Design, bootstrap: &Bootstrap) -> Outcome<Option<DMatrix<f64>>> {
    let items = design.outputs() * design.sample.rows.len();
    if !fits(gpu, &[items]) {
        return Ok(None);
    }
    let vectors = &blank(gpu, items);
    let stage = Stage {
        name: "perturb",
        buffers: &[&uploaded(gpu, &[&bootstrap.coefficients])],
        items,
        threads: 1,
        work: design.terms * READ_COST,
        words: 1,
        into: Some(vectors),
        ..Stage::default()
    };
    let earlier = Some(([design.columns.len(), design.terms], stage));
    project_after(
        gpu,
        (design, Some(bootstrap)),
        earlier,
        (vectors, design.outputs()),
    )
}

pub fn combine(gpu: Gpu, design: &Design, coefficients: &[f32]) -> Outcome<Option<Vec<f32>>> {
    let stage = Stage {
        name: "combine",
        buffers: &[&uploaded(gpu, &[coefficients])],
        items: coefficients.len() / design.terms * design.state.rows,
        threads: 1,
        work: design.terms * READ_COST,
        words: 1,
        ..Stage::default()
    };
    run_stages(gpu, (design, None), vec![([design.terms, 0], stage)])
}
