//! Plain loops, compiled for the widest vectors that the processor has.

/// Runs `work`, which must be `#[inline(always)]` along with all that it calls.
///
/// `pulp` takes a closure too, but then one that could be called twice goes through a shim, which
/// is compiled for the narrowest vectors. The bound here makes the closure an `FnOnce` alone.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// `map` and `collect` for such work: the standard library's own loop would not be inlined.
#[inline(always)]
pub fn collected<A: Copy, B: Clone + Default>(items: &[A], map: impl Fn(A) -> B) -> Vec<B> {
    let mut mapped = vec![B::default(); items.len()];
    for (to, &item) in mapped.iter_mut().zip(items) {
        *to = map(item);
    }
    mapped
}
