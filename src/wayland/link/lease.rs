//! Who keeps a connection's state alive, and how it is taken down.

use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use wayland_backend::client::Backend;

use super::Display;
use super::event_thread::EventThread;
use crate::wayland::protocol::{Nudge, registry};
use crate::{Error, Result};

/// Every display in use, by address. A static is never dropped, so at process
/// exit all of this leaks, as it must: the displays may be gone by then.
static LEASES: Mutex<Vec<(usize, Weak<Lease>)>> = Mutex::new(Vec::new());

/// The application's handles share one of these. Handlers and the event thread
/// hold only the [`Display`], so the last lease never drops on that thread.
pub struct Lease {
    pub display: Arc<Display>,
    thread: Mutex<Option<EventThread>>,
}

impl Lease {
    /// # Safety
    ///
    /// `address` is a live `wl_display`, and outlives the lease.
    pub unsafe fn new(address: NonNull<c_void>) -> Result<Arc<Self>> {
        let key = address.as_ptr() as usize;
        let mut leases = LEASES.lock().unwrap_or_else(PoisonError::into_inner);
        leases.retain(|(_, lease)| lease.strong_count() > 0);
        // A leaked surface may name a closed display whose address is in use again.
        let known = leases.iter().filter(|(other, _)| *other == key);
        let mut known = known.filter_map(|(_, lease)| lease.upgrade());
        if let Some(lease) = known.find(|lease| lease.display.exists()) {
            return Ok(lease);
        }

        if !wayland_sys::client::is_lib_available() {
            return Err(Error::Unsupported(
                "libwayland-client.so.0 cannot be loaded".into(),
            ));
        }
        let (ping, pings) = calloop::ping::make_ping().map_err(Error::system("make an eventfd"))?;
        // SAFETY: the caller vouches for the display. The backend only borrows it.
        let backend = unsafe { Backend::from_foreign_display(address.as_ptr().cast()) };
        let display = Arc::new(Display::new(backend, ping)?);
        let thread = Mutex::new(Some(EventThread::start(display.clone(), pings)?));
        registry::begin(&display);
        let lease = Arc::new(Self { display, thread });
        leases.push((key, Arc::downgrade(&lease)));
        Ok(lease)
    }
}

impl Drop for Lease {
    /// The application may disconnect next, so nothing of ours runs after this.
    fn drop(&mut self) {
        let display = &*self.display;
        let thread = self
            .thread
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        let joined = thread.is_some_and(|thread| thread.stop(display));
        let exists = display.exists();
        if exists {
            display.globals.lock().release();
            Nudge::new().send(display);
        }
        if !exists || !joined {
            display.leak();
        }
    }
}
