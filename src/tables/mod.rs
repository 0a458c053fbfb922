//! The model of several factors: cell (i, j) is (1, uᵢ) · wⱼ plus noise.
//!
//! `fit` finds the vectors. In a dense table, `similar` and `order` then add further *guesses* at
//! each gap, and `blend` weighs them. The model's own variances are too small, so `calibration`
//! sets the intervals from cells that `holdout` hid. `table_model` and `long_model` are the recipes
//! for a table with gaps and for a list of cells. `docs/fill.md` gives the method.

mod blend;
mod blunders;
mod calibration;
mod cells;
mod columns;
mod fit;
mod given;
mod guesses;
mod holdout;
mod kernels;
mod long_model;
mod need;
mod order;
mod predict;
mod rank;
mod regression;
mod search;
mod settings;
mod similar;
mod start;
mod stored;
mod table;
mod table_model;
mod trials;
mod units;

pub use blunders::Fence;
pub use calibration::{Answer, HeldOut, TOO_FEW};
pub use given::Observed;
pub use long_model::LongModel;
pub use need::Size;
pub use settings::{Bounds, FillModel, FillOptions, RowOrder, ValueScale};
pub use stored::{open, store};
pub use table::Table;
pub use table_model::{Fold, TableModel};
pub use units::{Profile, loss};
