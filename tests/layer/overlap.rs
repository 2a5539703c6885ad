//! A present on shared memory returns while the GPU works, where the compositor takes a fence.

use std::time::Duration;

use waypace::internal::vulkan::BufferPath;

use crate::fixture::*;
use crate::support::gpu::setting_for;
use crate::support::proxy::Proxy;
use crate::support::scripted::COMMIT_FENCE;
use crate::support::wait::{must_return, wait_until};

const UNFINISHED: u32 = 0xffff_0000;

/// Who waits for the fences.
#[derive(Clone, Copy)]
enum Reader {
    Simulator,
    Proxy,
}

/// Runs `body` on `path`, with a window and a way to open more.
fn on(path: BufferPath, reader: Reader, body: impl FnOnce(&Compositor, &Gpu, &dyn Fn() -> Window)) {
    let output = with_layer(&[setting_for(path), ("WAYPACE_LOG", "info")], || {
        let gpu = timed().device(&[khr::timeline_semaphore::NAME]).start();
        match reader {
            Reader::Simulator => {
                let compositor = fast().start();
                body(&compositor, &gpu, &|| Window::on(compositor.connect()));
            }
            Reader::Proxy => {
                let (compositor, proxy) = Proxy::scripted(fast().without(COMMIT_FENCE));
                body(&compositor, &gpu, &|| proxy.window());
            }
        }
    });
    let chosen = format!("{path} and a fence with each commit");
    output.inspect(|output| assert!(said(output, &chosen) > 0, "{output}"));
}

/// The colour of each frame that the compositor has read, which must fill it and not have changed.
fn colours(compositor: &Compositor) -> Vec<u32> {
    let frames = compositor.frames().into_iter().filter_map(|frame| {
        assert!(!frame.overwritten);
        let pixels = frame.pixels?;
        assert_eq!(
            pixels.at(0, 0),
            pixels.at(pixels.width - 1, pixels.height - 1)
        );
        Some(pixels.at(0, 0) & 0xff_ffff)
    });
    frames.collect()
}

fn no_frame_is_shown_half_drawn(compositor: &Compositor, gpu: &Gpu, open: &dyn Fn() -> Window) {
    const FRAMES: u32 = 24;
    let (window, load) = (open(), Load::new(gpu, FRAMES));
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(
        &surface
            .info(64, 36)
            .present_mode(vk::PresentModeKHR::MAILBOX),
    );
    for frame in 1..=FRAMES {
        let record = |commands, image| {
            gpu.record_clear(commands, image, UNFINISHED);
            load.record(commands, frame, 3.0);
            gpu.record_clear(commands, image, frame);
        };
        let index = chain.render(record).unwrap();
        chain.send(index, &FrameSpec::default()).unwrap();
    }
    wait_until("every frame", || {
        colours(compositor).len() == FRAMES as usize
    });
    assert_eq!(colours(compositor), Vec::from_iter(1..=FRAMES));
}

fn a_render_that_does_not_end_holds_up_nobody(
    compositor: &Compositor,
    gpu: &Gpu,
    open: &dyn Fn() -> Window,
) {
    let window = open();
    let surface = gpu.surface(&window);
    let mut chain = surface.timed_chain(&surface.info(64, 36).min_image_count(3), 64);
    // From the second round on, each semaphore has been through a present.
    for colour in 1..=6 {
        chain.frame(&FrameSpec::timed(0).coloured(colour)).unwrap();
        chain.await_results(1);
    }

    let gate = Gate::shut(gpu);
    must_return("a present of a frame that is not rendered", || {
        for colour in [7, 8] {
            chain.frame(&FrameSpec::timed(0).coloured(colour)).unwrap();
        }
    });
    let soon = Duration::from_millis(50).as_nanos() as u64;
    assert_eq!(chain.acquire(soon), Err(Code::TIMEOUT));
    let mut other = open();
    other.draw(64, 99);
    other.roundtrip();
    let ours = || {
        Vec::from_iter(
            colours(compositor)
                .into_iter()
                .filter(|&colour| colour != 99),
        )
    };
    assert_eq!(colours(compositor).last(), Some(&99));
    assert_eq!(ours(), Vec::from_iter(1..=6));

    drop(gate);
    wait_until("both frames", || ours().len() == 8);
    assert_eq!(ours(), Vec::from_iter(1..=8));
}

macro_rules! everywhere {
    ($($module:ident: $path:ident, $reader:ident;)*) => {$(
        mod $module {
            use super::{BufferPath, Reader, on};

            #[test]
            fn no_frame_is_shown_half_drawn() {
                on(BufferPath::$path, Reader::$reader, super::no_frame_is_shown_half_drawn);
            }

            #[test]
            fn a_render_that_does_not_end_holds_up_nobody() {
                on(BufferPath::$path, Reader::$reader, super::a_render_that_does_not_end_holds_up_nobody);
            }
        }
    )*};
}

everywhere! {
    direct: Direct, Simulator;
    device_copy: DeviceCopy, Simulator;
    staged: Staged, Simulator;
    direct_behind_the_proxy: Direct, Proxy;
    device_copy_behind_the_proxy: DeviceCopy, Proxy;
    staged_behind_the_proxy: Staged, Proxy;
}

/// On lavapipe the driver never sees a present's wait, and still has the semaphore as signalled.
#[test]
fn a_presents_semaphore_may_then_serve_an_acquire_or_be_destroyed() {
    let setup = || timed().layer(VALIDATION);
    let checks = [("VK_KHRONOS_VALIDATION_VALIDATE_SYNC", "true")];
    let output = scene(&checks, fast(), setup, |_, surface| {
        let (mut chain, gpu) = (small(surface), surface.gpu);
        for turn in 0..12 {
            chain.next_slot().unwrap();
            let fence = if turn % 2 == 0 {
                gpu.fence()
            } else {
                vk::Fence::null()
            };
            let acquired = chain.slots[0].acquired;
            let next = unsafe {
                gpu.swapchains
                    .acquire_next_image(chain.handle, PATIENCE, acquired, fence)
            };
            let (index, _) = next.unwrap();
            if !fence.is_null() {
                gpu.await_fence(fence);
            }
            chain.clear(index, turn).unwrap();
            chain.send(index, &FrameSpec::default()).unwrap();

            unsafe { gpu.device.device_wait_idle() }.unwrap();
            let used = &mut chain.drawn[index as usize];
            match turn % 3 {
                0 => unsafe {
                    gpu.device.destroy_semaphore(*used, None);
                    *used = gpu.semaphore()
                },
                _ => std::mem::swap(used, &mut chain.slots[1].acquired),
            }
        }
    });
    output.inspect(|output| assert!(!output.contains("Validation Error"), "{output}"));
}
