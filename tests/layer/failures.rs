//! Failures that lavapipe never produces, at each step in turn.

use std::ffi::c_void;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use crate::fake;
use crate::fixture::*;
use crate::support::process::{Holdings, isolated};

const OUT_OF_MEMORY: Code = Code::ERROR_OUT_OF_DEVICE_MEMORY;

/// Fails the `step`th call of the driver's during `work`. Says whether there was one.
fn failing<T>(step: usize, code: Code, work: impl FnOnce() -> T) -> (T, bool) {
    fake::state().fail = Some((step, code));
    let outcome = work();
    (outcome, fake::state().fail.take().is_none())
}

fn creation_leaks_nothing(path: &str) {
    scene(
        &[("WAYPACE_BUFFERS", path)],
        fast(),
        on_fake,
        |_, surface| unsafe {
            let (swapchains, info) = (&surface.gpu.swapchains, surface.info(64, 36));
            let held = || (fake::state().live, Holdings::count());
            let (before, mut refusals) = (held(), 0);
            for step in 0.. {
                let (made, failed) = failing(step, OUT_OF_MEMORY, || {
                    swapchains.create_swapchain(&info, None)
                });
                // Another way of sharing the images may be found.
                match made {
                    Ok(swapchain) => swapchains.destroy_swapchain(swapchain, None),
                    Err(code) => assert!(failed && code == OUT_OF_MEMORY, "step {step}: {code:?}"),
                }
                refusals += usize::from(made.is_err());
                assert_eq!(held(), before, "step {step}");
                if !failed {
                    break;
                }
            }
            assert!(refusals > 0);
        },
    );
}

#[test]
fn out_of_memory_at_each_step_of_a_direct_creation_leaks_nothing() {
    creation_leaks_nothing("shm");
}

#[test]
fn out_of_memory_at_each_step_of_a_copying_creation_leaks_nothing() {
    creation_leaks_nothing("shm-copy");
}

#[test]
fn a_present_that_runs_out_of_memory_has_done_nothing_and_can_be_made_again() {
    scene(
        &[("WAYPACE_BUFFERS", "shm-copy")],
        fast(),
        on_fake,
        |compositor, surface| {
            for step in 0.. {
                let mut chain = small(surface);
                let index = chain.drawn_image(0xff00_0000 | step as u32).unwrap();
                let present = || chain.send(index, &FrameSpec::timed(1));
                let (outcome, failed) = failing(step, OUT_OF_MEMORY, present);
                if !failed {
                    assert!(step > 1);
                    break;
                }
                assert_eq!(
                    (outcome, compositor.frames().len()),
                    (Err(OUT_OF_MEMORY), step)
                );
                assert_eq!(present(), Ok(false));
                assert_eq!(chain.await_results(1).len(), 1);
                assert_eq!(
                    compositor.await_frames(step + 1)[step]
                        .pixels
                        .as_ref()
                        .unwrap()
                        .at(0, 0)
                        & 0xff,
                    step as u32
                );
            }
        },
    );
}

#[test]
fn a_lost_device_is_reported_at_each_step_and_everything_can_be_destroyed() {
    const LOST: Code = Code::ERROR_DEVICE_LOST;
    scene(
        &[("WAYPACE_BUFFERS", "shm-copy")],
        fast(),
        on_fake,
        |_, surface| {
            for step in 0.. {
                let mut chain = small(surface);
                let (outcome, failed) = failing(step, LOST, || chain.frame(&FrameSpec::timed(1)));
                assert_eq!(
                    outcome,
                    if failed { Err(LOST) } else { Ok(false) },
                    "step {step}"
                );
                drop(chain);
                assert_eq!(fake::state().live, 0);
                if !failed {
                    assert!(step > 3);
                    break;
                }
            }
        },
    );
}

#[test]
fn a_creation_on_a_lost_device_says_so_and_leaks_nothing() {
    scene(&[], fast(), on_fake, |_, surface| {
        fake::state().ignored = Some(("vkGetFenceStatus", Code::ERROR_DEVICE_LOST));
        let refused = Chain::new(surface.gpu, &surface.info(64, 36)).err();
        assert_eq!(refused, Some(Code::ERROR_DEVICE_LOST));
        assert_eq!(fake::state().live, 0);
    });
}

#[test]
fn a_present_that_runs_out_of_memory_leaves_the_mode_as_it_was() {
    use vk::PresentModeKHR as Mode;
    let setup = || fake::under(Setup::timed().device(&[ext::SWAPCHAIN_MAINTENANCE_1]));
    scene(&[], fast(), setup, |compositor, surface| {
        let mut modes = vk::SwapchainPresentModesCreateInfoEXT::default()
            .present_modes(&[Mode::FIFO, Mode::MAILBOX]);
        let mut chain = surface.chain(&surface.info(64, 36).push_next(&mut modes));
        let (index, frame) = (chain.drawn_image(0).unwrap(), FrameSpec::default());
        let mut change = vk::SwapchainPresentModeInfoEXT::default().present_modes(&[Mode::MAILBOX]);
        let info = chain.present_info(&index).push_next(&mut change);
        let (outcome, _) = failing(0, OUT_OF_MEMORY, || chain.present(index, &frame, info));
        assert_eq!(outcome, Err(OUT_OF_MEMORY));
        chain.send(index, &frame).unwrap();
        assert!(compositor.await_frames(1)[0].set_barrier);
    });
}

#[test]
fn an_acquire_whose_semaphore_cannot_be_signalled_keeps_the_image() {
    const OUT_OF_MEMORY: Code = Code::ERROR_OUT_OF_HOST_MEMORY;
    let setup = || {
        fake::state().sync_files = fake::SyncFiles::Emulated;
        fake::state().claimed = vec![khr::external_semaphore_fd::NAME.into()];
        on_fake()
    };
    scene(&[], fast(), setup, |_, surface| unsafe {
        let (chain, gpu) = (small(surface), surface.gpu);
        let fence = gpu.fence();
        let acquire = || {
            gpu.swapchains
                .acquire_next_image(chain.handle, 0, chain.slots[0].acquired, fence)
        };
        fake::state().ignored = Some(("vkImportSemaphoreFdKHR", OUT_OF_MEMORY));
        for _ in 0..2 * chain.images.len() {
            assert_eq!(acquire(), Err(OUT_OF_MEMORY));
            assert_eq!(gpu.device.get_fence_status(fence), Ok(false));
        }
        fake::state().ignored = None;
        acquire().unwrap();
        gpu.await_fence(fence);
    });
}

/// A driver that claims more memory types than Vulkan has room for makes the layer index past them.
#[test]
fn a_panic_in_the_layer_is_an_error_and_the_program_can_tear_down() {
    let path = [("VK_ADD_LAYER_PATH", layer_folder().to_str().unwrap())];
    let output = isolated(&path, || {
        let compositor = fast().start();
        let window = Window::on(compositor.connect());
        fake::state().memory_types = Some(1000);
        let gpu = on_fake().start();
        let surface = gpu.surface(&window);
        // The second finds the window free again, and no lock left held.
        for _ in 0..2 {
            let refused = Chain::new(&gpu, &surface.info(8, 8)).err();
            assert_eq!(refused, Some(Code::ERROR_UNKNOWN));
        }
    });
    output.inspect(|output| assert_eq!(output.matches("panicked").count(), 2, "{output}"));
}

#[test]
fn a_failing_allocation_callback_gives_out_of_host_memory_and_leaks_nothing() {
    static ALLOWED: AtomicIsize = AtomicIsize::new(0);
    static LIVE: AtomicIsize = AtomicIsize::new(0);
    type Scope = vk::SystemAllocationScope;
    unsafe extern "system" fn allocate(
        _: *mut c_void,
        size: usize,
        align: usize,
        _: Scope,
    ) -> *mut c_void {
        if ALLOWED.fetch_sub(1, Relaxed) <= 0 {
            return std::ptr::null_mut();
        }
        LIVE.fetch_add(1, Relaxed);
        unsafe { libc::memalign(align, size) }
    }
    unsafe extern "system" fn free(_: *mut c_void, memory: *mut c_void) {
        LIVE.fetch_sub(isize::from(!memory.is_null()), Relaxed);
        unsafe { libc::free(memory) };
    }
    extern "system" fn refuse(
        _: *mut c_void,
        _: *mut c_void,
        _: usize,
        _: usize,
        _: Scope,
    ) -> *mut c_void {
        std::ptr::null_mut()
    }
    scene(&[], fast(), timed, |_, surface| unsafe {
        let callbacks = vk::AllocationCallbacks::default()
            .pfn_allocation(Some(allocate))
            .pfn_reallocation(Some(refuse))
            .pfn_free(Some(free));
        let (swapchains, info) = (&surface.gpu.swapchains, surface.info(64, 36));
        let before = Holdings::count();
        for allowed in 0.. {
            ALLOWED.store(allowed, Relaxed);
            let made = swapchains.create_swapchain(&info, Some(&callbacks));
            match made {
                Ok(swapchain) => swapchains.destroy_swapchain(swapchain, Some(&callbacks)),
                Err(code) => assert_eq!(code, Code::ERROR_OUT_OF_HOST_MEMORY),
            }
            assert_eq!(
                (LIVE.load(Relaxed), Holdings::count()),
                (0, before),
                "with {allowed} allowed"
            );
            if made.is_ok() {
                assert!(allowed > 1);
                break;
            }
        }
    });
}
