//! The fake driver as a library that the real loader takes for a driver, so that it lies under
//! any program and every layer. `support::program::nvidia` has the variables that choose it.

use std::ffi::{CStr, c_char};

use ash::vk;
use test_kit::gpu::driver;
use test_kit::process::symbol;

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(
    version: &mut u32,
) -> vk::Result {
    type Negotiate = unsafe extern "system" fn(&mut u32) -> vk::Result;
    let lavapipe = std::env::var("FAKE_DRIVER_WRAPS").unwrap();
    // From version 7 on, the loader would ask for the other entry points by name, and get lavapipe's.
    *version = (*version).min(6);
    // SAFETY: the loader's interface gives each function this type.
    unsafe {
        driver::WRAPPED.get_or_init(|| {
            *driver::state() = driver::Driver::nvidia();
            symbol(&lavapipe, c"vk_icdGetInstanceProcAddr")
        });
        symbol::<Negotiate>(&lavapipe, c"vk_icdNegotiateLoaderICDInterfaceVersion")(version)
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
