//! A bare xdg-shell window.

use std::ffi::c_void;
use std::ptr::NonNull;

use wayland_client::globals::{GlobalList, GlobalListContents, registry_queue_init};
use wayland_client::protocol::{wl_compositor::WlCompositor, wl_registry, wl_surface::WlSurface};
use wayland_client::{
    ConnectError, Connection, Dispatch, EventQueue, Proxy, QueueHandle, delegate_noop,
};
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, XdgToplevel};
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};

use super::Outcome;

/// The window appears with its first frame.
pub struct Toplevel {
    pub surface: WlSurface,
    pub globals: GlobalList,
    pub state: State,
    queue: EventQueue<State>,
    pub connection: Connection,
}

#[derive(Default)]
pub struct State {
    /// The size that the compositor asks for, if it cares.
    pub size: Option<(u32, u32)>,
    pub closed: bool,
    configured: bool,
}

fn connect() -> Result<Connection, String> {
    Connection::connect_to_env().map_err(|error| match (error, std::env::var("WAYLAND_DISPLAY")) {
        (ConnectError::NoWaylandLib, _) => {
            "libwayland-client.so.0 is missing: install libwayland-client0".into()
        }
        (_, Ok(name)) => format!(
            "no Wayland compositor answers at {name}: check WAYLAND_DISPLAY and \
             XDG_RUNTIME_DIR, or run under weston-ci/run"
        ),
        (_, Err(_)) => "no Wayland compositor: WAYLAND_DISPLAY is not set. Run in a \
                        Wayland session, or under weston-ci/run"
            .into(),
    })
}

impl Toplevel {
    pub fn open(title: &str) -> Outcome<Self> {
        let connection = connect()?;
        let (globals, mut queue) = registry_queue_init(&connection)?;
        let events = queue.handle();
        let missing =
            |name| move |_| format!("the compositor has no {name}, so no window can be opened");
        let compositor: WlCompositor = globals
            .bind(&events, 1..=4, ())
            .map_err(missing("wl_compositor"))?;
        let shell: XdgWmBase = globals
            .bind(&events, 1..=1, ())
            .map_err(missing("xdg_wm_base"))?;
        let surface = compositor.create_surface(&events, ());
        let toplevel = shell
            .get_xdg_surface(&surface, &events, ())
            .get_toplevel(&events, ());
        toplevel.set_title(title.into());
        toplevel.set_app_id("waypace".into());
        surface.commit();
        let mut state = State::default();
        while !state.configured {
            queue.blocking_dispatch(&mut state)?;
        }
        Ok(Self {
            surface,
            globals,
            state,
            queue,
            connection,
        })
    }

    /// The `wl_display` and the `wl_surface`, which live as long as the window.
    pub fn handles(&self) -> Outcome<(NonNull<c_void>, NonNull<c_void>)> {
        let display = NonNull::new(self.connection.backend().display_ptr().cast());
        let surface = NonNull::new(self.surface.id().as_ptr().cast());
        Ok(display.zip(surface).ok_or("the window has gone")?)
    }

    /// Handles the events that have come. Presenting keeps the socket read.
    pub fn dispatch(&mut self) -> Outcome<()> {
        self.queue.dispatch_pending(&mut self.state)?;
        Ok(())
    }
}

impl Dispatch<XdgWmBase, ()> for State {
    fn event(
        _: &mut Self,
        shell: &XdgWmBase,
        event: xdg_wm_base::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let xdg_wm_base::Event::Ping { serial } = event {
            shell.pong(serial);
        }
    }
}

impl Dispatch<XdgSurface, ()> for State {
    fn event(
        state: &mut Self,
        role: &XdgSurface,
        event: xdg_surface::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let xdg_surface::Event::Configure { serial } = event {
            role.ack_configure(serial);
            state.configured = true;
        }
    }
}

impl Dispatch<XdgToplevel, ()> for State {
    fn event(
        state: &mut Self,
        _: &XdgToplevel,
        event: xdg_toplevel::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match event {
            xdg_toplevel::Event::Configure {
                width: width @ 1..,
                height: height @ 1..,
                ..
            } => {
                state.size = Some((width as u32, height as u32));
            }
            xdg_toplevel::Event::Close => state.closed = true,
            _ => {}
        }
    }
}

impl Dispatch<wl_registry::WlRegistry, GlobalListContents> for State {
    fn event(
        _: &mut Self,
        _: &wl_registry::WlRegistry,
        _: wl_registry::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

delegate_noop!(State: ignore WlCompositor);
delegate_noop!(State: ignore WlSurface);
