//! The state of a fit, which stays where its kernels run.

use nalgebra::DMatrix;

use super::gpu_lines::Sides;
use super::grid::Entries;
use super::on_host::OnHost;
use super::records::{Beliefs, Prior, Side, Totals};
use super::self_test::verify_lines;
use crate::device::{Solver, tape};
use crate::error::Result;

enum State<'a> {
    Host(OnHost<'a>),
    Device(Sides),
}

/// It is to [`begin`](Self::begin) or [`restart`](Self::restart) before its first sweep.
pub struct Sweeper<'a> {
    solver: &'a Solver,
    shape: [usize; 2],
    state: State<'a>,
}

impl<'a> Sweeper<'a> {
    /// For vectors of at most this `size`.
    pub fn new(solver: &'a Solver, entries: Entries<'a>, size: usize) -> Result<Self> {
        let on_device = solver.offer(entries.visited() * Beliefs::strides(size)[0], |gpu| {
            verify_lines(gpu, size)?;
            Ok(Sides::new(gpu, entries, size))
        })?;
        let on_host = || State::Host(OnHost::new(solver.is_reference, entries));
        Ok(Self {
            solver,
            shape: entries.shape(),
            state: on_device.map_or_else(on_host, State::Device),
        })
    }

    /// For each line of a `side`, the sum of its values times its partners' vectors. The matrices
    /// have a column for each line.
    pub fn project(&mut self, side: Side, partners: &DMatrix<f32>) -> Result<DMatrix<f32>> {
        let mut sums = match &mut self.state {
            _ if partners.is_empty() => DMatrix::zeros(partners.nrows(), self.shape[side as usize]),
            State::Host(host) => host.project(side, partners),
            State::Device(sides) => self
                .solver
                .insist(|gpu| sides.project(gpu, side, partners))?,
        };
        tape(sums.as_mut_slice()).map(|()| sums)
    }

    /// Solves the columns' kernels, against rows that have exactly these `vectors`.
    pub fn begin(&mut self, vectors: &DMatrix<f32>, prior: &Prior) -> Result<Totals> {
        let totals = match &mut self.state {
            State::Host(host) => host.begin(vectors, prior),
            State::Device(sides) => self.solver.insist(|gpu| sides.begin(gpu, vectors, prior))?,
        };
        self.count(self.shape[1], totals)
    }

    /// Forgets the rows, and goes on from these `columns`.
    pub fn restart(&mut self, columns: &Beliefs) -> Result<()> {
        match &mut self.state {
            State::Host(host) => host.restart(columns.clone()),
            State::Device(sides) => self.solver.insist(|gpu| {
                sides.restart(gpu, columns);
                verify_lines(gpu, columns.size)
            })?,
        }
        Ok(())
    }

    /// Solves the kernel of every row, and then of every column.
    pub fn sweep(&mut self, priors: [&Prior; 2]) -> Result<[Totals; 2]> {
        self.solver.interrupt.check()?;
        let [rows, columns] = match &mut self.state {
            State::Host(host) => host.sweep(priors),
            State::Device(sides) => self.solver.insist(|gpu| sides.sweep(gpu, priors))?,
        };
        Ok([
            self.count(self.shape[0], rows)?,
            self.count(self.shape[1], columns)?,
        ])
    }

    /// Takes away the beliefs about the columns.
    pub fn take(&mut self) -> Result<Beliefs> {
        let mut beliefs = match &mut self.state {
            State::Host(host) => std::mem::take(&mut host.columns),
            State::Device(sides) => self.solver.insist(|gpu| sides.take(gpu, Side::Columns))?,
        };
        tape(&mut beliefs.moments)?;
        tape(&mut beliefs.spreads).map(|()| beliefs)
    }

    fn count(&self, lines: usize, mut totals: Totals) -> Result<Totals> {
        let is_on_device = matches!(self.state, State::Device(_));
        self.solver.tally.of(is_on_device).add(lines);
        tape(&mut totals.moments)?;
        tape(&mut totals.spreads).map(|()| totals)
    }
}
