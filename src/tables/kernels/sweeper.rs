//! Sends line and cell kernels to the back end of a run.

use super::records::{Beliefs, Covariance, Kriged, Lines, Neighbourhoods, Prior, Side, Totals};
use super::{cpu, cpu_cells, gpu, reference, self_test};
use crate::device::Solver;
use crate::device::{Failure, Gpu, tape};
use crate::error::{Error, ErrorKind, Result};

/// `auto` keeps work of fewer multiplications on the CPU, which does it in a few milliseconds. The
/// choice rests on size alone, so that the order of the threads changes no result.
const WORTH_A_DEVICE: usize = 1 << 25;

impl Solver {
    /// What `work` gives, if there is a device and it is to have so many multiplications.
    fn offer<T>(
        &self,
        multiplications: usize,
        work: impl FnOnce(Gpu) -> std::result::Result<Option<T>, Failure>,
    ) -> Result<Option<T>> {
        self.interrupt.check()?;
        let least = if self.accelerator.is_asked_for() {
            1
        } else {
            WORTH_A_DEVICE
        };
        match multiplications >= least {
            true => Ok(self.accelerator.attempt(work)?.flatten()),
            false => Ok(None),
        }
    }

    /// Does `work` on beliefs that only the device has. If that fails, the whole call must start again.
    fn insist<T>(&self, work: impl FnOnce(Gpu) -> std::result::Result<T, Failure>) -> Result<T> {
        let lost = || {
            Error::new(
                ErrorKind::Device,
                "the device failed in the middle of a fit",
            )
        };
        self.accelerator.attempt(work)?.ok_or_else(lost)
    }

    /// An answer for each cell and covariance.
    pub fn krige(&self, cells: &Neighbourhoods, covariances: &[Covariance]) -> Result<Vec<Kriged>> {
        let count = cells.units.len() * covariances.len();
        let on_device = self.offer(
            count * cells.size.pow(2) * (cells.size + cells.dimensions),
            |gpu| {
                self_test::verify_cells(gpu, cells.size)?;
                gpu::krige(gpu, cells, covariances)
            },
        )?;
        let (tally, mut answers) = match on_device {
            Some(answers) => (&self.tally.on_gpu, answers),
            None if self.is_reference => (&self.tally.on_cpu, reference::krige(cells, covariances)),
            None => (&self.tally.on_cpu, cpu_cells::krige(cells, covariances)),
        };
        tally.add(count);
        tape(&mut answers).map(|()| answers)
    }
}

/// The entries and beliefs of both sides, which stay where the kernels run.
pub struct Sweeper<'a> {
    solver: &'a Solver,
    lines: [&'a Lines; 2],
    on_host: [Beliefs; 2],
    on_device: Option<gpu::Sides<'a>>,
}

impl<'a> Sweeper<'a> {
    /// Starts from the beliefs about one side, so the other is to be updated first.
    pub fn new(
        solver: &'a Solver,
        lines: [&'a Lines; 2],
        side: Side,
        beliefs: Beliefs,
    ) -> Result<Self> {
        let size = beliefs.size;
        let on_device =
            solver.offer(lines[0].entries.len() * Beliefs::strides(size)[0], |gpu| {
                self_test::verify_lines(gpu, size)?;
                Ok(gpu::Sides::new(gpu, lines, size))
            })?;
        let mut sweeper = Self {
            solver,
            lines,
            on_host: Default::default(),
            on_device,
        };
        sweeper.restart(side, beliefs).map(|()| sweeper)
    }

    /// Starts again as `new` does, with vectors that are no longer than before.
    pub fn restart(&mut self, side: Side, beliefs: Beliefs) -> Result<()> {
        if let Some(sides) = &mut self.on_device {
            return self.solver.insist(|gpu| {
                sides.restart(gpu, side, &beliefs);
                self_test::verify_lines(gpu, beliefs.size)
            });
        }
        let other = 1 - side as usize;
        self.on_host[other] = Beliefs::blank(beliefs.size, self.lines[other].count());
        self.on_host[side as usize] = beliefs;
        Ok(())
    }

    /// Takes away the beliefs about a side that has been updated.
    pub fn take(&mut self, side: Side) -> Result<Beliefs> {
        let mut beliefs = match &self.on_device {
            Some(sides) => self.solver.insist(|gpu| sides.fetch(gpu, side))?,
            None => std::mem::take(&mut self.on_host[side as usize]),
        };
        tape(&mut beliefs.moments)?;
        tape(&mut beliefs.spreads).map(|()| beliefs)
    }

    /// Solves the kernel of every line of one side.
    pub fn update(&mut self, side: Side, prior: &Prior) -> Result<Totals> {
        self.solver.interrupt.check()?;
        let (solver, count) = (self.solver, self.lines[side as usize].count());
        let (tally, mut totals) = match &self.on_device {
            Some(sides) => (
                &solver.tally.on_gpu,
                solver.insist(|gpu| sides.update(gpu, side, prior))?,
            ),
            None => (&solver.tally.on_cpu, self.update_on_host(side, prior)),
        };
        tally.add(count);
        tape(&mut totals.moments)?;
        tape(&mut totals.spreads).map(|()| totals)
    }

    fn update_on_host(&mut self, side: Side, prior: &Prior) -> Totals {
        let (lines, [rows, columns]) = (self.lines[side as usize], &mut self.on_host);
        let (own, partners) = match side {
            Side::Rows => (rows, &*columns),
            Side::Columns => (columns, &*rows),
        };
        if self.solver.is_reference {
            reference::update(lines, partners, prior, own);
        } else {
            cpu::assemble(lines, partners, &mut own.moments);
            cpu::solve(prior, &|line| lines.of(line).len(), own);
        }
        cpu::total(own)
    }
}
