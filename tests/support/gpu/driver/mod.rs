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
use std::os::fd::OwnedFd;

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
    /// Claim to be a discrete GPU, with this driver.
    pub gpu: Option<vk::DriverId>,
    /// Of what `modifiers` pretends, leave out the export of buffers.
    pub exports_no_buffers: bool,
    /// Claim to export and import sync files, and then refuse each import.
    pub refuses_sync_files: bool,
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
    /// The live memory that was made to be a dma-buf, or from one.
    pub allocations: Vec<Allocation>,
    /// The memory that each image was bound to.
    pub bound: HashMap<vk::Image, vk::DeviceMemory>,
    /// The source and destination of each image barrier between queue families.
    pub transfers: Vec<(u32, u32)>,
}

#[derive(Clone, Copy, Debug)]
pub struct Allocation {
    pub memory: vk::DeviceMemory,
    /// It is of the type that a GPU with [`Driver::modifiers`] has in system memory.
    pub in_system_memory: bool,
    /// The image that it is dedicated to, or null.
    pub image: vk::Image,
    /// The inode of its file.
    pub file: u64,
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
        let name = std::ffi::CString::new(&stringify!($kind)["PFN_".len()..]).unwrap();
        let real = REAL.with_borrow(|real| real[&name]);
        std::mem::transmute::<unsafe extern "system" fn(), vk::$kind>(real)
    }};
}

// These come after the macro, which they use.
mod identity;
mod images;
mod memory;
mod sync;

fn pretended() -> Option<Vec<(u64, u32)>> {
    DRIVER.with_borrow(|driver| driver.modifiers.clone())
}

unsafe fn wrap(name: *const c_char, real: vk::PFN_vkVoidFunction) -> vk::PFN_vkVoidFunction {
    let name = CStr::from_ptr(name);
    let hook = match name.to_bytes() {
        b"vkGetDeviceProcAddr" => Some(get_device_proc_addr as *const ()),
        name => [identity::hook, images::hook, memory::hook, sync::hook]
            .iter()
            .find_map(|hook| hook(name)),
    };
    let Some(hook) = hook else {
        return real;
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
