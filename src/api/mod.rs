//! The public faces of the crate, and all that the command line may ask of the engine.

mod fill;
pub(crate) mod network;
mod pool;
pub(crate) mod system;
mod validate;

pub use crate::tables::{
    Bounds, Choice, FillModel, FillOptions, Key, Kind, Limit, RowOrder, ValueScale,
};
pub use fill::{
    ColumnFit, Draws, Factors, Filled, Fit, Imputer, Lacking, Probability, draw, fill,
    lacking_rows, rank_one_advice,
};
#[cfg(feature = "cli")]
pub(crate) use fill::{draw_where, fill_where};
pub use network::{Explanation, Fixed, Names, Network, Observations, fixed_nodes};
pub use pool::{Pooled, pool};
pub use system::{CircuitKernel, Estimator, System, circuit_kernel, dual};
pub use validate::{Suspect, ValidateOptions, Validation, Verdict, validate, validate_factors};
#[cfg(feature = "cli")]
pub use {
    crate::context::Threads,
    crate::device::{adapters, are_drivers_loaded, automatic_adapter, named_adapter},
    crate::linear::kernels::cpu::instruction_set,
    crate::linear::model::{MAX_SIGNALS, Matrix, Noise, covariance::PLACE as COVARIANCE},
    crate::linear::route::UNKNOWN,
};
