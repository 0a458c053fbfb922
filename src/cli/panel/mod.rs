//! The times and the groups of `matreg fill`. The engine chooses among the columns; here they are
//! named, read and shown.

mod add_rows;
mod arguments;
mod column;
mod keys;
mod series;
mod taken;

pub use add_rows::add_rows;
pub use arguments::{PanelArguments, Wanted};
pub use keys::Keys;
pub use series::series;
pub use taken::{describe, too_long};
