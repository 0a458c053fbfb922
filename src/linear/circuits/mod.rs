//! Sources of circuits. Each turns a target into the [`Term`](crate::linear::batch::Term)s of its generators.
//!
//! Generator g never depends on how many others are asked for, so a larger kernel spans all that a
//! smaller one does and its variance cannot be larger.

mod blocks;
mod breadth;
mod bundle;
mod cover;
mod elimination;
mod far;
mod forest;
mod frontier;
mod l1;
mod near;
mod nodes;
mod patch;
mod rebase;
mod search;
mod shortest;
mod span;
mod ways;

pub use blocks::Blocks;
pub use cover::Cover;
pub use far::{FarWorkspace, Flows};
pub use forest::Forests;
pub use near::Neighbourhood;
pub use patch::{LANES as PATCH_LANES, Patch};
pub use search::{Found, Search};
