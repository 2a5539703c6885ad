//! A limit holds for programs with awkward habits. Load can only slow them further.

use std::thread::scope;
use std::time::Instant;

use crate::fixture::*;

const LIMIT: &[(&str, &str)] = &[("WAYPACE_FPS", "20")];

also_on_the_drivers_swapchain! {
    a_limit_outlives_swapchains,
    a_limit_is_kept_beside_present_waits_that_may_not_wait,
}

/// Without the limit, these frames take a third of the time or less.
#[track_caller]
fn assert_limited(frames: u64, frame: impl FnMut(u64)) {
    let began = Instant::now();
    (1..=frames).for_each(frame);
    let taken = began.elapsed();
    assert!(taken.as_millis() as u64 >= (frames - 3) * 50, "{taken:?}");
}

fn assert_limited_with_a_swapchain_for_each_frame(surface: &Surface<'_>) {
    let mut chain = small(surface);
    assert_limited(12, |_| {
        chain = surface.chain(&surface.info(64, 36).old_swapchain(chain.handle));
        chain.frame(&FrameSpec::default()).unwrap();
    });
}

#[test]
fn a_limit_outlives_swapchains() {
    let setup = || Setup::plain().on_layer();
    scene(LIMIT, fast(), setup, |_, surface| {
        assert_limited_with_a_swapchain_for_each_frame(surface);
    });
}

/// The layer treats every such surface alike, X11's among them.
#[test]
fn a_limit_outlives_the_swapchains_of_another_window_system() {
    with_layer(LIMIT, || {
        let setup = Setup::plain().instance(&[ash::ext::headless_surface::NAME]);
        let gpu = setup.on_layer().start();
        assert_limited_with_a_swapchain_for_each_frame(&headless(&gpu));
    });
}

/// Another thread's present waits are where a program is held, and these leave no time for it.
#[test]
fn a_limit_is_kept_beside_present_waits_that_may_not_wait() {
    scene(LIMIT, fast(), timed, |_, surface| {
        let mut chain = small(surface);
        let (gpu, swapchain) = (surface.gpu, chain.handle);
        let mut frame = |id| {
            chain.frame(&FrameSpec::timed(id)).unwrap();
            let poll = || {
                crate::support::wait::wait_until("the frame", || {
                    gpu.wait(swapchain, id, 0) == Code::SUCCESS
                })
            };
            scope(|scope| _ = scope.spawn(poll));
        };
        // It takes this many waits for the hold to move to them.
        (1..=28).for_each(&mut frame);
        assert_limited(12, |id| frame(28 + id));
    });
}
