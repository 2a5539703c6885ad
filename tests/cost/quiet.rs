//! System calls, wake-ups and threads that must not be there.

use std::fs;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread::sleep;
use std::time::Duration;

use ash::vk;

use crate::support::vulkan::{Chain, Frame, PATIENCE, Setup, ext, with_layer};
use crate::support::wait::wait_until;
use crate::support::window::{Window, connect};

/// For each of our threads, how often it has gone to sleep or been preempted.
fn switches() -> Vec<String> {
    let statuses = fs::read_dir("/proc/self/task").unwrap().flatten();
    let statuses = statuses.filter_map(|task| fs::read_to_string(task.path().join("status")).ok());
    let ours = statuses.filter(|status| status.starts_with("Name:\twaypace"));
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
            .frame(&Frame {
                target: 20_000_000,
                flags: ext::RELATIVE,
                ..Frame::timed(id)
            })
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
            .for_each(|chain| _ = chain.frame(&Frame::default()).unwrap());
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
    let step = |code: u32, jt, k| libc::sock_filter {
        code: code as u16,
        jt,
        jf: 0,
        k,
    };
    let allow = |call: libc::c_long, skip| step(libc::BPF_JMP | libc::BPF_JEQ, skip, call as u32);
    let mut filter = [
        step(libc::BPF_LD | libc::BPF_ABS, 0, 0),
        allow(libc::SYS_clock_gettime, 3),
        allow(libc::SYS_rt_sigreturn, 2),
        allow(libc::SYS_pause, 1),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_TRAP),
        step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog {
        len: filter.len() as u16,
        filter: filter.as_mut_ptr(),
    };
    // SAFETY: the handler only counts, and the filter binds this thread alone.
    let status = unsafe {
        libc::signal(libc::SIGSYS, count as *const () as libc::sighandler_t);
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
        libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program)
    };
    assert_eq!(status, 0);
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
