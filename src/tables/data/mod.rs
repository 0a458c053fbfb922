//! A table as the caller gives it, and as the model sees it.

mod blunders;
mod encoding;
mod grid;
mod levels;
mod sample;
mod table;
mod units;

pub use blunders::Fence;
pub use encoding::{Coding, Column, Encoded, Encoding, turn_towards};
pub use grid::{Cells, Grid, group, is_dense, rows_where, used};
pub use levels::{Classes, Levels, MOST_CLASSES, NO_LEVEL};
pub use sample::run_length;
pub use table::{PARTITION_ROWS, Table};
pub use units::{Profile, Unit};
