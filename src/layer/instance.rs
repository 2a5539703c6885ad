//! An instance: its place in the loader's chain, its surfaces and its physical devices.

use std::ffi::{CStr, c_char, c_void};
use std::mem::transmute;
use std::sync::Arc;

use ash::prelude::VkResult;
use ash::{khr, vk};

use super::chain;
use super::dispatch::{DEVICES, INSTANCES, Registry, guard, key};
use super::extensions::Offer;
use super::link::{self, GetPhysicalDeviceProcAddr, Link};
use super::next::{InstanceNext, core_function};
use crate::vulkan::Adapter;
use crate::wayland::Surface;
use crate::{log, settings};

/// What the library needs of Vulkan 1.1, for an instance of 1.0.
const PROMOTED: [&CStr; 4] = [
    khr::get_physical_device_properties2::NAME,
    khr::external_memory_capabilities::NAME,
    khr::external_semaphore_capabilities::NAME,
    khr::external_fence_capabilities::NAME,
];

pub struct Instance {
    /// The next layer's core functions.
    pub raw: ash::Instance,
    pub next: InstanceNext,
    pub get_proc_addr: vk::PFN_vkGetInstanceProcAddr,
    pub get_physical_proc_addr: Option<GetPhysicalDeviceProcAddr>,
    pub api: u32,
    /// It can make Wayland surfaces.
    pub wayland: bool,
    /// It can make surfaces of another kind.
    pub other_platforms: bool,
    /// It may be told of colour spaces other than sRGB.
    colour_spaces: bool,
    /// By the handle of the driver's own surface for the same window. With that as
    /// the application's handle, a command that we do not know still gets a valid one.
    pub surfaces: Registry<Surface>,
    offers: Registry<Offer>,
    adapters: Registry<Adapter>,
}

impl Instance {
    /// The surface behind a handle, if we present to it.
    pub fn own_surface(&self, handle: vk::SurfaceKHR) -> Option<Arc<Surface>> {
        self.surfaces
            .get(handle)
            .filter(|_| !settings::get().observe)
    }

    pub unsafe fn offer(&self, physical: vk::PhysicalDevice) -> VkResult<Arc<Offer>> {
        // SAFETY: valid usage.
        self.offers
            .get_or_make(physical, || unsafe { Offer::new(self, physical) })
    }

    pub unsafe fn formats(
        &self,
        physical: vk::PhysicalDevice,
        surface: &Surface,
    ) -> VkResult<Vec<vk::SurfaceFormatKHR>> {
        // SAFETY: valid usage.
        let mut formats = unsafe { self.adapter(physical) }?.surface_formats(surface)?;
        formats.retain(|pair| {
            self.colour_spaces || pair.color_space == vk::ColorSpaceKHR::SRGB_NONLINEAR
        });
        Ok(formats)
    }

    pub unsafe fn adapter(&self, physical: vk::PhysicalDevice) -> VkResult<Arc<Adapter>> {
        // SAFETY: valid usage, and `raw` has the KHR functions where it needs them.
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

/// The library's `vkGetDeviceProcAddr`. Each device has a chain of its own.
unsafe extern "system" fn next_device_function(
    handle: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the library passes our device and a terminated name.
    unsafe { (DEVICES.get(key(handle))?.get_proc_addr)(handle, name) }
}

/// The loader's own structure for `function`, in the chain of a create info.
pub unsafe fn loader_info(
    chain: *const c_void,
    kind: vk::StructureType,
    function: u32,
) -> VkResult<*mut link::CreateInfo> {
    // SAFETY: the loader's interface gives structures of this kind this layout.
    unsafe {
        let infos = chain::walk(chain).filter(|node| node.0 == kind);
        let mut infos = infos.map(|node| node.1.cast::<link::CreateInfo>());
        infos
            .find(|&info| (*info).function == function)
            .ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)
    }
}

/// Takes our link, and leaves the next layer's in its place as the loader requires.
pub unsafe fn take_link<F>(chain: *const c_void, kind: vk::StructureType) -> VkResult<Link<F>> {
    // SAFETY: the structure is the loader's, not the application's, and holds our link.
    unsafe {
        let info = loader_info(chain, kind, link::LINK)?;
        let link = (*info).payload.cast::<Link<F>>().read();
        (*info).payload = link.next.cast();
        Ok(link)
    }
}

fn is_other_platform(extension: &CStr) -> bool {
    let ours = [khr::surface::NAME, khr::wayland_surface::NAME];
    extension == khr::display::NAME
        || extension.to_bytes().ends_with(b"_surface") && !ours.contains(&extension)
}

pub unsafe extern "system" fn create(
    info: &vk::InstanceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Instance,
) -> vk::Result {
    // SAFETY: valid usage, and each function is cast to the type of its name.
    guard(|| unsafe {
        let link = take_link(info.p_next, vk::StructureType::LOADER_INSTANCE_CREATE_INFO)?;
        let get_proc_addr = link.get_instance_proc_addr;
        let next: Option<vk::PFN_vkCreateInstance> = transmute(get_proc_addr(
            vk::Instance::null(),
            c"vkCreateInstance".as_ptr(),
        ));
        let next = next.ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)?;

        let api = info
            .p_application_info
            .as_ref()
            .map_or(0, |application| application.api_version);
        let mut names = chain::names(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        );
        let wayland = names.contains(&khr::wayland_surface::NAME);
        let other_platforms = names.iter().copied().any(is_other_platform);
        let colour = ash::ext::swapchain_colorspace::NAME;
        let colour_spaces =
            names.contains(&colour) && !settings::get().disables(&colour.to_string_lossy());
        if wayland && api < vk::API_VERSION_1_1 && !settings::get().observe {
            chain::add_names(&mut names, PROMOTED);
        }
        let names: Vec<_> = names.iter().map(|name| name.as_ptr()).collect();
        next(&info.enabled_extension_names(&names), allocator, out).result()?;

        let handle = *out;
        let get = |name: &CStr| get_proc_addr(handle, name.as_ptr());
        let for_ash = |name: &CStr| match name.to_bytes() {
            b"vkGetDeviceProcAddr" => next_device_function as *const c_void,
            _ => core_function(api, name, get),
        };
        let instance = Instance {
            raw: ash::Instance::load_with(for_ash, handle),
            next: InstanceNext::load(get),
            get_proc_addr,
            get_physical_proc_addr: link.get_proc_addr,
            api,
            wayland,
            other_platforms,
            colour_spaces,
            surfaces: Registry::new(),
            offers: Registry::new(),
            adapters: Registry::new(),
        };
        INSTANCES.insert(key(handle), instance);
        log::info!(
            "the layer is loaded, {}",
            match (wayland, settings::get().observe) {
                (false, _) => "but this instance does not enable VK_KHR_wayland_surface",
                (true, true) => "and observes the driver's presents on Wayland",
                (true, false) => "and presents on Wayland",
            }
        );
        Ok(())
    })
}

pub unsafe extern "system" fn destroy(
    handle: vk::Instance,
    allocator: *const vk::AllocationCallbacks<'_>,
) {
    // SAFETY: valid usage.
    let _ = guard(|| unsafe {
        if let Some(instance) = INSTANCES.remove(key(handle)) {
            instance.surfaces.leak();
            instance.raw.destroy_instance(allocator.as_ref());
        }
        Ok(())
    });
}
