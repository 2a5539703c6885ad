//! `wl_registry`: learning the globals, and binding them while they exist.
//!
//! Our queue may lie undispatched for hours, and binding a global that has gone
//! meanwhile ends the application's connection. So nothing is bound as it is
//! announced, but only after a round trip that has just finished.

use std::sync::Arc;
use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_display;
use wayland_client::protocol::wl_registry::{Event, WlRegistry};
use wayland_client::protocol::wl_shm::{self, WlShm};
use wayland_protocols::wp::color_management::v1::client::wp_color_manager_v1::WpColorManagerV1;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_protocols::wp::presentation_time::client::wp_presentation::{self, WpPresentation};

use super::display::Display;
use super::globals::{Global, Globals};
use super::monitor::Poll;
use crate::wayland::clock::{Clock, uptime};
use crate::wayland::protocol::{Handler, colour, dmabuf, handler, shm};
use crate::{Error, Result, log, settings};

/// Compositors keep a withdrawn global bindable for longer than this.
const FRESH: Duration = Duration::from_secs(3);

/// How long a new swapchain waits for the compositor to answer a request.
pub const PATIENCE: Duration = Duration::from_secs(5);

/// A function that changes the globals, and wakes those who wait for them.
fn changer<A, F: Fn(&mut Globals, &Arc<Display>, A) + Send + Sync>(
    display: &Arc<Display>,
    change: F,
) -> impl Fn(A) + Send + Sync + use<A, F> {
    let display = Arc::downgrade(display);
    move |argument| {
        if let Some(display) = display.upgrade() {
            display
                .globals
                .update(|globals| change(globals, &display, argument));
        }
    }
}

/// The same, as the handler of a global's events.
fn on_event<P: Proxy<Event: 'static> + 'static>(
    display: &Arc<Display>,
    change: impl Fn(&mut Globals, &Arc<Display>, P::Event) + Send + Sync + 'static,
) -> Handler {
    let change = changer(display, change);
    handler(move |_: P, event| change(event))
}

/// For a handler whose event [`wait_answer`] waits for. It also sends the handler's requests.
pub fn waker(display: &Arc<Display>) -> Arc<dyn Fn() + Send + Sync> {
    let wake = changer(display, |_, display, ()| display.flush_later());
    Arc::new(move || wake(()))
}

/// Starts to learn the globals. It does not wait for them.
pub(super) fn begin(display: &Arc<Display>) {
    let events = on_event::<WlRegistry>(display, |globals, display, event| match event {
        Event::Global {
            name,
            interface,
            version,
        } => globals.announced.push(Global {
            name,
            disabled: settings::get().disables(&interface),
            interface,
            version,
        }),
        Event::GlobalRemove { name } => {
            globals.withdraw(name);
            display.flush_later();
        }
        _ => {}
    });
    let request = wl_display::Request::GetRegistry {};
    let registry = display
        .connection
        .display()
        .send_constructor(request, events);
    display.globals.lock().registry = registry.ok();
    bind_when_fresh(display);
    display.flush();
}

fn bind_when_fresh(display: &Arc<Display>) {
    let asked = uptime();
    let bind = changer(display, move |globals, display, ()| {
        if uptime() - asked > FRESH {
            return bind_when_fresh(display);
        }
        bind_all(globals, display);
        let finish = changer(display, |globals, _, ()| {
            globals.ready = true;
            log::info!("the compositor gives {:?}", globals.protocols());
        });
        display.round_trip(move || finish(()));
    });
    display.round_trip(move || bind(()));
}

/// Binds the globals of which a compositor has one.
fn bind_all(globals: &mut Globals, display: &Arc<Display>) {
    let on_format = on_event::<WlShm>(display, |globals, _, event| {
        if let wl_shm::Event::Format { format } = event {
            globals.shm_formats.push(shm::fourcc(format.into()));
        }
    });
    let on_clock = on_event::<WpPresentation>(display, |globals, display, event| {
        if let wp_presentation::Event::ClockId { clk_id } = event {
            match Clock::new(clk_id) {
                Some(clock) if !globals.ready => {
                    globals.has_clock |= display.clock.set(clock).is_ok()
                }
                _ => log::info!("no timing: the compositor's clock {clk_id} cannot be used"),
            }
        }
    });
    let on_colour = on_event::<WpColorManagerV1>(display, |globals, _, event| {
        if let Some(manager) = &mut globals.colour {
            manager.note(event);
        }
    });
    globals.shm = globals.bind_with(2, on_format);
    globals.presentation = globals.bind_with(1, on_clock);
    if globals.presentation.is_some() && globals.offers::<WpPresentation>(2) {
        globals.presentation_2 = globals.bind_with(2, handler(|_: WpPresentation, _| ()));
    }
    globals.fifo = globals.bind();
    globals.commit_timing = globals.bind();
    globals.tearing = globals.bind();
    globals.subcompositor = globals.bind();
    globals.dmabuf = bind_dmabuf(globals, display);
    globals.syncobj = globals.bind();
    globals.commit_fence = globals.bind();
    globals.colour = globals.bind_with(1, on_colour).map(colour::Manager::new);
    globals.fixes = globals.bind();
}

fn bind_dmabuf(globals: &Globals, display: &Arc<Display>) -> Option<dmabuf::Manager> {
    if !globals.offers::<ZwpLinuxDmabufV1>(*dmabuf::VERSIONS.start()) {
        return None;
    }
    let events = on_event::<ZwpLinuxDmabufV1>(display, |globals, _, event| {
        if let Some(manager) = &mut globals.dmabuf {
            manager.note(event);
        }
    });
    let on_default = changer(display, |globals, _, feedback| {
        if let Some(manager) = &mut globals.dmabuf {
            manager.default = feedback;
        }
    });
    let proxy = globals.bind_with(*dmabuf::VERSIONS.end(), events)?;
    Some(dmabuf::Manager::new(proxy, on_default))
}

/// Waits until `done` holds of the globals.
fn wait(display: &Arc<Display>, timeout: Duration, done: impl Fn(&Globals) -> bool) -> Result<()> {
    let deadline = uptime() + timeout;
    display.dispatch();
    display.wait(&display.globals, |globals| {
        match deadline.saturating_sub(uptime()) {
            _ if display.check().is_err() || done(globals) => Poll::Ready(display.check()),
            Duration::ZERO => Poll::Ready(Err(Error::Timeout)),
            left => Poll::Sleep(left),
        }
    })
}

/// Waits for an answer whose handler calls a [`waker`]. It gives up early if the
/// application's read guard keeps the answer from being read.
pub fn wait_answer(
    display: &Arc<Display>,
    timeout: Duration,
    answered: impl Fn() -> bool,
) -> Result<()> {
    let deadline = uptime() + timeout;
    loop {
        match wait(display, Duration::from_millis(50), |_| answered()) {
            Err(Error::Timeout) if uptime() < deadline && !display.is_blocked() => {}
            result => return result,
        }
    }
}

/// Waits until the first globals are known.
pub fn wait_ready(display: &Arc<Display>) -> Result<()> {
    wait(display, Duration::from_secs(10), |globals| globals.ready).map_err(|error| match error {
        Error::Timeout => Error::SurfaceLost(
            "nothing came from the compositor for 10 s: it is stopped, or the application \
             holds a read guard"
                .into(),
        ),
        error => error,
    })
}
