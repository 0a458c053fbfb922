//! A table as a *panel*: rows that have a time, a group, or both.
//!
//! `search` finds the columns that give them, `stamps` sorts the rows by those, `long` widens a
//! table with one column of values, and `steps` counts the steps that are lacking.

mod long;
mod search;
mod sources;
mod stamps;
mod steps;
mod tried;

pub use long::Widened;
pub use stamps::Panel;
