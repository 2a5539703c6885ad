//! The clients and the globals, and the one dispatcher that all objects share.

use std::io::ErrorKind;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::process::{Resource, getrlimit};
use wayland_server::backend::protocol::{Message, ProtocolError};
use wayland_server::backend::{
    Backend, ClientData, ClientId, DisconnectReason, GlobalHandler, GlobalId, Handle, ObjectData,
    ObjectId,
};

use super::protocols::{self, Protocol};
use super::wire::{self, Request};
use super::{Arg, Logged, Script, State};

const OUT_OF_FILES: &str = "the simulator is out of file descriptors: raise `ulimit -n`";

/// Whether few descriptors were left when this one came, since each gets the lowest free number.
///
/// With none left the kernel drops those that clients send, and their requests would wait for
/// ever. So a client is ended while there is still room for all that one read can bring.
fn is_among_the_last(file: &impl AsRawFd) -> bool {
    let limit = getrlimit(Resource::Nofile).current;
    limit.is_some_and(|limit| file.as_raw_fd() as u64 + 32 >= limit)
}

#[derive(Default)]
pub struct Clients {
    /// The backend's own list leaves out a client that was killed and is not yet closed.
    all: Vec<ClientId>,
    /// Those whose sockets were full at the last flush.
    full: Vec<ClientId>,
    errors: Arc<Errors>,
    /// The compositor has hung up, and admits nobody.
    pub dead: bool,
}

#[derive(Default)]
struct Errors(Mutex<Vec<ProtocolError>>);

impl Errors {
    fn list(&self) -> MutexGuard<'_, Vec<ProtocolError>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ClientData for Errors {
    fn disconnected(&self, _: ClientId, reason: DisconnectReason) {
        if let DisconnectReason::ProtocolError(error) = reason {
            self.list().push(error);
        }
    }
}

pub fn create_globals(handle: &Handle, script: &Script) -> Vec<(&'static str, usize, GlobalId)> {
    let mut globals = Vec::new();
    let known = protocols::ALL.iter().map(|&it| (it, (it.global)()));
    let inert = script.inert.iter().map(|&it| (&protocols::INERT, it));
    for (protocol, interface) in known.chain(inert) {
        let mut versions = script.versions.iter();
        let chosen = versions.find(|(name, _)| *name == interface.name);
        let version = chosen.map_or(protocol.version.min(interface.version), |(_, version)| {
            *version
        });
        for instance in (0..(protocol.instances)(script)).filter(|_| version > 0) {
            let node = Arc::new(Node {
                protocol,
                instance,
                surface: None,
            });
            let global = handle.create_global::<State>(interface, version, node);
            globals.push((interface.name, instance, global));
        }
    }
    globals
}

impl State {
    pub fn admit(&mut self, socket: UnixStream) {
        if is_among_the_last(&socket) {
            self.clients.errors.list().push(ProtocolError {
                code: 2,
                object_id: 1,
                object_interface: "wl_display".into(),
                message: OUT_OF_FILES.into(),
            });
        } else if !self.clients.dead {
            let errors = self.clients.errors.clone();
            (self.clients.all).extend(self.handle.insert_client(socket, errors));
        }
    }

    /// Handles all requests that have come. This also closes the socket of a client that was killed.
    pub(super) fn read_clients(&mut self, backend: &mut Backend<Self>) {
        for client in self.clients.all.clone() {
            let read = backend.dispatch_single_client(self, client.clone());
            if read.is_err_and(|error| error.kind() != ErrorKind::WouldBlock) {
                self.clients.all.retain(|other| *other != client);
            }
        }
    }

    pub(super) fn flush(&mut self, backend: &mut Backend<Self>) {
        if !self.is_stalled() {
            let all = self.clients.all.iter().cloned();
            let full = all.filter(|client| backend.flush(Some(client.clone())).is_err());
            self.clients.full = full.collect();
        }
    }

    /// Whether this object's client has left so much unread that a little more would end it.
    pub(super) fn is_backed_up(&self, object: &ObjectId) -> bool {
        let client = self.handle.get_client(object.clone());
        client.is_ok_and(|client| self.clients.full.contains(&client))
    }

    /// Hangs up on every client.
    pub fn die(&mut self) {
        self.clients.dead = true;
        for client in self.clients.all.clone() {
            (self.handle).kill_client(client, DisconnectReason::ConnectionClosed);
        }
    }

    /// Withdraws a global of this interface: the given one, or else the first.
    ///
    /// A bind that crosses the announcement still works, as the protocol asks.
    pub fn withdraw(&mut self, interface: &str, instance: Option<usize>) -> bool {
        let place = self.globals.iter().position(|(name, number, _)| {
            *name == interface && instance.is_none_or(|instance| instance == *number)
        });
        let global = place.map(|place| self.globals.remove(place).2);
        global
            .map(|global| self.handle.disable_global::<Self>(global))
            .is_some()
    }

    /// The live objects of all clients.
    pub fn all_objects(&self) -> Vec<ObjectId> {
        let mut all = Vec::new();
        for client in self.clients.all.clone() {
            let _ = self.handle.with_all_objects_for(client, |id| all.push(id));
        }
        all
    }

    pub fn take_errors(&self) -> Vec<ProtocolError> {
        std::mem::take(&mut self.clients.errors.list())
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
        wire::post(handle, (self.protocol.request)(state, &request));
        if request.files().any(is_among_the_last) {
            let code = 2; // `no_memory` on `wl_display`, and `invalid_fd` on `wl_shm`.
            wire::post(handle, request.require(false, code, OUT_OF_FILES));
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
