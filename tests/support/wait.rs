//! Clocks, and waits that fail a test instead of hanging it.

use std::fmt::Debug;
use std::io::Write;
use std::os::fd::AsFd;
use std::process::Child;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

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

/// Waits for a child to end. If it runs for longer than `limit`, kills it and says so.
pub fn outlasts(child: &mut Child, limit: Duration) -> bool {
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > limit {
            return child.kill().is_ok();
        }
        thread::sleep(Duration::from_millis(5));
    }
    false
}

/// Aborts the process once it has gone unfed for three times [`HANG`].
///
/// A thread that is stuck inside the library cannot be unwound, so nothing gentler would end it.
pub struct Watchdog(mpsc::SyncSender<()>);

impl Watchdog {
    pub fn new(what: &str) -> Self {
        let line = format!("hang: {what} did not return\n");
        let (feeder, meals) = mpsc::sync_channel(1);
        thread::spawn(move || {
            let mut waits = std::iter::repeat_with(|| meals.recv_timeout(3 * HANG));
            if waits.find_map(Result::err) == Some(RecvTimeoutError::Timeout) {
                // The test runner captures `eprintln!`, and would never print it.
                let _ = std::io::stderr().write_all(line.as_bytes());
                std::process::abort();
            }
        });
        Self(feeder)
    }

    pub fn feed(&self) {
        let _ = self.0.try_send(());
    }
}

/// Runs `work` under a [`Watchdog`].
pub fn must_return<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let _watchdog = Watchdog::new(what);
    work()
}

/// Runs `test` on all cases at once, since each mostly sleeps. A failure names its case.
pub fn for_each<T: Debug + Send>(cases: impl IntoIterator<Item = T>, test: impl Fn(T) + Sync) {
    let parent = thread::current().name().unwrap_or_default().to_owned();
    thread::scope(|scope| {
        for case in cases {
            let named = thread::Builder::new().name(format!("{parent}: {case:?}"));
            named.spawn_scoped(scope, || test(case)).unwrap();
        }
    });
}

/// Whether a file is ready in one of these ways within the time, or has been hung up.
pub fn polls(file: impl AsFd, ways: PollFlags, within: Duration) -> bool {
    let timeout = Timespec::try_from(within).unwrap();
    poll(&mut [PollFd::new(&file, ways)], Some(&timeout)) == Ok(1)
}
