//! A connection to the compositor, and what has been heard on it.

use std::collections::BTreeMap;
use std::os::unix::net::UnixStream;
use std::path::Path;

use wayland_client::globals::{GlobalList, GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::{ConnectError, Connection, Dispatch, EventQueue, Proxy, QueueHandle};

use super::Outcome;
use crate::run::preflight;

pub struct Display {
    pub heard: Heard,
    globals: GlobalList,
    pub queue: EventQueue<Heard>,
    pub connection: Connection,
}

/// The compositor's events, exactly as it sent them.
#[derive(Default)]
pub struct Heard {
    pub configured: bool,
    /// The size that it asks for, if it cares.
    pub size: Option<(u32, u32)>,
    pub closed: bool,
    /// The id of the clock that `wp_presentation` announced.
    pub clock: Option<u32>,
    /// The frames that were committed by plain requests.
    pub frames: Vec<PlainCommit>,
}

/// A frame, and what was heard of it. Times are nanoseconds on the compositor's clock.
#[derive(Clone, Default)]
pub struct PlainCommit {
    pub timestamp: Option<i64>,
    pub committed: i64,
    pub called_back: bool,
    pub released: bool,
    /// When `presented` or `discarded` was read.
    pub answered: Option<i64>,
    pub discarded: bool,
    /// The time in `presented`, unless it was no time at all.
    pub shown: Option<i64>,
    /// The refresh in `presented`.
    pub refresh: i64,
}

impl Heard {
    /// The time on the announced clock, if there is such a clock.
    pub fn now(&self) -> Option<i64> {
        waypace::internal::read_clock(self.clock? as libc::clockid_t)?
            .try_into()
            .ok()
    }
}

impl Display {
    /// Connects to the compositor that the environment names.
    pub fn connect() -> Outcome<Self> {
        let explain = |error| match error {
            ConnectError::NoWaylandLib => {
                "libwayland-client.so.0 is missing: install libwayland-client0".to_owned()
            }
            _ => preflight::compositor().err().unwrap_or(error.to_string()),
        };
        Self::on(Connection::connect_to_env().map_err(explain)?)
    }

    pub fn at(socket: &Path) -> Outcome<Self> {
        Self::on(Connection::from_socket(UnixStream::connect(socket)?)?)
    }

    fn on(connection: Connection) -> Outcome<Self> {
        let (globals, queue) = registry_queue_init(&connection)?;
        Ok(Self {
            heard: Heard::default(),
            globals,
            queue,
            connection,
        })
    }

    /// The version of each global.
    pub fn protocols(&self) -> BTreeMap<String, u32> {
        let globals = self.globals.contents().clone_list().into_iter();
        globals.map(|it| (it.interface, it.version)).collect()
    }

    /// Binds a global, at `version` or the newest below it.
    pub fn bind<I: Proxy + 'static>(&self, version: u32, on: On<I>) -> Result<I, String> {
        let bound = self.globals.bind(&self.queue.handle(), 1..=version, on);
        bound.map_err(|_| format!("the compositor has no {}", I::interface().name))
    }

    /// Handles the events that have been read. Presenting keeps the socket read.
    pub fn dispatch(&mut self) -> Outcome<()> {
        self.queue.dispatch_pending(&mut self.heard)?;
        Ok(())
    }
}

type Listener<I> = dyn Fn(&mut Heard, &I, <I as Proxy>::Event) + Send + Sync;

/// An object's user data, which says what to do with its events.
pub struct On<I: Proxy>(Box<Listener<I>>);

pub fn on<I: Proxy>(listen: impl Fn(&mut Heard, &I, I::Event) + Send + Sync + 'static) -> On<I> {
    On(Box::new(listen))
}

pub fn ignored<I: Proxy>() -> On<I> {
    on(|_, _, _| {})
}

impl<I: Proxy> Dispatch<I, On<I>> for Heard {
    fn event(
        heard: &mut Self,
        object: &I,
        event: I::Event,
        on: &On<I>,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        (on.0)(heard, object, event);
    }
}

impl Dispatch<WlRegistry, GlobalListContents> for Heard {
    fn event(
        _: &mut Self,
        _: &WlRegistry,
        _: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}
