//! The fake driver as a library that the real loader takes for a driver, so that it lies under
//! any program and every layer. `support::program::nvidia` has the variables that choose it.

use std::ffi::{CStr, CString, c_char};

use ash::vk;
use test_kit::gpu::driver;

/// One of lavapipe's exported functions.
///
/// # Safety
///
/// `F` is its type.
unsafe fn lavapipes<F>(name: &CStr) -> F {
    let path = CString::new(std::env::var("FAKE_DRIVER_WRAPS").unwrap()).unwrap();
    // SAFETY: both names are terminated, and the library is never unloaded.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null(), "cannot load {path:?}");
        std::mem::transmute_copy(&libc::dlsym(library, name.as_ptr()))
    }
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(
    version: &mut u32,
) -> vk::Result {
    type Negotiate = unsafe extern "system" fn(&mut u32) -> vk::Result;
    // From version 7 on, the loader would ask for the other entry points by name, and get lavapipe's.
    *version = (*version).min(6);
    // SAFETY: the loader's interface gives each function this type.
    unsafe {
        driver::WRAPPED.get_or_init(|| {
            *driver::state() = driver::Driver::nvidia();
            lavapipes(c"vk_icdGetInstanceProcAddr")
        });
        lavapipes::<Negotiate>(c"vk_icdNegotiateLoaderICDInterfaceVersion")(version)
    }
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetInstanceProcAddr(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    // SAFETY: the loader passes a live instance or none, and a terminated name.
    unsafe { driver::instance_function(instance, CStr::from_ptr(name)) }
}
