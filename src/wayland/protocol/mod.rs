//! One module for each protocol that we speak.

mod aside;
pub mod colour;
pub mod controls;
pub mod dmabuf;
pub mod feedback;
pub mod globals;
pub mod output;
pub mod pulse;
pub mod registry;
pub mod shm;
pub mod syncobj;

use std::marker::PhantomData;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use wayland_backend::client::{Backend, ObjectData, ObjectId};
use wayland_backend::protocol::Message;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_display;
use wayland_client::{Connection, Proxy};

use super::link::Display;
use crate::{Error, Result, log};

/// What receives an object's events. One can serve many objects.
pub type Handler = Arc<dyn ObjectData>;

struct Closure<P, F>(F, PhantomData<fn(P)>);

impl<P, F> ObjectData for Closure<P, F>
where
    P: Proxy + 'static,
    F: Fn(P, P::Event) + Send + Sync + 'static,
{
    fn event(
        self: Arc<Self>,
        backend: &Backend,
        event: Message<ObjectId, OwnedFd>,
    ) -> Option<Handler> {
        let connection = Connection::from_backend(backend.clone());
        // libwayland is on the stack, and a panic through it would abort the program.
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            // An event fails to parse if it names an object that is gone.
            if let Ok((proxy, event)) = P::parse_event(&connection, event) {
                (self.0)(proxy, event);
            }
        }));
        if outcome.is_err() {
            log::error!("an event of {} was dropped by a panic", P::interface().name);
        }
        None
    }

    fn destroyed(&self, _: ObjectId) {}
}

/// A handler that calls `on_event`, on whichever thread dispatches our queue.
pub fn handler<P: Proxy + 'static>(
    on_event: impl Fn(P, P::Event) + Send + Sync + 'static,
) -> Handler {
    Arc::new(Closure(on_event, PhantomData))
}

/// Sends a request that makes an object whose events do not matter. It gives
/// `None` if `parent`, or an object in the request, has been destroyed.
pub fn create<P: Proxy, C: Proxy + 'static>(parent: &P, request: P::Request<'_>) -> Option<C> {
    parent.send_constructor(request, handler(|_: C, _| ())).ok()
}

/// Fails unless `file` can be sent this many times. libwayland duplicates a
/// descriptor to send it, and ends the connection if it cannot.
pub fn check_sendable(file: BorrowedFd<'_>, times: usize) -> Result<()> {
    let copies = (0..times).map(|_| file.try_clone_to_owned());
    let copies: std::io::Result<Vec<_>> = copies.collect();
    copies
        .map(drop)
        .map_err(Error::system("send a file to the compositor"))
}

/// Calls `done` when the compositor has handled every request so far.
pub fn sync(display: &Display, done: impl Fn() + Send + Sync + 'static) {
    send_sync(display, handler(move |_: WlCallback, _| done()));
}

fn send_sync(display: &Display, on_done: Handler) {
    let request = wl_display::Request::Sync {};
    let _ = display
        .connection
        .display()
        .send_constructor::<WlCallback>(request, on_done);
    display.flush_later();
}

/// Makes the socket readable, and leaves the reading to the application.
///
/// One that polls without a read guard may have lost its wake-up to our last
/// read. With nothing more to come, it would sleep for good.
pub struct Nudge(Handler);

impl Nudge {
    /// A slow loop is nudged after every frame, so sending one must not allocate.
    pub fn new() -> Self {
        Self(handler(|_: WlCallback, _| ()))
    }

    pub fn send(&self, display: &Display) {
        send_sync(display, self.0.clone());
        display.flush();
    }
}
