//! A bare xdg-shell window.

use std::ffi::c_void;
use std::ptr::NonNull;

use wayland_client::Proxy;
use wayland_client::protocol::{wl_compositor::WlCompositor, wl_surface::WlSurface};
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel;
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};
use waypace::wayland::Surface;

use super::Outcome;
use super::display::{Display, ignored, on};

/// It appears with its first frame, and lasts until the process ends.
pub struct Window {
    pub surface: WlSurface,
    pub compositor: WlCompositor,
    pub display: &'static mut Display,
}

impl Window {
    pub fn open(title: &str) -> Outcome<Self> {
        let display = Box::leak(Box::new(Display::connect()?));
        let events = &display.queue.handle();
        let pong = on(|_, shell: &XdgWmBase, event| {
            if let xdg_wm_base::Event::Ping { serial } = event {
                shell.pong(serial);
            }
        });
        let acknowledge = on(|heard, role: &XdgSurface, event| {
            if let xdg_surface::Event::Configure { serial } = event {
                role.ack_configure(serial);
                heard.configured = true;
            }
        });
        let note = on(|heard, _, event| match event {
            xdg_toplevel::Event::Configure { width, height, .. } if width > 0 && height > 0 => {
                heard.size = Some((width as u32, height as u32));
            }
            xdg_toplevel::Event::Close => heard.closed = true,
            _ => {}
        });

        let no_window = |why| format!("{why}, so no window can be opened");
        let compositor: WlCompositor = display.bind(4, ignored()).map_err(no_window)?;
        let shell = display.bind(1, pong).map_err(no_window)?;
        let surface = compositor.create_surface(events, ignored());
        let role = shell.get_xdg_surface(&surface, events, acknowledge);
        let toplevel = role.get_toplevel(events, note);
        toplevel.set_title(title.into());
        toplevel.set_app_id("waypace".into());
        surface.commit();
        while !display.heard.configured {
            display.queue.blocking_dispatch(&mut display.heard)?;
        }
        Ok(Self {
            surface,
            compositor,
            display,
        })
    }

    /// The `wl_display` and the `wl_surface`.
    pub fn handles(&self) -> Outcome<(NonNull<c_void>, NonNull<c_void>)> {
        let display = NonNull::new(self.display.connection.backend().display_ptr().cast());
        let surface = NonNull::new(self.surface.id().as_ptr().cast());
        Ok(display.zip(surface).ok_or("the window has gone")?)
    }

    /// The window, for the library to present to.
    pub fn for_library(&self) -> Outcome<Surface> {
        let (display, surface) = self.handles()?;
        // SAFETY: the connection is leaked, and nothing destroys the surface.
        Ok(unsafe { Surface::from_raw(display, surface) }?)
    }
}
