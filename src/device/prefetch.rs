//! A hint for loops that know their scattered reads in advance. It changes no result.

/// How many steps of a loop before its use something is sent for: enough to cover a read from memory.
pub const AHEAD: usize = 16;

/// Starts to bring `item` into the cache.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::from_ref(item).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// The same for `items[index]`, if there is one.
#[inline(always)]
pub fn prefetch_at<T>(items: &[T], index: usize) {
    if let Some(item) = items.get(index) {
        prefetch(item);
    }
}

/// The same for each cache line of `items`.
#[inline(always)]
pub fn prefetch_all<T>(items: &[T]) {
    items.iter().step_by(64 / size_of::<T>()).for_each(prefetch);
    items.last().into_iter().for_each(prefetch);
}
