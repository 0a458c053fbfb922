//! The linear model: cell (i, j) is (1, uᵢ) · wⱼ plus noise.

mod fit;
mod placed;
mod predict;
mod rank;
mod scales;
mod start;

pub use fit::{Loadings, Normal, Start, fit};
pub use placed::Placed;
pub use predict::{Guess, Predictor};
pub use rank::{Judge, Judged};
pub use scales::choose_scales;
