//! A program on the layer may disconnect at any moment between its calls.

use std::thread;
use std::time::Duration;

use ash::vk;

use crate::support::process::{is_child, rerun};
use crate::support::scripted::Script;
use crate::support::vulkan::{Frame, Gpu, PATIENCE, Setup, ext, layer_folder, with_layer};
use crate::support::wait::{HANG, wait_until};
use crate::support::window::Window;

/// How many connections each process makes and breaks, before it exits with everything alive.
const ROUNDS: u32 = 20;
const AT_ONCE: u32 = 4;

/// Presents a few frames in the way that `pick` chooses, and disconnects with no pause.
fn present_and_disconnect(gpu: &Gpu, pick: u32) {
    let bit = |place: u32| pick >> place & 1 == 1;
    let mut window = Window::open();
    let surface = gpu.surface(&window);
    let mode = [vk::PresentModeKHR::MAILBOX, vk::PresentModeKHR::FIFO][usize::from(bit(0))];
    let mut chain = surface.chain(&surface.info(64, 36).present_mode(mode));
    assert_eq!(chain.set_queue_size(64), vk::Result::SUCCESS);
    let frames = if bit(0) { 3 } else { 3 + u64::from(pick % 11) };
    for id in 1..=frames {
        if bit(1) {
            window.pump();
        }
        let frame = if bit(2) {
            Frame::timed(id)
        } else {
            Frame::default()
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
}

fn disconnect(times: u32) {
    if is_child() {
        let gpu = Setup::timed().on_layer().start();
        (0..ROUNDS).for_each(|round| present_and_disconnect(&gpu, std::process::id() + round));
        std::process::exit(0);
    }
    // Freed memory is poisoned, so that a use of it crashes.
    let variables = [
        ("VK_ADD_LAYER_PATH", layer_folder().to_str().unwrap()),
        ("MALLOC_PERTURB_", "165"),
        ("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0"),
    ];
    let failures = || {
        let runs = (0..times / ROUNDS / AT_ONCE).map(|_| rerun(&variables, HANG));
        let failed = runs.filter(|run| !run.status.success() || run.output.contains("panicked"));
        Vec::from_iter(failed.map(|run| format!("{}:\n{}", run.status, run.output)))
    };
    let test = thread::current().name().unwrap().to_owned();
    let failures = thread::scope(|scope| {
        let start = |_| {
            thread::Builder::new()
                .name(test.clone())
                .spawn_scoped(scope, failures)
        };
        let threads = Vec::from_iter((0..AT_ONCE).map(start));
        Vec::from_iter(
            threads
                .into_iter()
                .flat_map(|it| it.unwrap().join().unwrap()),
        )
    });
    println!("{times} disconnects, {} crashes", failures.len());
    assert_eq!(failures, [""; 0]);
}

#[test]
fn abrupt_disconnects_give_no_crash() {
    disconnect(2 * ROUNDS * AT_ONCE);
}

#[test]
#[ignore = "takes minutes: weston-ci/soak runs it"]
fn twenty_thousand_abrupt_disconnects_give_no_crash() {
    disconnect(20_000);
}

#[test]
fn nothing_reads_the_socket_between_calls() {
    with_layer(&[], || {
        let compositor = Script::vsync().start();
        let window = Window::on(compositor.connect());
        let gpu = Setup::timed().on_layer().start();
        let surface = gpu.surface(&window);
        let mut chain = surface.chain(&surface.info(64, 36));
        assert_eq!(chain.set_queue_size(64), vk::Result::SUCCESS);
        let backend = window.connection.backend();
        let unread = || rustix::io::ioctl_fionread(backend.poll_fd()).unwrap();
        for pause in 0..5 {
            (1..=2).for_each(|id| _ = chain.frame(&Frame::timed(2 * pause + id)).unwrap());
            // Whatever was sent in the pause, these bytes among it, stays in the socket.
            compositor.ping();
            let sizes = [(); 9].map(|()| {
                thread::sleep(Duration::from_millis(10));
                unread()
            });
            assert!(sizes[0] > 0 && sizes.is_sorted(), "{sizes:?}");
        }
        wait_until("the last frame", || {
            compositor.frames()[9].shown().is_some()
        });
        let results = chain.await_results(10);
        assert!(results.iter().all(|result| result.shown() != 0));
    });
}
