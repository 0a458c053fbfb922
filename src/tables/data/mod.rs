//! A table as the caller gives it, and as the model sees it.

mod blunders;
mod clock;
mod constants;
mod encoding;
mod levels;
mod limited;
mod partitions;
mod sample;
mod table;
mod units;

pub use super::kernels::{Cells, Entries, Grid, group, is_dense, rows_where};
pub use blunders::Fence;
pub use clock::{Clock, Stamp};
pub use constants::Constant;
pub use encoding::{Coding, Column, Encoded, Encoding, turn_towards};
pub use levels::{Classes, Levels, MOST_CLASSES, NO_LEVEL};
pub use limited::{Floor, narrowed};
pub use partitions::PARTITION_ROWS;
pub use sample::run_length;
pub use table::Table;
pub use units::{Profile, Unit};
