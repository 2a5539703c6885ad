//! One client's connection, from its first message to its last.

use std::cell::Cell;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::rc::Rc;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::ioctl_fionread;
use smallvec::SmallVec;
use wl_proxy::baseline::Baseline;
use wl_proxy::client::{Client, ClientHandler};
use wl_proxy::protocols::wayland::wl_callback::{WlCallback, WlCallbackHandler};
use wl_proxy::state::{State, StateError};

use super::backlog::Backlog;
use super::clock::now;
use super::errors::{self, ErrorSlot, KnownObjects, ProtocolError};
use super::relay::Relay;
use super::scene::Scene;
use super::tap::{TakeSandbox, Tap};

/// How long the compositor gets to read the last requests of a client that has left.
const LAST_ROUND_TRIP: Duration = Duration::from_millis(250);

/// Forwards messages until either side hangs up, or `stop` is readable.
///
/// It fails if the proxy itself ended the connection.
pub fn serve(
    [client, compositor]: [UnixStream; 2],
    scene: Scene,
    take_sandbox: TakeSandbox,
    stop: &OwnedFd,
) -> Result<(), String> {
    let (near, far) = UnixStream::pair().map_err(|error| format!("no socket pair: {error}"))?;
    let [client, near] = [client, near].map(OwnedFd::from);
    let [to_client, to_compositor] = [far, compositor].map(|end| Rc::new(OwnedFd::from(end)));
    let state = State::builder(Baseline::ALL_OF_THEM)
        .with_server_fd(&to_compositor)
        .build()
        .map_err(explain)?;
    let _destructor = state.create_destructor();
    let mut relay = Relay::new(client, near);
    let client = state.add_client(&to_client).map_err(explain)?;
    let mut connection = Connection {
        tap: Tap::new(client.display(), scene, take_sandbox),
        dropped: Flag::default(),
        objects: KnownObjects::default(),
        sockets: [&to_client, &to_compositor],
        state: &state,
        client,
    };
    let error = ErrorSlot::default();
    state.set_handler(error.clone());
    connection.client.set_handler(connection.dropped.clone());

    let (error, served) = match connection.forward(&mut relay, stop) {
        Ok(None) => (None, Ok(())),
        Ok(Some(why)) => (Some(ProtocolError::unreadable_request(&why)), Err(why)),
        Err(failure) => {
            let hung_up = has_hung_up(&to_compositor);
            let error = error.0.take();
            match error.or_else(|| ProtocolError::left_in(to_compositor.as_fd())) {
                Some(error) => (Some(error.translated(&connection.objects)), Ok(())),
                None if hung_up => (None, Ok(())),
                None => (None, Err(explain(failure))),
            }
        }
    };
    error.inspect(|error| error.send_to(to_client.as_fd()));
    while relay.pass_events() {}
    if served.is_ok() && state.is_not_destroyed() {
        connection.last_round_trip();
    }
    served
}

struct Connection<'a> {
    state: &'a Rc<State>,
    client: Rc<Client>,
    /// `wl-proxy`'s own, which lead to the relay and to the compositor.
    sockets: [&'a OwnedFd; 2],
    tap: Tap,
    /// `wl-proxy` has dropped the client.
    dropped: Flag,
    objects: KnownObjects,
}

impl Connection<'_> {
    /// Returns why the client was refused, if it was.
    fn forward(&mut self, relay: &mut Relay, stop: &OwnedFd) -> Result<Option<String>, StateError> {
        let mut backlog = Backlog::default();
        while !self.dropped.0.get() {
            if let Some(client_is_full) = backlog.update(self.sockets) {
                self.state.set_suspended(client_is_full);
            }
            self.objects.update(&self.client);
            let held = self.tap.holds().fence();
            let is_drained = || relay.is_empty() && ioctl_fionread(self.sockets[0]) == Ok(0);
            // A commit that is held goes with its client, and so does what waits behind it.
            if relay.client_has_left() && (held.is_some() || is_drained()) {
                return Ok(None);
            }
            let is_full = backlog.compositor_is_full() && !relay.client_has_left();
            let may_pass = held.is_none() && !is_full;
            let (fences, next_ping) = self.tap.awaited();
            // A window is not quiet if its next commit is waiting here.
            let next_ping = next_ping.filter(|_| held.is_none() && relay.is_empty());
            let timeout = match may_pass && !relay.is_empty() {
                true => Some(Duration::ZERO),
                false => next_ping.map(|time| Duration::from_nanos(time.saturating_sub(now()))),
            };
            let mut files = SmallVec::<[_; 8]>::from_iter(relay.awaited());
            files.push(PollFd::new(stop, PollFlags::IN));
            let sockets = self.sockets.into_iter().zip(backlog.awaited());
            files.extend(sockets.map(|(end, events)| PollFd::new(end, events)));
            files.push(PollFd::new(self.state.poll_fd(), PollFlags::IN));
            files.extend((fences.iter().chain(&held)).map(|it| PollFd::new(it, PollFlags::IN)));
            let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
            let _ = poll(&mut files, timeout.as_ref());

            let found = SmallVec::<[_; 8]>::from_iter(files.into_iter().map(|it| it.revents()));
            let [client, _, stop, _, compositor, _, ref of_fences @ ..] = found[..] else {
                unreachable!("six files come before the fences");
            };
            // `wl-proxy` would spin on a socket that is closed in one direction only.
            let half_closed =
                compositor == PollFlags::RDHUP && ioctl_fionread(self.sockets[1]) == Ok(0);
            if !stop.is_empty() || half_closed {
                return Ok(None);
            }
            let woken = fences.iter().zip(of_fences).filter(|it| !it.1.is_empty());
            self.tap
                .fences_woke(&Vec::from_iter(woken.map(|it| it.0.clone())));
            if let Err(why) = relay.read_requests(client) {
                return Ok(Some(why));
            }
            if held.is_some() {
                // `wl-proxy` still has the rest of that commit's read, so it gets no other yet.
                self.tap.release_commit();
            } else if may_pass && let Some(arrived) = relay.pass_requests(&self.client) {
                self.tap.holds().arrived = arrived;
            }
            self.state.dispatch_available()?;
            if let Some(why) = self.tap.holds().refusal.take() {
                return Ok(Some(why));
            }
            let is_waiting = self.tap.holds().fence().is_some() || !relay.is_empty();
            if next_ping.is_some_and(|time| time <= now()) && !is_waiting {
                self.tap.ping_quiet_windows();
                self.state.before_poll()?;
            }
            relay.pass_events();
        }
        Ok(Some(errors::complaint()))
    }

    /// A compositor that sees a hang-up drops the requests that it has not read yet.
    fn last_round_trip(&self) {
        self.client.disconnect();
        self.state.set_suspended(false);
        let done = Flag::default();
        let display = self.state.display();
        display.new_send_sync().set_handler(done.clone());
        let deadline = Instant::now() + LAST_ROUND_TRIP;
        while !done.0.get()
            && let Some(left) = deadline.checked_duration_since(Instant::now())
            && self.state.dispatch(Some(left)).is_ok()
        {}
    }
}

fn has_hung_up(socket: &OwnedFd) -> bool {
    let mut files = [PollFd::new(socket, PollFlags::RDHUP)];
    poll(&mut files, Some(&Timespec::default())) == Ok(1)
}

/// An error and its causes, in one line.
fn explain(error: StateError) -> String {
    let first: &dyn std::error::Error = &error;
    let causes = std::iter::successors(Some(first), |error| error.source());
    Vec::from_iter(causes.map(ToString::to_string)).join(": ")
}

/// Notes that a client was dropped, or that a callback has fired.
#[derive(Clone, Default)]
struct Flag(Rc<Cell<bool>>);

impl ClientHandler for Flag {
    fn disconnected(self: Box<Self>) {
        self.0.set(true);
    }
}

impl WlCallbackHandler for Flag {
    fn handle_done(&mut self, _: &Rc<WlCallback>, _: u32) {
        self.0.set(true);
    }
}
