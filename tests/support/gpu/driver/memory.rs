//! Memory that passes for dma-bufs. Beside the device's own type there is one in system memory.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::c_void;
use std::fs::File;
use std::os::fd::{FromRawFd, IntoRawFd};
use std::os::unix::fs::MetadataExt;

use ash::vk;

use super::{Allocation, DRIVER, REAL, find, pretended};

pub fn hook(name: &[u8]) -> Option<*const ()> {
    Some(match name {
        _ if pretended().is_none() => return None,
        b"vkGetPhysicalDeviceExternalBufferProperties" => buffer_properties as _,
        b"vkGetPhysicalDeviceMemoryProperties" => memory_types as _,
        b"vkGetBufferMemoryRequirements" => buffer_needs as _,
        b"vkAllocateMemory" => allocate as _,
        b"vkFreeMemory" => free as _,
        b"vkGetMemoryFdKHR" => export as _,
        b"vkGetMemoryFdPropertiesKHR" => file_properties as _,
        b"vkBindImageMemory" => bind as _,
        _ => return None,
    })
}

/// The index of the added type. lavapipe's only one is 0.
const SYSTEM: u32 = 1;

thread_local! {
    /// A blank file for each memory that can be exported.
    static FILES: RefCell<HashMap<vk::DeviceMemory, File>> = RefCell::default();
}

unsafe extern "system" fn buffer_properties(
    _: vk::PhysicalDevice,
    _: *const c_void,
    out: &mut vk::ExternalBufferProperties<'_>,
) {
    if !DRIVER.with_borrow(|driver| driver.exports_no_buffers) {
        out.external_memory_properties.external_memory_features =
            vk::ExternalMemoryFeatureFlags::EXPORTABLE;
    }
}

unsafe extern "system" fn memory_types(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceMemoryProperties,
) {
    real!(PFN_vkGetPhysicalDeviceMemoryProperties)(physical, out);
    let flags = out.memory_types[0].property_flags & !vk::MemoryPropertyFlags::DEVICE_LOCAL;
    out.memory_types[SYSTEM as usize] = vk::MemoryType::default().property_flags(flags);
    out.memory_type_count = SYSTEM + 1;
}

unsafe extern "system" fn buffer_needs(
    device: vk::Device,
    buffer: vk::Buffer,
    out: &mut vk::MemoryRequirements,
) {
    real!(PFN_vkGetBufferMemoryRequirements)(device, buffer, out);
    out.memory_type_bits |= 1 << SYSTEM;
}

unsafe extern "system" fn allocate(
    device: vk::Device,
    info: &vk::MemoryAllocateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: &mut vk::DeviceMemory,
) -> vk::Result {
    let mut plain = info.memory_type_index(0);
    let exported = find::<vk::ExportMemoryAllocateInfo>(info.p_next).map(|_| {
        let file = tempfile::tempfile().unwrap();
        file.set_len(info.allocation_size).unwrap();
        file
    });
    let imported = find::<vk::ImportMemoryFdInfoKHR>(info.p_next);
    let Some(file) = exported.or(imported.map(|import| File::from_raw_fd(import.fd))) else {
        return real!(PFN_vkAllocateMemory)(device, &plain, allocator, out);
    };
    plain.p_next = std::ptr::null();
    let result = real!(PFN_vkAllocateMemory)(device, &plain, allocator, out);
    let dedicated = find::<vk::MemoryDedicatedAllocateInfo>(info.p_next);
    let allocation = Allocation {
        memory: *out,
        in_system_memory: info.memory_type_index == SYSTEM,
        image: dedicated.map_or(vk::Image::null(), |owner| owner.image),
        file: file.metadata().unwrap().ino(),
    };
    DRIVER.with_borrow_mut(|driver| driver.allocations.push(allocation));
    FILES.with_borrow_mut(|files| files.insert(*out, file));
    result
}

unsafe extern "system" fn free(
    device: vk::Device,
    memory: vk::DeviceMemory,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    DRIVER.with_borrow_mut(|driver| driver.allocations.retain(|made| made.memory != memory));
    FILES.with_borrow_mut(|files| files.remove(&memory));
    real!(PFN_vkFreeMemory)(device, memory, allocator);
}

unsafe extern "system" fn export(
    _: vk::Device,
    info: &vk::MemoryGetFdInfoKHR<'_>,
    out: &mut i32,
) -> vk::Result {
    *out = FILES.with_borrow(|files| files[&info.memory].try_clone().unwrap().into_raw_fd());
    vk::Result::SUCCESS
}

unsafe extern "system" fn file_properties(
    _: vk::Device,
    _: vk::ExternalMemoryHandleTypeFlags,
    _: i32,
    out: &mut vk::MemoryFdPropertiesKHR<'_>,
) -> vk::Result {
    out.memory_type_bits = 1 | 1 << SYSTEM;
    vk::Result::SUCCESS
}

unsafe extern "system" fn bind(
    device: vk::Device,
    image: vk::Image,
    memory: vk::DeviceMemory,
    offset: u64,
) -> vk::Result {
    DRIVER.with_borrow_mut(|driver| driver.bound.insert(image, memory));
    real!(PFN_vkBindImageMemory)(device, image, memory, offset)
}
