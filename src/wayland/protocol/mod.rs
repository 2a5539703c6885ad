//! One module for each protocol that we speak. None knows a window, a swapchain or another of them.

pub mod colour;
pub mod commit_fence;
pub mod commit_timing;
pub mod dmabuf;
pub mod fifo;
pub mod presentation;
pub mod pulse;
pub mod shm;
pub mod syncobj;
pub mod tearing;

use std::marker::PhantomData;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use wayland_backend::client::{Backend, ObjectData, ObjectId, WaylandError};
use wayland_backend::protocol::Message;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_display;
use wayland_client::{Connection, Proxy};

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

/// The object in `slot`, which is first made by `manager` if need be.
fn get_or_create<'a, 'r, P: Proxy, C: Proxy + 'static>(
    slot: &'a mut Option<C>,
    manager: Option<&P>,
    request: impl FnOnce() -> P::Request<'r>,
) -> Option<&'a C> {
    if slot.is_none() {
        *slot = create(manager?, request());
    }
    slot.as_ref()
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

/// Has `done` called when the compositor has handled every request so far.
pub fn sync(connection: &Connection, done: Handler) {
    let request = wl_display::Request::Sync {};
    let _ = connection
        .display()
        .send_constructor::<WlCallback>(request, done);
}

/// Why the connection ended, with the likely causes on the application's side.
pub fn explain(error: &WaylandError) -> String {
    const TOO_SOON: &str = "a present before the window's first configure was acknowledged";
    const SHOWN_AGAIN: &str = "a window that was hidden and shown again while its FIFO frames \
        were still queued, as by SDL_HideWindow and SDL_ShowWindow; WAYPACE_DISABLE=wp_fifo_v1 \
        avoids that";
    match error {
        WaylandError::Protocol(error) => {
            let (code, interface) = (error.code, &*error.object_interface);
            let ended = format!(
                "the compositor ended the connection over protocol error {code} on {interface}@{}",
                error.object_id
            );
            match (interface, code) {
                ("xdg_surface", 3) => format!("{ended}: {TOO_SOON}, or {SHOWN_AGAIN}"),
                // Weston and Mutter each send the error on another object than the one that defines it.
                ("xdg_wm_base", 3 | 4) | ("wl_surface", 4) => {
                    format!("{ended}: perhaps {SHOWN_AGAIN}")
                }
                _ => ended,
            }
        }
        // libwayland drops an error's text when the hang-up comes in the same read.
        WaylandError::Io(error) => format!(
            "the connection to the compositor broke: {error}. The compositor has exited, or \
             refused a request, such as {TOO_SOON}, or {SHOWN_AGAIN}"
        ),
    }
}
