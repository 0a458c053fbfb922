//! The plain data that every source of circuits makes and every back end solves.
//!
//! A target's generators are the difference of two [`Half`]s, Λ = F_own − F_shared. The shared
//! halves form a *panel*, which a back end loads once and uses for many [`Batch`]es.

mod answers;
mod border;
mod builder;
mod half;
mod items;
mod shape;
mod weights;
mod work;

pub use answers::{Answers, Route};
pub use border::Border;
pub use builder::HalfBuilder;
pub use half::{Half, rank};
pub use shape::Shape;
pub use weights::Weights;
pub use work::{Batch, Solved, Target};

pub use crate::linear::model::Term;
pub use crate::options::MAX_SIZE;
