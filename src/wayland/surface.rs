//! The application's window, as waypace sees it.

use std::ffi::c_void;
use std::fmt;
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::{Arc, Weak};

use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};
use wayland_backend::client::ObjectId;
use wayland_client::Proxy;
use wayland_client::protocol::wl_surface::WlSurface;

use super::connection::{Display, DisplayHandle, Permit, PermitKind, registry};
use super::protocol::colour::Space;
use super::protocol::dmabuf::feedback::Feedback;
use super::window::Window;
use crate::{Error, Result};

/// A Wayland window to present to. Clones name the same window.
///
/// All surfaces of one display share a private event queue and one thread,
/// which ends when the last of them is dropped. The application keeps its own
/// event loop, and none of its listeners runs on our behalf.
#[derive(Clone)]
pub struct Surface {
    // The fields drop in their order, so the window is gone before the connection's state.
    pub(super) window: Arc<Window>,
    pub(super) proxy: WlSurface,
    /// A library user promises that the display outlives the surface.
    _promise: Option<Arc<Permit>>,
    handle: Arc<DisplayHandle>,
    /// It may end the connection when it goes, so it comes after all that uses that.
    _owner: Option<Arc<Owner>>,
}

impl Drop for Surface {
    // All that a surface holds is the parent's, so a forked child leaks it.
    fn drop(&mut self) {
        if self.display().process.is_parent() {
            std::mem::forget(self.clone());
        }
    }
}

/// The application's window, which keeps its `wl_surface` and its `wl_display` alive.
struct Owner {
    handle: Weak<DisplayHandle>,
    display: Weak<Display>,
    _window: Box<dyn Send + Sync + UnwindSafe + RefUnwindSafe>,
}

impl Drop for Owner {
    /// The connection's state should have gone with its last surface. If something still
    /// holds it, its objects must never be freed: by then the display may be.
    fn drop(&mut self) {
        if self.handle.strong_count() == 0
            && let Some(display) = self.display.upgrade()
        {
            std::mem::forget(display.connection.clone());
        }
    }
}

impl Surface {
    /// Joins a window, such as winit's in an `Arc`, and keeps it for as long as the
    /// surface or anything that is made from it lives. They can be dropped in any order.
    ///
    /// It fails with [`Error::Unsupported`] if the window is not a Wayland one.
    pub fn owning(
        window: impl HasDisplayHandle + HasWindowHandle + Send + Sync + 'static,
    ) -> Result<Self> {
        // Its handles are sure to hold only while it stays where it is.
        let window = Box::new(AssertUnwindSafe(window));
        // SAFETY: `raw-window-handle` has a window's handles stay valid while it is borrowed.
        // Every clone of the surface holds the box, and nothing moves or changes it again.
        let mut surface = unsafe { Self::new(&window.0) }?;
        surface._owner = Some(Arc::new(Owner {
            handle: Arc::downgrade(&surface.handle),
            display: Arc::downgrade(surface.display()),
            _window: window,
        }));
        Ok(surface)
    }

    /// Joins a window that cannot be [owned](Self::owning), such as one that is not `Send`.
    ///
    /// # Safety
    ///
    /// As for [`from_raw`](Self::from_raw): the window and its event loop must
    /// outlive the surface and all that is made from it.
    pub unsafe fn new(window: &(impl HasDisplayHandle + HasWindowHandle)) -> Result<Self> {
        let unavailable = |error| Error::Invalid(format!("the window has no handle: {error}"));
        let display = window.display_handle().map_err(unavailable)?.as_raw();
        match (
            display,
            window.window_handle().map_err(unavailable)?.as_raw(),
        ) {
            (RawDisplayHandle::Wayland(display), RawWindowHandle::Wayland(window)) => {
                // SAFETY: the handles hold live pointers, and the caller keeps them so.
                unsafe { Self::from_raw(display.display, window.surface) }
            }
            _ => Err(Error::Unsupported(
                "the window is not a Wayland one: is WAYLAND_DISPLAY set?".into(),
            )),
        }
    }

    /// Joins a window by its `wl_display` and `wl_surface`. It does not wait for
    /// the compositor.
    ///
    /// # Safety
    ///
    /// Both are live objects of libwayland-client, and the surface is of that
    /// display. The `wl_surface` must outlive every swapchain or presenter on it.
    /// The display must outlive this surface, its clones and every
    /// [`Timing`](super::Timing) that came from it.
    pub unsafe fn from_raw(display: NonNull<c_void>, surface: NonNull<c_void>) -> Result<Self> {
        // SAFETY: the contract is stricter than this one's.
        let mut joined = unsafe { Self::for_layer(display, surface) }?;
        joined._promise = Some(Arc::new(joined.display().permit(PermitKind::Surface)));
        Ok(joined)
    }

    /// As [`from_raw`](Self::from_raw), for a program that has promised us nothing.
    /// Some disconnect with a swapchain alive, so the display is left alone between calls.
    ///
    /// # Safety
    ///
    /// Both are live objects of libwayland-client whenever the surface, or
    /// anything that is made from it, is used.
    pub(crate) unsafe fn for_layer(
        display: NonNull<c_void>,
        surface: NonNull<c_void>,
    ) -> Result<Self> {
        // SAFETY: the caller keeps the display alive.
        let handle = unsafe { DisplayHandle::new(display) }?;
        // SAFETY: the caller keeps the surface alive, and this checks its interface.
        let proxy = unsafe { ObjectId::from_ptr(WlSurface::interface(), surface.as_ptr().cast()) }
            .and_then(|id| WlSurface::from_id(&handle.display.connection, id))
            .map_err(|_| Error::Invalid("the object is not a wl_surface".into()))?;
        let window = Window::get(&handle.display, surface.as_ptr() as usize);
        Ok(Self {
            window,
            proxy,
            _promise: None,
            handle,
            _owner: None,
        })
    }

    /// Whether the display may be used between calls.
    pub(super) fn has_promise(&self) -> bool {
        self._promise.is_some()
    }

    /// What captures know its window by.
    pub(crate) fn number(&self) -> u32 {
        self.window.number
    }

    /// The address of its `wl_surface`.
    pub(crate) fn address(&self) -> usize {
        self.proxy.id().as_ptr().addr()
    }

    /// Its `wl_display` and `wl_surface`.
    pub(crate) fn handles(&self) -> (*mut c_void, *mut c_void) {
        let display = self.display().connection.backend().display_ptr();
        (display.cast(), self.proxy.id().as_ptr().cast())
    }

    pub(super) fn display(&self) -> &Arc<Display> {
        &self.handle.display
    }

    /// Destroys our objects of which a `wl_surface` may have only one, so that the
    /// driver can make its own. No swapchain of ours may present afterwards.
    #[allow(dead_code, reason = "only the layer uses it")]
    pub(crate) fn leave_to_driver(&self) {
        if self.display().check().is_ok() {
            self.window.state.lock().objects.leave();
        }
    }

    /// The DRM fourcc codes of the formats that the compositor takes in shared memory.
    pub(crate) fn shm_formats(&self) -> Result<Vec<u32>> {
        registry::wait_ready(self.display())?;
        Ok(self.display().globals.lock().shm_formats.clone())
    }

    /// The dma-bufs that the compositor takes for any surface, once the globals are known.
    pub(crate) fn default_feedback(&self) -> Option<Arc<Feedback>> {
        let globals = self.display().globals.lock();
        globals.dmabuf.as_ref().map(|dmabuf| dmabuf.default.clone())
    }

    /// Whether the compositor manages colour and, if one is given, knows `space`.
    pub(crate) fn takes_colour(&self, space: Option<Space>) -> bool {
        let globals = self.display().globals.lock();
        let manager = globals.colour.as_ref();
        manager.is_some_and(|manager| space.is_none_or(|space| manager.supports(space)))
    }
}

impl fmt::Debug for Surface {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Surface").field(&self.proxy.id()).finish()
    }
}
