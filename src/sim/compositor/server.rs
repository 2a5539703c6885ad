//! The compositor's socket and its thread.

use std::env;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixListener;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{self, Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use rustix::process::{getpriority_process, setpriority_process};
use tempfile::TempDir;
use wayland_server::backend::Backend;

use super::{History, Schedule, Script, State};
use crate::sys::spawn_quiet;
use crate::{Error, Result};

/// A flush that found a socket full is tried again after this many nanoseconds.
const LONGEST_SLEEP: u64 = 100_000_000;

pub struct Server {
    shared: Arc<Shared>,
    /// It returns whether it ran to its end.
    thread: Option<JoinHandle<bool>>,
    socket: PathBuf,
    _folder: TempDir,
}

struct Shared {
    inner: Mutex<(Backend<State>, State)>,
    readable: OwnedFd,
    wake: OwnedFd,
    listener: UnixListener,
    /// The process had no descriptor for a new client, when that was last tried.
    cannot_accept: AtomicBool,
    finished: AtomicBool,
}

/// A socket in a new folder that only this user can enter.
fn listen() -> Result<(TempDir, PathBuf, UnixListener)> {
    let attempt = |parent: &Path| {
        let mut builder = tempfile::Builder::new();
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let builder = builder.prefix("waypace-sim-").permissions(private);
        let folder = builder.tempdir_in(path::absolute(parent)?)?;
        let socket = folder.path().join("wayland");
        let listener = UnixListener::bind(&socket)?;
        listener.set_nonblocking(true)?;
        std::io::Result::Ok((folder, socket, listener))
    };
    // A socket's path has at most 107 bytes, and `TMPDIR` may be long.
    attempt(&env::temp_dir())
        .or_else(|_| attempt(Path::new("/tmp")))
        .map_err(Error::system("make the simulator's socket in TMPDIR"))
}

impl Server {
    pub fn start(script: Script, schedule: Schedule, history: Option<History>) -> Result<Self> {
        const STARTING: &str = "start the simulator";
        let backend = Backend::new().map_err(std::io::Error::other);
        let backend = backend.map_err(Error::system(STARTING))?;
        let state = State::new(backend.handle(), script, schedule, history);
        let (folder, socket, listener) = listen()?;
        let wake = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK);
        let readable = backend.poll_fd().try_clone_to_owned();
        let shared = Arc::new(Shared {
            readable: readable.map_err(Error::system(STARTING))?,
            wake: wake.map_err(Error::system(STARTING))?,
            inner: Mutex::new((backend, state)),
            listener,
            cannot_accept: AtomicBool::new(false),
            finished: AtomicBool::new(false),
        });
        let running = Arc::clone(&shared);
        let thread = spawn_quiet("simulator", move || {
            let ended = catch_unwind(AssertUnwindSafe(|| running.run()));
            // After a panic, clients would otherwise wait for ever.
            running.lock().1.die();
            drop(running.pass());
            ended.is_ok()
        });
        Ok(Self {
            shared,
            thread: Some(thread.map_err(Error::system(STARTING))?),
            socket,
            _folder: folder,
        })
    }

    pub fn socket(&self) -> &Path {
        &self.socket
    }

    /// Runs `work` on the caller's thread, between two passes of the loop.
    pub fn with<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        let mut guard = self.shared.pass();
        let (backend, state) = &mut *guard;
        let result = work(state);
        state.written = state.read_clock();
        state.flush(backend);
        drop(guard);
        drop(self.shared.pass());
        self.shared.wake();
        result
    }

    /// Hangs up and ends the thread. Returns false if that had panicked.
    pub fn finish(&mut self) -> bool {
        self.shared.finished.store(true, Ordering::SeqCst);
        self.shared.wake();
        let ended = self.thread.take().map(JoinHandle::join);
        ended.is_none_or(|ended| ended.unwrap_or(false))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.finish();
    }
}

impl Shared {
    fn wake(&self) {
        let _ = rustix::io::write(&self.wake, &1u64.to_ne_bytes());
    }

    fn lock(&self) -> MutexGuard<'_, (Backend<State>, State)> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run(&self) {
        // By default the kernel may add 50 µs to each sleep.
        let _ = rustix::thread::set_current_timer_slack(Some(std::num::NonZero::<u64>::MIN));
        if self.lock().1.script.desktop {
            // Desktop compositors raise their priority too. Without the right to, this fails.
            let this = Some(rustix::thread::gettid());
            let nice = getpriority_process(this).unwrap_or(0);
            let _ = setpriority_process(this, nice.min(-10));
        }
        loop {
            let _ = rustix::io::read(&self.wake, &mut [0; 8]);
            let finished = self.finished.load(Ordering::SeqCst);
            let guard = self.pass();
            if finished {
                return;
            }
            let state = &guard.1;
            let due = state.next_due().filter(|_| !state.stopped);
            let left = due.unwrap_or(u64::MAX).saturating_sub(state.read_clock());
            let timeout = Timespec::try_from(Duration::from_nanos(left.min(LONGEST_SLEEP)));
            let (stopped, fences) = (state.stopped, state.fences());
            drop(guard);
            let mut sources = vec![PollFd::new(&self.wake, PollFlags::IN)];
            if !stopped {
                // A client that cannot be accepted would end every wait at once.
                if !self.cannot_accept.load(Ordering::Relaxed) {
                    sources.push(PollFd::new(&self.listener, PollFlags::IN));
                }
                sources.push(PollFd::new(&self.readable, PollFlags::IN));
                sources.extend(fences.iter().map(|it| PollFd::new(it, PollFlags::IN)));
            }
            let _ = poll(&mut sources, Some(&timeout.unwrap_or_default()));
        }
    }

    /// Reads what has come, does what is due, and writes.
    fn pass(&self) -> MutexGuard<'_, (Backend<State>, State)> {
        let mut guard = self.lock();
        let (backend, state) = &mut *guard;
        if !state.stopped || state.clients.dead {
            let error = loop {
                match self.listener.accept() {
                    Ok((socket, _)) => state.admit(socket),
                    Err(error) => break error.kind(),
                }
            };
            (self.cannot_accept).store(error != std::io::ErrorKind::WouldBlock, Ordering::Relaxed);
            state.read_clients(backend);
        }
        state.advance();
        state.flush(backend);
        guard
    }
}
