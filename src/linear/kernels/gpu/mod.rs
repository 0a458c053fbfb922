//! The WGSL back end for circuit kernels. The shaders are in `shaders/kernels.wgsl`.

mod kernels;
mod packing;
mod self_test;

pub use kernels::{Panel, Stream, Submitted};
pub use packing::{MOST_BORDER_ENTRIES, bytes, fits};
pub use self_test::verify;
