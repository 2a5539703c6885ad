//! A handle for an object of the layer's own.

use std::ffi::c_void;

use ash::prelude::VkResult;
use ash::vk;

use super::next::need;

/// A little memory whose address is the handle, so that no handle of the
/// driver's can equal it. It comes from the application's allocator, if there is one.
pub struct OwnHandle {
    memory: *mut c_void,
    allocator: Option<vk::AllocationCallbacks<'static>>,
}

// SAFETY: the memory is never read or written, and only destruction calls the allocator.
unsafe impl Send for OwnHandle {}
// SAFETY: as above.
unsafe impl Sync for OwnHandle {}

impl OwnHandle {
    pub unsafe fn new(allocator: Option<vk::AllocationCallbacks<'static>>) -> VkResult<Self> {
        // SAFETY: Vulkan lets a command call the allocator that it was given, with that allocator's
        // own user data.
        let memory = unsafe {
            match allocator {
                Some(given) => need(given.pfn_allocation)?(
                    given.p_user_data,
                    8,
                    8,
                    vk::SystemAllocationScope::OBJECT,
                ),
                None => libc::malloc(8),
            }
        };
        if memory.is_null() {
            return Err(vk::Result::ERROR_OUT_OF_HOST_MEMORY);
        }
        Ok(Self { memory, allocator })
    }

    pub fn get<H: vk::Handle>(&self) -> H {
        H::from_raw(self.memory.addr() as u64)
    }
}

impl Drop for OwnHandle {
    fn drop(&mut self) {
        // SAFETY: the memory goes back to where it came from.
        unsafe {
            match self.allocator {
                Some(given) => given
                    .pfn_free
                    .into_iter()
                    .for_each(|free| free(given.p_user_data, self.memory)),
                None => libc::free(self.memory),
            }
        }
    }
}
