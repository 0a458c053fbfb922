//! The line kernels in WGSL, on beliefs that stay on the device. See `shaders/factors.wgsl`.

use std::sync::Arc;

use bytemuck::cast_slice;
use nalgebra::DMatrix;

use super::cpu;
use super::gpu_blocks::upload;
use super::gpu_script::{Outcome, Script, Shape, Stage, Take, blank, uploaded};
use super::grid::Entries;
use super::records::{Beliefs, Block, Guess, Placing, Prior, Side, Totals, Uploaded};
use crate::device::{Buffer, Gpu};

/// The lines that are totalled in f32. The host adds their totals in f64.
const TOTALLED: usize = 32;
/// Beliefs of at most so many words come back whole with every sweep, which spares a wait at its end.
const FEW_WORDS: usize = 1 << 18;

/// Both sides of a fit.
pub struct Sides {
    entries: Arc<Uploaded>,
    shape: [usize; 2],
    /// 0 while the records hold plain vectors, for `project`.
    size: usize,
    strides: [usize; 2],
    /// Per side and block, its `moments` and `spreads`.
    records: [Vec<[Buffer; 2]>; 2],
    /// As the last sweep left them, if they are few.
    columns: Option<Beliefs>,
    script: Script,
}

fn add_record(beliefs: &mut Beliefs, record: &[f32]) {
    let (moments, spreads) = record.split_at(Beliefs::strides(beliefs.size)[0]);
    beliefs.moments.extend_from_slice(moments);
    beliefs.spreads.extend_from_slice(spreads);
}

impl Sides {
    /// For vectors of at most this `size`. None if a single line is too large for the device.
    pub fn new(gpu: Gpu, entries: Entries, size: usize) -> Option<Self> {
        Some(Self {
            entries: upload(gpu, entries, size)?,
            shape: entries.shape(),
            size: 0,
            strides: [0; 2],
            records: Default::default(),
            columns: None,
            script: Script::default(),
        })
    }

    /// Gives every line blank records.
    fn clear(&mut self, gpu: Gpu, size: usize, strides: [usize; 2]) {
        (self.size, self.strides, self.columns) = (size, strides, None);
        // The old ones go first, so that the device need not hold both.
        self.records = Default::default();
        let records = |block: &Block| strides.map(|stride| blank(gpu, stride * block.records));
        self.records = (self.entries.sides.each_ref()).map(|own| own.iter().map(records).collect());
    }

    /// Sets the `moments` or the `spreads` of a side.
    fn write(&self, gpu: Gpu, side: Side, which: usize, floats: &[f32]) {
        let (blocks, stride) = (&self.entries.sides[side as usize], self.strides[which]);
        for (Block { lines, .. }, records) in blocks.iter().zip(&self.records[side as usize]) {
            gpu.write(
                &records[which],
                0,
                &floats[lines.start * stride..lines.end * stride],
            );
        }
    }

    pub fn restart(&mut self, gpu: Gpu, columns: &Beliefs) {
        self.clear(gpu, columns.size, Beliefs::strides(columns.size));
        self.write(gpu, Side::Columns, 0, &columns.moments);
        self.write(gpu, Side::Columns, 1, &columns.spreads);
    }

    /// Where the cells of a block of a grid's rows and one of its columns lie in the latter's entries.
    fn in_grid(&self, side: Side, [own, other]: [&Block; 2], shape: Shape) -> Shape {
        let height = self.shape[0] as u32;
        let (origin, steps) = match side {
            Side::Rows => (own.lines.start, [1, height]),
            Side::Columns => (other.lines.start, [height, 1]),
        };
        Shape {
            origin: origin as u32,
            steps,
            ..shape
        }
    }

    /// Queues `assemble` and `gather`, and under a `prior` also `solve_lines`.
    fn update(&mut self, gpu: Gpu, side: Side, prior: Option<&Prior>, take: Take) -> Outcome<()> {
        let (entries, at, stride) = (self.entries.clone(), side as usize, self.strides[0]);
        let plain = Shape::new(self.size, stride, 0);
        for (own, [moments, spreads]) in entries.sides[at].iter().zip(&self.records[at]) {
            let sum = |name, pieces: usize| Stage {
                name,
                items: own.pieces[pieces].1,
                threads: stride / 4,
                work: stride * own.longest,
                ..Stage::default()
            };
            for (other, [partners, _]) in entries.sides[1 - at].iter().zip(&self.records[1 - at]) {
                let (shape, block) = match entries.is_grid {
                    true => (self.in_grid(side, [own, other], plain), [other, own][at]),
                    false => (plain, own),
                };
                let range = [other.lines.start, other.lines.end].map(|line| line as u32);
                let stage = Stage {
                    job: &Shape {
                        partners: range,
                        ..shape
                    }
                    .with(&[]),
                    buffers: &[moments, spreads, &own.pieces[0].0, &block.entries, partners],
                    ..sum("assemble", 0)
                };
                self.script.add(gpu, stage, take)?;
            }
            let stage = Stage {
                job: &plain.with(&[]),
                buffers: &[moments, spreads, &own.pieces[1].0],
                ..sum("gather", 1)
            };
            self.script.add(gpu, stage, take)?;
            let Some(prior) = prior else { continue };
            let noise = [prior.noise, prior.noise_count];
            let team = self.size.next_power_of_two().max(8);
            let stage = Stage {
                name: "solve_lines",
                team: Some(team),
                job: &plain.with(&[&noise, &prior.pull[..], &prior.precision].concat()),
                buffers: &[moments, spreads],
                items: own.lines.len(),
                threads: team,
                work: 2 * team * self.size.pow(2),
                ..Stage::default()
            };
            self.script.add(gpu, stage, take)?;
        }
        Ok(())
    }

    /// Queues `total`, whose results are both records of each `span` lines.
    fn total(&mut self, gpu: Gpu, side: Side, span: usize, take: Take) -> Outcome<()> {
        let (blocks, words) = (
            &self.entries.sides[side as usize],
            self.strides.iter().sum(),
        );
        for (block, [moments, spreads]) in blocks.iter().zip(&self.records[side as usize]) {
            let shape = Shape {
                partners: [0, block.lines.len() as u32],
                ..Shape::new(self.size, self.strides[0], span)
            };
            let stage = Stage {
                name: "total",
                job: &shape.with(&[]),
                buffers: &[moments, spreads],
                items: block.lines.len().div_ceil(span),
                threads: words,
                work: words * span,
                words,
                ..Stage::default()
            };
            self.script.add(gpu, stage, take)?;
        }
        Ok(())
    }

    pub fn project(
        &mut self,
        gpu: Gpu,
        side: Side,
        partners: &DMatrix<f32>,
    ) -> Outcome<DMatrix<f32>> {
        let (rank, lines) = (partners.nrows(), self.shape[side as usize]);
        let strides = [rank.next_multiple_of(4), Beliefs::strides(0)[1]];
        self.clear(gpu, 0, strides);
        let padded = partners.clone().resize_vertically(strides[0], 0.0);
        self.write(
            gpu,
            [Side::Columns, Side::Rows][side as usize],
            0,
            padded.as_slice(),
        );
        let mut sums = Vec::with_capacity(rank * lines);
        let take = &mut |results: &[f32]| {
            let records = results.chunks(strides[0] + strides[1]);
            records.for_each(|record| sums.extend_from_slice(&record[..rank]))
        };
        self.update(gpu, side, None, take)?;
        self.total(gpu, side, 1, take)?;
        self.script.finish(gpu, take)?;
        Ok(DMatrix::from_vec(rank, lines, sums))
    }

    pub fn begin(&mut self, gpu: Gpu, vectors: &DMatrix<f32>, prior: &Prior) -> Outcome<Totals> {
        let size = vectors.nrows();
        self.clear(gpu, size, Beliefs::strides(size));
        for (Block { lines, .. }, [moments, _]) in
            self.entries.sides[0].iter().zip(&self.records[0])
        {
            let own = &vectors.as_slice()[lines.start * size..lines.end * size];
            let stage = Stage {
                name: "lift",
                job: &Shape::new(size, self.strides[0], 0).with(&[]),
                buffers: &[moments, &uploaded(gpu, &[own])],
                items: lines.len(),
                threads: size,
                work: size * size,
                ..Stage::default()
            };
            self.script.add(gpu, stage, &mut |_| ())?;
        }
        let [_, columns] = self.solve(gpu, None, prior)?;
        Ok(columns)
    }

    pub fn sweep(&mut self, gpu: Gpu, [rows, columns]: [&Prior; 2]) -> Outcome<[Totals; 2]> {
        self.solve(gpu, Some(rows), columns)
    }

    /// The rows if they have a prior, and then the columns, with one wait for the totals of both.
    fn solve(&mut self, gpu: Gpu, rows: Option<&Prior>, columns: &Prior) -> Outcome<[Totals; 2]> {
        let [a, b] = self.strides;
        let mut few = (self.shape[1] * (a + b) <= FEW_WORDS).then(|| Beliefs::blank(self.size, 0));
        let span = if few.is_some() { 1 } else { TOTALLED };
        let blocks = self.entries.sides[0].iter().filter(|_| rows.is_some());
        let mut of_rows = 0..blocks
            .map(|own| own.lines.len().div_ceil(TOTALLED))
            .sum::<usize>();
        let mut sums = [vec![0.0; a + b], vec![0.0; a + b]];
        let take = &mut |results: &[f32]| {
            for record in results.chunks(a + b) {
                match (usize::from(of_rows.next().is_none()), &mut few) {
                    (1, Some(few)) => add_record(few, record),
                    (side, _) => (sums[side].iter_mut().zip(record))
                        .for_each(|(sum, &term)| *sum += f64::from(term)),
                }
            }
        };
        if rows.is_some() {
            self.update(gpu, Side::Rows, rows, take)?;
        }
        self.update(gpu, Side::Columns, Some(columns), take)?;
        if rows.is_some() {
            self.total(gpu, Side::Rows, TOTALLED, take)?;
        }
        self.total(gpu, Side::Columns, span, take)?;
        self.script.finish(gpu, take)?;
        let [rows, columns] = sums.map(|mut moments| Totals {
            spreads: moments.split_off(a),
            moments,
        });
        self.columns = few;
        Ok([rows, self.columns.as_ref().map_or(columns, cpu::total)])
    }

    /// Queues the rows' kernels.
    pub fn place(&mut self, gpu: Gpu, placing: &Placing) -> Outcome<()> {
        self.restart(gpu, placing.columns);
        (0..placing.passes)
            .try_for_each(|_| self.update(gpu, Side::Rows, Some(&placing.prior), &mut |_| ()))
    }

    pub fn take(&mut self, gpu: Gpu, side: Side) -> Outcome<Beliefs> {
        if let (Side::Columns, Some(few)) = (side, self.columns.take()) {
            return Ok(few);
        }
        let (mut beliefs, [a, b]) = (Beliefs::blank(self.size, 0), self.strides);
        beliefs.moments.reserve_exact(a * self.shape[side as usize]);
        beliefs.spreads.reserve_exact(b * self.shape[side as usize]);
        let take = &mut |results: &[f32]| {
            (results.chunks(a + b)).for_each(|record| add_record(&mut beliefs, record))
        };
        self.total(gpu, side, 1, take)?;
        self.script.finish(gpu, take)?;
        Ok(beliefs)
    }

    /// A guess at every cell of a grid, row by row.
    pub fn predict(&mut self, gpu: Gpu) -> Outcome<Vec<Guess>> {
        let (entries, width) = (self.entries.clone(), self.shape[1]);
        let [rows, columns] = [0, 1].map(|at| entries.sides[at].iter().zip(&self.records[at]));
        let pairs = rows.flat_map(|own| columns.clone().map(move |other| (own, other)));
        let mut guesses: Vec<Guess> = bytemuck::zeroed_vec(self.shape[0] * width);
        let mut places = pairs.clone().flat_map(|((own, _), (other, _))| {
            (own.lines.clone())
                .map(|row| row * width + other.lines.start..row * width + other.lines.end)
        });
        let take = &mut |results: &[f32]| {
            let mut found: &[Guess] = cast_slice(results);
            while let Some(place) = found.first().and_then(|_| places.next()) {
                let (own, rest) = found.split_at(place.len());
                guesses[place].copy_from_slice(own);
                found = rest;
            }
        };
        for ((own, of_rows), (other, of_columns)) in pairs {
            let (count, stride) = (other.lines.len(), self.strides[0]);
            let shape = self.in_grid(
                Side::Rows,
                [own, other],
                Shape::new(self.size, stride, count),
            );
            let stage = Stage {
                name: "predict",
                job: &shape.with(&[]),
                buffers: &[
                    &of_rows[0],
                    &of_rows[1],
                    &of_columns[0],
                    &of_columns[1],
                    &other.entries,
                ],
                items: own.lines.len(),
                threads: count,
                work: 4 * stride * count,
                words: 2 * count,
                ..Stage::default()
            };
            self.script.add(gpu, stage, take)?;
        }
        self.script.finish(gpu, take)?;
        Ok(guesses)
    }
}
