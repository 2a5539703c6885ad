//! A loader of the test's own, which puts the real layer on [the fake driver](crate::support::gpu::driver).
//!
//! The driver's state is then the process's, so use it inside [`with_layer`].

use std::ffi::{CStr, c_char, c_void};
use std::mem::transmute_copy;
use std::ptr::{null, null_mut};
use std::sync::OnceLock;

use crate::fixture::*;
use crate::link::{self, CreateInfo, Link, Negotiation};
pub use crate::support::gpu::driver::*;

/// Puts the application on the layer, and the layer on the fake.
pub fn under(setup: Setup) -> Setup {
    let entry = unsafe {
        ash::Entry::from_static_fn(ash::StaticFn {
            get_instance_proc_addr: top,
        })
    };
    Setup { entry, ..setup }
}

fn layer() -> vk::PFN_vkGetInstanceProcAddr {
    static LAYER: OnceLock<vk::PFN_vkGetInstanceProcAddr> = OnceLock::new();
    *LAYER.get_or_init(|| unsafe {
        let negotiate: unsafe extern "system" fn(&mut Negotiation) -> Code =
            exported(c"vkNegotiateLoaderLayerInterfaceVersion");
        let mut terms = Negotiation {
            s_type: 1,
            version: 1,
            ..std::mem::zeroed()
        };
        assert_eq!(negotiate(&mut terms), Code::ERROR_INITIALIZATION_FAILED);
        terms.version = 9;
        assert_eq!((negotiate(&mut terms), terms.version), (Code::SUCCESS, 2));
        terms.get_instance_proc_addr.unwrap()
    })
}

/// The layer's function that makes an instance or a device.
unsafe fn creator<F>(name: &CStr) -> F {
    unsafe { transmute_copy(&layer()(vk::Instance::null(), name.as_ptr()).unwrap()) }
}

unsafe extern "system" fn top(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    match unsafe { CStr::from_ptr(name) }.to_bytes() {
        b"vkCreateInstance" => erase(link_instance as _),
        b"vkCreateDevice" => erase(link_device as _),
        _ => unsafe { layer()(instance, name) },
    }
}

unsafe extern "system" fn link_instance(
    info: &vk::InstanceCreateInfo<'_>,
    _: usize,
    out: *mut vk::Instance,
) -> Code {
    let mut link = Link {
        next: null_mut(),
        get_instance_proc_addr: below,
        get_proc_addr: 0usize,
    };
    let s_type = vk::StructureType::LOADER_INSTANCE_CREATE_INFO;
    let mut ours = CreateInfo {
        s_type,
        p_next: info.p_next,
        function: link::LINK,
        payload: (&raw mut link).cast(),
    };
    let info = vk::InstanceCreateInfo {
        p_next: (&raw mut ours).cast(),
        ..*info
    };
    unsafe {
        let status = creator::<vk::PFN_vkCreateInstance>(c"vkCreateInstance")(&info, null(), out);
        // The fake finds lavapipe's function when it is asked for its own.
        if status == Code::SUCCESS {
            below(*out, c"vkGetDeviceProcAddr".as_ptr());
        }
        status
    }
}

unsafe extern "system" fn link_device(
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    _: usize,
    out: *mut vk::Device,
) -> Code {
    /// The real loader has done this already.
    extern "system" fn set_data(_: vk::Device, _: *mut c_void) -> Code {
        Code::SUCCESS
    }
    let get_proc_addr = below_device as vk::PFN_vkGetDeviceProcAddr;
    let mut link = Link {
        next: null_mut(),
        get_instance_proc_addr: below,
        get_proc_addr,
    };
    let s_type = vk::StructureType::LOADER_DEVICE_CREATE_INFO;
    let data = CreateInfo {
        s_type,
        p_next: info.p_next,
        function: link::LOADER_DATA,
        payload: set_data as _,
    };
    let mut ours = CreateInfo {
        s_type,
        p_next: (&raw const data).cast(),
        function: link::LINK,
        payload: (&raw mut link).cast(),
    };
    let info = vk::DeviceCreateInfo {
        p_next: (&raw mut ours).cast(),
        ..*info
    };
    unsafe { creator::<vk::PFN_vkCreateDevice>(c"vkCreateDevice")(physical, &info, null(), out) }
}
