//! Finds out whether the model fits, since every error bar assumes that it does.

mod factors;
mod folds;
mod predictions;
mod rank_one;
mod structure;
mod suspects;
mod validation;

pub use factors::validate_factors;
pub use rank_one::validate;
pub use validation::{Suspect, ValidateOptions, Validation, Verdict};
