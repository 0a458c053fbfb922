//! Results to files: tables as CSV, gzipped CSV or Parquet, each put in place only when complete.

mod csv;
mod destination;
mod field;
mod gzip;
mod overlap;
#[cfg(feature = "parquet")]
mod parquet;
mod place;
mod replacement;
mod table;

pub use destination::Destination;
pub use overlap::refuse_overlap;
pub use replacement::clean_up_on_signal;
pub use table::{Column, ColumnKind, TableWriter};
