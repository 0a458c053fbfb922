//! The model of several factors: cell (i, j) is (1, uᵢ) · wⱼ plus noise.
//!
//! `fit` finds the vectors. In a dense table, `similar` and `order` then add further *guesses* at
//! each gap, and `blend` weighs them. The model's own variances are too small, so `calibration`
//! sets the intervals from cells that `holdout` hid. `table_model` and `long_model` are the recipes
//! for a table with gaps and for a list of cells. `docs/fill.md` gives the method.

mod blend;
mod blunders;
mod calibration;
mod cells;
mod columns;
mod fit;
mod guesses;
mod holdout;
mod long_model;
mod order;
mod predict;
mod regression;
mod search;
mod settings;
mod similar;
mod start;
mod stored;
mod table;
mod table_model;
mod units;

pub use blunders::Fence;
pub use calibration::{Answer, HeldOut, TOO_FEW};
pub use long_model::{LongModel, Observed};
pub use settings::{Bounds, FillModel, FillOptions, RowOrder, ValueScale};
pub use stored::{open, store};
pub use table::Table;
pub use table_model::{Fold, TableModel};
pub use units::{Profile, loss};

fn knob(name: &str, default: f32) -> f32 {
    static KNOBS: std::sync::OnceLock<Vec<(String, f32)>> = std::sync::OnceLock::new();
    let knobs = KNOBS.get_or_init(|| {
        std::env::var("KNOBS")
            .unwrap_or_default()
            .split(',')
            .filter_map(|k| k.split_once('='))
            .map(|(a, b)| (a.into(), b.parse().unwrap()))
            .collect()
    });
    knobs.iter().find(|k| k.0 == name).map_or(default, |k| k.1)
}
