//! The structures of `vk_layer.h`, through which the loader links layers together.
//!
//! It needs nothing but ash, so that a test can include it and play the loader.

use std::ffi::{c_char, c_void};

use ash::vk;

/// `VK_LAYER_LINK_INFO`: the payload is the link to the next layer.
pub const LINK: u32 = 0;
/// `VK_LOADER_DATA_CALLBACK`: the payload is a [`SetLoaderData`].
pub const LOADER_DATA: u32 = 1;

pub type GetPhysicalDeviceProcAddr =
    unsafe extern "system" fn(vk::Instance, *const c_char) -> vk::PFN_vkVoidFunction;

/// Gives a dispatchable object that a layer made the dispatch table of its device.
pub type SetLoaderData = unsafe extern "system" fn(vk::Device, *mut c_void) -> vk::Result;

/// `VkNegotiateLayerInterface`.
#[repr(C)]
pub struct Negotiation {
    pub s_type: u32,
    pub p_next: *mut c_void,
    pub version: u32,
    pub get_instance_proc_addr: Option<vk::PFN_vkGetInstanceProcAddr>,
    pub get_device_proc_addr: Option<vk::PFN_vkGetDeviceProcAddr>,
    pub get_physical_device_proc_addr: Option<GetPhysicalDeviceProcAddr>,
}

/// What `VkLayerInstanceCreateInfo` and `VkLayerDeviceCreateInfo` begin with.
#[repr(C)]
pub struct CreateInfo {
    pub s_type: vk::StructureType,
    pub p_next: *const c_void,
    pub function: u32,
    pub payload: *mut c_void,
}

/// `VkLayerInstanceLink` or `VkLayerDeviceLink`, which differ in their last function.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Link<F> {
    pub next: *mut Self,
    pub get_instance_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    pub get_proc_addr: F,
}
