//! The system's clocks, standard error, forks, and threads that keep out of the host program's way.

use std::fmt::Arguments;
use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::thread::{Builder, JoinHandle};

use crate::timing::CpuTimes;

/// Nanoseconds on a POSIX clock, unless this process cannot read it.
pub fn read_clock(id: libc::clockid_t) -> Option<u64> {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `time` is ours to write, and an unknown id only makes the call fail.
    if unsafe { libc::clock_gettime(id, &mut time) } != 0 {
        return None;
    }
    let whole = u64::try_from(time.tv_sec)
        .ok()?
        .checked_mul(1_000_000_000)?;
    whole.checked_add(time.tv_nsec.try_into().ok()?)
}

/// What a descriptor says of the rendering that it stands for.
#[cfg(any(feature = "sim", feature = "proxy"))]
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FenceState {
    Waiting,
    /// It is readable.
    Signalled,
    /// It has hung up or failed, and will never be readable.
    Failed,
}

/// Looks at a fence, and does not wait.
#[cfg(any(feature = "sim", feature = "proxy"))]
pub(crate) fn fence_state(fence: impl std::os::fd::AsFd) -> FenceState {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    let mut files = [PollFd::new(&fence, PollFlags::IN)];
    let _ = poll(&mut files, Some(&Timespec::default()));
    match files[0].revents() {
        events if events.is_empty() => FenceState::Waiting,
        events if events.contains(PollFlags::IN) => FenceState::Signalled,
        _ => FenceState::Failed,
    }
}

/// Runs a write that could otherwise kill the host program, by `SIGPIPE` on a pipe that has
/// no reader or by `SIGXFSZ` at the limit on a file's size. It only fails instead.
pub(crate) fn without_signals(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    // SAFETY: the sets are ours, and zeroes are a valid one. Only this thread's mask changes.
    unsafe {
        let [mut fatal, mut before] = [std::mem::zeroed::<libc::sigset_t>(); 2];
        libc::sigaddset(&mut fatal, libc::SIGPIPE);
        libc::sigaddset(&mut fatal, libc::SIGXFSZ);
        libc::pthread_sigmask(libc::SIG_BLOCK, &fatal, &mut before);
        let written = write();
        if let Err(Some(libc::EPIPE | libc::EFBIG)) =
            written.as_ref().map_err(io::Error::raw_os_error)
        {
            libc::sigtimedwait(&fatal, std::ptr::null_mut(), &std::mem::zeroed());
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        written
    }
}

/// Starts a thread with every signal blocked, so that none of the host
/// program's handlers ever runs on it.
pub(crate) fn spawn_quiet<T: Send + 'static>(
    name: &str,
    body: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    let mut all = MaybeUninit::uninit();
    let mut before = MaybeUninit::uninit();
    // A thread inherits its mask, so blocking here leaves it no unguarded moment.
    // SAFETY: both sets are ours, and `sigfillset` initialises the one that is read.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), before.as_mut_ptr());
    }
    let thread = Builder::new().name(name.into()).spawn(body);
    // SAFETY: the call above filled `before`.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    thread
}

/// Locks, even after a caught panic: the program must still be able to tear down.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How many forks lie between this process and the one that first asked.
static FORKS: AtomicU32 = AtomicU32::new(0);

/// The process that made an object.
///
/// A forked child has a copy of each object, and its exit handlers may destroy them. But the
/// sockets, files and GPU objects behind them are still the parent's, our threads are not
/// there, and any lock that one of them held stays locked. So the child leaks them all.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Process(u32);

impl Process {
    pub fn current() -> Self {
        extern "C" fn count_fork() {
            FORKS.fetch_add(1, Relaxed);
        }
        static REGISTER: Once = Once::new();
        // SAFETY: the handler only adds to an atomic. The C library forgets it at `dlclose`.
        REGISTER.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(count_fork)) });
        Self(FORKS.load(Relaxed))
    }

    /// Whether the caller is in a forked child of it. It costs no system call.
    pub fn is_parent(self) -> bool {
        self.0 != FORKS.load(Relaxed)
    }
}

/// A number that no other running thread has. It costs no system call.
pub(crate) fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

/// The kernel's id of the calling thread, as `perf` shows it. Only a thread's first call asks.
pub(crate) fn thread_id() -> u32 {
    thread_local!(static ID: u32 = rustix::thread::gettid().as_raw_nonzero().get().unsigned_abs());
    ID.with(|id| *id)
}

/// Those of the calling thread.
pub(crate) fn cpu_times() -> Option<CpuTimes> {
    Some(CpuTimes {
        id: thread_id(),
        own: read_clock(libc::CLOCK_THREAD_CPUTIME_ID)?,
        process: read_clock(libc::CLOCK_PROCESS_CPUTIME_ID)?,
    })
}

/// Whether this thread of ours is running or waiting for a CPU, as opposed to asleep.
pub(crate) fn is_runnable(thread: i32) -> bool {
    // The state follows the name, which is in brackets.
    let status = std::fs::read_to_string(format!("/proc/self/task/{thread}/stat"));
    status.is_ok_and(|status| status.contains(") R "))
}

/// Prints one line on standard error, in one write so that threads do not interleave.
pub(crate) fn print_line(message: Arguments<'_>) {
    // A closed standard error is not worth a panic in someone else's program.
    let line = format!("waypace: {message}\n");
    let _ = without_signals(|| io::stderr().write_all(line.as_bytes()));
}
