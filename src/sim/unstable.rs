//! The simulator as waypace's own tests use it, with faults and a log of the wire.
//! **Any of this may change in any release.**
//!
//! ```text
//! let compositor = Script::vsync().without(FIFO).start();
//! let window = Window::on(compositor.connect());
//! // present …
//! let frames = compositor.frames();
//! ```
//!
//! Every method first reads what clients have flushed, so a test needs no round trip before it
//! looks. A protocol error that the test has not [taken](Compositor::take_errors) fails it on drop.
//! Times are nanoseconds on the script's clock.

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::thread;
use std::time::{Duration, Instant};

use wayland_client::Connection;
use wayland_server::backend::ObjectId;
use wayland_server::backend::protocol::ProtocolError;

use super::action::Action;
pub use super::compositor::{
    Answer, Arg, COMMIT_FENCE, COMMIT_TIMING, CYCLE, Commit, FIFO, Faults, Flaw, Logged,
    PRESENTATION, Pixels, Presented, SUBCOMPOSITOR, Script, TEARING, colour, dmabuf,
};
use super::compositor::{EventArg, Request, Schedule, Server, State};
pub use super::model::{Deadline, Hidden, Idle, Output, Retrace as Display};

/// Long enough that only a hang reaches it, even with every core busy.
const HANG: Duration = Duration::from_secs(20);

pub struct Compositor {
    server: Server,
}

impl Script {
    pub fn start(self) -> Compositor {
        let server = Server::start(self, Schedule::default(), None).unwrap();
        Compositor { server }
    }
}

/// Ways in.
impl Compositor {
    /// A new client.
    pub fn connect(&self) -> Connection {
        let socket = UnixStream::connect(self.socket()).unwrap();
        Connection::from_socket(socket).expect("libwayland-client is not installed")
    }

    /// A named socket, for a child process's `WAYLAND_DISPLAY`.
    pub fn socket(&self) -> PathBuf {
        self.server.socket().to_owned()
    }

    fn with<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        self.server.with(work)
    }
}

/// What it has seen.
impl Compositor {
    /// The time on its clock.
    pub fn now(&self) -> u64 {
        self.with(|state| state.read_clock())
    }

    /// When it began to write the events that the last call caused.
    pub fn written(&self) -> u64 {
        self.with(|state| state.written)
    }

    /// Every request but `wl_display`'s, which the backend keeps to itself.
    pub fn requests(&self) -> Vec<Logged> {
        self.with(|state| state.log.requests.clone())
    }

    /// How many requests had this `interface.name`.
    pub fn count(&self, request: &str) -> usize {
        self.with(|state| {
            state
                .log
                .requests
                .iter()
                .filter(|logged| logged.is(request))
                .count()
        })
    }

    /// Every commit of every surface, with the answer to its feedback once that is sent.
    pub fn commits(&self) -> Vec<Commit> {
        self.with(|state| state.log.commits.clone())
    }

    /// The commits that brought a buffer to a surface that is no subsurface.
    pub fn frames(&self) -> Vec<Commit> {
        self.with(|state| state.log.frames().cloned().collect())
    }

    /// Waits until there are at least `count` [frames](Self::frames), and every commit fence has signalled.
    #[track_caller]
    pub fn await_frames(&self, count: usize) -> Vec<Commit> {
        let start = Instant::now();
        loop {
            let frames = self.frames();
            let is_drawn = |frame: &Commit| !frame.fenced || frame.rendered.is_some();
            if frames.len() >= count && frames.iter().all(is_drawn) {
                return frames;
            }
            assert!(start.elapsed() < HANG, "gave up waiting for frames");
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// What is in the surface's current buffer now.
    pub fn pixels(&self, surface: u32) -> Option<Pixels> {
        self.with(|state| state.pixels(surface))
    }

    /// The dma-buf buffers that live.
    pub fn imported(&self) -> Vec<dmabuf::Imported> {
        self.with(|state| state.objects.dmabufs.imported.values().cloned().collect())
    }

    /// The colour description of the one window that has any.
    pub fn description(&self) -> Option<colour::Description> {
        self.with(|state| state.objects.colours.set.clone())
    }

    /// The live objects of all clients, by interface.
    pub fn objects(&self) -> BTreeMap<&'static str, usize> {
        let mut counts = BTreeMap::new();
        for object in self.with(|state| state.all_objects()) {
            *counts.entry(object.interface().name).or_default() += 1;
        }
        counts
    }

    /// How many objects of this interface live.
    pub fn live(&self, interface: &str) -> usize {
        self.objects().get(interface).copied().unwrap_or(0)
    }

    /// The protocol errors raised so far, which the test hereby expects.
    pub fn take_errors(&self) -> Vec<ProtocolError> {
        self.with(|state| state.take_errors())
    }
}

/// Frames under the test's control, mostly for [`Display::Manual`].
impl Compositor {
    /// Refreshes the windows' output now, and returns the time that it reported.
    pub fn refresh(&self) -> u64 {
        self.with(|state| {
            state.repaint(state.now);
            state.now
        })
    }

    /// Latches what is ready for `time`, and reports it shown then.
    pub fn refresh_at(&self, time: u64) {
        self.with(|state| state.repaint(time));
    }

    /// While this is on, frames are latched and buffers released, but feedback is kept back.
    pub fn hold_answers(&self, hold: bool) {
        self.with(|state| state.outbox.held = hold);
    }

    /// Answers the feedback of one of [`Self::frames`] with anything, whatever became of the frame.
    #[track_caller]
    pub fn answer(&self, frame: usize, answer: Answer) {
        let sent = self.with(|state| {
            let commit = state.log.frames().nth(frame).map(|commit| commit.number);
            commit.is_some_and(|commit| state.send_answer(commit, answer))
        });
        assert!(sent, "frame {frame} has no feedback to answer");
    }
}

/// Things that happen to a window.
impl Compositor {
    /// Covers every window, and treats it as [`Script::hidden`] says.
    pub fn hide(&self) {
        self.with(|state| state.set_covered(state.now, true));
    }

    /// Shows every window again, minimised ones too.
    pub fn show(&self) {
        self.with(|state| state.set_covered(state.now, false));
    }

    /// Asks every toplevel to take this size.
    pub fn configure(&self, width: i32, height: i32) {
        self.with(|state| state.resize_all(width, height));
    }

    pub fn ping(&self) {
        self.with(State::ping);
    }

    /// Moves every window to another of [`Script::outputs`].
    pub fn move_to(&self, output: usize) {
        self.with(|state| state.move_to(state.now, output));
    }

    /// Changes an output's rate or its kind of display, and tells clients its mode.
    pub fn change_output(&self, output: usize, change: impl FnOnce(&mut Output)) {
        self.with(|state| state.change_output(state.now, output, change));
    }

    /// Has any action happen now. Input needs [`Script::desktop`].
    pub fn act(&self, action: Action) {
        self.with(|state| state.act(action)).unwrap();
    }

    /// Changes which dma-bufs are taken, and tells the surfaces.
    pub fn offer(&self, offer: dmabuf::Offer) {
        self.with(|state| state.offer_dmabufs(offer));
    }

    /// From now on, buffers are released while a GPU still reads them, until `fence` signals.
    pub fn read_until(&self, fence: OwnedFd) {
        self.with(|state| state.objects.syncobjs.reading = Some(fence));
    }
}

/// Protocols that a test speaks itself. See [`Script::inert`].
impl Compositor {
    /// Takes the first request of this name that an inert global's object got.
    #[track_caller]
    pub fn take(&self, name: &str) -> Request {
        let request = self.with(|state| {
            let inert = &mut state.objects.inert;
            Some(inert.remove(inert.iter().position(|it| it.name == name)?))
        });
        request.expect(name)
    }

    /// The live `wl_surface` with this id, of the only client.
    pub fn surface(&self, id: u32) -> ObjectId {
        let mut all = self.with(|state| state.all_objects()).into_iter();
        all.find(|object| object.protocol_id() == id).unwrap()
    }

    pub fn send(&self, to: &ObjectId, event: &str, arguments: &[EventArg]) {
        self.with(|state| state.send(to, event, arguments.to_vec()));
    }

    /// Serves a client that connected to another socket.
    pub fn admit(&self, client: UnixStream) {
        self.with(|state| state.admit(client));
    }
}

/// Things that go wrong.
impl Compositor {
    pub fn set_faults(&self, faults: Faults) {
        self.with(|state| state.set_faults(faults));
    }

    /// Withdraws the first global of this interface that is still on offer.
    pub fn withdraw(&self, interface: &str) {
        assert!(
            self.with(|state| state.withdraw(interface, None)),
            "{interface} is not on offer"
        );
    }

    /// Neither reads nor writes from now on, like a stopped process, so that sockets fill.
    pub fn stop(&self) {
        self.with(|state| state.stopped = true);
    }

    pub fn resume(&self) {
        self.with(|state| state.stopped = false);
    }

    /// Hangs up on every client.
    pub fn die(&self) {
        self.with(State::die);
    }

    /// Hangs up on every client once it has read this many more requests.
    pub fn die_after(&self, requests: usize) {
        self.with(|state| state.requests_to_live = Some(requests));
    }
}

impl Drop for Compositor {
    fn drop(&mut self) {
        let errors = self.take_errors();
        let ended_well = self.server.finish();
        if thread::panicking() {
            errors
                .iter()
                .for_each(|error| eprintln!("the compositor raised: {error}"));
        } else {
            assert!(ended_well, "the simulator panicked");
            assert!(errors.is_empty(), "protocol errors: {errors:?}");
        }
    }
}
