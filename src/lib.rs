//! Fills the gaps in tables, sparse matrices and networks, with calibrated or exact error bars.
//!
//! A table or a list of ratings has no known model. Its intervals are *calibrated*: they are sized
//! to hold on held-out cells, and assume that the gaps are like those.
//!
//! Under a known model the errors are *exact*. We observe b = Ax + noise with covariance Σ, and
//! want ⟨w, x⟩ for many targets w. Any λ with
//! λᵀA = w gives an unbiased estimate λ·b. Matroid regression (Király and Theran, arXiv:1403.0873)
//! stacks a few such *generators* as the rows of Λ and finds their best combination from the small
//! kernel K = ΛΣΛᵀ. Its variance, 1 / 1ᵀK⁻¹1, is exact.
//!
//! | For | Use |
//! |---|---|
//! | A table with gaps | [`fill`], and [`Imputer`] for new rows |
//! | Statistics from such a table | [`draw`] and [`pool`] |
//! | A list of cells that several factors explain | [`Factors`] |
//! | A rank-one matrix, a network of differences, or sums | [`Network`], and [`fixed_nodes`] |
//! | Any other A | [`System`] |
//! | Whether the model fits | [`validate`] |
//!
//! ```
//! use matreg::{Model, Network, NoiseSd, Observations, Options};
//!
//! // Three cells of a 2 x 2 table of row effect + column effect.
//! let cells = Observations::new(vec![[0, 0], [0, 1], [1, 0]], vec![1.0, 2.0, 3.0]);
//! let mut options = Options::default();
//! options.noise_sd = NoiseSd::Known(1.0);
//! let result = Network::new(Model::Additive, &cells, &options)?.estimate(&[[1, 1]])?;
//! assert!((result.estimate[0] - 4.0).abs() < 1e-12);
//! assert!((result.std_error[0] - 3f64.sqrt()).abs() < 1e-12);
//! # Ok::<(), matreg::Error>(())
//! ```
//!
//! `docs/architecture.md` is a map of the source, and defines its terms.

mod api;
#[cfg(feature = "cli")]
mod cli;
mod context;
mod device;
mod error;
#[cfg(feature = "cli")]
mod files;
#[doc(hidden)]
pub mod labels;
mod linear;
mod memory;
mod options;
mod results;
mod spelling;
mod tables;
#[cfg(all(feature = "unstable", feature = "cli"))]
#[doc(hidden)]
pub mod unstable;

pub use api::{
    Bounds, Choice, CircuitKernel, ColumnFit, Draws, Estimator, Explanation, Factors, FillModel,
    FillOptions, Filled, Fit, Fixed, Imputer, Key, Kind, Lacking, Limit, Names, Network,
    Observations, Pooled, Probability, RowOrder, Suspect, System, ValidateOptions, Validation,
    ValueScale, Verdict, circuit_kernel, draw, dual, fill, fixed_nodes, lacking_rows, pool,
    rank_one_advice, validate, validate_factors,
};
/// The allocator and the entry point of the `matreg` binary. They are no part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{Allocator, main as command_line};
pub use error::{Error, ErrorKind, Result};
pub use linear::model::{AsMatrix, Matrix, Noise, RightHandSide};
pub use num_complex::Complex64;
pub use options::{
    Backend, Finder, Goal, Interrupt, Interval, Method, Model, NoiseSd, NoiseUnits, Options,
    Status, Zeros,
};
pub use results::{Estimates, Imaginary, Report};
#[doc(hidden)]
pub use spelling::{Spelling, respell};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
