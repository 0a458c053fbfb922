//! The searches, and the cell and series kernels, in WGSL. Each gives None for work that is too
//! large for the device's buffers or loops.

use bytemuck::cast_slice;

use super::gpu_script::{
    Outcome, Script, Shape, Stage, Take, WORKGROUP, blank, fits, run, uploaded,
};
use super::index::{Distance, Found, LEAF, Search};
use super::lags::Lags;
use super::nearby::Nearby;
use super::records::{Covariance, Kriged, Neighbourhoods, POINT_HEADER};
use crate::device::{Buffer, Gpu};

/// Mesa's software driver silently ends a thread's loops after twice as many rounds in all.
const MOST_ROUNDS: usize = 1 << 15;

fn can_search(gpu: Gpu, search: Search) -> bool {
    let index = search.index;
    let tree = LEAF * (index.leaves.len() + 2 * index.centres.len());
    // A point's number comes back as an f32.
    index.order.len() < 1 << f32::MANTISSA_DIGITS
        && search.blocks() * (index.dimensions + 3 * LEAF) <= MOST_ROUNDS
        && fits(gpu, &[tree, search.places.len()])
}

/// Queues a search whose places start at this `origin` in a buffer.
fn add_search(
    (gpu, script, take): (Gpu, &mut Script, Take),
    search: Search,
    (places, origin): (&Buffer, usize),
    into: Option<&Buffer>,
) -> Outcome<()> {
    let index = search.index;
    let job = [
        search.count,
        search.read,
        index.order.len(),
        index.dimensions,
        usize::from(matches!(index.distance, Distance::Absolute)),
        origin + search.width - index.dimensions,
        search.width,
        index.leaves.len(),
        index.centres.len(),
    ];
    let tree = uploaded(gpu, &[&index.leaves, &index.centres, &index.radii]);
    let stage = Stage {
        name: "search",
        job: &job.map(|word| word as u32),
        buffers: &[&tree, &uploaded(gpu, &[&index.order]), places],
        items: search.len(),
        threads: WORKGROUP,
        work: search.multiplications() + search.blocks() * LEAF * LEAF,
        words: 2 * search.count,
        into,
        ..Stage::default()
    };
    script.add(gpu, stage, take)
}

pub fn search(gpu: Gpu, search: Search) -> Outcome<Option<Vec<Found>>> {
    if !can_search(gpu, search) {
        return Ok(None);
    }
    let places = uploaded(gpu, &[search.places]);
    let found = run(gpu, |script, take| {
        add_search((gpu, script, take), search, (&places, 0), None)
    })?;
    let with_number = |[point, distance]: [f32; 2]| Found {
        point: point as u32,
        distance,
    };
    Ok(found.map(|found| found.into_iter().map(with_number).collect()))
}

/// Queues the kernels of so many `cells`. The `buffers` have their points, lists and units.
fn add_cells(
    (gpu, script, take): (Gpu, &mut Script, Take),
    [cells, size, width]: [usize; 3],
    buffers: &[&Buffer],
    covariances: &[Covariance],
) -> Outcome<()> {
    let stage = Stage {
        name: "solve_cells",
        team: Some(size),
        job: &Shape::new(size, width, covariances.len()).with(cast_slice(covariances)),
        buffers,
        items: cells * covariances.len(),
        threads: size,
        work: size * size * (size + width),
        words: size_of::<Kriged>() / 4,
        ..Stage::default()
    };
    script.add(gpu, stage, take)
}

/// The neighbours stay on the device.
pub fn krige_nearby(
    gpu: Gpu,
    columns: &[Nearby],
    covariance: Covariance,
) -> Outcome<Option<Vec<Kriged>>> {
    let is_taken = |own: &Nearby| {
        let found = 2 * Nearby::SIZE * own.search().len();
        can_search(gpu, own.search()) && fits(gpu, &[own.known.len() + own.cells.len(), found])
    };
    if !columns.iter().all(is_taken) {
        return Ok(None);
    }
    run(gpu, |script, take| {
        for own in columns {
            let (search, points) = (own.search(), uploaded(gpu, &[own.known, &own.cells]));
            let (cells, size) = (search.len(), Nearby::SIZE);
            let [found, lists, units] = [2 * size, size, 1].map(|words| blank(gpu, words * cells));
            add_search(
                (gpu, script, take),
                search,
                (&points, own.known.len()),
                Some(&found),
            )?;
            let known = own.index.order.len();
            let shape = Shape {
                partners: [known, known + cells].map(|point| point as u32),
                ..Shape::new(size, search.width, search.count)
            };
            let stage = Stage {
                name: "enlist",
                job: &shape.with(&[]),
                buffers: &[&points, &lists, &units, &found],
                items: cells,
                threads: 1,
                work: 4 * size,
                ..Stage::default()
            };
            script.add(gpu, stage, take)?;
            let (shape, buffers) = ([cells, size, search.width], [&points, &lists, &units]);
            add_cells((gpu, script, take), shape, &buffers, &[covariance])?;
        }
        Ok(())
    })
}

pub fn krige(
    gpu: Gpu,
    cells: &Neighbourhoods,
    covariances: &[Covariance],
) -> Outcome<Option<Vec<Kriged>>> {
    if !fits(
        gpu,
        &[
            cells.points[0].len() + cells.points[1].len(),
            cells.lists.len(),
        ],
    ) {
        return Ok(None);
    }
    let shape = [
        cells.units.len(),
        cells.size,
        POINT_HEADER + cells.dimensions,
    ];
    let buffers = [
        &uploaded(gpu, &cells.points),
        &uploaded(gpu, &[&cells.lists]),
        &uploaded(gpu, &[&cells.units]),
    ];
    run(gpu, |script, take| {
        add_cells((gpu, script, take), shape, &buffers, covariances)
    })
}

/// Per track, a record for each cell.
pub fn weigh(gpu: Gpu, tracks: &[&Lags]) -> Outcome<Option<Vec<Vec<f32>>>> {
    let is_taken = |own: &&Lags| fits(gpu, &[own.offsets.len(), own.variogram.len()]);
    if !tracks.iter().all(is_taken) {
        return Ok(None);
    }
    let words = |own: &&Lags| 2 * own.offsets.len();
    let mut all = Vec::from_iter(tracks.iter().map(words).map(Vec::with_capacity));
    let take = &mut |mut results: &[f32]| {
        for (records, words) in all.iter_mut().zip(tracks.iter().map(words)) {
            let (own, rest) = results.split_at(results.len().min(words - records.len()));
            records.extend_from_slice(own);
            results = rest;
        }
    };
    let mut script = Script::default();
    for cells in tracks {
        let stage = Stage {
            name: "solve_series",
            team: Some(cells.size),
            job: &Shape::new(cells.size, 0, cells.variogram.len()).with(&[]),
            buffers: &[
                &uploaded(gpu, &[&cells.values]),
                &uploaded(gpu, &[&cells.offsets]),
                &uploaded(gpu, &[&cells.variogram]),
            ],
            items: cells.cells(),
            threads: cells.size,
            work: cells.size.pow(3),
            words: 2 * cells.size,
            ..Stage::default()
        };
        script.add(gpu, stage, take)?;
    }
    script.finish(gpu, take)?;
    Ok(Some(all))
}
