//! Matroid regression.

mod error;
#[cfg(feature = "cli")]
pub mod read;
#[cfg(feature = "cli")]
pub mod write;

pub use error::{Error, ErrorKind, Result};
