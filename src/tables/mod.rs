//! Fills tables. `recipe` is the way of a table with gaps, and `list` that of a list of cells.
//!
//! `data` turns a table into coordinates, `factors` fits the linear model, `guesses` adds further
//! guesses at each gap, and `check` lets held-out cells weigh them and set the intervals.
//! `docs/fill.md` gives the method, and `docs/architecture.md` defines the terms.

mod answers;
mod check;
mod data;
mod factors;
mod guesses;
mod kernels;
mod list;
mod loss;
mod model;
mod need;
mod recipe;
mod settings;
mod stored;

pub use answers::completed;
pub use check::{Answer, Doubt, HeldOut, Losses, Miss, TOO_FEW};
pub use data::{Fence, Profile, Table};
pub use list::{ListModel, Observed};
pub use loss::{Excess, loss};
pub use model::{Rows, TableModel};
pub use need::Size;
pub use recipe::train;
pub use settings::{Bounds, FillModel, FillOptions, Kind, RowOrder, ValueScale};
pub use stored::{open, store};
