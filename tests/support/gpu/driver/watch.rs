//! Counting calls, and failing them.

use ash::vk::{self, Result as Code};

use super::{array, erase, state, wrapped};

unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> Code {
    let waits = array(batches, count)
        .iter()
        .map(|it| it.wait_semaphore_count);
    state().waits = waits.sum();
    note("vkQueueSubmit", true, 0)
        .unwrap_or_else(|| real!(PFN_vkQueueSubmit)(queue, count, batches, fence))
}

/// Counts a call. Returns the code to fail it with, if its turn has come.
pub fn note(name: &'static str, fallible: bool, made: isize) -> Option<Code> {
    let mut state = state();
    *state.calls.entry(name).or_default() += 1;
    if let Some((_, code)) = state.ignored.filter(|ignored| ignored.0 == name) {
        return Some(code);
    }
    match &mut state.fail {
        Some((0, _)) if fallible => return state.fail.take().map(|fail| fail.1),
        Some((left, _)) if fallible => *left -= 1,
        _ => {}
    }
    state.live += made;
    None
}

/// Every argument of these functions fits a register, so one signature serves for all.
type Call = unsafe extern "system" fn(u64, u64, u64, u64, u64, u64) -> Code;

unsafe fn beneath(name: &str) -> Call {
    std::mem::transmute(super::hook(name).unwrap_or_else(|| wrapped(name)))
}

macro_rules! watch {
    ($($fallible:literal, $made:literal: $($name:ident)*;)*) => {
        pub fn hook(name: &str) -> vk::PFN_vkVoidFunction {
            if name == "vkQueueSubmit" {
                return erase(submit as _);
            }
            $($(if name == stringify!($name) {
                unsafe extern "system" fn call(a: u64, b: u64, c: u64, d: u64, e: u64, f: u64) -> Code {
                    // Destroying a null handle destroys nothing.
                    let made = if b == 0 { 0 } else { $made };
                    note(stringify!($name), $fallible, made)
                        .unwrap_or_else(|| beneath(stringify!($name))(a, b, c, d, e, f))
                }
                return erase(call as _);
            })*)*
            None
        }
    };
}

watch! {
    true, 1: vkCreateImage vkCreateBuffer vkAllocateMemory vkCreateFence vkCreateCommandPool;
    false, -1: vkDestroyImage vkDestroyBuffer vkFreeMemory vkDestroyFence vkDestroyCommandPool;
    true, 0: vkBindImageMemory vkBindBufferMemory vkMapMemory vkGetMemoryHostPointerPropertiesEXT
        vkAllocateCommandBuffers vkBeginCommandBuffer vkEndCommandBuffer vkGetFenceStatus;
    false, 0: vkSetDebugUtilsObjectNameEXT vkSetDebugUtilsObjectTagEXT vkSetPrivateData
        vkDestroySemaphore vkSignalSemaphore;
}
