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
    let [to_client, to_compositor] = [client, compositor].map(|end| Rc::new(OwnedFd::from(end)));
    let state = State::builder(Baseline::ALL_OF_THEM)
        .with_server_fd(&to_compositor)
        .build()
        .map_err(explain)?;
    let _destructor = state.create_destructor();
    let client = state.add_client(&to_client).map_err(explain)?;
    let mut connection = Connection {
        tap: Tap::new(client.display(), scene, take_sandbox),
        client_left: Flag::default(),
        objects: KnownObjects::default(),
        sockets: [&to_client, &to_compositor],
        state: &state,
        client,
    };
    let error = ErrorSlot::default();
    state.set_handler(error.clone());
    connection
        .client
        .set_handler(connection.client_left.clone());

    if let Err(failure) = connection.forward(stop) {
        let hung_up = has_hung_up(&to_compositor);
        let error = error.0.take();
        return match error.or_else(|| ProtocolError::left_in(to_compositor.as_fd())) {
            Some(error) => {
                let error = error.translated(&connection.objects);
                error.send_to(to_client.as_fd());
                Ok(())
            }
            None if hung_up => Ok(()),
            None => Err(explain(failure)),
        };
    }
    if let Some(why) = errors::complaint().filter(|_| !has_hung_up(&to_client)) {
        ProtocolError::unreadable_request(&why).send_to(to_client.as_fd());
        return Err(why);
    }
    connection.last_round_trip();
    Ok(())
}

struct Connection<'a> {
    state: &'a Rc<State>,
    client: Rc<Client>,
    /// Those that lead to the client and to the compositor.
    sockets: [&'a OwnedFd; 2],
    tap: Tap,
    client_left: Flag,
    objects: KnownObjects,
}

impl Connection<'_> {
    fn forward(&mut self, stop: &OwnedFd) -> Result<(), StateError> {
        let mut backlog = Backlog::default();
        while !self.client_left.0.get() {
            if let Some([client_is_full, compositor_is_full]) = backlog.update(self.sockets) {
                self.state.set_suspended(client_is_full);
                self.client.set_suspended(compositor_is_full);
            }
            self.objects.update(&self.client);
            let (fences, next_ping) = self.tap.awaited();
            let mut files = SmallVec::<[_; 8]>::new();
            files.push(PollFd::new(stop, PollFlags::IN));
            let sockets = self.sockets.into_iter().zip(backlog.awaited());
            files.extend(sockets.map(|(end, events)| PollFd::new(end, events)));
            files.push(PollFd::new(self.state.poll_fd(), PollFlags::IN));
            files.extend(fences.iter().map(|fence| PollFd::new(fence, PollFlags::IN)));
            let timeout = next_ping.map(|time| Duration::from_nanos(time.saturating_sub(now())));
            let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
            let _ = poll(&mut files, timeout.as_ref());

            let woke = |file: &PollFd<'_>| !file.revents().is_empty();
            // `wl-proxy` would spin on a socket that is closed in one direction only.
            let half_closed = |file: &PollFd<'_>| {
                file.revents() == PollFlags::RDHUP && ioctl_fionread(file) == Ok(0)
            };
            if woke(&files[0]) || files[1..3].iter().any(half_closed) {
                break;
            }
            let woken = fences.iter().zip(&files[4..]).filter(|it| woke(it.1));
            self.tap
                .fences_woke(&Vec::from_iter(woken.map(|it| it.0.clone())));
            self.state.dispatch_available()?;
            if next_ping.is_some_and(|time| time <= now()) {
                self.tap.ping_quiet_windows();
                self.state.before_poll()?;
            }
        }
        Ok(())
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

/// Notes that a client has left, or that a callback has fired.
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
