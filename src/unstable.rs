//! Single stages, for our own benchmarks. No promise covers them.
//!
//! Each stage is a closure whose input has been prepared, and which runs on the calling thread.

use std::hint::black_box;
use std::path::Path;
use std::time::Duration;

use crate::device::{Accelerator, adapters};
use crate::files::write::{Column, ColumnKind, TableWriter};
use crate::linear::batch::{Batch, Half, HalfBuilder, Shape, Target, Term};
use crate::linear::circuits::{FarWorkspace, Forests};
use crate::linear::kernels::{cpu, gpu, reference};
use crate::linear::model::Graph;
use crate::linear::route::Effort;
use crate::{Backend, Estimates, Network, Options, Result};

/// Reads a long table, and returns its number of records.
pub fn read(path: &Path) -> Result<usize> {
    Ok(
        crate::files::read::table(crate::files::read::Source::open(path)?, &Default::default())?
            .ends[0]
            .len(),
    )
}

/// Writes results as the commands do. `ids` are positions in `labels`.
pub fn write(path: &Path, labels: &[&str], ids: [&[u32]; 2], results: &Estimates) -> Result<()> {
    let numbers = [
        &results.estimate,
        &results.std_error,
        &results.lower,
        &results.upper,
    ];
    let ids = ids.map(|index| Column::Text { labels, index });
    let columns = [&ids[..], &numbers.map(|column| Column::Number(column))].concat();
    let kinds = [[ColumnKind::Text; 2].as_slice(), &[ColumnKind::Number; 4]].concat();
    let header: Vec<_> = (0..).map(|at| format!("c{at}")).zip(kinds).collect();
    let mut writer = TableWriter::create(Some(path), &header, false)?;
    writer.write(&columns)?;
    writer.finish()
}

/// What the shaders would run on.
pub struct Adapter {
    /// As `matreg devices` gives it.
    pub name: String,
    /// The times of a software adapter say nothing about a GPU.
    pub is_hardware: bool,
    /// Whether it has a clock of its own.
    pub has_timestamps: bool,
}

fn on_gpu() -> Result<Accelerator> {
    Accelerator::new(&Options {
        backend: Backend::Gpu,
        ..Options::default()
    })
}

/// The best adapter, if it opens.
pub fn adapter() -> Option<Adapter> {
    let adapter = adapters().first()?;
    Some(Adapter {
        name: adapter.name(),
        is_hardware: adapter.is_hardware(),
        has_timestamps: on_gpu().ok()?.attempt(|gpu| Ok(gpu.has_clock())).ok()??,
    })
}

/// Far targets of a matrix, at each step from their cells to their answers.
pub struct Stages<'a> {
    graph: &'a Graph,
    forests: Forests,
    shape: Shape,
    spread: usize,
    /// The columns' nodes, which make the panel, and then the rows' nodes.
    nodes: Vec<u32>,
    panel: Vec<Half>,
    batch: Batch,
}

/// One run of a stage.
pub type Stage<'a, T = ()> = Box<dyn FnMut() -> T + 'a>;

impl<'a> Stages<'a> {
    /// `cells` must be sorted, and be missing cells of the network's matrix.
    pub fn new(network: &'a Network, cells: &[[u32; 2]], size: usize) -> Self {
        let (graph, mut forests) = (&network.pipeline.problem.graph, Forests::default());
        forests.grow(graph, &network.pipeline.problem.parts, size);
        let ends = network.ends(cells);
        let [columns, rows] = [0, 1].map(|side| {
            let mut nodes: Vec<u32> = ends.iter().map(|ends| ends[side]).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes
        });
        let place = |nodes: &[u32], node| nodes.partition_point(|&other| other < node) as u32;
        let targets = ends.iter().map(|&[column, row]| Target {
            own: place(&rows, row),
            shared: place(&columns, column),
        });
        let spread = Effort::usual(network.pipeline.options(), graph.nodes()).spread;
        let mut stages = Self {
            graph,
            forests,
            shape: Shape {
                size,
                particular: size,
                signals: 1,
            },
            spread,
            nodes: [&columns[..], &rows].concat(),
            panel: Vec::new(),
            batch: Batch {
                halves: Vec::new(),
                targets: targets.collect(),
                borders: Vec::new(),
            },
        };
        stages.panel = stages.build(&stages.extract());
        stages.batch.halves = stages.panel.split_off(columns.len());
        stages
    }

    /// The number of targets.
    pub fn targets(&self) -> usize {
        self.batch.targets.len()
    }

    /// The number of halves, which is what `circuits` and `batch` make.
    pub fn halves(&self) -> usize {
        self.nodes.len()
    }

    /// From nodes to the terms of their generators.
    pub fn circuits(&self) -> Stage<'_> {
        Box::new(|| drop(black_box(self.extract())))
    }

    /// From terms to halves.
    pub fn batch(&self) -> Stage<'_> {
        let terms = self.extract();
        Box::new(move || drop(black_box(self.build(&terms))))
    }

    /// From halves to kernel matrices. For `cpu`, every row meets every column.
    pub fn assemble(&self, backend: Backend) -> Stage<'_> {
        if backend == Backend::Reference {
            return Box::new(|| self.kernels().for_each(|kernel| drop(black_box(kernel))));
        }
        let panel = cpu::Panel::new(self.shape, &self.panel, false);
        Box::new(move || panel.assemble_only(&self.panel, &self.batch.halves))
    }

    /// From kernel matrices to their minimisers.
    pub fn factor(&self, backend: Backend) -> Stage<'_> {
        let count = self.batch.targets.len();
        if backend == Backend::Reference {
            let kernels: Vec<_> = self.kernels().take(16).collect();
            return Box::new(move || {
                for kernel in kernels.iter().cycle().take(count) {
                    black_box(reference::factor(kernel).map(|lower| reference::solve(&lower)));
                }
            });
        }
        let panel = cpu::Panel::new(self.shape, &self.panel, false);
        Box::new(move || panel.factor_only(&self.panel, &self.batch.halves[0], count))
    }

    /// From halves to answers, as in a real run: with transfers, and with what f64 must redo.
    /// The closure returns the time by the device's own clock, if it has one.
    ///
    /// # Panics
    /// If `backend` is `gpu` and the device fails.
    pub fn kernel(&self, backend: Backend) -> Stage<'_, Option<Duration>> {
        let (shape, halves, batch) = (self.shape, &self.panel, &self.batch);
        let settle = move |mut solved| {
            reference::settle(shape, halves, batch, &mut solved);
            black_box(solved);
        };
        match backend {
            Backend::Reference => Box::new(move || {
                black_box(reference::solve_batch(shape, halves, batch));
                None
            }),
            Backend::Gpu => {
                let (device, mut stream) = (on_gpu().unwrap(), gpu::Stream::default());
                let panel = device.attempt(|gpu| gpu::Panel::new(gpu, shape, halves));
                let panel = panel.unwrap().unwrap();
                Box::new(move || {
                    let outcome = device.attempt(|gpu| {
                        let submitted = stream.submit(gpu, &panel, batch)?;
                        stream.wait(gpu, submitted)
                    });
                    let (solved, device_time) = outcome.unwrap().unwrap();
                    settle(solved);
                    device_time
                })
            }
            _ => {
                let (panel, mut scratch) = (
                    cpu::Panel::new(shape, halves, false),
                    cpu::Scratch::default(),
                );
                Box::new(move || {
                    settle(panel.solve(halves, batch, &mut scratch));
                    None
                })
            }
        }
    }

    fn extract(&self) -> Vec<Vec<Term>> {
        let mut workspace = FarWorkspace::default();
        let terms = |&node| {
            workspace
                .half(
                    self.graph,
                    &self.forests,
                    node,
                    self.shape.size,
                    self.spread,
                )
                .terms
                .to_vec()
        };
        self.nodes.iter().map(terms).collect()
    }

    fn build(&self, terms: &[Vec<Term>]) -> Vec<Half> {
        let mut builder = HalfBuilder::default();
        terms
            .iter()
            .map(|terms| builder.build(terms, &self.graph.rows, self.shape))
            .collect()
    }

    fn kernels(&self) -> impl Iterator<Item = nalgebra::DMatrix<f64>> {
        self.batch.targets.iter().map(|target| {
            let own = &self.batch.halves[target.own as usize];
            reference::assemble(self.shape, &own.minus(&self.panel[target.shared as usize]))
        })
    }
}
