//! Multiple imputation: many completed tables, each a plausible whole.
//!
//! Each draw is a *chain* of its own. It starts from the factors, and then *visits* the columns in
//! turn, a few times over. A visit regresses one column, its *target*, on the others as they stand,
//! draws the coefficients, and draws the gaps: from `offers`, or along `time`.
//! `plan` decides once how each target is drawn. `docs/draws.md` gives the method.

mod drift;
mod nearby;
mod offers;
mod outcome;
mod plan;
mod products;
mod regression;
mod sampler;
mod scene;
mod support;
mod target;
mod terms;
mod time;
mod visit;

pub use drift::Drift;
pub use sampler::Sampler;
