//! Weston's DRM back end, whose vblanks are the kernel's.

use std::time::{Duration, Instant};

use waypace::timing::{FrameTiming, Present, Refresh, Stages, Target};
use waypace::vulkan::Swapchain;

use crate::support::gpu::driver::Driver;
use crate::support::gpu::{Gpu, results, surface};
use crate::support::process::isolated;
use crate::support::wait::{HANG, wait_until};
use crate::support::window::Window;

/// The cycle of virtio-gpu's mode, 74.994 Hz.
const CYCLE: u64 = 13_334_400;

fn frame(gpu: &Gpu, swapchain: &mut Swapchain, target: Option<Target>) -> FrameTiming {
    gpu.show(
        swapchain,
        0,
        Present::new().stages(Stages::DISPLAY).target(target),
    );
    results(swapchain, 1).remove(0)
}

/// Runs `test` once the window is on the screen.
fn on_screen(test: impl FnOnce(&Gpu, &mut Swapchain)) {
    let (window, gpu) = (Window::open(), Gpu::new(Driver::default()));
    let mut swapchain = gpu.swapchain(&surface(&window));
    wait_until("the window", || {
        frame(&gpu, &mut swapchain, None).displayed().is_some()
    });
    test(&gpu, &mut swapchain);
}

#[test]
fn frames_are_vsynced_on_the_grid_that_their_sequence_counts() {
    on_screen(|gpu, swapchain| {
        for _ in 0..40 {
            gpu.show(swapchain, 0, Present::new().stages(Stages::DISPLAY));
        }
        let mut frames = results(swapchain, 40);
        frames.retain(|frame| frame.displayed().is_some());
        let (refresh, _) = swapchain.timing().refresh().unwrap();
        let Refresh::Fixed(cycle) = refresh else {
            panic!("{refresh:?} is not fixed");
        };
        assert!(
            cycle.abs_diff(Duration::from_nanos(CYCLE)) < Duration::from_micros(2),
            "{cycle:?}"
        );
        let mut on_grid = 0;
        for pair in frames.windows(2) {
            assert_eq!(pair[1].flags.bits(), 0x7, "{pair:?}");
            assert!(pair[1].sequence > pair[0].sequence, "{pair:?}");
            let cycles = pair[1].sequence.unwrap() - pair[0].sequence.unwrap();
            let apart = pair[1].displayed().unwrap() - pair[0].displayed().unwrap();
            on_grid += usize::from(apart.abs_diff(cycles * CYCLE) < CYCLE / 100);
        }
        // The kernel's timer loses count when the emulator is kept off the processor.
        assert!(on_grid >= 30, "{frames:?}");
    });
}

#[test]
fn targets_are_met_by_the_compositor_with_no_pulse() {
    let wire = isolated(&[("WAYLAND_DEBUG", "client")], || {
        on_screen(|gpu, swapchain| {
            let mut last = 0;
            wait_until("a time on the grid", || {
                last = frame(gpu, swapchain, None).displayed().unwrap_or(0);
                last > 0
            });
            // None may be early. How late one is depends on the machine, so this
            // goes on until one has been shown in its very cycle.
            let (start, mut late) = (Instant::now(), Vec::new());
            while late.len() < 12 || late.iter().all(|&late| late >= CYCLE) {
                assert!(start.elapsed() < 4 * HANG, "each frame was late: {late:?}");
                let cycles = swapchain.timing().now().saturating_sub(last) / CYCLE + 10;
                let target = last + cycles * CYCLE - CYCLE / 2;
                if let Some(shown) = frame(gpu, swapchain, Some(Target::at(target))).displayed() {
                    assert!(shown >= target, "a frame was {} ns early", target - shown);
                    late.push(shown - target);
                    last = shown;
                }
            }
        });
    });
    if let Some(wire) = wire {
        assert!(
            wire.contains(".set_timestamp(") && !wire.contains(".get_subsurface("),
            "{wire}"
        );
    }
}
