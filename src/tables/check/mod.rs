//! What held-out cells tell: how far to trust each guess, how wide an interval is, and when to warn.

mod blend;
mod calibration;
mod doubts;
mod held_out;
mod holdout;
mod odds;
mod reach;
mod regression;
mod runs;
mod trial;
mod twins;
mod verdict;

pub use blend::{LIFT, POWER, Pooling, Trusts, blend};
pub use calibration::{
    Answer, Blended, Calibration, Intervals, Prediction, SIGNS, Signs, TOO_FEW, calibrate,
};
pub use doubts::{Doubt, doubts_about, is_scarce};
pub use held_out::{HeldOut, Miss};
pub use holdout::{ENOUGH, Fold, MOST_FOLDS, fold_size, folds};
pub use odds::likely_levels;
pub use reach::Reach;
pub use trial::{Evidence, Guessed, Trial};
pub use verdict::{Losses, Verdict};
