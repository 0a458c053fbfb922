//! Fills tables. `recipe` is the way of a table with gaps, and `list` that of a list of cells.
//!
//! `panel` sorts the rows by group and time, `data` turns them into coordinates, `factors` fits the
//! linear model and `series` the one in time, `guesses` makes several guesses at each gap, and
//! `check` lets held-out cells weigh them and set the intervals. `beyond` deals with detection
//! limits, and `draws` completes a table many times over.
//! `docs/fill.md` gives the method, and `docs/architecture.md` defines the terms.

mod answers;
mod beyond;
mod check;
mod data;
mod draws;
mod factors;
mod guesses;
mod header;
mod kernels;
mod keys;
mod limit;
mod list;
mod loss;
mod model;
mod need;
mod panel;
mod recipe;
mod series;
mod settings;
mod stored;

pub use answers::completed;
pub use check::{Answer, Doubt, HeldOut, Losses, Miss, TOO_FEW};
pub use data::{Clock, Fence, Profile, Table, narrowed};
pub use draws::{Drift, Sampler};
pub use header::Header;
pub use keys::{Choice, Holds, Key};
pub use limit::Limit;
pub use list::{ListModel, Observed};
pub use loss::{Excess, loss};
pub use model::{Rows, TableModel};
pub use need::Size;
pub use panel::{Panel, Widened};
pub use recipe::train;
pub use settings::{Bounds, FillModel, FillOptions, Kind, RowOrder, ValueScale};
pub use stored::{open, store};
