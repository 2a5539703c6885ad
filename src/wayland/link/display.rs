//! What all of one connection's surfaces share.

use std::io::ErrorKind;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use calloop::ping::Ping;
use wayland_backend::client::{Backend, ReadEventsGuard, WaylandError};
use wayland_client::Connection;

use super::duty::{Duty, Wire};
use super::socket::Socket;
use super::{Monitor, Poll};
use crate::timing::Demand;
use crate::wayland::clock::{Clock, uptime};
use crate::wayland::protocol::globals::Globals;
use crate::wayland::window::Window;
use crate::{Error, Result, log};

/// A working event thread reads at least this often while anything is outstanding.
const READ_PERIOD: Duration = Duration::from_millis(75);
/// A read that takes this long is waiting for the application's read guard.
const BLOCKED: Duration = Duration::from_millis(150);

pub struct Display {
    pub connection: Connection,
    pub globals: Monitor<Globals>,
    pub clock: OnceLock<Clock>,
    pub windows: Monitor<Vec<Weak<Window>>>,
    pub(super) socket: Arc<Socket>,
    pub(super) duty: Duty<ReadEventsGuard>,
    backend: Backend,
    ping: Ping,
    lost: OnceLock<Arc<str>>,
    /// Requests may be waiting in the library's buffer.
    unflushed: AtomicBool,
    /// When the last finished read began, in nanoseconds of uptime.
    heard: AtomicU64,
    /// When the read now under way began, or 0.
    reading_since: AtomicU64,
}

impl Display {
    pub(super) fn new(backend: Backend, ping: Ping) -> Result<Self> {
        Ok(Self {
            socket: Arc::new(Socket::new(backend.poll_fd())?),
            connection: Connection::from_backend(backend.clone()),
            backend,
            globals: Monitor::new(Globals::default()),
            clock: OnceLock::new(),
            windows: Monitor::new(Vec::new()),
            duty: Duty::new(),
            ping,
            lost: OnceLock::new(),
            unflushed: AtomicBool::new(false),
            heard: AtomicU64::new(0),
            reading_since: AtomicU64::new(0),
        })
    }

    pub fn clock(&self) -> Clock {
        self.clock.get().copied().unwrap_or_default()
    }

    /// Fails if the connection is known to have ended.
    pub fn check(&self) -> Result<()> {
        self.lost
            .get()
            .map_or(Ok(()), |why| Err(Error::SurfaceLost(why.clone())))
    }

    /// Whether the application's display still exists. If not, nothing of
    /// libwayland's may be touched again. No lock may be held.
    pub fn exists(&self) -> bool {
        let open = self.socket.is_open();
        if !open {
            self.end("the application closed its connection to the compositor".into());
        }
        open
    }

    /// Ends every wait and completes every result. No lock may be held.
    pub fn lose(&self, why: String) {
        if self.lost.get().is_none() {
            log::error!("surface lost: {why}");
            self.end(why);
        }
    }

    fn end(&self, why: String) {
        if self.lost.set(why.into()).is_ok() {
            self.duty.stop(self);
            self.globals.update(|_| ());
            self.each_window(Window::abandon);
        }
    }

    pub(super) fn each_window(&self, visit: impl Fn(&Window)) {
        // By index, so that the list is not locked while a window is.
        for index in 0.. {
            let Some(window) = self.windows.lock().get(index).map(Weak::upgrade) else {
                break;
            };
            window.inspect(|window| visit(window));
        }
    }

    fn fail(&self, error: &WaylandError) {
        const TOO_SOON: &str = "a present before the window's first configure was acknowledged";
        self.lose(match error {
            WaylandError::Protocol(error) => {
                let (code, interface) = (error.code, &*error.object_interface);
                let ended = format!(
                    "the compositor ended the connection over protocol error {code} on {interface}@{}",
                    error.object_id
                );
                match (interface, code) {
                    ("xdg_surface", 3) => format!("{ended}: {TOO_SOON}"),
                    _ => ended,
                }
            }
            // libwayland drops an error's text when the hang-up comes in the same read.
            WaylandError::Io(error) => format!(
                "the connection to the compositor broke: {error}. The compositor has exited, or \
                 refused a request, such as {TOO_SOON}"
            ),
        });
    }

    /// Runs the handlers of events that have been read. No lock may be held.
    pub fn dispatch(&self) {
        if self.check().is_ok()
            && let Err(error) = self.backend.dispatch_inner_queue()
        {
            self.fail(&error);
        }
        if self.unflushed.load(Acquire) {
            self.flush();
        }
    }

    /// For requests made under a lock: the next dispatch sends them.
    pub fn flush_later(&self) {
        self.unflushed.store(true, Release);
    }

    /// Sends what has been requested. Returns false if the socket is broken.
    /// The loss is then left to a read, which may still find the compositor's reason.
    pub fn flush(&self) -> bool {
        self.unflushed.store(false, Release);
        if self.check().is_err() {
            return false;
        }
        let Err(error) = self.backend.flush() else {
            return true;
        };
        let full = matches!(&error, WaylandError::Io(io) if io.kind() == ErrorKind::WouldBlock);
        self.unflushed.store(full, Release);
        self.duty.request(self);
        self.socket.arm(full);
        full
    }

    pub fn demand(&self, old: Demand, new: Demand) {
        self.duty.demand(self, old, new);
    }

    /// Asks for a read, without waiting for it.
    pub fn request_read(&self) {
        self.duty.request(self);
    }

    /// Keeps the answer to the next requests from being read at once for an earlier asker.
    pub fn withdraw_read(&self) {
        self.duty.withdraw(|| self.socket.is_readable());
    }

    /// Whether the event thread is stuck behind the application's read guard.
    pub fn is_blocked(&self) -> bool {
        let since = Duration::from_nanos(self.reading_since.load(Relaxed));
        !since.is_zero() && uptime().saturating_sub(since) > BLOCKED
    }

    /// How far deadlines must lag, because answers may lie unread in the socket.
    /// That is so after the whole process was stopped, or starved of CPU.
    pub fn backlog(&self) -> Duration {
        let heard = Duration::from_nanos(self.heard.load(Relaxed));
        let backlog = uptime().saturating_sub(heard + READ_PERIOD);
        if backlog.is_zero() || self.is_blocked() {
            Duration::ZERO
        } else {
            backlog
        }
    }

    /// Blocks until `check` is ready, with events flowing meanwhile. It never
    /// reads, so its timeouts hold whatever the event thread is stuck on.
    pub fn wait<T, R>(&self, state: &Monitor<T>, mut check: impl FnMut(&mut T) -> Poll<R>) -> R {
        struct Attendance<'a>(&'a Display);
        impl Drop for Attendance<'_> {
            fn drop(&mut self) {
                self.0.duty.leave();
            }
        }

        if let Poll::Ready(result) = check(&mut state.lock()) {
            return result;
        }
        self.duty.attend(self);
        let _attendance = Attendance(self);
        state.wait(check)
    }

    /// Keeps libwayland's objects for good, for when freeing them is not safe.
    pub(super) fn leak(&self) {
        std::mem::forget(self.backend.clone());
    }
}

impl Wire for Display {
    type Guard = ReadEventsGuard;

    fn prepare(&self) -> Option<ReadEventsGuard> {
        while self.check().is_ok() {
            if let Some(guard) = self.backend.prepare_read() {
                return Some(guard);
            }
            self.dispatch();
        }
        None
    }

    fn read(&self, guard: ReadEventsGuard) {
        let began = uptime().as_nanos() as u64;
        self.reading_since.store(began, Relaxed);
        let result = guard.read_without_dispatch();
        self.reading_since.store(0, Relaxed);
        // Teardown may have given up on a blocked read, and the display be gone.
        if self.duty.is_stopped() {
            return;
        }
        // Answers that came before the connection broke are still good.
        self.dispatch();
        self.heard.store(began, Relaxed);
        if let Err(error) = result {
            self.fail(&error);
        }
    }

    fn arm(&self) {
        self.socket.arm(self.unflushed.load(Acquire));
    }

    fn wake(&self) {
        self.ping.ping();
    }
}
