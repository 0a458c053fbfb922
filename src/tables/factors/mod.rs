//! The linear model: cell (i, j) is (1, uᵢ) · wⱼ plus noise.

mod cut;
mod fit;
mod gaps;
mod joint;
mod placed;
mod predict;
mod rank;
mod row;
mod scales;
mod start;

pub use super::kernels::Guess;
pub use cut::Cut;
pub use fit::{Loadings, Normal, Start, fit};
pub use gaps::draw_gaps;
pub use joint::{Joint, Random};
pub use placed::Placed;
pub use predict::Predictor;
pub use rank::{Judge, Judged};
pub use scales::choose_scales;
