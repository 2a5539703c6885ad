//! `WAYPACE_LOW_LATENCY` and `VK_NV_low_latency2`. Their rules are tested in virtual time.

use std::time::{Duration, Instant};

use ash::nv;
use vk::LatencyMarkerNV as Marker;
use waypace::profile::Capture;

use crate::fake;
use crate::fixture::*;
use crate::support::game::{Game, Reflex};
use crate::support::process::is_child;
use crate::support::scripted::Hidden;
use crate::support::wait::{now, wait_until};
use crate::support::weston::Weston;

pub const HELD: (&str, &str) = ("WAYPACE_LOW_LATENCY", "on");

pub const GAME: Game = Game {
    size: (64, 36),
    work: (1.0, 1.0),
    warm_up: 30,
    frames: 30,
    ..Game::LIGHT
};

fn plain() -> Setup {
    Setup::plain().on_layer()
}

fn extended() -> Setup {
    Reflex::enable(plain())
}

fn start<'a>(surface: &Surface<'a>) -> (Reflex<'a>, Chain<'a>) {
    Reflex::start(surface, surface.info(64, 36))
}

/// Frames as DXVK makes them.
fn play(reflex: &Reflex<'_>, chain: &mut Chain<'_>, ids: impl IntoIterator<Item = u64>) {
    for id in ids {
        reflex.sleep(id);
        for marker in [
            Marker::INPUT_SAMPLE,
            Marker::SIMULATION_START,
            Marker::SIMULATION_END,
            Marker::RENDERSUBMIT_START,
        ] {
            reflex.mark(id, marker);
        }
        let mut named = vk::LatencySubmissionPresentIdNV::default().present_id(id);
        let batch = vk::SubmitInfo::default().push_next(&mut named);
        chain.gpu.submit(batch, vk::Fence::null()).unwrap();
        let index = chain.drawn_image(0).unwrap();
        reflex.mark(id, Marker::RENDERSUBMIT_END);
        reflex.present(chain, index, id);
    }
}

fn reports(reflex: &Reflex<'_>, room: usize) -> Vec<vk::LatencyTimingsFrameReportNV<'static>> {
    let stale = vk::LatencyTimingsFrameReportNV::default().gpu_render_start_time_us(7);
    let mut all = vec![stale; room];
    let mut info = vk::GetLatencyMarkerInfoNV::default().timings(&mut all);
    unsafe {
        reflex
            .calls
            .get_latency_timings(reflex.swapchain, &mut info)
    };
    let count = info.timing_count as usize;
    all.truncate(count);
    all
}

/// Mutter and KWin do not run on the steady clock, so this looks for one calm stretch:
/// eight frames in a row at the full rate, all well ahead of a full queue.
#[test]
fn every_compositor_shows_a_held_frame_sooner() {
    with_layer(&[HELD], || {
        // Other tests' windows share the harness's compositor, if that is Weston.
        let is_shared = !Window::open().offers("zwlr_layer_shell_v1")
            && Window::open().offers("weston_capture_v1");
        let weston = is_shared.then(Weston::start);
        let window = || {
            weston
                .as_ref()
                .map_or_else(Window::open, |it| Window::on(it.connect()))
        };
        let unheld = Game {
            warm_up: 8,
            frames: 12,
            ..GAME
        };
        wait_until("a short queue", || {
            let queued = unheld.play(&mut window(), Setup::plain()).played;
            let held = GAME.play(&mut window(), plain()).played;
            // The shortest latency of the unheld frames is the strictest mark.
            held.has_stretch(8, queued.latency(0.0) * 0.8, queued.rate() * 0.9)
        });
    });
}

#[test]
fn a_capture_has_the_start_of_work_from_the_hold_or_the_markers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("capture.jsonl");
    let variables = [HELD, ("WAYPACE_CAPTURE", path.to_str().unwrap())];
    let output = scene(&variables, fast(), extended, |_, surface| {
        let (reflex, mut chain) = start(surface);
        for id in 1..=20 {
            let before = now();
            match id {
                ..=10 => _ = chain.frame(&FrameSpec::default()).unwrap(),
                _ => play(&reflex, &mut chain, [id]),
            }
            println!("began {before}");
        }
    });
    let Some(output) = output else { return };
    let began = output.lines().filter_map(|line| line.split_once("began "));
    let began = Vec::from_iter(began.map(|(_, time)| time.parse::<i64>().unwrap()));
    let capture = Capture::open(&path).unwrap();
    let window = capture.busiest_window().unwrap();
    let frames = Vec::from_iter(window.frames());
    assert_eq!((frames.len(), frames[0].work_start), (20, None));
    for number in 2..20 {
        let (start, frame) = (frames[number].work_start.unwrap(), &frames[number]);
        // A hold ends inside the present before. A marker is set inside its own frame.
        let span = match number {
            ..10 => frames[number - 1].present_start..began[number],
            _ => began[number]..frame.present_start,
        };
        assert!(
            span.contains(&start),
            "{start} is not in {span:?} at {number}"
        );
    }
}

#[test]
fn reports_have_their_times_in_order_and_rendering_lies_within_the_frame() {
    // Each present then waits for its rendering.
    let script = fast().without(scripted::COMMIT_FENCE);
    scene(&[], script, extended, |_, surface| {
        let (reflex, mut chain) = start(surface);
        assert!(reports(&reflex, 4).is_empty());
        let before = now() / 1000;
        play(&reflex, &mut chain, 1..=70);
        let mut count = vk::GetLatencyMarkerInfoNV::default();
        unsafe { reflex.calls.get_latency_timings(chain.handle, &mut count) };
        assert_eq!((count.timing_count, reports(&reflex, 100).len()), (64, 64));

        let newest = reports(&reflex, 3);
        assert_eq!(
            Vec::from_iter(newest.iter().map(|it| it.present_id)),
            [68, 69, 70]
        );
        for it in newest {
            let times = [
                before,
                it.input_sample_time_us,
                it.sim_start_time_us,
                it.sim_end_time_us,
                it.render_submit_start_time_us,
                it.driver_start_time_us,
                it.driver_end_time_us,
                it.os_render_queue_start_time_us,
                it.render_submit_end_time_us,
                it.present_start_time_us,
                it.gpu_render_end_time_us,
                it.present_end_time_us,
                now() / 1000,
            ];
            assert!(times.is_sorted(), "{it:?}");
            assert!(it.os_render_queue_start_time_us <= it.os_render_queue_end_time_us);
            let rendering = [
                it.driver_start_time_us,
                it.gpu_render_start_time_us,
                it.gpu_render_end_time_us,
            ];
            assert!(rendering.is_sorted(), "{it:?}");
        }

        let kind = vk::OutOfBandQueueTypeInfoNV::default();
        unsafe {
            reflex
                .calls
                .queue_notify_out_of_band(chain.gpu.queue, &kind)
        };
        play(&reflex, &mut chain, [71]);
        let last = reports(&reflex, 1)[0];
        assert_eq!((last.present_id, last.driver_start_time_us), (71, 0));
        assert_eq!(last.os_render_queue_end_time_us, 0);
        assert_eq!(
            last.gpu_render_start_time_us,
            last.render_submit_start_time_us
        );

        let (next, _chain) =
            Reflex::start(surface, surface.info(64, 36).old_swapchain(chain.handle));
        assert!(reports(&next, 4).is_empty());
    });
}

#[test]
fn a_report_has_the_measured_start_of_rendering() {
    scene(&[], fast(), extended, |_, surface| {
        let (reflex, mut chain) = start(surface);
        play(&reflex, &mut chain, 1..=2);
        for (id, is_named) in [(3, true), (4, false)] {
            reflex.mark(id, Marker::RENDERSUBMIT_START);
            let (gate, work) = (Gate::shut(chain.gpu), Errand::new(chain.gpu));
            let mut name = vk::LatencySubmissionPresentIdNV::default().present_id(id);
            let batch = match is_named {
                true => work.batch().push_next(&mut name),
                false => work.batch(),
            };
            chain.gpu.submit(batch, vk::Fence::null()).unwrap();
            std::thread::sleep(Duration::from_millis(20));
            let opened = now() / 1000;
            drop(gate);
            let idle = now() / 1000;
            let index = chain.drawn_image(0).unwrap();
            reflex.present(&chain, index, id);
            wait_until("the report", || reports(&reflex, 1)[0].present_id == id);
            let start = reports(&reflex, 1)[0].gpu_render_start_time_us;
            assert!(
                (opened - 1000..idle + 1000).contains(&start),
                "{start} for {opened}"
            );
        }
    });
}

#[test]
fn the_extension_is_offered_for_each_of_a_surfaces_modes() {
    let setup = || extended().instance(&[khr::get_surface_capabilities2::NAME]);
    scene(&[], fast(), setup, |_, surface| {
        let Gpu {
            surfaces, physical, ..
        } = surface.gpu;
        let all = unsafe {
            surfaces.get_physical_device_surface_present_modes(*physical, surface.handle)
        };
        let mut modes = all.clone().unwrap();
        let mut list = vk::LatencySurfaceCapabilitiesNV::default();
        _ = capabilities2(surface, None, &mut list);
        assert_eq!(list.present_mode_count as usize, modes.len());
        modes.fill(vk::PresentModeKHR::from_raw(-1));
        _ = capabilities2(surface, None, &mut list.present_modes(&mut modes));
        assert_eq!(Ok(modes), all);
    });
}

#[test]
fn beside_another_platform_wayland_is_held_and_the_other_keeps_only_the_interval() {
    const INTERVAL: Duration = Duration::from_millis(30);
    let setup = || {
        let platforms = [khr::xcb_surface::NAME, ash::ext::headless_surface::NAME];
        let extension = [nv::low_latency2::NAME, khr::timeline_semaphore::NAME];
        timed().instance(&platforms).device(&extension)
    };
    let output = scene(&[("WAYPACE_LOG", "info")], fast(), setup, |_, wayland| {
        let other = headless(wayland.gpu);
        for (surface, is_held) in [(wayland, true), (&other, false)] {
            let mut list = vk::LatencySurfaceCapabilitiesNV {
                present_mode_count: 9,
                ..Default::default()
            };
            _ = capabilities2(surface, None, &mut list);
            assert_eq!(list.present_mode_count > 0, is_held);
            let (reflex, mut chain) = start(surface);
            reflex.set_mode(true, INTERVAL);
            let began = Instant::now();
            for id in 1..=5 {
                reflex.sleep(id);
                reflex.mark(id, Marker::PRESENT_START);
                chain.frame(&FrameSpec::default()).unwrap();
            }
            assert!(began.elapsed() >= 3 * INTERVAL);
            // A frame is reported once it is rendered.
            let count = if is_held { 5 } else { 0 };
            crate::support::wait::wait_until("the reports", || reports(&reflex, 8).len() == count);
        }
    });
    let words = "first latency sleep (Reflex): waypace holds";
    output.inspect(|output| assert_eq!(said(output, words), 1, "{output}"));
}

#[test]
fn a_drivers_own_extension_gets_the_calls() {
    let setup = || {
        fake::state().claimed = vec![nv::low_latency2::NAME.into()];
        fake::under(Reflex::enable(Setup::plain()))
    };
    scene(&[], fast(), setup, |_, surface| {
        let (reflex, _chain) = start(surface);
        reflex.ask(1);
        reflex.mark(1, Marker::SIMULATION_START);
        assert_eq!((fake::calls("claimed"), reflex.reached()), (3, 0));
        reports(&reflex, 1);
        let (queue, kind) = (surface.gpu.queue, Default::default());
        unsafe { reflex.calls.queue_notify_out_of_band(queue, &kind) };
        assert_eq!(fake::calls("claimed"), 5);
    });
}

/// That driver has the extension too, and forbids its calls on a swapchain that it did not make.
#[test]
fn a_driver_that_cannot_present_leaves_the_extension_to_our_swapchain() {
    let setup = || {
        *fake::state() = fake::Driver::nvidia();
        fake::under(Reflex::enable(Setup::plain()))
    };
    let output = scene(&[("WAYPACE_LOG", "info")], fast(), setup, |_, surface| {
        let (reflex, mut chain) = start(surface);
        play(&reflex, &mut chain, 1..=4);
        let reports = reports(&reflex, 8);
        let is_whole = |it: &vk::LatencyTimingsFrameReportNV<'_>| {
            (1..=it.gpu_render_end_time_us).contains(&it.driver_start_time_us)
        };
        assert!(
            !reports.is_empty() && reports.iter().all(is_whole),
            "{reports:?}"
        );
        drop((reflex, chain));

        let (reflex, chain, _) = asleep(surface);
        drop(chain);
        assert_eq!(reflex.reached(), 2);
    });
    let words = "first latency sleep (Reflex): waypace holds";
    output.inspect(|output| assert_eq!(said(output, words), 1, "{output}"));
}

/// A swapchain whose sleep for the value 2 has most of a second to run.
fn asleep<'a>(surface: &Surface<'a>) -> (Reflex<'a>, Chain<'a>, Instant) {
    let (reflex, chain) = start(surface);
    reflex.set_mode(false, Duration::from_secs(1));
    let began = Instant::now();
    reflex.sleep(1);
    reflex.ask(2);
    let reached = reflex.reached();
    assert!(reached == 1 || began.elapsed() >= Duration::from_secs(1));
    (reflex, chain, began)
}

#[test]
fn a_sleep_returns_at_once_and_its_semaphore_keeps_the_minimum_interval() {
    scene(&[], fast(), extended, |_, surface| {
        let (reflex, chain, began) = asleep(surface);
        wait_until("the sleep", || reflex.reached() == 2);
        assert!(began.elapsed() >= Duration::from_secs(1));
        unsafe { reflex.calls.set_latency_sleep_mode(chain.handle, None) }.unwrap();
        reflex.ask(3);
        assert_eq!(reflex.reached(), 3);
    });
}

/// With frame generation a game presents twice for each sleep.
#[test]
fn the_minimum_interval_is_between_presents() {
    const INTERVAL: Duration = Duration::from_millis(40);
    scene(&[], fast(), extended, |_, surface| {
        let (reflex, mut chain) = start(surface);
        reflex.set_mode(true, INTERVAL);
        let mut generate = |id| {
            play(&reflex, &mut chain, [id]);
            chain.frame(&FrameSpec::default()).unwrap();
        };
        // The hold first learns how many presents follow a sleep.
        (1..=8).for_each(&mut generate);
        let began = Instant::now();
        (9..=15).for_each(&mut generate);
        // Twelve presents lie between the first sleep and the last, and a late start is made up for.
        assert!(began.elapsed() >= 11 * INTERVAL, "{:?}", began.elapsed());
    });
}

also_on_the_drivers_swapchain![
    the_minimum_interval_is_between_presents,
    reports_have_their_times_in_order_and_rendering_lies_within_the_frame,
];

#[test]
fn a_sleep_ends_with_its_swapchain_or_with_the_next_sleep() {
    scene(&[], fast(), extended, |_, surface| {
        let (reflex, chain, _) = asleep(surface);
        reflex.ask(3);
        assert!(reflex.reached() >= 2);
        drop(chain);
        assert_eq!(reflex.reached(), 3);
    });
}

#[test]
fn a_sleep_does_not_outlive_its_semaphore_or_its_device() {
    let setup = || fake::under(Reflex::enable(Setup::plain()));
    with_layer(&[], || {
        let compositor = fast().start();
        let windows = [(); 2].map(|()| Window::on(compositor.connect()));
        let gpu = setup().start();
        let surfaces = windows.each_ref().map(|window| gpu.surface(window));
        let (reflex, chain, _) = asleep(&surfaces[0]);
        let signals = fake::calls("vkSignalSemaphore");
        drop(reflex);
        drop(chain);
        assert_eq!(fake::calls("vkSignalSemaphore"), signals);

        std::mem::forget(asleep(&surfaces[1]));
        let signals = fake::calls("vkSignalSemaphore");
        std::mem::forget(surfaces);
        unsafe { gpu.device.destroy_device(None) };
        assert_eq!(fake::calls("vkSignalSemaphore"), signals + 1);
        std::mem::forget(gpu);
    });
}

#[test]
fn every_sleep_ends_whatever_the_program_and_the_compositor_do() {
    with_layer(&[HELD], || {
        for hidden in Hidden::ALL {
            let compositor = fast().hidden(hidden).start();
            let window = Window::on(compositor.connect());
            let gpu = extended().start();
            let surface = gpu.surface(&window);
            let (reflex, mut chain) = start(&surface);
            play(&reflex, &mut chain, 1..=20);
            // Sleeps with no present, a value that has been passed, and markers in any order.
            for id in 21..=30 {
                reflex.sleep(id);
                reflex.sleep(1);
                (0..14).for_each(|marker| reflex.mark(id % 3, Marker::from_raw(13 - marker)));
            }
            assert_eq!(reflex.reached(), 30);
            compositor.hide();
            play(&reflex, &mut chain, 31..=40);
            (0..12).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
            compositor.show();
            play(&reflex, &mut chain, 41..=50);
            compositor.stop();
            (51..=55).for_each(|id| reflex.sleep(id));
            compositor.resume();
            compositor.die();
            (56..=60).for_each(|id| reflex.sleep(id));
        }
    });
}

#[test]
fn validation_reports_nothing_above_the_layer_or_below() {
    let (ours, theirs) = (LAYER.to_str().unwrap(), VALIDATION.to_str().unwrap());
    for (layers, buffers) in [[theirs, ours], [ours, theirs]]
        .into_iter()
        .flat_map(|it| [(it, "auto"), (it, "driver")])
    {
        let variables = [
            HELD,
            ("WAYPACE_BUFFERS", buffers),
            ("VK_INSTANCE_LAYERS", &layers.join(":")),
            ("VK_KHRONOS_VALIDATION_VALIDATE_SYNC", "true"),
            ("VK_KHRONOS_VALIDATION_REPORT_FLAGS", "error,warn,info"),
        ];
        let setup = || Reflex::enable(Setup::plain());
        let output = scene(&variables, fast(), setup, |_, surface| {
            let (reflex, mut chain) = start(surface);
            (0..10).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
            reflex.set_mode(true, Duration::from_millis(10));
            play(&reflex, &mut chain, 1..=12);
            assert_eq!(reports(&reflex, 4).len(), 4);
        });
        if is_child() {
            return;
        }
        let output = output.unwrap();
        assert!(output.contains("Validation Information"), "{output}");
        for kind in ["Validation Error", "Validation Warning"] {
            assert!(!output.contains(kind), "{layers:?} {buffers}: {output}");
        }
    }
}
