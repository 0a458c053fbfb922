//! Each stage and back end by itself, on one thread. `docs/performance.md` has the figures.
//!
//! The matrix is 20,000 × 5,000, with a million ratings whose rows and columns differ widely in
//! popularity. Its first rows and columns do not meet, so that they form a block of missing cells.

use std::fmt::Write;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, BenchmarkId, Criterion, SamplingMode, Throughput};
use matreg::unstable::{self, Stage, Stages};
use matreg::{Backend, Model, Network, Observations, Options};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{LogNormal, StandardNormal};

/// The allocator of the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SHAPE: [usize; 2] = [20_000, 5000];
const BLOCK: [u32; 2] = [32, 1024];
const SIZES: [usize; 4] = [8, 16, 32, 64];

fn ratings() -> Observations {
    let mut random = StdRng::seed_from_u64(1);
    let sides = [(SHAPE[0], 0.8), (SHAPE[1], 1.5)].map(|(count, sigma)| {
        let popularity = (0..count).map(|_| random.sample(LogNormal::new(0.0, sigma).unwrap()));
        WeightedAliasIndex::<f64>::new(popularity.collect()).unwrap()
    });
    let mut cells: Vec<_> = (0..1_000_000)
        .map(|_| sides.each_ref().map(|side| random.sample(side) as u32))
        .collect();
    // Two more ratings leave no row or column out.
    cells.extend(
        (0..SHAPE[0] as u32)
            .flat_map(|row| [0, 1].map(|shift| [row, (BLOCK[1] + row + shift) % SHAPE[1] as u32])),
    );
    cells.retain(|cell| cell[0] >= BLOCK[0] || cell[1] >= BLOCK[1]);
    cells.sort_unstable();
    cells.dedup();
    let values = cells
        .iter()
        .map(|_| random.sample(StandardNormal))
        .collect();
    Observations::new(cells, values)
}

fn block() -> Vec<[u32; 2]> {
    (0..BLOCK[0])
        .flat_map(|row| (0..BLOCK[1]).map(move |column| [row, column]))
        .collect()
}

/// Five cells in each of some rows, which is too few for whole tiles.
fn scattered() -> Vec<[u32; 2]> {
    let row = |row| (0..5).map(move |step| [row, row + step * BLOCK[1] / 5]);
    (0..BLOCK[0]).flat_map(row).collect()
}

fn group<'a>(
    criterion: &'a mut Criterion,
    name: &str,
    items: usize,
) -> BenchmarkGroup<'a, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group
        .throughput(Throughput::Elements(items as u64))
        .sampling_mode(SamplingMode::Flat);
    group
}

/// Prepares the stage only if the filter on the command line asks for it.
fn time<'a, T>(
    group: &mut BenchmarkGroup<WallTime>,
    id: BenchmarkId,
    prepare: impl Fn() -> Stage<'a, T>,
) {
    let mut stage = None;
    group.bench_function(id, |bencher| {
        bencher.iter(stage.get_or_insert_with(&prepare))
    });
}

fn files(criterion: &mut Criterion, observations: &Observations, network: &mut Network) {
    let folder = tempfile::tempdir().unwrap();
    let (input, mut text) = (
        folder.path().join("in.csv"),
        String::from("row,column,value\n"),
    );
    for ([row, column], value) in observations.pairs.iter().zip(&observations.values) {
        writeln!(text, "{row},{column},{value:.8}").unwrap();
    }
    std::fs::write(&input, text).unwrap();
    group(criterion, "read", observations.pairs.len()).bench_function("csv", |bencher| {
        bencher.iter(|| unstable::read(&input).unwrap())
    });

    let cells = block();
    let results = network.estimate(&cells).unwrap();
    let labels: Vec<_> = (0..BLOCK[1]).map(|id| id.to_string()).collect();
    let labels: Vec<_> = labels.iter().map(String::as_str).collect();
    let (rows, columns): (Vec<_>, Vec<_>) =
        cells.iter().map(|&[row, column]| (row, column)).unzip();
    let mut group = group(criterion, "write", cells.len());
    for format in ["csv", "csv.gz", "parquet"] {
        let path = folder.path().join(format!("out.{format}"));
        group.bench_function(format, |bencher| {
            bencher.iter(|| unstable::write(&path, &labels, [&rows, &columns], &results).unwrap())
        });
    }
}

fn extraction(criterion: &mut Criterion, stages: &Stages, size: usize) {
    let id = || BenchmarkId::from_parameter(size);
    time(
        &mut group(criterion, "circuits", stages.halves()),
        id(),
        || stages.circuits(),
    );
    time(
        &mut group(criterion, "batch", stages.halves()),
        id(),
        || stages.batch(),
    );
}

/// The shaders fuse `assemble` and `factor`, so the device is timed for the whole kernel only.
fn device(mut group: BenchmarkGroup<WallTime>, stages: &Stages, size: usize) {
    let Some(adapter) = unstable::adapter() else {
        return;
    };
    let name = if adapter.is_hardware {
        "gpu"
    } else {
        "software-adapter"
    };
    time(&mut group, BenchmarkId::new(name, size), || {
        stages.kernel(Backend::Gpu)
    });
    if adapter.has_timestamps {
        let mut stage = None;
        group.bench_function(
            BenchmarkId::new(format!("{name}-timestamps"), size),
            |bencher| {
                let kernel = stage.get_or_insert_with(|| stages.kernel(Backend::Gpu));
                bencher.iter_custom(|runs| (0..runs).filter_map(|_| kernel()).sum());
            },
        );
    }
}

fn kernels(criterion: &mut Criterion, network: &Network, size: usize) {
    let (block, scattered) = (block(), scattered());
    let [whole, sample, apart] =
        [&block[..], &block[..128], &scattered].map(|cells| Stages::new(network, cells, size));
    extraction(criterion, &whole, size);
    // `reference` solves each target by itself, so a few show its rate.
    for (backend, stages) in [(Backend::Reference, &sample), (Backend::Cpu, &whole)] {
        let (id, targets) = (
            || BenchmarkId::new(backend.as_str(), size),
            stages.targets(),
        );
        time(&mut group(criterion, "assemble", targets), id(), || {
            stages.assemble(backend)
        });
        time(&mut group(criterion, "factor", targets), id(), || {
            stages.factor(backend)
        });
        time(&mut group(criterion, "kernel", targets), id(), || {
            stages.kernel(backend)
        });
        time(
            &mut group(criterion, "scattered-kernel", apart.targets()),
            id(),
            || apart.kernel(backend),
        );
    }
    device(group(criterion, "kernel", whole.targets()), &whole, size);
    device(
        group(criterion, "scattered-kernel", apart.targets()),
        &apart,
        size,
    );
}

fn main() {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build_global()
        .unwrap();
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    match unstable::adapter() {
        Some(adapter) => println!("adapter: {}", adapter.name),
        None => println!("no adapter: the shaders are not timed"),
    }
    let observations = ratings();
    let mut network = Network::new(Model::Additive, &observations, &Options::default()).unwrap();
    files(&mut criterion, &observations, &mut network);
    for size in SIZES {
        kernels(&mut criterion, &network, size);
    }
    criterion.final_summary();
}
