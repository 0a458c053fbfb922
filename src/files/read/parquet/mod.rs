//! Reads Parquet, as the frame that was saved showed it.

mod arrow;
mod column;
mod copy;
mod file;
mod insert;
mod long;
mod meaning;
mod patch;
mod whole;

pub(super) use copy::Change;
pub use file::ParquetFile;
pub(super) use long::{ParquetPairs, table};
