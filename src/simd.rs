//! Plain loops, compiled for the widest vectors that the processor has.

/// Runs `work`, which must be `#[inline(always)]` along with all that it calls.
///
/// `pulp` takes a closure too, but then one that could be called twice goes through a shim, which
/// is compiled for the narrowest vectors. The bound here makes the closure an `FnOnce` alone.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
