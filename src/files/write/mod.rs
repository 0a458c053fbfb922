//! Results to files. A file holds what its name says, and is put in place only when complete.
//!
//! [`check_outputs`] comes before the work. Then a [`TableWriter`] takes columns, a [`Sheet`] takes
//! cells, and a [`Destination`], which both of them use, takes bytes.

mod checks;
mod column;
mod csv;
mod destination;
mod field;
mod gzip;
mod name;
#[cfg(feature = "parquet")]
mod parquet;
mod place;
mod replacement;
mod sheet;
mod signals;
mod table;

pub use checks::{Output, check_outputs};
pub use column::{Column, ColumnKind};
pub use destination::{Destination, outlive_closed_pipes};
pub use field::push_field;
pub use name::{Format, PlotFormat};
pub use sheet::{Cell, Sheet, TINT};
pub use signals::{clean_up_on_signal, discard_and_exit};
pub use table::TableWriter;
