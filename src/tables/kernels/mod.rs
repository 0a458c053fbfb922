//! The kernels of the model of several factors, on every back end.
//!
//! A *line* is a row or a column, and has a vector v. A cell is the dot product of its two lines'
//! vectors, plus noise. With β the precision of a line's noise, and P and μ its prior, a *line
//! kernel* finds Cov[v] = (P + β Σ E[uuᵀ])⁻¹ and E[v] = Cov[v] (Pμ + β Σ x E[u]), summed over the
//! line's entries x with their partners' vectors u. A *cell kernel* predicts one cell from a few
//! points near it, by kriging, and a *series kernel* does so in time. All run the stages
//! `assemble`, `factor` and `solve`. A `search` finds those points, and `predict` guesses the
//! cells of solved rows. `design` has the stages of the draws' regressions.
//!
//! `offer` and `sweeper` send the work to a back end, and the other files are named after theirs.

mod cpu;
mod cpu_cells;
mod cpu_design;
mod cpu_grid;
mod cpu_series;
mod design;
mod gpu_blocks;
mod gpu_cells;
mod gpu_design;
mod gpu_lines;
mod gpu_script;
mod grid;
mod index;
mod lags;
mod lanes;
mod nearby;
mod offer;
mod on_host;
mod records;
mod reference;
mod self_test;
mod sweeper;

pub use cpu::{assemble, dot, solve};
pub use design::{Bootstrap, Design, Sample, Source, State};
pub use grid::{Cells, Entries, Grid, group, is_dense, rows_where};
pub use index::{Distance, Found, Index, LEAF, READ, Search};
pub use lags::{BLANK, Lags, MEAN, Weighed};
pub use nearby::Nearby;
pub use records::*;
pub use reference::{symmetric, vector};
pub use sweeper::Sweeper;
