//! The thread, its clients and globals, and the one dispatcher that all objects share.

use std::collections::{BTreeMap, HashMap};
use std::ffi::CString;
use std::io::ErrorKind;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use tempfile::TempDir;
use wayland_server::backend::protocol::{Message, ProtocolError};
use wayland_server::backend::{
    Backend, ClientData, ClientId, DisconnectReason, GlobalHandler, GlobalId, Handle, ObjectData,
    ObjectId,
};

use super::super::wait::now_on;
use super::display::Screen;
use super::faults::{Dice, Outbox};
use super::log::Log;
use super::protocols::{self, Objects, Protocol};
use super::updates::Surface;
use super::wire::{self, EventArg, Request};
use super::{Arg, Logged, Script};

pub struct State {
    pub handle: Handle,
    pub script: Script,
    /// The time of the request or the turn in hand.
    pub now: u64,
    /// When it began to write what the test's last call made it say.
    pub written: u64,
    pub log: Log,
    pub surfaces: HashMap<ObjectId, Surface>,
    pub objects: Objects,
    pub screen: Screen,
    pub outbox: Outbox,
    pub dice: Dice,
    pub stopped: bool,
    pub requests_to_live: Option<usize>,
    /// The globals on offer.
    pub globals: Vec<(&'static str, GlobalId)>,
    /// The backend's own list leaves out a client that was killed and is not yet closed.
    clients: Vec<ClientId>,
    errors: Arc<Errors>,
    dead: bool,
    finished: bool,
}

impl State {
    pub fn send(&self, to: &ObjectId, event: &str, args: impl IntoIterator<Item = EventArg>) {
        wire::send(&self.handle, to, event, args);
    }

    pub fn admit(&mut self, socket: UnixStream) {
        if !self.dead {
            let client = self.handle.insert_client(socket, self.errors.clone());
            self.clients.push(client.unwrap());
        }
    }

    pub fn die(&mut self) {
        self.dead = true;
        for client in self.clients.clone() {
            self.handle
                .kill_client(client, DisconnectReason::ConnectionClosed);
        }
    }

    /// A bind that crosses the announcement still works, as the protocol asks.
    pub fn withdraw(&mut self, interface: &str) -> bool {
        let place = self.globals.iter().position(|(name, _)| *name == interface);
        place
            .map(|place| {
                self.handle
                    .disable_global::<Self>(self.globals.remove(place).1)
            })
            .is_some()
    }

    pub fn census(&self) -> BTreeMap<&'static str, usize> {
        let mut counts = BTreeMap::new();
        for client in self.clients.clone() {
            let count = |id: ObjectId| *counts.entry(id.interface().name).or_default() += 1;
            let _ = self.handle.with_all_objects_for(client, count);
        }
        counts
    }

    pub fn take_errors(&self) -> Vec<ProtocolError> {
        std::mem::take(&mut self.errors.0.lock().unwrap())
    }

    /// Notes a request. Refreshes that fell before it come first, so that none shows it early.
    fn receive(&mut self, logged: impl FnOnce(u64) -> Logged) {
        self.advance();
        if self.script.logs {
            self.log.requests.push(logged(self.now));
        }
        self.requests_to_live = self.requests_to_live.map(|left| left.saturating_sub(1));
        if self.requests_to_live == Some(0) {
            self.die();
        }
    }

    fn advance(&mut self) {
        self.now = now_on(self.script.clock);
        if !self.stopped {
            self.run_display();
            self.run_outbox();
        }
    }
}

#[derive(Default)]
struct Errors(Mutex<Vec<ProtocolError>>);

impl ClientData for Errors {
    fn disconnected(&self, _: ClientId, reason: DisconnectReason) {
        if let DisconnectReason::ProtocolError(error) = reason {
            self.0.lock().unwrap().push(error);
        }
    }
}

/// A global or an object. An object is handled by the module of the global that it came from.
struct Node {
    protocol: &'static Protocol,
    /// Which of the protocol's globals it came from.
    instance: usize,
    surface: Option<ObjectId>,
}

impl GlobalHandler<State> for Node {
    fn bind(
        self: Arc<Self>,
        handle: &Handle,
        state: &mut State,
        _: ClientId,
        _: GlobalId,
        object: ObjectId,
    ) -> Arc<dyn ObjectData<State>> {
        let version = wire::version(handle, &object).into();
        let args = vec![
            Arg::Text(object.interface().name.into()),
            Arg::Number(version),
        ];
        let (interface, name) = ("wl_registry", "bind");
        state.receive(|received| Logged {
            interface,
            name,
            args,
            surface: None,
            received,
        });
        (self.protocol.bound)(state, &object, self.instance);
        self
    }
}

impl ObjectData<State> for Node {
    fn request(
        self: Arc<Self>,
        handle: &Handle,
        state: &mut State,
        _: ClientId,
        message: Message<ObjectId, OwnedFd>,
    ) -> Option<Arc<dyn ObjectData<State>>> {
        let request = Request::new(message, self.surface.clone());
        state.receive(|received| Logged {
            interface: request.interface,
            name: request.name,
            args: request.logged_args(),
            surface: request.surface.as_ref().map(ObjectId::protocol_id),
            received,
        });
        if let Err(error) = (self.protocol.request)(state, &request) {
            handle.post_error(error.object, error.code, CString::new(error.name).unwrap());
        }
        request.made()?;
        Some(Arc::new(Self {
            surface: request.surface,
            ..*self
        }))
    }

    fn destroyed(self: Arc<Self>, _: &Handle, state: &mut State, _: ClientId, object: ObjectId) {
        if let Some(surface) = self
            .surface
            .as_ref()
            .and_then(|id| state.surfaces.get_mut(id))
        {
            surface.extensions.retain(|extension| *extension != object);
        }
        (self.protocol.destroyed)(state, &object, self.surface.as_ref());
    }
}

pub struct Server {
    inner: Mutex<(Backend<State>, State)>,
    readable: OwnedFd,
    wake: OwnedFd,
    listener: UnixListener,
    folder: TempDir,
}

impl Server {
    pub fn new(script: Script) -> Self {
        let backend = Backend::new().unwrap();
        let handle = backend.handle();
        let mut globals = Vec::new();
        for protocol in protocols::ALL {
            let interface = (protocol.global)();
            let chosen = script
                .versions
                .iter()
                .find(|(name, _)| *name == interface.name);
            let version = chosen.map_or(protocol.version, |(_, version)| *version);
            for instance in (0..(protocol.instances)(&script)).filter(|_| version > 0) {
                let node = Arc::new(Node {
                    protocol,
                    instance,
                    surface: None,
                });
                globals.push((
                    interface.name,
                    handle.create_global::<State>(interface, version, node),
                ));
            }
        }
        let now = now_on(script.clock);
        let state = State {
            handle,
            now,
            written: 0,
            log: Log::default(),
            surfaces: HashMap::new(),
            objects: Objects::default(),
            screen: Screen::new(now),
            outbox: Outbox::default(),
            dice: Dice::new(script.faults.seed),
            stopped: false,
            requests_to_live: None,
            globals,
            clients: Vec::new(),
            errors: Arc::default(),
            dead: false,
            finished: false,
            script,
        };
        let folder = TempDir::new().unwrap();
        let listener = UnixListener::bind(folder.path().join("wayland")).unwrap();
        listener.set_nonblocking(true).unwrap();
        Self {
            readable: backend.poll_fd().try_clone_to_owned().unwrap(),
            inner: Mutex::new((backend, state)),
            wake: eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK).unwrap(),
            listener,
            folder,
        }
    }

    pub fn socket(&self) -> PathBuf {
        self.folder.path().join("wayland")
    }

    /// Runs `work` on the caller's thread, between two turns.
    pub fn with<T>(&self, work: impl FnOnce(&mut State) -> T) -> T {
        let mut guard = self.turn();
        let (backend, state) = &mut *guard;
        let result = work(state);
        state.written = now_on(state.script.clock);
        let _ = backend.flush(None);
        drop(guard);
        drop(self.turn());
        rustix::io::write(&self.wake, &1u64.to_ne_bytes()).unwrap();
        result
    }

    /// Ends the thread, and gives the errors that nobody has taken.
    pub fn finish(&self) -> Vec<ProtocolError> {
        self.with(|state| {
            state.finished = true;
            state.die();
            state.take_errors()
        })
    }

    pub fn run(&self) {
        loop {
            let _ = rustix::io::read(&self.wake, &mut [0; 8]);
            let guard = self.turn();
            let state = &guard.1;
            if state.finished {
                return;
            }
            let due = [state.display_due(), state.outbox.due()]
                .into_iter()
                .flatten()
                .min();
            // The limit also retries a flush that found the socket full.
            let left = due
                .filter(|_| !state.stopped)
                .unwrap_or(u64::MAX)
                .saturating_sub(now_on(state.script.clock));
            let timeout = Timespec::try_from(Duration::from_nanos(left.min(100_000_000))).unwrap();
            let watched = if state.stopped { 1 } else { 3 };
            drop(guard);
            let mut sources = [
                PollFd::new(&self.wake, PollFlags::IN),
                PollFd::new(&self.listener, PollFlags::IN),
                PollFd::new(&self.readable, PollFlags::IN),
            ];
            let _ = poll(&mut sources[..watched], Some(&timeout));
        }
    }

    fn turn(&self) -> MutexGuard<'_, (Backend<State>, State)> {
        let mut guard = self.inner.lock().unwrap_or_else(PoisonError::into_inner);
        let (backend, state) = &mut *guard;
        // Dispatching is also what closes the socket of a client that was killed.
        if !state.stopped || state.dead {
            while let Ok((socket, _)) = self.listener.accept() {
                state.admit(socket);
            }
            for client in state.clients.clone() {
                let read = backend.dispatch_single_client(state, client.clone());
                if read.is_err_and(|error| error.kind() != ErrorKind::WouldBlock) {
                    state.clients.retain(|other| *other != client);
                }
            }
        }
        state.advance();
        let _ = backend.flush(None);
        guard
    }
}
