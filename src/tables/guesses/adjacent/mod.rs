//! The guesses from the three rows above and the three below. No new model makes them.
//!
//! A stored model without processes was calibrated with these, and its intervals would not hold with others.

mod guess;
mod series;

pub use guess::guess;
