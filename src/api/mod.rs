//! The public faces of the crate, and all that the command line may ask of the engine.

mod fill;
pub(crate) mod network;
pub(crate) mod system;
mod validate;

pub use crate::tables::{Bounds, FillModel, FillOptions, Kind, RowOrder, ValueScale};
#[cfg(feature = "cli")]
pub(crate) use fill::fill_where;
pub use fill::{ColumnFit, Factors, Filled, Fit, Imputer, Probability, fill, rank_one_advice};
pub use network::{Explanation, Fixed, Names, Network, Observations, fixed_nodes};
pub use system::{CircuitKernel, Estimator, System, circuit_kernel, dual};
pub use validate::{Suspect, ValidateOptions, Validation, Verdict, validate, validate_factors};
#[cfg(feature = "cli")]
pub use {
    crate::context::Threads,
    crate::device::{adapters, automatic_adapter, named_adapter},
    crate::linear::kernels::cpu::instruction_set,
    crate::linear::model::{MAX_SIGNALS, Matrix, Noise, covariance::PLACE as COVARIANCE},
    crate::linear::route::UNKNOWN,
};
