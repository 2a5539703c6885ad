//! A frame's time on the GPU, and its thread's waits.

use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use crate::fake;
use crate::fixture::*;
use crate::support::game::Game;
use crate::support::program::{Ran, waypace};
use crate::support::wait::now;

const MS: u64 = 1_000_000;
const PAUSE: u64 = 30 * MS;

also_on_the_drivers_swapchain! {
    busy_time_is_that_of_the_programs_own_timestamps,
    a_wait_for_a_semaphore_is_not_busy,
}

fn setup() -> Setup {
    let extensions = [khr::timeline_semaphore::NAME, khr::synchronization2::NAME];
    Setup::plain().on_layer().device(&extensions)
}

/// The numbers that the child printed after `word`.
fn told(output: &str, word: &str) -> Vec<u64> {
    let lines = output.lines().filter_map(|line| line.split_once(word));
    lines.map(|(_, it)| it.trim().parse().unwrap()).collect()
}

fn timed_frames(capture: &Capture) -> Vec<bool> {
    let is_timed = |frame: &Value| frame["gpu_busy"].is_u64();
    capture.lines("frame").iter().map(is_timed).collect()
}

fn frame(chain: &mut Chain<'_>) {
    chain.frame(&FrameSpec::default()).unwrap();
}

#[test]
fn busy_time_is_that_of_the_programs_own_timestamps() {
    let game = Game {
        size: (64, 36),
        gpu_work: 3.0,
        warm_up: 1,
        frames: 40,
        ..Game::LIGHT
    };
    let capture = Capture::new();
    let output = with_layer(&[("WAYPACE_CAPTURE", &capture.path())], || {
        let compositor = fast().start();
        for it in (game.play(&mut Window::on(compositor.connect()), setup())).renders {
            println!("length {}\nended {}", (it.length * 1e6) as u64, it.ended);
        }
    });
    let Some(output) = output else { return };
    let (frames, own) = (
        capture.lines("frame"),
        ["length", "ended"].map(|it| told(&output, it)),
    );
    assert_eq!((frames.len(), own[0].len()), (41, 40));
    let errors = (0..40).map(|place| {
        let frame = &frames[place + 1];
        let [start, end] = ["gpu_start", "gpu_end"].map(|it| time_of(frame, it).unwrap());
        assert_eq!(frame["gpu_busy"], end - start);
        // Our timestamps lie around the program's.
        let surplus = (end - start + 1).checked_sub(own[0][place]).unwrap();
        surplus.max(end.abs_diff(own[1][place]))
    });
    // On lavapipe a timestamp's cost depends on the machine, so the benchmark has the true error.
    let least = errors.min().unwrap();
    assert!(least < own[0].iter().max().unwrap() / 3, "{least}");
}

#[test]
fn a_wait_for_a_semaphore_is_not_busy() {
    let recorded = recorded_scene(&[], setup, |_, surface| {
        let (gpu, mut chain) = (surface.gpu, small(surface));
        let (work, gate) = (Errand::new(gpu), gpu.timeline());
        frame(&mut chain);
        let wait = vk::SemaphoreSubmitInfo::default().semaphore(gate).value(1);
        let waits = [wait.stage_mask(vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT)];
        let commands = [vk::CommandBufferSubmitInfo::default().command_buffer(work.commands[0])];
        let batch = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&waits)
            .command_buffer_infos(&commands);
        unsafe {
            (gpu.device
                .queue_submit2(gpu.queue, &[batch], vk::Fence::null()))
            .unwrap();
            sleep(Duration::from_nanos(PAUSE));
            println!("opened {}", now());
            let open = vk::SemaphoreSignalInfo::default().semaphore(gate);
            gpu.device.signal_semaphore(&open.value(1)).unwrap();
            gpu.device.device_wait_idle().unwrap();
            gpu.device.destroy_semaphore(gate, None);
        }
        println!("idle {}", now());
        sleep(Duration::from_nanos(PAUSE));
        frame(&mut chain);
    });
    let Some((output, capture)) = recorded else {
        return;
    };
    let frame = &capture.lines("frame")[1];
    let [start, end] = ["gpu_start", "gpu_end"].map(|it| time_of(frame, it).unwrap());
    let (opened, idle) = (told(&output, "opened")[0], told(&output, "idle")[0]);
    assert!(
        (opened - MS..idle + MS).contains(&start),
        "{frame} {output}"
    );
    assert!(
        frame["gpu_busy"].as_u64().unwrap() < end - start - PAUSE + MS,
        "{frame}"
    );
}

#[test]
fn a_frame_with_an_untimed_part_has_no_gpu_time_and_the_next_has() {
    let recorded = recorded_scene(&[], setup, |_, surface| {
        let (gpu, mut chain) = (surface.gpu, small(surface));
        let work = Errand::new(gpu);
        frame(&mut chain);

        let mut group = vk::DeviceGroupSubmitInfo::default().command_buffer_device_masks(&[1]);
        gpu.submit(work.batch().push_next(&mut group), vk::Fence::null())
            .unwrap();
        (0..2).for_each(|_| frame(&mut chain));

        // More batches than a queue has timestamps for.
        let gate = Gate::shut(gpu);
        (0..600).for_each(|_| gpu.submit(work.batch(), vk::Fence::null()).unwrap());
        drop(gate);
        (0..2).for_each(|_| frame(&mut chain));
    });
    let Some((_, capture)) = recorded else { return };
    assert_eq!(timed_frames(&capture), [true, false, true, false, true]);
}

#[test]
fn a_submit_that_the_driver_refuses_with_our_commands_goes_without_them() {
    let recorded = recorded_scene(&[], on_fake, |_, surface| {
        let (gpu, mut chain) = (surface.gpu, small(surface));
        let work = Errand::new(gpu);
        frame(&mut chain);
        let done = gpu.fence();
        unsafe { gpu.device.device_wait_idle() }.unwrap();
        fake::state().fail = Some((0, Code::ERROR_OUT_OF_DEVICE_MEMORY));
        gpu.submit(work.batch(), done).unwrap();
        gpu.await_fence(done);
        (0..2).for_each(|_| frame(&mut chain));
    });
    let Some((_, capture)) = recorded else { return };
    assert_eq!(timed_frames(&capture), [true, false, true]);
}

/// The second frame has a wait and a sleep, of which only the first is counted.
fn wait_and_sleep(surface: &Surface<'_>) {
    let (gpu, mut chain) = (surface.gpu, small(surface));
    let (never, fence) = ([gpu.timeline()], gpu.fence());
    frame(&mut chain);
    let info = vk::SemaphoreWaitInfo::default().semaphores(&never);
    unsafe {
        let waited = gpu.device.wait_semaphores(&info.values(&[1]), PAUSE);
        assert_eq!(waited, Err(Code::TIMEOUT));
        assert_eq!(
            gpu.device.wait_for_fences(&[fence], true, PAUSE),
            Err(Code::TIMEOUT)
        );
        gpu.device.destroy_semaphore(never[0], None);
        gpu.device.destroy_fence(fence, None);
    }
    sleep(Duration::from_nanos(PAUSE));
    frame(&mut chain);
}

#[track_caller]
fn assert_waited(capture: &Capture, least: u64) {
    let frames = capture.lines("frame");
    let interval = frames[1]["t"].as_u64().unwrap() - frames[0]["t"].as_u64().unwrap();
    let waited = frames[1]["waited"].as_u64().unwrap();
    assert!(frames[0]["waited"].is_null());
    assert!(
        (least..interval - PAUSE / 2).contains(&waited),
        "{waited} of {interval}"
    );
}

#[test]
fn observing_counts_the_waits_and_adds_nothing_to_a_queue() {
    let variables = [("WAYPACE_OBSERVE", "on"), ("WAYPACE_GPU_PASSES", "on")];
    let recorded = recorded_scene(&variables, setup, |_, surface| {
        assert!(!intercepts_commands(surface.gpu));
        wait_and_sleep(surface);
    });
    let Some((_, capture)) = recorded else { return };
    assert_waited(&capture, 2 * PAUSE);
    assert_eq!(timed_frames(&capture), [false; 2]);
}

#[test]
fn another_platform_has_both_times_and_a_limits_sleep_is_a_wait() {
    let capture = Capture::new();
    let variables = [("WAYPACE_CAPTURE", &*capture.path()), ("WAYPACE_FPS", "5")];
    let output = with_layer(&variables, || {
        let mut setup = setup();
        setup.instance_extensions = vec![khr::surface::NAME, ash::ext::headless_surface::NAME];
        let gpu = setup.start();
        let surface = headless(&gpu);
        wait_and_sleep(&surface);
        let mut chain = small(&surface);
        (0..2).for_each(|_| frame(&mut chain));
        // The last records are not lost for that.
        std::process::exit(0);
    });
    if output.is_some() {
        assert_waited(&capture, 2 * PAUSE);
        assert_eq!(timed_frames(&capture)[..3], [true; 3]);
        let frames = capture.lines("frame");
        let slept = frames[3]["t"].as_u64().unwrap() - time_of(&frames[2], "returned").unwrap();
        assert!(
            frames[3]["waited"].as_u64().unwrap() > slept / 2,
            "{frames:?}"
        );
    }
}

fn intercepts_commands(gpu: &Gpu) -> bool {
    let function = gpu.device.fp_v1_0().cmd_pipeline_barrier;
    unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        assert_ne!(libc::dladdr(function as *const _, &mut found), 0);
        let file = std::ffi::CStr::from_ptr(found.dli_fname).to_string_lossy();
        file.contains("libVkLayer_waypace")
    }
}

#[test]
fn command_buffers_are_left_alone_unless_passes_are_asked_for() {
    recorded_scene(&[], setup, |_, it| assert!(!intercepts_commands(it.gpu)));
}

#[test]
fn command_buffers_are_intercepted_for_passes() {
    let variables = [("WAYPACE_GPU_PASSES", "on")];
    recorded_scene(&variables, setup, |_, it| {
        assert!(intercepts_commands(it.gpu))
    });
}

#[test]
fn the_flag_for_passes_needs_a_capture_and_more_than_observing() {
    let run = |flags: &[&str]| Ran::of(waypace(&["run", "--gpu-passes"]).args(flags));
    run(&["true"]).refused_with(125, "give -o FILE");
    run(&["--observe", "true"]).refused_with(125, "drop one of them");
}
