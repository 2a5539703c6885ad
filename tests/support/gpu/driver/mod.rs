//! The tests' fake driver: a wrapper around lavapipe that acts as another driver would.
//!
//! It can watch a call, fail it, or claim what lavapipe lacks. A use that its own answers forbid
//! ends the process. There are three ways to put it under a test:
//!
//! | Under | By | Its [`state`] is |
//! |---|---|---|
//! | the library | [`entry`] | the calling thread's |
//! | the layer | the layer tests' own loader, which calls [`below`] | the process's |
//! | the real loader, in any program | `icd.rs` | [`Driver::nvidia`], out of the test's reach |
#![allow(
    unsafe_op_in_unsafe_fn,
    clippy::undocumented_unsafe_blocks,
    reason = "each hook passes on its caller's valid arguments"
)]

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::io::Write;
use std::mem::{transmute, transmute_copy};
use std::sync::{Mutex, OnceLock};

use ash::vk;

pub use self::state::*;
use super::ext;

/// The wrapped driver's function of this type.
macro_rules! real {
    ($kind:ident) => {
        super::wrapped::<vk::$kind>(&stringify!($kind)["PFN_".len()..])
    };
}

// These come after the macro, which they use.
mod creation;
mod formats;
mod identity;
mod images;
mod memory;
mod state;
mod sync;
pub mod timing;
mod watch;
mod wsi;

type Function = unsafe extern "system" fn();

/// The wrapped `vkGetInstanceProcAddr`. It is the real loader's, unless we are under that.
pub static WRAPPED: OnceLock<vk::PFN_vkGetInstanceProcAddr> = OnceLock::new();
/// Each function that it has given, by name.
static FOUND: Mutex<BTreeMap<String, Function>> = Mutex::new(BTreeMap::new());

/// The loader, with `driver` around it for this thread.
pub fn entry(driver: Driver) -> ash::Entry {
    state::set_for_thread(driver);
    let get_instance_proc_addr = below;
    unsafe {
        ash::Entry::from_static_fn(ash::StaticFn {
            get_instance_proc_addr,
        })
    }
}

unsafe fn wrapped<F>(name: &str) -> F {
    transmute_copy(&FOUND.lock().unwrap()[name])
}

#[allow(clippy::not_unsafe_ptr_arg_deref, reason = "it calls nothing")]
pub fn erase(function: *const ()) -> vk::PFN_vkVoidFunction {
    unsafe { transmute(function) }
}

/// What changes the function's behaviour, beneath its [watch].
fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    let hooks = [
        creation::hook,
        formats::hook,
        identity::hook,
        images::hook,
        memory::hook,
        sync::hook,
        wsi::hook,
        timing::hook,
    ];
    hooks.iter().find_map(|hook| hook(name)).and_then(erase)
}

/// Stands for every function that lavapipe lacks, while extensions are claimed.
extern "system" fn claimed() -> vk::Result {
    watch::note("claimed", false, 0).unwrap_or(vk::Result::SUCCESS)
}

/// `get` looks a function up in lavapipe.
fn claim(name: &CStr, get: impl Fn(&CStr) -> vk::PFN_vkVoidFunction) -> vk::PFN_vkVoidFunction {
    // For a program of Vulkan 1.0, the layer first tries each core function under such a name.
    let core = name.to_bytes().strip_suffix(b"KHR");
    let is_core = core.is_some_and(|core| get(&CString::new(core).unwrap()).is_some());
    erase(claimed as _).filter(|_| !is_core && !state().claimed.is_empty())
}

/// `vkGetInstanceProcAddr`, for the functions that lavapipe has.
pub unsafe fn instance_function(instance: vk::Instance, name: &CStr) -> vk::PFN_vkVoidFunction {
    let get = WRAPPED.get_or_init(|| {
        static LOADER: OnceLock<ash::Entry> = OnceLock::new();
        let load = || ash::Entry::load().expect("no Vulkan loader: use weston-ci/test");
        LOADER.get_or_init(load).static_fn().get_instance_proc_addr
    });
    let real = get(instance, name.as_ptr())?;
    let name = name.to_str().unwrap();
    // A program of Vulkan 1.0 knows the later queries by their extensions' names.
    let core = name.strip_suffix("KHR").filter(|core| hook(core).is_some());
    let name = core.unwrap_or(name);
    FOUND.lock().unwrap().entry(name.into()).or_insert(real);
    match name {
        "vkGetDeviceProcAddr" => erase(below_device as _),
        _ => hook(name).or(Some(real)),
    }
}

pub unsafe extern "system" fn below(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    let name = CStr::from_ptr(name);
    let get = |name: &CStr| instance_function(instance, name);
    get(name).or_else(|| claim(name, get))
}

pub unsafe extern "system" fn below_device(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    let get = wrapped::<vk::PFN_vkGetDeviceProcAddr>("vkGetDeviceProcAddr");
    let (get, asked) = (
        |name: &CStr| get(device, name.as_ptr()),
        CStr::from_ptr(name),
    );
    let (real, name) = (get(asked), asked.to_str().unwrap());
    if name == "vkGetDeviceProcAddr" {
        return erase(below_device as _);
    }
    (FOUND.lock().unwrap()).extend(real.map(|real| (name.into(), real)));
    let watched = real.and(watch::hook(name));
    watched
        .or(hook(name))
        .or(real)
        .or_else(|| claim(asked, get))
}

/// Fails the test. A real driver would draw garbage or hang, and an error could be swallowed.
fn forbid(what: &str) -> ! {
    // The test runner would keep what `eprintln` prints, and lose it.
    _ = writeln!(std::io::stderr(), "the fake driver forbids {what}");
    std::process::abort()
}

unsafe fn nodes(chain: *const c_void) -> impl Iterator<Item = *mut vk::BaseOutStructure<'static>> {
    let link = |node: *mut vk::BaseOutStructure<'static>| Some(node).filter(|node| !node.is_null());
    std::iter::successors(link(chain as _), move |&node| link((*node).p_next))
}

/// The structure of this type in a chain.
unsafe fn find<'a, T: vk::TaggedStructure>(chain: *const c_void) -> Option<&'a mut T> {
    let found = nodes(chain).find(|&node| (*node).s_type == T::STRUCTURE_TYPE);
    found?.cast::<T>().as_mut()
}

/// Vulkan allows an empty array to be null.
unsafe fn array<'a, T>(first: *const T, count: u32) -> &'a [T] {
    match count {
        0 => &[],
        _ => std::slice::from_raw_parts(first, count as usize),
    }
}
