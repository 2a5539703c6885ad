//! A program on the layer may disconnect at any moment between its calls.

use std::thread;
use std::time::Duration;

use ash::vk;
use waypace::profile::Capture;

use crate::support::process::{POISON, in_forked_child, is_child, rerun};
use crate::support::scripted::{COMMIT_FENCE, Script};
use crate::support::vulkan::{Chain, FrameSpec, Gpu, PATIENCE, Setup, ext, layer_folder};
use crate::support::wait::{HANG, for_each, wait_until};
use crate::support::window::Window;

/// Where a run's frames go: on our swapchain or the driver's, and to a capture or not.
const WAYS: [(&str, bool); 4] = [
    ("auto", false),
    ("auto", true),
    ("driver", false),
    ("driver", true),
];

fn variables<'a>(
    (buffers, recorded): (&'a str, bool),
    capture: &'a tempfile::TempPath,
) -> Vec<(&'a str, &'a str)> {
    let mut variables = Vec::from(POISON);
    variables.push(("VK_ADD_LAYER_PATH", layer_folder().to_str().unwrap()));
    variables.push(("WAYPACE_BUFFERS", buffers));
    variables.extend(recorded.then(|| ("WAYPACE_CAPTURE", capture.to_str().unwrap())));
    variables
}

/// Runs the calling test in a process of its own, and checks that its capture has every frame.
fn run(way: (&str, bool)) -> Result<(), String> {
    let capture = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    let ended = rerun(&variables(way, &capture), 3 * HANG);
    if !ended.status.success() || ended.out.contains("panicked") {
        return Err(format!("{way:?}: {ended}"));
    }
    if way.1 {
        let text = std::fs::read_to_string(&capture).unwrap();
        let recorded = text.matches(r#""type":"frame""#).count();
        let is_whole = ended.out.contains(&format!("presented {recorded} frames"));
        if !is_whole || Capture::open(&capture).unwrap().is_cut_short() {
            return Err(format!("{way:?}: {recorded} records:\n{}", ended.out));
        }
    }
    Ok(())
}

/// A frame that the compositor holds for a while, so that a headless output needs the pulse.
fn held(id: u64, millis: u64) -> FrameSpec {
    FrameSpec::timed(id).after(millis * 1_000_000)
}

/// How many connections each process makes and breaks, before it exits with everything alive.
const ROUNDS: u32 = 20;

/// Presents a few frames in the way that `pick` chooses, and disconnects with no pause.
/// Returns how many.
fn present_and_disconnect(gpu: &Gpu, pick: u32) -> u64 {
    let bit = |place: u32| pick >> place & 1 == 1;
    let mut window = Window::open();
    let surface = gpu.surface(&window);
    let mode = [vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::FIFO][usize::from(bit(0))];
    let mut chain = surface.timed_chain(&surface.info(64, 36).present_mode(mode), 64);
    let frames = if bit(0) { 4 } else { 3 + u64::from(pick % 11) };
    for id in 1..=frames {
        if bit(1) {
            window.pump();
        }
        let frame = match (bit(0), bit(2)) {
            (true, true) => held(id, 25),
            (false, true) => FrameSpec::timed(id),
            (_, false) => FrameSpec::default(),
        };
        chain.frame(&frame).unwrap();
    }
    match (bit(2), bit(3), bit(4)) {
        (true, true, true) => assert_eq!(chain.wait(frames - 1, PATIENCE), vk::Result::SUCCESS),
        (true, true, false) => assert!(chain.read::<8>(ext::Flags(0), drop).as_raw() >= 0),
        _ => {}
    }
    std::mem::forget(chain);
    std::mem::forget(surface);
    drop(window);
    frames
}

fn disconnect(times: u32) {
    if is_child() {
        let gpu = Setup::timed().on_layer().start();
        let picks = (0..ROUNDS).map(|round| std::process::id() + round);
        let frames: u64 = picks.map(|pick| present_and_disconnect(&gpu, pick)).sum();
        println!("presented {frames} frames");
        std::process::exit(0);
    }
    for_each(WAYS, |way| {
        let runs = (0..times / ROUNDS / WAYS.len() as u32).map(|_| run(way));
        let failures = Vec::from_iter(runs.filter_map(Result::err));
        let share = times / WAYS.len() as u32;
        println!("{way:?}: {share} disconnects, {} crashes", failures.len());
        assert_eq!(failures, [""; 0]);
    });
}

#[test]
fn abrupt_disconnects_give_no_crash() {
    disconnect(2 * ROUNDS * WAYS.len() as u32);
}

#[test]
#[ignore = "takes minutes: weston-ci/soak runs it"]
fn twenty_thousand_abrupt_disconnects_give_no_crash() {
    disconnect(20_000);
}

/// The simulated Mutter never shows a timed frame on an idle output.
#[test]
fn nothing_uses_the_socket_between_calls_and_timed_frames_are_still_shown() {
    if !is_child() {
        return WAYS.into_iter().for_each(|way| run(way).unwrap());
    }
    let compositor = Script::like_mutter().start();
    let window = Window::on(compositor.connect());
    let gpu = Setup::timed().on_layer().start();
    let surface = gpu.surface(&window);
    let mut chain = surface.timed_chain(&surface.info(64, 36), 64);
    let backend = window.connection.backend();
    let unread = || rustix::io::ioctl_fionread(backend.poll_fd()).unwrap();
    for pause in 0..3 {
        (1..=3).for_each(|id| _ = chain.frame(&held(3 * pause + id, 75)).unwrap());
        // Whatever was sent in the pause, these bytes among it, stays in the socket.
        compositor.ping();
        let sent = compositor.requests().len();
        let sizes = [(); 12].map(|()| {
            thread::sleep(Duration::from_millis(10));
            unread()
        });
        assert!(sizes[0] > 0 && sizes.is_sorted(), "{sizes:?}");
        wait_until("the last frame", || {
            compositor.frames()[3 * pause as usize + 2]
                .shown()
                .is_some()
        });
        assert_eq!(compositor.requests().len(), sent);
    }
    assert!(compositor.live("wl_subsurface") == 1, "there was no pulse");
    let results = chain.await_results(9);
    assert!(results.iter().all(|result| result.shown() != 0));
    println!("presented 9 frames");
}

#[test]
fn on_every_compositor_a_timed_frame_is_shown_while_the_program_makes_no_call() {
    const AFTER: u64 = 305;
    if !is_child() {
        return [WAYS[1], WAYS[3]]
            .into_iter()
            .for_each(|way| run(way).unwrap());
    }
    let window = Window::open();
    let gpu = Setup::timed().on_layer().start();
    let surface = gpu.surface(&window);
    let mut chain = surface.timed_chain(&surface.info(64, 36), 64);
    (1..=4).for_each(|id| _ = chain.frame(&held(id, 25)).unwrap());
    chain.await_results(4);
    // Another test's window may cover this one for a while, or the machine may be slow.
    let punctual = (6..24).step_by(2).find(|&id| {
        chain.frame(&held(id - 1, 25)).unwrap();
        chain.frame(&held(id, AFTER)).unwrap();
        thread::sleep(Duration::from_millis(2 * AFTER));
        let results = chain.await_results(2);
        let gap = results[1].shown().saturating_sub(results[0].shown()) / 1_000_000;
        println!("shown {gap} ms after the frame before");
        (AFTER - 1..AFTER + 100).contains(&gap)
    });
    println!("presented {} frames", punctual.expect("a punctual frame"));
}

#[test]
fn a_forked_child_destroys_the_layers_objects_without_touching_the_parents() {
    if !is_child() {
        return WAYS[..2].iter().for_each(|&way| run(way).unwrap());
    }
    let compositor = Script::vsync().version(COMMIT_FENCE, 1).start();
    let mut window = Window::on(compositor.connect());
    let gpu = Setup::timed().on_layer().start();
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(64, 36));
    let mut play = |chain: &mut Chain<'_>| {
        (0..3).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
        window.roundtrip();
    };
    play(&mut chain);
    let before = compositor.requests().len();
    // SAFETY: the child makes no other use of either.
    in_forked_child(|| unsafe {
        gpu.swapchains.destroy_swapchain(chain.handle, None);
        gpu.surfaces.destroy_surface(surface.handle, None);
        // Mesa's own exit handler would wait for threads that are not there.
        libc::_exit(0);
    });
    assert_eq!(compositor.requests().len(), before);
    play(&mut chain);
    println!("presented 6 frames");
}
