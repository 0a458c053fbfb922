//! The library and the binary, seen from outside.
//!
//! Tests whose names start with `shared_` read `../shared`, and run only on request.

mod bad_input;
mod commands;
mod failures;
mod feeding;
mod fill;
mod fill_parity;
mod global;
mod kinds;
mod layout;
mod misreadings;
mod networks;
mod nodes;
mod noise;
mod outputs;
mod parity;
mod published;
mod reported_faults;
mod scale;
mod support;
mod systems;
mod tables;
mod validation;
mod workbooks;
