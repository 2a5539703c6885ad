//! The outputs' names and modes, learnt over a second connection.
//!
//! An output that is bound on the application's connection appears in the `enter`
//! events of its surfaces, and toolkits crash on one that they did not bind. So
//! the event thread opens a connection of its own, once someone needs the outputs.
//! It uses the pure Rust backend, since connecting through libwayland would
//! replace the application's log handler.

use std::io::ErrorKind;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use calloop::generic::Generic;
use calloop::ping::Ping;
use calloop::{Interest, LoopHandle, Mode, PostAction};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use smallvec::smallvec;
use wayland_backend::client::WaylandError;
use wayland_backend::protocol::{Argument, Message};
use wayland_backend::rs::client::{Backend, ObjectData, ObjectId};
use wayland_client::Proxy;
use wayland_client::protocol::{wl_display, wl_output, wl_registry};

use super::identify::{Known, OutputHints};
use super::monitor::{Monitor, Poll};
use crate::timing::OutputInfo;
use crate::wayland::clock::uptime;
use crate::{log, settings};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Unwanted,
    Wanted,
    /// The first round trip, which brings the globals.
    Listing,
    /// The second, which brings each output's name and mode.
    Describing,
    Done,
}

struct List {
    progress: Progress,
    known: Known,
    /// Our object for each of those, with its key.
    objects: Vec<(ObjectId, u32)>,
}

pub struct Outputs {
    /// Where the compositor listens. One end of a pair, as in `WAYLAND_SOCKET`, does not say.
    address: Option<SocketAddrUnix>,
    event_thread: Ping,
    list: Monitor<List>,
}

impl Outputs {
    /// For the compositor at the other end of `socket`.
    pub(super) fn new(socket: BorrowedFd<'_>, event_thread: Ping) -> Self {
        let peer = rustix::net::getpeername(socket).ok().flatten();
        let address = peer.and_then(|peer| SocketAddrUnix::try_from(peer).ok());
        Self {
            address: address.filter(|address| !address.is_unnamed()),
            event_thread,
            list: Monitor::new(List {
                progress: Progress::Unwanted,
                known: Known::default(),
                objects: Vec::new(),
            }),
        }
    }

    /// Starts to follow the outputs, and waits up to `patience` for the first news
    /// of them. Returns whether that has come.
    pub fn follow(&self, patience: Duration) -> bool {
        let deadline = uptime() + patience;
        self.list.wait(|list| {
            if list.progress == Progress::Unwanted {
                list.progress = Progress::Wanted;
                self.event_thread.ping();
            }
            match deadline.saturating_sub(uptime()) {
                _ if list.progress == Progress::Done => Poll::Ready(true),
                Duration::ZERO => Poll::Ready(false),
                left => Poll::Sleep(left),
            }
        })
    }

    pub fn all(&self) -> Vec<OutputInfo> {
        self.list.lock().known.all()
    }

    /// The cycle that a window has, whichever output it is on.
    pub fn common_mode(&self) -> Option<Duration> {
        self.list.lock().known.common_mode()
    }

    /// The output that showed a frame, as far as the hints tell.
    pub fn showing(&self, hints: OutputHints) -> Option<OutputInfo> {
        self.list.lock().known.showing(hints)
    }

    /// Nothing more will be learnt, and what was known may go stale.
    pub(super) fn give_up(&self) {
        self.list.update(|list| {
            list.progress = Progress::Done;
            list.known = Known::default();
        });
    }

    /// For the event thread.
    pub(super) fn connect_if_wanted(self: &Arc<Self>, event_loop: &LoopHandle<'static, bool>) {
        let mut list = self.list.lock();
        if list.progress != Progress::Wanted {
            return;
        }
        list.progress = Progress::Listing;
        drop(list);
        let this = self.clone();
        let inserted = self.connect().and_then(|backend| {
            let source = Generic::new(SecondConnection(backend), Interest::READ, Mode::Level);
            let serve = move |_,
                              connection: &mut calloop::generic::NoIoDrop<SecondConnection>,
                              _: &mut bool| {
                if connection.serve() {
                    return Ok(PostAction::Continue);
                }
                this.give_up();
                Ok(PostAction::Remove)
            };
            event_loop.insert_source(source, serve).ok()
        });
        if inserted.is_none() {
            log::info!("the outputs' names and modes are unknown: there is no second connection");
            self.give_up();
        }
    }

    fn connect(self: &Arc<Self>) -> Option<Backend> {
        let disabled = settings::get().disables(wl_output::WlOutput::interface().name);
        let address = self.address.as_ref().filter(|_| !disabled)?;
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let socket = rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None);
        let socket = socket.ok()?;
        rustix::net::connect(&socket, address).ok()?;
        let backend = Backend::connect(UnixStream::from(socket)).ok()?;
        self.ask(&backend, wl_display::REQ_GET_REGISTRY_OPCODE);
        self.ask(&backend, wl_display::REQ_SYNC_OPCODE);
        backend.flush().is_ok().then_some(backend)
    }

    /// Sends one of the display's two requests, each of which makes an object.
    fn ask(self: &Arc<Self>, backend: &Backend, opcode: u16) {
        let request = Message {
            sender_id: backend.display_id(),
            opcode,
            args: smallvec![Argument::NewId(ObjectId::null())],
        };
        let _ = backend.send_request(request, Some(self.clone()), None);
    }

    fn bind(self: &Arc<Self>, backend: &Backend, registry: ObjectId, key: u32, version: u32) {
        let version = version.min(wl_output::EVT_NAME_SINCE);
        let request = Message {
            sender_id: registry,
            opcode: wl_registry::REQ_BIND_OPCODE,
            args: smallvec![
                Argument::Uint(key),
                Argument::Str(Some(Box::new(c"wl_output".into()))),
                Argument::Uint(version),
                Argument::NewId(ObjectId::null())
            ],
        };
        let made = Some((wl_output::WlOutput::interface(), version));
        if let Ok(id) = backend.send_request(request, Some(self.clone()), made) {
            let (name, mode) = (None, None);
            let info = OutputInfo { key, name, mode };
            let mut list = self.list.lock();
            list.known.add(info);
            list.objects.push((id, key));
        }
    }

    fn describe(&self, output: &ObjectId, change: impl FnOnce(&mut OutputInfo)) {
        let mut list = self.list.lock();
        if let Some(&(_, key)) = list.objects.iter().find(|(id, _)| id == output) {
            list.known.get_mut(key).map(change);
        }
    }
}

impl ObjectData for Outputs {
    fn event(
        self: Arc<Self>,
        backend: &Backend,
        event: Message<ObjectId, OwnedFd>,
    ) -> Option<Arc<dyn ObjectData>> {
        use Argument::{Int, Str, Uint};
        let sender = event.sender_id;
        match (sender.interface().name, event.opcode, &event.args[..]) {
            ("wl_registry", _, [Uint(key), Str(Some(interface)), Uint(version)])
                if interface.to_bytes() == b"wl_output" =>
            {
                self.bind(backend, sender, *key, *version);
            }
            ("wl_registry", wl_registry::EVT_GLOBAL_REMOVE_OPCODE, [Uint(key)]) => {
                let mut list = self.list.lock();
                list.known.remove(*key);
                list.objects.retain(|(_, other)| other != key);
            }
            ("wl_output", wl_output::EVT_NAME_OPCODE, [Str(Some(name))]) => {
                self.describe(&sender, |info| {
                    info.name = Some(name.to_string_lossy().into())
                });
            }
            ("wl_output", wl_output::EVT_MODE_OPCODE, [Uint(flags), _, _, Int(millihertz)])
                if flags & wl_output::Mode::Current.bits() != 0 =>
            {
                let cycle = 1_000_000_000_000u64.checked_div((*millihertz).max(0) as u64);
                self.describe(&sender, |info| info.mode = cycle.map(Duration::from_nanos));
            }
            ("wl_callback", ..) => self.list.update(|list| match list.progress {
                Progress::Listing => {
                    list.progress = Progress::Describing;
                    self.ask(backend, wl_display::REQ_SYNC_OPCODE);
                }
                _ => list.progress = Progress::Done,
            }),
            _ => {}
        }
        None
    }

    fn destroyed(&self, _: ObjectId) {}
}

struct SecondConnection(Backend);

impl SecondConnection {
    /// Handles the events that have come. Returns false once the connection has ended.
    fn serve(&self) -> bool {
        let read = self.0.prepare_read().map_or(Ok(0), |guard| guard.read());
        match read.and_then(|_| self.0.flush()) {
            Err(WaylandError::Io(error)) => error.kind() == ErrorKind::WouldBlock,
            outcome => outcome.is_ok(),
        }
    }
}

impl AsFd for SecondConnection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.poll_fd()
    }
}
