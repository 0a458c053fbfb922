//! The line and cell kernels in WGSL. The shaders are in `shaders/factors.wgsl`.

use bytemuck::{Pod, Zeroable, cast_slice};

use super::records::{
    Beliefs, Covariance, Kriged, Lines, Neighbourhoods, POINT_HEADER, Prior, Side, Totals,
};
use crate::device::{Buffer, Dispatch, Failure, Gpu, Readback};

const SHADER: &str = include_str!("../../../shaders/factors.wgsl");
const WORKGROUP: usize = 64;
/// The workgroups of one submission, which then ends long before a driver's watchdog would.
const MOST_WORKGROUPS: usize = 1 << 14;
/// A longer line is summed in pieces, which bounds the rounding and each thread's loop.
const LEAST_PIECE: usize = 128;
/// The lines that are totalled in f32. The host adds their totals in f64.
const TOTALLED: usize = 32;

type Outcome<T> = Result<T, Failure>;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Piece {
    first: u32,
    end: u32,
    slot: u32,
}

/// An entry point, and what it is to work on.
struct Stage<'a> {
    name: &'static str,
    /// The fields `size`, `stride` and `span` of the shader's `Job`, and its `numbers`.
    shape: [usize; 3],
    numbers: &'a [f32],
    buffers: &'a [&'a Buffer],
    items: usize,
    /// So many threads work on so many items.
    threads: [usize; 2],
}

impl Stage<'_> {
    /// The size of a team.
    fn padded(size: usize) -> usize {
        size.next_power_of_two().max(8)
    }

    /// Cuts the items into dispatches, and gives `start` each with its number of items.
    fn each(
        &self,
        gpu: Gpu,
        results: Option<&Buffer>,
        mut start: impl FnMut(Dispatch, usize) -> Outcome<()>,
    ) -> Outcome<()> {
        let size = [("SIZE", Self::padded(self.shape[0]) as u32)];
        let constants = &size[..usize::from(self.name.starts_with("solve"))];
        let (pipeline, mut job) = (
            gpu.pipeline(SHADER, self.name, constants),
            Buffer::default(),
        );
        for first in (0..self.items).step_by(self.most_items()) {
            let count = self.most_items().min(self.items - first);
            let header = [first, count].into_iter().chain(self.shape);
            let numbers = self.numbers.iter().map(|number| number.to_bits());
            gpu.upload(
                &mut job,
                &Vec::from_iter(header.map(|word| word as u32).chain(numbers)),
            );
            let buffers = [&job].into_iter().chain(self.buffers.iter().copied());
            let dispatch = Dispatch {
                pipeline: &pipeline,
                buffers: &Vec::from_iter(buffers.chain(results)),
                workgroups: (count.div_ceil(self.threads[1]) * self.threads[0]).div_ceil(WORKGROUP),
            };
            start(dispatch, count)?;
        }
        Ok(())
    }

    fn most_items(&self) -> usize {
        MOST_WORKGROUPS * WORKGROUP / self.threads[0] * self.threads[1]
    }

    fn run(&self, gpu: Gpu) -> Outcome<()> {
        self.each(gpu, None, |dispatch, _| gpu.run(&[dispatch]))
    }

    /// Gives `take` each record of `words` results. The word `proof` is positive in any that was computed.
    fn read(
        &self,
        gpu: Gpu,
        [words, proof]: [usize; 2],
        mut take: impl FnMut(&[f32]),
    ) -> Outcome<()> {
        let (mut readback, records) = (Readback::default(), |items: usize| {
            items.div_ceil(self.threads[1])
        });
        gpu.expect_results(
            &mut readback,
            words * records(self.items.min(self.most_items())),
        );
        self.each(gpu, Some(&readback.results), |dispatch, count| {
            let read = |results: &[f32]| {
                let results = results.chunks(words).take(records(count));
                if !results.clone().all(|record| record[proof] > 0.0) {
                    return Err("the device left some of its work undone".into());
                }
                results.for_each(&mut take);
                Ok(())
            };
            gpu.wait(gpu.submit(&[dispatch], &readback)?, &readback, read)
                .map(drop)
        })
    }
}

/// A buffer that holds `data`.
fn uploaded<T: Pod>(gpu: Gpu, data: &[T]) -> Buffer {
    let mut buffer = Buffer::default();
    gpu.upload(&mut buffer, data);
    buffer
}

/// An answer for each cell and covariance. None if the cells are too many for a buffer.
pub fn krige(
    gpu: Gpu,
    cells: &Neighbourhoods,
    covariances: &[Covariance],
) -> Outcome<Option<Vec<Kriged>>> {
    if 4 * cells.points.len().max(cells.lists.len()) > gpu.largest_buffer() {
        return Ok(None);
    }
    let stage = Stage {
        name: "solve_cells",
        shape: [
            cells.size,
            POINT_HEADER + cells.dimensions,
            covariances.len(),
        ],
        numbers: cast_slice(covariances),
        buffers: &[
            &uploaded(gpu, &cells.points),
            &uploaded(gpu, &cells.lists),
            &uploaded(gpu, &cells.units),
        ],
        items: cells.units.len() * covariances.len(),
        threads: [cells.size, 1],
    };
    let mut answers = Vec::with_capacity(stage.items);
    let layout = [
        size_of::<Kriged>() / 4,
        std::mem::offset_of!(Kriged, variance) / 4,
    ];
    stage.read(gpu, layout, |record| answers.push(cast_slice(record)[0]))?;
    Ok(Some(answers))
}

/// The entries and beliefs of one side.
struct Resident<'a> {
    lines: usize,
    /// The lines, and after them the pieces of the long ones.
    records: usize,
    starts: &'a Buffer,
    entries: &'a Buffer,
    /// For `assemble` and for `gather`, each with its length.
    pieces: [(Buffer, usize); 2],
    moments: Buffer,
    spreads: Buffer,
}

/// The pieces for `assemble` and for `gather`, and the records that they need.
fn pieces(lines: &Lines) -> ([Vec<Piece>; 2], usize) {
    let (mut assembled, mut gathered, mut records) = (Vec::new(), Vec::new(), lines.count() as u32);
    for (line, ends) in (0..).zip(lines.starts.windows(2)) {
        let (first, end) = (ends[0], ends[1]);
        let length = (end - first).isqrt().max(LEAST_PIECE as u32);
        if end - first <= length {
            assembled.push(Piece {
                first,
                end,
                slot: line,
            });
            continue;
        }
        let count = (end - first).div_ceil(length);
        assembled.extend((0..count).map(|k| Piece {
            first: first + k * length,
            end: end.min(first + (k + 1) * length),
            slot: records + k,
        }));
        gathered.push(Piece {
            first: records,
            end: records + count,
            slot: line,
        });
        records += count;
    }
    ([assembled, gathered], records as usize)
}

/// Both sides, on the device.
pub struct Sides<'a> {
    sides: [Resident<'a>; 2],
    size: usize,
}

impl<'a> Sides<'a> {
    /// None if the entries, or beliefs of this size, are too many for a buffer.
    pub fn new(gpu: Gpu, lines: [&'a Lines; 2], size: usize) -> Option<Self> {
        let [rows, columns] = lines.map(|lines| (lines, pieces(lines)));
        let floats = Beliefs::strides(size)[0] * rows.1.1.max(columns.1.1);
        if size_of_val(&rows.0.entries[..]).max(4 * floats) > gpu.largest_buffer() {
            return None;
        }
        let sides = [rows, columns].map(|(lines, (pieces, records))| {
            let upload = || [uploaded(gpu, &lines.starts), uploaded(gpu, &lines.entries)];
            let [starts, entries] = lines.on_device.get_or_init(upload);
            Resident {
                lines: lines.count(),
                records,
                starts,
                entries,
                pieces: pieces.map(|pieces| (uploaded(gpu, &pieces), pieces.len())),
                moments: Buffer::default(),
                spreads: Buffer::default(),
            }
        });
        Some(Self { sides, size })
    }

    pub fn restart(&mut self, gpu: Gpu, side: Side, beliefs: &Beliefs) {
        self.size = beliefs.size;
        for resident in &mut self.sides {
            let buffers = [&mut resident.moments, &mut resident.spreads];
            for (buffer, stride) in buffers.into_iter().zip(Beliefs::strides(self.size)) {
                *buffer = Buffer::default();
                gpu.reserve(buffer, 4 * stride * resident.records);
            }
        }
        gpu.write(&self.sides[side as usize].moments, 0, &beliefs.moments);
        gpu.write(&self.sides[side as usize].spreads, 0, &beliefs.spreads);
    }

    pub fn update(&self, gpu: Gpu, side: Side, prior: &Prior) -> Outcome<Totals> {
        let (own, partners) = (&self.sides[side as usize], &self.sides[1 - side as usize]);
        let ([a, b], [assembled, gathered]) = (Beliefs::strides(self.size), &own.pieces);
        let numbers = [
            &[prior.noise, prior.noise_count],
            &prior.pull[..],
            &prior.precision,
        ]
        .concat();
        let run = |name, buffers: &[&Buffer], items, threads| {
            let buffers = &[&[&own.moments, &own.spreads], buffers].concat();
            let (shape, threads) = ([self.size, a, 1], [threads, 1]);
            Stage {
                name,
                shape,
                numbers: &numbers,
                buffers,
                items,
                threads,
            }
            .run(gpu)
        };
        run(
            "assemble",
            &[&assembled.0, own.entries, &partners.moments],
            assembled.1,
            a / 4,
        )?;
        run("gather", &[&gathered.0], gathered.1, a / 4)?;
        run("solve_lines", &[], own.lines, Stage::padded(self.size))?;
        let mut sums = vec![0.0; a + b];
        self.total(gpu, side, TOTALLED, |record| {
            sums.iter_mut()
                .zip(record)
                .for_each(|(sum, &term)| *sum += f64::from(term));
        })?;
        Ok(Totals {
            spreads: sums.split_off(a),
            moments: sums,
        })
    }

    pub fn fetch(&self, gpu: Gpu, side: Side) -> Outcome<Beliefs> {
        let (mut beliefs, [a, b]) = (Beliefs::blank(self.size, 0), Beliefs::strides(self.size));
        let lines = self.sides[side as usize].lines;
        beliefs.moments.reserve_exact(a * lines);
        beliefs.spreads.reserve_exact(b * lines);
        self.total(gpu, side, 1, |record| {
            beliefs.moments.extend(&record[..a]);
            beliefs.spreads.extend(&record[a..a + b]);
        })?;
        Ok(beliefs)
    }

    fn total(&self, gpu: Gpu, side: Side, span: usize, take: impl FnMut(&[f32])) -> Outcome<()> {
        let (own, [a, b]) = (&self.sides[side as usize], Beliefs::strides(self.size));
        let stage = Stage {
            name: "total",
            shape: [self.size, a, span],
            numbers: &[],
            buffers: &[&own.moments, &own.spreads, own.starts],
            items: own.lines,
            threads: [a + b + 1, span],
        };
        stage.read(gpu, [a + b + 1, a + b], take)
    }
}
