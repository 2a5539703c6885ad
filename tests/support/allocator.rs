//! A global allocator for tests that look at allocations.

use std::alloc::{GlobalAlloc, Layout, System};

/// The system's allocator, which calls this function before each allocation.
pub struct Watched(pub fn());

// SAFETY: the system's allocator does all the work. Growing goes through `alloc`.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0();
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the system's allocator gave it.
        unsafe { System.dealloc(memory, layout) }
    }
}
