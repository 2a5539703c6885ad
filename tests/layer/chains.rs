//! `pNext` chains: never written to, with what we do not know passed on.

use std::ffi::c_void;

use crate::fake;
use crate::fixture::*;
use crate::support::process::filter_system_calls;

const UNKNOWN: vk::StructureType = vk::StructureType::from_raw(1_999_999_000);

/// A structure of a future extension.
#[repr(C)]
struct Future {
    s_type: vk::StructureType,
    p_next: *mut c_void,
    words: [u32; 2],
}

/// Moves `value` to the very end of a read-only page that has no page after it.
fn sealed<T>(value: T) -> *mut c_void {
    let size = rustix::param::page_size();
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let page = libc::mmap(
            std::ptr::null_mut(),
            2 * size,
            libc::PROT_WRITE,
            flags,
            -1,
            0,
        );
        let place = page.add(size - size_of::<T>());
        place.cast::<T>().write(value);
        assert_eq!(libc::mprotect(page, size, libc::PROT_READ), 0);
        assert_eq!(libc::mprotect(page.add(size), size, libc::PROT_NONE), 0);
        place
    }
}

fn future(p_next: *mut c_void, word: u32) -> *mut c_void {
    sealed(Future {
        s_type: UNKNOWN,
        p_next,
        words: [word, !word],
    })
}

/// Makes a device with the timing features between two unknown structures.
fn chain_below() -> Vec<(vk::StructureType, [u32; 2])> {
    let setup = fake::under(Setup::timed());
    let instance = setup.create_instance().unwrap();
    let timing = sealed(ext::PhysicalDevicePresentTimingFeaturesEXT {
        p_next: future(std::ptr::null_mut(), 2),
        present_timing: vk::TRUE,
        present_at_relative_time: vk::TRUE,
        ..Default::default()
    });
    let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    let names: Vec<_> = setup
        .device_extensions
        .iter()
        .map(|name| name.as_ptr())
        .collect();
    let info = vk::DeviceCreateInfo {
        p_next: future(timing, 1),
        ..Default::default()
    }
    .queue_create_infos(&queues)
    .enabled_extension_names(&names);
    unsafe {
        let physical = instance.enumerate_physical_devices().unwrap()[0];
        instance
            .create_device(physical, &info, None)
            .unwrap()
            .destroy_device(None);
        instance.destroy_instance(None);
    }
    fake::state().device_chain.clone()
}

#[test]
fn our_features_are_taken_out_from_between_unknown_read_only_structures() {
    with_layer(&[], || {
        assert_eq!(chain_below(), [(UNKNOWN, [1, !1]), (UNKNOWN, [2, !2])])
    });
}

#[test]
fn a_driver_with_lesser_timing_is_asked_only_for_what_it_has() {
    with_layer(&[], || {
        fake::state().claimed = vec![ext::PRESENT_TIMING.into()];
        assert_eq!(
            chain_below()
                .iter()
                .map(|node| node.0)
                .filter(|&kind| kind == UNKNOWN)
                .count(),
            2
        );
        assert_eq!(fake::state().timing_features, Some([1, 0, 0]));
    });
}

#[test]
fn a_swapchain_and_a_present_take_read_only_chains_with_unknown_structures() {
    scene(&[], fast(), timed, |_, surface| {
        let info = vk::SwapchainCreateInfoKHR {
            p_next: future(std::ptr::null_mut(), 0),
            ..surface.info(8, 8)
        };
        let mut chain = surface.chain(&info);
        let index = chain.drawn_image(0).unwrap();
        let id = sealed(ext::PresentId2KHR {
            swapchain_count: 1,
            p_present_ids: sealed(5u64).cast(),
            ..Default::default()
        });
        let info = vk::PresentInfoKHR {
            p_next: future(id, 0),
            ..chain.present_info(&index)
        };
        unsafe { chain.gpu.swapchains.queue_present(chain.gpu.queue, &info) }.unwrap();
        assert_eq!(chain.wait(5, PATIENCE), Code::SUCCESS);
    });
}

/// Makes `process_vm_readv` fail on this thread, as a sandbox may.
fn deny_reading_memory() {
    let denied = libc::SECCOMP_RET_ERRNO | libc::EPERM as u32;
    filter_system_calls(
        &[libc::SYS_process_vm_readv],
        denied,
        libc::SECCOMP_RET_ALLOW,
    );
}

#[test]
fn no_structure_is_lost_where_process_vm_readv_is_denied() {
    let setup = || {
        deny_reading_memory();
        assert_eq!(chain_below(), [(UNKNOWN, [1, !1]), (UNKNOWN, [2, !2])]);
        fake::under(Setup::timed())
    };
    scene(&[DRIVER], fast(), setup, |_, surface| {
        let mut chain = small(surface);
        let index = chain.drawn_image(0).unwrap();
        let timings = sealed(ext::PresentTimingsInfoEXT {
            swapchain_count: 1,
            p_timing_infos: sealed(FrameSpec::timed(0).timing()).cast(),
            ..Default::default()
        });
        let info = vk::PresentInfoKHR {
            p_next: future(timings, 0),
            ..chain.present_info(&index)
        };
        unsafe { chain.gpu.swapchains.queue_present(chain.gpu.queue, &info) }.unwrap();
        assert_eq!(fake::state().present_list, [UNKNOWN]);
    });
}
