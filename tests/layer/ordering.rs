//! A submit of ours makes a frame wait for all earlier work on its queue, so few are made.

use std::os::fd::OwnedFd;

use rustix::event::{EventfdFlags, eventfd};

use crate::fake;
use crate::fixture::*;
use crate::support::wait::{now, wait_until};

const FRAMES: usize = 6;

fn on_gpu() -> Setup {
    let mut state = fake::state();
    state.gpu = Some(vk::DriverId::MESA_RADV);
    state.sync_files = fake::SyncFiles::Emulated;
    drop(state);
    on_fake()
}

/// The next frame's rendering runs until it is [ended](end).
fn slow_rendering() -> OwnedFd {
    let rendering = eventfd(0, EventfdFlags::CLOEXEC).unwrap();
    fake::state().rendering = Some(rendering.try_clone().unwrap());
    rendering
}

fn end(rendering: &OwnedFd) {
    rustix::io::write(rendering, &1u64.to_ne_bytes()).unwrap();
}

fn asking(stages: ext::Flags, id: u64) -> FrameSpec {
    FrameSpec {
        stages,
        ..FrameSpec::timed(id)
    }
}

/// Plays frames that ask for `stages`, and returns how many submits the layer added.
#[track_caller]
fn submits_added(surface: &Surface<'_>, stages: ext::Flags) -> usize {
    let (before, mut chain) = (fake::calls("vkQueueSubmit"), small(surface));
    for id in 1..=FRAMES as u64 {
        chain.frame(&asking(stages, id)).unwrap();
        let result = chain.await_results(1)[0];
        let times = Vec::from_iter(result.times.into_iter().flatten());
        assert!(times[0] != 0 && times.is_sorted(), "{result:?}");
    }
    fake::calls("vkQueueSubmit") - before - FRAMES
}

#[test]
fn display_stages_cost_no_submit_on_a_driver_with_no_sync_files() {
    scene(
        &[DRIVER, NO_SYNC_FILES[0]],
        fast(),
        on_fake,
        |_, surface| {
            assert_eq!(submits_added(surface, ext::FIRST_PIXEL_OUT), 0);
            assert_eq!(submits_added(surface, ALL_STAGES), FRAMES);
        },
    );
}

#[test]
fn on_a_gpu_neither_a_render_stage_nor_a_capture_nor_the_hold_costs_a_submit() {
    let capture = Capture::new();
    let variables = [
        ("WAYPACE_CAPTURE", &*capture.path()),
        ("WAYPACE_LOW_LATENCY", "on"),
    ];
    let output = scene(&variables, fast(), on_gpu, |_, surface| {
        assert_eq!(submits_added(surface, ALL_STAGES), 0);
        assert_eq!(fake::calls("vkGetSemaphoreFdKHR"), FRAMES);
    });
    if output.is_some() {
        let frames = capture.lines("frame");
        let rendered = frames.iter().filter(|frame| frame["rendered"].is_i64());
        assert_eq!(rendered.count(), FRAMES);
    }
}

#[test]
fn a_driver_that_fails_to_pass_a_sync_file_still_shows_every_frame() {
    scene(&[], fast(), on_gpu, |_, surface| {
        fake::state().ignored = Some(("vkGetSemaphoreFdKHR", Code::ERROR_TOO_MANY_OBJECTS));
        assert_eq!(submits_added(surface, ALL_STAGES), FRAMES);

        // With no semaphore to give the driver, the present must itself wait for the rendering.
        fake::state().ignored = Some(("vkImportSemaphoreFdKHR", Code::ERROR_TOO_MANY_OBJECTS));
        let (mut chain, rendering) = (small(surface), slow_rendering());
        let ended = std::thread::spawn(move || {
            wait_until("the import", || fake::calls("vkImportSemaphoreFdKHR") > 0);
            let time = now();
            end(&rendering);
            time
        });
        chain.frame(&FrameSpec::timed(1)).unwrap();
        assert!(chain.await_results(1)[0].times[0] >= Some(ended.join().unwrap()));
    });
}

#[test]
fn only_plain_semaphores_of_a_program_that_wants_timing_are_made_exportable() {
    with_layer(&[], || {
        let is_exportable = |semaphore| fake::state().exportable[&semaphore];
        let gpu = on_gpu().start();
        assert!(is_exportable(gpu.semaphore()));
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        assert!(!is_exportable(
            unsafe { gpu.device.create_semaphore(&info, None) }.unwrap()
        ));
        let plain = Setup {
            device_extensions: vec![khr::swapchain::NAME],
            ..gpu.setup.clone()
        };
        let device = plain.create_device(&gpu.instance, gpu.physical).unwrap();
        assert!(!is_exportable(
            unsafe { device.create_semaphore(&Default::default(), None) }.unwrap()
        ));
    });
}

/// A window whose frames go unanswered for 200 ms is taken for hidden, unless they are rendering.
#[test]
fn a_slow_frame_that_asks_only_for_its_display_time_is_waited_for() {
    scene(&[], fast(), on_gpu, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        let rendering = slow_rendering();
        compositor.hold_answers(true);
        let submits = fake::calls("vkQueueSubmit");
        chain.frame(&asking(ext::FIRST_PIXEL_VISIBLE, 1)).unwrap();
        assert_eq!(fake::calls("vkQueueSubmit"), submits + 1);
        let (relay, _) =
            (fake::state().imported.take()).expect("the driver's present would not wait");
        assert!(fake::state().present_waits == [relay] && !chain.drawn.contains(&relay));
        assert_eq!(chain.wait(1, 600_000_000), Code::TIMEOUT);
        compositor.hold_answers(false);
        assert_eq!(chain.wait(1, PATIENCE), Code::SUCCESS);
        end(&rendering);
        assert_eq!(
            Some(chain.await_results(1)[0].shown()),
            compositor.frames()[1].shown()
        );
    });
}

#[test]
fn a_slow_frame_of_a_software_driver_keeps_its_display_time() {
    scene(&[DRIVER], fast(), timed, |compositor, surface| {
        let (mut chain, device) = (mapped(compositor, surface), &surface.gpu.device);
        let event = unsafe { device.create_event(&Default::default(), None) }.unwrap();
        chain.next_slot().unwrap();
        let index = chain.acquire(PATIENCE).unwrap();
        let stall = |commands, _| unsafe {
            let (host, all) = (
                vk::PipelineStageFlags::HOST,
                vk::PipelineStageFlags::ALL_COMMANDS,
            );
            device.cmd_wait_events(commands, &[event], host, all, &[], &[], &[]);
        };
        chain.draw(index, stall).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(std::time::Duration::from_millis(1300));
                unsafe { device.set_event(event) }.unwrap();
            });
            let frame = asking(ext::FIRST_PIXEL_VISIBLE, 1);
            chain.send(index, &frame).unwrap();
        });
        assert_eq!(
            Some(chain.await_results(1)[0].shown()),
            compositor.frames()[1].shown()
        );
        unsafe { device.destroy_event(event, None) };
    });
}
