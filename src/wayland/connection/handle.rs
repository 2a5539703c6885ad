//! Who keeps a connection's state alive, and how it is taken down.

use std::ffi::c_void;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use wayland_backend::client::Backend;

use super::display::Display;
use super::event_thread::EventThread;
use super::reader::Wire;
use super::registry;
use crate::sys::lock;
use crate::{Error, Result};

/// Every display in use, by address. A static is never dropped, so at process
/// exit all of this leaks, as it must: the displays may be gone by then.
static HANDLES: Mutex<Vec<(usize, Weak<DisplayHandle>)>> = Mutex::new(Vec::new());

/// The application's surfaces share one of these. Handlers and the event thread
/// hold only the [`Display`], so the last of these never drops on that thread.
pub struct DisplayHandle {
    pub display: Arc<Display>,
    thread: Mutex<Option<EventThread>>,
}

impl DisplayHandle {
    /// # Safety
    ///
    /// `address` is a live `wl_display`, and outlives the handle.
    pub unsafe fn new(address: NonNull<c_void>) -> Result<Arc<Self>> {
        let key = address.as_ptr() as usize;
        let mut handles = lock(&HANDLES);
        handles.retain(|(_, handle)| handle.strong_count() > 0);
        // A leaked surface may name a closed display whose address is in use again.
        let known = handles.iter().filter(|(other, _)| *other == key);
        let mut known = known.filter_map(|(_, handle)| handle.upgrade());
        if let Some(handle) = known.find(|handle| handle.display.exists()) {
            return Ok(handle);
        }

        if !wayland_sys::client::is_lib_available() {
            return Err(Error::Unsupported(
                "libwayland-client.so.0 cannot be loaded".into(),
            ));
        }
        let (ping, pings) = calloop::ping::make_ping().map_err(Error::system("make an eventfd"))?;
        // SAFETY: the display outlives the handle. The backend only borrows it.
        let backend = unsafe { Backend::from_foreign_display(address.as_ptr().cast()) };
        let display = Arc::new(Display::new(backend, ping)?);
        let thread = Mutex::new(Some(EventThread::start(display.clone(), pings)?));
        registry::begin(&display);
        let handle = Arc::new(Self { display, thread });
        handles.push((key, Arc::downgrade(&handle)));
        Ok(handle)
    }

    /// At exit, has the frames that are still unanswered recorded with no display time.
    ///
    /// The program may exit from a signal handler, with any lock of ours held. So the
    /// event threads do the work, and the wait for them is bounded.
    pub fn end_all_records() {
        let Ok(handles) = HANDLES.try_lock() else {
            return;
        };
        // The last handle to be dropped would touch its display.
        let handles = handles.iter().filter_map(|(_, handle)| handle.upgrade());
        for handle in handles.map(std::mem::ManuallyDrop::new) {
            let (display, mut checks) = (&handle.display, 0..500);
            if display.process.is_parent() {
                continue;
            }
            display.exiting.store(true, Relaxed);
            display.wake();
            while !display.records_ended.load(Acquire) && checks.next().is_some() {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
    }
}

impl Drop for DisplayHandle {
    /// The application may disconnect next, so nothing of ours runs after this.
    fn drop(&mut self) {
        let display = &*self.display;
        let thread = lock(&self.thread).take();
        let joined = thread.is_some_and(|thread| thread.stop(display));
        let exists = display.exists();
        if exists {
            // A protocol error that the application met first is still worth its explanation.
            display.dispatch();
            display.globals.lock().release();
            display.wake_application();
        }
        if !exists || !joined {
            display.leak();
        }
    }
}
