//! The application's side: a connection, an event queue of its own and a window.
//!
//! `Window::open()` is a configured toplevel on `$WAYLAND_DISPLAY`. For another compositor, pass
//! its connection to [`Window::on`]. A window attaches no buffer, and reads the socket only when
//! it is told to. Drop what presents to it first.

use std::ffi::c_void;
use std::io::ErrorKind;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;
use std::ptr::NonNull;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use raw_window_handle::{
    DisplayHandle, HandleError, HasDisplayHandle, HasWindowHandle, WaylandDisplayHandle,
    WaylandWindowHandle, WindowHandle,
};
use rustix::event::PollFlags;
use wayland_client::backend::WaylandError;
use wayland_client::globals::{GlobalList, GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_keyboard::{self, KeyState, WlKeyboard};
use wayland_client::protocol::wl_registry::WlRegistry;
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_client::{Connection, Dispatch, DispatchError, EventQueue, Proxy, QueueHandle, WEnum};
use wayland_protocols::wp::viewporter::client::wp_viewport::WpViewport;
use wayland_protocols::wp::viewporter::client::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, XdgToplevel};
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};

use super::wait::{HANG, polls};

/// Connects to `$WAYLAND_DISPLAY`.
pub fn connect() -> Connection {
    Connection::connect_to_env().expect("no compositor: run the tests with weston-ci/test")
}

/// Connects to the socket at `path`.
pub fn connect_to(path: &Path) -> Connection {
    connect_over(UnixStream::connect(path).unwrap())
}

/// Speaks Wayland over a socket that is connected already.
pub fn connect_over(socket: UnixStream) -> Connection {
    Connection::from_socket(socket).expect("libwayland-client is not installed")
}

/// How far a new window's surface gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A toplevel whose first configure has been acknowledged.
    Toplevel,
    /// A toplevel that has not made its first commit, so that a buffer is a protocol error.
    Unconfigured,
    /// A bare `wl_surface`.
    None,
}

/// What the application's listeners have heard.
#[derive(Debug, Default)]
pub struct Heard {
    pub configures: u32,
    /// The size in the last configure. 0 leaves it to the application.
    pub size: (i32, i32),
    pub pings: u32,
    /// How many times the surface was said to enter an output.
    pub outputs_entered: u32,
    /// Key presses, after [`Window::listen_to_keys`].
    pub keys: u32,
    /// Answers to [`Window::ask`].
    pub answers: u32,
}

/// The user data of an object whose events do not matter.
pub struct Ignored;

pub struct Window {
    pub heard: Heard,
    pub surface: WlSurface,
    pub globals: GlobalList,
    shell: Option<(XdgWmBase, XdgSurface)>,
    toplevel: Option<XdgToplevel>,
    viewport: Option<WpViewport>,
    pub queue: EventQueue<Heard>,
    pub connection: Connection,
}

impl Window {
    /// A configured toplevel on `$WAYLAND_DISPLAY`.
    pub fn open() -> Self {
        Self::on(connect())
    }

    /// A configured toplevel. Clones of one connection give several windows on one display.
    pub fn on(connection: Connection) -> Self {
        Self::with_role(connection, Role::Toplevel)
    }

    pub fn with_role(connection: Connection, role: Role) -> Self {
        let (globals, queue) = registry_queue_init(&connection).unwrap();
        let handle = queue.handle();
        let compositor: WlCompositor = globals.bind(&handle, 1..=6, Ignored).unwrap();
        let surface = compositor.create_surface(&handle, ());
        let heard = Heard::default();
        let mut window = Self {
            heard,
            surface,
            globals,
            shell: None,
            toplevel: None,
            viewport: None,
            queue,
            connection,
        };
        match role {
            Role::Toplevel => window.show(),
            Role::Unconfigured => window.take_role(),
            Role::None => {}
        }
        window.roundtrip();
        window
    }

    /// The `wl_display *`.
    pub fn display_ptr(&self) -> NonNull<c_void> {
        NonNull::new(self.connection.backend().display_ptr().cast()).unwrap()
    }

    /// The `wl_surface *`.
    pub fn surface_ptr(&self) -> NonNull<c_void> {
        NonNull::new(self.surface.id().as_ptr().cast()).unwrap()
    }

    /// The surface's id on the wire, by which the scripted compositor's log names it.
    pub fn id(&self) -> u32 {
        self.surface.id().protocol_id()
    }

    /// Binds the newest version of a global that both sides know, and ignores its events.
    pub fn bind<I: Proxy + 'static>(&self) -> I {
        let versions = 1..=I::interface().version;
        self.globals
            .bind(&self.queue.handle(), versions, Ignored)
            .unwrap()
    }

    /// Binds the first version of each such global.
    pub fn bind_all<I: Proxy + 'static>(&self) {
        let (registry, all) = (
            self.globals.registry(),
            self.globals.contents().clone_list(),
        );
        for global in all.iter().filter(|it| it.interface == I::interface().name) {
            registry.bind::<I, _, _>(global.name, 1, &self.queue.handle(), Ignored);
        }
    }

    /// Whether the compositor has offered this interface.
    pub fn offers(&self, interface: &str) -> bool {
        self.globals
            .contents()
            .with_list(|list| list.iter().any(|g| g.interface == interface))
    }

    pub fn listen_to_keys(&mut self) {
        self.bind::<WlSeat>().get_keyboard(&self.queue.handle(), ());
        self.roundtrip();
    }

    pub fn minimise(&mut self) {
        self.toplevel.as_ref().expect("a toplevel").set_minimized();
        self.roundtrip();
    }

    /// Minimises it. sway ignores that, so there it goes to the scratchpad.
    pub fn put_out_of_sight(&mut self) {
        self.minimise();
        if std::env::var("WAYPACE_CI_COMPOSITOR").is_ok_and(|name| name == "sway") {
            sway(&format!("[pid={}] move scratchpad", std::process::id()));
        }
    }

    /// Takes the role away, and leaves the `wl_surface`.
    pub fn destroy_toplevel(&mut self) {
        self.drop_role();
        self.roundtrip();
    }

    /// Takes the role and the buffer away. Nothing may present until [`Self::show`].
    ///
    /// A toplevel that is only unmapped gets no new configure from Weston.
    pub fn hide(&mut self) {
        self.drop_role();
        self.surface.attach(None, 0, 0);
        self.surface.commit();
        self.roundtrip();
    }

    /// Makes a toplevel's first commit, and acknowledges the configure that answers it.
    pub fn show(&mut self) {
        let before = self.heard.configures;
        if self.shell.is_none() {
            self.take_role();
        }
        self.surface.commit();
        self.dispatch_until("a configure", |heard| heard.configures > before);
    }

    /// It takes effect with the next present.
    pub fn set_viewport(&mut self, width: i32, height: i32) {
        let viewport = self.viewport.take().unwrap_or_else(|| {
            let viewporter: WpViewporter = self.bind();
            let viewport = viewporter.get_viewport(&self.surface, &self.queue.handle(), Ignored);
            viewporter.destroy();
            viewport
        });
        viewport.set_destination(width, height);
        self.viewport = Some(viewport);
    }

    /// Queues a `wl_display.sync` without flushing. Its answer adds to [`Heard::answers`].
    pub fn ask(&self) {
        self.connection.display().sync(&self.queue.handle(), ());
    }

    /// Waits until the compositor has read all that was sent. Fails if the connection has ended.
    #[track_caller]
    pub fn roundtrip(&mut self) {
        if let Err(error) = self.try_roundtrip() {
            panic!(
                "the connection ended: {error} ({:?})",
                self.connection.protocol_error()
            );
        }
    }

    pub fn try_roundtrip(&mut self) -> Result<(), DispatchError> {
        let before = self.heard.answers;
        self.ask();
        self.try_dispatch_until("a round trip", |heard| heard.answers > before)
    }

    /// One turn of an event loop that never waits. It answers pings and configures.
    pub fn pump(&mut self) {
        // A test of a lost compositor pumps too, and learns of the loss from the library.
        let _ = self.turn(Duration::ZERO);
    }

    #[track_caller]
    pub fn dispatch_until(&mut self, what: &str, done: impl Fn(&Heard) -> bool) {
        self.try_dispatch_until(what, done).unwrap();
    }

    fn try_dispatch_until(
        &mut self,
        what: &str,
        done: impl Fn(&Heard) -> bool,
    ) -> Result<(), DispatchError> {
        let start = Instant::now();
        while !done(&self.heard) {
            assert!(start.elapsed() < HANG, "gave up waiting for {what}");
            self.turn(Duration::from_millis(20))?;
        }
        Ok(())
    }

    fn turn(&mut self, patience: Duration) -> Result<(), DispatchError> {
        let unless_blocked = |result| match result {
            Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            other => other,
        };
        if self.queue.dispatch_pending(&mut self.heard)? > 0 {
            return Ok(());
        }
        // A protocol error may be waiting behind a write that fails, so read in any case.
        let flushed = unless_blocked(self.queue.flush());
        if let Some(guard) = self.queue.prepare_read()
            && polls(guard.connection_fd(), PollFlags::IN, patience)
        {
            unless_blocked(guard.read().map(drop))?;
        }
        self.queue.dispatch_pending(&mut self.heard)?;
        Ok(flushed?)
    }

    fn take_role(&mut self) {
        let handle = self.queue.handle();
        let base: XdgWmBase = self.globals.bind(&handle, 1..=2, ()).unwrap();
        let xdg = base.get_xdg_surface(&self.surface, &handle, ());
        self.toplevel = Some(xdg.get_toplevel(&handle, ()));
        self.shell = Some((base, xdg));
    }

    fn drop_role(&mut self) {
        if let Some(toplevel) = self.toplevel.take() {
            toplevel.destroy();
        }
        if let Some((base, xdg)) = self.shell.take() {
            xdg.destroy();
            base.destroy();
        }
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        self.drop_role();
        if let Some(viewport) = &self.viewport {
            viewport.destroy();
        }
        self.surface.destroy();
        let _ = self.connection.flush();
    }
}

impl HasDisplayHandle for Window {
    fn display_handle(&self) -> Result<DisplayHandle<'_>, HandleError> {
        // SAFETY: the window keeps its connection open for as long as it is borrowed.
        Ok(unsafe {
            DisplayHandle::borrow_raw(WaylandDisplayHandle::new(self.display_ptr()).into())
        })
    }
}

impl HasWindowHandle for Window {
    fn window_handle(&self) -> Result<WindowHandle<'_>, HandleError> {
        // SAFETY: the surface is destroyed only when the window is dropped.
        Ok(
            unsafe {
                WindowHandle::borrow_raw(WaylandWindowHandle::new(self.surface_ptr()).into())
            },
        )
    }
}

impl<I: Proxy> Dispatch<I, Ignored> for Heard {
    fn event(_: &mut Self, _: &I, _: I::Event, _: &Ignored, _: &Connection, _: &QueueHandle<Self>) {
    }
}

/// Handles the events of an interface, on the objects that have this type of user data.
macro_rules! listen {
    ($state:ty, $interface:ty, $data:ty, |$heard:pat_param, $proxy:pat_param, $event:pat_param, $own:pat_param| $body:expr) => {
        impl Dispatch<$interface, $data> for $state {
            fn event(
                $heard: &mut Self,
                $proxy: &$interface,
                $event: <$interface as wayland_client::Proxy>::Event,
                $own: &$data,
                _: &Connection,
                _: &QueueHandle<Self>,
            ) {
                $body
            }
        }
    };
}

#[cfg(feature = "full")]
pub(crate) use listen;

listen!(Heard, WlRegistry, GlobalListContents, |_, _, _, _| {});
listen!(Heard, WlCallback, (), |heard, _, _, _| heard.answers += 1);
listen!(Heard, WlSurface, (), |heard, _, event, _| {
    if let wl_surface::Event::Enter { .. } = event {
        heard.outputs_entered += 1;
    }
});
listen!(Heard, WlKeyboard, (), |heard, _, event, _| {
    if let wl_keyboard::Event::Key { state, .. } = event {
        heard.keys += u32::from(state == WEnum::Value(KeyState::Pressed));
    }
});
listen!(Heard, XdgWmBase, (), |heard, base, event, _| {
    if let xdg_wm_base::Event::Ping { serial } = event {
        base.pong(serial);
        heard.pings += 1;
    }
});
listen!(Heard, XdgSurface, (), |heard, xdg, event, _| {
    if let xdg_surface::Event::Configure { serial } = event {
        xdg.ack_configure(serial);
        heard.configures += 1;
    }
});
listen!(Heard, XdgToplevel, (), |heard, _, event, _| {
    if let xdg_toplevel::Event::Configure { width, height, .. } = event {
        heard.size = (width, height);
    }
});

/// Gives sway an order, which must succeed.
pub fn sway(order: &str) {
    let output = Command::new("swaymsg").args(["--raw", order]).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{order}: {output:?}");
}

/// Windows on the harness's compositor cover each other, and keep its output awake, so they take turns.
pub fn whole_screen() -> MutexGuard<'static, ()> {
    static SCREEN: Mutex<()> = Mutex::new(());
    SCREEN.lock().unwrap_or_else(PoisonError::into_inner)
}
