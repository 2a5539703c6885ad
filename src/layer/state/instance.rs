//! An instance: its place among the layers, its surfaces and its physical devices.

use std::ffi::{CStr, c_char};
use std::mem::transmute;
use std::sync::{Arc, OnceLock};

use ash::prelude::VkResult;
use ash::vk;

use super::offer::Offer;
use super::other_platform::OtherWindow;
use super::registry::{Registry, key};
use super::surface::Surface;
use crate::layer::abi::arrays;
use crate::layer::abi::link::GetPhysicalDeviceProcAddr;
use crate::layer::abi::next::{InstanceNext, need};
use crate::vulkan::Adapter;

/// A static is never dropped, so at process exit every instance leaks, as it must.
pub static INSTANCES: Registry<Instance> = Registry::new();

/// A layer's `vkGetInstanceProcAddr`, and its like for physical devices.
pub type InstanceFunctions = (
    vk::PFN_vkGetInstanceProcAddr,
    Option<GetPhysicalDeviceProcAddr>,
);

pub struct Instance {
    /// The next layer's core functions.
    pub raw: ash::Instance,
    pub next: InstanceNext,
    pub get_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    pub get_physical_proc_addr: Option<GetPhysicalDeviceProcAddr>,
    /// The layers that the loader put below us, and that we have moved beneath.
    pub passed_layers: OnceLock<Vec<InstanceFunctions>>,
    pub api: u32,
    /// It can make Wayland surfaces, and the layer does more than observe them.
    /// Otherwise the layer adds no extension and answers no query.
    pub serves_wayland: bool,
    /// It can make surfaces of another kind.
    pub other_platforms: bool,
    /// It may be told of colour spaces other than sRGB.
    pub colour_spaces: bool,
    /// By the handle of the driver's own surface for the same window. With that as
    /// the application's handle, a command that we do not know still gets a valid one.
    pub surfaces: Registry<Surface>,
    /// The numbers by which a capture knows the surfaces of other platforms.
    pub other_windows: Registry<OtherWindow>,
    pub offers: Registry<Offer>,
    pub adapters: Registry<Adapter>,
}

impl Instance {
    /// The Wayland surface behind a handle, if the layer does more than observe it.
    pub fn served_surface(&self, handle: vk::SurfaceKHR) -> Option<Arc<Surface>> {
        self.surfaces.get(handle).filter(|_| self.serves_wayland)
    }

    pub unsafe fn offer(&self, physical: vk::PhysicalDevice) -> VkResult<Arc<Offer>> {
        // SAFETY: the caller's physical device is a live one of this instance.
        self.offers.get_or_make(physical, || unsafe {
            let offer = Offer::of_driver(self.raw.enumerate_device_extension_properties(physical)?);
            if !self.serves_wayland {
                return Ok(offer);
            }
            let device = self.raw.get_physical_device_properties(physical);
            Ok(offer.with_ours(device.device_type, self.other_platforms))
        })
    }

    /// Whether a layer below us validates or traces the program's calls.
    pub unsafe fn is_inspected(&self, physical: vk::PhysicalDevice) -> VkResult<bool> {
        // SAFETY: the physical device is live and has the extension, and `collect` gives room.
        let tools = unsafe {
            let has_tools = self.offer(physical)?.is_below(ash::ext::tooling_info::NAME);
            let Some(next) = self.next.tools.filter(|_| has_tools) else {
                return Ok(false);
            };
            arrays::collect(|count, out| next(physical, count, out))?
        };
        let purposes = vk::ToolPurposeFlags::VALIDATION | vk::ToolPurposeFlags::TRACING;
        Ok(tools.iter().any(|tool| tool.purposes.intersects(purposes)))
    }

    /// The modes of the driver's own swapchain on `surface`.
    pub unsafe fn native_modes(
        &self,
        physical: vk::PhysicalDevice,
        surface: vk::SurfaceKHR,
    ) -> VkResult<Vec<vk::PresentModeKHR>> {
        let next = need(self.next.modes)?;
        // SAFETY: the handles are live, and `collect` gives room for its count.
        arrays::collect(|count, out| unsafe { next(physical, surface, count, out) })
    }

    pub unsafe fn adapter(&self, physical: vk::PhysicalDevice) -> VkResult<Arc<Adapter>> {
        // SAFETY: the physical device is this instance's, which owns the adapter. `raw` has the KHR
        // functions where it needs them.
        let load = || Ok(unsafe { Adapter::load(next_instance_function, &self.raw, physical) }?);
        self.adapters.get_or_make(physical, load)
    }
}

/// The library's `vkGetInstanceProcAddr`. Once an instance is made, the loader's end
/// of the chain answers with the top layer's functions, so these were kept from before.
unsafe extern "system" fn next_instance_function(
    handle: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the library passes our instance and a terminated name, and casts the result back.
    unsafe {
        let next = &INSTANCES.get(key(handle))?.next;
        transmute(match CStr::from_ptr(name).to_bytes() {
            b"vkGetPhysicalDeviceCalibrateableTimeDomainsKHR" => next.domains_khr,
            b"vkGetPhysicalDeviceCalibrateableTimeDomainsEXT" => next.domains_ext,
            _ => None,
        })
    }
}
