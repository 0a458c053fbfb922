//! The kernels of the model of several factors, on every back end.
//!
//! A *line* is a row or a column, and has a vector v. A cell is the dot product of its two lines'
//! vectors, plus noise. With β the precision of a line's noise, and P and μ its prior, a *line
//! kernel* finds Cov[v] = (P + β Σ E[uuᵀ])⁻¹ and E[v] = Cov[v] (Pμ + β Σ x E[u]), summed over the
//! line's entries x with their partners' vectors u. A *cell kernel* predicts one cell from a few
//! points near it, by kriging. Both run the stages `assemble`, `factor` and `solve`.

mod cpu;
mod cpu_cells;
mod lanes;
mod records;
mod reference;

use crate::error::Result;
use crate::options::{Backend, Interrupt};
pub use cpu::{assemble, dot, solve, total};
pub use records::*;
pub use reference::{factor, invert, symmetric, vector};

/// The back end that solves the kernels.
pub struct Kernels {
    pub backend: Backend,
    pub interrupt: Interrupt,
}

impl Kernels {
    /// An answer for each cell and covariance.
    pub fn krige(&self, cells: &Neighbourhoods, covariances: &[Covariance]) -> Result<Vec<Kriged>> {
        self.interrupt.check()?;
        Ok(match self.backend {
            Backend::Reference => reference::krige(cells, covariances),
            _ => cpu_cells::krige(cells, covariances),
        })
    }
}

/// The entries and beliefs of both sides, which stay where the kernels run.
pub struct Sweeper<'a> {
    kernels: &'a Kernels,
    lines: [&'a Lines; 2],
    beliefs: [Beliefs; 2],
}

impl<'a> Sweeper<'a> {
    pub fn new(kernels: &'a Kernels, lines: [&'a Lines; 2], beliefs: [Beliefs; 2]) -> Result<Self> {
        Ok(Self {
            kernels,
            lines,
            beliefs,
        })
    }

    /// Replaces the beliefs, by others of any size.
    pub fn write(&mut self, beliefs: [Beliefs; 2]) -> Result<()> {
        self.beliefs = beliefs;
        Ok(())
    }

    /// Takes the beliefs of one side away, until the next `write`.
    pub fn take(&mut self, side: Side) -> Result<Beliefs> {
        Ok(std::mem::replace(
            &mut self.beliefs[side as usize],
            Beliefs::new(1, 0, 0.0),
        ))
    }

    /// Solves the kernel of every line of one side.
    pub fn update(&mut self, side: Side, prior: &Prior) -> Result<Totals> {
        self.kernels.interrupt.check()?;
        let (lines, [rows, columns]) = (self.lines[side as usize], &mut self.beliefs);
        let (own, partners) = match side {
            Side::Rows => (rows, &*columns),
            Side::Columns => (columns, &*rows),
        };
        if self.kernels.backend == Backend::Reference {
            reference::update(lines, partners, prior, own);
        } else {
            assemble(lines, partners, &mut own.moments);
            solve(prior, &|line| lines.of(line).len(), own);
        }
        Ok(total(own))
    }
}
