//! A loader and a next layer of the test's own, around the real library.
//!
//! The next layer hands everything to the real loader and lavapipe, but can watch a call, fail
//! it, or claim an extension. Its state is the process's, so use it inside [`with_layer`].

mod sync_files;
pub mod timing;

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_void};
use std::mem::{transmute, transmute_copy};
use std::os::fd::OwnedFd;
use std::ptr::{null, null_mut};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock};

use crate::fixture::*;
use crate::link::{self, CreateInfo, Link, Negotiation};

type Timing = ext::PhysicalDevicePresentTimingFeaturesEXT;

#[derive(Default)]
pub struct State {
    /// Device extensions to add to lavapipe's. Their functions are all [`claimed`].
    pub claimed: Vec<CString>,
    pub hidden: Vec<&'static CStr>,
    /// How many memory types to claim, in place of lavapipe's count.
    pub memory_types: Option<u32>,
    /// lavapipe says that it is a GPU.
    pub is_gpu: bool,
    /// What `vkGetPastPresentationTimingGOOGLE` gives next, if its extension is claimed.
    pub display_times: Vec<vk::PastPresentationTimingGOOGLE>,
    /// The id and the display time that `vkGetPastPresentationTimingEXT` gives next, if its
    /// extension is claimed. The time is on `CLOCK_MONOTONIC`, and is given [`timing::LOCAL_CLOCK_LEAD`] later.
    pub present_time: Option<(u64, u64)>,
    /// Its surfaces have present timing with absolute targets.
    pub takes_targets: bool,
    /// The timing entries of the last present: target, domain, its stage, flags and queries.
    pub timings: Vec<[u64; 5]>,
    /// Its semaphores give and take sync files.
    pub has_sync_files: bool,
    /// Whether each semaphore was made to be exported.
    pub exportable: BTreeMap<vk::Semaphore, bool>,
    /// What the next export gives, in place of a file that has signalled.
    pub rendering: Option<OwnedFd>,
    /// The semaphore that last imported a file which had not signalled.
    pub imported: Option<vk::Semaphore>,
    /// What the last present waited on.
    pub present_waits: Vec<vk::Semaphore>,
    /// The extensions of the last device.
    pub enabled: Vec<CString>,
    /// The flags of the last swapchain.
    pub swapchain_flags: vk::SwapchainCreateFlagsKHR,
    /// The types in the `pNext` list of the last present.
    pub present_list: Vec<vk::StructureType>,
    /// Lets this many fallible calls pass, and fails the next with this code.
    pub fail: Option<(usize, Code)>,
    /// Calls of this watched function never reach the driver, and give this code.
    pub ignored: Option<(&'static str, Code)>,
    /// How often each watched function was called.
    pub calls: BTreeMap<&'static str, usize>,
    /// Objects made, less objects destroyed.
    pub live: isize,
    /// The chain of the last device's creation: each structure's type and first two words.
    pub device_chain: Vec<(vk::StructureType, [u32; 2])>,
    /// The features of present timing in that chain.
    pub timing_features: Option<[u32; 3]>,
    /// The swapchains and ids of the last present.
    pub presented: Vec<(vk::SwapchainKHR, u64)>,
    /// How many semaphores the last `vkQueueSubmit` waited on.
    pub waits: u32,
    instance: vk::Instance,
}

pub fn state() -> MutexGuard<'static, State> {
    static STATE: LazyLock<Mutex<State>> = LazyLock::new(Mutex::default);
    STATE.lock().unwrap()
}

pub fn calls(name: &str) -> usize {
    state().calls.get(name).copied().unwrap_or(0)
}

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
        let path = CString::new(
            layer_folder()
                .join("libVkLayer_waypace.so")
                .to_str()
                .unwrap(),
        )
        .unwrap();
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
        let symbol = libc::dlsym(library, c"vkNegotiateLoaderLayerInterfaceVersion".as_ptr());
        let negotiate: unsafe extern "system" fn(&mut Negotiation) -> Code = transmute(symbol);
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

fn erase(function: *const ()) -> vk::PFN_vkVoidFunction {
    unsafe { transmute(function) }
}

unsafe fn function<F>(get: vk::PFN_vkGetInstanceProcAddr, name: &str) -> F {
    let (instance, name) = (state().instance, CString::new(name).unwrap());
    unsafe { transmute_copy(&get(instance, name.as_ptr()).unwrap()) }
}

fn real() -> vk::PFN_vkGetInstanceProcAddr {
    Setup::plain().entry.static_fn().get_instance_proc_addr
}

// The loader's side.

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
    unsafe { function::<vk::PFN_vkCreateInstance>(layer(), "vkCreateInstance")(&info, null(), out) }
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
    unsafe {
        function::<vk::PFN_vkCreateDevice>(layer(), "vkCreateDevice")(physical, &info, null(), out)
    }
}

// The next layer's side.

/// Stands for every function that lavapipe lacks, while extensions are claimed.
pub extern "system" fn claimed() -> Code {
    *state().calls.entry("claimed").or_default() += 1;
    Code::SUCCESS
}

pub unsafe extern "system" fn below(
    instance: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    match unsafe { CStr::from_ptr(name) }.to_bytes() {
        b"vkCreateInstance" => erase(create_instance as _),
        b"vkCreateDevice" => erase(create_device as _),
        b"vkEnumerateDeviceExtensionProperties" => erase(extensions as _),
        b"vkGetPhysicalDeviceFeatures2" => erase(features as _),
        b"vkGetPhysicalDeviceProperties" => erase(properties as _),
        b"vkGetPhysicalDeviceMemoryProperties" => erase(memory as _),
        b"vkGetPhysicalDeviceSurfaceCapabilities2KHR" => erase(timing::capabilities as _),
        other => sync_files::hook(str::from_utf8(other).unwrap())
            .or(unsafe { real()(instance, name) })
            .or(claim()),
    }
}

pub unsafe extern "system" fn below_device(
    device: vk::Device,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    let found = unsafe {
        function::<vk::PFN_vkGetDeviceProcAddr>(real(), "vkGetDeviceProcAddr")(device, name)
    };
    match unsafe { CStr::from_ptr(name) }.to_str().unwrap() {
        "vkQueuePresentKHR" => erase(present as _),
        "vkQueueSubmit" => erase(submit as _),
        "vkCreateSwapchainKHR" => found.and(erase(create_swapchain as _)),
        "vkGetPastPresentationTimingGOOGLE" => claim().and(erase(timing::display_times as _)),
        "vkGetPastPresentationTimingEXT" => claim().and(erase(timing::present_time as _)),
        "vkGetCalibratedTimestampsKHR" if claim().is_some() => erase(timing::timestamps as _),
        "vkGetSwapchainTimeDomainPropertiesEXT" => claim().and(erase(timing::domains as _)),
        name => sync_files::hook(name)
            .or(found.and(watched(name).or(found)))
            .or(claim()),
    }
}

fn claim() -> vk::PFN_vkVoidFunction {
    erase(claimed as _).filter(|_| !state().claimed.is_empty())
}

unsafe extern "system" fn create_instance(
    info: &vk::InstanceCreateInfo<'_>,
    _: usize,
    out: *mut vk::Instance,
) -> Code {
    let info = vk::InstanceCreateInfo {
        p_next: null(),
        ..*info
    };
    let result = unsafe {
        function::<vk::PFN_vkCreateInstance>(real(), "vkCreateInstance")(&info, null(), out)
    };
    state().instance = unsafe { *out };
    result
}

fn real_extensions(physical: vk::PhysicalDevice) -> Vec<vk::ExtensionProperties> {
    let instance = state().instance;
    let instance = unsafe { ash::Instance::load(Setup::plain().entry.static_fn(), instance) };
    unsafe { instance.enumerate_device_extension_properties(physical) }.unwrap()
}

unsafe extern "system" fn extensions(
    physical: vk::PhysicalDevice,
    _: usize,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> Code {
    let mut list = real_extensions(physical);
    let state = state();
    list.retain(|item| {
        !state
            .hidden
            .contains(&item.extension_name_as_c_str().unwrap())
    });
    list.extend(state.claimed.iter().map(|name| {
        vk::ExtensionProperties::default()
            .extension_name(name)
            .unwrap()
    }));
    *count = list.len() as u32;
    if !out.is_null() {
        unsafe { out.copy_from(list.as_ptr(), list.len()) };
    }
    Code::SUCCESS
}

unsafe extern "system" fn properties(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceProperties,
) {
    let name = "vkGetPhysicalDeviceProperties";
    unsafe { function::<vk::PFN_vkGetPhysicalDeviceProperties>(real(), name)(physical, out) };
    if state().is_gpu {
        out.device_type = vk::PhysicalDeviceType::DISCRETE_GPU;
    }
}

unsafe extern "system" fn memory(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceMemoryProperties,
) {
    let name = "vkGetPhysicalDeviceMemoryProperties";
    unsafe { function::<vk::PFN_vkGetPhysicalDeviceMemoryProperties>(real(), name)(physical, out) };
    out.memory_type_count = state().memory_types.unwrap_or(out.memory_type_count);
}

unsafe fn nodes(chain: *const c_void) -> impl Iterator<Item = *mut vk::BaseOutStructure<'static>> {
    let link = |node: *mut vk::BaseOutStructure<'static>| Some(node).filter(|node| !node.is_null());
    std::iter::successors(link(chain as _), move |&node| {
        link(unsafe { (*node).p_next })
    })
}

/// A driver that claims present timing has it as Mesa does, without relative targets.
unsafe extern "system" fn features(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceFeatures2<'_>,
) {
    unsafe {
        function::<vk::PFN_vkGetPhysicalDeviceFeatures2>(real(), "vkGetPhysicalDeviceFeatures2")(
            physical, out,
        );
        for node in nodes(out.p_next).filter(|&node| (*node).s_type == Timing::default().s_type) {
            let timing = &mut *node.cast::<Timing>();
            (
                timing.present_timing,
                timing.present_at_absolute_time,
                timing.present_at_relative_time,
            ) = (1, 1, 0);
        }
    }
}

unsafe extern "system" fn create_device(
    physical: vk::PhysicalDevice,
    info: &vk::DeviceCreateInfo<'_>,
    _: usize,
    out: *mut vk::Device,
) -> Code {
    unsafe {
        let loaders = |&node: &*mut vk::BaseOutStructure<'_>| {
            (*node).s_type == vk::StructureType::LOADER_DEVICE_CREATE_INFO
        };
        let rest: Vec<_> = nodes(info.p_next).filter(|node| !loaders(node)).collect();
        state().device_chain = rest
            .iter()
            .map(|&node| ((*node).s_type, node.add(1).cast::<[u32; 2]>().read()))
            .collect();
        let timing = rest
            .iter()
            .find(|&&node| (*node).s_type == Timing::default().s_type);
        state().timing_features = timing.map(|node| node.add(1).cast::<[u32; 3]>().read());
        // The real loader refuses any other extension that lavapipe lacks.
        let claimed = state().claimed.clone();
        let names = std::slice::from_raw_parts(
            info.pp_enabled_extension_names,
            info.enabled_extension_count as usize,
        );
        state().enabled = names
            .iter()
            .map(|&name| CStr::from_ptr(name).into())
            .collect();
        let names: Vec<_> = names
            .iter()
            .copied()
            .filter(|&name| !claimed.contains(&CStr::from_ptr(name).into()))
            .collect();
        let p_next = rest
            .first()
            .filter(|_| claimed.is_empty())
            .map_or(null(), |node| node.cast_const().cast());
        let info = vk::DeviceCreateInfo { p_next, ..*info }.enabled_extension_names(&names);
        function::<vk::PFN_vkCreateDevice>(real(), "vkCreateDevice")(physical, &info, null(), out)
    }
}

unsafe extern "system" fn create_swapchain(
    device: vk::Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::SwapchainKHR,
) -> Code {
    state().swapchain_flags = info.flags;
    // lavapipe has none of the extensions that the flags belong to.
    let (name, info) = ("vkCreateSwapchainKHR", info.flags(Default::default()));
    note(name, false, 0).unwrap_or_else(|| unsafe {
        function::<vk::PFN_vkCreateSwapchainKHR>(real(), name)(device, &info, allocator, out)
    })
}

unsafe extern "system" fn present(queue: vk::Queue, info: &vk::PresentInfoKHR<'_>) -> Code {
    unsafe {
        let ids =
            nodes(info.p_next).find(|&node| (*node).s_type == ext::PresentId2KHR::default().s_type);
        let id = |place| {
            ids.map_or(0, |ids| {
                *(*ids.cast::<ext::PresentId2KHR>()).p_present_ids.add(place)
            })
        };
        state().present_waits = Vec::from_iter(
            (0..info.wait_semaphore_count as usize).map(|at| *info.p_wait_semaphores.add(at)),
        );
        state().present_list = nodes(info.p_next).map(|node| (*node).s_type).collect();
        let places = 0..info.swapchain_count as usize;
        let timings = ext::PresentTimingsInfoEXT::default().s_type;
        let timings = nodes(info.p_next).filter(|&node| (*node).s_type == timings);
        let entries = timings.flat_map(|node| {
            let all = &*node.cast::<ext::PresentTimingsInfoEXT>();
            assert_eq!(all.swapchain_count, info.swapchain_count);
            std::slice::from_raw_parts(all.p_timing_infos, places.len())
        });
        state().timings = Vec::from_iter(entries.map(|it| {
            let [stage, flags, queries] = [
                it.target_time_domain_present_stage,
                it.flags,
                it.present_stage_queries,
            ]
            .map(|bits| bits.0.into());
            [it.target_time, it.time_domain_id, stage, flags, queries]
        }));
        state().presented = places
            .map(|place| (*info.p_swapchains.add(place), id(place)))
            .collect();
        let info = vk::PresentInfoKHR {
            p_next: null(),
            ..*info
        };
        function::<vk::PFN_vkQueuePresentKHR>(real(), "vkQueuePresentKHR")(queue, &info)
    }
}

unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    batches: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> Code {
    state().waits = (0..count as usize)
        .map(|at| unsafe { (*batches.add(at)).wait_semaphore_count })
        .sum();
    note("vkQueueSubmit", true, 0).unwrap_or_else(|| unsafe {
        function::<vk::PFN_vkQueueSubmit>(real(), "vkQueueSubmit")(queue, count, batches, fence)
    })
}

/// Counts a call. Returns the code to fail it with, if its turn has come.
fn note(name: &'static str, fallible: bool, made: isize) -> Option<Code> {
    let mut state = state();
    *state.calls.entry(name).or_default() += 1;
    if let Some((_, code)) = state.ignored.filter(|ignored| ignored.0 == name) {
        return Some(code);
    }
    match &mut state.fail {
        Some((0, _)) if fallible => return state.fail.take().map(|fail| fail.1),
        Some((left, _)) if fallible => *left -= 1,
        _ => {}
    }
    state.live += made;
    None
}

/// Every argument of these functions fits a register, so one signature serves for all.
type Call = unsafe extern "system" fn(u64, u64, u64, u64, u64, u64) -> Code;

macro_rules! watch {
    ($($fallible:literal, $made:literal: $($name:ident)*;)*) => {
        fn watched(name: &str) -> vk::PFN_vkVoidFunction {
            $($(if name == stringify!($name) {
                unsafe extern "system" fn call(a: u64, b: u64, c: u64, d: u64, e: u64, f: u64) -> Code {
                    // Destroying a null handle destroys nothing.
                    let made = if b == 0 { 0 } else { $made };
                    note(stringify!($name), $fallible, made)
                        .unwrap_or_else(|| unsafe { function::<Call>(real(), stringify!($name))(a, b, c, d, e, f) })
                }
                return erase(call as _);
            })*)*
            None
        }
    };
}

watch! {
    true, 1: vkCreateImage vkCreateBuffer vkAllocateMemory vkCreateFence vkCreateCommandPool;
    false, -1: vkDestroyImage vkDestroyBuffer vkFreeMemory vkDestroyFence vkDestroyCommandPool;
    true, 0: vkBindImageMemory vkBindBufferMemory vkMapMemory vkGetMemoryHostPointerPropertiesEXT
        vkAllocateCommandBuffers vkBeginCommandBuffer vkEndCommandBuffer vkGetFenceStatus;
    false, 0: vkSetDebugUtilsObjectNameEXT vkSetDebugUtilsObjectTagEXT vkSetPrivateData
        vkDestroySemaphore vkSignalSemaphore;
}
