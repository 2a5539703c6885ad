//! Learning an output's name over a connection of our own.
//!
//! A capture names the output, but binding one on the application's connection
//! is not safe (see `output`). This uses the pure Rust backend, since opening a
//! connection through libwayland would replace the application's log handler.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use smallvec::smallvec;
use wayland_backend::protocol::{Argument, Message};
use wayland_backend::rs::client::{Backend, ObjectData, ObjectId};
use wayland_client::Proxy;
use wayland_client::protocol::{wl_display, wl_output, wl_registry};

use crate::wayland::clock::uptime;

const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Name(OnceLock<Arc<str>>);

impl ObjectData for Name {
    fn event(
        self: Arc<Self>,
        _: &Backend,
        event: Message<ObjectId, OwnedFd>,
    ) -> Option<Arc<dyn ObjectData>> {
        if let (wl_output::EVT_NAME_OPCODE, [Argument::Str(Some(name))]) =
            (event.opcode, &event.args[..])
        {
            self.0.get_or_init(|| name.to_string_lossy().into());
        }
        None
    }

    fn destroyed(&self, _: ObjectId) {}
}

/// The name of the output with this global, from the compositor at the other end of `socket`.
pub fn output_name(socket: BorrowedFd<'_>, global: u32) -> Option<Arc<str>> {
    let peer = SocketAddrUnix::try_from(rustix::net::getpeername(socket).ok()??).ok()?;
    // One end of a pair, as in `WAYLAND_SOCKET`, cannot be connected to.
    if peer.is_unnamed() {
        return None;
    }
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let own =
        rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None).ok()?;
    rustix::net::connect(&own, &peer).ok()?;
    let backend = Backend::connect(UnixStream::from(own)).ok()?;

    let name = Arc::new(Name::default());
    let send = |sender_id, opcode, args, child| {
        backend
            .send_request(
                Message {
                    sender_id,
                    opcode,
                    args,
                },
                Some(name.clone()),
                child,
            )
            .ok()
    };
    let new = || Argument::NewId(ObjectId::null());
    let registry = send(
        backend.display_id(),
        wl_display::REQ_GET_REGISTRY_OPCODE,
        smallvec![new()],
        None,
    )?;
    let (interface, version) = (
        Argument::Str(Some(Box::new(c"wl_output".into()))),
        wl_output::EVT_NAME_SINCE,
    );
    let bind = smallvec![
        Argument::Uint(global),
        interface,
        Argument::Uint(version),
        new()
    ];
    send(
        registry,
        wl_registry::REQ_BIND_OPCODE,
        bind,
        Some((wl_output::WlOutput::interface(), version)),
    )?;
    backend.flush().ok()?;

    let deadline = uptime() + PATIENCE;
    while name.0.get().is_none() {
        let left = deadline.checked_sub(uptime())?.try_into().ok()?;
        let fd = backend.poll_fd();
        if poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&left)) == Ok(1) {
            backend.prepare_read()?.read().ok()?;
        }
    }
    name.0.get().cloned()
}
