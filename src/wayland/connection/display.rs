//! What all of one connection's surfaces share.

use std::any::Any;
use std::io::ErrorKind;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use calloop::ping::Ping;
use wayland_backend::client::{Backend, ReadEventsGuard, WaylandError};
use wayland_client::Connection;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_sys::client::wayland_client_handle;

use super::globals::Globals;
use super::monitor::{Monitor, Poll};
use super::outputs::Outputs;
use super::reader::{PermitKind, Reader, Wire};
use super::socket::Socket;
use crate::wayland::clock::{Clock, uptime};
use crate::wayland::protocol::{self, Handler, handler};
use crate::{Error, Result, log, sys};

/// A read that has slept this long is behind a guard that the application keeps.
/// A reader thread of its own wakes for the same data, and lets go far sooner.
const STUCK: Duration = Duration::from_millis(20);
/// After this long, no event is to be expected until the application lets go.
const BLOCKED: Duration = Duration::from_millis(150);
/// An application that has read for us within this time will soon do so again.
const READS_AGAIN_WITHIN: Duration = Duration::from_millis(50);

/// A window on the display.
pub trait DisplayWindow: Any + Send + Sync {
    /// Every event up to `lag` ago has been handled, and no call is there to apply the deadlines.
    fn sweep(&self, lag: Duration);
    /// Hands finished records to their sinks. No lock and no read guard is held.
    fn deliver(&self);
    /// The connection has ended.
    fn abandon(&self);
}

/// An instant of uptime that threads share. It starts long ago.
#[derive(Default)]
struct Moment(AtomicU64);

impl Moment {
    fn get(&self) -> Duration {
        Duration::from_nanos(self.0.load(Relaxed))
    }

    fn set(&self, time: Duration) {
        self.0.store(time.as_nanos() as u64, Relaxed);
    }

    fn age(&self) -> Duration {
        uptime().saturating_sub(self.get())
    }
}

pub struct Display {
    pub connection: Connection,
    pub globals: Monitor<Globals>,
    pub outputs: Arc<Outputs>,
    pub clock: OnceLock<Clock>,
    /// Each with its `wl_surface`'s address. Entries never move, since the list is walked by index.
    pub windows: Monitor<Vec<(usize, Weak<dyn DisplayWindow>)>>,
    pub(super) socket: Arc<Socket>,
    pub(super) reader: Reader<ReadEventsGuard>,
    /// The kernel's id of the event thread.
    pub(super) thread_id: AtomicI32,
    /// The process is exiting, so the event thread is to end the records.
    pub(super) exiting: AtomicBool,
    pub(super) records_ended: AtomicBool,
    pub process: sys::Process,
    backend: Backend,
    ping: Ping,
    /// For the answer that wakes the application. A slow loop gets one in every frame, which must not allocate.
    ignore: Handler,
    lost: OnceLock<Arc<str>>,
    /// Requests may be waiting in libwayland's buffer.
    unflushed: AtomicBool,
    /// Our side has every event that was sent before this.
    heard: Moment,
    /// When a call last dispatched.
    dispatched: Moment,
    /// When a call last found events that someone else had read.
    read_for_us: Moment,
    /// When the read now under way began, or 0.
    reading_since: Moment,
}

/// Lets the event thread touch the display until it is dropped. No lock may be held then.
#[must_use]
pub(crate) struct Permit {
    display: Arc<Display>,
    kind: PermitKind,
}

impl Drop for Permit {
    fn drop(&mut self) {
        let display = &*self.display;
        display.reader.end_permit(display, self.kind);
        if self.kind == PermitKind::Call {
            display.wake_application_if_owed();
        }
    }
}

impl Display {
    pub(super) fn new(backend: Backend, ping: Ping) -> Result<Self> {
        Ok(Self {
            socket: Arc::new(Socket::new(backend.poll_fd())?),
            outputs: Arc::new(Outputs::new(backend.poll_fd(), ping.clone())),
            connection: Connection::from_backend(backend.clone()),
            backend,
            globals: Monitor::new(Globals::default()),
            clock: OnceLock::new(),
            windows: Monitor::new(Vec::new()),
            reader: Reader::new(),
            thread_id: AtomicI32::new(0),
            exiting: AtomicBool::new(false),
            records_ended: AtomicBool::new(false),
            process: sys::Process::current(),
            ping,
            ignore: handler(|_: WlCallback, _| ()),
            lost: OnceLock::new(),
            unflushed: AtomicBool::new(false),
            heard: Moment::default(),
            dispatched: Moment::default(),
            read_for_us: Moment::default(),
            reading_since: Moment::default(),
        })
    }

    pub fn clock(&self) -> Clock {
        self.clock.get().copied().unwrap_or_default()
    }

    /// Fails if the connection is known to have ended, or is another process's.
    pub fn check(&self) -> Result<()> {
        if self.process.is_parent() {
            let why = "the connection belongs to the process that this one was forked from";
            return Err(Error::SurfaceLost(why.into()));
        }
        self.lost
            .get()
            .map_or(Ok(()), |why| Err(Error::SurfaceLost(why.clone())))
    }

    /// Whether the application's display still exists. If not, nothing of
    /// libwayland's may be touched again. No lock may be held.
    pub fn exists(&self) -> bool {
        if self.process.is_parent() {
            return false;
        }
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
            self.reader.stop(self);
            self.globals.update(|_| ());
            self.each_window(|window| window.abandon());
        }
    }

    /// Records the frames for which no answer will be read. It does not touch the display.
    pub(super) fn end_records(&self) {
        self.each_window(|window| {
            window.abandon();
            window.deliver();
        });
        self.records_ended.store(true, Release);
    }

    pub(super) fn each_window(&self, visit: impl Fn(&dyn DisplayWindow)) {
        // By index, so that the list is not locked while a window is.
        for index in 0.. {
            let Some(window) = self.windows.lock().get(index).map(|(_, it)| it.upgrade()) else {
                break;
            };
            window.inspect(|window| visit(&**window));
        }
    }

    /// Runs the handlers of events that have been read, and says how many there were.
    fn run_handlers(&self) -> usize {
        if self.check().is_err() {
            return 0;
        }
        let count = self.backend.dispatch_inner_queue();
        let count = count.inspect_err(|error| self.lose(protocol::explain(error)));
        if self.is_unflushed() {
            self.flush();
        }
        count.unwrap_or(0)
    }

    /// Takes the events that the application has read for us. It makes no system
    /// call. No lock may be held.
    pub fn dispatch(&self) {
        let (before, now) = (self.dispatched.get(), uptime());
        self.dispatched.set(now);
        if self.run_handlers() > 0 {
            self.read_for_us.set(now);
            // They were not there at the dispatch before, so the read was later than that.
            self.note_heard(before);
        }
    }

    pub(super) fn note_heard(&self, time: Duration) {
        self.heard.set(time.max(self.heard.get()));
    }

    /// How old the newest events may be that we have not seen.
    pub fn staleness(&self) -> Duration {
        self.heard.age()
    }

    /// Whether the application reads the socket itself, as toolkits do in every frame.
    pub fn is_read_for_us(&self) -> bool {
        self.read_for_us.age() < READS_AGAIN_WITHIN
    }

    pub fn permit(self: &Arc<Self>, kind: PermitKind) -> Permit {
        self.reader.begin_permit(&**self, kind);
        Permit {
            display: self.clone(),
            kind,
        }
    }

    /// Has the socket read, if it has data, while the caller goes on. The read
    /// ends or is called off when the result is dropped.
    pub fn read_meanwhile(self: &Arc<Self>) -> Option<Permit> {
        self.ask_for_read().map(|(call, _)| call)
    }

    /// Takes every event that has been sent so far. No lock may be held.
    pub fn catch_up(self: &Arc<Self>) {
        if let Some((_call, pass)) = self.ask_for_read() {
            self.reader.await_pass(&**self, pass);
        }
        self.dispatch();
    }

    fn ask_for_read(self: &Arc<Self>) -> Option<(Permit, u64)> {
        let now = uptime();
        if self.check().is_err() || !self.socket.is_readable() {
            self.note_heard(now);
            return None;
        }
        Some((self.permit(PermitKind::Call), self.reader.ask(&**self)))
    }

    /// Blocks until `check` is ready, with events flowing meanwhile. It never
    /// reads, so its timeouts hold whatever the event thread is stuck on.
    pub fn wait<T, R>(
        self: &Arc<Self>,
        state: &Monitor<T>,
        mut check: impl FnMut(&mut T) -> Poll<R>,
    ) -> R {
        struct Waiting(Permit);
        impl Drop for Waiting {
            fn drop(&mut self) {
                self.0.display.reader.end_waiting();
            }
        }

        if let Poll::Ready(result) = check(&mut state.lock()) {
            return result;
        }
        let call = self.permit(PermitKind::Call);
        self.reader.begin_waiting(&**self);
        let _waiting = Waiting(call);
        state.wait(check)
    }

    /// Calls `done` when the compositor has handled every request so far.
    pub fn round_trip(&self, done: impl Fn() + Send + Sync + 'static) {
        protocol::sync(&self.connection, handler(move |_: WlCallback, _| done()));
        self.flush_later();
    }

    /// Makes the socket readable, and leaves the reading to the application.
    pub(super) fn wake_application(&self) {
        protocol::sync(&self.connection, self.ignore.clone());
        self.flush();
    }

    pub(super) fn wake_application_if_owed(&self) {
        if self.reader.take_owed_wake_up() && self.check().is_ok() {
            self.wake_application();
        }
    }

    /// For requests made under a lock: the next dispatch sends them.
    pub fn flush_later(&self) {
        self.unflushed.store(true, Release);
    }

    pub(super) fn is_unflushed(&self) -> bool {
        self.unflushed.load(Acquire)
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
        self.socket.arm(full);
        full
    }

    /// Whether so many requests lie unread that the socket may soon be full.
    pub fn is_backed_up(&self) -> bool {
        !self.socket.has_room()
    }

    /// One window has begun to expect an answer, or has ceased to.
    pub fn set_expecting(&self, expecting: bool) {
        self.reader.set_expecting(self, expecting);
    }

    /// Whether the event thread has slept in its read for at least this long.
    /// One that only lacks CPU has not.
    fn has_slept(&self, time: Duration) -> bool {
        !self.reading_since.get().is_zero()
            && self.reading_since.age() > time
            && !sys::is_runnable(self.thread_id.load(Relaxed))
    }

    /// Whether a read guard that the application keeps is holding back all events.
    pub fn is_blocked(&self) -> bool {
        self.has_slept(BLOCKED)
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
            self.run_handlers();
        }
        None
    }

    fn is_readable(&self) -> bool {
        self.socket.is_readable()
    }

    fn read(&self, guard: ReadEventsGuard) {
        self.reading_since.set(uptime());
        // The backend keeps a failure, and the next dispatch reports it.
        let _ = guard.read_without_dispatch();
        self.reading_since.set(Duration::ZERO);
    }

    fn dispatch(&self) {
        self.run_handlers();
    }

    fn is_stuck(&self) -> bool {
        self.has_slept(STUCK)
    }

    /// libwayland only counts guards, and wakes its sleepers when the count falls to 0. So
    /// this gives up the application's guards and takes them again. A thread that began its
    /// read in between may have missed that moment, and one more guard taken and given up
    /// wakes it.
    ///
    /// Meanwhile the count is too low, so a thread may empty the socket while another still
    /// holds a guard. That one would poll for events that it already has. So once the count is
    /// right again, the socket is made readable.
    fn interrupt_read(&self, guards: usize) {
        if !self.socket.is_open() {
            return;
        }
        let (library, display) = (wayland_client_handle(), self.backend.display_ptr());
        // SAFETY: the caller's permit keeps the display alive. A guard can always be taken for
        // an empty queue, so as many are taken as given up.
        unsafe {
            let empty = (library.wl_display_create_queue)(display);
            if empty.is_null() {
                return;
            }
            (0..guards).for_each(|_| (library.wl_display_cancel_read)(display));
            (0..=guards).for_each(|_| _ = (library.wl_display_prepare_read_queue)(display, empty));
            (library.wl_display_cancel_read)(display);
            (library.wl_event_queue_destroy)(empty);
        }
        self.wake_application();
    }

    fn arm(&self) {
        self.socket.arm(self.is_unflushed());
    }

    fn wake(&self) {
        self.ping.ping();
    }
}
