//! Asks for memory before it is needed. A large circuit does not fit the caches, and a miss costs more than a node.

/// How many items of a list lie between one link of a chain of requests and the next.
pub(super) const AHEAD: usize = 6;

/// Requests the cache line in which an item starts. It need not exist.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(items.as_ptr().wrapping_add(index).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, index);
}

/// Requests the cache line in which a value starts.
#[inline(always)]
pub fn prefetch_value<T>(value: &T) {
    prefetch(std::slice::from_ref(value), 0);
}

/// Requests all of a few items.
#[inline(always)]
pub(super) fn prefetch_all<T>(items: &[T]) {
    const LINE: usize = 64;
    (0..items.len()).step_by((LINE / size_of::<T>()).max(1)).for_each(|index| prefetch(items, index));
    prefetch(items, items.len().saturating_sub(1));
}
