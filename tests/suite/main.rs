//! The library and the binary, seen from outside.
//!
//! Tests whose names start with `slow_`, and those with `shared_`, which read `../shared`, run only
//! on request, as in `.ci/run`.

mod bad_input;
mod categories;
mod commands;
mod draws;
mod failures;
mod feeding;
mod fill;
mod fill_parity;
mod global;
mod intact;
mod kinds;
mod layout;
mod limits;
mod lost_work;
mod misreadings;
mod mixed;
mod networks;
mod nodes;
mod noise;
mod outputs;
mod panel_files;
mod panels;
mod parity;
mod published;
mod real_gaps;
mod reported_faults;
mod saved;
mod scale;
mod spreadsheets;
mod stored;
mod support;
mod systems;
mod tables;
mod validation;
mod workbooks;
