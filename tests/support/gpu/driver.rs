//! A wrapper around lavapipe's functions, which makes it act as a GPU's driver would.
//!
//! Its state is the calling thread's, since waypace calls Vulkan on no other.
#![allow(
    unsafe_op_in_unsafe_fn,
    reason = "each hook passes on its caller's valid arguments"
)]

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::mem::transmute;
use std::os::fd::{BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};

use ash::{ext, khr, vk};

/// The extensions that are listed for a driver with [`Driver::modifiers`], and not enabled.
pub const PRETENDED: &[&CStr] = &[
    khr::external_memory_fd::NAME,
    ext::external_memory_dma_buf::NAME,
    ext::image_drm_format_modifier::NAME,
];

#[derive(Default)]
pub struct Driver {
    /// Pretend to export dma-bufs, with these modifiers and numbers of planes, best
    /// first. The files are blank, and have no fences.
    pub modifiers: Option<Vec<(u64, u32)>>,
    /// Claim to be the device with this render node.
    pub node: Option<u64>,
    /// Extensions that the device is made without.
    pub without: Vec<&'static CStr>,
    /// The next present's rendering lasts until this sync file signals.
    pub rendering: Option<OwnedFd>,
    /// The next export of a sync file fails.
    pub export_fails: bool,
    /// The sync file that was last imported into a semaphore.
    pub imported: Option<OwnedFd>,
    /// The modifier of the last image that was made with one.
    pub chosen: u64,
    /// The size of the last memory that was made to be exported.
    pub size: u64,
}

thread_local! {
    pub static DRIVER: RefCell<Driver> = RefCell::default();
    static REAL: RefCell<HashMap<CString, unsafe extern "system" fn()>> = RefCell::default();
}

/// The loader, with the wrapper around it.
pub fn entry(driver: Driver) -> ash::Entry {
    static LOADER: std::sync::OnceLock<ash::Entry> = std::sync::OnceLock::new();
    // SAFETY: the loader stays loaded for good.
    let loader = LOADER.get_or_init(|| unsafe { ash::Entry::load() }.expect("no Vulkan loader"));
    DRIVER.set(driver);
    // SAFETY: `real!` casts it back, and the wrapper has the same contract.
    unsafe {
        let real = transmute::<vk::PFN_vkGetInstanceProcAddr, unsafe extern "system" fn()>(
            loader.static_fn().get_instance_proc_addr,
        );
        REAL.set([(c"vkGetInstanceProcAddr".into(), real)].into());
        ash::Entry::from_static_fn(ash::StaticFn {
            get_instance_proc_addr,
        })
    }
}

macro_rules! real {
    ($kind:ident) => {{
        let name = CString::new(&stringify!($kind)["PFN_".len()..]).unwrap();
        transmute::<unsafe extern "system" fn(), vk::$kind>(REAL.with_borrow(|real| real[&name]))
    }};
}

fn pretended() -> Option<Vec<(u64, u32)>> {
    DRIVER.with_borrow(|driver| driver.modifiers.clone())
}

unsafe fn wrap(name: *const c_char, real: vk::PFN_vkVoidFunction) -> vk::PFN_vkVoidFunction {
    let name = CStr::from_ptr(name);
    let hook = match name.to_bytes() {
        b"vkGetDeviceProcAddr" => get_device_proc_addr as *const (),
        b"vkEnumerateDeviceExtensionProperties" => extensions as _,
        b"vkGetPhysicalDeviceProperties2" => properties as _,
        b"vkGetSemaphoreFdKHR" => export_semaphore as _,
        b"vkImportSemaphoreFdKHR" => import_semaphore as _,
        _ if pretended().is_none() => return real,
        b"vkGetPhysicalDeviceFormatProperties2" => format_properties as _,
        b"vkGetPhysicalDeviceImageFormatProperties2" => image_properties as _,
        b"vkGetPhysicalDeviceExternalBufferProperties" => buffer_properties as _,
        b"vkCreateImage" => create_image as _,
        b"vkGetImageDrmFormatModifierPropertiesEXT" => image_modifier as _,
        b"vkGetImageSubresourceLayout" => layout as _,
        b"vkAllocateMemory" => allocate as _,
        b"vkGetMemoryFdKHR" => export_memory as _,
        _ => return real,
    };
    REAL.with_borrow_mut(|known| known.extend(real.map(|real| (name.into(), real))));
    transmute::<*const (), vk::PFN_vkVoidFunction>(hook)
}

unsafe extern "system" fn get_instance_proc_addr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    wrap(name, real!(PFN_vkGetInstanceProcAddr)(instance, name))
}

unsafe extern "system" fn get_device_proc_addr(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    wrap(name, real!(PFN_vkGetDeviceProcAddr)(device, name))
}

/// The structure of this type in a chain.
unsafe fn find<'a, T: vk::TaggedStructure>(chain: *const c_void) -> Option<&'a mut T> {
    let link = chain.cast_mut().cast::<vk::BaseOutStructure>();
    match link.as_ref()? {
        base if base.s_type == T::STRUCTURE_TYPE => link.cast::<T>().as_mut(),
        base => find(base.p_next.cast()),
    }
}

unsafe extern "system" fn extensions(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    let mut added = pretended().map_or(Vec::new(), |_| PRETENDED.to_vec());
    added.extend(DRIVER.with_borrow(|driver| driver.node.map(|_| ext::physical_device_drm::NAME)));
    let result = real!(PFN_vkEnumerateDeviceExtensionProperties)(physical, layer, count, out);
    for name in added {
        if !out.is_null() {
            *out.add(*count as usize) = vk::ExtensionProperties::default()
                .extension_name(name)
                .unwrap();
        }
        *count += 1;
    }
    result
}

unsafe extern "system" fn properties(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceProperties2<'_>,
) {
    real!(PFN_vkGetPhysicalDeviceProperties2)(physical, out);
    let drm = find::<vk::PhysicalDeviceDrmPropertiesEXT>(out.p_next);
    if let (Some(drm), Some(node)) = (drm, DRIVER.with_borrow(|driver| driver.node)) {
        // The primary node has the same place among cards.
        let (major, minor) = (
            rustix::fs::major(node).into(),
            rustix::fs::minor(node).into(),
        );
        *drm = drm.has_render(true).render_major(major).render_minor(minor);
        *drm = drm
            .has_primary(true)
            .primary_major(major)
            .primary_minor(minor - 128);
    }
}

unsafe extern "system" fn format_properties(
    _: vk::PhysicalDevice,
    _: vk::Format,
    out: &mut vk::FormatProperties2<'_>,
) {
    let list = find::<vk::DrmFormatModifierPropertiesListEXT>(out.p_next).unwrap();
    let (modifiers, out) = (pretended().unwrap(), list.p_drm_format_modifier_properties);
    list.drm_format_modifier_count = modifiers.len() as u32;
    for (place, (modifier, planes)) in modifiers.into_iter().enumerate().filter(|_| !out.is_null())
    {
        *out.add(place) = vk::DrmFormatModifierPropertiesEXT::default()
            .drm_format_modifier(modifier)
            .drm_format_modifier_plane_count(planes);
    }
}

unsafe extern "system" fn image_properties(
    physical: vk::PhysicalDevice,
    info: &vk::PhysicalDeviceImageFormatInfo2<'_>,
    out: &mut vk::ImageFormatProperties2<'_>,
) -> vk::Result {
    let Some(modifier) = find::<vk::PhysicalDeviceImageDrmFormatModifierInfoEXT>(info.p_next)
    else {
        return real!(PFN_vkGetPhysicalDeviceImageFormatProperties2)(physical, info, out);
    };
    // As on real GPUs, the further planes are compression, which storage images lack.
    let plain = pretended()
        .unwrap()
        .contains(&(modifier.drm_format_modifier, 1));
    if !plain && info.usage.contains(vk::ImageUsageFlags::STORAGE) {
        return vk::Result::ERROR_FORMAT_NOT_SUPPORTED;
    }
    out.image_format_properties.max_extent = vk::Extent2D {
        width: 4096,
        height: 4096,
    }
    .into();
    let memory = &mut find::<vk::ExternalImageFormatProperties>(out.p_next)
        .unwrap()
        .external_memory_properties;
    memory.external_memory_features = vk::ExternalMemoryFeatureFlags::EXPORTABLE;
    vk::Result::SUCCESS
}

unsafe extern "system" fn buffer_properties(
    _: vk::PhysicalDevice,
    _: *const c_void,
    out: &mut vk::ExternalBufferProperties<'_>,
) {
    out.external_memory_properties.external_memory_features =
        vk::ExternalMemoryFeatureFlags::EXPORTABLE;
}

unsafe extern "system" fn create_image(
    device: vk::Device,
    info: &vk::ImageCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Image,
) -> vk::Result {
    let mut info = *info;
    if let Some(list) = find::<vk::ImageDrmFormatModifierListCreateInfoEXT>(info.p_next) {
        let given = std::slice::from_raw_parts(
            list.p_drm_format_modifiers,
            list.drm_format_modifier_count as usize,
        );
        let best = pretended()
            .unwrap()
            .into_iter()
            .find(|(modifier, _)| given.contains(modifier));
        DRIVER.with_borrow_mut(|driver| driver.chosen = best.unwrap().0);
        (info.tiling, info.p_next) = (vk::ImageTiling::LINEAR, std::ptr::null());
    }
    real!(PFN_vkCreateImage)(device, &info, allocator, out)
}

unsafe extern "system" fn image_modifier(
    _: vk::Device,
    _: vk::Image,
    out: &mut vk::ImageDrmFormatModifierPropertiesEXT<'_>,
) -> vk::Result {
    out.drm_format_modifier = DRIVER.with_borrow(|driver| driver.chosen);
    vk::Result::SUCCESS
}

/// Memory plane `n`, after the first, has offset `1024 n` and stride `64 n`.
unsafe extern "system" fn layout(
    device: vk::Device,
    image: vk::Image,
    part: &vk::ImageSubresource,
    out: &mut vk::SubresourceLayout,
) {
    real!(PFN_vkGetImageSubresourceLayout)(
        device,
        image,
        &part.aspect_mask(vk::ImageAspectFlags::COLOR),
        out,
    );
    let planes = part.aspect_mask.as_raw() / vk::ImageAspectFlags::MEMORY_PLANE_0_EXT.as_raw();
    if let Some(plane @ 1..) = planes.checked_ilog2().map(u64::from) {
        (out.offset, out.row_pitch) = (1024 * plane, 64 * plane);
    }
}

unsafe extern "system" fn allocate(
    device: vk::Device,
    info: &vk::MemoryAllocateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::DeviceMemory,
) -> vk::Result {
    let mut info = *info;
    if find::<vk::ExportMemoryAllocateInfo>(info.p_next).is_some() {
        DRIVER.with_borrow_mut(|driver| driver.size = info.allocation_size);
        info.p_next = std::ptr::null();
    }
    real!(PFN_vkAllocateMemory)(device, &info, allocator, out)
}

unsafe extern "system" fn export_memory(
    _: vk::Device,
    _: *const c_void,
    out: &mut i32,
) -> vk::Result {
    let file = tempfile::tempfile().unwrap();
    file.set_len(DRIVER.with_borrow(|driver| driver.size))
        .unwrap();
    *out = file.into_raw_fd();
    vk::Result::SUCCESS
}

/// lavapipe finishes its work here, and gives a sync file that signalled long ago.
unsafe extern "system" fn export_semaphore(
    device: vk::Device,
    info: &vk::SemaphoreGetFdInfoKHR<'_>,
    out: &mut i32,
) -> vk::Result {
    if DRIVER.with_borrow_mut(|driver| std::mem::take(&mut driver.export_fails)) {
        return vk::Result::ERROR_TOO_MANY_OBJECTS;
    }
    let result = real!(PFN_vkGetSemaphoreFdKHR)(device, info, out);
    if let Some(file) = DRIVER.with_borrow_mut(|driver| driver.rendering.take()) {
        let own = std::mem::replace(out, file.into_raw_fd());
        drop((own >= 0).then(|| OwnedFd::from_raw_fd(own)));
    }
    result
}

unsafe extern "system" fn import_semaphore(
    device: vk::Device,
    info: &vk::ImportSemaphoreFdInfoKHR<'_>,
) -> vk::Result {
    let copy = (info.fd >= 0).then(|| {
        BorrowedFd::borrow_raw(info.fd)
            .try_clone_to_owned()
            .unwrap()
    });
    DRIVER.with_borrow_mut(|driver| driver.imported = copy);
    real!(PFN_vkImportSemaphoreFdKHR)(device, info)
}
