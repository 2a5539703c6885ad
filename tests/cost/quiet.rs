//! System calls, wake-ups and threads that must not be there.

use std::sync::atomic::{AtomicU32, Ordering};
use std::thread::sleep;
use std::time::Duration;

use ash::vk;
use libc::{SYS_clock_gettime, SYS_pause, SYS_rt_sigreturn};

use crate::support::process::{filter_system_calls, threads};
use crate::support::vulkan::{Chain, FrameSpec, PATIENCE, Setup, ext, with_layer};
use crate::support::wait::wait_until;
use crate::support::window::{Window, connect};

/// For each of our threads, how often it has gone to sleep or been preempted.
fn switches() -> Vec<String> {
    let ours = threads("status").filter(|status| status.starts_with("Name:\twaypace"));
    ours.map(|status| {
        status
            .lines()
            .filter(|line| line.contains("ctxt_switches"))
            .collect()
    })
    .collect()
}

/// Waits for a whole second in which none of our threads ran.
fn await_silence() {
    wait_until("a second with no wake-up", || {
        let before = switches();
        sleep(Duration::from_secs(1));
        !before.is_empty() && switches() == before
    });
}

fn present_timed(chain: &mut Chain<'_>, frames: u64) {
    assert_eq!(chain.set_queue_size(64), vk::Result::SUCCESS);
    for id in 1..=frames {
        chain
            .frame(&FrameSpec::timed(id).after(20_000_000))
            .unwrap();
    }
    assert_eq!(chain.wait(frames, PATIENCE), vk::Result::SUCCESS);
}

#[test]
fn an_idle_swapchain_wakes_no_thread_whatever_the_application_receives() {
    with_layer(&[], || {
        let mut window = Window::open();
        let gpu = Setup::timed().on_layer().start();
        let surface = gpu.surface(&window);
        let mut chain = surface.chain(&surface.info(64, 36));
        present_timed(&mut chain, 5);
        // The watch on the socket may be left armed for one last event.
        await_silence();
        window.ask();
        window.connection.flush().unwrap();
        await_silence();
        let before = switches();
        (0..50).for_each(|_| window.roundtrip());
        assert_eq!(switches(), before);
    });
}

#[test]
fn the_layer_has_no_thread_before_the_first_surface_and_one_for_a_hundred() {
    with_layer(&[], || {
        let connection = connect();
        let windows: Vec<_> = (0..100).map(|_| Window::on(connection.clone())).collect();
        let gpu = Setup::timed().on_layer().start();
        assert_eq!(switches().len(), 0);
        let surfaces: Vec<_> = windows.iter().map(|window| gpu.surface(window)).collect();
        let mut chains: Vec<_> = surfaces
            .iter()
            .map(|surface| surface.chain(&surface.info(8, 8)))
            .collect();
        chains
            .iter_mut()
            .for_each(|chain| _ = chain.frame(&FrameSpec::default()).unwrap());
        assert_eq!(switches().len(), 1);
    });
}

static TRAPPED: AtomicU32 = AtomicU32::new(0);

/// From here on, this thread's system calls are counted instead of made. A
/// clock may still be read, since not every machine can do that without one.
fn trap_system_calls() {
    extern "C" fn count(_: libc::c_int) {
        TRAPPED.fetch_add(1, Ordering::Relaxed);
    }
    // SAFETY: the handler only counts.
    unsafe { libc::signal(libc::SIGSYS, count as *const () as libc::sighandler_t) };
    let allowed = [SYS_clock_gettime, SYS_rt_sigreturn, SYS_pause];
    filter_system_calls(&allowed, libc::SECCOMP_RET_ALLOW, libc::SECCOMP_RET_TRAP);
}

#[test]
fn a_results_query_makes_no_system_call() {
    static COUNTS: std::sync::OnceLock<[u32; 3]> = std::sync::OnceLock::new();
    with_layer(&[], || {
        // The thread can never end, since that takes a system call.
        std::thread::spawn(|| {
            let window = Window::open();
            let gpu = Setup::timed().on_layer().start();
            let surface = gpu.surface(&window);
            let mut chain = surface.chain(&surface.info(64, 36));
            present_timed(&mut chain, 10);
            await_silence();

            trap_system_calls();
            let mut read = 0;
            for _ in 0..20 {
                let _ = chain.read::<1>(ext::Flags(0), |_| read += 1);
            }
            let by_queries = TRAPPED.load(Ordering::Relaxed);
            std::thread::yield_now();
            COUNTS.get_or_init(|| [read, by_queries, TRAPPED.load(Ordering::Relaxed)]);
            loop {
                // SAFETY: it only sleeps.
                unsafe { libc::pause() };
            }
        });
        wait_until("the queries", || COUNTS.get().is_some());
        assert_eq!(
            COUNTS.get(),
            Some(&[10, 0, 1]),
            "results, their system calls, and a known one"
        );
    });
}
