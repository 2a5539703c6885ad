//! The driver's swapchain, with our timing. Other modules run their own tests on it too.

use crate::fake;
use crate::fixture::*;
use crate::support::wait::wait_until;

#[test]
fn four_stages_are_measured_and_targets_kept_on_every_compositor() {
    const STEP: u64 = 50_000_000;
    let output = with_layer(&[DRIVER, ("WAYPACE_LOG", "info")], || {
        let window = Window::open();
        let gpu = timed().start();
        let surface = gpu.surface(&window);
        assert_eq!(timing_capabilities(&surface), [1, 1, 1, 0xf]);
        let mut chain = small(&surface);
        let (mut id, mut previous, mut measured) = (0, 0, 0);
        // Another test's window may cover this one for a while.
        wait_until("five frames in a row with every stage", || {
            id += 1;
            let frame = FrameSpec::timed(id).after(STEP);
            chain.frame(&frame).unwrap();
            assert_eq!(chain.wait(id, PATIENCE), Code::SUCCESS);
            let result = chain.await_results(1)[0];
            let times = result.times.map(Option::unwrap);
            assert!(result.id == id && times[0] != 0, "{result:?}");
            if result.shown() == 0 {
                (previous, measured) = (0, 0);
                return false;
            }
            assert!(times.is_sorted(), "{result:?}");
            // A target of whole cycles may be met a tenth of a millisecond early.
            assert!(
                result.shown() + 100_000 >= previous + STEP,
                "{result:?} after {previous}"
            );
            (previous, measured) = (result.shown(), measured + 1);
            measured == 5
        });
    });
    let words = "presenting with the driver's swapchain, since WAYPACE_BUFFERS";
    output.inspect(|output| assert_eq!(said(output, words), 1, "{output}"));
}

#[test]
fn vkcube_is_limited_and_recorded_on_every_compositor() {
    use crate::support::program::{Ran, waypace};
    let capture = Capture::new();
    let mut run = waypace(&["run", "--fps", "20", "-o", &capture.path(), "--"]);
    run.args("vkcube --wsi wayland --c 16 --width 64 --height 64".split(' '));
    let ran = Ran::well(run.envs([DRIVER]));
    let (streams, frames) = (capture.lines("stream"), capture.lines("frame"));
    assert!(
        streams.iter().all(|stream| stream["origin"] == "external"),
        "{ran}"
    );
    assert_eq!(frames.len(), 16, "{ran}");
    assert!(
        frames
            .iter()
            .all(|frame| time_of(frame, "acquired") <= time_of(frame, "rendered"))
    );
    assert!(frames.iter().all(|frame| frame["acquire"].is_i64()));
    // Each swapchain's first frame is free, and a frame may take the nearest cycle.
    let span = time_of(&frames[15], "returned").unwrap() - time_of(&frames[0], "returned").unwrap();
    assert!(span >= (15 - streams.len() as u64) * 50_000_000, "{span}");
}

#[test]
fn we_make_none_of_the_objects_that_a_window_may_have_once() {
    let objects = ["wp_fifo_v1", "wp_commit_timer_v1", "wp_tearing_control_v1"];
    let made_under = |setup: Setup| {
        let compositor = fast().start();
        let mut window = Window::on(compositor.connect());
        let gpu = setup.start();
        let surface = gpu.surface(&window);
        let mut chain = small(&surface);
        for id in 1..=6 {
            let frame = FrameSpec::timed(id).after(3 * FAST);
            let is_timed = gpu.timing.past.is_some();
            chain
                .frame(&if is_timed {
                    frame
                } else {
                    FrameSpec::default()
                })
                .unwrap();
        }
        window.roundtrip();
        assert!(compositor.take_errors().is_empty());
        objects.map(|interface| compositor.live(interface))
    };
    with_layer(&[DRIVER], || {
        assert_eq!(made_under(timed()), made_under(Setup::plain()))
    });
}

#[test]
fn a_program_that_wants_no_timing_gets_the_drivers_presents_untouched() {
    let setup = || fake::under(Setup::plain());
    scene(
        &[DRIVER],
        fast().without(scripted::COMMIT_TIMING),
        setup,
        |compositor, surface| {
            let mut chain = small(surface);
            (0..5).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
            assert!(
                compositor
                    .await_frames(5)
                    .iter()
                    .all(|frame| !frame.asked_feedback)
            );
            assert_eq!(fake::calls("vkQueueSubmit"), 5);
        },
    );
}

#[test]
fn a_driver_that_has_present_timing_is_not_asked_for_it_as_well() {
    let setup = || {
        fake::state().claimed = [ext::PRESENT_TIMING, ext::PRESENT_ID_2, ext::PRESENT_WAIT_2]
            .map(Into::into)
            .into();
        fake::under(Setup::timed())
    };
    scene(&[DRIVER], fast(), setup, |compositor, surface| {
        let mut chain = small(surface);
        chain.frame(&FrameSpec::timed(1)).unwrap();
        assert_eq!(chain.wait(1, PATIENCE), Code::SUCCESS);
        assert_eq!(
            Some(chain.await_results(1)[0].shown()),
            compositor.frames()[0].shown()
        );
        assert_eq!(fake::calls("claimed"), 0);
        // Its own extensions may need the ids.
        let state = fake::state();
        assert_eq!(state.swapchain_flags, ext::CREATE_PRESENT_ID_2);
        assert_eq!(state.present_list, [ext::PresentId2KHR::default().s_type]);
    });
}

#[test]
fn timed_frames_and_a_new_swapchain_break_no_rule_below_us() {
    let setup = || timed().layer(VALIDATION);
    let output = scene(&[DRIVER], fast(), setup, |compositor, surface| {
        let mut chains = vec![small(surface)];
        for id in 1..=12 {
            if id == 7 {
                chains.push(surface.chain(&surface.info(32, 32).old_swapchain(chains[0].handle)));
                assert_eq!(chains[1].set_queue_size(8), Code::SUCCESS);
            }
            let frame = FrameSpec {
                colour: 0xff00_0000 | id as u32,
                ..FrameSpec::timed(id)
            };
            chains.last_mut().unwrap().frame(&frame).unwrap();
        }
        // The old swapchain's last results come after it has been replaced.
        let results = chains.iter().flat_map(|chain| chain.await_results(6));
        let results: Vec<_> = results
            .map(|result| (result.id as u32, result.shown()))
            .collect();
        let frames = compositor.frames();
        let frames = frames.iter().map(|frame| {
            (
                frame.pixels.as_ref().unwrap().at(0, 0) & 0xff,
                frame.shown().unwrap_or(0),
            )
        });
        assert_eq!(results, frames.collect::<Vec<_>>());
    });
    output.inspect(|output| assert!(!output.contains("VUID"), "{output}"));
}

#[test]
fn fifo_latest_ready_keeps_targets_on_a_driver_that_lacks_it() {
    let setup = || maintained().device(&[ext::FIFO_LATEST_READY_KHR]);
    scene(&[DRIVER], fast(), setup, |compositor, surface| {
        let mut modes = [vk::PresentModeKHR::FIFO; 4];
        let mut compatible =
            vk::SurfacePresentModeCompatibilityEXT::default().present_modes(&mut modes);
        _ = capabilities2(surface, Some(ext::FIFO_LATEST_READY), &mut compatible);
        assert_eq!(
            (compatible.present_mode_count, modes[0]),
            (1, ext::FIFO_LATEST_READY)
        );

        let mut chain = surface.timed_chain(
            &surface.info(64, 36).present_mode(ext::FIFO_LATEST_READY),
            8,
        );
        assert_keeps_targets(compositor, &mut chain, 4, 10 * FAST);
        assert!(compositor.frames().iter().all(|frame| !frame.wait_barrier));
    });
}

#[test]
fn one_frames_target_does_not_hold_up_another_in_the_same_present() {
    with_layer(&[DRIVER], || {
        let compositor = fast().start();
        let windows = [(); 2].map(|()| Window::on(compositor.connect()));
        let gpu = timed().start();
        let surfaces = windows.each_ref().map(|window| gpu.surface(window));
        let mut chains = surfaces.each_ref().map(small);
        let target = compositor.now() + 300_000_000;
        let frames = [(1, target), (2, 0)].map(|(id, target)| FrameSpec {
            colour: id as u32,
            target,
            ..FrameSpec::timed(id)
        });
        let mut results = [Code::ERROR_UNKNOWN; 2];
        assert_eq!(
            present_together(&mut chains, frames, &mut results),
            Ok(false)
        );
        assert!(chains[0].await_results(1)[0].shown() >= target);
        let first = compositor.await_frames(2).remove(0);
        // A stalled machine may find both due.
        assert!(first.pixels.unwrap().at(0, 0) & 0xff == 2 || first.received >= target);
        assert_eq!(results, [Code::SUCCESS; 2]);
    });
}
