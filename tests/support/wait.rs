//! Clocks, and waits that fail a test instead of hanging it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// Long enough that only a hang reaches it, even with every core busy.
pub const HANG: Duration = Duration::from_secs(20);

/// Nanoseconds on a POSIX clock.
pub fn now_on(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `time` is a valid place for the answer.
    let status = unsafe { libc::clock_gettime(clock, &mut time) };
    assert_eq!(status, 0, "clock {clock} cannot be read");
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// Nanoseconds on `CLOCK_MONOTONIC`.
pub fn now() -> u64 {
    now_on(libc::CLOCK_MONOTONIC)
}

/// Polls until `probe` gives a value.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < HANG, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(1));
    }
}

/// Polls until `condition` holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}

/// Runs `work`, and aborts the process if it takes three times [`HANG`].
///
/// A thread that is stuck inside the library cannot be unwound, so nothing gentler would end it.
pub fn must_return<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let (done, watched) = mpsc::channel::<()>();
    thread::scope(|scope| {
        scope.spawn(move || {
            if watched.recv_timeout(3 * HANG) == Err(RecvTimeoutError::Timeout) {
                // The test runner captures `eprintln!`, and would never print it.
                let line = format!("hang: {what} did not return\n");
                let _ = std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes());
                std::process::abort();
            }
        });
        let _done = done;
        work()
    })
}
