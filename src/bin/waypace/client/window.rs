//! A window that the library presents to.

use waypace::wayland::Surface;

use super::{Outcome, Toplevel};

pub struct Window {
    // The surface must go before the connection does.
    pub surface: Surface,
    pub toplevel: Toplevel,
}

impl Window {
    /// Drop all that was made from the window's surface before the window.
    pub fn open(title: &str) -> Outcome<Self> {
        let toplevel = Toplevel::open(title)?;
        let (display, window) = toplevel.handles()?;
        // SAFETY: both live as long as the toplevel, which is dropped last.
        let surface = unsafe { Surface::from_raw(display, window) }?;
        Ok(Self { surface, toplevel })
    }
}
