//! The kernels of the model of several factors, on every back end.
//!
//! A *line* is a row or a column, and has a vector v. A cell is the dot product of its two lines'
//! vectors, plus noise. With β the precision of a line's noise, and P and μ its prior, a *line
//! kernel* finds Cov[v] = (P + β Σ E[uuᵀ])⁻¹ and E[v] = Cov[v] (Pμ + β Σ x E[u]), summed over the
//! line's entries x with their partners' vectors u. A *cell kernel* predicts one cell from a few
//! points near it, by kriging. Both run the stages `assemble`, `factor` and `solve`.

mod cpu;
mod cpu_cells;
mod gpu;
mod lanes;
mod records;
mod reference;
mod self_test;
mod sweeper;

pub use cpu::{assemble, dot, solve};
pub use records::*;
pub use reference::{symmetric, vector};
pub use sweeper::Sweeper;
