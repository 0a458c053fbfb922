//! Ends the run with a clear error where Rust would abort for want of memory.

use std::alloc::{GlobalAlloc, Layout};
use std::io::{Write, stderr};
use std::sync::Once;

use mimalloc::MiMalloc;

use crate::memory;

/// mimalloc asks for huge pages, which speeds up the scattered reads of a large graph.
pub struct Allocator;

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() && !memory::is_probing() {
        give_up();
    }
    block
}

/// It allocates nothing. Any other thread that runs out waits here for the end.
#[cold]
fn give_up() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let message =
            "error: out of memory; no unfinished file was kept; split the job, or give it more\n";
        let _ = stderr().write_all(message.as_bytes());
        crate::files::write::discard_and_exit(1);
    });
}

#[allow(unsafe_code)]
// SAFETY: every call goes to mimalloc with the caller's own promises, and its answer comes back.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}
