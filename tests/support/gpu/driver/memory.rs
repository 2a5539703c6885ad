//! Memory that passes for dma-bufs. Beside the device's own type there is one in system memory.

use std::ffi::c_void;
use std::fs::File;
use std::os::fd::{FromRawFd, IntoRawFd};
use std::os::unix::fs::MetadataExt;

use ash::vk;

use super::{Allocation, find, state};

pub fn hook(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkGetPhysicalDeviceMemoryProperties" => memory_types as _,
        _ if state().modifiers.is_none() => return None,
        "vkGetPhysicalDeviceExternalBufferProperties" => buffer_properties as _,
        "vkGetBufferMemoryRequirements" => buffer_needs as _,
        "vkAllocateMemory" => allocate as _,
        "vkFreeMemory" => free as _,
        "vkGetMemoryFdKHR" => export as _,
        "vkGetMemoryFdPropertiesKHR" => file_properties as _,
        "vkBindImageMemory" => bind as _,
        _ => return None,
    })
}

/// The index of the added type. lavapipe's only one is 0.
const SYSTEM: u32 = 1;

unsafe extern "system" fn buffer_properties(
    _: vk::PhysicalDevice,
    _: *const c_void,
    out: &mut vk::ExternalBufferProperties<'_>,
) {
    if !state().exports_no_buffers {
        out.external_memory_properties.external_memory_features =
            vk::ExternalMemoryFeatureFlags::EXPORTABLE;
    }
}

unsafe extern "system" fn memory_types(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceMemoryProperties,
) {
    real!(PFN_vkGetPhysicalDeviceMemoryProperties)(physical, out);
    let driver = state();
    if driver.modifiers.is_some() {
        let flags = out.memory_types[0].property_flags & !vk::MemoryPropertyFlags::DEVICE_LOCAL;
        out.memory_types[SYSTEM as usize] = vk::MemoryType::default().property_flags(flags);
        out.memory_type_count = SYSTEM + 1;
    }
    out.memory_type_count = driver.memory_types.unwrap_or(out.memory_type_count);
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
    state().allocations.push(allocation);
    state().files.insert(*out, file);
    result
}

unsafe extern "system" fn free(
    device: vk::Device,
    memory: vk::DeviceMemory,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    state().allocations.retain(|made| made.memory != memory);
    state().files.remove(&memory);
    real!(PFN_vkFreeMemory)(device, memory, allocator);
}

unsafe extern "system" fn export(
    _: vk::Device,
    info: &vk::MemoryGetFdInfoKHR<'_>,
    out: &mut i32,
) -> vk::Result {
    *out = state().files[&info.memory]
        .try_clone()
        .unwrap()
        .into_raw_fd();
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
    state().bound.insert(image, memory);
    real!(PFN_vkBindImageMemory)(device, image, memory, offset)
}
