//! Bytes to tables, and results to files and pictures.

pub mod plot;
pub mod read;
pub mod write;
